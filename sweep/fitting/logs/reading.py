"""From a file or a data frame to checked failure records."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require_choice
from ..likelihood import REPAIRS
from ..spells import FailureRecords
from .columns import read_columns
from .dates import TIME_UNITS
from .histories import order_histories
from .log import Log
from .options import FrameRecordOptions, RecordOptions
from .rows import check_rows


def read_records(
    records: Any, by: str | None = None, time_unit: str | None = None, folder: Path = Path()
) -> FailureRecords:
    """`records` is a path within `folder`, a data frame, or reading options with either as their `file`."""
    if time_unit is not None:
        require_choice(time_unit, TIME_UNITS, "time_unit")
    if by is not None and not (isinstance(by, str) and by.strip()):
        raise InputError(f"should be the name of one column, not {by!r}", "by")
    options, frame = (records, None) if isinstance(records, RecordOptions) else _parse(records)
    try:
        return _read(Log(options, folder, by, frame), by, time_unit)
    except InputError as error:
        # The readers of tables name the key that they usually serve.
        if error.place.startswith("scenarios"):
            raise InputError(
                error.message, error.place.replace("scenarios", "records", 1), error.source
            ) from None
        raise


def _parse(records: Any) -> tuple[RecordOptions, Any]:
    settings = dict(records) if isinstance(records, Mapping) else {"file": records}
    file = settings.get("file")
    if hasattr(file, "iloc") and hasattr(file, "columns"):
        return FrameRecordOptions.parse(settings | {"file": "the data frame"}, "records"), file
    if not isinstance(file, str | os.PathLike):
        message = "should be a file's name, a pandas data frame, or reading options with either under 'file'"
        raise InputError(message, "records")
    return RecordOptions.parse(settings | {"file": os.fspath(file)}, "records"), None


def _read(log: Log, by: str | None, time_unit: str | None) -> FailureRecords:
    if "date" in log.columns and time_unit is None:
        message = (
            f"is needed to turn dates into ages; give --time-unit, or time_unit: {', '.join(TIME_UNITS)}"
        )
        raise InputError(message, "time_unit", log.name)
    columns = read_columns(log, time_unit)
    spells, labels = check_rows(log, columns), columns.labels
    installed, unit = columns.values.get("installed"), columns.asset
    del columns
    histories = False
    if unit is not None:
        # The same name in two groups is two units, such as the seal and the bearing of one pump.
        unit = spells.group * (unit.max() + 1) + unit
        histories = bool((np.diff(np.sort(unit)) == 0).any())
    if unit is not None and histories:
        if len(labels) > 1:
            # A group's units stand in the order of its own rows, so no other group's rows round its sums.
            _, first_row, unit = np.unique(unit, return_index=True, return_inverse=True)
            unit = spells.group * len(unit) + first_row[unit]
        spells = order_histories(log, spells, unit, installed)
    elif (np.diff(spells.group) < 0).any():
        spells = spells.take(np.argsort(spells.group, kind="stable"))
    repairs, others = tuple(REPAIRS), ""
    if not histories:
        repairs = ("none",)
        others = (
            "needs histories, in which an asset has a row for each failure, and these records are lifetimes"
        )
    elif ((spells.start > 0) & (spells.earlier == 0)).any():
        repairs = ("minimal",)
        others = "depends on the failures before an asset's entry, which are unknown; only 'minimal' does not"
    has_major = "major" in log.columns
    return FailureRecords(
        log.name, spells, by, labels, repairs, others, histories, has_major, time_unit, tuple(log.notes)
    )
