"""What was understood of a log, in a sentence or two."""

from collections import Counter

import numpy as np

from ...messages import counted, together
from ..spells import Spells
from .dates import day_text
from .options import RENEWED, RUNNING
from .rows import Rows, follows
from .units import LoggedUnits

_LEFT_OUT = {
    "ignored": ("row", "of other work"),
    "repeats": ("repeat order", "for a failure already counted"),
    "early": ("row", "dated before 'since'"),
    "late": ("row", "dated after 'until'"),
    "unwatched": ("asset", "never seen in service"),
    "unknown": ("unit", "of unknown age when the records begin"),
}


def describe(
    rows: Rows, spells: Spells, units: LoggedUnits, seconds: float, dated: bool, time_unit: str | None
) -> str:
    """`seconds` is the unit of time."""

    def total(chosen: np.ndarray) -> int:
        return int(spells.count.sum(where=chosen))

    renewals = total(rows["event"] == RENEWED)
    counts = [
        counted(total(spells.failed), "failure"),
        *[counted(renewals, "planned renewal")] * bool(renewals),
        f"{counted(total(rows['event'] == RUNNING), 'unit')} still running",
    ]
    ends = np.fmax(rows["time"], spells.upper)
    starts = rows["time"] - (spells.end - spells.start)
    if dated:
        installed = units.installed[rows["unit"]]
        # An asset that has only a current_age has no dates, and a second makes up for rounding.
        first, last = (installed + ages * seconds + 1 for ages in (starts, ends))
        dated = not np.isnan(first).all()
    span = (
        f"{day_text(np.nanmin(first))} to {day_text(np.nanmax(last))}"
        if dated
        else f"age {starts.min():,.6g} to {ends.max():,.6g}{f' {time_unit}' if time_unit else ''}"
    )
    return f"{counted(total(~follows(rows)), 'asset')}, with {together(counts)}, watched from {span}."


def describe_left_out(left_out: Counter[str]) -> str:
    phrases = [
        f"{counted(count, _LEFT_OUT[kind][0])} {_LEFT_OUT[kind][1]}" for kind, count in (+left_out).items()
    ]
    return f"Left out: {together(phrases)}." if phrases else ""
