"""What the models whose failures follow a lifetime law have in common."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from ..errors import InputError
from ..kernels.laws.failure_free import FAILURE_FREE_AGE
from ..kernels.laws.hazard import Law
from ..kernels.laws.plain import LAWS
from ..kernels.parameters import POSITIVE, Domain, Parameter, Rule
from .base import Model
from .laws.components import composed_law
from .laws.lives import LIVES, OFFSETS, StatedLife
from .problem import Problem

COST_PLANNED = Parameter("cost_planned", "Cost of a planned replacement", POSITIVE)
AGE = Parameter("T", "Replacement age", Domain(0, open_low=True, includes_infinity=True), optional=True)


class LifetimeModel(Model):
    """A model with a law, whose scale may be given as a mean life or a B10 life."""

    @classmethod
    def mixes_laws(cls, problem: Problem, given: Collection[str]) -> bool:
        """Whether each row has a law of its own."""
        return problem.law is None

    def __init__(self, problem: Problem, given: Collection[str] = ()) -> None:
        super().__init__(problem, given)
        if (life := self.stands_for_scale) and (others := self.given & {"scale", *LIVES} - {life}):
            raise InputError(f"it and {min(others)} each fix the scale; give one", f"parameters.{life}")

    @cached_property
    def law(self) -> Law:
        if self.problem.components:
            return composed_law(str(self.problem.law), self.problem.components)
        return self.problem.system.law() if self.problem.system else LAWS[str(self.problem.law)]

    @property
    def stands_for_scale(self) -> str | None:
        return next((name for name in OFFSETS.get(str(self.problem.law), ()) if name in self.given), None)

    @property
    def life(self) -> StatedLife | None:
        return (
            StatedLife(name, str(self.problem.law), FAILURE_FREE_AGE.name in self.given)
            if (name := self.stands_for_scale)
            else None
        )

    @property
    def life_parameters(self) -> tuple[Parameter, ...]:
        own = (
            replace(p, optional=True) if self.life and p.name == "scale" else p for p in self.law.parameters
        )
        is_own = any(parameter.name == FAILURE_FREE_AGE.name for parameter in self.law.parameters)
        free = () if self.problem.system or is_own else (FAILURE_FREE_AGE,)
        return (*own, *(LIVES[name] for name in OFFSETS.get(str(self.problem.law), ())), *free)

    @property
    def life_rules(self) -> tuple[Rule, ...]:
        return (*self.law.rules, *(self.life.rules if self.life else ()))

    @property
    def derived(self) -> tuple[str, ...]:
        return ("scale",) if self.stands_for_scale else ()

    @property
    def settings(self) -> dict[str, float]:
        if "T" not in self.optimised:
            return {}
        return dict(zip(("T_min", "T_max"), self.problem.search.age_bounds, strict=True))

    def advise(self, missing: Collection[str]) -> str:
        if "scale" in missing and any(parameter.name == "mean_life" for parameter in self.parameters):
            return "mean_life or b10_life can stand in for scale"
        return ""
