"""The `virtual_age` model: its parameters, what it refuses, and the problem in plain words."""

from collections.abc import Collection, Iterable
from typing import ClassVar

from ...errors import InputError, require_choice
from ...kernels.laws.plain import LAWS
from ...kernels.parameters import NON_NEGATIVE, PROBABILITY, Columns, Parameter, Rule
from ..base import Ranges, describe_policy, refuse_settings
from ..lifetime import AGE, COST_PLANNED, LifetimeModel
from ..problem import Problem
from ..route import Route
from .routes import find_routes

AGE_KEPT = Parameter(
    "age_kept", "Share of its age that a repaired unit keeps: 0 is as new, 1 is as it was", PROBABILITY
)
COST_REPAIR = Parameter("cost_repair", "Cost of putting a failure right", NON_NEGATIVE)

# The parameters of `gpp` that a user may expect here, and what to do about each.
_NOT_TAKEN = {
    "cost_failure": "has one cost for every failure; write 'cost_repair'",
    "p": "has no major failures; remove it, or set model = 'gpp'",
    "k": "replaces by age alone; remove it, or set model = 'gpp'",
    **dict.fromkeys(("theta", "m", "onset"), "has no harmful repairs; remove it, or set model = 'gpp'"),
    **dict.fromkeys(
        ("current_age", "current_failures"), "describes new units only; remove it, or set model = 'gpp'"
    ),
    "discount_rate": "has no discounting; remove it, or set model = 'gpp'",
    **dict.fromkeys(
        ("downtime_repair", "downtime_planned", "downtime_failure", "downtime_cost_rate"),
        "has no downtime; add its cost to cost_repair and cost_planned, or set model = 'gpp'",
    ),
}


class VirtualAge(LifetimeModel):
    """Repairs that make a unit younger, with replacement at fixed intervals; block replacement is a case."""

    policies: ClassVar = {"age": ("T",)}
    outputs = ("cost_rate", "cycle_cost", "cycle_length", "repairs", "saving")
    plain_laws_only = True
    refused = _NOT_TAKEN

    @classmethod
    def complete(cls, problem: Problem, law_column: bool) -> Problem:
        refuse_settings(problem, "process", "system", "m_pmf", "search.k_max", "search.N_max")
        refuse_settings(problem, "components", "objective")
        if problem.formula != "exact":
            raise InputError("model 'virtual_age' has no published formula; remove this key", "formula")
        if problem.law is not None or not law_column:
            require_choice(problem.law, LAWS, "law")
        return problem

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.life_parameters, AGE_KEPT, COST_REPAIR, COST_PLANNED, AGE)

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.life_rules

    def routes(self, columns: Columns) -> Iterable[Route]:
        return find_routes(self, columns)

    def describe(self, ranges: Ranges) -> str:
        law = f"the {self.problem.law} law" if self.problem.law else "each row's own law"
        effect = {
            (0, 0): "replaces the unit at cost_repair, and does not put off the next planned replacement "
            "(age_kept = 0: block replacement)",
            (1, 1): "is repaired at cost_repair, which leaves the unit as bad as it was just before "
            "(age_kept = 1: minimal repair)",
        }.get(
            ranges["age_kept"],  # type: ignore[arg-type]
            "is repaired at cost_repair, which leaves the unit like one of age_kept times its age "
            "(0 is as good as new, and 1 no better than before)",
        )
        policy = describe_policy(self, "at intervals of T, whatever has failed in between")
        return f"{policy} Failures follow {law}, and each one {effect}."

    def advise(self, missing: Collection[str]) -> str:
        if "age_kept" in missing:
            return "age_kept = 0 is block replacement, and 1 is minimal repair"
        return super().advise(missing)
