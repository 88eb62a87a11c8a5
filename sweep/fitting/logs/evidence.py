"""Tests of whether a log could have come from assets that were all watched as it says.

None assumes a law. Each takes a sample of closed rows for each group, in order of unit and age. The
thresholds are set by `benchmarks.hunts.log_guards`, which counts what they catch and their false alarms.
"""

import math

import numpy as np

from ...numeric import Floats
from .options import FAILED, RUNNING
from .rows import Rows, after, before, follows

# A sound log gives a test so small a chance about as often, since each test errs on the safe side.
_UNLIKELY = 0.004
# No failure rate is taken to rise faster than this power of age, less one.
_STEEPEST = 6
# A repeat order comes within this share of the mean life, and dates cannot resolve less than the next.
_SOON, _RESOLUTION = 0.05, 0.002
# How many times longer than later ones first lives may be: if each failure renews the unit, and otherwise.
_LONGER = 2.5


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


def silent_start(samples: list[Rows], starts: list[Floats]) -> bool:
    """Whether too few failures come before the log's first date. `starts` has each row's age on that date.

    A failure at a given age is as likely to befall any asset that reached it, before that date or after.
    Where assets are all of an age, failures cannot begin more suddenly than the steepest law allows.
    """
    by_age = by_onset = 0.0
    for rows, start in zip(samples, starts, strict=True):
        first, known = ~follows(rows), ~np.isnan(start)
        entry, end = rows["entry"][first & known], rows["time"][after(first) & known]
        seen_from, failed = np.clip(start[first & known], entry, end), rows["event"] == FAILED
        ages = rows["time"][failed & (rows["time"] > start)]
        by_age += np.log(_at_risk(ages, seen_from, end) / _at_risk(ages, entry, end)).sum()
        by_onset += _onset(entry, start[first & known], end, np.sort((rows["time"] - start)[failed]))
    return min(by_age + 1, by_onset) < math.log(_UNLIKELY)


def _onset(entry: Floats, start: Floats, end: Floats, delays: Floats) -> float:
    """ln of the chance that the failures within some delay of `start` should none of them come before it."""

    def exposure(delay: float) -> float:
        return float(
            (
                ((np.clip(start + delay, entry, end) / end.max()) ** _STEEPEST)
                - (entry / end.max()) ** _STEEPEST
            ).sum()
        )

    if len(delays) < 3 or not (silent := exposure(0)):
        return 0.0
    counts = np.unique(np.geomspace(3, len(delays), 5).astype(int))
    return min(
        (n - 2) * math.log(max(1 - silent / max(exposure(delays[n - 1]), silent), 0.1)) for n in counts
    )


def long_first_lives(samples: list[Rows], renewing: bool) -> bool:
    """Whether histories that are said to be watched from new begin with a silence."""
    by_onset, firsts, laters = 0.0, np.zeros(2), np.zeros(2)
    for rows in samples:
        later, failed, age = follows(rows), rows["event"] == FAILED, rows["time"]
        if not (failed & later).any():
            continue
        start = age[failed].min()
        entry, end = rows["entry"][~later], age[~after(later)]
        by_onset += _onset(entry, np.full(len(end), start), end, np.sort(age[failed]) - start)
        new = ~later & (rows["entry"] == 0)
        # In the group's own mean life: the failures, and the time watched.
        life = (age - before(age))[later].sum() / (failed & later).sum() or 1
        firsts += (failed & new).sum(), age[new].sum() / life
        laters += (failed & later).sum()
    if renewing and laters[0] and firsts[1] > _LONGER * firsts[0]:
        share = laters[1] / (laters[1] + firsts[1])
        by_onset = min(by_onset, math.log(_tail(int(laters[0]), int(laters[0] + firsts[0]), share) + 1e-300))
    return by_onset < math.log(_UNLIKELY)


def all_have_failed(samples: list[Rows]) -> bool:
    """Whether no closed history is free of failures, though first failures go on until the records end."""
    shares = []
    for rows in samples:
        first = ~follows(rows)
        closed = rows["event"][after(first)] == RUNNING
        if (rows["event"][first] != FAILED).any():
            return False
        entry = rows["entry"][first]
        watched = rows["time"][after(first)] - entry
        shares += list(((rows["time"][first] - entry) / np.where(watched > 0, watched, np.inf))[closed])
    late = np.array(shares) > 2 / 3
    return bool(late.sum() >= 3 and late.mean() > 0.15)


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
