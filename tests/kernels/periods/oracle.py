"""The `periods` model from its definition, with NumPy and SciPy."""

import numpy as np

DEFAULTS = dict.fromkeys(("running_cost", "running_cost_growth", "running_cost_step", "interest_rate"), 0)
DEFAULTS |= dict.fromkeys(("resale_value", "depreciation", "resale_step", "p", "theta", "cost_repair"), 0)
DEFAULTS |= {"period": 1, "cost_failure": 0, "shape": 1, "scale": np.inf}


def sums(row, age=0, last=64):
    """The cost without the price, the length and the survival of a Weibull unit, kept from `age` to each."""
    row, j = DEFAULTS | dict(row), np.arange(age, last + 1)
    clock, p, theta = (j * row["period"] / row["scale"]) ** row["shape"], row["p"], row["theta"]
    with np.errstate(all="ignore"):
        growth = np.expm1(theta * clock) / theta if theta else clock
        alive = np.exp(-np.log1p(p * theta * growth) / theta if theta and p else -p * clock)
    repairs, alive = ((1 - p) / p * -alive if p else growth) / alive[0], alive / alive[0]
    value = (1.0 + row["interest_rate"]) ** (-row["period"] * (j - age))
    running = row["running_cost"] * (1 + row["running_cost_growth"]) ** j + j * row["running_cost_step"]
    resale = np.maximum(row["resale_value"] * (1 - row["depreciation"]) ** j - j * row["resale_step"], 0)
    resale = np.where(j, resale, row["cost_planned"])
    paid = (alive * running)[:-1] + row["cost_repair"] * np.diff(repairs)
    paid -= (row["cost_failure"] - row["cost_planned"]) * np.diff(alive)
    cost = np.append(0, np.cumsum(value[1:] * paid)) - value * alive * resale
    return cost, row["period"] * np.append(0, np.cumsum(value[1:] * alive[:-1])), alive


def rates(row, last=64):
    """For N = 1, 2, …"""
    cost, length, _ = sums(row, 0, last)
    return (row["cost_planned"] + cost[1:]) / length[1:]


def values(row, rate):
    """Of keeping the unit in service for 0, 1, 2, … periods."""
    cost, length, _ = sums(row, round(row["current_age"] / row.get("period", 1)))
    return cost - rate * length
