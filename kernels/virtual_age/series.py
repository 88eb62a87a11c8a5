"""M as a power series in the clock u = Λ(t), for a law whose Λ is t to the power β.

With w = Λ(s)/Λ(t) and x = s/t, S(t, s) = e^(−u·φ), where φ = (1 − (1 − q)·x)^β − (q·x)^β is free of t. So

    u·∫₀¹ e^(−u·φ)·M′(u·w) dw = 1 − e^(−u)

and M is an entire function of u, as Smith and Leadbetter (1963) found for q = 0. Its own terms shrink like
uⁿ/n!, and those of g(u) = e^(u/2)·M′(u) like (u/2)ⁿ/n!. Equal powers of u in

    ∫₀¹ e^(u·χ)·g(u·w) dw = sinh(u/2)/(u/2),    χ = (1 − w)/2 − φ

give each term of g from those before it. The curve is then M = u·e^(−u/2)·p(u), with p a polynomial.

The last axis of every array here is that of the processes.
"""

from math import factorial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import fusion_barrier
from ..numerics.elementary import exp, expm1, log
from ..numerics.quadrature import Vector, combine
from .graded import graded_rule

TERMS, LAST_CLOCK = 19, 6.5
_RULE, _FINER_RULE = graded_rule(20, 4, 3), graded_rule(26, 4, 3)
# The equation is checked at these clocks. Its residual between them is taken to be at most this much larger.
_CHECKED_CLOCKS, _MARGIN = np.array([1.5, 4, LAST_CLOCK]), 5
# Two errors can cancel from a residual, so none is taken to be less than the terms that are left out may be.
_LEAST_ERROR = 5e-9
# Below this, φ is too steep near w = 1 for the finer rule to judge the other.
_LEAST_EXPONENT = 0.5


class Series(NamedTuple):
    # The coefficients of p, lowest power first.
    terms: Array
    # The relative error of M, at any clock up to the last.
    error: Array
    # At least ∫₀ᴴ S(H, s) ds / H, where H is the time of the last clock.
    wait_share: Array


def expand(exponent: Array, kept: Array) -> Series:
    terms = fusion_barrier(_terms(exponent, kept))
    gaps, exposures = _exposures(_FINER_RULE[0], exponent, kept)
    survival = exp(-_CHECKED_CLOCKS[:, None, None].astype(kept.dtype) * exposures)
    # S(H, s) rises with s, so its value at the end of each step bounds it.
    steps = -jnp.diff(gaps, axis=0, prepend=1)
    wait_share = gaps[-1] + combine(np.ones(len(steps)), steps * survival[-1])
    rounding = jnp.finfo(kept.dtype).eps * (16 + LAST_CLOCK * exponent)
    error = _MARGIN * _residual(terms, survival) + _LEAST_ERROR + rounding
    return Series(terms, jnp.where(exponent >= _LEAST_EXPONENT, error, jnp.inf), wait_share)


def _exposures(shares: Vector, exponent: Array, kept: Array) -> tuple[Array, Array]:
    """1 − x and φ at those values of w."""
    column = shares[:, None]
    gaps = -expm1(np.log(column).astype(kept.dtype) * fusion_barrier(1 / exponent))
    reached, repaired = (exp(exponent * log(age)) for age in (kept + (1 - kept) * gaps, kept))
    return gaps, fusion_barrier(reached - repaired * column.astype(kept.dtype))


def _terms(exponent: Array, kept: Array) -> Array:
    (shares, weights), orders = _RULE, np.arange(TERMS)
    rates = fusion_barrier(
        ((1 - shares[:, None]) / 2).astype(kept.dtype) - _exposures(shares, exponent, kept)[1]
    )
    by_order = weights * shares ** orders[:, None]

    # For each k from 1, ∫ wⁿ·χᵏ dw for all the n that are needed. Three k at a time compile sooner than one.
    moments: list[Array] = []
    powers = fusion_barrier(jnp.stack([rates, rates**2, rates**3], axis=1))
    cubes = powers[:, -1:]
    for k in range(1, TERMS, 3):
        moments += jnp.unstack(fusion_barrier(combine(by_order[: TERMS - k], powers)), axis=1)
        powers = fusion_barrier(powers * cubes)

    of_slope: list[Array] = []
    for order, leading in enumerate(by_order.sum(1).tolist()):
        left = jnp.full_like(kept, (order % 2 == 0) / (2**order * factorial(order + 1)))
        for n, term in enumerate(of_slope):
            left -= term * moments[order - n - 1][n] * (1 / factorial(order - n))
        of_slope.append(fusion_barrier(left * (1 / leading)))
    # g = (u·p)′ − u·p/2.
    to_slope = np.diag(orders + 1.0) - np.eye(TERMS, k=-1) / 2
    return combine(np.tril(np.linalg.inv(to_slope)), fusion_barrier(jnp.stack(of_slope)))


def slopes_at(clocks: Vector) -> Vector:
    """The matrix from the terms of p to dM/du at those clocks."""
    clocks, orders = clocks[..., None], np.arange(TERMS)
    return np.exp(-clocks / 2) * clocks**orders * (orders + 1 - clocks / 2)


def _residual(terms: Array, survival: Array) -> Array:
    """The most by which the finer rule finds the equation missed, as a share of its right side.

    M is a weighted mean of its own past plus that right side, so its relative error is no larger.
    """
    shares, weights = _FINER_RULE
    slopes = fusion_barrier(combine(slopes_at(np.outer(_CHECKED_CLOCKS, shares)).reshape(-1, TERMS), terms))
    misses = [
        combine(weights * clock / -np.expm1(-clock), lines) - 1
        for clock, lines in zip(_CHECKED_CLOCKS, survival * slopes.reshape(survival.shape), strict=True)
    ]
    return jnp.abs(fusion_barrier(jnp.stack(misses))).max(0)
