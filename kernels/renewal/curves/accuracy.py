"""How well a panel's nodes resolve a process, and how wide the next panel should be."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base import fusion_barrier
from ...numerics.elementary import exp, log, log_largest
from ...numerics.quadrature import combine, to_legendre
from ...status import tolerance_of
from .process import NODES, WEIGHTS, Curves, LeastRates, Panel

TO_LEGENDRE = to_legendre(len(WEIGHTS))
# A panel's errors grow with about this power of its width.
_ORDER = 14
# No panel lets ln(t·S) fall by more than this, so that its nodes see the fall.
_LONGEST_FALL = 60.0
# About the largest such fall that a polynomial follows to the usual tolerance.
_RESOLVED_FALL = 7.2


class Errors(NamedTuple):
    """Relative errors of a panel, the worst over its curves and policies."""

    # In the curves at its end. These add up along the march.
    total: Array
    # In the polynomials within it: in their values, and in the marginal cost that their slopes give.
    value: Array
    marginal: Array

    @classmethod
    def allowed(cls, tightness: Array) -> "Errors":
        cost, age = tolerance_of(tightness)
        return cls(cost / 50 * jnp.maximum(tightness, 1e-3), cost / 4 * tightness, age / 4 * tightness)


class Rise(NamedTuple):
    """A curve's rise over a panel, and how much of it is in the last two terms of its Legendre series."""

    rise: Array
    unresolved: Array

    @classmethod
    def of(cls, slopes: Array, width: Array) -> "Rise":
        rise, before_last, last = (width * combine(TO_LEGENDRE[n], slopes) for n in (0, -2, -1))
        return fusion_barrier(cls(rise, jnp.abs(last) + jnp.abs(before_last) / 3))


def rounding(panel: Panel, least_rates: LeastRates, law_error: Array | float) -> Array:
    """The relative noise in a slope: that of x and of the clock, magnified by the process."""
    x, clock, rate = jnp.abs(panel.x[-1]), panel.clock[-1], panel.clock_rate[-1]
    eps = jnp.finfo(x.dtype).eps
    in_clock = eps * (8 + (1 + x) * jnp.where(clock > 0, rate / clock, 0)) + law_error
    pace = jnp.fmin(least_rates.exit_rate[0], 1) + least_rates.repair_growth
    # No slope that is a float at all has a larger exponent.
    exponent = jnp.fmin(pace * clock, 2 * log_largest(x) + x)
    return jnp.fmin(2 * (eps * x + in_clock * (1 + exponent)), tolerance_of(x).age)


def rounding_after(panel: Panel, kinks: tuple[Array, ...]) -> Array:
    """Just after a kink, a slope can depend on a distance of which x holds few digits."""
    x = panel.x[-1]
    nearest = reduce(jnp.minimum, (jnp.where(x > kink, x - kink, jnp.inf) for kink in kinks))
    return 8 * jnp.finfo(x.dtype).eps * (1 + jnp.abs(x)) / nearest


def hidden_hazard(panel: Panel, width: Array, lost: Array | float) -> Array:
    """The share of Λ that the nodes miss. Λ never falls, so nothing between them can hide from this."""
    seen = width * (jnp.asarray(np.append(WEIGHTS, 0), width.dtype) * panel.clock_rate).sum()
    return (jnp.abs(panel.clock[-1] - panel.start_clock - seen) - lost) / (panel.clock[-1] + faint(width))


def faint(like: Array) -> float:
    """Sizes below this have lost digits to underflow."""
    return float(jnp.finfo(like.dtype).tiny / jnp.finfo(like.dtype).eps ** 1.3)


def quadrature_error(sums: Rise, total: Array) -> Array:
    """Gauss's rule has twice the degree of the series, so about the square of its error."""
    share = sums.unresolved / (sums.rise + faint(total))
    return sums.unresolved * jnp.minimum(30 * share, 1) / (total + faint(total))


def polynomial_errors(
    sums: Curves[Rise], slopes: Curves[Array], before: Curves[Array], width: Array, noise: Array, slack: Array
) -> tuple[Array, Array]:
    """Each policy's errors in value and in marginal cost, whatever the costs.

    The marginal cost matters beside the cost rate, so a tally's slope is measured against itself plus its
    mean rate so far. Neither matters in a tail whose share of a curve is below `slack`.
    """
    least = slopes.map(lambda lines: width * reduce(jnp.minimum, (lines[n] for n in range(0, len(NODES), 3))))
    pace = jnp.maximum(least.length, 0) / before.length
    values, marginals = [], []
    for part, low, total in zip(sums.present, (0, *least.present[1:]), before.present, strict=True):
        unresolved = jnp.maximum(part.unresolved - noise * part.rise, 0)
        values.append(unresolved / (2 * len(NODES) * total + faint(total)))
        marginals.append(unresolved / (jnp.maximum(low, 0) + (pace + slack) * total + faint(total)))
    return reduce(jnp.maximum, values), reduce(jnp.maximum, marginals)


def excess_width(errors: Errors, allowed: Errors, fall: Array) -> Array:
    """A panel's width over the width that it should have. `fall` bounds the fall of ln(t·S) in it."""
    worst = reduce(jnp.maximum, map(jnp.divide, errors, allowed))
    return jnp.maximum(jnp.exp(log(worst) / _ORDER), jnp.sqrt(jnp.maximum(fall, 0) / _LONGEST_FALL))


class Pace(NamedTuple):
    """The width of the next try, and the widest that the last accepted panel could have been."""

    width: Array
    widest: Array

    def after(self, taken: Array, excess: Array) -> "Pace":
        """Panels that have been narrowing are taken to go on doing so (Gustafsson's predictive control)."""
        widest = taken * jnp.where(jnp.isnan(excess), 0.25, jnp.clip(1 / excess, 0.2, 4))
        trend = jnp.where(excess <= 1, jnp.clip(widest / self.widest, 0.6, 1), 1)
        return Pace(0.9 * trend * widest, jnp.where(excess <= 1, widest, self.widest))


def width_at_the_knee(panel: Panel, intensity_growth: Array) -> Array:
    """The curves bend over the first few failures, and the panels before give no warning of it."""
    clock, rate = panel.clock[-1], panel.clock_rate[-1]
    width = log(1 + 2.8 / jnp.sqrt(intensity_growth * clock)) * clock / rate
    return jnp.where((intensity_growth * clock < 16) & (width > 0), width, jnp.inf)


def width_of_fall(panel: Panel, exit_rate: Array, tightness: Array) -> Array:
    """The width after `panel` over which t·S, at that exit rate, falls by as much as can be resolved."""
    fall, rate = _RESOLVED_FALL * exp(log(tightness) / _ORDER), panel.clock_rate[-1]
    steepening = jnp.fmax((1 - panel.clock_rate[-2] / rate) / (panel.x[-1] - panel.x[-2]), 0)
    decay = exit_rate * rate - 1
    width = 2 * fall / (decay + jnp.sqrt(decay * decay + 2 * fall * steepening * exit_rate * rate))
    return jnp.where(width > 0, width * jnp.maximum(1 - 0.2 * steepening * width, 0.6), jnp.inf)


def width_of_discount(spent: Array, tightness: Array) -> Array:
    """The same for t·e^(−rt), from where rt is `spent`."""
    return log(1 + 0.8 * _RESOLVED_FALL * exp(log(tightness) / _ORDER) / spent)
