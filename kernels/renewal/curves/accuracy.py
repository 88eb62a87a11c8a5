"""Error estimates for one panel of the march, and the choice of the next panel's width.

On a panel of log age x = ln t, each curve's slope is known at Gauss nodes, and so as a Legendre series. The
last two terms estimate what the series leaves out. Three errors follow: in the integral over the panel, in
the polynomial within it, and in the marginal cost that its derivative gives. The nodes must also recover the
known rise of the cumulative hazard Λ (the clock), which shows any spike between them.

Widths are controlled as the steps of an ODE solver are, and capped where a bend or a steep fall of t·S can be
foreseen, S being the chance that a cycle is still running. The constants for widths were set by trial, for
few rejected panels. A poor width costs time, since every panel is tested.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base import fusion_barrier
from ...numerics.elementary import exp, log, log_largest
from ...numerics.quadrature import LEGENDRE_DECAY, combine, to_legendre
from ...status import tolerance_of
from .process import NODES, WEIGHTS, Curves, LeastRates, Panel

TO_LEGENDRE = to_legendre(len(WEIGHTS))
# A panel's errors grow with about this power of its width.
_ORDER = 14
# No panel lets ln(t·S) fall by more than this, so that its nodes see the fall.
_LONGEST_FALL = 60.0
# About the largest such fall that a polynomial follows to the usual tolerance.
_RESOLVED_FALL = 7.2
# Step control: the share of the widest accurate width that is tried, the least and most factors from one
# width to the next, the factor after a NaN, and the strongest narrowing that is taken to go on.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR, _FACTOR_AFTER_NAN, _LEAST_TREND = 0.9, 0.2, 4, 0.25, 0.6
# Until about this many failures are expected, a panel lets their number n grow by only this many times √n.
_KNEE_FAILURES, _KNEE_STEP = 16, 2.8
# A fall steepens faster than a parabola does, so its width is cut at this rate, to no less than this share.
_STEEPENING_CUT, _LEAST_CUT = 0.2, 0.6
# The share of `_RESOLVED_FALL` that the discount may take in one panel.
_DISCOUNT_SHARE = 0.8

# The tolerance over what a panel is allowed: at its end, where the errors of many panels add up, and within
# it, where they do not. Tightness lowers the first only so far, which leaves it above rounding.
_TOTAL_MARGIN, _POLYNOMIAL_MARGIN, _LEAST_TIGHTNESS = 50, 4, 1e-3
# A safety factor, not derived, on the squared error of the series as an estimate of the integral's.
_QUADRATURE_SAFETY = 30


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
        return cls(
            cost / _TOTAL_MARGIN * jnp.maximum(tightness, _LEAST_TIGHTNESS),
            cost / _POLYNOMIAL_MARGIN * tightness,
            age / _POLYNOMIAL_MARGIN * tightness,
        )


class Rise(NamedTuple):
    """A curve's rise over a panel, and how much of it is in the last two terms of its Legendre series."""

    rise: Array
    unresolved: Array

    @classmethod
    def of(cls, slopes: Array, width: Array) -> "Rise":
        rise, before_last, last = (width * combine(TO_LEGENDRE[n], slopes) for n in (0, -2, -1))
        return fusion_barrier(cls(rise, jnp.abs(last) + jnp.abs(before_last) / LEGENDRE_DECAY))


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
    return (jnp.abs(panel.clock[-1] - panel.start_clock - seen) - lost) / (
        panel.clock[-1] + near_underflow(width)
    )


def near_underflow(like: Array) -> float:
    """Sizes below this may have lost digits to underflow: the least normal float over ε, with a margin."""
    return float(jnp.finfo(like.dtype).tiny / jnp.finfo(like.dtype).eps ** 1.3)


def quadrature_error(sums: Rise, total: Array) -> Array:
    """The relative error of a rise. Gauss's rule has twice the series' degree, so squares its error."""
    share = sums.unresolved / (sums.rise + near_underflow(total))
    return sums.unresolved * jnp.minimum(_QUADRATURE_SAFETY * share, 1) / (total + near_underflow(total))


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
        values.append(unresolved / (2 * len(NODES) * total + near_underflow(total)))
        marginals.append(unresolved / (jnp.maximum(low, 0) + (pace + slack) * total + near_underflow(total)))
    return reduce(jnp.maximum, values), reduce(jnp.maximum, marginals)


def excess_width(errors: Errors, allowed: Errors, fall: Array) -> Array:
    """A panel's width over the width that it should have. `fall` bounds the fall of ln(t·S) in it."""
    worst = reduce(jnp.maximum, map(jnp.divide, errors, allowed))
    return jnp.maximum(jnp.exp(log(worst) / _ORDER), jnp.sqrt(jnp.maximum(fall, 0) / _LONGEST_FALL))


class StepControl(NamedTuple):
    """The width of the next try, and the widest that the last accepted panel could have been."""

    width: Array
    widest: Array

    def after(self, taken: Array, excess: Array) -> "StepControl":
        """Panels that have been narrowing are taken to go on doing so (Gustafsson's predictive control)."""
        widest = taken * jnp.where(
            jnp.isnan(excess), _FACTOR_AFTER_NAN, jnp.clip(1 / excess, _LEAST_FACTOR, _MOST_FACTOR)
        )
        trend = jnp.where(excess <= 1, jnp.clip(widest / self.widest, _LEAST_TREND, 1), 1)
        return StepControl(_SAFETY * trend * widest, jnp.where(excess <= 1, widest, self.widest))


def width_at_the_knee(panel: Panel, intensity_growth: Array) -> Array:
    """A cap on the width over the first few failures, where the curves bend with no warning."""
    clock, rate = panel.clock[-1], panel.clock_rate[-1]
    width = log(1 + _KNEE_STEP / jnp.sqrt(intensity_growth * clock)) * clock / rate
    return jnp.where((intensity_growth * clock < _KNEE_FAILURES) & (width > 0), width, jnp.inf)


def width_of_fall(panel: Panel, exit_rate: Array, tightness: Array) -> Array:
    """The width after `panel` over which t·S, at that exit rate, falls by as much as can be resolved."""
    fall, rate = _RESOLVED_FALL * exp(log(tightness) / _ORDER), panel.clock_rate[-1]
    steepening = jnp.fmax((1 - panel.clock_rate[-2] / rate) / (panel.x[-1] - panel.x[-2]), 0)
    decay = exit_rate * rate - 1
    width = 2 * fall / (decay + jnp.sqrt(decay * decay + 2 * fall * steepening * exit_rate * rate))
    return jnp.where(
        width > 0, width * jnp.maximum(1 - _STEEPENING_CUT * steepening * width, _LEAST_CUT), jnp.inf
    )


def width_of_discount(spent: Array, tightness: Array) -> Array:
    """The width over which t·e^(−rt) falls by as much as can be resolved, from where rt is `spent`."""
    return log(1 + _DISCOUNT_SHARE * _RESOLVED_FALL * exp(log(tightness) / _ORDER) / spent)
