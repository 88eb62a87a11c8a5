"""NumPy and SciPy that tabulate each process once: a baseline for the grid, and references for its errors."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import odeint
from scipy.special import gammaincc

from ..speed.workloads import Columns
from .scipy_loops import count_rates, gpp_age_count, tabulate_counts

# Every eighth age is scanned, and a quartic through five neighbours refines each k's best.
_CLOCKS, _STRIDE = np.geomspace(0.004, 80, 641), 8
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3), increasing=True))
_COST_BLOCK = 50


def best_cost_rates(process: dict[str, float], cost_repair: Any, cost_failure: Any) -> Any:
    """The least cost rate over T and k for each pair of costs, in units of `cost_planned`."""
    repairs, major, length = tabulate_counts(process, _CLOCKS, tight=False)
    # The cost rate is linear in the costs, so a scan is one matrix product.
    table = np.stack([np.ones_like(length), repairs, major], axis=-1) / length[..., None]
    coarse = np.ascontiguousarray(table[::_STRIDE].transpose(2, 1, 0)).reshape(3, -1)
    counts, near = np.arange(length.shape[1])[:, None], np.arange(-_STRIDE, _STRIDE + 1)
    lines = [np.ascontiguousarray(line.T).ravel() for line in table.transpose(2, 0, 1)]
    found = []
    for start in range(0, len(cost_repair), _COST_BLOCK):
        block = slice(start, start + _COST_BLOCK)
        weights = np.column_stack(
            [np.ones_like(cost_repair[block]), cost_repair[block], cost_failure[block] - 1]
        )

        def rates_at(ages: Any, weights: Any = weights) -> Any:
            places = counts * len(_CLOCKS) + ages
            return sum(
                weight[:, None, None] * line.take(places)
                for weight, line in zip(weights.T, lines, strict=True)
            )

        scanned = (weights @ coarse).reshape(len(weights), len(counts), -1)
        best = (_STRIDE * scanned.argmin(axis=2, keepdims=True)).clip(_STRIDE + 2, len(_CLOCKS) - _STRIDE - 3)
        best += near[rates_at(best + near).argmin(axis=2, keepdims=True)]
        a, b, c, d, e = np.moveaxis(rates_at(best + np.arange(-2, 3)) @ _QUARTIC.T, 2, 0)
        x = np.clip(-b / (2 * np.where(c > 0, c, np.inf)), -1, 1)
        found.append(np.minimum(a + x * (b + x * (c + x * (d + x * e))), scanned[..., -1]).min(axis=1))
    return np.concatenate(found)


def measure(grid: Columns, worst_error: Callable[..., float]) -> tuple[float, float]:
    """The baseline's rate, on every nineteenth process with all its costs, and its worst error."""
    repair, failure = (each.ravel() for each in np.meshgrid(grid["cost_repair"], grid["cost_failure"]))
    fixed = {name: grid[name] for name in ("shape", "scale", "cost_planned")}
    processes = [
        fixed | {"theta": theta, "m": m, "p": p}
        for theta, m, p in list(itertools.product(grid["theta"], grid["m"], grid["p"]))[::19]
    ]
    started = time.perf_counter()
    rates = [best_cost_rates(process, repair, failure) for process in processes]
    seconds = time.perf_counter() - started
    frame = pd.concat(
        pd.DataFrame(
            process | {"cost_repair": repair, "cost_failure": failure, "cost_rate": found, "status": "ok"}
        )
        for process, found in zip(processes, rates, strict=True)
    )
    return len(frame) / seconds, worst_error(frame, true_optimum)


def true_optimum(row: dict[str, float]) -> float:
    return gpp_age_count(row, tight=True)[0]


def true_cost(row: dict[str, float]) -> float:
    return count_rates(row, np.array([(row["T"] / row["scale"]) ** row["shape"]]), tight=True)[
        0, row["k"] - 1
    ]


def unlimited_optimum(law: str, row: dict[str, float]) -> float:
    """Policy `age` at scale 1. With j harmless repairs in hand, failures obey Mⱼ′ = 1 + q·Mⱼ₋₁ − Mⱼ."""
    theta, p, shape = row["theta"], row["p"], row["shape"]
    life = stats.gamma(shape) if law == "gamma" else stats.weibull_min(shape)

    def hazard(t: float) -> tuple[float, float]:
        if law == "weibull":
            return t**shape, shape * t ** (shape - 1)
        survival = gammaincc(shape, t)
        return -math.log(survival), t ** (shape - 1) * math.exp(-t - math.lgamma(shape)) / survival

    def slope(state: Any, t: float) -> Any:
        failures = state[1:]
        chain = np.append(0.0, 1 + (1 - p) * failures[:-1] - failures[1:])
        u, rate = hazard(t)
        chain[0] = np.exp(theta * u) * (1 + p * np.expm1(theta * u)) ** (-1 - 1 / theta)
        return np.append(1 - p * failures[-1], chain * rate)

    ages = life.isf(np.exp(-np.geomspace(1e-3, min(30 / p, 150) if p else 100, 20_000)))
    states = odeint(slope, np.zeros(row["m"] + 2), np.append(0, ages), rtol=1e-13, atol=1e-14, mxstep=10**5)[
        1:
    ]
    extra = (1 - p) * row["cost_repair"] + p * (row["cost_failure"] - row["cost_planned"])
    rates = (row["cost_planned"] + extra * states[:, -1]) / states[:, 0]
    left, middle, right = rates[rates.argmin().clip(1, len(rates) - 2) + np.arange(-1, 2)]
    bend = left - 2 * middle + right if min(left, right) > middle else np.inf
    return middle - (right - left) ** 2 / (8 * bend)
