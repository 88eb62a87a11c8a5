"""Quadrature on 0 ≤ ξ ≤ 1 for an integrand with a fractional power at each end."""

from math import comb

import numpy as np

from ..numerics.quadrature import Vector, gauss_legendre


def graded_rule(points: int, early: int, late: int) -> tuple[Vector, Vector]:
    """Gauss's rule after the change of variable whose slope is ξ^(early − 1)·(1 − ξ)^(late − 1)."""
    (nodes, weights), degree = gauss_legendre(points), early + late - 1
    terms = [comb(degree, n) * nodes**n * (1 - nodes) ** (degree - n) for n in range(early, degree + 1)]
    return np.sum(terms, axis=0), weights * early * terms[0] / nodes
