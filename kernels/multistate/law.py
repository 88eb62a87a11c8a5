"""A multi-state system as a lifetime law."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row
from ..elementary import log1p
from ..hazard import Hazard
from ..laws import LAWS
from ..parameters import NON_NEGATIVE, Parameter, Rule
from .circuit import Circuit, Outputs, impossible, largest, relative
from .collocation import DEGREE
from .elements import Chain, Element, Number, Occupancy, Stack, huge, pick, stacked_hazard
from .shared_clock import MAX_STATES, shared_clock
from .structure import ONE, ROUNDING, Composer, Structure, branches
from .tabulated import MAX_PANELS, reach, tabulated

DEMAND = Parameter("demand", "Least performance at which the system counts as working", NON_NEGATIVE)

Method = Callable[[Stack, Row], Occupancy]


def meets(performance: Any, demand: Any) -> Any:
    return performance * (1 + ROUNDING) >= demand


@dataclass(frozen=True)
class Multistate:
    """Λ = −ln P(performance at t ≥ demand), for independent elements that degrade through several states."""

    elements: tuple[Element, ...]
    structure: Structure

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        return tuple(map(Chain.of, self.elements))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        found = {DEMAND.name: DEMAND}
        for element in self.elements:
            for move in element.transitions:
                for declared, name in zip(LAWS[move.law].parameters, move.numbers, strict=True):
                    # A name that serves several numbers keeps the narrowest of their domains.
                    if isinstance(name, str) and not (name in found and found[name].domain.open_low):
                        meaning = f"{declared.name} of {element.name}, state {move.source} to {move.target}"
                        found[name] = Parameter(name, meaning, declared.domain)
        return tuple(found.values())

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
        return self._circuit.width + sum(len(s.chains) * s.size * MAX_PANELS * DEGREE // 16 for s in tables)

    def hazard(self, row: Row) -> Hazard:
        demand = row["demand"]
        dtype = demand.dtype
        occupancies = [method(stack, row) for method, stack in self._stacks]
        hazards = [stacked_hazard(stack.transitions, row) for _, stack in self._stacks]
        log_unit = lax.stop_gradient(jnp.concatenate([hazard.log_unit for hazard in hazards]).mean())
        any_table = any(method is tabulated for method, _ in self._stacks)
        ceiling = reach(dtype).last_hazard if any_table else huge(dtype) ** 0.8

        def cumulative_hazard(states: list[Array]) -> Array:
            return reduce(jnp.add, (_cumulative_hazard(pieces, demand) for pieces in self._circuit(states)))

        @jax.jit
        def at(x: Array) -> tuple[Array, Array]:
            logs, slopes = _states_at(occupancies, x.ravel() + log_unit)
            cumulative, rate = jax.jvp(cumulative_hazard, (logs,), (slopes,))
            beyond = cumulative > ceiling
            values = cumulative, jnp.where(rate < 0, 0, rate)
            cumulative, rate = (jnp.where(beyond, jnp.inf, value).reshape(x.shape) for value in values)
            return cumulative, rate

        error = reduce(jnp.maximum, (occupancy.error for occupancy in occupancies))
        if dtype != jnp.float64:
            # Rounding the demand has lost which side of such a level it was on.
            levels = np.concatenate([result.levels for result in self._circuit.results]).astype(dtype)
            error = jnp.where(
                (jnp.abs(levels - demand) <= jnp.finfo(dtype).eps * demand).any(), jnp.inf, error
            )
        final_rate, tail_index = self._limits(hazards, log_unit, demand)
        return Hazard(log_unit, at, final_rate, tail_index, error=lax.stop_gradient(error))

    def distribution(self, row: Row, log_age: Array) -> tuple[np.ndarray, Array, Array]:
        """The system's performance levels, ln P (level, age), and a bound on the error."""
        occupancies = [method(stack, row) for method, stack in self._stacks]
        (pieces,) = self._compose([self.structure])(_states_at(occupancies, log_age)[0])
        levels = np.concatenate([piece.levels[:, 0, 0] for piece in pieces])
        error = reduce(jnp.maximum, (occupancy.error for occupancy in occupancies))
        return levels, jnp.concatenate([piece.logs[:, 0] for piece in pieces]), error

    def _limits(self, hazards: Sequence[Hazard], log_unit: Array, demand: Array) -> Array:
        """The limits of λ and t·λ: those of the working combination of states that is left most slowly."""
        endless = huge(demand.dtype)
        states = []
        for (_, stack), hazard in zip(self._stacks, hazards, strict=True):
            rate = jnp.where(
                hazard.final_rate > 0, hazard.final_rate * jnp.exp(log_unit - hazard.log_unit), 0
            )
            limits = jnp.concatenate([rate, hazard.tail_index], -1)
            exits = pick(jnp.where(limits < endless, limits, endless), stack.slots).sum(1)
            states += list(-exits)
        total = -reduce(jnp.add, (_peak(pieces, demand).sum(0) for pieces in self._circuit(states, largest)))
        return jnp.where(total < endless, jnp.abs(total), jnp.inf)

    @cached_property
    def _stacks(self) -> list[tuple[Method, Stack]]:
        """Like elements share one piece of program, so its size does not follow their number."""
        groups: dict[tuple[Method, int, Hashable], list[Chain]] = {}
        for chain in self.chains:
            size, clocks = len(chain.states), {move.clock for move in chain.transitions}
            if len(clocks) == 1 and size <= MAX_STATES:
                groups.setdefault((shared_clock, size, chain.transient), []).append(chain)
            elif clocks:
                groups.setdefault((tabulated, (size - 1) // 8, chain.swept), []).append(chain)
        return [
            (method, Stack(tuple(chains), max(len(chain.states) for chain in chains)))
            for (method, *_), chains in groups.items()
        ]

    @cached_property
    def _circuit(self) -> Circuit:
        return self._compose(list(branches(self.structure)))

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
                    names = tuple(n for key in rule.names if isinstance(n := move.arguments[key], str))
                    if names:
                        text = f"{rule.text} in {element.name}, state {move.source} to {move.target}"
                        test = partial(_holds, rule, move.arguments, names)
                        yield replace(rule, text=text, names=names, test=test)


def _holds(rule: Rule, arguments: dict[str, Number], names: tuple[str, ...], *values: Any) -> Any:
    """A law's rule for one transition, given the `values` of its swept `names`."""
    swept = dict(zip(names, values, strict=True))
    return rule.holds({key: swept[n] if isinstance(n, str) else n for key, n in arguments.items()})


def _states_at(occupancies: Sequence[Occupancy], log_age: Array) -> tuple[list[Array], list[Array]]:
    logs, slopes = zip(*(occupancy.at(log_age) for occupancy in occupancies), strict=True)
    return [state for stack in logs for state in stack], [state for stack in slopes for state in stack]


def _working(piece: Outputs, demand: Array) -> Array:
    return (piece.levels * (1 + ROUNDING)).astype(demand.dtype) >= demand


def _peak(pieces: Sequence[Outputs], demand: Array) -> Array:
    """The largest log-probability of a level that meets the demand, for each distribution."""
    return largest([jnp.where(_working(p, demand), p.logs, impossible(demand)).max(0) for p in pieces])


def _cumulative_hazard(pieces: Sequence[Outputs], demand: Array) -> Array:
    """Σ −ln R over distributions: from the odds of failure while R is large, and from R itself beyond."""
    peak = lax.stop_gradient(_peak(pieces, demand))
    shares = [(_working(piece, demand), relative(piece.logs, peak)) for piece in pieces]
    working = reduce(jnp.add, (jnp.where(works, share, 0).sum(0) for works, share in shares))
    failed = reduce(jnp.add, (jnp.where(works, 0, share).sum(0) for works, share in shares))
    early = peak > -20
    logarithm = log1p(jnp.where(early, failed / working, working - 1))
    return jnp.where(early, logarithm, -peak - logarithm).sum(0)
