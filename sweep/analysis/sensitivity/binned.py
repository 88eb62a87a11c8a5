"""An output Y's mean within bins of a parameter x: main effects, and first-order indices from any data.

The first-order index is Var E[Y | x] / Var Y. With n rows, about √n bins of equal counts stand in for x.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numeric import Floats
from ..columns.disk_column import DiskColumn, spread_positions, take_positions

# The values that place the bins, and the most bins for an index and for the plot of a main effect.
_SAMPLE = 2**16
_MOST_BINS = 1024
_EFFECT_POINTS = 32
# Rules of thumb: the rows that a value needs for a bin of its own, and a plot's √(n / this) bins.
_ROWS_A_VALUE, _EFFECT_POOLING = 3, 4


class Levels(NamedTuple):
    """At each level of a factor: the mean of a zero-filled output, and the share of rows that are finite."""

    means: DiskColumn
    weights: DiskColumn | None

    def blocks(self) -> Iterator[tuple[Floats, Floats]]:
        weights = map(np.ones_like, self.means) if self.weights is None else self.weights
        return zip(self.means, weights, strict=True)

    def explained(self) -> float:
        """The sum of squares between levels."""
        return math.fsum(_between(means, weights) for means, weights in self.blocks())


class Effect(NamedTuple):
    """The output's mean `y` where the parameter is near `x`."""

    x: Floats
    y: Floats


def sample_of(values: DiskColumn) -> Floats:
    return take_positions(values, spread_positions(len(values), _SAMPLE))


def bin_starts(sample: Floats, bins: int, distinct: int) -> Floats:
    """Where bins of equal counts begin. With at most `distinct` values, each has a bin of its own."""
    ordered = np.sort(sample[~np.isnan(sample)])
    values = np.unique(ordered)
    if len(values) <= distinct:
        return values
    starts = ordered[np.arange(bins) * len(ordered) // bins]
    # A value that fills a bin by itself must not share it with the values above.
    repeated = starts[1:][starts[1:] == starts[:-1]]
    return np.unique(np.concatenate([starts, values[np.isin(np.roll(values, 1), repeated)]]))


def bin_of(starts: Floats, values: Floats) -> NDArray[np.intp]:
    return np.searchsorted(starts[1:], values, side="right")


def first_order_estimate(x: DiskColumn, levels: Levels, categories: bool = False) -> float:
    """The sum of squares between bins of `x`, less what chance alone gives that many bins (Kelley's ε²)."""
    sample = sample_of(x)
    used = len(x) if levels.weights is None else int(levels.weights.total(lambda block: block > 0))
    bins = min(max(math.isqrt(used), 2), _MOST_BINS)
    distinct = _MOST_BINS if categories else min(max(bins, used // _ROWS_A_VALUE), _MOST_BINS)
    weight, total, _ = _bin_sums(x, levels, bin_starts(sample, bins, distinct))
    between, filled = _between(total, weight), int(np.count_nonzero(weight))
    within = (levels.explained() - between) / max(used - filled, 1)
    return between - (filled - 1) * within


def main_effect(x: DiskColumn, levels: Levels, balanced: bool) -> Effect:
    """On a `balanced` factor every level's mean is exact; other levels are pooled to average out the rest."""
    bins = _EFFECT_POINTS if balanced else min(max(math.isqrt(len(x) // _EFFECT_POOLING), 2), _EFFECT_POINTS)
    weight, total, position = _bin_sums(x, levels, bin_starts(sample_of(x), bins, 2 * bins))
    filled = weight > 0
    return Effect(position[filled] / weight[filled], total[filled] / weight[filled])


def _bin_sums(x: DiskColumn, levels: Levels, starts: Floats) -> Floats:
    """The weight, the output's sum and the sum of x in each bin. The last bin holds rows without x."""
    sums = np.zeros((3, len(starts) + 1))
    for values, (means, weights) in zip(x, levels.blocks(), strict=True):
        bins = np.where(np.isnan(values), len(starts), bin_of(starts, values))
        for line, terms in zip(
            sums, (weights, means, np.where(weights > 0, values, 0) * weights), strict=True
        ):
            line += np.bincount(bins, terms, minlength=len(line))
    return sums


def _between(sums: Floats, weights: Floats) -> float:
    filled = weights > 0
    return float(np.sum(sums[filled] ** 2 / weights[filled]))
