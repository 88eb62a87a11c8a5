"""Other ways to solve a workload. Each maps columns to (cost rates, ages), with NaN for one it lacks."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..speed.workloads import N_MAX, Columns
from .scipy_loops import SOLVERS

Answers = tuple[Any, Any]
RELIFE_BATCHES = (300, 1000, 3000, 10_000, 30_000, 100_000)
_NUMPY_BLOCK = 1024


def row_count(columns: Columns) -> int:
    return max(np.size(values) for values in columns.values())


def rows_of(columns: Columns) -> Iterator[dict[str, float]]:
    lists = [np.broadcast_to(values, row_count(columns)).tolist() for values in columns.values()]
    return (dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True))


def _in_blocks(solve: Callable[[Columns], Any], columns: Columns, size: int) -> Any:
    starts = range(0, row_count(columns), size)
    blocks = (
        {n: v[start : start + size] if np.ndim(v) else v for n, v in columns.items()} for start in starts
    )
    return np.concatenate([solve(block) for block in blocks])


def scipy_loop(workload: str, columns: Columns, tight: bool = False) -> Answers:
    cost_rates, ages = np.array([SOLVERS[workload](row, tight) for row in rows_of(columns)]).T
    return cost_rates, ages


def numba_newton(columns: Columns) -> Answers:
    from .numba_newton import solve

    return solve(columns)


def relife(columns: Columns, batch: int) -> Answers:
    """It gives the ages only. A batch that it raises an error on counts as done, with NaN ages."""
    from relife import policies
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import NonHomogeneousPoissonProcess

    def solve(block: Columns) -> Any:
        law, planned = Weibull(block["shape"], 1 / block["scale"]), block["cost_planned"]
        if "cost_failure" in block:
            ages = policies.AgeReplacementPolicy(law).compute_optimal_ar(
                cf=block["cost_failure"], cp=planned, discounting_rate=block.get("discount_rate", 0.0)
            )
        else:
            policy = policies.NonHomogeneousPoissonAgeReplacementPolicy(NonHomogeneousPoissonProcess(law))
            ages = policy.compute_optimal_ar(cr=block["cost_repair"], cp=planned)
        return np.ravel(ages)

    def attempt(block: Columns) -> Any:
        try:
            return solve(block)
        except (RuntimeError, ValueError):
            return np.full(row_count(block), np.nan)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.nan, _in_blocks(attempt, columns, batch)


def numpy_monotone(columns: Columns) -> Answers:
    """Every N at once, in blocks that stay in cache, with exponents clipped short of overflow."""
    exponents = np.append(0, 2.0 ** np.arange(N_MAX - 1))[:, None]

    def sums(first: Any, ratio: Any, exponents: Any) -> Any:
        times = exponents * -np.log(ratio)
        np.exp(times.clip(-300, 300, out=times), out=times)
        times *= first
        # Adding whole rows is several times faster than `cumsum` down the columns.
        for n in range(1, len(times)):
            times[n] += times[n - 1]
        return times

    def solve(block: Columns) -> Any:
        length = sums(block["up_mean"], block["up_ratio"], exponents)
        cost = block["cost_planned"] - block["reward_rate"] * length
        down = sums(block["down_mean"], block["down_ratio"], exponents[:-1])
        cost[1:] += block["repair_cost_rate"] * down
        length[1:] += down
        length += block["replacement_time"]
        cost /= length
        return cost[cost.argmin(axis=0), np.arange(cost.shape[1])]

    return _in_blocks(solve, columns, _NUMPY_BLOCK), np.nan
