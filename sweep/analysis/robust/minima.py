"""Global minimisation of a loss over ages and counts, starting from a scan of them.

A dip is a scanned age whose loss is below its neighbours'. Each dip that might be the deepest is narrowed in
ln T: by successive parabolic interpolation where the loss is smooth, and by cutting its bracket into sections
where it may have a kink. All groups and dips take their next step together, so that a step is one pass over
the scenarios.
"""

from collections.abc import Callable

import numpy as np

from ...numeric import Floats
from .candidates import (
    Candidates,
    Flags,
    best_of,
    complexity,
    follows,
    leaders,
    make_candidates,
    neighbours,
    ordered,
    tie,
    with_neighbours,
)

Loss = Callable[[Candidates], Floats]
# The least and the greatest age that may be tried.
Limits = tuple[float, float]

# In ln T: a step that tells whether a minimum lies on a limit, and the width to which a kink is narrowed.
PROBE, _NARROW = 2e-6, 1e-10
# Ages further apart than this in ln T may lie in different dips.
_NEAR = 0.3
# Steps in ln T beyond the end of the scan, which double from the first to the longest.
_FIRST_STEP, _LONGEST_STEP = 0.02, 8.0
AROUND = np.array([[-1], [0], [1]])
_SECTIONS = np.array([0.25, 0.5, 0.75])
# A dip that parabolas have not settled in this many rounds has a kink.
_PARABOLA_ROUNDS = 6
_MOST_ROUNDS = 80
# A smooth dip is settled once the product of its two widths, and the gain that its parabola promises, are
# below these. Any dip is once its sides rise by less than a tie over `_FLAT`.
_SETTLED, _NO_GAIN, _FLAT = 2e-6, 1e-13, 1000
# Above this product of widths a point is also tried on each side of the vertex, at the product over
# `_FLANK_DIVISOR`. A side `_LOPSIDED` times as far as the vertex brings an overshoot. These only save rounds.
_FLANKED, _FLANK_DIVISOR, _LOPSIDED, _OVERSHOOT = 1e-4, 4, 6, 3
# A width of one `PROBE`, with room for rounding; and the difference within which two dips are the same.
_ONE_PROBE, _ALIKE = 1.5 * PROBE, 1e-12


def least(loss: Loss, scan: Candidates, limits: Limits, most: int, mean: bool) -> Candidates:
    """The best policy of each group in `scan`, whose losses are known, with a count of at `most`.

    A `mean` is smooth, and dear to compute, so its scan may lack counts. Any other loss may have kinks.
    """
    candidates, exploring = ordered(scan), mean and most > 1
    for round_ in range(_MOST_ROUNDS):
        dips = _Dips(candidates, limits)
        new = dips.next_ages(mean, mean and round_ < _PARABOLA_ROUNDS)
        if exploring:
            new = np.concatenate([new, _next_counts(candidates, limits, most)])
        else:
            candidates = candidates[dips.worth_keeping]
        candidates = ordered(candidates, new)
        unknown = np.isnan(candidates["loss"])
        if not unknown.any():
            break
        candidates["loss"][unknown] = loss(candidates[unknown])
    return best_of(candidates)


def is_dip(candidates: Candidates) -> Flags:
    """Whether each of the ordered candidates has a finite age, and is lower than those beside it in age."""
    linked, loss = follows(candidates, "group", "count"), candidates["loss"]
    before, after = neighbours(loss, linked)
    last = candidates[~np.roll(linked, -1)][np.cumsum(~linked) - 1]
    # Within the plateau that leads to T = ∞, dips are rounding. Its first point may hide a true one.
    around = np.array([np.where(linked, before, loss), loss, after])
    level = (np.abs(around - last["loss"]) <= tie(loss)).all(0)
    return (
        np.isfinite(candidates["age"]) & (loss < before) & (loss <= after) & ~(level & np.isinf(last["age"]))
    )


class _Dips:
    """Those that might beat the best of their group. Arrays of two lines hold the left and the right side."""

    def __init__(self, candidates: Candidates, limits: Limits) -> None:
        self._candidates, self._limits = candidates, limits
        self._linked, self._leaders = follows(candidates, "group", "count"), leaders(candidates)
        places = np.flatnonzero(is_dip(candidates))
        dips, best, logs = candidates[places], candidates[self._leaders[places]], np.log(candidates["age"])
        widths = np.abs(np.array(neighbours(logs, self._linked))[:, places] - logs[places])
        rises = np.array(neighbours(candidates["loss"], self._linked))[:, places] - dips["loss"]
        # The least that a convex function through three points can be between them, with room to spare.
        drop = np.nan_to_num((rises / widths * widths[::-1]).max(0), nan=np.inf, posinf=np.inf)
        margin = np.where(complexity(dips) > complexity(best), -1, 1) * tie(best["loss"])
        alive = (dips["loss"] - 2 * drop <= best["loss"] + margin) & ~_repeated(dips, widths, rises)
        self._places, self._widths, self._rises = places[alive], widths[:, alive], rises[:, alive]

    @property
    def worth_keeping(self) -> Flags:
        kept = np.zeros(len(self._candidates), bool)
        kept[self._places] = kept[self._leaders] = True
        return with_neighbours(kept, self._linked) | np.isinf(self._candidates["age"])

    def next_ages(self, smooth: bool, by_parabola: bool) -> Candidates:
        dips, widths, rises = self._candidates[self._places], self._widths, self._rises
        outward = np.array([[-1.0], [1.0]])
        # A side is closed by a limit, or by ages that some scenario cannot follow.
        closed = np.array([dips["age"] <= self._limits[0], dips["age"] >= self._limits[1]])
        closed |= np.isinf(rises) & (widths <= _ONE_PROBE)
        bracketed = np.isfinite(widths).all(0) & ~closed.any(0)
        going = bracketed & (widths.sum(0) > _NARROW) & (rises.max(0) > tie(dips["loss"]) / _FLAT)

        slopes = rises / widths
        vertex = (slopes[0] * widths[1] - slopes[1] * widths[0]) / (2 * slopes.sum(0))
        # A parabola misses the minimum by some part of the product of its two widths.
        doubt, gain = widths.prod(0), slopes.sum(0) / widths.sum(0) * vertex**2
        going &= ~(smooth & (doubt < _SETTLED) & (gain < _NO_GAIN * (1 + np.abs(dips["loss"]))))
        curved = going & by_parabola & np.isfinite(vertex) & np.isfinite(slopes).all(0)
        reach = np.minimum(doubt / _FLANK_DIVISOR, widths.min(0) / 2)
        stride = np.where(
            np.isfinite(widths[::-1]), np.clip(2 * widths[::-1], _FIRST_STEP, _LONGEST_STEP), _FIRST_STEP
        )
        moves = [
            (closed[::-1] & ~closed & (widths > 2 * PROBE), outward * PROBE),
            (np.isinf(widths) & ~closed.any(0), outward * stride),
            (curved, vertex),
            (curved & (doubt > _FLANKED), vertex + outward * reach),
            # A steep, distant side holds every vertex back, unless an overshoot replaces it.
            (
                curved & (np.abs(vertex) > widths.min(0)) & (widths.max(0) > _LOPSIDED * np.abs(vertex)),
                _OVERSHOOT * vertex,
            ),
            (going & ~curved, _SECTIONS[:, None, None] * outward * widths),
        ]
        new = []
        for wanted, shifts in moves:
            wanted, ages = np.broadcast_arrays(wanted, np.clip(dips["age"] * np.exp(shifts), *self._limits))
            new.append(make_candidates(dips["group"], dips["count"], ages)[wanted.ravel()])
        return np.concatenate(new)


def _repeated(dips: Candidates, widths: Floats, rises: Floats) -> Flags:
    """Whether a dip is the same as that of a smaller count, as when neither count is ever reached."""
    order = np.lexsort((dips["count"], dips["age"], dips["group"]))
    shape = np.vstack([dips["loss"], widths, rises])[:, order]
    alike = np.isclose(shape, np.roll(shape, 1, axis=1), rtol=_ALIKE, atol=_ALIKE).all(0)
    repeated = np.empty(len(dips), bool)
    repeated[order] = alike & follows(dips[order], "group", "age")
    return repeated


def _next_counts(candidates: Candidates, limits: Limits, most: int) -> Candidates:
    """Where a count beside the best is untried near its age: that count, and one midway to the next tried."""
    places, owner = np.unique(leaders(candidates), return_inverse=True)
    best, counts = candidates[places], candidates["count"]
    near = (candidates["age"] == best["age"][owner]) | (
        np.abs(np.log(candidates["age"] / best["age"][owner])) < _NEAR
    )
    own = best["count"]
    below, above = np.zeros_like(own), np.full_like(own, most + 1)
    for extreme, tried, side in (
        (np.maximum, below, counts < own[owner]),
        (np.minimum, above, counts > own[owner]),
    ):
        extreme.at(tried, owner[near & side], counts[near & side])
    new = np.array([own - 1, (own + below + 1) // 2, own + 1, np.minimum((own + above) // 2, 2 * own)])
    ages = best["age"] * np.exp(AROUND * _FIRST_STEP)
    ages = np.where(np.isinf(ages), ages, np.clip(ages, *limits))
    untried = np.repeat([own - below > 1, above - own > 1], 2, axis=0)
    return make_candidates(best["group"], new, ages[:, None])[np.tile(untried.ravel(), len(ages))]
