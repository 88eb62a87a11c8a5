"""The `monotone` and `standby` definitions in arbitrary precision, term by term."""

from functools import cache

import mpmath as mp
import numpy as np
from scipy.integrate import quad


def sequence(row, side, first, process, published, length):
    """The first `length` times, cut short at the first negative one."""
    times = []
    for n in range(1, length + 1):
        exponent = n - 1 if process != "partial_product" or n == 1 else 2 ** (n - 2 + published)
        time = row[f"{side}_{first}"] / mp.mpf(row[f"{side}_ratio"]) ** exponent
        time -= (n - 1) * mp.mpf(row.get(f"{side}_step", 0))
        if time < 0:
            break
        times.append(time)
    return times


@cache
def mean_minimum(a, x, b, y):
    """E min of two Weibull times, by adaptive quadrature in log time, split around both cut-offs."""
    unit = min(x, y)
    if unit == 0:
        return mp.mpf(0)
    centres = [float(min(mp.log(scale / unit), 1e6)) for scale in (x, y)]
    end = min(centre + np.log(80 + 6 / shape) / shape for centre, shape in zip(centres, (a, b), strict=True))
    cuts = [c + j / shape for c, shape in zip(centres, (a, b), strict=True) for j in (-30, -10, -3, 0, 2)]

    def integrand(z):
        return np.exp(z - np.exp(a * (z - centres[0])) - np.exp(b * (z - centres[1])))

    points = sorted({cut for cut in cuts if -45 < cut < end - 1e-9})
    return unit * quad(integrand, -45, end, points=points, epsabs=0, epsrel=1e-13, limit=500)[0]


def _monotone_cycles(row, process, published, limit):
    x, y = (sequence(row, side, "mean", process, published, limit) for side in ("up", "down"))
    for n in range(1, min(len(x), len(y) + 1) + 1):
        up, down = mp.fsum(x[:n]), mp.fsum(y[: n - 1])
        yield up, down, up + down + row.get("replacement_time", 0)


def _standby_cycles(row, process, published, limit):
    a, b = row["up_shape"], row["down_shape"]
    x, y = (sequence(row, side, "scale", process, published, limit + 1) for side in ("up", "down"))
    up_means = [mp.gamma(1 + 1 / mp.mpf(a)) * scale for scale in x]
    down_means = [mp.gamma(1 + 1 / mp.mpf(b)) * scale for scale in y]

    def maximum(i, j):
        return up_means[i] + down_means[j] - (0 if published else mean_minimum(a, x[i], b, y[j]))

    for n in range(1, min(len(x) - 1, len(y), limit) + 1):
        middle = mp.fsum(maximum(i, i) for i in range(n)) + mp.fsum(maximum(i, i - 1) for i in range(1, n))
        up = mp.fsum(up_means[: n + 1] + up_means[:n])
        yield up, mp.fsum(down_means[:n] + down_means[: n - 1]), up_means[0] + middle + up_means[n]


@mp.workdps(40)
def curve(model, row, process, limit, formula="exact"):
    """The outputs at each feasible N from 1 to `limit`."""
    cycles = _monotone_cycles if model == "monotone" else _standby_cycles
    points = []
    for up, down, length in cycles(row, process, formula == "published", limit):
        cost = row["repair_cost_rate"] * down + row["cost_planned"] - row["reward_rate"] * up
        values = {
            "cost_rate": cost / length,
            "cycle_cost": cost,
            "cycle_length": length,
            "availability": up / length,
        }
        points.append({name: _as_float(value) for name, value in values.items()})
    return points


def _as_float(value):
    return float(value) if abs(value) < 1.7e308 else float(mp.sign(value)) * np.inf


def best_count(points):
    """The smallest N whose cost rate ties with the lowest."""
    rates = np.array([point["cost_rate"] for point in points])
    return int(np.argmax(rates <= rates.min() + 1e-9 * abs(rates.min()))) + 1


def random_rows(model, process, rows, seed):
    """Wide ranges, with improving as well as deteriorating times and many that turn negative."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), rows))

    def mostly_positive():
        return np.where(rng.random(rows) < 0.8, 1, -1)

    unit = spread(1e-4, 1e6)
    first = {"up": unit, "down": unit * spread(1e-5, 1e3)}
    columns = {"repair_cost_rate": spread(0.1, 100), "reward_rate": spread(0.1, 100)}
    columns["cost_planned"] = unit * spread(0.1, 1e5)
    for side, sign in (("up", 1), ("down", -1)):
        columns[f"{side}_{'mean' if model == 'monotone' else 'scale'}"] = first[side]
        columns[f"{side}_ratio"] = np.exp(sign * mostly_positive() * spread(1e-4, 1))
        if process == "arithmetico_geometric":
            columns[f"{side}_step"] = sign * mostly_positive() * first[side] * spread(1e-4, 0.3)
        if model == "standby":
            columns[f"{side}_shape"] = spread(0.1, 50)
    if model == "monotone":
        columns["replacement_time"] = unit * spread(1e-3, 10)
    return columns
