"""One step of a chain of equations yₙ′ = gainₙ·yₙ₋₁ − lossₙ·yₙ, however stiff.

The method is discontinuous Galerkin in a Legendre basis, which is the L-stable Radau IIA method (Hairer &
Wanner, Solving ODEs II, IV.5). In the eigenvectors of its integration matrix each state costs one complex
division a mode, and nothing grows with the length of the chain as the partial-fraction solution does.
Two methods of neighbouring order run side by side, and their difference estimates the error.
"""

import functools
import operator
from math import comb
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from ..base import stored
from .process import NODES, WEIGHTS

# Higher orders would lose to rounding what they gain: the eigenvectors grow ill-conditioned.
_SIZES = {"float64": (8, 7), "float32": (4, 3)}


class _Modes(NamedTuple):
    """One of each conjugate pair of modes: the finer method's, then as many of the coarser's."""

    eigenvalues: np.ndarray
    # From a mode's amplitude to its value at the end of the step.
    ends: np.ndarray
    # From the moments Σ weight·zˡ by both rules to each mode's integral, z going from −1 to 1 over the step.
    integrals: np.ndarray
    # From a function's values at `NODES` to amplitudes.
    projection: np.ndarray


@functools.cache
def _modes(precision: str) -> _Modes:
    """On the step 0 ≤ ξ ≤ 1, the j-th integral of 1, ξʲ/j!, has amplitude dʲ in the mode of eigenvalue d.

    So the modes follow from the eigenvalues by Lagrange's formula. That holds exactly even for rounded
    eigenvalues, whereas computed eigenvectors would leave a bias that adds up along the march.
    """
    parts, powers = [], _SIZES[precision][0]
    for size, weights, own_rule in zip(_SIZES[precision], WEIGHTS, np.eye(2), strict=True):
        integration = legendre.legint(np.eye(size), lbnd=-1, scl=0.5)
        integration[size - 1] += integration[size]
        eigenvalues = np.linalg.eigvals(integration[:size])
        wide, factorials = eigenvalues.astype(np.clongdouble), np.cumprod([1, *range(1, size)])
        # The coefficients of Legendre polynomials in ξ, and of powers of ξ in z = 2ξ − 1.
        in_step = [[(-1) ** (n + j) * comb(n, j) * comb(n + j, j) for n in range(size)] for j in range(size)]
        in_z = np.array([[comb(j, n) / 2**j for n in range(powers)] for j in range(size)])
        to_legendre = legendre.legvander(2 * NODES - 1, size - 1) * (2 * np.arange(size) + 1)
        for index in np.flatnonzero(eigenvalues.imag >= 0):
            own, others = wide[index], np.delete(wide, index)
            lagrange = functools.reduce(np.convolve, ([-other, 1] / (own - other) for other in others))
            shape = lagrange / factorials * (2 if own.imag > 0 else 1)
            projection = (own ** np.arange(size) * factorials) @ in_step @ to_legendre.T * weights
            parts.append((own, shape.sum(), np.outer(shape @ in_z, own_rule).ravel(), projection))
    return _Modes(*(np.array(column, complex) for column in zip(*parts, strict=True)))


def _split(values: np.ndarray, like: Array) -> tuple[Array, Array]:
    """Complex numbers as two real arrays, which XLA vectorises."""
    return jnp.asarray(values.real, like.dtype), jnp.asarray(values.imag, like.dtype)


def _apply(matrix: np.ndarray, vector: Array) -> list[Array]:
    """A complex matrix times a real vector, at the full precision that a GPU uses only when told."""
    product = jnp.matmul(vector, jnp.concatenate(_split(matrix, vector)).T, precision="highest")
    return stored(jnp.split(product, 2))


def _powers(z: Array, count: int) -> Array:
    """zˡ for l < count, by the binary digits of l, which is one elementwise loop."""
    exponents = np.arange(count)[:, None]
    digits = range((count - 1).bit_length())
    return functools.reduce(operator.mul, (jnp.where(exponents >> d & 1, z ** (1 << d), 1) for d in digits))


def _by_method(terms: Array) -> list[Any]:
    half = len(terms) // 2
    return [sum(terms[i] for i in range(first, first + half)) for first in (0, half)]


def solve_chain(
    values: Array, gains: Array, losses: Array, nodes: Array, measure: Array, forcing: Array | None = None
) -> tuple[list[Array], list[Array]]:
    """Advance `values` over a step of length 1, to which `gains` and `losses` are scaled.

    Returns each state at the end of the step, and the quadrature of measure·y over `nodes`, both by the
    finer and the coarser method. `forcing` is a state before the first, known at `NODES`; its integral then
    comes first.
    """
    modes = _modes(values.dtype.name)
    eigen_re, eigen_im = _split(modes.eigenvalues, values)
    end_re, end_im = _split(modes.ends, values)
    terms = measure * _powers(2 * nodes - 1, _SIZES[values.dtype.name][0])
    moments = jnp.matmul(terms, jnp.asarray(WEIGHTS.T, values.dtype), precision="highest")
    sum_re, sum_im = _apply(modes.integrals, moments.ravel())

    def follow(before: list[Array], state: tuple[Array, Array, Array]) -> tuple[list[Array], Any]:
        # What is solved for is the change from the starting value, which keeps short steps exact.
        drift, gain, loss = state
        drive_re, drive_im = gain * before[0] + drift, gain * before[1]
        top_re, top_im = eigen_re * drive_re - eigen_im * drive_im, eigen_re * drive_im + eigen_im * drive_re
        below_re, below_im = 1 + loss * eigen_re, loss * eigen_im
        scale = 1 / (below_re * below_re + below_im * below_im)
        re, im = stored(
            [(top_re * below_re + top_im * below_im) * scale, (top_im * below_re - top_re * below_im) * scale]
        )
        return [re, im], (_by_method(re * end_re - im * end_im), _by_method(re * sum_re - im * sum_im))

    first, change = jnp.zeros_like(values[:1]), [jnp.zeros_like(eigen_re)] * 2
    if forcing is not None:
        first, change = forcing[:1], _apply(modes.projection, forcing - forcing[0])
    drifts = gains * jnp.concatenate([first, values[:-1]]) - losses * values
    _, (ends, sums) = lax.scan(follow, change, (drifts, gains, losses))
    starts = values
    if forcing is not None:
        leading = _by_method(change[0] * sum_re - change[1] * sum_im)
        starts, sums = (
            jnp.append(first, values),
            [jnp.append(*pair) for pair in zip(leading, sums, strict=True)],
        )
    totals = moments[0, 0], moments[0, 1]
    return stored(
        ([values + end for end in ends], [starts * t + s for t, s in zip(totals, sums, strict=True)])
    )
