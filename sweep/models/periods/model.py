"""The `periods` model: its parameters, the rules that they obey, and its routes."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...errors import InputError, require_choice
from ...execution.executor import EachRow
from ...kernels.laws.plain import LAWS
from ...kernels.parameters import (
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    REAL,
    Columns,
    Condition,
    Domain,
    Parameter,
    Rule,
)
from ...kernels.periods.age import AgePeriods
from ...kernels.periods.block import BlockPeriods
from ...kernels.periods.elasticities import PeriodElasticities
from ...kernels.periods.in_service import OLDEST, PeriodsLeft
from ...kernels.periods.unit import FIRST, LAST, TABLE, Failures
from ...kernels.renewal.economy import DISCOUNT_RATE
from ...kernels.status import Status
from ..base import Ranges, count_capacities, refuse_settings
from ..gpp import economics
from ..gpp.in_service import CURRENT_AGE, OUTPUT
from ..gpp.model import COST_FAILURE, COST_REPAIR, THETA, P
from ..gpp.risk import MAX_P_FAILURE
from ..lifetime import COST_PLANNED, LifetimeModel
from ..mixed import LAW
from ..problem import COUNT_LIMIT, DEFAULT_MAX_COUNT, Problem
from ..route import Formula, Route, Step
from . import description
from .by_age import kernel_table

PRICE = replace(COST_PLANNED, meaning="The price of a new unit, installed")
PERIOD = Parameter("period", "Length of a period, in the study's unit of time", POSITIVE, 1)
INTEREST = Parameter("interest_rate", "Compound interest for each unit of time: 0.08 is 8%", NON_NEGATIVE, 0)
SUCCESSOR = Parameter(
    "successor_cost_rate", "Cost rate of a different design that would take its place", REAL, optional=True
)
COUNT = Parameter(
    "N", "Replace after this many periods", Domain(1, whole=True, includes_infinity=True), optional=True
)
# For each column of `by_age`: the parameter that multiplies it, and those that it replaces.
COLUMNS = {
    "running_cost": (
        Parameter("running_cost_factor", "Multiplies the column running_cost of by_age", NON_NEGATIVE, 1),
        Parameter("running_cost", "Cost of running in the first period; an income is negative", REAL, 0),
        Parameter("running_cost_growth", "Share by which it rises in each period", Domain(-1), 0),
        Parameter("running_cost_step", "Amount by which it rises in each period", REAL, 0),
    ),
    "resale_value": (
        Parameter("resale_factor", "Multiplies the column resale_value of by_age", NON_NEGATIVE, 1),
        Parameter("resale_value", "The value from which resale falls", NON_NEGATIVE, 0),
        Parameter("depreciation", "Share of the resale value that is lost in each period", PROBABILITY, 0),
        Parameter("resale_step", "Amount of it that is lost in each period", NON_NEGATIVE, 0),
    ),
}
_NOWHERE = Condition("nowhere", (), lambda: np.False_)
_ECONOMIC = (*(p for group in COLUMNS.values() for p in group), INTEREST)
_FAILING = (P, THETA, COST_REPAIR, COST_FAILURE, MAX_P_FAILURE)
_OF_GPP = ("m", "onset", "k", "current_failures", *(name for name in economics.NAMES if "downtime" in name))


class Periods(LifetimeModel):
    """Economic life, in whole periods: running costs that rise, resale values that fall, and life tables."""

    policies: ClassVar = {"age": ("N",), "block": ("N",)}
    outputs: tuple[str, ...] = ("T", "cost_rate", "cycle_cost", "cycle_length", "repairs", "p_failure")
    plain_laws_only = True

    @classmethod
    def complete(cls, problem: Problem, law_column: bool) -> Problem:
        refuse_settings(problem, "process", "system", "m_pmf", "search.T_min", "search.T_max", "search.k_max")
        refuse_settings(problem, "components", "objective")
        if problem.formula != "exact":
            raise InputError("model 'periods' has no published formula; remove this key", "formula")
        columns = problem.by_age.columns if problem.by_age else {}
        if problem.law is not None:
            require_choice(problem.law, LAWS, "law")
            if "failed" in columns:
                raise InputError("the column failed of by_age is in place of a law; give one of them", "law")
        if problem.policy == "block":
            for name in columns.keys() & COLUMNS:
                raise InputError(f"policy 'block' takes no {name}; remove it, or use policy 'age'", "by_age")
            if not (problem.law or columns or law_column):
                raise InputError(
                    "is missing; policy 'block' needs a law, or by_age with a column failed", "law"
                )
        if not problem.by_age:
            return problem
        most = min(problem.search.N_max or COUNT_LIMIT, problem.by_age.periods)
        return problem.model_copy(update={"search": problem.search.model_copy(update={"N_max": most})})

    @classmethod
    def mixes_laws(cls, problem: Problem, given: Collection[str]) -> bool:
        has_own = problem.law or (problem.by_age and problem.by_age.failed)
        return not has_own and (LAW in given or problem.policy == "block")

    def __init__(self, problem: Problem, given: Collection[str] = ()) -> None:
        self.is_block, self.columns = (
            problem.policy == "block",
            problem.by_age.columns if problem.by_age else {},
        )
        self.has_law = bool(problem.law) or self.mixes_laws(problem, given)
        self.fails = self.has_law or "failed" in self.columns
        self.limits_risk = MAX_P_FAILURE.name in given
        super().__init__(problem, given)
        if {INTEREST.name, DISCOUNT_RATE} <= self.given:
            raise InputError(f"stands in for {INTEREST.name}; give one", f"parameters.{DISCOUNT_RATE}")
        if SUCCESSOR.name in given and CURRENT_AGE.name not in given:
            message = "needs current_age beside it; give that, which is 0 if the costs count from today"
            raise InputError(message, f"parameters.{SUCCESSOR.name}")
        self.outputs = self.outputs[: -1 if self.is_block else None] + (OUTPUT,) * (CURRENT_AGE.name in given)

    @cached_property
    def refused(self) -> dict[str, str]:  # type: ignore[override]
        refused = dict.fromkeys(_OF_GPP, "does not take this; remove it, or set model = 'gpp'")
        refused["T"] = "counts whole periods; give N, the number of them"
        for column, (factor, *replaced) in COLUMNS.items():
            if column in self.columns:
                remedy = f"has {column} from by_age; remove one of them, or scale it with {factor.name}"
                refused |= dict.fromkeys((p.name for p in replaced), remedy)
            else:
                refused[factor.name] = (
                    f"multiplies the column {column} of by_age by this; add it, or remove this"
                )
        if not self.has_law:
            names = {LAW, *(p.name for law in LAWS.values() for p in law.parameters), "mean_life", "b10_life"}
            names |= {THETA.name, COST_REPAIR.name} if self.fails else {p.name for p in _FAILING}
            remedy = "takes this only with a law; " + ("remove it" if self.fails else description.NO_FAILURES)
            refused |= dict.fromkeys(names, remedy)
        if self.is_block:
            others = (*_ECONOMIC, THETA, COST_REPAIR, MAX_P_FAILURE, CURRENT_AGE, SUCCESSOR)
            remedy = "does not take this under policy 'block'; remove it, or use policy 'age'"
            refused |= dict.fromkeys((DISCOUNT_RATE, *(p.name for p in others)), remedy)
        return refused

    @property
    def _is_always_major(self) -> bool:
        return self.is_block or "failed" in self.columns

    @property
    def life_parameters(self) -> tuple[Parameter, ...]:
        return super().life_parameters if self.has_law else ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        changes: dict[Parameter, dict[str, Any]] = {}
        if self._is_always_major:
            changes = {P: {"default": None, "optional": True}, COST_FAILURE: {"needed_where": None}}
        # A row with an empty cell for one of these is solved without it.
        changes |= {p: {"needed_where": _NOWHERE} for p in (CURRENT_AGE, SUCCESSOR) if p.name in self.given}
        if DISCOUNT_RATE in self.given:
            changes[INTEREST] = {"default": None, "optional": True}
        every = (PRICE, PERIOD, *_ECONOMIC, economics.PARAMETERS[0], *self.life_parameters, *_FAILING)
        every += (CURRENT_AGE, SUCCESSOR, COUNT)
        return tuple(replace(p, **changes.get(p, {})) for p in every if p.name not in self.refused)

    @property
    def continuous(self) -> tuple[str, ...]:
        idle = {CURRENT_AGE.name, SUCCESSOR.name, MAX_P_FAILURE.name, *[P.name] * self._is_always_major}
        return tuple(name for name in super().continuous if name not in idle)

    @property
    def rules(self) -> tuple[Rule, ...]:
        rules, by_age = list(self.life_rules if self.has_law else ()), self.problem.by_age
        if self._is_always_major and P.name in self.given:
            rules.append(Rule("every failure is major here; remove p", ("p",), lambda p: p == 1))
        if "N" in self.given:
            most = by_age.periods if by_age else COUNT_LIMIT
            text = f"N is beyond {'the end of by_age' if by_age else 'the limit'}, at {most:,} periods"
            rules.append(Rule(text, ("N",), lambda count: (count <= most) | np.isinf(count)))
        if by_age and CURRENT_AGE.name in self.given:
            oldest = np.count_nonzero(by_age.survival) - 1
            text = f"current_age is beyond by_age, whose units last {oldest} periods; extend the table"
            names = (CURRENT_AGE.name, PERIOD.name)
            rules.append(Rule(text, names, lambda age, period: ~(np.round(age / period) > oldest)))
        if by_age and by_age.failed and MAX_P_FAILURE.name in self.given:
            text = f"max_p_failure cannot be met: {by_age.failed[0]:g} of the units fail in the first period"
            rules.append(
                Rule(text, (MAX_P_FAILURE.name,), lambda most, least=by_age.failed[0]: ~(most < least))
            )
        return tuple(rules)

    @property
    def why_no_policy(self) -> str:
        if "N" in self.given:
            return "N = inf needs units that all fail by N_max, or by the end of by_age"
        return "max_p_failure is passed within the first period; shorten the period"

    @property
    def settings(self) -> dict[str, float]:
        """What a study lacks is 0, so that studies share their programs."""
        absent = {p.name: 0.0 for p in (*_ECONOMIC, THETA)} | {
            COST_REPAIR.name: math.nan,
            COST_FAILURE.name: math.nan,
        }
        absent |= {P.name: 1.0} if self._is_always_major else {}
        own = {p.name for p in self.inputs}
        return {name: value for name, value in absent.items() if name not in own}

    @property
    def failures(self) -> Failures | None:
        return Failures(self.law if self.has_law else None, THETA.name in self.given) if self.fails else None

    def oldest(self, columns: Columns) -> Any:
        """To which the unit in service may be kept. One that is past N_max gets as many periods more."""
        most, age = self.problem.search.max_count, np.round(columns[CURRENT_AGE.name] / columns[PERIOD.name])
        beyond = self.problem.by_age.periods if self.problem.by_age else age + most
        return np.where(age < most, most, beyond).astype(float)

    def with_limits(self, columns: Columns) -> dict[str, Any]:
        """With the table and the ends of the searches, as the kernels read them."""
        most, count = float(self.problem.search.max_count), columns["N"] if "N" in self.given else 0.0
        added: dict[str, Any] = {TABLE: kernel_table(self.problem.by_age)}
        added |= {FIRST: count, LAST: np.where((count > 0) & (count < np.inf), count, most)}
        if CURRENT_AGE.name in columns:
            added[OLDEST] = self.oldest(columns)
        return {**columns, **added}

    def _pass(self, kernel: Any) -> EachRow:
        return EachRow(kernel, self.with_limits)

    def routes(self, columns: Columns) -> Iterable[Route]:
        steps = []
        if OUTPUT in self.outputs:
            steps.append(Step(OUTPUT, (self._pass(PeriodsLeft(self.failures)),)))
            steps.append(Step(None, (Formula(self._mark_limit),)))
        for policy, rows in self._policies(columns):
            slopes = self.elasticity_steps([self._pass(PeriodElasticities(policy, self.continuous))])
            yield Route(rows, (self._pass(policy),), (*steps, *slopes))

    def _policies(self, columns: Columns) -> Iterator[tuple[AgePeriods | BlockPeriods, Any]]:
        if not self.is_block:
            yield AgePeriods(self.failures), True
            return
        for capacity, rows in count_capacities(self.with_limits(columns)[LAST], DEFAULT_MAX_COUNT):
            yield BlockPeriods(self.failures, capacity), rows

    def _mark_limit(self, columns: Columns) -> Columns:
        """A unit kept to the end of the search might be worth keeping longer, unless the table ends."""
        ages = (
            np.round(columns[CURRENT_AGE.name] / columns[PERIOD.name])
            + columns[OUTPUT] / columns[PERIOD.name]
        )
        is_cut = (np.round(ages) == self.oldest(columns)) & (columns["status"] == Status.OK)
        if self.problem.by_age:
            is_cut &= np.round(ages) < self.problem.by_age.periods
        return {"status": np.where(is_cut, Status.AT_LIMIT, columns["status"])}

    def describe(self, ranges: Ranges) -> str:
        return description.describe(self, ranges)

    def idle(self, ranges: Ranges) -> Iterable[str]:
        return description.warnings(self, ranges)
