"""Elements, their transitions, and the hazards of many transitions evaluated as one array."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base import Row
from ...parameters import Number
from ..hazard import Hazard
from ..plain import LAWS
from .chance import Chance


class Transition(NamedTuple):
    source: int
    target: int
    law: str
    # In the order of the law's parameters.
    numbers: tuple[Number, ...]

    @property
    def arguments(self) -> dict[str, Number]:
        return {p.name: number for p, number in zip(LAWS[self.law].parameters, self.numbers, strict=True)}

    @property
    def clock(self) -> Hashable:
        """Equal for transitions whose hazards are in proportion, whatever values the parameters take."""
        if self.law in ("weibull", "power", "exponential"):
            return "power", self.arguments.get("shape", 1.0)
        if self.law == "gompertz":
            return self.law, self.arguments["growth"]
        return self.law, self.numbers


class Element(NamedTuple):
    """A unit that starts in its last state and only moves to lower ones."""

    name: str
    performance: tuple[float, ...]
    transitions: tuple[Transition, ...]


class Chain(NamedTuple):
    """The part of an element that can be reached, renumbered so that every move is to a higher index.

    Index 0 is the new element, and the first `transient` indices are the states that can be left.
    """

    element: str
    states: tuple[int, ...]
    transient: int
    transitions: tuple[Transition, ...]

    @classmethod
    def of(cls, element: Element) -> "Chain":
        reached = {len(element.performance) - 1}
        moves = []
        for move in sorted(element.transitions, key=lambda move: (-move.source, -move.target)):
            if move.source in reached:
                reached.add(move.target)
                moves.append(move)
        sources = {move.source for move in moves}
        states = tuple(sorted(reached, key=lambda state: (state not in sources, -state)))
        renumbered = (m._replace(source=states.index(m.source), target=states.index(m.target)) for m in moves)
        return cls(element.name, states, len(sources), tuple(renumbered))

    @property
    def swept(self) -> bool:
        return any(isinstance(number, str) for move in self.transitions for number in move.numbers)


class Occupancy(NamedTuple):
    """The state probabilities of a stack of chains, for one scenario."""

    # ln t, of shape (ages,) ↦ for each state, its probabilities, of shape (chains, ages).
    at: Callable[[Array], list[Chance]]
    # A bound on the relative error that they give a cumulative hazard.
    error: Array


class Stack(NamedTuple):
    """Chains that are solved together, each padded to `size` states."""

    chains: tuple[Chain, ...]
    size: int

    @property
    def transitions(self) -> list[Transition]:
        return [move for chain in self.chains for move in chain.transitions]

    @property
    def owners(self) -> np.ndarray:
        """The chain of each of `transitions`."""
        return np.repeat(np.arange(len(self.chains)), [len(chain.transitions) for chain in self.chains])

    @property
    def slots(self) -> np.ndarray:
        """For each source, target and chain, the index in `transitions`, or −1."""
        slots = np.full((self.size, self.size, len(self.chains)), -1)
        for index, (move, owner) in enumerate(zip(self.transitions, self.owners, strict=True)):
            slots[move.source, move.target, owner] = index
        return slots


def take_lines(values: Array, slots: np.ndarray, missing: float = 0.0) -> Array:
    """The lines `slots` of a matrix, and `missing` where a slot is −1."""
    if slots.ndim == 1 and slots[0] >= 0 and (np.diff(slots) == 1).all():
        return values[slots[0] : slots[-1] + 1]
    picked = values.at[np.maximum(slots, 0)].get(mode="promise_in_bounds")
    return picked if (slots >= 0).all() else jnp.where((slots >= 0)[..., None], picked, missing)


def _column(numbers: Sequence[Number], row: Row) -> Array:
    """Numbers that no parameter supplies stay outside the batch, and so does all that follows from them."""
    constants = np.array([[0 if isinstance(n, str) else n] for n in numbers], row["demand"].dtype)
    names = list(dict.fromkeys(n for n in numbers if isinstance(n, str)))
    if not names:
        return jnp.asarray(constants)
    slots = np.array([names.index(n) if isinstance(n, str) else -1 for n in numbers])
    return take_lines(jnp.stack([row[name] for name in names])[:, None], slots) + constants


def stacked_hazard(transitions: Sequence[Transition], row: Row) -> Hazard:
    """One line for each transition: `at` takes a matrix, and the other fields are columns."""
    lines: dict[str, list[int]] = {}
    for index, move in enumerate(transitions):
        lines.setdefault(move.law, []).append(index)
    hazards = []
    for law, indices in lines.items():
        numbers = zip(*(transitions[index].numbers for index in indices), strict=True)
        columns = {p.name: _column(n, row) for p, n in zip(LAWS[law].parameters, numbers, strict=True)}
        hazards.append(LAWS[law].hazard(columns))
    order = np.argsort(np.concatenate(list(lines.values())))

    def merge(parts: Sequence[Any]) -> Any:
        return jax.tree.map(lambda *pieces: take_lines(jnp.concatenate(pieces), order), *parts)

    def at(x: Array) -> tuple[Array, Array]:
        return merge([h.at(take_lines(x, np.array(i))) for h, i in zip(hazards, lines.values(), strict=True)])

    log_unit, final_rate, tail_index = merge([(h.log_unit, h.final_rate, h.tail_index) for h in hazards])
    return Hazard(log_unit, at, final_rate, tail_index)
