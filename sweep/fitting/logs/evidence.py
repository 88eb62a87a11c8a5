"""Tests of whether a log could have come from assets that were all watched as it says.

Each takes a sample of closed rows for each group, in order of unit and age. The
thresholds are set by `benchmarks.hunts.log_guards`, which counts what they catch and their false alarms.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...numeric import Floats
from .options import FAILED, RUNNING
from .rows import Rows, after, before, follows, take

# A sound log gives a test so small a chance about as often, since each test errs on the safe side.
_UNLIKELY = 0.004
# The log-likelihood that a late start must gain. It has other conditions to meet, so false alarms are as few.
_SUDDEN_GAIN = 3.7
# A silence shorter than this share of the time in service hardly moves a fit, and real logs have such.
_LEAST_SILENCE = 0.1
# The exponents of the power laws that are tried.
_SHAPES = np.geomspace(0.3, 12, 40)
# A silence counts if it would have held this many failures an asset, and first lives are this much longer.
_MISSING, _LONGER = 0.1, 1.3
# Where failures renew the unit, it counts if it lasts this share of a later life. Real histories that are
# wrongly taken to be renewed reach a quarter.
_SILENT_LIFE = 0.35
# Assets differ, so no single one's silence is taken to be less likely than this.
_QUIET_ASSET = 0.4
# With fewer failures an asset than this, some of so many assets would have had none.
_FEW_FAILURES, _SOME_ASSETS = 1.8, 5
# A repeat order comes within this share of the mean life, and dates cannot resolve less than the next.
_SOON, _RESOLUTION = 0.05, 0.002


def _tail(hits: int, tries: int, chance: float) -> float:
    """About the chance of so many hits or more (Chernoff's bound, with Stirling's factor)."""
    share = hits / tries
    if share <= chance:
        return 1.0
    rest = (1 - share) * math.log((1 - share) / (1 - chance)) if hits < tries else 0
    width = math.sqrt(2 * math.pi * hits * (1 - share)) * (1 - chance / share) if hits < tries else 1
    return math.exp(-tries * (share * math.log(share / chance) + rest)) / max(width, 1)


def _at_risk(ages: Floats, starts: Floats, ends: Floats) -> np.ndarray:
    return np.searchsorted(np.sort(starts), ages, "right") - np.searchsorted(np.sort(ends), ages)


def silent_start(samples: list[Rows], starts: Sequence[Floats], renewing: bool) -> bool:
    """Whether too many failures come after a start for none to have come before it.

    `starts` has each row's age at that moment, and `renewing` says that each failure renews the unit.
    """
    chances, gain = np.zeros(2), 0.0
    for rows, start in zip(samples, starts, strict=True):
        rows, start = take(rows, ~np.isnan(start)), start[~np.isnan(start)]
        first, failed, age = ~follows(rows), rows["event"] == FAILED, rows["time"]
        if not (failed & (age > start)).any():
            continue
        entry, end = rows["entry"][first], age[after(first)]
        seen_from, ages = np.clip(start[first], entry, end), age[failed & (age > start)]
        if (seen_from - entry).sum() < _LEAST_SILENCE * (end - entry).sum():
            continue
        # A failure at a given age is as likely for any asset that reached it, before the start or after.
        chances[0] += np.log(_at_risk(ages, seen_from, end) / _at_risk(ages, entry, end)).sum()
        first_lives, later_lives = age[first] - entry, (age - before(age))[~first]
        later_failures = (failed & ~first).sum()
        if renewing and (seen_from - entry).mean() * later_failures > _SILENT_LIFE * later_lives.sum():
            # So is the end of a life of a given length, be it the first or a later one.
            lengths, silent = later_lives[failed[~first]], seen_from[entry == 0]
            later = _at_risk(lengths, 0 * later_lives, later_lives)
            chance = np.log(later / (later + _at_risk(lengths, 0 * silent, silent))).sum()
            chances[1] += max(chance, len(silent) * math.log(_QUIET_ASSET))
        if first_lives.sum() * later_failures > _LONGER * later_lives.sum() * (failed & first).sum():
            gain += _sudden_onset(ages, entry, seen_from, end)
    return bool(chances.min() < math.log(_UNLIKELY) or gain > _SUDDEN_GAIN)


def _sudden_onset(ages: Floats, entry: Floats, seen_from: Floats, end: Floats) -> float:
    """The log-likelihood that a power law gains for failures at `ages`, if watched only from `seen_from`."""
    unit, shapes = end.max(), _SHAPES[:, None]
    until, *starts = (((each / unit) ** shapes).sum(1) for each in (end, seen_from, entry))
    densities = len(ages) * np.log(_SHAPES) + _SHAPES * np.log(ages / unit).sum()
    late, whole = (densities - len(ages) * np.log(until - start) for start in starts)
    missing = len(ages) * ((starts[0] - starts[1]) / (until - starts[0]))[late.argmax()]
    return late.max() - whole.max() if missing > _MISSING * len(end) else 0.0


def all_have_failed(samples: list[Rows]) -> bool:
    """Whether every asset has failed and then run on, though most failed only once."""
    event, later = (
        np.concatenate(parts)
        for parts in zip(*((rows["event"], follows(rows)) for rows in samples), strict=True)
    )
    ran_on = sum(
        ((rows["event"] == RUNNING) & (rows["time"] > before(rows["time"]))).sum() for rows in samples
    )
    few = (event == FAILED).sum() < _FEW_FAILURES * ran_on
    return bool(few and ran_on >= _SOME_ASSETS and (event[~later] == FAILED).all())


def short_gaps(samples: list[Rows]) -> tuple[int, float] | None:
    """How many failures follow another too soon for chance, and the longest such gap.

    Below the mean life, gaps follow a power of their length. The longer ones give its exponent (Hill).
    """
    gaps, shares = np.empty(0), np.empty(0)
    for rows in samples:
        later, failed, age = follows(rows), rows["event"] == FAILED, rows["time"]
        own = (age - before(age))[later & failed & before(failed)]
        life = (age[~after(later)] - rows["entry"][~later]).sum() / max(failed.sum(), 1)
        gaps, shares = np.append(gaps, own[own < life]), np.append(shares, own[own < life] / life)
    best, found = _UNLIKELY, None
    for limit in np.geomspace(_RESOLUTION, _SOON, 9):
        soon = shares <= limit
        if soon.any():
            longer = shares[~soon]
            # One more gap of a constant failure rate steadies the estimate.
            exponent = (len(longer) + 1) / (1 - np.log(longer).sum())
            chance = _tail(int(soon.sum()), len(shares), limit ** np.clip(0.65 * exponent, 0.3, None))
            if chance < best:
                best, found = chance, (int(soon.sum()), float(gaps[soon].max()))
    return found
