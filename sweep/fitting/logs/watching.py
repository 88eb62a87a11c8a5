"""Which rows count, and from what age to what age each unit was watched.

Rows are in order of unit and age throughout. A snapshot, a row from after `until` and a line of the
register all say one thing: that the unit was `SEEN` running at some age. Only a unit's last such row is kept.
"""

from collections import Counter

import numpy as np

from ...numeric import Floats
from ..spells import Flags
from .cells import NO_NAME
from .dates import DAY, Period
from .log import Log
from .options import EVENTS, FAILED, IGNORE, RENEWED, RUNNING
from .rows import Rows, after, before, follows, take
from .units import LoggedUnits

SEEN = len(EVENTS)
# What a row that only shows a unit running holds.
_NOTHING = {"event": SEEN, "major": False, "time_upper": np.nan, "date": np.nan, "count": 1}
# Dates become ages with errors of about this share.
_ROUNDING = 1e-12
# A register's current_age may have been rounded down by this share.
_COARSE = 0.02
# What a register's current_age may count from.
_ORIGINS = ("its installation", "its last renewal", "its last failure or renewal")


def in_order(rows: Rows) -> Rows:
    """At one age a minor failure comes first, then a major one, a renewal, and the closing row."""
    unit, event = rows["unit"], rows["event"]
    if (unit[1:] > unit[:-1]).all():
        return rows
    rank = np.array([3, 0, 2, 4], np.int8)[event] + rows.get("major", False)
    return take(rows, np.lexsort((rank, rows["time"], unit)))


def first_watched(log: Log, rows: Rows, units: LoggedUnits, period: Period, seconds: float) -> Floats:
    """Each unit's age when its records begin. `rows` are all of the log's, in any order."""
    entry = np.broadcast_to(0.0, len(units))
    if log.options.since or log.options.assets is not None:
        entry = np.fmax(np.fmax(units.entry, (period.since - units.installed) / seconds), 0)
    if "entry" in rows or log.options.time_is == "snapshot":
        # The youngest row has its unit's entry, even if it is itself left out.
        order = np.argsort(rows["time"], kind="stable")[::-1]
        order = order[rows["unit"][order] != NO_NAME]
        own = np.zeros(len(units))
        own[rows["unit"][order]] = rows["entry" if "entry" in rows else "time"][order]
        entry = np.fmax(entry, own)
    return entry


def merge_repeats(rows: Rows, within: float, left_out: Counter[str]) -> Rows:
    """A failure within so long of one that counted is part of it, and makes it major if it is."""
    failures = np.flatnonzero(rows["event"] == FAILED)
    unit, age = rows["unit"][failures], rows["time"][failures]
    reach = age + within + _ROUNDING * (age + within)
    near = np.flatnonzero(follows({"unit": unit}) & (age <= before(reach)))
    counted, ages, reaches = list(range(len(age))), age.tolist(), reach.tolist()
    for place in near.tolist():
        if ages[place] <= reaches[counted[place - 1]]:
            counted[place] = counted[place - 1]
    owners = failures[counted]
    if "major" in rows:
        rows["major"][owners[rows["major"][failures]]] = True
    kept = np.ones(len(rows["unit"]), bool)
    kept[failures] = owners == failures
    left_out["repeats"] = int((~kept).sum())
    return take(rows, kept)


def last_watched(
    log: Log, rows: Rows, units: LoggedUnits, period: Period, seconds: float, renewing: bool
) -> Floats:
    """Each unit's age when the register or `until` closes its history; NaN if it ends at its last row."""
    none = np.broadcast_to(np.nan, len(units))
    closing = (period.until - units.installed) / seconds if log.options.until else none
    if log.options.assets is not None:
        by_age = units.listed & np.isnan(closing)
        if by_age.any():
            closing = np.where(
                by_age, units.current_age + _origins(log, rows, units, by_age, seconds, renewing), closing
            )
        return np.where(units.listed, closing, np.nan)
    running, several = rows["event"] == RUNNING, follows(rows)
    has_open_ends = "date" in rows and np.isnan(rows["date"]).any()
    # A list of lifetimes has its survivors already, and its failed units are gone.
    lifetimes = running.any() and not several.any()
    named = "asset" in log.columns or log.options.time_is == "gap"
    if not (log.options.until and named) or has_open_ends or lifetimes or log.options.time_is == "snapshot":
        return none
    closing[rows["unit"][~after(several) & (running | rows.get("major", False))]] = np.nan
    return closing


def _origins(
    log: Log, rows: Rows, units: LoggedUnits, chosen: Flags, seconds: float, renewing: bool
) -> Floats:
    """The age in the log from which the register's `current_age` counts, for all `chosen` units alike.

    It must leave no row in the future. With dates, it is that which best puts all units on one day.
    """
    rows = take(rows, chosen[rows["unit"]])
    unit, age, event = rows["unit"], rows["time"], rows["event"]
    renewed = (event == RENEWED) | rows.get("major", False)
    origins = np.zeros((2 + renewing, len(units)))
    for origin, marked in zip(origins[1:], (renewed, renewed | (event == FAILED)), strict=False):
        origin[unit[marked]] = age[marked]
    if not len(unit) or np.isnan(units.current_age[unit]).any():
        return origins[0]
    closings = (origins + units.current_age)[:, unit]
    future = closings < (1 - _COARSE) * age
    if future.any(1).all():
        message = (
            "lies beyond the asset's current_age in the register; correct that. It can count from the last "
            "failure only under the repair 'none'"
        )
        raise log.error(message, int(rows["row"][future[-1]].min()))
    spread = np.nan_to_num((closings + units.installed[unit] / seconds).std(1))
    best = int(np.where(future.any(1), np.inf, spread).argmin())
    log.notes.append(
        f"The register's current_age of an asset in the log is taken to count from {_ORIGINS[best]}."
    )
    return origins[best]


def within_period(
    rows: Rows, units: LoggedUnits, period: Period, seconds: float, left_out: Counter[str]
) -> Rows:
    """A row from after `until` still shows that its unit was running then."""
    installed = units.installed[rows["unit"]]
    # A date with no time of day includes the whole of that day.
    limit = period.until + (DAY - 1) * (period.until % DAY == 0)
    early = rows["time"] < (period.since - installed) / seconds
    late = np.fmax(rows["time"], rows.get("time_upper", np.nan)) > (limit - installed) / seconds
    left_out["early"], left_out["late"] = int(early.sum()), int(late.sum())
    rows["time"] = np.where(
        late, np.minimum(rows["time"], (period.until - installed) / seconds), rows["time"]
    )
    rows["event"] = np.where(late, np.int8(SEEN), rows["event"])
    rows |= {
        name: np.where(late, _NOTHING[name], rows[name]) for name in ("major", "time_upper") if name in rows
    }
    return take(rows, ~early)


def close(log: Log, rows: Rows, units: LoggedUnits, entry: Floats, closing: Floats) -> Rows:
    """Give each unit its closing row, and drop those that were never watched."""
    running = rows["event"] == RUNNING
    snapshots = log.options.time_is == "snapshot"
    superseded = running & (snapshots | (~after(follows(rows)) & units.listed[rows["unit"]]))
    rows["event"] = np.where(superseded, np.int8(SEEN), rows["event"])
    if len(closed := np.flatnonzero(~np.isnan(closing))):
        added = _NOTHING | {"unit": closed, "time": closing[closed]}
        places = np.searchsorted(rows["unit"], closed, "right")
        rows = {name: np.insert(values, places, added.get(name, 0)) for name, values in rows.items()}
    seen = rows["event"] == SEEN
    if not seen.any():
        return rows
    # Twice: the register's row may come after the log's own, and that after a failure on the last day.
    for _ in range(2):
        rows["time"] = np.where(
            seen & follows(rows), np.maximum(rows["time"], before(rows["time"])), rows["time"]
        )
    rows = take(rows, ~seen | ~after(follows(rows)))
    seen, age = rows["event"] == SEEN, rows["time"]
    idle = snapshots & follows(rows) & (age == before(age))
    unwatched = age < np.maximum(entry[rows["unit"]], rows.get("entry", 0))
    rows["event"] = np.where(seen, np.int8(RUNNING), rows["event"])
    return take(rows, ~(seen & (idle | unwatched)))


def without_other_work(rows: Rows, left_out: Counter[str]) -> Rows:
    other = rows["event"] == IGNORE
    left_out["ignored"] = int(other.sum())
    return take(rows, ~other)
