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


def row_at(columns, index):
    return {name: float(values[index]) for name, values in columns.items()}
