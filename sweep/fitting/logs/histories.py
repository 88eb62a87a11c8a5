"""Rows in order of unit and age, checked against each other and cut into spells."""

import numpy as np

from ...messages import counted
from ..spells import Flags, Spells
from .log import Log
from .options import FAILED, RENEWED, RUNNING
from .rows import Rows, after, before, follows, latest, refuse

_NAMED = 5


def check_histories(log: Log, rows: Rows, listed: Flags) -> None:
    """`listed` marks the rows of assets in the register, where a new unit follows a major failure."""
    place, age, event, later = rows["row"], rows["time"], rows["event"], follows(rows)
    major = rows.get("major", np.zeros(len(age), bool))
    one_each = "an asset with several rows has a history, which needs "
    if "count" in rows:
        refuse(
            log,
            rows["count"] != 1,
            one_each + "a row for each failure; write it so, with no count",
            "count",
            place,
        )
    if "time_upper" in rows:
        message = one_each + "the exact age at each failure; give it as time"
        refuse(log, ~np.isnan(rows["time_upper"]), message, "time_upper", place)

    def refuse_pair(faulty: Flags, fault: str, remedy: str, column: str | None = None) -> None:
        """The place of the row before follows the `fault`."""
        if (faulty := faulty & later).any():
            other = before(place)[faulty][place[faulty].argmin()]
            refuse(log, faulty, f"{fault} {log.place(other)}; {remedy}", column, place)

    same_age = age == before(age)
    repeated = later & same_age & (event == before(event)) & (major == before(major))
    refuse_pair(
        before(event == RUNNING) & ~repeated, "comes after the asset's closing row,", _reopenings(log)
    )
    # Tied failures are real in a history, but not in a list of lifetimes.
    suspect = event == RUNNING if (later & ~repeated).any() else True
    refuse_pair(repeated & suspect, "is a duplicate of", "remove one of them")
    refuse_pair(
        before(major) & ~listed & (event != RENEWED) & ((event == FAILED) | ~same_age),
        "comes after the asset's major failure,",
        "if a new unit took its place, give it a name of its own, or begin it with a row marked 'renewed'",
    )
    if (entry := rows.get("entry")) is not None:
        stray = (entry > 0) & (entry != entry[latest(~later)]) & (entry != before(age))
        refuse_pair(
            stray,
            "differs from that of the same asset in",
            "give the age at which its records begin",
            "entry",
        )
    if (repeated := repeated & (event == FAILED)).any():
        pairs = np.array([place, before(place)])[:, repeated]
        named = [
            f"{log.place(row)} repeats {log.place(other)}"
            for row, other in pairs.T[pairs[0].argsort()[:_NAMED]]
        ]
        named += ["…"] * (pairs.shape[1] > _NAMED)
        log.notes.append(
            f"{counted(pairs.shape[1], 'duplicate row')}: {'; '.join(named)}. "
            "Each counts as a failure; the option same_failure_within = 0 would count them as one."
        )
    if (unclosed := ~after(later) & (event == FAILED) & ~major).any():
        log.notes.append(
            f"No closing row (event 0) for {unclosed.sum():,} of {counted(int((~later).sum()), 'asset')}, "
            f"the first in {log.place(place[unclosed].min())}. Such a history is taken to end at its last "
            "failure; if the asset ran on, that overstates how often it fails, and until or assets can "
            "close it."
        )


def _reopenings(log: Log) -> str:
    """The layouts in which an asset goes on after a row that is no failure."""
    gap, snapshot = (log.options.adding(f'time_is = "{kind}"') for kind in ("gap", "snapshot"))
    gaps = f" If they are times between failures, {gap}." * ("time" in log.columns)
    return (
        'if that row is a preventive replacement, give its word the meaning "renewed" in events, or "ignore" '
        f"if it is other work. If the rows are repeated readings, {snapshot}.{gaps} "
        "A new unit may also have a name of its own"
    )


def cut_spells(rows: Rows, group: np.ndarray, entry: np.ndarray, renews: Flags) -> Spells:
    """A spell for each row. After one that `renews` the unit, ages count from 0 again."""
    size, end, later = len(group), rows["time"], follows(rows)
    failed = rows["event"] == FAILED
    upper, count, major = (
        rows.get(name, np.broadcast_to(default, size))
        for name, default in {"time_upper": np.nan, "count": 1.0, "major": False}.items()
    )
    start, earlier, last = entry, np.broadcast_to(0.0, size), np.broadcast_to(True, size)
    if later.any():
        begins = ~later | before(renews)
        start, first = np.where(later, before(end), entry), latest(begins)
        origin = np.where(later, start, 0)[first]
        start, end = start - origin, end - origin
        earlier, last = (np.arange(size) - first).astype(float), after(begins)
    if "count" in rows:
        some = count > 0
        start, end, failed, upper = start * some, end * some, failed & some, np.where(some, upper, np.nan)
    return Spells(group, start, end, failed, upper, count, earlier, last, major)
