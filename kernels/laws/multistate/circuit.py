"""Evaluates the arithmetic circuit that takes elements' state probabilities to those of a system's levels.

A wire carries a probability, and a gate is a sum of products of two wires. A small circuit is written out. A
large one runs as a loop over rounds of independent gates, so that the program does not grow with it.
"""

import heapq
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .chance import Lines, Semiring
from .structure import ONE, ZERO, Gate, LevelWires

# Up to this many products and levels are written out. More run in a loop, whose program does not grow.
_UNROLLED = 24
# What a round of that loop costs, in gates.
_ROUND_COST = 4


def _as_lines(values: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: list(leaves), *values)


def _read(memory: Any, slots: Array | np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf.at[slots].get(mode="promise_in_bounds"), memory)


class Circuit:
    """Gates, and the distributions that are read off them, in groups.

    Each group of `levels` holds performances as lines of shape (distribution, 1). Padding has probability 0.
    """

    def __init__(self, inputs: int, gates: Sequence[Gate], results: Sequence[LevelWires]) -> None:
        self.inputs, self.gates, self._results = inputs, gates, results
        shape = max(len(result.wires) for result in results), len(results)
        padded, self._outputs = np.full((*shape, 1), -1.0), np.full(shape, ZERO, np.int32)
        for index, (levels, wires) in enumerate(results):
            padded[: len(wires), index, 0], self._outputs[: len(wires), index] = levels, wires
        self._slots = inputs + len(gates)
        self._unrolled = sum(map(len, gates)) + sum(len(result.wires) for result in results) <= _UNROLLED
        self.levels: list[Lines] = [padded]
        if self._unrolled:
            self.levels = [list(result.levels[:, None, None]) for result in results]
        else:
            self._schedule()

    @property
    def width(self) -> int:
        return self._slots + self._outputs.size

    def __call__(self, states: Sequence[Any], ring: Semiring) -> list[Any]:
        """The value of each of `levels` at each age, from the input wires' in (wire, age) blocks."""
        line = jax.tree.leaves(states)[0][:1]
        blocks = [ring.zero(line), ring.one(line), *states]
        if not self._unrolled:
            return [self._loop([*blocks, ring.one(line.repeat(self._slots - self.inputs, 0))], ring)]
        wires = [
            jax.tree.map(lambda leaf, n=n: leaf[n : n + 1], block)
            for block in blocks
            for n in range(len(jax.tree.leaves(block)[0]))
        ]
        for gate in self.gates:
            products = [ring.multiply(wires[a], wires[b]) for a, b in gate]
            wires.append(ring.add(_as_lines(products)) if len(gate) > 1 else products[0])
        return [_as_lines([wires[wire] for wire in result.wires]) for result in self._results]

    def _loop(self, blocks: Sequence[Any], ring: Semiring) -> Any:
        def run_round(memory: Any, work: tuple[Any, Any]) -> tuple[Any, None]:
            (a, b), start = work
            sums = ring.add(ring.multiply(_read(memory, a), _read(memory, b)))
            return jax.tree.map(
                lambda m, s: lax.dynamic_update_slice_in_dim(m, s, start, 0), memory, sums
            ), None

        memory = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *blocks)
        if self.gates:
            memory, _ = lax.scan(run_round, memory, (self._operands, self._starts))
        return _read(memory, self._outputs)

    def _rounds(self) -> tuple[int, list[list[int]]]:
        """A number of gates a round, and the wires that each round computes."""
        depths = [0] * self.inputs
        layers: dict[int, list[int]] = {}
        for wire, gate in enumerate(self.gates, self.inputs):
            depths.append(1 + max(depths[operand] for product in gate for operand in product))
            layers.setdefault(depths[-1], []).append(wire)
        counts = np.array([len(layer) for layer in layers.values()])
        size = min((2**n for n in range(9)), key=lambda n: np.ceil(counts / n).sum() * (n + _ROUND_COST))
        return size, [layer[n : n + size] for layer in layers.values() for n in range(0, len(layer), size)]

    def _schedule(self) -> None:
        """Give each round a block of memory, which is used again once its last reader has run."""
        size, rounds = self._rounds()
        last_read = {
            operand: number
            for number, wires in enumerate(rounds)
            for wire in wires
            for product in self.gates[wire - self.inputs]
            for operand in product
        } | dict.fromkeys(self._outputs.ravel().tolist(), len(rounds))
        slot = list(range(self._slots))
        self._slots = self.inputs
        self._starts = np.zeros(len(rounds), np.int32)
        self._operands = np.empty((len(rounds), 2, max(map(len, self.gates), default=1), size), np.int32)
        self._operands[:, 0], self._operands[:, 1] = ZERO, ONE
        in_use: list[tuple[int, int]] = []
        for number, wires in enumerate(rounds):
            if in_use and in_use[0][0] < number:
                _, start = heapq.heappop(in_use)
            else:
                start, self._slots = self._slots, self._slots + size
            heapq.heappush(in_use, (max(last_read.get(wire, number) for wire in wires), start))
            self._starts[number] = start
            for lane, wire in enumerate(wires):
                gate = self.gates[wire - self.inputs]
                self._operands[number, :, : len(gate), lane].T[:] = [(slot[a], slot[b]) for a, b in gate]
                slot[wire] = start + lane
        self._outputs = np.array(slot, np.int32)[self._outputs]
