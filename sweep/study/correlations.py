"""Rank correlations between sampled parameters, by a Gaussian copula.

A point's independent uniform coordinates are turned into standard normal ones, mixed so that each pair has
the correlation r = 2 sin(πρ/6), and turned back. Each is then uniform still, so its parameter keeps its
distribution, and the pair has Spearman's rank correlation ρ. A point needs no other point.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..messages import together
from ..numeric import Floats
from . import limits
from .sequences import BITS

# An eigenvalue or a variance this near 0 is 0 but for rounding, as with a correlation of 1.
_ROUNDING = 1e-12
# No sequence comes nearer to 0 or 1, where some quantiles are infinite.
_EDGE = 2.0 ** -(BITS + 1)


class Correlation(NamedTuple):
    one: str
    other: str
    rank: float

    @property
    def names(self) -> tuple[str, str]:
        return self.one, self.other

    def __str__(self) -> str:
        return f"{self.one} with {self.other} ({self.rank:g})"


def parse_correlations(entries: Any) -> tuple[Correlation, ...]:
    """In alphabetical order, so that the order in which they are written does not change the study."""
    pairs: dict[tuple[str, str], Correlation] = {}
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        match entry:
            case [str(one), str(other), int(rank) | float(rank)] if not isinstance(rank, bool):
                pair = Correlation(min(one, other), max(one, other), rank)
            case _:
                example = '[["shape", "scale", -0.7]]'
                raise InputError(
                    f"should list two names and a number each, as in {example}, not {entry!r:.80}"
                )
        if one == other:
            raise InputError(f"pairs {one} with itself; name two parameters")
        if not -1 <= rank <= 1:
            raise InputError(f"that of {one} and {other} should lie from -1 to 1, not {rank}")
        if pairs.setdefault(pair.names, pair) != pair:
            raise InputError(f"gives {one} and {other} two different values; remove one")
    correlations = tuple(sorted(pairs.values()))
    _refuse_impossible(correlations)
    return correlations


def _refuse_impossible(correlations: Sequence[Correlation]) -> None:
    """Names a set of parameters that is at fault, and from which none can be left out."""
    names = sorted({name for pair in correlations for name in pair.names})
    if len(names) > limits.DISTRIBUTIONS:
        raise InputError(f"names more parameters than the limit of {limits.DISTRIBUTIONS}; use fewer")

    def impossible(among: list[str]) -> bool:
        eigenvalues = np.linalg.eigvalsh(_normal_correlations(correlations, among))
        return bool((eigenvalues < -_ROUNDING).any())

    if not impossible(names):
        return
    for name in list(names):
        if impossible(fewer := [other for other in names if other != name]):
            names = fewer
    given = [str(pair) for pair in correlations if {*pair.names} <= {*names}]
    unnamed = ", with 0 for each pair that is not named" * (len(given) < math.comb(len(names), 2))
    raise InputError(
        f"the correlations of {together(given)} cannot all hold in a Gaussian copula{unnamed}; "
        f"weaken them{', or name the other pairs' * bool(unnamed)}"
    )


def _normal_correlations(correlations: Sequence[Correlation], names: Sequence[str]) -> Floats:
    matrix, place = np.eye(len(names)), {name: place for place, name in enumerate(names)}
    for one, other, rank in correlations:
        if one in place and other in place:
            matrix[place[one], place[other]] = matrix[place[other], place[one]] = 2 * math.sin(
                math.pi * rank / 6
            )
    return matrix


class Copula:
    """Couples the parameters that are correlated. `rows` are their places among the `sampled` ones."""

    def __init__(self, correlations: Sequence[Correlation], sampled: Sequence[str]) -> None:
        names = {name for pair in correlations if pair.rank for name in pair.names}
        self.rows = sorted(map(sampled.index, names))
        self._weights = _cholesky(_normal_correlations(correlations, [sampled[row] for row in self.rows]))

    def couple(self, shares: Sequence[Floats]) -> dict[int, Floats]:
        """From an independent uniform coordinate for each of the `rows` to a correlated one."""
        if not self.rows:
            return {}
        from scipy.special import ndtr, ndtri

        normal = [ndtri(each) for each in shares]
        # Term by term, since a matrix product rounds in an order that depends on the number of points.
        mixed = (sum(w * z for w, z in zip(line, normal, strict=True) if w) for line in self._weights)
        return {row: ndtr(z).clip(_EDGE, 1 - _EDGE) for row, z in zip(self.rows, mixed, strict=True)}


def _cholesky(matrix: Floats) -> Floats:
    """The lower triangular L with L Lᵀ = `matrix`. NumPy's refuses a singular one, and varies by machine."""
    rest, lower = matrix.copy(), np.zeros_like(matrix)
    for column in range(len(matrix)):
        if rest[column, column] > _ROUNDING:
            lower[column:, column] = rest[column:, column] / math.sqrt(rest[column, column])
            rest -= np.outer(lower[:, column], lower[:, column])
    return lower
