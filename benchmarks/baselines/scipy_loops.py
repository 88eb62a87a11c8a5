"""One scenario a call, with SciPy, as a careful user would write it.

Each function gives (cost rate, T). With `tight`, it is slow and serves as the reference for errors.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.integrate import odeint, quad
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from ..speed.workloads import K_MAX, N_MAX

Answer = tuple[float, float]
_TIGHT: dict[str, Any] = {"epsabs": 0, "epsrel": 1e-13, "limit": 200}


def _minimise(cost_rate: Callable[[float], float], low: float, high: float, tight: bool) -> Answer:
    options = {"xatol": 1e-9 if tight else 1e-6}
    best = minimize_scalar(
        lambda x: cost_rate(math.exp(x)),
        bounds=(math.log(low), math.log(high)),
        method="bounded",
        options=options,
    )
    return best.fun, math.exp(best.x)


class WeibullAge:
    """Age replacement without delay, with time in units of the Weibull scale."""

    def __init__(self, row: dict[str, float], tight: bool) -> None:
        self.shape, self.scale, self.planned = row["shape"], row["scale"], row["cost_planned"]
        shape, p, theta = row["shape"], row["p"], row.get("theta", 0)
        self.p, self.theta, self.accuracy = p, theta, _TIGHT if tight else {}
        # What one failure adds to a cycle's cost, on average.
        self.extra = (1 - p) * row.get("cost_repair", 0) + p * (row.get("cost_failure", 0) - self.planned)
        if theta:
            self.survival = lambda t: (1 + p * math.expm1(theta * t**shape)) ** (-1 / theta)
        else:
            self.survival = lambda t: math.exp(-p * t**shape)

    def cost_rate(self, t: float) -> float:
        if not self.p:
            return (self.planned + self.extra * t**self.shape) / (t * self.scale)
        length = quad(self.survival, 0, min(t, (800 / self.p) ** (1 / self.shape)), **self.accuracy)[0]
        return (self.planned + self.extra * (1 - self.survival(t)) / self.p) / (length * self.scale)

    def marginal_rate(self, t: float) -> float:
        growth = math.exp(self.theta * t**self.shape)
        return (
            self.extra
            * self.shape
            * t ** (self.shape - 1)
            * growth
            / (1 + self.p * (growth - 1))
            / self.scale
        )


def weibull_age(row: dict[str, float], tight: bool = False) -> Answer:
    policy = WeibullAge(row, tight)
    low, high = (hazard ** (1 / policy.shape) for hazard in (1e-3, 30 if policy.p else 1000))
    if not tight:
        cost, t = _minimise(policy.cost_rate, low, high, tight)
    elif policy.marginal_rate(high) > policy.cost_rate(high):
        t = brentq(lambda t: policy.marginal_rate(t) - policy.cost_rate(t), low, high, xtol=1e-14)
        cost = policy.cost_rate(t)
    else:
        cost, t = policy.cost_rate(high), math.inf
    return cost, t * policy.scale


def tabulate_counts(row: dict[str, float], hazards: Any, tight: bool) -> tuple[Any, Any, Any]:
    """Repairs, major failures and length for each k (columns) at these Λ, from one solve of the chain."""
    n, shape, p = np.arange(K_MAX), row["shape"], row["p"]
    rates = 1 + row["theta"] * np.maximum(n - row["m"], 0)
    generator = np.diag(-rates) + np.diag(rates[:-1], -1)

    def slope(state: Any, t: float) -> Any:
        chances = state[:K_MAX]
        return np.concatenate([shape * t ** (shape - 1) * (generator @ chances), chances])

    tolerance = 1e-13 if tight else 1e-9
    ages = np.append(0, hazards ** (1 / shape))
    states = odeint(slope, np.eye(2 * K_MAX)[0], ages, rtol=tolerance, atol=tolerance / 10, mxstep=100_000)[
        1:
    ]
    reached = (1 - np.cumsum(states[:, :K_MAX], axis=1)) * (1 - p) ** n
    repairs, major = (1 - p) * (np.cumsum(reached, axis=1) - reached), p * np.cumsum(reached, axis=1)
    return repairs, major, row["scale"] * np.cumsum(states[:, K_MAX:] * (1 - p) ** n, axis=1)


def count_rates(row: dict[str, float], hazards: Any, tight: bool) -> Any:
    repairs, major, length = tabulate_counts(row, hazards, tight)
    cost = row["cost_repair"] * repairs + row["cost_failure"] * major + row["cost_planned"] * (1 - major)
    return cost / length


def gpp_count(row: dict[str, float], tight: bool = False) -> Answer:
    return count_rates(row, np.array([80.0]), tight).min(), math.nan


def gpp_age_count(row: dict[str, float], tight: bool = False) -> Answer:
    """The solver's own interpolation fills a grid of ages, and a parabola refines each k's best."""
    rates = count_rates(row, np.geomspace(0.02, 80, 20_000 if tight else 1000), tight)
    best = rates.argmin(axis=0).clip(1, len(rates) - 2)
    left, middle, right = (rates[best + offset, np.arange(K_MAX)] for offset in (-1, 0, 1))
    curvature = np.where((left > middle) & (right > middle), left - 2 * middle + right, np.inf)
    return min((middle - (right - left) ** 2 / (8 * curvature)).min(), rates[-1].min()), math.nan


def standby(row: dict[str, float], tight: bool = False) -> Answer:
    n, a, b = np.arange(N_MAX + 1), row["up_shape"], row["down_shape"]
    x, y = (row[f"{s}_scale"] / row[f"{s}_ratio"] ** n - n * row[f"{s}_step"] for s in ("up", "down"))
    up, down = math.gamma(1 + 1 / a) * x, math.gamma(1 + 1 / b) * y[:-1]

    def minimum(x: float, y: float) -> float:
        return quad(lambda t: math.exp(-((t / x) ** a) - (t / y) ** b), 0, np.inf, **_TIGHT if tight else {})[
            0
        ]

    same = np.array([minimum(*pair) for pair in zip(x[:-1].tolist(), y[:-1].tolist(), strict=True)])
    lagged = np.array([minimum(*pair) for pair in zip(x[1:-1].tolist(), y[:-2].tolist(), strict=True)])
    stages = up[:-1] + down - same + np.append(0, up[1:-1] + down[:-1] - lagged)
    working, repairing = 2 * np.cumsum(up[:-1]) + up[1:], 2 * np.cumsum(down) - down
    cost = row["repair_cost_rate"] * repairing + row["cost_planned"] - row["reward_rate"] * working
    return (cost / (up[0] + np.cumsum(stages) + up[1:])).min(), math.nan


def multistate(row: dict[str, float], tight: bool = False) -> Answer:
    """The pipeline at a demand of 1.5, its reliability worked out by hand."""
    a, b, degrade, wear = row["pump_a_10"], row["pump_b_10"], row["main_21"], row["main_10"]
    leave, p = degrade + row["main_20"], row["p"]

    def log_reliability(t: float) -> float:
        u = t**4
        pump_a, pump_b = math.exp(-a * u), math.exp(-b * u)
        main = 1 + degrade * math.expm1((leave - wear) * u) / (leave - wear)
        return math.log((pump_a + pump_b - pump_a * pump_b) * main) - leave * u

    mean, sd = row["repair_cost_mean"], row["repair_cost_sd"]
    low = -mean / sd
    high = -ndtri(p * ndtr(-low))
    density_gap = (math.exp(-low * low / 2) - math.exp(-high * high / 2)) / math.sqrt(2 * math.pi)
    cost_repair = float(mean + sd * density_gap / ((1 - p) * ndtr(-low)))
    extra = cost_repair * (1 - p) / p + row["cost_failure"] - row["cost_planned"]

    def cost_rate(age: float) -> float:
        length = quad(lambda t: math.exp(p * log_reliability(t)), 0, age, **_TIGHT if tight else {})[0]
        return (row["cost_planned"] - extra * math.expm1(p * log_reliability(age))) / length

    return _minimise(cost_rate, 0.3, 3, tight)[0], math.nan


def monotone(row: dict[str, float], tight: bool = True) -> Answer:
    """A reference only, in 28 digits. By N = 20 these cost rates have settled at `repair_cost_rate`."""
    value = {name: Decimal(number) for name, number in row.items()}
    up, down, rates = value["up_mean"], Decimal(0), []
    for n in range(1, 21):
        cost = value["repair_cost_rate"] * down + value["cost_planned"] - value["reward_rate"] * up
        rates.append(cost / (up + down + value["replacement_time"]))
        up += value["up_mean"] / value["up_ratio"] ** 2 ** (n - 1)
        down += value["down_mean"] / value["down_ratio"] ** (2 ** (n - 2) if n > 1 else 0)
    return float(min(rates)), math.nan


SOLVERS: dict[str, Callable[..., Answer]] = {
    "classical": weibull_age,
    "minimal_repair": weibull_age,
    "gpp_age": weibull_age,
    "gpp_count": gpp_count,
    "gpp_age_count": gpp_age_count,
    "monotone": monotone,
    "standby": standby,
    "multistate": multistate,
}
