"""Warnings that a log is probably not what it was taken for, each with the option that mends it."""

import re

import numpy as np

from ...messages import counted
from ...numeric import Floats
from . import evidence
from .choosing import GAPS
from .dates import day_text
from .log import Log, renaming
from .options import FAILED, IGNORE, RUNNING
from .rows import Rows, after, before, follows, take
from .units import LoggedUnits

# Running hours follow the calendar at least this closely, and repair hours or times of day seldom do.
_LEAST_CORRELATION = 0.6
# Ages that are calendar time agree with the dates to within this share.
_SAME_CLOCK = 0.05
# Evidence is taken from so many of the largest groups, and from about so many rows of each.
_GROUPS, _ROWS = 12, 20_000
NO_SURVIVORS = "No unit in these records is still running"
_MODE = re.compile(r"mode|cause|mechanism", re.IGNORECASE)


def check_ages_by_dates(log: Log, rows: Rows, units: LoggedUnits, seconds: float) -> None:
    """Where a log has ages and dates, the ages are read."""
    if "time" not in log.columns or "date" not in log.columns:
        return
    header = log.header("time")
    log.notes.append(f"Ages are read from column {header!r}, and not from the dates.")
    if "date" not in rows:
        return
    elapsed = rows["date"] - units.installed[rows["unit"]]
    known = np.isfinite(elapsed) & np.isfinite(rows["time"]) & (rows["event"] != IGNORE)
    if known.sum() < 3 or not np.ptp(elapsed[known]):
        return
    age, elapsed = rows["time"][known], elapsed[known]
    setting = log.options.adding(renaming(header, "unused"))
    if (
        not np.ptp(age)
        or np.corrcoef(*(each.argsort().argsort() for each in (age, elapsed)))[0, 1] < _LEAST_CORRELATION
    ):
        log.warn(
            f"Column {header!r} is read as the age, but does not rise with the time since installation. If "
            f"it is the length of a repair or a time of day, {setting}, and the dates will be read."
        )
    elif (log.options.since or log.options.until) and np.median(
        np.abs(age * seconds - elapsed) - _SAME_CLOCK * elapsed
    ) > 0:
        raise log.error(
            "is not the time since installation, so since and until cannot be turned into such ages; give "
            f"entry and current_age in their place, or to read the dates, {setting}",
            column="time",
        )


def guard(
    log: Log, rows: Rows, units: LoggedUnits, first_date: float, seconds: float, repairs: list[str]
) -> None:
    """`rows` are closed and in order. `first_date` is the earliest in the log."""
    if not (rows["event"] == FAILED).any():
        return
    dated, histories = "time" not in log.columns, bool(follows(rows).any())
    if not _split_by_mode(log, rows, units):
        _no_survivors(log, rows, dated, histories)
    if not (dated or histories):
        return
    samples = _samples(rows, units)
    if histories:
        _gaps_as_ages(log, rows)
        _repeat_orders(log, samples)
        if log.options.assets is None and evidence.all_have_failed(samples):
            register = log.options.adding('assets = "…"')
            log.warn(
                "Every asset here has failed, though few more than once, so others that never failed "
                f"are probably missing. To count them, {register} with the register."
            )
    _late_start(log, samples, units, first_date if dated else None, seconds, renewing=repairs == ["none"])


def _samples(rows: Rows, units: LoggedUnits) -> list[Rows]:
    """Groups differ, so each gives evidence of its own."""
    group = units.group[rows["unit"]]
    sizes, asset, samples = np.bincount(group), np.cumsum(~follows(rows)), []
    for each in np.argsort(-sizes, kind="stable")[: min(_GROUPS, np.count_nonzero(sizes))]:
        own = np.flatnonzero(group == each)
        samples.append(take(rows, own[(asset[own] - asset[own[0]]) % (1 + len(own) // _ROWS) == 0]))
    return samples


def _split_by_mode(log: Log, rows: Rows, units: LoggedUnits) -> bool:
    """Groups that are named by how a unit failed have no survivors."""
    if "by" not in log.columns or "mode" in log.columns or len(units.labels) < 2:
        return False
    failed, running = (
        np.bincount(units.group[rows["unit"][rows["event"] == event]], minlength=len(units.labels)) > 0
        for event in (FAILED, RUNNING)
    )
    header = log.header("by")
    parted = running.any() and not (failed & running).any() and log.columns["by"] != log.columns.get("asset")
    named = _MODE.search(header) and "model" not in header.lower() and (failed & ~running).any()
    if suspect := bool((parted and running.sum() <= 2) or named):
        log.warn(
            f"Split by {header!r}, the failures lose the units that outlived them. If that column says how a "
            "unit failed, give it as mode (--mode) in place of by."
        )
    return suspect


def _no_survivors(log: Log, rows: Rows, dated: bool, histories: bool) -> None:
    if (rows["event"] == RUNNING).any():
        return
    register = log.options.adding('assets = "…"')
    if dated:
        log.warn(
            f"{NO_SURVIVORS}, which makes lives seem shorter than they are. To "
            f"count the units in service, {register} with their register, and until with the day on which "
            "the log ends."
        )
    elif not histories:
        log.notes.append(
            f"Every unit has failed. If others are still running, {register} with their register."
        )


def _gaps_as_ages(log: Log, rows: Rows) -> None:
    """An asset's ages are seldom out of order. A closing row that is the oldest shows them to be ages."""
    if "time" not in log.columns or "time_is" in log.options.model_fields_set:
        return
    later, running = follows(rows), rows["event"] == RUNNING
    steps = later & ~running & (rows["time"] != before(rows["time"]))
    falls = int((steps & (rows["row"] < before(rows["row"]))).sum())
    # The register's closing rows have no place in the log.
    closed = log.options.assets is None and (running & later).sum() > (~after(later) & later).sum() * 0.8
    disordered = min(falls, steps.sum() - falls) >= max(0.15 * steps.sum(), 1) and not closed
    if disordered or GAPS.search(log.header("time")):
        gap = log.options.adding('time_is = "gap"')
        log.warn(
            f"Column {log.header('time')!r} is read as the "
            f"age{', but rises and falls within an asset' * bool(disordered)}. If it is the "
            f'time between failures, {gap}; time_is = "age" confirms that it is not.'
        )


def _repeat_orders(log: Log, samples: list[Rows]) -> None:
    if found := evidence.short_gaps(samples):
        count, longest = found
        setting = log.options.adding(f"same_failure_within = {float(f'{1.5 * longest:.2g}'):g}")
        log.warn(
            f"{counted(count, 'failure')} came within {longest:.3g} units of time of the asset's failure "
            "before, far sooner than the others. If those are further orders for one failure, "
            f"{setting}, or the like."
        )


def _starts_by_meter(rows: Rows) -> list[Floats]:
    """The latest ages at which a log with no dates can have begun.

    It began at one age for all; or they have since run equally far; or they were new together, each at a
    pace of its own.
    """
    age, failed = rows["time"], rows["event"] == FAILED
    if not failed.any():
        return [np.full(len(age), np.inf)] * 3
    closing, history = ~after(follows(rows)), np.cumsum(~follows(rows)) - 1
    last = age[closing][history]
    share = np.divide(age, last, out=np.zeros(len(age)), where=last > 0)
    # A history that ends at a failure does not tell how far its asset has run by now.
    now = np.where(np.isin(history, history[failed & (age == last)]), np.nan, last)
    return [
        np.full(len(age), age[failed].min()),
        now - (last - age)[failed].max(),
        now * share[failed].min(),
    ]


def _late_start(
    log: Log,
    samples: list[Rows],
    units: LoggedUnits,
    first_date: float | None,
    seconds: float,
    renewing: bool,
) -> None:
    if first_date is None:
        guesses = [*zip(*map(_starts_by_meter, samples), strict=True)]
        message = (
            "No asset failed for a long while, and then failures came often. If the log began after the "
            "assets did, give each one's age at that time in a column entry."
        )
    else:
        guesses = [tuple((first_date - units.installed[rows["unit"]]) / seconds for rows in samples)]
        setting = log.options.adding(f'since = "{day_text(first_date)}"')
        message = (
            f"The log has nothing before {day_text(first_date)}, though its assets had long been in "
            "service, and that time counts as free of failures. If it began later than they did, "
            f"{setting}, with the true day."
        )
    if any(evidence.silent_start(samples, starts, renewing) for starts in guesses):
        log.warn(
            message + " Otherwise a repair may not renew the unit; compare the other repairs." * renewing
        )
