"""A run's own copy of the records that it was fitted to, so that its report needs no other file."""

from typing import TYPE_CHECKING

from ..drafts import drafting
from ..locations import Location
from ..study.fitted import Fitted
from .files import WORK, explaining_write_errors

if TYPE_CHECKING:
    from ..fitting.spells import FailureRecords

FITTED_RECORDS = "fitted-records.npz"


def kept_records(run: Location, fit: Fitted) -> "FailureRecords | None":
    from ..fitting.storing import read_stored

    return read_stored(run / FITTED_RECORDS, fit.digest)


def keep_records(run: Location, fit: Fitted, owner: str) -> None:
    from ..fitting.storing import write_records

    if fit.records and not kept_records(run, fit):
        with (
            explaining_write_errors(run),
            drafting(run / FITTED_RECORDS, run / WORK, owner) as draft,
            draft.open("wb") as file,
        ):
            write_records(fit.records, fit.file, file)
