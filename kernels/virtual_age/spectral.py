"""The spectral kernel: M over the first few lifetimes, from one polynomial and one linear system.

With t = H·vᵖ, dM/dv = v^(κ − 1)·g(v), and g is found by collocation. If Λ is a power of t then M is an entire
function of Λ, so p and κ can make g analytic. For other laws they make it smooth enough.

Alternate nodes use two different quadrature rules. An error in either makes g rough, so the last terms of g's
series show that error as well as their own.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row, fusion_barrier
from ..laws.hazard import Law
from ..numerics.elementary import exp, expm1, log
from ..numerics.quadrature import Vector
from ..renewal.curves.tabulation import Span
from .beyond import Beyond
from .collocation import radau_basis, solve, total, transformed, unresolved
from .curves import PANEL, End, FailureCurves, Panels
from .graded import graded_rule
from .process import Process, survival_between


class Size(NamedTuple):
    nodes: int
    points: int
    # The powers with which each of the two rules crowds its points towards the start and the end.
    gradings: tuple[tuple[int, int], tuple[int, int]]
    # For a power law, Λ is this power of v. It is followed up to `last_clock`, or that many typical lives.
    power: int
    last_clock: float
    lives: float
    # The v at which the panels that are handed on begin.
    starts: tuple[float, ...]


SIZES = {
    "medium": Size(24, 24, ((3, 2), (3, 3)), 1, 24, 25, (3e-5, 1e-3, 0.015, 0.08, 0.25, 0.55)),
    "large": Size(
        48,
        52,
        ((2, 2), (3, 3)),
        2,
        300,
        100,
        (1e-3, 5e-3, 0.018, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.6, 0.8),
    ),
}
# Every size fills this many slots, so that all have one pricing program.
_SLOTS = max(len(size.starts) for size in SIZES.values())
# Curves that are further off than this are not worth pricing.
_USELESS = 1e-2


class _Tables(NamedTuple):
    # ln(v(s)/v(t)) and the weights, for each rule and point.
    log_shares: Vector
    weights: Vector
    # For each point and node, the weights of g's values.
    interpolation: Vector


@cache
def _tables(size: Size) -> _Tables:
    basis = radau_basis(size.nodes)
    shares, weights = np.stack([graded_rule(size.points, *each) for each in size.gradings], axis=1)
    places = shares[np.arange(size.nodes) % 2].T * basis.nodes
    return _Tables(np.log(shares), weights, basis.values_at(places))


class _Axis(NamedTuple):
    """ln t = `end` + `stretch`·ln v, and M begins like v to the power `onset`."""

    end: Array
    stretch: Array
    onset: Array


@dataclass(frozen=True)
class Spectral:
    """For a process with no failure-free age. The curves stop at `log_last_age`, if not before.

    Unless Λ is a power of t, they go on from Λ = 1 until its tangent in logarithms has risen by `extent`.
    """

    law: Law
    size: str

    @property
    def width(self) -> int:
        """A GPU may keep several copies of the matrix."""
        return max(2048, 2 * SIZES[self.size].nodes ** 2)

    @property
    def inputs(self) -> set[str]:
        return {*Process.inputs(self.law), "log_last_age", "extent"}

    def __call__(self, row: Row) -> FailureCurves:
        process = Process.of(self.law, row)
        axis, typical = fusion_barrier(self._axis(row, process))
        density, wait = self._collocate(process, axis), self._wait(process, axis.end)
        panels, failures, error = self._panels(axis, density)
        count = jnp.where(error < _USELESS, len(panels.failures), 0)
        panels = jax.tree.map(
            lambda part: jnp.pad(part, [(0, _SLOTS - len(part))] + [(0, 0)] * (part.ndim - 1)), panels
        )
        beyond = Beyond.of(self.law, row, process, typical, axis.end, wait)
        return FailureCurves.of(process, panels, End(count, axis.end, failures, wait), beyond)

    def _axis(self, row: Row, process: Process) -> tuple[_Axis, tuple[Array, Array]]:
        size, hazard = SIZES[self.size], process.hazard
        latest = row["log_last_age"] - hazard.log_unit
        if self.law.traits.exponent:
            exponent = self.law.traits.exponent(row) + jnp.zeros_like(latest)
            typical = -log(hazard.at(0 * exponent)[0]) / exponent
            end = typical + jnp.minimum(np.log(size.last_clock).item() / exponent, np.log(size.lives).item())
            axis = _Axis(jnp.minimum(end, latest), size.power / exponent, 0 * end + size.power)
            return axis, (typical, exponent)
        ages = process.log_age_at(jnp.asarray([1e-20, 1, 30], latest.dtype))
        clocks, rates = hazard.at(ages)
        first, exponent, _ = rates / clocks
        end = jnp.minimum(jnp.minimum(ages[2], ages[1] + row["extent"] / exponent), latest)
        stretch = jnp.where(exponent > 3.2, 1, jnp.where(exponent > 0.9, 2, 3 + 0 * end))
        return _Axis(end, stretch, jnp.where(stretch * first < 4.1, stretch * first, 2)), (ages[1], exponent)

    def _collocate(self, process: Process, axis: _Axis) -> Array:
        """g at the nodes."""
        size, kept = SIZES[self.size], process.age_kept
        log_shares, weights, interpolation = (np.asarray(table, kept.dtype) for table in _tables(size))
        log_nodes = np.log(radau_basis(size.nodes).nodes).astype(kept.dtype)
        is_second = np.arange(size.nodes) % 2 == 1

        def by_node(rules: Array) -> Array:
            first, second = fusion_barrier(rules)
            return jnp.where(is_second, second[:, None], first[:, None])

        x, back = fusion_barrier((axis.end + axis.stretch * log_nodes, axis.stretch * log_shares))
        gaps = -expm1(back)
        log_kept = jnp.maximum(log(kept), -process.farthest)
        repaired, reached = back + log_kept, log(kept + (1 - kept) * gaps)
        clocks = fusion_barrier(process.hazard.at(x)[0])
        if self.law.traits.exponent:
            earlier, later = exp(size.power / axis.stretch * jnp.stack([repaired, reached]))
            survival = exp(clocks * by_node(jnp.where(kept > 0, earlier, 0) - later))
        else:
            both = fusion_barrier(x + jnp.stack([by_node(repaired), by_node(reached)]))
            earlier, later = fusion_barrier(process.hazard.at(both)[0])
            survival = survival_between(jnp.where(kept > 0, earlier, 0), later)
        terms = fusion_barrier(survival * by_node(weights * exp((axis.onset - 1) * log_shares)))
        matrix = total([line[:, None] * each for line, each in zip(terms, interpolation, strict=True)])
        failed = -expm1(-clocks) * exp(-axis.onset * log_nodes)
        return solve(matrix, failed)

    def _wait(self, process: Process, x: Array) -> Array:
        """∫ S(H, s) ds, with a margin for the error that the two rules show."""
        log_shares, weights, _ = (np.asarray(table, x.dtype) for table in _tables(SIZES[self.size]))
        repaired, end = process.age_kept * np.exp(log_shares.T), jnp.exp(x)
        clocks, _ = process.clock_at(end * jnp.stack([repaired, repaired - np.expm1(log_shares.T)]))
        waits = end * total(survival_between(*fusion_barrier(clocks)) * weights.T)
        return waits.max() + 4 * jnp.abs(waits[0] - waits[1])

    def _panels(self, axis: _Axis, density: Array) -> tuple[Panels, Array, Array]:
        """The panels, and M at their end with its relative error."""
        size, dtype = SIZES[self.size], density.dtype
        basis, edges = radau_basis(size.nodes), np.log([*size.starts, 1])
        log_places = edges[:-1, None] + np.diff(edges)[:, None] * PANEL.nodes
        values = transformed(basis.values_at(np.exp(log_places).ravel()), density).reshape(log_places.shape)
        edges, log_places = edges.astype(dtype), log_places.astype(dtype)
        factors = fusion_barrier(exp(axis.onset * log_places) / axis.stretch)
        slopes, length_slopes = (
            transformed(PANEL.to_legendre, each)
            for each in fusion_barrier((values * factors, exp(axis.end + axis.stretch * log_places)))
        )
        # Before the first panel, g is as good as a parabola.
        parabola = np.linalg.solve(
            np.vander([0, 0.5, 1], increasing=True), basis.values_at(size.starts[0] * np.array([0, 0.5, 1]))
        )
        before = exp(axis.onset * edges[0]) * total(
            transformed(parabola.astype(float), density) / (axis.onset + jnp.arange(3))
        )
        widths = axis.stretch * np.diff(edges)
        failures = [before]
        for rise in fusion_barrier(widths * slopes[:, 0]):
            failures.append(failures[-1] + rise)
        counts = fusion_barrier(jnp.stack(failures))

        roughness = total(jnp.abs(transformed(basis.to_legendre[-3:], density)))
        # An error in g oscillates, and most of it cancels from M. Less does if g is not analytic.
        share = (1.5 if self.law.traits.exponent else 6) / size.nodes
        at_edges = share * roughness * exp(axis.onset * edges) / (axis.onset * jnp.abs(counts))
        in_slopes = roughness * factors[:, -1] / (jnp.abs(values * factors).min(1) + jnp.abs(counts[:-1]))
        rounding = 100 * jnp.finfo(dtype).eps * (1 + jnp.abs(axis.end) / 10)
        in_polynomial = jnp.maximum(at_edges[:-1], at_edges[1:]) + rounding
        in_panel = unresolved(slopes) / jnp.abs(counts[:-1]) + unresolved(length_slopes) * exp(
            -axis.end - axis.stretch * edges[:-1]
        )
        span = Span(
            start=axis.end + axis.stretch * edges[:-1],
            width=widths,
            value_error=in_polynomial + in_panel * widths / len(PANEL.nodes),
            marginal_error=in_polynomial + in_slopes + in_panel,
        )
        return Panels.of(span, counts[:-1], slopes, length_slopes), counts[-1], at_edges[-1] + rounding
