"""Laws made of plain laws: competing failure modes, and mixed populations.

The cumulative hazards Λᵢ of competing modes add. In a mixture the survival functions e^(−Λᵢ) are averaged: as
a sum of chances of failure while those are small, and later relative to the largest term, against underflow.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import Row, fusion_barrier
from ..numerics.elementary import exp, expm1, log, log1p
from ..parameters import NON_NEGATIVE, Number, Parameter, Rule, rule_for, swept_parameters
from .failure_free import FAILURE_FREE_AGE, delayed_hazard
from .hazard import Hazard, Traits
from .plain import LAWS

WEIGHT = Parameter("weight", "Share of the population; the shares are scaled to sum to 1", NON_NEGATIVE)
# From this Λ on, 1 − e^(−Λ) is 1. Single precision can still hold e^(−Λ) there.
_SURELY_FAILED = 80


class Component(NamedTuple):
    law: str
    # The law's parameters, then a failure-free age and a weight if it has them.
    numbers: tuple[tuple[str, Number], ...]

    @property
    def arguments(self) -> dict[str, Number]:
        return dict(self.numbers)

    @property
    def declared(self) -> dict[str, Parameter]:
        return {each.name: each for each in (*LAWS[self.law].parameters, FAILURE_FREE_AGE, WEIGHT)}


class _Part(NamedTuple):
    """A component in one scenario, on the axis of the whole law."""

    hazard: Hazard
    weight: Array


def _least(parts: list[_Part], field: str) -> Array:
    """Among the hazards of the components that have any weight."""
    return reduce(jnp.minimum, (jnp.where(w > 0, getattr(hazard, field), jnp.inf) for hazard, w in parts))


@dataclass(frozen=True)
class Composed(ABC):
    components: tuple[Component, ...]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return swept_parameters(
            (number, component.declared[key], f"{key} of component {place}")
            for place, component in enumerate(self.components, 1)
            for key, number in component.numbers
        )

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for rule in self._rules() if rule.names)

    def _rules(self) -> Iterator[Rule]:
        for place, component in enumerate(self.components, 1):
            for rule in LAWS[component.law].rules:
                yield rule_for(replace(rule, text=f"{rule.text} in component {place}"), component.arguments)

    @property
    def traits(self) -> Traits:
        ages = (each.arguments.get(FAILURE_FREE_AGE.name) for each in self.components)
        return Traits(kinks=tuple(age for age in ages if age))

    @property
    def width(self) -> int:
        return sum(2 + LAWS[component.law].width for component in self.components)

    def hazard(self, row: Row) -> Hazard:
        parts = self._parts(row)
        return self._combine(parts)._replace(
            error=reduce(jnp.maximum, (part.hazard.error for part in parts)),
            kinks=tuple(kink for part in parts for kink in part.hazard.kinks),
            begins=_least(parts, "begins"),
        )

    @abstractmethod
    def _combine(self, parts: list[_Part]) -> Hazard: ...

    def _parts(self, row: Row) -> list[_Part]:
        dtype = next((value.dtype for value in row.values()), float)
        numbers = [
            {key: row[n] if isinstance(n, str) else jnp.asarray(n, dtype) for key, n in component.numbers}
            for component in self.components
        ]
        hazards = [LAWS[each.law].hazard(own) for each, own in zip(self.components, numbers, strict=True)]
        log_unit = lax.stop_gradient(reduce(jnp.add, (each.log_unit for each in hazards)) / len(hazards))
        parts = []
        for component, own, hazard in zip(self.components, numbers, hazards, strict=True):
            hazard = hazard.on_axis(log_unit)
            if component.arguments.get(FAILURE_FREE_AGE.name):
                hazard = delayed_hazard(hazard, own[FAILURE_FREE_AGE.name])
            parts.append(_Part(hazard, own.get(WEIGHT.name, jnp.ones_like(log_unit))))
        return parts


@dataclass(frozen=True)
class Competing(Composed):
    """Λ = Σ Λᵢ: every unit has all the failure modes, and each acts by itself."""

    @property
    def traits(self) -> Traits:
        traits = super().traits
        concave = all(LAWS[component.law].traits.concave_tail for component in self.components)
        return traits._replace(concave_tail=concave and not traits.kinks)

    def _combine(self, parts: list[_Part]) -> Hazard:
        hazards = [part.hazard for part in parts]

        def at(x: Array) -> tuple[Array, Array]:
            clocks, rates = zip(*(hazard.at(x) for hazard in hazards), strict=True)
            return reduce(jnp.add, clocks), reduce(jnp.add, rates)

        return Hazard(
            hazards[0].log_unit,
            at,
            reduce(jnp.add, (hazard.final_rate for hazard in hazards)),
            reduce(jnp.add, (hazard.tail_index for hazard in hazards)),
            final_growth=reduce(jnp.maximum, (hazard.final_growth for hazard in hazards)),
        )


@dataclass(frozen=True)
class Mixture(Composed):
    """Λ = −ln Σ wᵢ·e^(−Λᵢ): a unit is of one of several kinds, with the chances wᵢ."""

    def _rules(self) -> Iterator[Rule]:
        yield from super()._rules()
        weights = {str(n): each.arguments[WEIGHT.name] for n, each in enumerate(self.components)}
        yield rule_for(Rule("every weight is 0", tuple(weights), lambda *each: sum(each) > 0), weights)

    def _combine(self, parts: list[_Part]) -> Hazard:
        whole = reduce(jnp.add, (part.weight for part in parts))
        shares = [part.weight / whole for part in parts]
        logs = [jnp.where(share > 0, log(share), -jnp.inf) for share in shares]

        def at(x: Array) -> tuple[Array, Array]:
            clocks, rates = zip(*(fusion_barrier(part.hazard.at(x)) for part in parts), strict=True)
            depths = list(map(jnp.subtract, clocks, logs))
            least = fusion_barrier(lax.stop_gradient(reduce(jnp.minimum, depths)))
            # Each kind's share of the survivors, up to a factor.
            sizes = [exp(least - depth) for depth in depths]
            sizes = fusion_barrier([jnp.where(size > 0, size, 0) for size in sizes])
            spared = (expm1(jnp.where(clock < _SURELY_FAILED, -clock, -_SURELY_FAILED)) for clock in clocks)
            failed = -reduce(jnp.add, map(jnp.multiply, shares, spared))
            size = reduce(jnp.add, sizes)
            flow = reduce(jnp.add, (jnp.where(s > 0, s * r, 0) for s, r in zip(sizes, rates, strict=True)))
            clock = jnp.where(failed < 0.5, -log1p(-failed), least - log(size))
            return clock, jnp.where(size > 0, flow / size, jnp.inf)

        return Hazard(
            parts[0].hazard.log_unit,
            at,
            _least(parts, "final_rate"),
            _least(parts, "tail_index"),
            final_growth=_least(parts, "final_growth"),
        )


COMPOSED: dict[str, type[Composed]] = {"competing": Competing, "mixture": Mixture}
