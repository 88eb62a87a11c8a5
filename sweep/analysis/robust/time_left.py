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
from ...kernels.periods.in_service import KeepingPeriod
from ...kernels.renewal.cycle import COSTS
from ...kernels.renewal.economy import DISCOUNT_RATE, DOWNTIME_COST_RATE, Economy
from ...kernels.status import TIE
from ...models.base import Model
from ...models.gpp.in_service import CURRENT_AGE, CURRENT_FAILURES, OUTPUT
from ...models.gpp.model import Gpp
from ...models.mixed import by_law, taken
from ...models.periods.model import Periods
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


class _RowsInService(NamedTuple):
    """Rows of one law, with all their parameters and their successors' `cost_rate`."""

    kernel: Any
    columns: dict[str, Any]
    group: Indices


def planned_time_left(evaluator: PolicyEvaluator, policies: Candidates) -> Floats:
    """For each group, under its policy if it has one. Where nothing is in doubt it is the scenario's own."""
    cohort = evaluator.cohort
    times = cohort.held[OUTPUT].groupby(cohort.held[GROUP]).first().to_numpy(copy=True)
    if len(doubted := policies[((cohort.sizes > 1) & ~np.isnan(times))[policies["group"]]]):
        mean = _MeanValue(evaluator, doubted)
        times[doubted["group"]] = (
            _best_periods(mean) if evaluator.pricing.in_periods else _Grid(mean).best_times()
        )
    return times


class _MeanValue:
    """Its rises, as shares of the group's mean cycle cost. A unit whose state is not given is left out."""

    def __init__(self, evaluator: PolicyEvaluator, policies: Candidates) -> None:
        self.evaluator, self.policies, groups = evaluator, policies, len(evaluator.cohort.sizes)
        self.size, self.oldest = np.zeros((2, groups))
        # Whether some cycle never ends.
        self.endless = np.zeros(groups, bool)
        self._held = [units for units in self._units() if not evaluator.cohort.streamed]

    def _units(self) -> Iterator[_RowsInService]:
        pricing, self.size[:] = self.evaluator.pricing, 0
        for rows in (block.dropna(subset=OUTPUT) for block in self.evaluator.cohort.blocks()):
            for row, _, (costs, solution) in self.evaluator.pairs(rows, self.policies):
                group, lengths = rows[GROUP].to_numpy()[row], solution.column("cycle_length")
                columns = {CURRENT_FAILURES.name: 0.0, **solution.columns, **pricing.parameters(rows, row)}
                columns["cost_rate"] = costs
                if pricing.problem.objective:
                    # The cost is the time lost.
                    columns |= dict.fromkeys(COSTS, 0.0) | {DOWNTIME_COST_RATE: 1.0}
                self.endless[group[np.isinf(lengths)]] = True
                self.size += np.bincount(
                    group, np.nan_to_num(np.abs(costs) * lengths, posinf=0), len(self.size)
                )
                ages = columns[CURRENT_AGE.name]
                np.maximum.at(
                    self.oldest, group, np.round(ages / columns["period"]) if pricing.in_periods else ages
                )
                for model, places, own in by_law(pricing.model, columns, len(row)):
                    yield _RowsInService(*_keeping(model, model.settings | own), group[places])

    @property
    def latest(self) -> Floats:
        """For each group, when its oldest unit reaches the age that `max_p_failure` allows."""
        return np.maximum(self.evaluator.ceiling - self.oldest, 0)

    def rises(self, groups: Indices, spans: dict[str, Floats]) -> Floats:
        """Over one span of time for each of the ascending `groups`."""
        sums = np.zeros(len(groups))
        for kernel, columns, group in self._held or self._units():
            read = {name: columns[name] for name in kernel.inputs & columns.keys()}
            for row, trial in pairs(group, groups):
                asked, found = columns | taken(read, row) | taken(spans, trial), np.empty(len(row))
                self.evaluator.pricing.executor.run(
                    kernel, asked, range(len(row)), {"rise": found}, "float64"
                )
                # What is not a number is a count of failures that has overflowed.
                sums += np.bincount(trial, np.where(np.isnan(found), np.inf, found), len(groups))
        return sums / np.where(self.size > 0, self.size, 1)[groups]


def _keeping(model: Model, columns: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    if isinstance(model, Periods):
        return KeepingPeriod(model.failures), model.with_limits(columns)
    assert isinstance(model, Gpp)
    delayed = np.any((columns["m"] > columns[CURRENT_FAILURES.name]) & (columns["theta"] > 0))
    return Keeping(model.law, Economy(DISCOUNT_RATE in model.economics, model.stops), bool(delayed)), columns


def _best_periods(mean: _MeanValue) -> Floats:
    """Every number of periods is tried, and a tie goes to keeping the unit."""
    evaluator, groups = mean.evaluator, mean.policies["group"]
    problem = evaluator.pricing.problem
    periods = np.arange(float(problem.by_age.periods if problem.by_age else problem.search.max_count))
    rises = mean.rises(groups.repeat(len(periods)), {START: np.tile(periods, len(groups))})
    rises = np.where(periods < mean.latest[groups, None], rises.reshape(len(groups), -1), np.inf)
    values = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
    kept = len(periods) - (values <= values.min(axis=1, keepdims=True) + TIE)[:, ::-1].argmax(axis=1)
    is_endless = (
        (mean.policies["count"] == 0) & (kept == np.isfinite(rises).sum(axis=1)) & (not problem.by_age)
    )
    return np.where(is_endless, np.inf, kept * evaluator.period[groups])


class _Grid:
    """A candidate's `age` is a time from now, in units of its group's `scale`."""

    def __init__(self, mean: _MeanValue) -> None:
        self.mean, policies, cohort = mean, mean.policies, mean.evaluator.cohort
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

    def _rises(self, starts: Floats, ends: Candidates) -> Floats:
        """Time stands still at the latest, so that it ties with all that follow."""
        scale, latest = self.scale[ends["group"]], self.mean.latest[ends["group"]]
        starts, stops = (np.minimum(each * scale, latest) for each in (starts, ends["age"]))
        rises, moves = np.zeros(len(ends)), starts < stops
        rises[moves] = self.mean.rises(ends["group"][moves], {START: starts[moves], END: stops[moves]})
        return rises

    def _loss(self, candidates: Candidates) -> Floats:
        """From the point of the grid before each."""
        keys = (each["group"] + 1j * each["age"] for each in (self.grid, candidates))
        before = np.searchsorted(next(keys), next(keys), "right") - 1
        return self.grid["loss"][before] + self._rises(self.times[before], candidates)

    def best_times(self) -> Floats:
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
        return np.minimum(
            np.where(self.mean.endless[best["group"]], np.inf, times), self.mean.latest[best["group"]]
        )
