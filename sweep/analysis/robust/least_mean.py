"""The policy with the least mean cost: a race on ever larger samples, which is settled on all rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...numeric import Floats
from .candidates import (
    Flags,
    Trials,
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
from .evaluation import Scales
from .minima import is_dip, least
from .policy_space import Space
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


def scan_rows(trials: Trials) -> int:
    return int(np.clip(_SCAN_BUDGET // len(trials), *_SCAN_ROWS))


def least_mean_cost(scales: Scales, space: Space) -> tuple[Trials, pd.DataFrame]:
    """Each group's policy, and its figures.

    Rare rows can outweigh all others, so the race is run again with any that its answer turns up.
    """
    grid, known = space.grid(space.fewer_counts), scales.cohort.extremes
    best = race(scales, space, grid, known, space.typical)
    figures, _, outliers = scales.appraise(best)
    outliers = outliers.drop(index=known.index, errors="ignore")
    groups = np.unique(outliers[GROUP][scales.cohort.sizes[outliers[GROUP]] > scan_rows(grid)])
    if len(groups):
        again = race(scales, space, of_groups(grid, groups), united(known, outliers), best[groups])
        best[groups] = best_of(ordered(best[groups], again))
        figures.loc[groups] = scales.appraise(best[groups]).figures
    return best, figures


def race(
    scales: Scales,
    space: Space,
    trials: Trials,
    known: pd.DataFrame,
    references: Trials,
    allowed: Callable[[Trials], Flags] = lambda trials: np.ones(len(trials), bool),
) -> Trials:
    """The best policy that is `allowed`, from the ordered `trials`. `references` are good first guesses."""

    def weigh(some: Trials) -> Floats:
        losses, open_ = np.full(len(some), np.inf), allowed(some)
        losses[open_] = scales.mean_loss(some[open_])
        return losses

    size, exact, trials = scan_rows(trials), [], trials.copy()
    # The last sample is well short of all rows, or it would only repeat them.
    while len(trials) and 2 * size < (scales.cohort.rank.max() + 1) * (1 + scales.cohort.streamed):
        sample, open_ = scales.sample(size, known), allowed(trials)
        trials["loss"], doubt = np.inf, np.zeros(len(trials))
        trials["loss"][open_], doubt[open_] = scales.estimate(sample, trials[open_], references)
        done = sample.complete[trials["group"]]
        exact.append(trials[done])
        trials = _contenders(trials[~done], doubt[~done])
        size, references = size * _GROWTH, best_of(trials)
    trials["loss"] = weigh(trials)
    return least(weigh, np.concatenate([*exact, trials]), space, mean=True)


def _contenders(trials: Trials, doubt: Floats) -> Trials:
    """Each leader, those that might still beat it on all rows, and the neighbours that bracket them."""
    kept = _spaced(trials)
    trials, doubt = trials[kept], doubt[kept]
    leader, loss = leaders(trials), trials["loss"]
    margin = np.where(complexity(trials) < complexity(trials[leader]), 1, -1) * tie(loss[leader])
    chosen = loss - loss[leader] - _STANDARD_ERRORS * (doubt + doubt[leader]) <= margin
    # At each age only the dips in the count go on. The last search finds its way to the counts between.
    across = np.lexsort((trials["count"], trials["age"], trials["group"]))
    linked = follows(trials[across], "group", "age")
    before, after = neighbours(loss[across], linked)
    chosen[across] &= (loss[across] < before - tie(before)) & (loss[across] <= after + tie(after))
    chosen[leader] = True
    chosen = with_neighbours(chosen, follows(trials, "group", "count"))
    chosen[across] = with_neighbours(chosen[across], linked)
    return trials[chosen]


def _spaced(trials: Trials) -> Flags:
    """A mean of many rows is smoother than that of a few, so a simple curve needs fewer ages."""
    group, linked, logs = trials["group"], follows(trials, "group", "count"), np.log(trials["age"])
    simple = np.bincount(group, is_dip(trials))[group] <= 1
    crowded = (np.abs(np.array(neighbours(logs, linked)) - logs) < _CLOSE).all(0)
    inner = np.isfinite(neighbours(trials["loss"], linked)).all(0)
    return ~(simple & crowded & inner) | ((np.arange(len(trials)) - leaders(trials)) % _THINNING == 0)
