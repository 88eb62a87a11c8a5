"""∫ S(t, s) dM(s) at the nodes t of a new panel, by adaptive quadrature back from t.

S(t, s) is the chance of no failure up to t after a repair at s, and M the mean number of failures. Each node
walks back by itself, in pieces that end where a panel ends. Its place is the depth d = ln(t/s), which keeps
its digits however many failures there have been. dM/dx is a polynomial on a piece, so Gauss's rule is exact
but for the part of S that its points do not resolve.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import any_row, choose, fusion_barrier, traced_once, while_any_row
from ..numerics.elementary import exp, expm1, log, log1p
from ..numerics.quadrature import combine, gauss_legendre, to_legendre
from .collocation import total
from .curves import PANEL
from .process import KijimaProcess, survival_between

_POINTS, _WEIGHTS = (each[:, None] for each in gauss_legendre(16))
_LAST_TERMS = to_legendre(len(_POINTS))[-2:] / _WEIGHTS.T
# S may be singular where it leaves 1. A piece that starts there, to within this share of its width, has its
# points crowded by this power, and covers no more than this share of a panel. All were found by trial.
_NEAR_SINGULAR, _GRADING, _GRADED_SHARE = 0.02, 4, 0.15
# The usual control of step size: the next width is this share of what the error predicts, within these
# factors. The error goes with this power of the width.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR, _ORDER = 0.8, 0.15, 6, 12
# A piece in which S halves before the first point is given this many times its size as error, and so refused.
_UNSEEN_FALL = 100
# The walk ends once all that is earlier is below this share of the error allowed, which overstates the real.
_NEGLIGIBLE = 1e-5
# Two for each panel that there is room for.
_MAX_PIECES = 2000
_TERMS = len(PANEL.nodes)


class SlopePanel(NamedTuple):
    """A panel as the quadrature sees it, or many on the first axis."""

    start: Array
    width: Array
    # M at the start, the Legendre coefficients of dM/dx, and about its largest value.
    failures: Array
    slopes: Array
    steepest: Array


class Integrals(NamedTuple):
    """The last axis is that of the nodes."""

    # Over the new panel, with each Legendre polynomial for dM/dx.
    moments: Array
    earlier: Array
    # ∫ S(t, s) ds, or a little more.
    wait: Array


class _QuadratureState(NamedTuple):
    sums: Integrals
    depth: Array
    panel: Array
    # The width to try next, and S just before `depth`.
    step: Array
    survival: Array
    done: Array


class _Recurrence(NamedTuple):
    previous: Array
    current: Array

    def after(self, n: Any, places: Array) -> "_Recurrence":
        """From Legendre polynomials of degree n − 1 and n to the next two."""
        return _Recurrence(
            self.current, (2 * n + 1) / (n + 1) * places * self.current - n / (n + 1) * self.previous
        )


def _moments(weights: Array, places: Array) -> Array:
    """Σ weight·Pₙ(place) over the first axis, for each degree n."""

    def advance(terms: _Recurrence, n: Array) -> tuple[_Recurrence, Array]:
        return fusion_barrier(terms.after(n, places)), total(terms.current)

    degrees = jnp.arange(_TERMS, dtype=places.dtype)
    return lax.scan(advance, _Recurrence(0 * weights, weights), degrees, unroll=4)[1]


def _series(weights: Array, places: Array, coefficients: Array) -> Array:
    """Σ weight·Σ coefficientₙ·Pₙ(place) over the first axis."""
    terms, values = _Recurrence(0 * weights, weights), 0 * weights
    for n, coefficient in enumerate(coefficients):
        terms, values = terms.after(n, places), values + coefficient * terms.current
    return total(fusion_barrier(values))


@dataclass
class History:
    """`past` has `count` panels, and `new` follows them, with a guess at `steepest` for each node."""

    process: KijimaProcess
    past: SlopePanel
    count: Array
    new: SlopePanel
    # For each node, the error that a piece may seem to have. Gauss's rule does far better.
    allowed: Array

    def __post_init__(self) -> None:
        self.offsets = self.new.width * PANEL.nodes
        self.times = exp(self.new.start + self.offsets)
        self.youngest = fusion_barrier(self.process.repaired_age(self.times))
        # Down to this depth a repaired unit is still within its failure-free age at t.
        quiet_share = -self.youngest / ((1 - self.process.age_kept) * self.times)
        self.quiet = fusion_barrier(jnp.where(self.youngest < 0, -log1p(-jnp.minimum(quiet_share, 1)), 0))

    def integrals(self, skip: Array) -> Integrals:
        zeros = jnp.zeros_like(self.times)
        start = _QuadratureState(
            Integrals(jnp.zeros((_TERMS, *zeros.shape), zeros.dtype) + zeros, zeros, zeros),
            depth=zeros,
            panel=jnp.full_like(zeros, self.count, jnp.int32),
            step=jnp.where(self.quiet > 0, self.quiet, jnp.minimum(1 / self.new.steepest, self.new.width)),
            survival=zeros + 1,
            done=jnp.full_like(zeros, skip, bool),
        )
        end = while_any_row(lambda walk: ~walk.done, self._piece, start, _MAX_PIECES)
        return end.sums._replace(earlier=jnp.where(end.done, end.sums.earlier, jnp.nan))

    def _survival(self, depths: Array) -> tuple[Array, Array]:
        """S(t, s), and s."""
        process = self.process
        then = fusion_barrier(self.times * exp(-depths))
        reached = self.youngest - (1 - process.age_kept) * self.times * expm1(-depths)
        clocks, _ = process.clock_at(fusion_barrier(jnp.stack([process.repaired_age(then), reached])))
        return survival_between(*fusion_barrier(clocks)), then

    def _piece(self, walk: _QuadratureState) -> _QuadratureState:
        is_new, slot = walk.panel == self.count, jnp.maximum(walk.panel, 0)
        old = SlopePanel(*(part.at[slot].get(mode="promise_in_bounds") for part in self.past))
        panel = fusion_barrier(choose(is_new, self.new._replace(slopes=None), old._replace(slopes=None)))  # type: ignore[arg-type]
        edge = fusion_barrier(self.new.start - panel.start) + self.offsets
        stop = jnp.where(walk.depth < self.quiet, jnp.minimum(edge, self.quiet), edge)
        width = jnp.minimum(walk.step, stop - walk.depth)
        is_graded = (walk.depth >= self.quiet) & (walk.depth - self.quiet < _NEAR_SINGULAR * width)
        width, is_graded = fusion_barrier(
            (jnp.where(is_graded, jnp.minimum(width, _GRADED_SHARE * panel.width), width), is_graded)
        )
        depths = fusion_barrier(walk.depth + width * jnp.where(is_graded, _POINTS**_GRADING, _POINTS))
        survival, then = self._survival(depths)
        weights = jnp.where(is_graded, _GRADING * _POINTS ** (_GRADING - 1) * _WEIGHTS, _WEIGHTS)
        weights = fusion_barrier(weights * width * survival)
        places = fusion_barrier(2 * (edge - depths) / panel.width - 1)
        moments = lax.cond(
            any_row((is_new & ~walk.done).any()),
            traced_once(lambda: _moments(weights, places)),
            lambda: walk.sums.moments,
        )
        earlier = _series(weights, places, fusion_barrier(old.slopes.T))

        doubt = total(jnp.abs(combine(_LAST_TERMS, weights)))
        # A fall before the first point would not be seen.
        doubt += jnp.where(survival[0] < walk.survival / 2, _UNSEEN_FALL * width * walk.survival, 0)
        excess = fusion_barrier(doubt * panel.steepest / self.allowed)
        step = width * jnp.fmin(jnp.fmax(_SAFETY * exp(-log(excess) / _ORDER), _LEAST_FACTOR), _MOST_FACTOR)

        arrived = width >= stop - walk.depth
        leaves = arrived & (stop == edge)
        at_most = panel.failures + jnp.where(leaves, 0, panel.steepest * panel.width)
        done = (leaves & (walk.panel == 0)) | (survival[-1] * at_most < _NEGLIGIBLE * self.allowed)
        rest = jnp.where(done, survival[-1], 0)
        sums = Integrals(
            walk.sums.moments + jnp.where(is_new, moments, 0),
            walk.sums.earlier + jnp.where(is_new, 0, earlier) + rest * panel.failures,
            walk.sums.wait + total(weights * then) + rest * (then[-1] + self.process.free_age),
        )
        depth = jnp.where(arrived, stop, walk.depth + width)
        onward = jnp.where(width < walk.step, jnp.maximum(step, walk.step), step)
        moved = _QuadratureState(sums, depth, walk.panel - leaves, onward, survival[-1], done)
        is_lost = jnp.isnan(excess) & ~walk.done
        stays = walk._replace(
            sums=walk.sums._replace(earlier=jnp.where(is_lost, jnp.nan, walk.sums.earlier)),
            step=step,
            done=walk.done | is_lost,
        )
        return choose(fusion_barrier((excess <= 1) & ~walk.done), moved, stays)
