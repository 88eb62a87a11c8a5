"""The `gpp` model: its parameters and the rules that they obey."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...errors import InputError, require_choice
from ...execution.executor import Executor
from ...kernels.gpp.repair_limit import RepairLimit
from ...kernels.gpp.risk_age import RISK_AGE
from ...kernels.laws.composed import COMPOSED
from ...kernels.laws.plain import LAWS
from ...kernels.parameters import (
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Columns,
    Condition,
    Domain,
    Number,
    Parameter,
    Rule,
)
from ...kernels.renewal.counts import MOST_COUNT
from ...kernels.renewal.cycle import COSTS
from ...kernels.renewal.economy import DISCOUNT_RATE, DOWNTIME_COST_RATE, DOWNTIMES, Economy
from ..base import Ranges, refuse_settings
from ..laws.components import read_components
from ..lifetime import AGE, COST_PLANNED, LifetimeModel
from ..problem import COUNT_LIMIT, Problem
from ..route import Formula, Mask, OtherProblem, Route, Step
from . import description, economics, in_service, risk
from .far_age import FarAge
from .routes import find_routes, kink_ages, needs_plain_curves

# How far from 1 the chances of a random delay may sum: room for decimals that were typed.
_PMF_SLACK = 1e-9
# A T within this share of a kink's age is on the kink, but for rounding.
_ON_KINK = 1e-12
THETA = Parameter(
    "theta", "Rise in failure intensity, relative to the law, at each harmful repair", NON_NEGATIVE, 0
)
M = Parameter("m", "Count delay: repairs that do no harm", Domain(0, COUNT_LIMIT, whole=True), 0)
ONSET = Parameter("onset", "Time delay: age up to which repairs do no harm", NON_NEGATIVE, 0)
P = Parameter("p", "Chance that a failure is major and ends the cycle", PROBABILITY, 0)
COST_REPAIR = Parameter(
    "cost_repair", "Cost of a repair", NON_NEGATIVE, needed_where=Condition("p < 1", ("p",), lambda p: p < 1)
)
COST_FAILURE = Parameter(
    "cost_failure",
    "Cost of a replacement after a major failure",
    NON_NEGATIVE,
    needed_where=Condition("p > 0", ("p",), lambda p: p > 0),
)
REPAIR_LIMIT = (
    Parameter("repair_cost_mean", "Mean of a repair's normal cost, before truncation at 0", POSITIVE),
    Parameter("repair_cost_sd", "Its standard deviation", POSITIVE),
    Parameter(
        "repair_limit",
        "A failure that would cost more to repair is major",
        Domain(0, includes_infinity=True),
        optional=True,
    ),
)
# For a parameter without which a row only lacks some output: a cost where availability is the objective, or
# a fact about the unit in service.
_NOWHERE = Condition("nowhere", (), lambda: np.False_)
VARIABLES = {
    "T": AGE,
    "k": Parameter("k", "Replace at this failure", Domain(1, COUNT_LIMIT, whole=True), optional=True),
}


class Gpp(LifetimeModel):
    """Worse-than-minimal repair: repairs raise the failure intensity, and a major failure ends a cycle."""

    policies: ClassVar = {"age": ("T",), "count": ("k",), "age_count": ("T", "k")}
    outputs: tuple[str, ...] = ("cost_rate", "cycle_cost", "cycle_length", "repairs", "p_failure", "saving")

    @classmethod
    def complete(cls, problem: Problem, law_column: bool) -> Problem:
        refuse_settings(problem, "process", "search.N_max")
        if problem.law is not None or problem.system is not None or not law_column:
            require_choice(problem.law, (*LAWS, *COMPOSED, "multistate"), "law")
        if problem.law == "multistate" and problem.system is None:
            raise InputError("is missing; law 'multistate' needs a [system] table", "system")
        if problem.law != "multistate" and problem.system is not None:
            raise InputError("is read only by law = 'multistate'; set that, or remove the table", "system")
        pmf = problem.m_pmf
        if pmf is not None:
            if len(pmf) > COUNT_LIMIT + 1:
                raise InputError(f"has {len(pmf)} entries; the largest delay is {COUNT_LIMIT}", "m_pmf")
            if not all(0 <= chance <= 1 for chance in pmf):
                raise InputError("each entry is a probability; give numbers from 0 to 1", "m_pmf")
            if abs(math.fsum(pmf) - 1) > _PMF_SLACK:
                raise InputError(f"sums to {math.fsum(pmf):.10g}; make it sum to 1", "m_pmf")
        if problem.objective and problem.formula == "published":
            raise InputError("no published formula has downtime; use formula = 'exact'", "objective")
        return problem.model_copy(update={"components": read_components(problem.law, problem.components)})

    def __init__(self, problem: Problem, given: Collection[str] = ()) -> None:
        super().__init__(problem, given)
        if problem.m_pmf and "m" in given:
            raise InputError("m_pmf replaces m; remove one of them", "parameters.m")
        if self.limits_repairs and "cost_repair" in given:
            raise InputError("follows from the repair-cost limit; remove it", "parameters.cost_repair")
        if {"p", "repair_limit"} <= self.given:
            raise InputError("each of p and repair_limit follows from the other; give one", "parameters.p")
        self.economics = self.given & {parameter.name for parameter in self._economic_parameters}
        if self.economics and problem.formula == "published":
            message = "no published formula has discounting or downtime; use formula = 'exact'"
            raise InputError(message, f"parameters.{min(self.economics)}")
        self.stops = bool(problem.objective or self.economics.intersection(DOWNTIMES))
        self.outputs += ("present_value",) * (DISCOUNT_RATE in self.economics) + (
            "availability",
        ) * self.stops
        self.in_service = self.given & {parameter.name for parameter in self._service_parameters}
        if self.in_service:
            in_service.refuse_conflicts(problem, self.given)
            self.outputs += (in_service.OUTPUT,)
        self.limits_risk = self.given & {parameter.name for parameter in self._risk_parameters}
        if self.limits_risk:
            risk.refuse_conflicts(problem)

    def _law_has_taken(self, names: Collection[str]) -> bool:
        """Whether a law that is made of others gives one of those names to a number of its own."""
        is_composed = bool(self.problem.system or self.problem.components)
        return is_composed and any(parameter.name in names for parameter in self.law.parameters)

    @property
    def _risk_parameters(self) -> tuple[Parameter, ...]:
        return () if self._law_has_taken([risk.MAX_P_FAILURE.name]) else (risk.MAX_P_FAILURE,)

    @property
    def _service_parameters(self) -> tuple[Parameter, ...]:
        if self._law_has_taken(in_service.NAMES):
            return ()
        return tuple(
            replace(p, needed_where=_NOWHERE) if p.name in self.given else p for p in in_service.PARAMETERS
        )

    @property
    def _economic_parameters(self) -> tuple[Parameter, ...]:
        if self._law_has_taken(economics.NAMES):
            if self.problem.objective:
                raise InputError(
                    "needs the names of downtime, and [system] has taken one; rename it", "objective"
                )
            return ()
        if not self.problem.objective:
            return economics.PARAMETERS
        return tuple(
            replace(p, domain=POSITIVE, optional=False) if p.name == "downtime_planned" else p
            for p in economics.PARAMETERS
        )

    @property
    def limits_repairs(self) -> bool:
        return any(parameter.name in self.given for parameter in REPAIR_LIMIT)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        repair: tuple[Parameter, ...]
        delay = (ONSET,) if self.problem.m_pmf else (M, ONSET)
        if self.limits_repairs:
            repair = (replace(P, default=None, optional="repair_limit" in self.given), *REPAIR_LIMIT)
            costs = (
                COST_PLANNED,
                COST_FAILURE if "p" in self.given else replace(COST_FAILURE, needed_where=None),
            )
        else:
            repair = (P, *(replace(parameter, optional=True) for parameter in REPAIR_LIMIT), COST_REPAIR)
            costs = (COST_PLANNED, COST_FAILURE)
        prices = (*repair, *costs)
        if self.problem.objective:
            prices = tuple(replace(p, needed_where=_NOWHERE) if p.name in COSTS else p for p in prices)
        return (
            *self.life_parameters,
            THETA,
            *delay,
            *prices,
            *self._economic_parameters,
            *self._service_parameters,
            *self._risk_parameters,
            *(VARIABLES[v] for v in self.variables),
        )

    @property
    def derived(self) -> tuple[str, ...]:
        scale = super().derived
        if not self.limits_repairs:
            return scale
        return (*scale, "p" if "repair_limit" in self.given else "repair_limit", "cost_repair")

    @property
    def continuous(self) -> tuple[str, ...]:
        return tuple(name for name in super().continuous if name not in self.in_service)

    @property
    def derivation(self) -> RepairLimit | None:
        return RepairLimit("repair_limit" in self.given) if self.limits_repairs else None

    @property
    def settings(self) -> dict[str, float]:
        """A cost that no row needs is null, so that such a study shares its kernels with the others."""
        settings = dict.fromkeys({*COSTS} - self.given - {*self.derived}, math.nan)
        if self.economics or self.stops:
            settings |= dict.fromkeys({*DOWNTIMES, DOWNTIME_COST_RATE} - self.given, 0.0)
        if "k" in self.optimised:
            settings[MOST_COUNT] = self.problem.search.max_count
        return settings | super().settings

    @property
    def rules(self) -> tuple[Rule, ...]:
        random = any((self.problem.m_pmf or ())[1:])
        rules = list(self.life_rules)
        if self.problem.m_pmf is None:
            text = "m and onset are both above 0; set one delay only"
            rules.append(Rule(text, ("m", "onset"), lambda m, onset: (m == 0) | (onset == 0)))
        elif random:
            rules.append(
                Rule("onset is above 0 beside m_pmf; set one delay only", ("onset",), lambda at: at == 0)
            )
        if self.problem.formula == "published":
            text = "with p > 0 the published formula exists only for policy 'age' with no delay; use 'exact'"
            plain = self.problem.policy == "age" and not random
            major, safe = ("repair_limit", math.inf) if "repair_limit" in self.given else ("p", 0)
            delays = ("onset",) if self.problem.m_pmf else ("onset", "m")
            rules.append(Rule(text, (major, *delays), lambda x, *d: (x == safe) | (plain & (sum(d) == 0))))
        return (*rules, risk.NO_DELAY) if self.limits_risk else tuple(rules)

    def bounds(self, executor: Executor, columns: Columns, valid: Mask) -> Columns:
        return risk.bounds(self.law, executor, columns, valid) if self.limits_risk else {}

    def routes(self, columns: Columns) -> Iterable[Route]:
        economy = Economy(DISCOUNT_RATE in self.economics, self.stops, bool(self.problem.objective))
        for route in find_routes(self, self.law, self.derivation, economy, columns):
            steps = (*self._first_steps(), *route.steps, *self._last_steps(columns, route))
            route = route._replace(steps=steps)
            if economy.discounts and self.optimised == ("T",) and "k" not in self.given:
                route = route._replace(passes=(*route.passes, FarAge(self.law, economy, route.passes)))
            if self.limits_risk:
                # A row whose bound was not found takes no route, and so fails.
                route = route._replace(rows=route.rows & ~np.isnan(columns[RISK_AGE]))
            yield from in_service.by_description(route, columns) if self.in_service else [route]

    def _first_steps(self) -> Iterator[Step]:
        if "T" in self.optimised and (self.limits_risk or self.problem.search.age_bounds != (0, np.inf)):
            yield Step(None, (Formula(_on_bounds),))

    def _last_steps(self, columns: Columns, route: Route) -> Iterator[Step]:
        """The search for availability sees no cost, and discounted curves hold no plain tally."""
        problem = self.problem.model_copy(update={"objective": None, "elasticities": False})
        given = self.given - self.in_service - self.limits_risk | {*self.variables}
        if self.problem.objective:
            priced = Gpp(problem, given | {"downtime_planned"})
            planned = {"cost_planned": np.nan_to_num(columns["cost_planned"], nan=1.0)}
            outputs = ("availability", *Gpp.outputs, "error")
            yield Step("availability", (OtherProblem(priced.routes, planned, outputs),), is_required=True)
            yield Step(None, (Formula(_without_unknown_costs),))
        if DISCOUNT_RATE in self.economics:
            free = dict.fromkeys(COSTS, 1.0)
            plain = OtherProblem(Gpp(problem, given - self.economics).routes, free, ("repairs", "p_failure"))
            yield Step("repairs", (plain,), is_required=True, is_expected=needs_plain_curves(route))
            yield Step("present_value", (Formula(_present_value),))
        if "T" in self.optimised and self.law.traits.kinks:
            yield Step(None, (Formula(partial(_on_kinks, kink_ages(self.law, columns))),))

    def describe(self, ranges: Ranges) -> str:
        sentences = [description.describe(self, ranges), economics.describe(self.economics, ranges)]
        if self.limits_risk and self.optimised:
            sentences.append("T is no later than the age at which p_failure reaches max_p_failure.")
        if self.in_service:
            sentences.append("time_left is how much longer to keep the unit that has reached current_age.")
        return " ".join(filter(None, sentences))

    def idle(self, ranges: Ranges) -> Iterable[str]:
        yield from description.idle(self, ranges)
        yield from economics.warnings(self, self.economics, ranges)
        if self.in_service:
            yield from in_service.warnings(self.given, ranges)
        if self.limits_risk:
            yield from risk.warnings(self, ranges)

    def advise(self, missing: Collection[str]) -> str:
        return description.advise(self, missing) or super().advise(missing)


def _without_unknown_costs(rows: Columns) -> Columns:
    p, (repair, planned, failure) = rows["p"], (np.isnan(rows[name]) for name in COSTS)
    is_unknown = planned | (repair & (p < 1)) | (failure & (p > 0))
    return {name: np.where(is_unknown, np.nan, rows[name]) for name in ("cost_rate", "cycle_cost", "saving")}


def _present_value(rows: Columns) -> Columns:
    return {"present_value": rows["cost_rate"] / rows[DISCOUNT_RATE]}


def _on_bounds(rows: Columns) -> Columns:
    """Single precision rounds a bound. T must not pass it, and elasticities look for a T that equals it."""
    best = rows["T"]
    for bound in rows["T_min"], rows["T_max"]:
        best = np.where(best == np.float32(bound), bound, best)
    return {"T": best}


def _on_kinks(kinks: Iterable[tuple[Number, ...]], rows: Columns) -> Columns:
    """A hazard that is infinite at a kink makes even the rounding of T matter."""
    best = rows["T"]
    for parts in kinks:
        age = sum(rows[part] if isinstance(part, str) else part for part in parts)
        best = np.where(np.abs(best - age) < _ON_KINK * age, age, best)
    return {"T": best}
