"""`virtual_age` with a Weibull law as a competent user would write it in NumPy, many rows at a time.

Midpoint sums solve the equation for M. A coarse scan, lengthened until the cost rate is clearly rising, finds
the best dip. Sums on two or three meshes that end just after it are extrapolated, and a sextic places the
minimum.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.special import gamma

from ..speed.workloads import Columns
from .solvers import Answers

# This many numbers in an array stay in cache.
_BLOCK = 2**15
_SCAN_STEPS_A_LIFE, _FIRST_SCAN, _LAST_SCAN = 12, 2, 64
_NEAR = np.arange(-3, 4)
_TO_POWERS = np.linalg.inv(np.vander(_NEAR, increasing=True))


class Mesh(NamedTuple):
    """The coarsest has `steps` for each life or part of one, and each of the other `levels` twice as many."""

    steps: int
    levels: int

    def __str__(self) -> str:
        return ", ".join(str(self.steps << level) for level in range(self.levels)) + " steps"


def _midpoint_sums(shape: Any, kept: Any, last: Any, steps: int) -> Any:
    """M at the end of each step, with the rows on the last axis."""
    rises, block = np.empty((steps, len(last))), max(4, _BLOCK // steps)
    middles = np.arange(steps)[:, None] + 0.5
    for first in range(0, len(last), block):
        rows = slice(first, first + block)
        power, step, own = shape[rows], last[rows] / steps, np.empty_like(rises[:, rows], order="C")
        repaired, removed = (kept[rows] * step * middles) ** power, (1 - kept[rows]) * step * middles
        failed = -np.expm1(-(((middles + 0.5) * step) ** power))
        for n in range(steps):
            work = (n + 1) * step - removed[: n + 1]
            np.power(work, power, out=work)
            np.exp(np.subtract(repaired[: n + 1], work, out=work), out=work)
            own[n] = (failed[n] - np.einsum("ij,ij->j", work[:n], own[:n])) / work[n]
        rises[:, rows] = own
    return np.cumsum(rises, axis=0)


def _extrapolated(shape: Any, kept: Any, last: Any, mesh: Mesh) -> Any:
    """The errors go with the square of the step, and then with its power 1 + shape, or 4."""
    sums = [
        _midpoint_sums(shape, kept, last, mesh.steps << level)[(1 << level) - 1 :: 1 << level]
        for level in range(mesh.levels)
    ]
    for gain in (4, 2 ** np.minimum(1 + shape, 4), 16)[: mesh.levels - 1]:
        sums = [(gain * fine - coarse) / (gain - 1) for coarse, fine in pairwise(sums)]
    return sums[0]


def _scan(shape: Any, kept: Any, cost: Any) -> Any:
    """Roughly the best age, or infinity."""
    ages, left, last = np.empty(len(cost)), np.arange(len(cost)), _FIRST_SCAN
    while left.size:
        steps = last * _SCAN_STEPS_A_LIFE
        failures = _midpoint_sums(shape[left], kept[left], np.full(left.size, float(last)), steps)
        rates = (1 + cost[left] * failures) * _SCAN_STEPS_A_LIFE / np.arange(1, steps + 1)[:, None]
        best, least = np.nanargmin(rates, axis=0), np.nanmin(rates, axis=0)
        ages[left] = (best + 1) / _SCAN_STEPS_A_LIFE
        # Failures come no slower later on than the mean life of a new unit implies.
        late_rate = cost[left] / gamma(1 + 1 / shape[left])
        life = _SCAN_STEPS_A_LIFE
        recent = np.nan_to_num(cost[left] * (failures[-1] - failures[-1 - life]), nan=np.inf)
        is_settled = (best < steps - 2) & (np.maximum(late_rate, recent * (kept[left] > 0)) > least)
        never = (kept[left] == 0) & (least > late_rate) & (last >= 4)
        ages[left[never]] = np.inf
        left, last = left[~(is_settled | never | (last >= _LAST_SCAN))], 2 * last
    return ages


def _polished(near: Any, best: Any, step: Any, cost: Any) -> Answers:
    """`near` holds M at the seven steps around number `best`."""
    failures = _TO_POWERS @ near
    slopes, bends = polyder(failures), polyder(failures, 2)
    z = np.zeros(len(cost))
    for _ in range(3):
        value, slope, bend = (polyval(z, each, tensor=False) for each in (failures, slopes, bends))
        z = np.clip(z - (slope * (best + z) - value - 1 / cost) / (bend * (best + z)), -3, 3)
    ages = (best + z) * step
    return (1 + cost * polyval(z, failures, tensor=False)) / ages, ages


@np.errstate(all="ignore")
def each_row(columns: Columns, mesh: Mesh) -> Answers:
    shape, kept, cost = (columns[name] for name in ("shape", "age_kept", "cost_repair"))
    rough = _scan(shape, kept, cost)
    rates, ages = cost / gamma(1 + 1 / shape), np.full(len(cost), np.inf)
    last = 1.15 * rough + 1 / _SCAN_STEPS_A_LIFE
    lives = np.ceil(last**0.75)
    for many in np.unique(lives[np.isfinite(lives)]):
        rows, steps = np.flatnonzero(lives == many), int(many) * mesh.steps
        failures = _extrapolated(shape[rows], kept[rows], last[rows], mesh._replace(steps=steps))
        best = np.argmin((1 + cost[rows] * failures) / np.arange(1, steps + 1)[:, None], axis=0)
        best = np.clip(best, 3, steps - 4)
        near = np.take_along_axis(failures, best + _NEAR[:, None], axis=0)
        rates[rows], ages[rows] = _polished(near, best + 1, last[rows] / steps, cost[rows])
    return rates / columns["scale"], ages * columns["scale"]


@np.errstate(all="ignore")
def cost_grid(columns: Columns, mesh: Mesh) -> Answers:
    """For partial repair, in runs of rows that differ only in cost: one curve serves each run."""
    shape, kept, cost = (columns[name] for name in ("shape", "age_kept", "cost_repair"))
    heads = np.flatnonzero(np.diff(shape, prepend=np.nan) != 0)
    last = 1.15 * _scan(shape[heads], kept[heads], np.minimum.reduceat(cost, heads)) + 1 / _SCAN_STEPS_A_LIFE
    steps = 4 * mesh.steps
    curves = _extrapolated(shape[heads], kept[heads], last, mesh._replace(steps=steps)).T
    rates, ages = np.empty((2, len(cost)))
    for head, end, failures, length in zip(heads, [*heads[1:], len(cost)], curves, last, strict=True):
        rows = slice(head, end)
        best = np.argmin((1 / cost[rows, None] + failures) / np.arange(1, steps + 1), axis=1)
        best = np.clip(best, 3, steps - 4)
        rates[rows], ages[rows] = _polished(
            failures[best + _NEAR[:, None]], best + 1, length / steps, cost[rows]
        )
    return rates / columns["scale"], ages * columns["scale"]
