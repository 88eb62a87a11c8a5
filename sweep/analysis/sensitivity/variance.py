"""Exact shares of variance on a full product of factors, each row weighing the same.

With Y standardised, a set u of factors explains Var E[Y | u] = mean(E[Y | u]²). A first-order index is that
for one factor, and a total index is 1 minus that for all the others (Sobol' 1993; Homma & Saltelli 1996).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..columns.disk_column import DiskColumn
from ..columns.factors import Factor

# Numbers that differ by less than this, relatively, differ by rounding alone.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Standardised:
    """An output as (y − mean) / deviation, with 0 where `finite` is 0. `finite` is None if every row is."""

    values: DiskColumn
    finite: DiskColumn | None
    mean: float
    deviation: float
    infinite: int
    null: int

    @property
    def finite_share(self) -> float:
        return 1 - (self.infinite + self.null) / len(self.values)


def standardise(raw: DiskColumn) -> Standardised:
    """The deviation is 0 for a constant, and NaN if no row is finite."""
    infinite, null = int(raw.total(np.isinf)), int(raw.total(np.isnan))
    finite = raw.map(np.isfinite) if infinite or null else None
    kept = raw if finite is None else raw.map(lambda block: block[np.isfinite(block)])
    low, high = kept.extremes()
    centre, half_range = low / 2 + high / 2, high / 2 - low / 2
    if not half_range > _ROUNDING * abs(centre):
        return Standardised(raw, finite, centre, 0.0 if len(kept) else math.nan, infinite, null)
    # Bringing the range to [−1, 1] first keeps a small spread's digits, and squares from overflowing.
    mean = kept.total(lambda block: (block - centre) / half_range) / len(kept)
    deviation = math.sqrt(kept.total(lambda block: ((block - centre) / half_range - mean) ** 2) / len(kept))
    values = raw.map(
        lambda block: np.where(np.isfinite(block), (block - centre) / half_range - mean, 0) / deviation
    )
    return Standardised(values, finite, centre + half_range * mean, half_range * deviation, infinite, null)


def mean_square(values: DiskColumn) -> float:
    return values.total(np.square) / len(values)


def _leading_means(values: DiskColumn, factors: Sequence[Factor]) -> Iterator[tuple[int, DiskColumn]]:
    """For each factor from the last, the mean over all factors after it."""
    for place in reversed(range(len(factors))):
        yield place, values
        values = values.mean_over(factors[place].levels, 1)


def level_means(values: DiskColumn, factors: Sequence[Factor]) -> dict[Factor, DiskColumn]:
    """Each factor's main effect: the mean at each of its levels."""
    return {
        factors[place]: leading.mean_over(len(leading) // factors[place].levels, factors[place].levels)
        for place, leading in _leading_means(values, factors)
    }


def total_index(values: DiskColumn, factor: Factor) -> float:
    squares = (np.sum(sums**2) for sums in values.sums_over(factor.levels, factor.stride))
    return 1 - math.fsum(squares) / factor.levels / len(values)


def joint_shares(values: DiskColumn, factors: Sequence[Factor]) -> Iterator[tuple[Factor, Factor, float]]:
    """Var E[Y | two axes] for every pair. The means are shared, so all pairs cost a few passes."""
    for last, leading in _leading_means(values, factors):
        second = factors[last]
        for first in factors[:last]:
            inner = len(leading) // first.levels
            if first.kind == second.kind == "axis":
                yield first, second, mean_square(leading.mean_over(inner // second.levels, second.levels))
            leading = leading.mean_over(first.levels, inner)
