"""A log's rows as columns, and what each row must obey by itself."""

import numpy as np

from ...numeric import Indices
from ..spells import Flags
from .log import Log
from .options import FAILED, IGNORE, RUNNING

# `row` is the place in the log, `unit` the asset's number, and `event` one of `EVENTS`. The other columns
# have their names in the log, and are there only if it has them.
Rows = dict[str, np.ndarray]

MOST_COUNT = 1e9
# Beyond these, sums and ratios of ages leave the range of a float.
AGE_RANGE = 1e-100, 1e100


def take(rows: Rows, chosen: Flags | Indices) -> Rows:
    if chosen.dtype == bool and chosen.all():
        return rows
    return {name: values[chosen] for name, values in rows.items()}


def follows(rows: Rows) -> Flags:
    """Of rows in order of unit, those that are not their unit's first."""
    return np.concatenate([[False], rows["unit"][1:] == rows["unit"][:-1]])[: len(rows["unit"])]


def before(values: np.ndarray) -> np.ndarray:
    return np.roll(values, 1)


def after(values: np.ndarray) -> np.ndarray:
    return np.roll(values, -1)


def latest(marked: Flags) -> Indices:
    """For each row, the last `marked` one that is not below it."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def refuse(
    log: Log, faulty: Flags, message: str, column: str | None = None, rows: np.ndarray | None = None
) -> None:
    """Name the first `faulty` row. `rows` gives each one's place in the log, if they have been sorted."""
    if faulty.any():
        others = f" ({faulty.sum() - 1:,} more like it)" if faulty.sum() > 1 else ""
        raise log.error(
            message + others, int(faulty.argmax() if rows is None else rows[faulty].min()), column
        )


def check_rows(log: Log, rows: Rows) -> None:
    """`rows` are in the log's order. Open ends are filled in, and a row of other work may hold anything."""
    end, event = rows["time"], rows["event"]
    failed, read, start = event == FAILED, event != IGNORE, rows.get("entry", 0.0)

    def check(faulty: Flags, message: str, column: str) -> None:
        refuse(log, faulty & read, message, column)

    if "time" not in log.columns:
        check(end < 0, "is before the unit's installation; correct one of the two dates", "date")
    if "time_upper" in rows:
        upper = rows["time_upper"]
        # A unit found failed at its first inspection was still sound when it entered.
        end = np.where(failed & (upper > 0) & ~(end >= start) & ~(end < 0) & ~(upper <= start), start, end)
        check(upper < end, "is below time; the failure lies between time and time_upper", "time_upper")
        between = (upper > end) & (upper < np.inf)
        message = "is given for a unit still running; empty it, or make the event a failure"
        check(between & ~failed, message, "time_upper")
        event = np.where(failed & (upper == np.inf), np.int8(RUNNING), event)
        rows |= {"time": end, "event": event, "time_upper": np.where(between, upper, np.nan)}
    message = "is empty; give the age at the failure, or at which the unit was last seen running"
    check(np.isnan(end), message, "time")
    for name in [name for name in ("time", "entry", "time_upper") if name in rows]:
        ages = rows[name]
        check(ages < 0, "is a negative age; correct it", name)
        extreme = (ages > AGE_RANGE[1]) | ((ages > 0) & (ages < AGE_RANGE[0]))
        check(extreme, "is no age from {:g} to {:g}; correct it".format(*AGE_RANGE), name)
    check(start > end, "is above time; give the age at which the unit was first watched", "entry")
    if "major" in rows:
        message = "marks a unit still running; only a failure can be major"
        check(rows["major"] & (event != FAILED), message, "major")
    if (count := rows.get("count")) is not None:
        whole = (count >= 0) & (count <= MOST_COUNT) & (count == count.round())
        check(~whole, f"should be a whole number of units, from 0 to {MOST_COUNT:,.0f}", "count")
