"""Random scenarios over wide ranges, with the special values 0 and 1 well represented."""

import numpy as np


def draw(law, rows, seed, delay=None, extreme=False):
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), rows))

    def sometimes(value, values):
        return np.where(rng.random(rows) < 0.1, value, values)

    def either(one, other):
        return np.where(rng.random(rows) < 0.5, one, other)

    unit = log_uniform(1e-3, 1e6)
    shape = sometimes(1, log_uniform(0.5, 30))
    columns = {
        "weibull": {"shape": shape, "scale": unit},
        "power": {"shape": shape, "coefficient": unit},
        "exponential": {"rate": unit},
        "linear": {"rate": sometimes(0, 1 / unit), "slope": log_uniform(1e-3, 1e3) / unit**2},
        "gompertz": {"rate": 1 / unit, "growth": sometimes(0, log_uniform(1e-2, 1e4) / unit)},
        "gamma": {"shape": shape, "scale": unit},
        "lognormal": {"shape": shape if extreme else log_uniform(0.05, 2.5), "scale": unit},
        "loglogistic": {"shape": shape, "scale": unit},
        "normal": {"mean": unit, "sd": unit / shape},
    }[law]
    planned = log_uniform(1e-2, 1e4)
    columns |= {
        "theta": sometimes(
            0, sometimes(1, either(rng.uniform(0, 10, rows), log_uniform(1e-6 if extreme else 1e-2, 2)))
        ),
        "p": sometimes(0, sometimes(1, either(rng.random(rows), log_uniform(1e-9 if extreme else 1e-3, 1)))),
        "cost_planned": planned,
        "cost_repair": planned
        * either(log_uniform(0.01, 2), log_uniform(1e-6 if extreme else 1e-3, 1e6 if extreme else 10)),
        "cost_failure": planned * either(log_uniform(0.3, 30), log_uniform(1e-6 if extreme else 1, 1e6)),
    }
    if delay == "count":
        columns["m"] = rng.integers(1, 13, rows)
    if delay == "time":
        columns["onset"] = unit * log_uniform(0.3, 3)
    return columns


def with_economics(columns, seed, discounts=True, stops=True, life=None):
    """Rates and stoppages from a millionth of a life to about a whole one, and sometimes 0."""
    rng, rows = np.random.default_rng([seed, 1]), len(columns["p"])
    life = columns["scale"] if life is None else life

    def draw(low, high, zeros):
        least = np.where(rng.random(rows) < 0.2, 1e-6, low)
        return np.exp(rng.uniform(np.log(least), np.log(high))) * (rng.random(rows) > zeros)

    columns = dict(columns)
    if discounts:
        columns["discount_rate"] = draw(0.02, 5, 0.05) / life
    if stops:
        columns |= {
            f"downtime_{event}": draw(1e-3, 0.5, 0.2) * life for event in ("repair", "planned", "failure")
        }
        columns["downtime_cost_rate"] = draw(0.3, 1000, 0.1) * columns["cost_planned"] / life
    return columns


def row_at(columns, index):
    return {name: float(values[index]) for name, values in columns.items()}
