"""Sobol indices from a Saltelli design, with bootstrap intervals.

    first = mean(g(B)·(g(ABᵢ) − g(A))) / Var Y        total = mean((Y(A) − Y(ABᵢ))²) / (2 Var Y)

(Saltelli et al. 2010; Jansen 1999.) Y is the output, A and B are independent samples of the parameters, and
ABᵢ is A with parameter i from B. g is the mean of Y over the study's table rows and axes, if it has any.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numeric import Floats, splitmix64
from ..columns.disk_column import DiskColumn
from ..columns.factors import Factor, with_strides

CONFIDENCE = 0.95
_RESAMPLES = 1000
# Beyond this many base samples the bootstrap resamples random groups of them, whose sums are all it needs.
_GROUPS = 2048
# Dropping base samples bends the distribution that the indices describe, so only this share may go.
_MOST_DROPPED = 0.25
# A resample of a rare event may hold no variance at all. Below this, that of a standardised Y is rounding.
_NO_VARIANCE = 1e-12


class Interval(NamedTuple):
    """One estimate for each sampled parameter, with the ends of its confidence interval."""

    estimate: Floats
    low: Floats
    high: Floats


class Completed(NamedTuple):
    """A run without its incomplete base samples, which is balanced again. `whole` marks the others."""

    design: Factor
    whole: NDArray[np.bool_]
    factors: list[Factor]

    def kept(self, values: DiskColumn, stride: int | None = None) -> DiskColumn:
        """Of a value for each row; or, with a `stride` of 1, for each point of the design."""
        design = self.design._replace(stride=stride or self.design.stride)
        return DiskColumn(block[self.whole[bases]] for block, bases in _with_bases(values, design))


def complete_bases(raw: DiskColumn, factors: Sequence[Factor]) -> Completed | None:
    """None unless the run has a Saltelli design, and `raw` is finite throughout most of its base samples."""
    design = next((factor for factor in factors if factor.kind == "saltelli"), None)
    if design is None:
        return None
    points = len(design.parameters) + 2
    whole = np.ones(design.levels // points, dtype=bool)
    for block, bases in _with_bases(raw, design):
        whole[bases[~np.isfinite(block)]] = False
    if whole.mean() < 1 - _MOST_DROPPED:
        return None
    levels = int(whole.sum()) * points
    shrunk = [factor._replace(levels=levels) if factor == design else factor for factor in factors]
    return Completed(design, whole, with_strides(shrunk))


def _with_bases(values: DiskColumn, design: Factor) -> Iterator[tuple[Floats, NDArray[np.int64]]]:
    start = 0
    for block in values:
        levels = np.arange(start, start + len(block)) // design.stride % design.levels
        yield block, levels // (len(design.parameters) + 2)
        start += len(block)


def sobol_indices(values: DiskColumn, means: DiskColumn, factor: Factor) -> tuple[Interval, Interval]:
    """First-order and total indices of the standardised `values`, whose means by level are `means`."""
    count = len(factor.parameters)
    bases = factor.levels // (count + 2)
    # Lines: each parameter's first-order term, each one's total term, then 1, Y and Y².
    sums = np.zeros((2 * count + 3, min(bases, _GROUPS)))

    def add(first_line: int, start: int, terms: Floats) -> None:
        groups = _group_of((start + np.arange(len(terms))) % bases, bases)
        for line, term in zip(sums[first_line:], terms.T, strict=False):
            line += np.bincount(groups, term, minlength=len(line))

    for start, tile in means.tiles(count + 2, 1):
        a, mixed, b = tile[:, :1, 0], tile[:, 1:-1, 0], tile[:, -1:, 0]
        add(0, start, b * (mixed - a))
        add(2 * count, start, np.hstack([np.ones_like(a), (a + b) / 2]))
    repeats = len(values) / factor.levels
    for start, tile in values.tiles(count + 2, factor.stride):
        a, mixed, b = tile[:, :1], tile[:, 1:-1], tile[:, -1:]
        add(count, start, ((a - mixed) ** 2).sum(axis=2) / (2 * repeats))
        add(2 * count + 2, start, (a**2 + b**2).sum(axis=2) / (2 * repeats))

    groups = sums.shape[1]
    draws = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES)
    estimate = _indices(sums.sum(axis=1))
    low, high = np.quantile(_indices(sums @ draws.T), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=1)
    first, total = (Interval(estimate[s], low[s], high[s]) for s in (slice(count), slice(count, None)))
    return first, total


def _indices(sums: Floats) -> Floats:
    means = sums / sums[-3]
    variance = means[-1] - means[-2] ** 2
    return means[:-3] / np.where(variance > _NO_VARIANCE, variance, np.inf)


def _group_of(base: NDArray[np.int64], bases: int) -> NDArray[np.int64]:
    """A random group, by SplitMix64's hash: neighbours in a Sobol sequence would balance each other."""
    if bases <= _GROUPS:
        return base
    return (splitmix64(base.astype(np.uint64)) >> 32).astype(np.int64) % _GROUPS
