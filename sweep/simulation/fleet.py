"""Many units on one calendar, event by event, from their present state to a horizon.

Each unit has its own parameters and policy. All that are still short of the horizon take their next event
together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import SweepError
from ..execution.executor import Executor
from ..kernels.laws.failure_free import failure_free_age
from ..kernels.laws.next_failure import FROM, UNTIL, WAIT, NextFailure
from ..models.lifetime import LifetimeModel
from ..models.mixed import taken
from ..numeric import Floats, Indices
from .calendar import Calendar
from .repair_costs import repair_costs

QUANTITIES = ("planned", "failures", "repairs", "cost")
PLANNED, FAILURES, REPAIRS, COST = range(len(QUANTITIES))
# The events that an asset may be expected to have, and that it may have by bad luck or in a rare scenario.
MOST_EVENTS, MOST_TURNS = 20_000, 100_000
TOO_MANY_EVENTS = "failures, replacements or periods before the horizon; shorten it, or check its unit"
# An event this little after the end of a period, by rounding, belongs to it.
_ROUNDING = 1e-12


class Ledger(NamedTuple):
    """`totals` has an axis each for the quantities, the accounts and the periods, which close at `ends`."""

    ends: Floats
    totals: Floats

    def enter(self, quantity: Any, accounts: Indices, periods: Indices, amounts: Any) -> None:
        _, count, length = self.totals.shape
        np.add.at(self.totals.reshape(-1), (quantity * count + accounts) * length + periods, amounts)

    def record(self, accounts: Indices, dates: Floats, amounts: dict[int, Any]) -> None:
        """An amount of each of some quantities, at dates within the horizon."""
        for quantity, each in amounts.items():
            self.enter(quantity, accounts, self.period_of(dates), np.asarray(each, float))

    def period_of(self, dates: Floats) -> Indices:
        return np.searchsorted(self.ends * (1 + _ROUNDING), dates)

    def accrue(self, accounts: Indices, starts: Floats, stops: Floats, rates: Floats) -> None:
        """A cost that runs between two dates."""
        periods = self.period_of(starts)
        while (inside := (periods < len(self.ends)) & (starts < stops)).any():
            accounts, periods = accounts[inside], periods[inside]
            starts, stops, rates = starts[inside], stops[inside], rates[inside]
            until = np.minimum(stops, self.ends[periods])
            self.enter(COST, accounts, periods, rates * np.maximum(until - starts, 0))
            starts, periods = until, periods + 1


class InService(NamedTuple):
    """Units as they are today: their ages and repairs, and the ages at which the plan replaces them.

    Under `virtual_age` the age is the time since the last planned replacement.
    """

    ages: Floats
    repairs: Floats
    due: Floats


@dataclass
class _RunningUnits:
    """Those that are still running. A parameter may be one number for all."""

    parameters: dict[str, Any]
    account: Indices
    date: Floats
    age: Floats
    due: Floats
    repairs: Floats
    # How many repairs in this cycle do no harm, and how many have done some.
    delay: Floats
    harm: Floats

    def __getitem__(self, name: str) -> Any:
        """A parameter. What the model or the policy lacks is 0."""
        return self.parameters.get(name, 0.0)

    def only(self, kept: Indices) -> "_RunningUnits":
        state = {name: values for name, values in vars(self).items() if name != "parameters"}
        return _RunningUnits(taken(self.parameters, kept), **taken(state, kept))


class FleetSimulator:
    def __init__(self, model: LifetimeModel, executor: Executor, rng: np.random.Generator) -> None:
        self.model, self.executor, self.rng = model, executor, rng
        self.rejuvenates = model.problem.model == "virtual_age"

    def play(
        self, columns: dict[str, Any], today: InService, accounts: Indices, ledger: Ledger
    ) -> Iterator[tuple[int, float]]:
        """Enter the units' events. After each turn, give their number and the horizons that they covered.

        What a cycle so far has left of a unit under `virtual_age` is not known, so that time is played too,
        before the calendar begins.
        """
        (age, repairs, due), date = today, np.zeros(len(accounts))
        delay = self._delays(columns, len(accounts))
        if self.rejuvenates:
            age, date = date, -np.minimum(age, due)
        units = _RunningUnits(
            columns, accounts, date, age, due, repairs, delay, np.maximum(repairs - delay, 0)
        )
        ahead = float(len(accounts))
        for _ in range(MOST_TURNS):
            events, before = len(units.account), ahead
            units = self._next_events(units, ledger)
            ahead = float(np.clip(1 - units.date / ledger.ends[-1], 0, 1).sum())
            yield events, before - ahead
            if not len(units.account):
                return
        raise SweepError(f"some asset has over {MOST_TURNS:,} {TOO_MANY_EVENTS}")

    def _delays(self, columns: dict[str, Any], count: int) -> Any:
        if pmf := self.model.problem.m_pmf:
            return self.rng.choice(len(pmf), count, p=np.divide(pmf, sum(pmf)))
        return columns.get("m", 0.0) if not self.rejuvenates else 0.0

    def _failure_ages(self, units: _RunningUnits, horizon: float) -> Floats:
        """In the present cycle; infinite where the unit falls due, or reaches the horizon, first."""
        age, free = units.age, failure_free_age(self.model.law, units.parameters)
        like = age * units["age_kept"] if self.rejuvenates else age
        time = np.maximum(np.minimum(units.due - age, horizon * (1 + _ROUNDING) - units.date), 0)
        first, last = (np.maximum(each - (0 if free is None else free), 0) for each in (like, like + time))
        wait = self.rng.standard_exponential(len(age)) / (1 + units["theta"] * units.harm)
        found = {"age": np.empty(len(age))}
        asked = units.parameters | {FROM: first, WAIT: wait, UNTIL: last}
        self.executor.for_rows(len(age)).run(
            NextFailure(self.model.law), asked, range(len(age)), found, "float64"
        )
        if np.isnan(found["age"]).any():
            raise SweepError("the age of a failure could not be found under this law")
        return np.where(time > 0, found["age"] + (0 if free is None else free) + (age - like), np.inf)

    def _next_events(self, units: _RunningUnits, ledger: Ledger) -> _RunningUnits:
        failure = self._failure_ages(units, ledger.ends[-1])
        reached = np.where(failure < np.inf, failure, np.maximum(units.due, units.age))
        units.date, units.age = units.date + (reached - units.age), reached
        kept = np.flatnonzero(units.date <= ledger.ends[-1] * (1 + _ROUNDING))
        units, fails = units.only(kept), failure[kept] < np.inf
        date, accounts = units.date, units.account
        major = fails & (self.rng.random(len(date)) < units["p"])
        repaired = fails & ~major & (units.repairs + 1 != units["k"])
        kind = np.where(repaired, REPAIRS, np.where(major, FAILURES, PLANNED))

        def by_kind(planned: Any, failure: Any, repair: Any) -> Floats:
            return np.where(repaired, repair, np.where(major, failure, planned))

        price = by_kind(
            units["cost_planned"], units["cost_failure"], repair_costs(units.parameters, date.shape, self.rng)
        )
        counted, periods = date >= 0, ledger.period_of(date)
        ledger.enter(kind, accounts, periods, counted.astype(float))
        ledger.enter(COST, accounts, periods, np.where(counted, price, 0))
        calendar = Calendar.of(self.model, units.parameters)
        if self.model.economics:
            units.date = date + by_kind(calendar.planned, calendar.failure, calendar.repair)
            ledger.accrue(accounts, date, units.date, np.broadcast_to(calendar.cost_rate, date.shape))

        harms = (units.repairs >= units.delay) & (units.age > units["onset"])
        units.harm, units.repairs, units.age = (
            np.where(repaired, each, 0) for each in (units.harm + harms, units.repairs + 1, units.age)
        )
        units.due = np.where(repaired, units.due, units["T"])
        if self.model.problem.m_pmf:
            units.delay = np.where(repaired, units.delay, self._delays({}, len(date)))
        return units
