"""The policy with the least mean cost over a group's scenarios, by racing.

A grid of policies is priced on a small sample of the rows. Those that are several standard errors behind the
leader are dropped, and the rest go on to a larger sample. The last few are priced on all rows, and refined.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...numeric import Floats
from .candidates import (
    Candidates,
    Flags,
    best_of,
    complexity,
    follows,
    leaders,
    neighbours,
    of_groups,
    ordered,
    tie,
    with_neighbours,
)
from .cohorts import united
from .evaluation import PolicyEvaluator
from .minima import is_dip, least
from .policy_space import PolicySpace
from .repricing import GROUP

# Evaluations that the first scan of a cohort aims at, and the rows of a group that it uses at least and most.
_SCAN_BUDGET = 2**18
_SCAN_ROWS = (32, 2048)
# Each sample is this much larger than the one before.
_GROWTH = 5
# A candidate is dropped when a sample puts it this many standard errors behind.
_STANDARD_ERRORS = 5
# Where a sample's mean has a single dip, every so many of the ages this close in ln T are enough.
_THINNING, _CLOSE = 4, 0.05


def scan_rows(candidates: Candidates) -> int:
    return int(np.clip(_SCAN_BUDGET // len(candidates), *_SCAN_ROWS))


def least_mean_cost(evaluator: PolicyEvaluator, space: PolicySpace) -> tuple[Candidates, pd.DataFrame]:
    """Each group's policy, and its figures.

    Rare rows can outweigh all others, so the race is run again with any that its answer turns up.
    """
    grid, known = space.grid(space.fewer_counts), evaluator.cohort.extremes
    best = race(evaluator, space, grid, known, space.typical)
    figures, _, outliers = evaluator.appraise(best)
    outliers = outliers.drop(index=known.index, errors="ignore")
    groups = np.unique(outliers[GROUP][evaluator.cohort.sizes[outliers[GROUP]] > scan_rows(grid)])
    if len(groups):
        again = race(evaluator, space, of_groups(grid, groups), united(known, outliers), best[groups])
        best[groups] = best_of(ordered(best[groups], again))
        figures.loc[groups] = evaluator.appraise(best[groups]).figures
    return evaluator.within_limit(best), figures


def race(
    evaluator: PolicyEvaluator,
    space: PolicySpace,
    candidates: Candidates,
    known: pd.DataFrame,
    references: Candidates,
    allowed: Callable[[Candidates], Flags] = lambda candidates: np.ones(len(candidates), bool),
) -> Candidates:
    """The best policy that is `allowed`, of the ordered `candidates`. `references` are first guesses."""

    def weigh(some: Candidates) -> Floats:
        losses, open_ = np.full(len(some), np.inf), allowed(some)
        losses[open_] = evaluator.mean_loss(some[open_])
        return losses

    size, exact, candidates = scan_rows(candidates), [], candidates.copy()
    # The last sample is well short of all rows, or it would only repeat them.
    while len(candidates) and 2 * size < (evaluator.cohort.rank.max() + 1) * (1 + evaluator.cohort.streamed):
        sample, open_ = evaluator.sample(size, known), allowed(candidates)
        candidates["loss"], doubt = np.inf, np.zeros(len(candidates))
        candidates["loss"][open_], doubt[open_] = evaluator.estimate(sample, candidates[open_], references)
        done = sample.complete[candidates["group"]]
        exact.append(candidates[done])
        candidates = _contenders(candidates[~done], doubt[~done])
        size, references = size * _GROWTH, best_of(candidates)
    candidates["loss"] = weigh(candidates)
    return least(weigh, np.concatenate([*exact, candidates]), space.limits, space.counts[-1], mean=True)


def _contenders(candidates: Candidates, doubt: Floats) -> Candidates:
    """Each leader, those that might still beat it on all rows, and the neighbours that bracket them."""
    kept = _spaced(candidates)
    candidates, doubt = candidates[kept], doubt[kept]
    leader, loss = leaders(candidates), candidates["loss"]
    margin = np.where(complexity(candidates) < complexity(candidates[leader]), 1, -1) * tie(loss[leader])
    chosen = loss - loss[leader] - _STANDARD_ERRORS * (doubt + doubt[leader]) <= margin
    # At each age only the dips in the count go on. The last search finds its way to the counts between.
    across = np.lexsort((candidates["count"], candidates["age"], candidates["group"]))
    linked = follows(candidates[across], "group", "age")
    before, after = neighbours(loss[across], linked)
    chosen[across] &= (loss[across] < before - tie(before)) & (loss[across] <= after + tie(after))
    chosen[leader] = True
    chosen = with_neighbours(chosen, follows(candidates, "group", "count"))
    chosen[across] = with_neighbours(chosen[across], linked)
    return candidates[chosen]


def _spaced(candidates: Candidates) -> Flags:
    """A mean of many rows is smoother than that of a few, so a simple curve needs fewer ages."""
    group, linked, logs = (
        candidates["group"],
        follows(candidates, "group", "count"),
        np.log(candidates["age"]),
    )
    simple = np.bincount(group, is_dip(candidates))[group] <= 1
    crowded = (np.abs(np.array(neighbours(logs, linked)) - logs) < _CLOSE).all(0)
    inner = np.isfinite(neighbours(candidates["loss"], linked)).all(0)
    return ~(simple & crowded & inner) | ((np.arange(len(candidates)) - leaders(candidates)) % _THINNING == 0)
