"""The policies that a study's `[search]` allows, and a grid over them for each group."""

import numpy as np

from ...models.periods.model import Periods
from ...numeric import Indices, ranges
from .candidates import Candidates, make_candidates, ordered
from .cohorts import Cohort, united
from .repricing import GROUP, RunPricer

# How far in ln T the grid reaches beyond the scenarios' own optima: densely, then in growing steps.
_MARGIN = 0.7
_BELOW, _ABOVE = np.array([8, 3, 1]), np.array([0.5, 1, 2, 4, 8, 16, 32])
# The step in ln T and the most steps: for an age alone, and beside a count.
_FINE, _COARSE = (0.04, 1000), (0.2, 48)
# So many scenarios' own optima are on the grid, which makes it denser where those crowd.
_OWN_OPTIMA = 8
_FINITE_AGES = 1e-300, 1e300
# A typical policy is the median of so many rows' own. It is only a first guess.
_TYPICAL_ROWS = 101
# Beside an age, counts are tried at so many powers of this ratio, and the search finds those between.
_COUNT_POWERS, _COUNT_RATIO = 36, 1.25


class PolicySpace:
    """`ages` is the grid at count 1, and `typical` has a policy amid each group's own optima."""

    def __init__(self, pricing: RunPricer, cohort: Cohort) -> None:
        search, count = pricing.problem.search, pricing.count_name
        self.has_age, self.bounds = "T" in pricing.variables, search.age_bounds
        self.limits = max(self.bounds[0], _FINITE_AGES[0]), min(self.bounds[1], _FINITE_AGES[1])
        can_fail = isinstance(pricing.model, Periods) and pricing.model.fails
        self.counts = np.arange(0 if can_fail else 1, search.max_count + 1 if count else 2)
        middle = cohort.held[cohort.rank < _TYPICAL_ROWS].groupby(GROUP)[list(pricing.variables)]
        medians = middle.quantile(0.5, interpolation="nearest")
        self.typical = make_candidates(cohort.groups, medians.get(count, 1), medians.get("T", np.inf))
        self.ages = (
            self._age_grid(cohort, *(_COARSE if count else _FINE)) if self.has_age else self.typical.copy()
        )
        self.ages["count"] = 1

    def _age_grid(self, cohort: Cohort, step: float, most: int) -> Candidates:
        own = cohort.held[cohort.rank < _OWN_OPTIMA]
        rows, groups = united(own, cohort.extremes), cohort.groups
        # A row that is never replaced by age still has a time scale: its mean cycle.
        scales = rows["T"].where(rows["T"] < np.inf, rows["cycle_length"])
        logs = np.log(scales.where((scales > 0) & (scales < np.inf)).clip(*self.limits))
        by_group, unknown = logs.groupby(rows[GROUP]), np.log(np.clip(1.0, *self.limits))
        low, high = (
            by_group.min().fillna(unknown).to_numpy() - _MARGIN,
            by_group.max().fillna(unknown).to_numpy() + _MARGIN,
        )
        sizes = np.minimum(np.ceil((high - low) / step), most).astype(np.intp) + 1
        owner = np.repeat(groups, sizes)
        even = low[owner] + ranges(0 * sizes, sizes) * ((high - low) / (sizes - 1))[owner]
        far = np.hstack([low[:, None] - _BELOW, high[:, None] + _ABOVE])
        return ordered(
            make_candidates(owner, 1, np.clip(np.exp(even), *self.limits)),
            make_candidates(groups[:, None], 1, np.clip(np.exp(far), *self.limits)),
            make_candidates(groups[:, None], 1, [bound for bound in self.bounds if bound > 0]),
            make_candidates(own[GROUP], 1, own["T"]),
        )

    def grid(self, counts: Indices) -> Candidates:
        return ordered(make_candidates(self.ages["group"], counts[:, None], self.ages["age"]))

    def lines(self, policies: Candidates) -> Candidates:
        """The grid of ages at the count of each of these."""
        firsts, ends = (
            np.searchsorted(self.ages["group"], policies["group"], side) for side in ("left", "right")
        )
        candidates = self.ages[ranges(firsts, ends - firsts)]
        candidates["count"] = np.repeat(policies["count"], ends - firsts)
        return candidates

    @property
    def fewer_counts(self) -> Indices:
        """Beside an age: every small count, and then steps of a quarter."""
        if not self.has_age:
            return self.counts
        return np.unique(
            np.minimum(np.round(_COUNT_RATIO ** np.arange(_COUNT_POWERS)).astype(np.intp), self.counts[-1])
        )
