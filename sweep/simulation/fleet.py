"""Many units on one calendar, event by event, from their present state to a horizon.

Each unit has its own parameters and policy. All that are still short of the horizon take their next event
together.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import SweepError
from ..execution.executor import Executor
from ..kernels.laws.failure_free import failure_free_age
from ..kernels.laws.next_failure import FROM, UNTIL, WAIT, NextFailure
from ..models.lifetime import LifetimeModel
from ..numeric import Floats, Indices
from .calendar import Calendar
from .repair_costs import repair_costs

QUANTITIES = ("planned", "failures", "repairs", "cost")
PLANNED, FAILURES, REPAIRS, COST = range(len(QUANTITIES))
MOST_EVENTS = 20_000
# An event this little after the end of a period, by rounding, belongs to it.
_ROUNDING = 1e-12


class Ledger(NamedTuple):
    """`totals` has an axis each for the quantities, the accounts and the periods, which close at `ends`."""

    ends: Floats
    totals: Floats

    def enter(self, quantity: Any, accounts: Indices, periods: Indices, amounts: Any) -> None:
        _, count, length = self.totals.shape
        np.add.at(self.totals.reshape(-1), (quantity * count + accounts) * length + periods, amounts)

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


class _Units:
    """Columns with an entry for each unit that is still running, or one number for all."""

    def __init__(self, columns: dict[str, Any]) -> None:
        self.columns = columns

    def __getitem__(self, name: str) -> Any:
        """What the model or the policy lacks is 0."""
        return self.columns.get(name, 0.0)

    def keep(self, kept: Any) -> None:
        places = np.flatnonzero(kept)
        self.columns = {name: each[places] if np.ndim(each) else each for name, each in self.columns.items()}


class FleetSimulator:
    def __init__(self, model: LifetimeModel, executor: Executor, rng: np.random.Generator) -> None:
        self.model, self.executor, self.rng = model, executor, rng
        self.rejuvenates = model.problem.model == "virtual_age"

    def play(
        self, columns: dict[str, Any], ages: Any, repairs: Any, accounts: Indices, ledger: Ledger
    ) -> int:
        """Enter the events of units that have those ages and repairs, and give the number of events.

        Under `virtual_age` the age is the time since the last planned replacement. What it has left of a unit
        is not known, so that time is played too, before the calendar begins.
        """
        count, zeros = len(accounts), np.zeros(len(accounts))
        # Names with a space are the state, and no parameter's.
        state = {
            "its account": accounts,
            "its repairs": zeros + repairs,
            "its delay": self._delays(columns, count),
        }
        if self.rejuvenates:
            state |= {"its age": zeros, "its date": zeros - np.minimum(ages, columns["T"])}
        else:
            state |= {"its age": zeros + ages, "its date": zeros}
        state["its harm"] = np.maximum(state["its repairs"] - state["its delay"], 0)
        units, events = _Units(columns | state), 0
        for _ in range(MOST_EVENTS):
            events += len(units["its account"])
            self._next_events(units, ledger)
            if not len(units["its account"]):
                return events
        raise SweepError(
            f"some asset has over {MOST_EVENTS:,} failures or replacements before the horizon; shorten it, "
            "or check that it is in the unit of the law's ages"
        )

    def _delays(self, columns: dict[str, Any], count: int) -> Any:
        if pmf := self.model.problem.m_pmf:
            return self.rng.choice(len(pmf), count, p=np.divide(pmf, sum(pmf)))
        return columns.get("m", 0.0) if not self.rejuvenates else 0.0

    def _failure_ages(self, units: _Units, horizon: float) -> Floats:
        """In the present cycle; infinite where the unit reaches its age T, or the horizon, first."""
        age, free = units["its age"], failure_free_age(self.model.law, units.columns)
        like = age * units["age_kept"] if self.rejuvenates else age
        time = np.maximum(np.minimum(units["T"] - age, horizon * (1 + _ROUNDING) - units["its date"]), 0)
        first, last = (np.maximum(each - (0 if free is None else free), 0) for each in (like, like + time))
        wait = self.rng.standard_exponential(len(age)) / (1 + units["theta"] * units["its harm"])
        found = {"age": np.empty(len(age))}
        asked = units.columns | {FROM: first, WAIT: wait, UNTIL: last}
        self.executor.for_rows(len(age)).run(
            NextFailure(self.model.law), asked, range(len(age)), found, "float64"
        )
        if np.isnan(found["age"]).any():
            raise SweepError("the age of a failure could not be found under this law")
        return np.where(time > 0, found["age"] + (0 if free is None else free) + (age - like), np.inf)

    def _next_events(self, units: _Units, ledger: Ledger) -> None:
        failure, age = self._failure_ages(units, ledger.ends[-1]), units["its age"]
        reached = np.where(failure < np.inf, failure, np.maximum(units["T"], age))
        units.columns |= {"its date": units["its date"] + (reached - age), "its age": reached}
        units.columns["its failure"] = failure < np.inf
        units.keep(units["its date"] <= ledger.ends[-1] * (1 + _ROUNDING))
        date, fails, accounts = units["its date"], units["its failure"], units["its account"]
        major = fails & (self.rng.random(len(date)) < units["p"])
        repaired = fails & ~major & (units["its repairs"] + 1 != units["k"])
        kind = np.where(repaired, REPAIRS, np.where(major, FAILURES, PLANNED))

        def by_kind(planned: Any, failure: Any, repair: Any) -> Floats:
            return np.where(repaired, repair, np.where(major, failure, planned))

        price = by_kind(
            units["cost_planned"], units["cost_failure"], repair_costs(units.columns, date.shape, self.rng)
        )
        counted, periods = date >= 0, ledger.period_of(date)
        ledger.enter(kind, accounts, periods, counted.astype(float))
        ledger.enter(COST, accounts, periods, np.where(counted, price, 0))
        calendar = Calendar.of(self.model, units.columns)
        if self.model.economics:
            units.columns["its date"] = date + by_kind(calendar.planned, calendar.failure, calendar.repair)
            ledger.accrue(accounts, date, units["its date"], np.broadcast_to(calendar.cost_rate, date.shape))

        harms = (units["its repairs"] >= units["its delay"]) & (units["its age"] > units["onset"])
        units.columns |= {
            "its harm": np.where(repaired, units["its harm"] + harms, 0),
            "its repairs": np.where(repaired, units["its repairs"] + 1, 0),
            "its age": np.where(repaired, units["its age"], 0),
        }
        if self.model.problem.m_pmf:
            units.columns["its delay"] = np.where(repaired, units["its delay"], self._delays({}, len(date)))
