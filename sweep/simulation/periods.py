"""`periods`, played one period at a time: for the cycles of one scenario, and for a fleet on the calendar.

A unit's failures in a period are drawn one by one on the clock Λ, or its end is drawn from the life table.
Its costs are taken from their definitions, with none of the kernels' running sums or closed forms.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import SweepError
from ..execution.executor import Executor
from ..kernels.laws.failure_free import FAILURE_FREE_AGE
from ..kernels.laws.next_failure import UNTIL, CumulativeHazard
from ..models.mixed import taken
from ..models.periods.model import SUCCESSOR, Periods
from ..numeric import Floats, Indices
from .estimates import FEWEST_CYCLES, RARE_CYCLES, Cycles, Scenario, Unsuitable
from .fleet import COST, FAILURES, MOST_TURNS, PLANNED, REPAIRS, TOO_MANY_EVENTS, InService, Ledger

# The work on one scenario is bounded by this many periods for each cycle asked for.
_PERIODS_A_CYCLE = 50
_MOST_PERIODS, _MOST_FAILURES_A_PERIOD = 20_000, 2000


class _Period(NamedTuple):
    repairs: Floats
    major: Any
    # Of running, repairs, and a new unit after a major failure.
    cost: Floats


class PeriodSimulator:
    """Ages are whole periods. A parameter is one number for all units, or one for each."""

    def __init__(self, model: Periods, executor: Executor, rng: np.random.Generator) -> None:
        self.model, self.executor, self.rng = model, executor, rng

    def _clock(self, units: dict[str, Any], ages: Floats) -> Floats:
        times = np.maximum(ages * units["period"] - units.get(FAILURE_FREE_AGE.name, 0), 0)
        found = {"clock": np.empty(len(ages))}
        kernel = CumulativeHazard(self.model.law)
        self.executor.for_rows(len(ages)).run(
            kernel, units | {UNTIL: times}, range(len(ages)), found, "float64"
        )
        return found["clock"]

    def _from_table(self, column: str, ages: Floats) -> Any:
        return np.array([0, *self.model.columns.get(column, ())]).take(ages.astype(np.intp), mode="clip")

    def _failures(self, units: dict[str, Any], ages: Floats, repaired: Floats) -> tuple[Floats, Any]:
        """The repairs of units of those ages in their next period, and whether a major failure ends it."""
        repairs, major = np.zeros(len(ages)), np.zeros(len(ages), bool)
        if not self.model.has_law:
            before, after = (self._from_table("failed", each) for each in (ages, ages + 1))
            return repairs, self.rng.uniform(np.minimum(before, 1), 1) < after
        left, running = self._clock(units, ages + 1) - self._clock(units, ages), np.arange(len(ages))
        theta, p = (np.broadcast_to(units[name], len(ages)) for name in ("theta", "p"))
        for _ in range(_MOST_FAILURES_A_PERIOD):
            intensity = 1 + theta[running] * (repaired + repairs)[running]
            left[running] -= self.rng.standard_exponential(len(running)) / intensity
            running = running[~(left[running] <= 0)]
            major[running] = self.rng.random(len(running)) < p[running]
            if not len(running := running[~major[running]]):
                return repairs, major
            repairs[running] += 1
        raise Unsuitable("some periods have too many failures to play out")

    def period(self, units: dict[str, Any], ages: Floats, repaired: Floats) -> _Period:
        """The next one, of units that have those ages and have had so many repairs."""
        repairs, major = self._failures(units, ages, repaired)
        cost = (
            units["running_cost"] * (1 + units["running_cost_growth"]) ** ages
            + ages * units["running_cost_step"]
        )
        cost += units["running_cost_factor"] * self._from_table("running_cost", ages + 1)
        cost += np.where(repairs > 0, repairs * units["cost_repair"], 0) + np.where(
            major, units["cost_failure"], 0
        )
        return _Period(repairs, major, cost)

    def resale(self, units: dict[str, Any], ages: Floats) -> Floats:
        value = units["resale_value"] * (1 - units["depreciation"]) ** ages - ages * units["resale_step"]
        value = np.maximum(value, 0) + units["resale_factor"] * self._from_table("resale_value", ages)
        return np.where((ages > 0) | self.model.is_block, value, units["cost_planned"])

    def cycles(self, scenario: Scenario, cycles: int) -> Cycles:
        """Each pays for its own unit when it begins, so one that fails is spared that part of the failure."""
        units, last = self.model.settings | dict(scenario), scenario.get("N", np.inf)
        if not np.isfinite(scenario["cost_rate"] * scenario["cycle_length"]):
            raise Unsuitable("the cycle's length or cost is infinite")
        typical = scenario["cycle_length"] / units["period"]
        cycles = (
            int(np.clip(cycles * _PERIODS_A_CYCLE / typical, FEWEST_CYCLES, cycles))
            if self.model.fails
            else FEWEST_CYCLES
        )
        yearly = np.exp(units["discount_rate"]) if "discount_rate" in units else 1 + units["interest_rate"]
        (length, ages, repaired), running = np.zeros((3, cycles)), np.arange(cycles)
        cost, renews = np.full(cycles, units["cost_planned"]), self.model.is_block and last < np.inf
        for count in range(1, _MOST_PERIODS):
            value = yearly ** (-count * units["period"])
            repairs, major, paid = self.period(units, ages, repaired)
            ends = major & (not renews)
            cost[running] += value * (paid - ends * units["cost_planned"])
            length[running] += value * units["period"]
            running, ages, repaired = (
                each[~ends] for each in (running, (ages + 1) * ~major, repaired + repairs)
            )
            if count == last or not len(running):
                cost[running] -= value * self.resale(units, ages)
                unseen = self._unseen_cost(units, count, cycles)
                return Cycles(np.maximum(cost, 0), length, np.maximum(-cost, 0), unseen)
        raise Unsuitable("some cycles are too long to play out")

    def _unseen_cost(self, units: dict[str, Any], periods: int, cycles: int) -> float:
        """Of failures that are too rare to have been drawn."""
        age = np.array([float(periods)])
        chance = self._clock(units, age) if self.model.has_law else self._from_table("failed", age)
        rare = RARE_CYCLES / 2 / cycles
        repair, failure = (np.nan_to_num(units[name]) for name in ("cost_repair", "cost_failure"))
        return min(chance[0], rare) * repair + min(units.get("p", 0) * chance[0], rare) * failure

    def _past_repairs(self, units: dict[str, Any], ages: Floats) -> Floats:
        """Of units that are known only to have survived: negative binomial, as in any Pólya process."""
        if not np.any(units["theta"]):
            return np.zeros(len(ages))
        theta = np.maximum(units["theta"], 1e-12)
        share = -(1 - units["p"]) * np.expm1(-theta * self._clock(units, ages))
        mean = self.rng.gamma(1 / theta, np.minimum(share / (1 - share), 1e6), len(ages))
        return self.rng.poisson(mean).astype(float)

    def play(
        self, columns: dict[str, Any], today: InService, accounts: Indices, ledger: Ledger
    ) -> Iterator[tuple[int, float]]:
        """As `FleetSimulator.play`. Under `block` the time since the last block replacement is played too."""
        units, is_block = self.model.settings | columns, self.model.is_block
        counts: list[Any] = [np.round(times / units["period"]) for times in (today.ages, today.due)]
        ages, due = counts
        passed = -np.minimum(ages, due) if is_block else np.zeros(len(ages))
        ages, left = (0 * ages, due) if is_block else (ages, np.maximum(due - ages, 0))
        repaired, ahead = self._past_repairs(units, ages), float(len(ages))
        for _ in range(MOST_TURNS):
            dates, is_due = passed * units["period"], left == 0
            cost = np.where(is_due, units["cost_planned"] - self.resale(units, ages), 0)
            # A different design is known only by its cost rate, which includes its price.
            successor = np.broadcast_to(units.get(SUCCESSOR.name, np.nan), len(ages))
            gone = ((is_due | (ages == 0)) if passed.any() else is_due) & ~np.isnan(successor)
            ledger.record(accounts, dates, {PLANNED: is_due, COST: cost - gone * units["cost_planned"]})
            ledger.accrue(accounts[gone], dates[gone], np.full(gone.sum(), np.inf), successor[gone])
            ages, repaired, left = ages * ~is_due, repaired * ~is_due, np.where(is_due, units["N"], left)

            kept = np.flatnonzero(~gone & (ledger.period_of(dates + units["period"]) < len(ledger.ends)))
            units, accounts, passed = taken(units, kept), accounts[kept], passed[kept] + 1
            ages, repaired, left = ages[kept], repaired[kept], left[kept]
            before, ahead = ahead, float(np.clip(1 - passed * units["period"] / ledger.ends[-1], 0, 1).sum())
            yield len(dates), before - ahead
            if not len(kept):
                return
            try:
                repairs, major, cost = self.period(units, ages, repaired)
            except Unsuitable as reason:
                raise SweepError(str(reason)) from None
            amounts = {REPAIRS: repairs, FAILURES: major, COST: cost}
            ledger.record(
                accounts,
                passed * units["period"],
                {key: each * (passed > 0) for key, each in amounts.items()},
            )
            ages, repaired = (ages + 1) * ~major, (repaired + repairs) * ~major
            left = np.where(major & (not is_block), units["N"], left - 1)
        raise SweepError(f"some asset has over {MOST_TURNS:,} {TOO_MANY_EVENTS}")
