"""The `gpp_age` workload compiled by hand: Newton on ln T, 24 Gauss-Legendre nodes, no error control."""

import math
from typing import Any

import numba
import numpy as np

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_LOG_NODES, _WEIGHTS = np.log((_POINTS + 1) / 2), _WEIGHTS / 2


@numba.njit(fastmath=True, error_model="numpy")
def _solve_one(shape: float, theta: float, p: float, extra: float, powers: Any) -> tuple[float, float]:
    """In units of the scale and of `cost_planned`; `extra` is what a failure adds to a cycle's cost."""
    for node in range(len(powers)):
        powers[node] = math.exp(shape * _LOG_NODES[node])
    # Start from the optimum under minimal repair.
    log_age = -math.log(extra * (shape - 1)) / shape
    cost_rate = 0.0
    for _ in range(30):
        u = math.exp(shape * log_age)
        mean_survival = 0.0
        for node in range(len(powers)):
            base = 1 - p + p * math.exp(theta * u * powers[node])
            mean_survival += _WEIGHTS[node] * math.exp(-math.log(base) / theta)
        growth = math.exp(theta * u)
        base = 1 - p + p * growth
        failure_cost = extra * (1 - math.exp(-math.log(base) / theta)) / p
        cost_rate = (1 + failure_cost) / (mean_survival * math.exp(log_age))
        # At the optimum, marginal cost rate × cycle length − failure cost = 1.
        marginal = extra * shape * u * growth / base * mean_survival
        balance = marginal - failure_cost
        slope = marginal * (shape - 1 + shape * theta * u * (1 - p) / base)
        step = min(max(math.log(balance) * balance / slope, -1.0), 1.0)
        log_age -= step
        # Convergence is quadratic, so T is now within 1e-6, and the cost rate before the step within 1e-8.
        if abs(step) < 3e-5:
            break
    return cost_rate, math.exp(log_age)


@numba.njit(parallel=True, fastmath=True)
def _solve_all(shape: Any, theta: Any, p: Any, extra: Any) -> tuple[Any, Any]:
    rows, block = len(shape), 256
    cost_rates, ages = np.empty(rows), np.empty(rows)
    for start in numba.prange((rows + block - 1) // block):
        powers = np.empty(len(_WEIGHTS))
        for i in range(start * block, min(rows, (start + 1) * block)):
            cost_rates[i], ages[i] = _solve_one(shape[i], theta[i], p[i], extra[i], powers)
    return cost_rates, ages


def solve(columns: dict[str, Any]) -> tuple[Any, Any]:
    p, planned, scale = columns["p"], columns["cost_planned"], columns["scale"]
    extra = ((1 - p) * columns["cost_repair"] + p * (columns["cost_failure"] - planned)) / planned
    cost_rates, ages = _solve_all(columns["shape"], columns["theta"], p, extra)
    return cost_rates * (planned / scale), ages * scale
