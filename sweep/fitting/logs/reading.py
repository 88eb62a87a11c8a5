"""From a file or a data frame to checked failure records."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError, require_choice
from ..candidates import REPAIRS
from ..spells import FailureRecords
from .account import describe, describe_left_out
from .choosing import choose_columns, choose_register_columns
from .dates import TIME_UNITS
from .lives import Lives, read_lives
from .log import Log
from .modes import split_modes
from .options import DATE_ORDERS, RecordOptions, RegisterOptions


def read_records(records: Any, *arguments: Any, **settings: Any) -> FailureRecords:
    """As `read_log`, for a caller with no use for the names of the assets."""
    return read_log(records, *arguments, **settings)[0]


def read_log(
    records: Any,
    by: str | None = None,
    time_unit: str | None = None,
    folder: Path = Path(),
    mode: str | None = None,
    repairs: Sequence[str] = (),
) -> tuple[FailureRecords, Lives]:
    """`records` is a path within `folder`, a data frame, or reading options with either as their `file`.

    `repairs` are those to be fitted, if any were chosen: `none` alone can do with less of a history.
    """
    if time_unit is not None:
        require_choice(time_unit, TIME_UNITS, "time_unit")
    for key, name in {"by": by, "mode": mode}.items():
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"should be the name of one column, not {name!r}", key)
    options, frame = (
        (records, None) if isinstance(records, RecordOptions) else RecordOptions.read(records, "records")
    )
    with _placed("records"):
        log = Log(options, folder, {"by": by, "mode": mode}, frame)
    register = None if options.assets is None else _open_register(options, folder, by)
    if by and not any("by" in each.columns for each in (log, register) if each):
        raise log.no_label("by", by)
    if mode and "mode" not in log.columns:
        raise log.no_label("mode", mode)
    if mode and log.columns["mode"] == log.columns.get("by"):
        raise InputError("is also given as by; give it once", "mode")
    choose_columns(log, time_unit)
    lives = read_lives(log, register, time_unit, list(repairs))
    spells, allowed, others = lives.spells, tuple(REPAIRS), ""
    if not lives.histories:
        allowed = ("none",)
        others = (
            "needs histories, in which an asset has a row for each failure, and these records are lifetimes"
        )
    elif ((spells.start > 0) & (spells.earlier == 0)).any():
        allowed = ("minimal",)
        others = (
            "depends on the failures before an asset's entry, which are unknown; only 'minimal' does not. "
            "'none' can be fitted by itself, and leaves out each life that was in progress"
        )
        if not repairs:
            log.notes.append(
                "With a late entry only the repair 'minimal' is fitted; 'none' can be asked for by itself."
            )
    seconds = TIME_UNITS.get(str(time_unit), 0.0)
    account = describe(lives.rows, spells, lives.units, seconds, "time" not in log.columns, time_unit)
    files = [each for each in (log, register) if each]
    return FailureRecords(
        name=log.name,
        spells=split_modes(spells, lives.rows["mode"], len(lives.modes)) if mode else spells,
        by=by,
        labels=lives.labels,
        repairs=allowed,
        other_repairs=others,
        histories=lives.histories,
        has_major="major" in log.columns,
        time_unit=time_unit,
        notes=tuple(
            filter(
                None, [describe_left_out(lives.left_out), *(note for each in files for note in each.notes)]
            )
        ),
        mode=mode,
        modes=lives.modes,
        account=account,
        warnings=tuple(warning for each in files for warning in each.warnings),
    ), lives


def _open_register(options: RecordOptions, folder: Path, by: str | None) -> Log:
    own, frame = RegisterOptions.read(options.assets, "records.assets")
    if own.date_order is None and options.date_order in DATE_ORDERS:
        own = own.model_copy(update={"date_order": options.date_order})
    with _placed("records.assets"):
        register = Log(own, folder, {"by": by}, frame)
    choose_register_columns(register)
    return register


@contextmanager
def _placed(key: str) -> Iterator[None]:
    """The readers of tables name the key that they usually serve."""
    try:
        yield
    except InputError as error:
        if error.place.startswith("scenarios"):
            raise InputError(error.message, error.place.replace("scenarios", key, 1), error.source) from None
        raise
