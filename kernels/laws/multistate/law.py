"""A multi-state system as a lifetime law: Λ(t) = −ln P(performance at t ≥ demand) (Chen).

Each element's state probabilities solve its Chapman-Kolmogorov equations, in closed form where its
transitions have proportional hazards (`shared_clock`) and numerically otherwise (`tabulated`). The
Lz-transform of the structure then gives the chance of each level of the system's performance.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...base import Row
from ...parameters import NON_NEGATIVE, Parameter, Rule, rule_for, swept_parameters
from ..hazard import Hazard, Traits
from ..plain import LAWS
from .chance import CHANCES, EXPONENTS, Lines, cumulative_hazard, deepest, floored, peak_where, total
from .circuit import Circuit
from .collocation import DEGREE
from .elements import Chain, Element, Occupancy, Stack, stacked_hazard, take_lines
from .shared_clock import MAX_STATES, shared_clock, single_step
from .structure import ONE, ROUNDING, Composer, Structure, branches
from .tabulated import max_panels, tabulated

DEMAND = Parameter("demand", "Least performance at which the system counts as working", NON_NEGATIVE)

# So few elements in closed form run faster one by one than stacked.
_FEW_ELEMENTS = 3
# Elements are padded to one size within bands of so many states, which trades wasted work for fewer stacks.
_CLOSED_FORM_BAND, _TABULATED_BAND = 4, 8

Method = Callable[[Stack, Row], Occupancy]


def meets(performance: Any, demand: Any) -> Any:
    return performance * (1 + ROUNDING) >= demand


@dataclass(frozen=True)
class Multistate:
    """Λ = −ln P(performance at t ≥ demand), for independent elements that degrade through several states."""

    elements: tuple[Element, ...]
    structure: Structure

    traits = Traits()

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        return tuple(map(Chain.of, self.elements))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        swept = swept_parameters(
            (number, declared, f"{declared.name} of {element.name}, state {move.source} to {move.target}")
            for element in self.elements
            for move in element.transitions
            for declared, number in zip(LAWS[move.law].parameters, move.numbers, strict=True)
        )
        return DEMAND, *swept

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        worst, best = self._extreme(self.structure, min), self._extreme(self.structure, max)
        too_high = f"demand is above {best:g}, the performance of a new system"
        too_low = f"demand is not above {worst:g}, so the system can never miss it"
        return (
            Rule(too_high, ("demand",), lambda demand: meets(best, demand), refuses=False),
            Rule(too_low, ("demand",), lambda demand: np.logical_not(meets(worst, demand)), refuses=False),
            *self._transition_rules(),
        )

    @property
    def width(self) -> int:
        tables = (s for method, s in self._stacks if method is tabulated and s.chains[0].swept)
        # A table is kept once a row, not once for each of the dozen or more ages evaluated together.
        return self._circuit.width + sum(
            len(s.chains) * s.size * max_panels(s) * DEGREE // 16 for s in tables
        )

    def hazard(self, row: Row) -> Hazard:
        demand = row["demand"]
        dtype = demand.dtype
        states_at, error = self._occupancy(row)
        hazards = [stacked_hazard(stack.transitions, row) for _, stack in self._stacks]
        log_units = jnp.concatenate([hazard.log_unit[:, 0] for hazard in hazards])
        log_unit = lax.stop_gradient(total(log_units) * (1 / len(log_units)))
        levels = jax.tree.map(lambda level: (level * (1 + ROUNDING)).astype(dtype), self._circuit.levels)
        works = jax.tree.map(lambda level: level >= demand, levels)

        @jax.jit
        def at(x: Array) -> tuple[Array, Array]:
            groups = self._circuit(states_at(x.ravel() + log_unit), CHANCES)
            parts = zip(*map(cumulative_hazard, groups, works), strict=True)
            cumulative, rate = (total(list(map(total, part))).reshape(x.shape) for part in parts)
            beyond = cumulative > deepest(dtype) / 2
            return jnp.where(beyond, jnp.inf, cumulative), jnp.where(beyond, jnp.inf, jnp.abs(rate))

        if dtype != jnp.float64:
            # Rounding the demand has lost which side of such a level it was on.
            gaps = jnp.abs(np.concatenate(jax.tree.leaves(levels), None) - demand)
            error = jnp.where(gaps.min() <= jnp.finfo(dtype).eps * demand, jnp.inf, error)
        final_rate, tail_index = self._limits(hazards, log_unit, works)
        return Hazard(log_unit, at, final_rate, tail_index, error)

    @property
    def levels(self) -> np.ndarray:
        """The performances that the system can take, from the lowest."""
        return np.ravel(self._whole_circuit.levels)

    def distribution(self, row: Row, log_age: Array) -> tuple[Array, Array]:
        """The probability of each of `levels` at each ln t, and a bound on the error."""
        states_at, error = self._occupancy(row)
        ((scale, size, _),) = self._whole_circuit(states_at(log_age), CHANCES)
        return (jnp.asarray(size) * jnp.exp(jnp.asarray(scale)))[:, 0], error

    def _occupancy(self, row: Row) -> Occupancy:
        """The states of all elements, in the order of the circuits' input wires."""
        stacks = [method(stack, row) for method, stack in self._stacks]
        error = lax.stop_gradient(reduce(jnp.maximum, (stack.error for stack in stacks)))
        return Occupancy(lambda log_age: [state for stack in stacks for state in stack.at(log_age)], error)

    def _limits(self, hazards: Sequence[Hazard], log_unit: Array, works: list[Lines]) -> Array:
        """The limits of λ and t·λ: those of the working combination of states that is left most slowly."""
        exponents: list[Array] = []
        for (_, stack), hazard in zip(self._stacks, hazards, strict=True):
            rate = jnp.where(
                hazard.final_rate > 0, hazard.final_rate * jnp.exp(log_unit - hazard.log_unit), 0
            )
            limits = jnp.concatenate([rate, hazard.tail_index], -1)
            exponents.extend(floored(-total(take_lines(limits, stack.slots.swapaxes(0, 1)))))
        limits = -total(list(map(total, map(peak_where, works, self._circuit(exponents, EXPONENTS)))))
        return jnp.where(limits < deepest(limits.dtype) / 2, limits, jnp.inf)

    @cached_property
    def _stacks(self) -> list[tuple[Method, Stack]]:
        """Like elements share one piece of program, so its size does not follow their number."""
        groups: dict[tuple[Method, int, Hashable], list[Chain]] = {}
        few = len(self.chains) <= _FEW_ELEMENTS
        for chain in self.chains:
            alone = few and chain.element
            size, clocks = len(chain.states), {move.clock for move in chain.transitions}
            if size == 2:
                groups.setdefault((single_step, size, alone), []).append(chain)
            elif len(clocks) == 1 and size <= MAX_STATES:
                groups.setdefault((shared_clock, (size - 1) // _CLOSED_FORM_BAND, alone), []).append(chain)
            elif clocks:
                groups.setdefault((tabulated, (size - 1) // _TABULATED_BAND, chain.swept), []).append(chain)
        return [
            (method, Stack(tuple(chains), max(len(chain.states) for chain in chains)))
            for (method, *_), chains in groups.items()
        ]

    @cached_property
    def _circuit(self) -> Circuit:
        return self._compose(list(branches(self.structure)))

    @cached_property
    def _whole_circuit(self) -> Circuit:
        return self._compose([self.structure])

    def _compose(self, results: Sequence[Structure]) -> Circuit:
        performance = {element.name: element.performance for element in self.elements}
        states = {name: [(levels[-1], ONE)] for name, levels in performance.items()}
        inputs = ONE + 1
        for _, stack in self._stacks:
            count = len(stack.chains)
            for first, chain in enumerate(stack.chains, inputs):
                levels = performance[chain.element]
                states[chain.element] = [(levels[s], first + n * count) for n, s in enumerate(chain.states)]
            inputs += count * stack.size
        composer = Composer(states, inputs)
        distributions = [composer.distribution(result) for result in results]
        return Circuit(inputs, composer.gates, distributions)

    def _extreme(self, structure: Structure, end: Callable[..., float]) -> float:
        """The performance when every element is in its best (`max`) or worst (`min`) reachable state."""
        if isinstance(structure, str):
            return end(self.reachable[structure])
        parts = [self._extreme(part, end) for part in structure.parts]
        return min(parts) if structure.kind == "series" else sum(parts)

    @cached_property
    def reachable(self) -> dict[str, list[float]]:
        pairs = zip(self.elements, self.chains, strict=True)
        return {element.name: [element.performance[s] for s in chain.states] for element, chain in pairs}

    def _transition_rules(self) -> Iterator[Rule]:
        for element in self.elements:
            for move in element.transitions:
                for rule in LAWS[move.law].rules:
                    text = f"{rule.text} in {element.name}, state {move.source} to {move.target}"
                    if (swept := rule_for(replace(rule, text=text), move.arguments)).names:
                        yield swept
