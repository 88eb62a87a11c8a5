"""One step of the equations of a pure birth process, however stiff, as polynomials over the whole step.

Each state obeys y′ = gain·(the state before) − loss·y, so they are solved one after another.

The method is discontinuous Galerkin in a Legendre basis, which is the L-stable Radau IIA method (Hairer &
Wanner, Solving ODEs II, IV.5). Integration is tridiagonal in that basis and its pivots are positive, so a
state costs one sweep up the coefficients and one down, and nothing grows with the length of a chain as the
partial-fraction solution does. The step runs from 0 to 1, and a series is a list of its coefficients.
"""

from collections.abc import Callable
from functools import partial, reduce
from math import comb

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import fusion_barrier
from ..numerics.quadrature import LEGENDRE_DECAY

# As many as a panel of the march has Gauss nodes.
TERMS = 15
# ∫Pₙ = αₙ·(Pₙ₊₁ − Pₙ₋₁), with P₋₁ = −P₀. The method folds the term past the last into the last.
_ALPHA = [1 / (4 * n + 2) for n in range(TERMS)]
# Pₙ is this times a monic polynomial, whose recurrence takes one product less.
_LEADING = [comb(2 * n, n) / 2**n for n in range(TERMS)]

Series = list[Array]
Keep = Callable[[Array], Array]


def _term_by_term(recurrence: Callable[..., Series]) -> Callable[..., Series]:
    """Its first argument is applied to each term. That is a barrier on a CPU, which would otherwise work out
    a term again for every later one. A GPU does not, and would pay a launch for each barrier."""
    on_cpu, elsewhere = partial(recurrence, fusion_barrier), partial(recurrence, lambda term: term)
    return jax.jit(partial(lax.platform_dependent, cpu=on_cpu, default=elsewhere))


@_term_by_term
def inverse_pivots(keep: Keep, loss: Array) -> Series:
    """The reciprocals of the pivots of the tridiagonal matrix 1 + loss·∫."""
    inverses = [keep(1 / (1 + loss * _ALPHA[0]))]
    for n in range(1, TERMS):
        diagonal = 1 + loss * _ALPHA[n] if n == TERMS - 1 else 1
        inverses.append(keep(1 / (diagonal + (loss * inverses[-1]) * loss * (_ALPHA[n - 1] * _ALPHA[n]))))
    return inverses


@_term_by_term
def next_state(
    keep: Keep, before: Series, start: Array, gain: Array, loss: Array, inverses: Series
) -> Series:
    """The series of the state that begins at `start` and is fed by the state `before`."""
    below = [before[0], *(_ALPHA[n] * before[n] for n in range(TERMS - 1))]
    above = [*(_ALPHA[n] * before[n] for n in range(1, TERMS)), -_ALPHA[-1] * before[-1]]
    swept = [keep((start + gain * (_ALPHA[0] * below[0] - above[0])) * inverses[0])]
    for n in range(1, TERMS):
        swept.append(keep((gain * (below[n] - above[n]) - loss * _ALPHA[n - 1] * swept[-1]) * inverses[n]))
    series = [swept[-1]]
    for n in reversed(range(TERMS - 1)):
        series.append(keep(swept[n] + loss * _ALPHA[n + 1] * inverses[n] * series[-1]))
    return series[::-1]


def at_end(series: Series) -> Array:
    return reduce(jnp.add, series[::-1])


def unresolved(series: Series) -> Array:
    """An estimate of what the series leaves out, from its last two terms."""
    return jnp.abs(series[-1]) + jnp.abs(series[-2]) / LEGENDRE_DECAY


@jax.jit
def series_at(series: Series, places: Array) -> Array:
    """At `places` from 0 to 1, along a new last axis, by Clenshaw's recurrence."""
    z, following, current = 2 * places - 1, 0.0, _LEADING[-1] * series[-1][..., None]
    for n in reversed(range(TERMS - 1)):
        rest = _LEADING[n] * series[n][..., None] - (n + 1) ** 2 / (4 * (n + 1) ** 2 - 1) * following
        following, current = current, rest + z * current  # type: ignore[assignment]
    return current


def places_of(passed: Array) -> Array:
    """Where a panel's nodes lie within it on the clock, which may not have moved at all."""
    return passed / jnp.where(passed[-1] > 0, passed[-1], 1)
