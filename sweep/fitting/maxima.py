"""The maxima of each group's likelihood, and whether the highest is one to stand behind."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numeric import Floats, Indices
from .likelihood import Likelihood
from .newton import NO_GAIN, Objective, Quadratic, climb, covariance, only, subset
from .spells import Flags
from .status import FitStatus, Statuses

# The likelihood can have several maxima in a repair's effect, so a search starts from each of these.
EFFECTS = {"harmful": (0, 0.3, 3), "partial": (0, 0.002, 0.02, 0.08, 0.2, 0.4, 0.7, 1)}
# A search starts from a law with about this life, in oldest ages. With a shorter one Λ could overflow.
_FIRST_LIFE = 0.25, 1e30
_ROUGH_GAIN = 0.05
# A standard error of 100 in a logarithm is no estimate: the search has run out along a level ridge.
_FLAT_VARIANCE = 1e4
# A search that ends this far from its start without a maximum was running away.
_ASTRAY = 10.0
_APART = 0.01
_AS_HIGH = 1e-9


class Maxima(NamedTuple):
    """All but `peaks` and `owners` have an entry for each group."""

    best: Quadratic
    # Of the coordinates. It is 0 for one that is on its bound.
    covariance: Floats
    status: Statuses
    # Where the search for the best began.
    origin: Floats
    # Every distinct maximum of the groups that are `OK`, and whose it is.
    peaks: Quadratic
    owners: Indices


def find_maxima(likelihood: Likelihood) -> Maxima:
    box, groups = likelihood.coordinates, np.arange(likelihood.groups)
    effects = EFFECTS.get(likelihood.effect, ())
    starts = len(effects) or 1
    owners = np.tile(groups, starts)
    life = np.log(np.clip(likelihood.mean_life, *_FIRST_LIFE))
    values = likelihood.powers.rescale(box.values(box.typical), life)[:, owners]
    if effects:
        values[-1] = np.repeat(effects, len(groups))
    origin, held = box.of(values), np.zeros((len(values), 1), bool)
    tops, reached = climb_own_ridge(likelihood, subset(likelihood, owners), origin, held)
    # Of two searches that end equally high, the one that converged counts.
    winner = (tops.value + 1e-7 * reached).reshape(starts, -1).argmax(0) * len(groups) + groups
    best = tops.take(winner)
    spread, firm = _firmness(likelihood, best)
    # Searches that end apart and equally high have found a plateau.
    apart = np.abs(tops.z - best.z[:, owners]).max(0) > _APART
    firm &= ~(apart & (np.abs(tops.value - best.value[owners]) < _AS_HIGH)).reshape(starts, -1).any(0)
    astray = np.abs(best.z - origin[:, winner]).max(0) > _ASTRAY
    status = np.select(
        [reached[winner] & firm, reached[winner] | astray],
        [FitStatus.OK, FitStatus.NO_MAXIMUM],
        FitStatus.NOT_CONVERGED,
    ).astype(np.int8)
    kept = (status == FitStatus.OK)[owners] & _distinct(tops, reached, winner, starts)
    return Maxima(best, spread, status, origin[:, winner], tops.take(kept), owners[kept])


def climb_own_ridge(
    likelihood: Likelihood, objective: Objective, z: Floats, held: Flags, enough: float = NO_GAIN
) -> tuple[Quadratic, Flags]:
    """The law settles before a repair's effect may move, or starts with different effects would merge."""
    if likelihood.effect in EFFECTS:
        z = climb(objective, z, likelihood.coordinates, held | only(len(z) - 1, len(z)), _ROUGH_GAIN)[0].z
    return climb(objective, z, likelihood.coordinates, held, enough)


def other_starts(likelihood: Likelihood, origin: Floats, z: Floats, held: int) -> Iterator[Floats]:
    """Points from which a search with one coordinate `held` might end higher than it did at `z`."""
    if z.size:
        yield origin.copy()
        for effect in EFFECTS.get(likelihood.effect, ()) if held < len(z) - 1 else ():
            values = likelihood.coordinates.values(z)
            values[-1] = effect
            yield likelihood.coordinates.of(values)


def _firmness(likelihood: Likelihood, top: Quadratic) -> tuple[Floats, Flags]:
    """The covariance, and whether the likelihood falls away in every direction that is open."""
    box = likelihood.coordinates
    inner = box.is_inner(top.z)
    spread, definite = covariance(top.hessian, inner)
    level = np.where(inner, np.diagonal(spread).T > _FLAT_VARIANCE, False)
    for index in np.flatnonzero(~inner.all(1)).tolist():
        # On a bound, either a slope or a curvature of its own must hold the parameter there.
        freed, bent = covariance(top.hessian, inner | only(index, len(inner)))
        curved = bent & (freed[index, index] < _FLAT_VARIANCE)
        level[index] |= ~inner[index] & ~curved & (np.abs(top.gradient[index]) < 1e-7)
    return spread, definite & ~level.any(0) & ~box.is_far(top.z)


def _distinct(tops: Quadratic, reached: Flags, winner: Indices, starts: int) -> Flags:
    """The winners, and one search for each other maximum."""
    z, kept = tops.z.reshape(len(tops.z), starts, -1), np.zeros(len(reached), bool)
    kept[winner] = True
    by_start = kept.reshape(starts, -1)
    for start, arrived in enumerate(reached.reshape(starts, -1)):
        known = (by_start & (np.abs(z - z[:, start, None]).max(0) < _APART)).any(0)
        by_start[start] |= arrived & ~known
    return kept
