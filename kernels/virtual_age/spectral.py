"""M over the first few lifetimes, from one polynomial and one linear system (spectral collocation).

Up to a time H, put t = H·vᵖ and dM/dv = v^(κ − 1)·g(v). The equation of `process` is imposed on a polynomial
g at Radau's nodes. If Λ is a power of t then M is an entire function of Λ (as Smith and Leadbetter found in
1963 for q = 0), so p and κ can make g analytic. For other laws they make it smooth enough.

Alternate nodes use two different quadrature rules. An error in either makes g rough, so the last terms of g's
series show that error as well as their own.
"""

from dataclasses import dataclass
from functools import cache
from math import comb
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row, fusion_barrier
from ..laws.hazard import Law
from ..numerics.elementary import exp, expm1, log
from ..numerics.linear import solve
from ..numerics.quadrature import Vector, gauss_legendre
from ..renewal.curves.tabulation import PanelTable, Span, TableEntry
from .collocation import radau_basis, sum_of_products, total, transformed, unresolved
from .curves import MARGINAL_CAUTION, PANEL, CurveEnd, Panels, tabulate
from .process import KijimaProcess, Landmark, survival_between


class SpectralGrid(NamedTuple):
    nodes: int
    points: int
    # The powers with which each of the two quadrature rules crowds its points towards the start and the end.
    gradings: tuple[tuple[int, int], tuple[int, int]]
    # For a power law, Λ is this power of v. It is followed up to `last_clock`, or that many typical lives.
    power: int
    last_clock: float
    lives: float
    # The v at which the panels that are handed on begin.
    starts: tuple[float, ...]
    # As a kernel's, from its time for a row.
    width: int


# Found by trial, as the least that pass most rows of the benchmark. Only the last serves laws that are no
# power of t. It has as many panels as the one before, so that in a small study one program prices both.
COARSE = SpectralGrid(16, 20, ((4, 2), (3, 3)), 1, 8, 12, (2e-4, 0.012, 0.2), 1024)
_MEDIUM_STARTS = (3e-7, 1e-5, 2e-4, 2e-3, 0.01, 0.03, 0.08, 0.16, 0.28, 0.42, 0.58, 0.78)
MEDIUM = SpectralGrid(24, 24, ((3, 2), (3, 3)), 1, 24, 25, _MEDIUM_STARTS, 4096)
_FINE_STARTS = (1e-3, 5e-3, 0.018, 0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.6, 0.8)
FINE = SpectralGrid(48, 52, ((2, 2), (3, 3)), 2, 300, 100, _FINE_STARTS, 16384)
# For other laws, Λ where its first exponent is read, where it is typical, and where the curves end at last.
_LANDMARK_CLOCKS = (1e-20, 1, 30)
# p is 1, and 1 more for each of these that the typical exponent is below. Found by trial, like the next.
_STRETCH_EXPONENTS = (3.2, 0.9)
# If M begins like a higher power of v than this, g is smooth enough with κ = 2, and better conditioned.
_HIGHEST_ONSET = 4.1
# An error in g oscillates, and M keeps about this much of it over the number of nodes: if g is analytic, and
# if not. They cover the true errors in the hunt.
_SHARE_IF_ANALYTIC, _SHARE_IF_NOT = 1.5, 6
# Rounding in the solution, in units of the last place. That of ln H adds ten times its size.
_ROUNDINGS = 100
# Curves that are further off than this are not worth pricing.
_USELESS = 1e-2


def _graded_rule(points: int, early: int, late: int) -> tuple[Vector, Vector]:
    """Gauss's rule after the change of variable whose slope is ξ^(early − 1)·(1 − ξ)^(late − 1)."""
    (nodes, weights), degree = gauss_legendre(points), early + late - 1
    terms = [comb(degree, n) * nodes**n * (1 - nodes) ** (degree - n) for n in range(early, degree + 1)]
    return np.sum(terms, axis=0), weights * early * terms[0] / nodes


@cache
def _quadrature(grid: SpectralGrid) -> tuple[Vector, Vector, Vector]:
    """ln(v(s)/v(t)) and the weights, by rule and point; and by point and node, the weights of g's values."""
    basis = radau_basis(grid.nodes)
    shares, weights = np.stack([_graded_rule(grid.points, *each) for each in grid.gradings], axis=1)
    return np.log(shares), weights, basis.values_at(shares[np.arange(grid.nodes) % 2].T * basis.nodes)


class _Substitution(NamedTuple):
    """ln H, p and κ."""

    end: Array
    stretch: Array
    onset: Array


@dataclass(frozen=True)
class SpectralCollocation:
    """For a process with no failure-free age. The curves stop at `log_last_age`, if not before.

    Unless Λ is a power of t, they go on from Λ = 1 until its tangent in logarithms has risen by `extent`.
    """

    law: Law
    grid: SpectralGrid

    @property
    def width(self) -> int:
        return self.grid.width

    @property
    def inputs(self) -> set[str]:
        return {*KijimaProcess.inputs(self.law), "log_last_age", "extent"}

    def __call__(self, row: Row) -> tuple[PanelTable, TableEntry]:
        process = KijimaProcess.of(self.law, row)
        change, typical = fusion_barrier(self._substitution(row, process))
        density, wait = self._collocate(process, change)
        panels, failures, error = self._panels(change, density)
        end = CurveEnd(jnp.where(error < _USELESS, len(panels.failures), 0), change.end, failures, wait)
        return tabulate(self.law, process, typical, panels, end, kinks=jnp.full(1, jnp.inf, error.dtype))

    def _substitution(self, row: Row, process: KijimaProcess) -> tuple[_Substitution, Landmark]:
        grid, hazard = self.grid, process.hazard
        latest = row["log_last_age"] - hazard.log_unit
        if self.law.traits.exponent:
            one = jnp.ones_like(latest)
            exponent = self.law.traits.exponent(row) * one
            x = -log(hazard.at(0 * one)[0]) / exponent
            end = x + jnp.minimum(np.log(grid.last_clock).item() / exponent, np.log(grid.lives).item())
            change = _Substitution(jnp.minimum(end, latest), grid.power / exponent, grid.power * one)
            return change, Landmark(x, one, exponent)
        first, typical, last = process.landmarks(jnp.array(_LANDMARK_CLOCKS, latest.dtype), process.farthest)
        end = jnp.minimum(jnp.minimum(last.x, typical.x + row["extent"] / typical.exponent), latest)
        stretch = sum((typical.exponent <= each for each in _STRETCH_EXPONENTS), jnp.ones_like(end))
        onset = stretch * first.exponent
        return _Substitution(end, stretch, jnp.where(onset < _HIGHEST_ONSET, onset, 2)), typical

    def _collocate(self, process: KijimaProcess, change: _Substitution) -> tuple[Array, Array]:
        """g at the nodes, and at least ∫ S(H, s) ds."""
        grid, kept = self.grid, process.age_kept
        log_shares, weights, interpolation = (table.astype(kept.dtype) for table in _quadrature(grid))
        log_nodes = np.log(radau_basis(grid.nodes).nodes).astype(kept.dtype)
        is_second = np.arange(grid.nodes) % 2 == 1

        def by_node(rules: Array) -> Array:
            first, second = fusion_barrier(rules)
            return jnp.where(is_second, second[:, None], first[:, None])

        x, back = fusion_barrier((change.end + change.stretch * log_nodes, change.stretch * log_shares))
        # 1 − s/t, and the unit's log age after the repair at s and at t, less ln t.
        gaps = -expm1(back)
        repaired, reached = back + jnp.maximum(log(kept), -process.farthest), log(kept + (1 - kept) * gaps)
        if self.law.traits.exponent:
            clocks = fusion_barrier(process.hazard.at(x)[0])
            earlier, later = exp(grid.power / change.stretch * jnp.stack([repaired, reached]))
            survival = exp(clocks * by_node(jnp.where(process.renews, 0, earlier) - later))
        else:
            ages = x + jnp.concatenate([by_node(repaired), by_node(reached), jnp.zeros_like(x)[None]])
            values = fusion_barrier(process.hazard.at(fusion_barrier(ages))[0])
            earlier, later, clocks = values[: grid.points], values[grid.points : -1], values[-1]
            survival = survival_between(jnp.where(process.renews, 0, earlier), later)
        terms = fusion_barrier(survival * by_node(weights * exp((change.onset - 1) * log_shares)))
        matrix = sum_of_products(terms[..., None], interpolation)
        density = solve(matrix, -expm1(-clocks) * exp(-change.onset * log_nodes))
        # S(H, s) rises with s, so its value at the end of each step bounds it.
        gaps = gaps[int(is_second[-1])]
        return density, jnp.exp(change.end) * (gaps[-1] - (jnp.diff(gaps, prepend=1) * survival[:, -1]).sum())

    def _panels(self, change: _Substitution, density: Array) -> tuple[Panels, Array, Array]:
        """The panels, and M at their end with its relative error."""
        grid, dtype, (end, stretch, onset) = self.grid, density.dtype, change
        basis, edges = radau_basis(grid.nodes), np.log([*grid.starts, 1])
        log_places = edges[:-1, None] + np.diff(edges)[:, None] * PANEL.nodes
        # Before the first panel, g is as good as a parabola.
        thirds = np.array([0, 0.5, 1])
        to_parabola = np.linalg.inv(np.vander(thirds, increasing=True)) @ basis.values_at(
            grid.starts[0] * thirds
        )
        readings = np.vstack(
            [to_parabola, basis.to_legendre[-3:], basis.values_at(np.exp(log_places).ravel())]
        )
        parabola, last_terms, values = jnp.split(transformed(readings, density), [3, 6])

        edges, log_places = edges.astype(dtype), log_places.astype(dtype)
        starts, widths, powers = end + stretch * edges[:-1], stretch * np.diff(edges), exp(onset * edges)
        factors, times = exp(jnp.stack([onset * log_places, end + stretch * log_places]))
        rates = fusion_barrier(values.reshape(factors.shape) * factors / stretch)
        slopes = transformed(PANEL.to_legendre, fusion_barrier(jnp.stack([rates, times])))
        before = powers[0] * total(parabola / (onset + np.arange(3, dtype=dtype)))
        counts = transformed(np.tri(len(edges)), jnp.append(before, widths * slopes[0, :, 0]))

        roughness, sizes = total(jnp.abs(last_terms)), jnp.abs(counts)
        share = (_SHARE_IF_ANALYTIC if self.law.traits.exponent else _SHARE_IF_NOT) / grid.nodes
        rounding = _ROUNDINGS * jnp.finfo(dtype).eps * (1 + jnp.abs(end) / 10)
        at_edges = share * roughness * powers / (onset * sizes) + rounding
        in_polynomial = jnp.maximum(at_edges[:-1], at_edges[1:])
        in_slopes = roughness * powers[1:] / stretch / (jnp.abs(rates).min(1) + sizes[:-1])
        in_panel = unresolved(slopes[0]) / sizes[:-1] + unresolved(slopes[1]) * jnp.exp(-starts)
        span = Span(
            starts,
            widths,
            value_error=in_polynomial + in_panel * widths / len(PANEL.nodes),
            marginal_error=MARGINAL_CAUTION * (in_polynomial + in_slopes + in_panel),
        )
        return Panels.of(span, counts[:-1], slopes), counts[-1], at_edges[-1]
