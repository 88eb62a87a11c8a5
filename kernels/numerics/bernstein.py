"""Polynomials on 0 ≤ ξ ≤ 1 in Bernstein form, Σ bᵢ·C(n, i)·ξⁱ·(1 − ξ)ⁿ⁻ⁱ, given by their control points bᵢ.

Such a polynomial lies between its least and greatest control point, and changes sign no more often than they
do (Farouki 2012, The Bernstein polynomial basis: a centennial retrospective). Control points come as a list,
so that every loop over them is written out and the batch is what gets vectorised. A rise is a polynomial
that starts at 0, and its list leaves that first point out.
"""

from collections.abc import Sequence
from functools import partial, reduce
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre


def integral_from_legendre(size: int) -> np.ndarray:
    """From `size` Legendre coefficients to the rise of their integral."""
    elevated = [
        [
            sum((-1) ** (n + j) * comb(n, j) ** 2 * comb(size - n, i - j) for j in range(min(n, i) + 1))
            / comb(size, i)
            for n in range(size + 1)
        ]
        for i in range(1, size + 1)
    ]
    return np.array(elevated) @ legendre.legint(np.eye(size), lbnd=-1, scl=0.5)


@partial(jax.jit, static_argnums=1)
def _basis(place: Array, degree: int) -> list[Array]:
    rising, falling = [jnp.ones_like(place)], [jnp.ones_like(place)]
    for _ in range(degree):
        rising.append(rising[-1] * place)
        falling.append(falling[-1] * (1 - place))
    return [comb(degree, i) * rising[i] * falling[degree - i] for i in range(degree + 1)]


@jax.jit
def _weighted(basis: Sequence[Array], points: Sequence[Array]) -> Array:
    return reduce(jnp.add, map(jnp.multiply, basis, points))


def values_at(place: Array, *rises: Sequence[Array]) -> list[Array]:
    basis = _basis(place, len(rises[0]))
    return [_weighted(basis[1:], points) for points in rises]


def derivatives_at(place: Array, *rises: Sequence[Array]) -> list[tuple[Array, Array, Array]]:
    """Each one's value and first two derivatives, from the last three points of de Casteljau's scheme."""
    degree = len(rises[0])
    basis, found = _basis(place, degree - 2), []
    for points in rises:
        a, b, c = (
            _weighted(basis[1:], points[:-2]),
            _weighted(basis, points[:-1]),
            _weighted(basis, points[1:]),
        )
        left, right = a + place * (b - a), b + place * (c - b)
        bend = degree * (degree - 1) * (c - 2 * b + a)
        found.append((left + place * (right - left), degree * (right - left), bend))
    return found


@jax.jit
def restricted(points: Array, low: Array, high: Array) -> Array:
    """The control points, along the first axis, of the part from `low` to `high` (de Casteljau)."""
    index = jnp.arange(len(points)).reshape(-1, *[1] * (points.ndim - 1))

    def keep_below(step: Array, points: Array) -> Array:
        earlier = jnp.roll(points, 1, 0)
        return jnp.where(index > step, earlier + high * (points - earlier), points)

    def keep_above(step: Array, points: Array) -> Array:
        later, share = jnp.roll(points, -1, 0), jnp.where(low > 0, low / high, 0)
        return jnp.where(index < len(points) - 1 - step, points + share * (later - points), points)

    return lax.fori_loop(
        0, len(points) - 1, keep_above, lax.fori_loop(0, len(points) - 1, keep_below, points)
    )
