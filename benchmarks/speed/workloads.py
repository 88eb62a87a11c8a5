"""The scenarios that are timed. Every row is an independent uniform draw, so no two share any work."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

Columns = dict[str, Any]


class Uniform(NamedTuple):
    low: float
    high: float
    whole: bool = False
    # The share of rows that get 0 instead.
    zeros: float = 0.0

    def draw(self, rng: np.random.Generator, rows: int) -> Any:
        values = rng.uniform(self.low, self.high + self.whole, rows)
        return (np.floor(values) if self.whole else values) * (rng.random(rows) >= self.zeros)


class Workload(NamedTuple):
    settings: Mapping[str, Any]
    parameters: Mapping[str, float | Uniform]
    # The least ratio of our rate to each baseline's that the project aims for; None to report it only.
    targets: Mapping[str, float | None]
    # Rows on which errors are measured.
    sample: int

    def draw(self, rows: int) -> Columns:
        rng = np.random.default_rng(0)
        return {n: v.draw(rng, rows) if isinstance(v, Uniform) else v for n, v in self.parameters.items()}


def head(columns: Columns, rows: int) -> Columns:
    return {name: values[:rows] if np.ndim(values) else values for name, values in columns.items()}


def around(value: float, origin: float = 0.0) -> Uniform:
    """`value`, its distance from `origin` varied by 20%."""
    return Uniform(*sorted(origin + factor * (value - origin) for factor in (0.8, 1.2)))


def _element(performance: list[float], *transitions: tuple[int, int, str]) -> dict[str, Any]:
    moves = [
        {"from": a, "to": b, "law": "power", "coefficient": name, "shape": 4} for a, b, name in transitions
    ]
    return {"performance": performance, "transitions": moves}


_PIPELINE = {
    "structure": {"series": [{"parallel": ["pump_a", "pump_b"]}, "main"]},
    "elements": {
        "pump_a": _element([0, 1.5], (1, 0, "pump_a_10")),
        "pump_b": _element([0, 2.0], (1, 0, "pump_b_10")),
        "main": _element([0, 1.8, 4.0], (2, 1, "main_21"), (2, 0, "main_20"), (1, 0, "main_10")),
    },
}
_AGE = {"model": "gpp", "policy": "age", "law": "weibull"}
_WEIBULL = {"shape": Uniform(1.2, 5), "scale": Uniform(10, 1000), "cost_planned": 1.0}
_GPP = {
    "shape": Uniform(1.5, 4),
    "scale": 1.0,
    "theta": Uniform(0.05, 1),
    "p": Uniform(0.05, 0.9),
    "cost_repair": Uniform(0.1, 1),
    "cost_planned": 1.0,
    "cost_failure": Uniform(3, 20),
}
_DELAYED = _GPP | {
    "m": Uniform(0, 10, whole=True),
    "p": Uniform(0.05, 0.3, zeros=0.5),
    "cost_repair": Uniform(0.05, 0.5),
}
K_MAX, N_MAX = 32, 64

WORKLOADS = {
    "classical": Workload(
        _AGE, _WEIBULL | {"p": 1.0, "cost_failure": Uniform(2, 50)}, {"relife": 50, "SciPy loop": None}, 2000
    ),
    "minimal_repair": Workload(
        _AGE,
        _WEIBULL | {"p": 0.0, "cost_repair": Uniform(0.02, 0.5)},
        {"relife": 2, "SciPy loop": None},
        2000,
    ),
    "gpp_age": Workload(_AGE, _GPP, {"SciPy loop": 500, "Numba": 1.5}, 1000),
    "gpp_count": Workload(
        _AGE | {"policy": "count", "search": {"k_max": K_MAX}}, _DELAYED, {"SciPy loop": 200}, 100
    ),
    "gpp_age_count": Workload(
        _AGE | {"policy": "age_count", "search": {"k_max": K_MAX}}, _DELAYED, {"SciPy loop": 200}, 40
    ),
    "monotone": Workload(
        {"model": "monotone", "process": "partial_product", "search": {"N_max": N_MAX}},
        {
            "up_mean": around(40),
            "up_ratio": around(1.05, 1),
            "down_mean": around(15),
            "down_ratio": around(0.95, 1),
            "repair_cost_rate": around(10),
            "reward_rate": around(50),
            "cost_planned": around(5000),
            "replacement_time": around(10),
        },
        {"NumPy": 3},
        1000,
    ),
    "standby": Workload(
        {"model": "standby", "process": "arithmetico_geometric", "search": {"N_max": N_MAX}},
        {
            "up_shape": 0.5,
            "up_scale": around(10),
            "up_ratio": around(1.005, 1),
            "up_step": around(0.001),
            "down_shape": 2.0,
            "down_scale": around(25),
            "down_ratio": around(0.95, 1),
            "down_step": around(-2),
            "repair_cost_rate": around(50),
            "reward_rate": around(40),
            "cost_planned": around(6500),
        },
        {"SciPy loop": 200},
        30,
    ),
    "multistate": Workload(
        _AGE | {"law": "multistate", "system": _PIPELINE},
        {
            "demand": 1.5,
            **{name: around(0.5) for name in ("pump_a_10", "pump_b_10", "main_21", "main_10")},
            "main_20": around(0.03125),
            "p": Uniform(0, 1),
            "repair_cost_mean": around(300),
            "repair_cost_sd": around(75),
            "cost_planned": around(1000),
            "cost_failure": around(1500),
        },
        {"SciPy loop": 200},
        200,
    ),
}
