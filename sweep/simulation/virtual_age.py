"""`virtual_age` cycles: each failure is drawn from the age that the last repair left the unit with.

Every simulated cycle has a first failure before T, and stands for its share of the cycles that have none.
"""

import numpy as np

from ..kernels.laws.failure_free import FAILURE_FREE_AGE
from ..kernels.laws.hazard import Law
from ..numeric import Floats
from .clock import Clock
from .estimates import FEWEST_CYCLES, Cycles, Scenario, Unsuitable

_PILOT_CYCLES = 200
# The work on one scenario is bounded by this many failures for each cycle asked for.
_FAILURES_A_CYCLE = 20
_MOST_FAILURES_A_CYCLE = 2000
# No wait for a failure is longer than this on the clock Λ.
_LONGEST_WAIT = 50
_TABLE_SIZE = 8192


class _RepairedUnit:
    """Ages and cumulative hazards come from one table, so that each is exactly the other's inverse."""

    def __init__(self, scenario: Scenario, law: Law, rng: np.random.Generator) -> None:
        self.interval, self.kept, self.rng = scenario["T"], scenario["age_kept"], rng
        self.free_age = scenario.get(FAILURE_FREE_AGE.name, 0.0)
        clock = Clock(law, {**scenario, FAILURE_FREE_AGE.name: 0.0})
        horizon, oldest_repaired = (
            clock.cumulative_hazard(max(age - self.free_age, 0))
            for age in (self.interval, self.kept * self.interval)
        )
        if oldest_repaired > 1e3 * _MOST_FAILURES_A_CYCLE:
            raise Unsuitable("some cycles have too many failures to play out")
        self.first_failure_chance = -np.expm1(-horizon)
        last = max(min(horizon, oldest_repaired + _LONGEST_WAIT), 1e-250)
        clocks = np.geomspace(1e-9 * min(last, 1), last, _TABLE_SIZE)
        self.log_clocks, self.log_ages = np.log(clocks), np.log(clock.ages(clocks))

    def _clock_at(self, ages: Floats) -> Floats:
        past = np.log(np.maximum(ages - self.free_age, 0))
        return np.exp(np.interp(past, self.log_ages, self.log_clocks, left=-np.inf))

    def _age_at(self, clocks: Floats) -> Floats:
        return self.free_age + np.exp(np.interp(np.log(clocks), self.log_clocks, self.log_ages, right=np.inf))

    def failures(self, cycles: int) -> Floats:
        """The number in each of so many cycles, given that it has one."""
        counts, running = np.zeros(cycles), np.arange(cycles)
        times = self._age_at(-np.log1p(-self.first_failure_chance * self.rng.random(cycles)))
        for _ in range(2 * _MOST_FAILURES_A_CYCLE):
            counts[running] += 1
            ages = self.kept * times
            times = (
                times + self._age_at(self._clock_at(ages) + self.rng.standard_exponential(len(ages))) - ages
            )
            running, times = running[times <= self.interval], times[times <= self.interval]
            if not running.size:
                return counts
        raise Unsuitable("some cycles have too many failures to play out")


def virtual_age_cycles(scenario: Scenario, law: Law, cycles: int, rng: np.random.Generator) -> Cycles:
    """Up to `cycles` weighted cycles; fewer where each has many failures."""
    if scenario["T"] == np.inf:
        raise Unsuitable("the cycle never ends")
    unit = _RepairedUnit(scenario, law, rng)
    usual = unit.failures(_PILOT_CYCLES).mean()
    cycles = int(np.clip(cycles * _FAILURES_A_CYCLE / usual, FEWEST_CYCLES, cycles))
    one_failure = unit.first_failure_chance * scenario["cost_repair"]
    cost = scenario["cost_planned"] + one_failure * unit.failures(cycles)
    # Where nearly every cycle has the same number of failures, one more or fewer may be too rare to be drawn.
    return Cycles(cost, np.full(cycles, scenario["T"]), unseen_cost=one_failure * 10 / cycles)
