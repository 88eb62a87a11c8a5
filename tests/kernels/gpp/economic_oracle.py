"""Discounting and downtime by brute force. Each tally X is discounted as e^(−rT)·X(T) + r·∫e^(−rt)·X dt."""

import numpy as np
from scipy import special

from .oracle import Oracle

EVENTS = ("repair", "planned", "failure")


class EconomicOracle(Oracle):
    def __init__(self, law, row, counts=0, **settings):
        super().__init__(law, row, counts, **settings)
        self.plain, self.rate = Oracle(law, row, counts, **settings), row.get("discount_rate", 0)
        self.p += (1 - self.p) * -np.expm1(-self.rate * row.get("downtime_repair", 0))

    def _grid(self, extra_ages):
        if not self.rate:
            return super()._grid(extra_ages)
        spent = np.append(np.geomspace(1e-6, 1, 30), np.arange(1.0, 100))
        return np.append(super()._grid(extra_ages), np.log(spent / self.rate))

    def _columns(self, ages, inner, integral):
        row, rate, p = self.row, self.rate, self.plain.p
        value, inner_value = np.exp(-rate * ages)[:, None], np.exp(-rate * inner)[:, None]
        (_, *tallies), (survival, *inner_tallies) = self._state_at(ages), self._state_at(inner)
        working = ages[0] + integral(survival * inner_value)
        repairs, major = (
            value * end + (rate * integral(within * inner_value) if rate else 0)
            for end, within in zip(tallies, inner_tallies, strict=True)
        )
        repairs, major = repairs * ((1 - p) / (1 - self.p) if p < 1 else 0), major * (p / self.p if p else 0)
        lengths = [row.get(f"downtime_{event}", 0) for event in EVENTS]
        lengths = [length * special.exprel(-rate * length) for length in lengths]
        planned = 1 - major - rate * (working + lengths[0] * repairs)
        counts = repairs, planned, major
        down = sum(count * length for count, length in zip(counts, lengths, strict=True) if length)
        cost = sum(count * row.get(f"cost_{event}", 0) for count, event in zip(counts, EVENTS, strict=True))
        cost, length = cost + row.get("downtime_cost_rate", 0) * down, working + down
        _, repairs, major = self.plain._state_at(ages)
        columns = {"cycle_cost": cost, "cycle_length": length, "repairs": repairs, "p_failure": major}
        return (
            columns
            | {"cost_rate": cost / length}
            | ({"availability": working / length} if any(lengths) else {})
        )


@np.errstate(all="ignore")
def time_left_faults(law, row, result, components=None):
    """How a row's `time_left` differs from the least K(x) − g·L(x) on a dense grid."""
    age, repairs, left = row["current_age"], row.get("current_failures", 0), result["time_left"]
    factor = 1 + row["theta"] * max(repairs - row.get("m", 0), 0)
    rest = row | {"theta": row["theta"] / factor, "m": max(row.get("m", 0) - repairs, 0)}
    oracle = EconomicOracle(law, rest, components=components)
    new = oracle.hazard
    oracle.hazard = oracle.plain.hazard = lambda x: (
        factor * np.maximum(new(age + np.asarray(x)) - new(age), 0)
    )
    oracle.kinks = [kink - age for kink in oracle.kinks if kink > age]
    step = 1e-3 / (1 + np.log(new((age + left) * 1.001) / new(age + left)) * 1e3)
    around = left + (age + left) * step * np.arange(-2, 3) if 0 < left < np.inf else np.array([])
    ages, columns = oracle.curve([1e-14 * age, *around[around > 0]] if age else around)
    values = (columns["cycle_cost"] - result["cost_rate"] * columns["cycle_length"])[:, 0]
    size = row["cost_planned"] + result["cost_rate"] * row.get("downtime_planned", 0)
    values, ages = values[np.isfinite(values)], ages[np.isfinite(values)]
    own = values[np.abs(ages - left).argmin() if left < np.inf else -1]
    if left == np.inf and oracle.p == oracle.rate == 0 and result["T"] == np.inf:
        return []
    found = [f"{left!r} is beaten by {ages[values.argmin()]!r}"] * bool(
        own - values.min() > 1e-7 * (size + abs(own))
    )
    if len(around) and around[0] > 0 and not any(around[0] < kink < around[-1] for kink in oracle.kinks):
        near = values[np.searchsorted(ages, around)]
        slope, curvature = near @ [1, -8, 0, 8, -1] / 12, near @ [0, 1, -2, 1, 0]
        off = slope / curvature * (around[3] - around[2])
        if curvature > 1e-10 * (size + abs(own)) and abs(off) > 1e-5 * left + 1e-7 * age:
            found.append(f"time_left is {off / left:.1e} from the minimum")
    return found
