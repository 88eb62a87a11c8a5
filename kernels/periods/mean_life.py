"""The mean number of periods that a unit begins, Σ_{j≥0} Sⱼ, under a law whose tail may be long.

The first terms are added up. Beyond them S changes little in a period, so by Euler and Maclaurin the rest is
∫S + S/2 − S′/12. That integral is taken on the law's log-age axis, in steps that adapt to it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import choose, while_any_row
from ..laws.failure_free import FAILURE_FREE_AGE
from ..numerics.elementary import exp, log
from .unit import MOST_EXPONENT, Unit

# With so many terms, the next of Euler and Maclaurin's is under 1e-9 of the sum up to a shape of about 15.
_TERMS, _MOST_STEPS = 256, 2000
# Lobatto's points see a fall of S at the very end of a step. Every other one gives a rule of lower order.
_NODES = (1 - np.cos(np.pi * np.arange(13) / 12)) / 2
_FINE, _COARSE = (
    np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, len(nodes) + 1))
    for nodes in (_NODES, _NODES[::2])
)
# Of the sum: what a step may be in doubt by the lower order, and what may be left.
_STEP_ERROR, _NEGLIGIBLE = 1e-9, 1e-13
# The first step in log age. It doubles after a good step, and is divided by the second after a bad one.
_FIRST_STEP, _SHRINK = 0.1, 3
# Past this Λ the rest of the sum is below rounding, and no integral is taken.
_ENDED = 60


class _Integral(NamedTuple):
    x: Array
    step: Array
    total: Array
    is_open: Array
    is_smooth: Array


def mean_periods(unit: Unit) -> tuple[Array, Array]:
    """The sum, and whether it can be vouched for."""
    hazard, period = unit.hazard, unit.row["period"]
    assert hazard
    sure = lax.stop_gradient(jnp.floor(unit.row.get(FAILURE_FREE_AGE.name, 0 * period) / period))
    head = sure + exp(-jax.vmap(unit.clock)(sure + jnp.arange(_TERMS, dtype=period.dtype))).sum()
    start, log_periods = unit.log_age(sure + _TERMS), hazard.log_unit - log(period)
    clock, rate = hazard.at(start)
    head += exp(-clock) * (1 / 2 + jnp.where(clock < MOST_EXPONENT, rate, 0) * exp(-start - log_periods) / 12)
    fine, coarse, nodes = (jnp.asarray(each, period.dtype) for each in (_FINE, _COARSE, _NODES))

    def advance(now: _Integral) -> _Integral:
        x = now.x + now.step * nodes
        clocks, rates = hazard.at(x)
        heights = exp(x + log_periods - clocks)
        part = now.step * (fine * heights).sum()
        is_good = jnp.abs(part - now.step * (coarse * heights[::2]).sum()) < _STEP_ERROR * (now.total + part)
        # The rest of a power-law tail is known exactly, and bounds that of a lighter one.
        rest = jnp.where(rates[-1] > 1, heights[-1] / (rates[-1] - 1), jnp.inf)
        is_done = (rest < _NEGLIGIBLE * now.total) | (rates[-1] > hazard.tail_index * (1 - _NEGLIGIBLE))
        # A fall within a few periods is no longer smooth to the sum.
        is_smooth = now.is_smooth & (now.step * exp(now.x + log_periods) > 1)
        taken = _Integral(
            x[-1], 2 * now.step, now.total + part + jnp.where(is_done, rest, 0), ~is_done, is_smooth
        )
        return choose(now.is_open, choose(is_good, taken, now._replace(step=now.step / _SHRINK)), now)

    is_endless = hazard.tail_index <= 1
    # Single precision gives up here, and leaves the row to double.
    most_steps = _MOST_STEPS if period.dtype == jnp.float64 else 0
    first = _Integral(
        start, 0 * head + _FIRST_STEP, head, (clock < _ENDED) & ~is_endless, jnp.ones_like(head, bool)
    )
    found = while_any_row(lambda now: now.is_open, advance, first, most_steps)
    return jnp.where(is_endless, jnp.inf, found.total), ~found.is_open & found.is_smooth
