"""The plan for the unit in service: one time left for all of a group's scenarios.

It is the x that minimises the mean of K(x) − g·L(x): the cost of the rest of the cycle if that is cut x from
now, less what successors would cost in that time, at each scenario's cost rate g under the group's policy.
The mean is added up step by step along a grid of times, and its dips are narrowed down as those of a mean
cost rate are.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...kernels.gpp.keeping import END, START, Keeping
from ...kernels.renewal.cycle import COSTS
from ...kernels.renewal.economy import DISCOUNT_RATE, DOWNTIME_COST_RATE, Economy
from ...models.gpp.in_service import CURRENT_FAILURES, OUTPUT
from ...models.gpp.model import Gpp
from ...models.mixed import by_law, taken
from ...numeric import Floats, Indices, ranges
from .candidates import Candidates, make_candidates, ordered
from .evaluation import PolicyEvaluator, pairs
from .minima import least
from .repricing import GROUP

# In ln x: the step of the grid, the most steps, and how far they reach beyond the scenarios' own time scales.
_STEP, _MOST_STEPS, _MARGINS = 0.15, 200, (2.5, 1.0)
# Growing steps beyond those. The first time stands for now, and the last for never.
_BELOW, _ABOVE = np.array([14, 6, 3, 2, 1, 0.5]), np.array([0.3, 0.7, 1.2, 2, 3, 5, 8, 16, 32])
# Where new units are run to failure, the rare ones that last longest can hold most of the time.
_TAIL = np.arange(2.0, 240, 2)
# Those long steps are good to about this share of a cycle's cost, so a shallower dip among them is none.
_ROUGH = 1e-5
_LIMITS = float(np.exp(-_BELOW[0])), np.inf


class _Units(NamedTuple):
    """Rows of one law, with all their parameters and their successors' `cost_rate`."""

    kernel: Keeping
    group: Indices
    columns: dict[str, Any]


def planned_time_left(evaluator: PolicyEvaluator, policies: Candidates) -> Floats:
    """For each group, under its policy if it has one. Where nothing is in doubt it is the scenario's own."""
    cohort = evaluator.cohort
    times = cohort.held[OUTPUT].to_numpy()[cohort.rank == 0]
    if len(doubted := policies[cohort.sizes[policies["group"]] > 1]):
        times[doubted["group"]] = _MeanValue(evaluator, doubted).minimise()
    return times


class _MeanValue:
    """A candidate's `age` is a time from now, in units of its group's `scale`."""

    def __init__(self, evaluator: PolicyEvaluator, policies: Candidates) -> None:
        self.evaluator, self.policies, cohort = evaluator, policies, evaluator.cohort
        # The total cost of a cycle in each group, of which ties are a share; and whether one never ends.
        self.size, self.endless = np.zeros(len(cohort.sizes)), np.zeros(len(cohort.sizes), bool)
        self.held = None if cohort.streamed else list(self._units())

        rows = cohort.extremes
        scales = rows[["cycle_length", "T", OUTPUT]]
        logs = np.log(scales.where((scales > 0) & (scales < np.inf))).groupby(rows[GROUP])
        low = logs.min()["cycle_length"].fillna(0).to_numpy() - _MARGINS[0]
        reach = np.fmax(logs.max().max(axis=1).to_numpy() - low, _MARGINS[0]) + _MARGINS[1]
        groups, steps = policies["group"], np.minimum(np.ceil(reach / _STEP), _MOST_STEPS).astype(np.intp)
        owner = np.repeat(groups, steps[groups] + 1)
        self.scale, self.reach, lasting = np.exp(low), reach, groups[np.isinf(policies["age"])]
        self.grid = ordered(
            make_candidates(owner, 1, np.exp(ranges(0 * groups, steps[groups] + 1) * (reach / steps)[owner])),
            make_candidates(groups[:, None], 1, np.exp(-_BELOW)),
            make_candidates(groups[:, None], 1, np.exp(reach[groups, None] + _ABOVE)),
            make_candidates(lasting[:, None], 1, np.exp(reach[lasting, None] + _TAIL)),
        )
        self.times = np.where(self.grid["age"] > _LIMITS[0], self.grid["age"], 0)

    def _units(self) -> Iterator[_Units]:
        pricing, self.size[:] = self.evaluator.pricing, 0
        for rows in self.evaluator.cohort.blocks():
            for row, _, (costs, solution) in self.evaluator.pairs(rows, self.policies):
                group = rows[GROUP].to_numpy()[row]
                columns = {CURRENT_FAILURES.name: 0.0, **solution.columns, **pricing.parameters(rows, row)}
                columns["cost_rate"] = costs
                self.endless[group[np.isinf(solution.column("cycle_length"))]] = True
                if pricing.problem.objective:
                    # The cost is the time lost.
                    columns |= dict.fromkeys(COSTS, 0.0) | {DOWNTIME_COST_RATE: 1.0}
                cycles = np.nan_to_num(costs * solution.column("cycle_length"), posinf=0)
                self.size += np.bincount(group, cycles, len(self.size))
                for model, places, own in by_law(pricing.model, columns, len(row)):
                    assert isinstance(model, Gpp)
                    economy = Economy(DISCOUNT_RATE in model.economics, model.stops)
                    delayed = np.any((own["m"] > own[CURRENT_FAILURES.name]) & (own["theta"] > 0))
                    yield _Units(
                        Keeping(model.law, economy, bool(delayed)), group[places], model.settings | own
                    )

    def _rises(self, starts: Floats, ends: Candidates) -> Floats:
        sums, scale = np.zeros(len(ends)), self.scale[ends["group"]]
        starts, stops = starts * scale, ends["age"] * scale
        for kernel, group, columns in self._units() if self.held is None else self.held:
            read = {name: columns[name] for name in kernel.inputs & columns.keys()}
            for row, trial in pairs(group, ends["group"]):
                asked, found = (
                    taken(read, row) | {START: starts[trial], END: stops[trial]},
                    np.empty(len(row)),
                )
                self.evaluator.pricing.executor.run(
                    kernel, asked, range(len(row)), {"rise": found}, "float64"
                )
                # What is not a number is a count of failures that has overflowed.
                sums += np.bincount(trial, np.where(np.isnan(found), np.inf, found), len(ends))
        return sums / np.where(self.size > 0, self.size, 1)[ends["group"]]

    def _loss(self, candidates: Candidates) -> Floats:
        """From the point of the grid before each."""
        keys = (each["group"] + 1j * each["age"] for each in (self.grid, candidates))
        before = np.searchsorted(next(keys), next(keys), "right") - 1
        return self.grid["loss"][before] + self._rises(self.times[before], candidates)

    def minimise(self) -> Floats:
        grid, later = self.grid, self.times > 0
        grid["loss"] = 0
        grid["loss"][later] = self._rises(np.roll(self.times, 1)[later], grid[later])
        for losses in np.split(grid["loss"], np.flatnonzero(~later)[1:]):
            losses.cumsum(out=losses)
        never = grid[np.roll(~later, -1)]
        never["age"] = np.inf
        gaps = grid["loss"] - never["loss"][np.cumsum(~later) - 1]
        is_level = (np.log(grid["age"]) > self.reach[grid["group"]] + _STEP) & ~(np.abs(gaps) > _ROUGH)
        best = least(self._loss, np.concatenate([grid[~is_level], never]), _LIMITS, 1, mean=True)
        times = np.where(best["age"] > _LIMITS[0], best["age"] * self.scale[best["group"]], 0)
        # As in one scenario, a unit is not given up for successors that will be kept for ever.
        return np.where(self.endless[best["group"]], np.inf, times)
