"""Evaluates a structure's sums of products on log-probabilities, which neither underflow nor cancel."""

import heapq
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..elementary import log
from .elements import huge
from .structure import ONE, ZERO, Distribution, Gate

# Up to this many products and levels are written out. More run in a loop, whose program does not grow.
_UNROLLED = 24
# What a round of that loop costs, in gates.
_ROUND_COST = 4

Add = Callable[[Sequence[Array]], Array]


def impossible(values: Array) -> Array:
    """The logarithm of probability 0: finite, but below any sum of the elements' own."""
    return jnp.asarray(-1e6 * huge(values.dtype), values.dtype)


def relative(term: Array, peak: Array) -> Array:
    """exp(term − peak), and exactly 1 at the peak even where the compiler rounds the two differently."""
    gap = term - peak
    at_peak = jnp.abs(gap) <= 4 * jnp.finfo(gap.dtype).eps * jnp.abs(peak)
    return jnp.exp(gap - lax.stop_gradient(jnp.where(at_peak, gap, 0)))


def largest(terms: Sequence[Array]) -> Array:
    return reduce(jnp.maximum, terms)


def log_sum(terms: Sequence[Array]) -> Array:
    if len(terms) == 1:
        return terms[0]
    peak = lax.stop_gradient(largest(terms))
    return peak + log(reduce(jnp.add, (relative(term, peak) for term in terms)))


class Outputs(NamedTuple):
    """Some levels of some distributions: performances (level, distribution, 1) and their log-probabilities."""

    levels: np.ndarray
    logs: Array


class Circuit:
    """Gates, and the distributions that are read off them."""

    def __init__(self, inputs: int, gates: Sequence[Gate], results: Sequence[Distribution]) -> None:
        self.inputs, self.gates, self.results = inputs, gates, results
        read = sum(len(result.wires) for result in results)
        self.unrolled = sum(map(len, gates)) + read <= _UNROLLED
        self.width = inputs + len(gates)
        if not self.unrolled:
            self._schedule()

    def __call__(self, states: Sequence[Array], add: Add = log_sum) -> list[list[Outputs]]:
        """The results, in groups whose levels may come in several pieces. `states` are (wire, node) blocks."""
        one = jnp.zeros_like(states[0][:1])
        constants = [one + impossible(one), one]
        if self.unrolled:
            wires = constants + [block[n : n + 1] for block in states for n in range(len(block))]
            for gate in self.gates:
                wires.append(add([wires[a] + wires[b] for a, b in gate]))
            return [
                [Outputs(np.full((1, 1, 1), v), wires[wire][None]) for v, wire in zip(*result, strict=True)]
                for result in self.results
            ]

        def read(memory: Array, slots: Array | np.ndarray) -> Array:
            return memory.at[slots].get(mode="promise_in_bounds")

        def run_round(memory: Array, work: tuple[Array, Array]) -> tuple[Array, None]:
            operands, start = work
            sums = add([read(memory, a) + read(memory, b) for a, b in operands])
            return lax.dynamic_update_slice_in_dim(memory, sums, start, 0), None

        spare = jnp.zeros((self._slots - self.inputs, one.shape[1]), one.dtype)
        memory = jnp.concatenate([*constants, *states, spare])
        if self.gates:
            memory, _ = lax.scan(run_round, memory, (self._operands, self._starts))
        return [[Outputs(self._levels[..., None], read(memory, self._outputs))]]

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
        } | {wire: len(rounds) for result in self.results for wire in result.wires}
        slot = list(range(self.width))
        self._slots = self.inputs
        self._starts = np.zeros(len(rounds), np.int32)
        self._operands = np.empty((len(rounds), max(map(len, self.gates), default=1), 2, size), np.int32)
        self._operands[:, :, 0], self._operands[:, :, 1] = ZERO, ONE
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
                self._operands[number, : len(gate), :, lane] = [(slot[a], slot[b]) for a, b in gate]
                slot[wire] = start + lane
        shape = max(len(result.wires) for result in self.results), len(self.results)
        self._levels, self._outputs = np.zeros(shape), np.full(shape, ZERO, np.int32)
        for index, (levels, wires) in enumerate(self.results):
            self._levels[: len(wires), index] = levels
            self._outputs[: len(wires), index] = [slot[wire] for wire in wires]
        self.width = self._slots + self._outputs.size
