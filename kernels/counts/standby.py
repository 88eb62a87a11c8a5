"""Two units in cold standby with one repairer, and Weibull up and repair times."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from ..base import Row
from ..numerics.elementary import log
from .search import Stage, StagedCycle
from .trends import Trend

# Each tail that the quadrature leaves out holds less than e^−this of the integral.
_LOG_TAIL = 31.0
# Nodes are evenly spaced for this many multiples of 1/shape below the last, and spread geometrically beyond.
_EVEN_SPAN = 5.0
# The trapezoid rule's error falls like e^(−this / spacing). The rate is empirical.
_CONVERGENCE = 1.2


def weibull_minimum(a: Array, b: Array, nodes: int) -> Callable[[Array, Array], tuple[Array, Array]]:
    """(x, y) ↦ E min(X, Y) and its error, for Weibull times of shapes a and b and scales x and y.

        E min(X, Y) = ∫₀^∞ exp(−(t/x)^a − (t/y)^b) dt

    The trapezoid rule runs back from the age `end` at which the first of the two factors has died out, on
    t = end·exp(−c·sinh τ). The nodes depend on the shapes alone, so a pair of scales costs one `exp` a node.
    The error is the difference from the rule on every other node.
    """
    # ln(end / scale) for each factor, from the Bernstein bound on the tail of a gamma variable.
    a_end, b_end = (
        lax.stop_gradient(log(1 / shape + jnp.sqrt(2 * _LOG_TAIL / shape) + _LOG_TAIL) / shape)
        for shape in (a, b)
    )
    c = lax.stop_gradient(_EVEN_SPAN / jnp.maximum(a, b))
    spacing = log(1 + 2 * (_LOG_TAIL + jnp.maximum(a_end, b_end)) / c) / nodes
    rising = jnp.exp(spacing * jnp.arange(1, nodes + 1, dtype=a.dtype).reshape(-1, 2).T)
    depth = c * (rising - 1 / rising) / 2
    weights = spacing * c * (rising + 1 / rising) / 2 * jnp.exp(-depth)
    a_powers, b_powers = jnp.exp(-a * depth), jnp.exp(-b * depth)
    # Two rules may agree by chance, so the error is never put below what this spacing is known to leave.
    floor = jnp.exp(-_CONVERGENCE / spacing) + 4 * math.exp(-_LOG_TAIL)

    def minimum(x: Array, y: Array) -> tuple[Array, Array]:
        smallest = jnp.finfo(a.dtype).tiny
        both = (x > smallest) & (y > smallest)
        x, y = jnp.where(both, x, 1), jnp.where(both, y, 1)
        log_ratio = log(x) - log(y)
        fixed_ratio = lax.stop_gradient(log_ratio)
        x_ends = fixed_ratio + a_end < b_end
        x_gap, y_gap = (
            jnp.where(x_ends, a_end, b_end - log_ratio),
            jnp.where(x_ends, a_end + log_ratio, b_end),
        )
        survival = jnp.exp(-jnp.exp(a * x_gap) * a_powers - jnp.exp(b * y_gap) * b_powers)
        odd, even = jnp.sum(weights * survival, axis=1)
        end = jnp.where(both, jnp.where(x_ends, x * jnp.exp(a_end), y * jnp.exp(b_end)), 0)
        return end * (odd + even), end * (jnp.abs(odd - even) + floor * (odd + even))

    return minimum


@dataclass(frozen=True)
class TwoUnits:
    """Unit 1 is repaired N times, and the cycle ends at its next failure.

        up = Σ_{n≤N+1} E Xₙ + Σ_{n≤N} E Xₙ        down = Σ_{n≤N} E Yₙ + Σ_{n<N} E Yₙ
        length = E X₁ + Σ_{n≤N} E max(Xₙ, Yₙ) + Σ_{2≤n≤N} E max(Xₙ, Yₙ₋₁) + E X_{N+1}

    with E max = E X + E Y − E min (Int. J. Academic Research 6(6), 2019, eq. 3.2). The paper's own
    eqs. (3.17) and (3.24) leave E min out, as `nodes` = 0 does.
    """

    process: Trend
    nodes: int

    @property
    def width(self) -> int:
        return 32 + 6 * self.nodes

    def cycle(self, row: Row) -> StagedCycle:
        up, down = (self.process.times(row, side, "scale") for side in ("up", "down"))
        shapes = row["up_shape"], row["down_shape"]
        log_up_mean, log_down_mean = (gammaln(1 + 1 / shape) for shape in shapes)
        up_mean, down_mean = jnp.exp(log_up_mean), jnp.exp(log_down_mean)
        minimum = weibull_minimum(*shapes, self.nodes) if self.nodes else None

        def stage(count: Array, *unit: Array) -> Stage:
            x, repairs = up.at(count, *unit), down.at(jnp.stack([count, count - 1]), *unit)
            working, repairing = up_mean * (x + up.at(count + 1, *unit)), down_mean * repairs.sum()
            if minimum is None:
                return Stage(working, repairing, idle=repairing)
            overlaps, errors = jax.vmap(minimum, (None, 0))(x, repairs)
            return Stage(working, repairing, repairing - overlaps.sum(), errors.sum())

        roundings = 32 + 8 * (jnp.abs(log_up_mean) + jnp.abs(log_down_mean))
        return StagedCycle(up, down, 1, stage, up_mean * up.first, jnp.zeros_like(up.first), roundings)
