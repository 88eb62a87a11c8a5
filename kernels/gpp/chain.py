"""One step of a chain of equations yₙ′ = gainₙ·yₙ₋₁ − lossₙ·yₙ, however stiff.

The method is discontinuous Galerkin in a Legendre basis, which is the L-stable Radau IIA method (Hairer &
Wanner, Solving ODEs II, IV.5). In the eigenvectors of its integration matrix each state costs one complex
division a mode, and all terms of the chain keep their sign, unlike the partial-fraction solution.
Two methods of neighbouring order run side by side, and their difference estimates the error.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from ..base import stored
from .process import NODES, WEIGHTS

# Higher orders would lose to rounding what they gain: the eigenvectors grow ill-conditioned.
_DEGREES = {"float64": (8, 7), "float32": (4, 3)}


class _Modes(NamedTuple):
    """One of each conjugate pair of modes, for both methods in turn."""

    eigenvalues: np.ndarray
    # Which method each mode belongs to.
    method: np.ndarray
    # From a mode's amplitude to Legendre coefficients on the step, and to the value at its end.
    coefficients: np.ndarray
    ends: np.ndarray
    # From a function's values at `NODES` to amplitudes.
    projection: np.ndarray


@functools.cache
def _modes(precision: str) -> _Modes:
    parts = []
    for method, size in enumerate(_DEGREES[precision]):
        integration = legendre.legint(np.eye(size), lbnd=-1, scl=0.5)
        integration[size - 1] += integration[size]
        eigenvalues, vectors = np.linalg.eig(integration[:size])
        vectors = vectors * np.linalg.solve(vectors, np.eye(size)[0])
        to_legendre = legendre.legvander(2 * NODES - 1, size - 1) * (2 * np.arange(size) + 1)
        projection = np.linalg.solve(vectors, to_legendre.T * WEIGHTS[method])
        kept = eigenvalues.imag >= 0
        vectors = (vectors * np.where(eigenvalues.imag > 0, 2, 1)).T
        coefficients = np.pad(vectors, ((0, 0), (0, _DEGREES[precision][0] - size)))
        columns = eigenvalues, np.full(size, method), coefficients, vectors.sum(axis=1), projection
        parts.append([column[kept] for column in columns])
    return _Modes(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _split(values: np.ndarray, like: Array) -> tuple[Array, Array]:
    """Complex numbers as two real arrays, which XLA vectorises."""
    return jnp.asarray(values.real, like.dtype), jnp.asarray(values.imag, like.dtype)


def solve_chain(
    values: Array, gains: Array, losses: Array, nodes: Array, weights: Array, forcing: Array | None = None
) -> tuple[Array, Array]:
    """Advance `values` over a step of length 1, to which `gains` and `losses` are scaled.

    Returns each state at the end of the step, and Σ weights·y(nodes), both with a first axis for the two
    methods, as `weights` has. `forcing` is a state before the first, known at `NODES`; it then leads the sums.
    """
    modes = _modes(values.dtype.name)
    eigen_re, eigen_im = _split(modes.eigenvalues, values)
    end_re, end_im = _split(modes.ends, values)
    sum_re, sum_im = stored(_mode_sums(modes, nodes, weights))
    half = len(modes.method) // 2

    def by_method(terms: Array) -> tuple[Array, Array]:
        return sum(terms[i] for i in range(half)), sum(terms[i] for i in range(half, 2 * half))  # type: ignore

    def follow(before: tuple[Array, Array], state: tuple[Array, Array, Array]) -> tuple[Any, Any]:
        value, gain, loss = state
        # The change from the starting value is what is solved for, which keeps short steps exact.
        drive_re, drive_im = gain * before[0] - loss * value, gain * before[1]
        top_re, top_im = eigen_re * drive_re - eigen_im * drive_im, eigen_re * drive_im + eigen_im * drive_re
        below_re, below_im = 1 + loss * eigen_re, loss * eigen_im
        scale = 1 / (below_re * below_re + below_im * below_im)
        change_re = (top_re * below_re + top_im * below_im) * scale
        change_im = (top_im * below_re - top_re * below_im) * scale
        change_re, change_im = stored((change_re, change_im))
        ends = by_method(change_re * end_re - change_im * end_im)
        return (value + change_re, change_im), (ends, by_method(change_re * sum_re - change_im * sum_im))

    first = (jnp.zeros_like(eigen_re), jnp.zeros_like(eigen_re))
    if forcing is not None:
        change_re, change_im = (
            _product(part, forcing - forcing[0]) for part in _split(modes.projection, values)
        )
        first = (forcing[0] + change_re, change_im)
    _, (ends, changes) = lax.scan(follow, first, (values, gains, losses))
    sums = values * weights.sum(axis=1, keepdims=True) + jnp.stack(changes)
    if forcing is not None:
        sums = jnp.column_stack([jnp.stack(by_method(first[0] * sum_re - first[1] * sum_im)), sums])
    return values + jnp.stack(ends), sums


def _mode_sums(modes: _Modes, nodes: Array, weights: Array) -> list[Array]:
    """Σ weights·(each mode's polynomial at the nodes), by way of the Legendre moments of the weights."""
    z = 2 * nodes - 1
    basis = [jnp.ones_like(z), z]
    for n in range(1, modes.coefficients.shape[1] - 1):
        basis.append((2 * n + 1) / (n + 1) * z * basis[n] - n / (n + 1) * basis[n - 1])
    moments = (weights[:, None] * stored(jnp.stack(basis))).sum(axis=-1).ravel()
    by_moment = np.eye(2)[modes.method][:, :, None] * modes.coefficients[:, None]
    return [_product(part, moments) for part in _split(by_moment.reshape(len(modes.method), -1), z)]


def _product(matrix: Array, vector: Array) -> Array:
    """At full precision, which a GPU does not use for float32 unless told."""
    return jnp.matmul(matrix, vector, precision="highest")
