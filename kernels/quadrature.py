"""Fixed quadrature rules on [0, 1], as NumPy constants."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def gauss_legendre(count: int) -> tuple[Vector, Vector]:
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_kronrod(count: int) -> tuple[Vector, Vector]:
    """2·count + 1 nodes, and two lines of weights: Kronrod's, and those of the Gauss rule within it.

    The added nodes are the roots of the Stieltjes polynomial, which is orthogonal to Pₙ·Pⱼ for j ≤ n.
    """
    fine, fine_weights = legendre.leggauss(2 * count + 2)
    basis = legendre.legvander(fine, count + 1)
    products = np.einsum("q,q,qj,qi->ji", fine_weights, basis[:, count], basis[:, :-1], basis)
    stieltjes = np.append(np.linalg.solve(products[:, :-1], -products[:, -1]), 1)
    gauss, gauss_weights = legendre.leggauss(count)
    nodes = np.sort(np.concatenate([gauss, legendre.legroots(stieltjes).real]))
    weights = np.zeros((2, len(nodes)))
    weights[0] = np.linalg.solve(legendre.legvander(nodes, 2 * count).T, 2 * np.eye(len(nodes))[0])
    weights[1, 1::2] = gauss_weights
    return (nodes + 1) / 2, weights / 2


def double_exponential(step: float, first: int, last: int) -> tuple[Vector, Vector]:
    """Nodes and weights for ∫₀^∞ f(y)·e^−y dy, with f singular at 0 (Takahasi & Mori: y = e^(τ − e^−τ))."""
    tau = step * np.arange(first, last + 1)
    nodes = np.exp(tau - np.exp(-tau))
    return nodes, step * nodes * (1 + np.exp(-tau)) * np.exp(-nodes)
