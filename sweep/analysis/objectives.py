"""The two searches for one policy. Both explore on few rows, and settle every answer on all of them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .minima import age_grid, grid_policies, local_minima, polish, polish_dips, simplest_best, tie
from .population import Population, regret, united
from .pricing import Policy
from .spool import Floats

# Evaluations that one scan of the grid aims at, and the rows that it uses at least and at most.
_SCAN_BUDGET = 2**18
_SCAN_ROWS = (128, 2048)
# Each sample is this much larger than the one before.
_GROWTH = 5
# The most costs that a sample holds at once.
_MOST_TERMS = 2**24
# A candidate is dropped when a sample puts it this many standard errors behind.
_STANDARD_ERRORS = 5


class Space:
    """The policies that the study's `[search]` allows, and a grid over them."""

    def __init__(self, population: Population) -> None:
        pricing = population.pricing
        self.counts = range(1, pricing.problem.search.max_count + 1 if pricing.count_name else 2)
        self.bounds = pricing.problem.search.age_bounds
        self.ages = np.array([math.inf])
        if "T" in pricing.variables:
            rows = united(population.sample, population.extremes)
            # A row that is never replaced by age still has a time scale: its mean cycle.
            scales = np.where(np.isinf(rows["T"]), rows["cycle_length"], rows["T"])
            self.ages = age_grid(scales, self.bounds, *((0.2, 48) if pricing.count_name else (0.02, 1000)))
        self.grid = grid_policies(self.counts, self.ages)
        self.scan_rows = int(np.clip(_SCAN_BUDGET // len(self.grid), *_SCAN_ROWS))


class _Panel:
    """The mean loss, estimated: `known` rows count once, and `size` random ones stand for the rest."""

    def __init__(self, population: Population, known: pd.DataFrame, size: int) -> None:
        self._population = population
        self._drawn = population.sample.drop(index=known.index, errors="ignore")[:size]
        self._rows = united(self._drawn, known)
        self._weights = np.full(len(self._rows), 1 / population.size)
        self._weights[: len(self._drawn)] *= (population.size - len(known)) / max(len(self._drawn), 1)
        self.complete = len(self._rows) == population.size
        self._losses: dict[Policy, float] = {}

    def _terms(self, policies: Sequence[Policy]) -> Floats:
        terms = self._population.pricing.costs(self._rows, policies)
        terms -= self._rows["cost_rate"].to_numpy()
        with np.errstate(over="ignore"):
            terms *= self._weights / self._population.unit
        return terms

    def losses(self, policies: Sequence[Policy]) -> Floats:
        return self._terms(policies).sum(axis=1)

    def loss(self, policy: Policy) -> float:
        if policy not in self._losses:
            self._losses[policy] = float(self.losses([policy])[0])
        return self._losses[policy]

    def contenders(self, policies: Sequence[Policy]) -> list[Policy]:
        """The leader, and the policies that might still beat it on all rows."""
        policies = list(dict.fromkeys(policies))
        gaps = self._terms(policies)
        losses = dict(zip(policies, gaps.sum(axis=1).tolist(), strict=True))
        self._losses |= losses
        leader, drawn = simplest_best(losses), len(self._drawn)
        with np.errstate(all="ignore"):
            gaps -= gaps[policies.index(leader)].copy()
            doubt = 0 if self.complete else np.array([line[:drawn].std() for line in gaps]) * drawn**0.5
            least_gaps = gaps.sum(axis=1) - _STANDARD_ERRORS * doubt
        margin = tie(losses[leader])
        return [
            policy
            for policy, gap in zip(policies, least_gaps, strict=True)
            if policy == leader or gap <= (margin if policy.complexity < leader.complexity else -margin)
        ]


def least_mean_cost(population: Population, space: Space) -> Policy:
    """Rare rows can outweigh all others, so the search starts again with those that its answer turns up."""
    known, losses = population.extremes, dict[Policy, float]()
    while True:
        policy = _race(population, space, known)
        outcome = population.outcome(policy)
        settled = any(map(math.isfinite, losses.values()))
        losses[policy] = outcome.mean_loss
        wider = united(known, outcome.outliers)
        if settled or len(wider) == len(known) or population.size <= space.scan_rows:
            return simplest_best(losses)
        known = wider


def _race(population: Population, space: Space, known: pd.DataFrame) -> Policy:
    """Scan the grid on a small sample, and follow the policies still in the running to ever more rows."""
    size = space.scan_rows
    panel = _Panel(population, known, size)
    minima = local_minima(panel.losses, space.counts, space.ages, panel.losses(space.grid), 1e-4, within=4)
    policies = panel.contenders(list(minima))
    if not panel.complete:
        # All rows can have a dip where the sample has none, so the grid runs too.
        counts = {policy.failures for policy in policies}
        policies = panel.contenders([*policies, *(p for p in space.grid if p.failures in counts)])
    step = 1e-4 if panel.complete else 0.3 / math.sqrt(size)
    while _GROWTH * size <= min(population.size / 2, len(population.sample), _MOST_TERMS / len(policies)):
        size *= _GROWTH
        panel = _Panel(population, known, size)
        policies = panel.contenders(policies)
        policies = panel.contenders([*policies, *polish_dips(panel.loss, policies, step, space.bounds)])
        step = 0.3 / math.sqrt(size)

    def loss(policy: Policy) -> float:
        return population.outcome(policy).mean_loss

    best = simplest_best({policy: loss(policy) for policy in polish_dips(loss, policies, step, space.bounds)})
    # Only rows that a sample may miss tell neighbouring counts apart when both are rarely reached.
    while not panel.complete:
        beside = [
            best._replace(failures=n) for n in (best.failures - 1, best.failures + 1) if n in space.counts
        ]
        better = [policy for policy in beside if loss(policy) < loss(best) - tie(loss(best))]
        if not better:
            break
        best = polish(loss, min(better, key=loss), step, space.bounds)
    return best


def least_worst_regret(population: Population, space: Space) -> Policy:
    """An exchange algorithm. The minimax on a few rows bounds the true one from below, so it is the true one
    as soon as no other row has a higher regret there; until then the worst offenders join those few.
    """
    pricing = population.pricing
    pool = united(population.sample[: _GROWTH**2 * space.scan_rows], population.extremes)
    active = pool[:0]

    def worst(policies: Sequence[Policy], rows: pd.DataFrame | None = None) -> Floats:
        rows = active if rows is None else rows
        return np.fmax.reduce(regret(pricing.costs(rows, policies), rows), axis=1, initial=0)

    scan = np.zeros(len(space.grid))
    while True:
        minima = local_minima(worst, space.counts, space.ages, scan, 1e-10)
        policy = simplest_best(minima)
        bound = minima[policy] + tie(minima[policy])
        regrets = pd.Series(regret(pricing.costs(pool, [policy])[0], pool), pool.index)
        offenders = regrets[regrets > bound].drop(index=active.index, errors="ignore").nlargest(2).index
        if len(offenders):
            scan = np.maximum(scan, worst(space.grid, pool.loc[offenders]))
            active = united(active, pool.loc[offenders])
            continue
        outcome = population.outcome(policy)
        wider = united(pool, outcome.most_regretted)
        if outcome.regret[-1] <= bound or len(wider) == len(pool):
            return policy
        pool = wider
