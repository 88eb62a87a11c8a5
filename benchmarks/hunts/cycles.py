"""The `gpp` cycle with no delay, discounted and with downtime, by brute force.

It shares no code with the kernels.

A process is a law with θ, p, the discount rate r and a repair's downtime. That downtime discounts all that
follows, as if a failure ended the cycle with a chance p̃ above p. With S the chance that it has not ended and
N = (1 − S)/p̃ its failures, the discounted working time is ∫ e^(−rt)·S dt and the discounted failures are
e^(−rT)·N(T) + r·∫ e^(−rt)·N dt. Both are sums over panels in ln t.

Arrays have an axis for the processes, one for the sets of prices that each is tried with, and one for ages.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..speed.workloads import Columns
from .families import Family

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# The ages that are covered, as the logarithms of multiples of a typical life.
FIRST, LAST = -45.0, 70.0
# A part of an integral is left unresolved once it is this far below the largest, in its logarithm.
_NEGLIGIBLE = 35.0
_EVENTS = ("repair", "planned", "failure")


def bisect(is_late: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """The age between those at which `is_late` turns true, by halving its logarithm."""
    for _ in range(62):
        middle = np.sqrt(low) * np.sqrt(high)
        late = is_late(middle)
        low, high = np.where(late, low, middle), np.where(late, middle, high)
    return high


def log_tallies(u: Any, theta: Any, p: Any) -> tuple[Any, Any]:
    """ln S and ln N on the clock u."""
    log_mean = theta * u + np.log(u * special.exprel(-theta * u))
    log_survival = np.where(theta > 0, -np.logaddexp(0, np.log(p * theta) + log_mean) / theta, -p * u)
    return log_survival, np.where(p > 0, np.log(-np.expm1(log_survival) / p), log_mean)


class Grid(NamedTuple):
    """So many panels, of which the worst are then halved in each of so many rounds."""

    panels: int
    rounds: int


class Totals(NamedTuple):
    """Discounted, for a cycle that is cut at some age."""

    working: Any
    failures: Any
    planned: Any


class Cycles:
    """Those of new units, or if `in_service` the rest of the cycle of the unit that the row describes."""

    def __init__(self, family: Family, row: Columns, grid: Grid, in_service: bool = False) -> None:
        self.family, self.row, self.grid = family, row, grid
        self.rate, self.p = row.get("discount_rate", 0.0), row["p"]
        self.ends = self.p - (1 - self.p) * np.expm1(-self.rate * row.get("downtime_repair", 0.0))
        self.age = row["current_age"] if in_service else 0 * self.p
        self.factor = 1 + row["theta"] * row["current_failures"] if in_service else 1
        self.theta, self.before = (
            row["theta"] / self.factor,
            np.where(self.age > 0, family.hazard(self.age, row), 0),
        )
        downtimes = (row.get(f"downtime_{event}", 0.0) for event in _EVENTS)
        self.stoppages = [each * special.exprel(-self.rate * each) for each in downtimes]
        self.prices = [
            row[f"cost_{event}"] + row.get("downtime_cost_rate", 0.0) * stoppage
            for event, stoppage in zip(_EVENTS, self.stoppages, strict=True)
        ]

    def clock(self, t: Any) -> Any:
        return self.factor * np.clip(
            np.nan_to_num(self.family.hazard(self.age + t, self.row) - self.before), 0, 1e250
        )

    def tally(self, t: Any) -> tuple[Any, Any]:
        """The plain `repairs` and `p_failure`."""
        log_survival, log_failures = log_tallies(self.clock(t), self.theta, self.p)
        return (1 - self.p) * np.exp(log_failures), -np.expm1(log_survival)

    def _logs(self, t: Any) -> tuple[Any, Any]:
        """Those of e^(−rt)·S and e^(−rt)·N."""
        log_survival, log_failures = log_tallies(self.clock(t), self.theta, self.ends)
        return log_survival - self.rate * t, log_failures - self.rate * t

    @cached_property
    def x(self) -> Any:
        """The ends of the panels, which crowd where the clock or an integrand that matters changes."""
        x = np.log(self.row["life"]) + np.linspace(FIRST, LAST, self.grid.panels)
        for _ in range(3):
            t = np.exp(x)
            logs, clock = [np.clip(x + each, -1e4, 800) for each in self._logs(t)], self.clock(t)
            near = [np.maximum(each - np.maximum.accumulate(each, -1), -_NEGLIGIBLE) for each in logs]
            harm = np.minimum(self.theta * clock, _NEGLIGIBLE - np.log(self.ends + 1e-30))
            effort = x / 3, np.log(np.clip(clock, 1e-12, 1e6)) * 3, near[0], near[1] * (self.rate > 0), harm
            steps = sum(np.abs(np.diff(each, prepend=each[..., :1])) for each in effort)
            # Neighbours share their effort, so that a panel beside a steep one is narrow too.
            done = np.cumsum(steps + np.roll(steps, 1, -1) / 3 + np.roll(steps, -1, -1) / 3, -1)[:, 0]
            places = (np.linspace(line[0], line[-1], self.grid.panels) for line in done)
            x = np.array(list(map(np.interp, places, done, x[:, 0])))[:, None]
        graded = np.append(0, np.geomspace(1e-13, 0.7, self.grid.panels // 6))
        kinks = (
            np.log(np.maximum(self.row[name] - self.age, np.exp(x[..., :1]))) for name in self.family.kinks
        )
        x = np.sort(np.concatenate([x, *(kink + graded for kink in kinks)], -1))
        for _ in range(self.grid.rounds):
            x = self._halved(x)
        return x

    def _halved(self, x: Any) -> Any:
        low, high = x[..., :-1], x[..., 1:]
        middle, whole = (low + high) / 2, self._pieces(low, high)
        # The first traces of a steep hazard cannot be resolved, and would take all the effort.
        traces = 1e-12 * np.where(high < np.log(self.row["life"]), whole, 0).sum(-1, keepdims=True)
        errors = np.abs(self._pieces(low, middle) + self._pieces(middle, high) - whole)
        errors /= np.cumsum(whole, -1) + traces
        worst = np.argsort(-np.nan_to_num(errors).max(0), -1)[..., : self.grid.panels // 12]
        return np.sort(np.concatenate([x, np.take_along_axis(middle, worst, -1)], -1))

    def _pieces(self, low: Any, high: Any) -> Any:
        total = 0.0
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            x = low + (high - low) * (node + 1) / 2
            total += weight / 2 * np.exp(x + np.array(self._logs(np.exp(x))))
        return np.where(high > low, total * (high - low), 0)

    @cached_property
    def _integrals(self) -> Any:
        pieces = self._pieces(self.x[..., :-1], self.x[..., 1:])
        # Under a steeply falling hazard, units fail even before the first age that is covered.
        early = self.x[..., :1] + np.linspace(-24, 0, 13)
        first = self._pieces(early[..., :-1], early[..., 1:]).sum(-1, keepdims=True)
        first[0] += np.exp(early[..., :1])
        return np.cumsum(np.concatenate([first, pieces], -1), -1)

    def totals(self, t: Any = None) -> Totals:
        """At one age for each set of prices, or else at the ends of all the panels."""
        x, integrals = self.x, self._integrals
        if t is not None:
            x = np.clip(np.log(t), self.x[..., :1], self.x[..., -1:])
            panel = (self.x <= x).sum(-1, keepdims=True) - 1
            integrals = np.take_along_axis(integrals, panel[None], -1)
            integrals = integrals + self._pieces(np.take_along_axis(self.x, panel, -1), x)
        planned, failures = np.exp(
            self._logs(np.exp(x) if t is None else np.minimum(t, np.exp(self.x[..., -1:])))
        )
        return Totals(integrals[0], failures + np.where(self.rate > 0, self.rate * integrals[1], 0), planned)

    def _weigh(self, weights: list[Any], totals: Totals) -> Any:
        repair, planned, failure = weights
        per_failure = (1 - self.p) * repair + self.p * failure
        most = 1e290 / np.maximum(self.stoppages[0], 1)
        return per_failure * np.minimum(totals.failures, most) + planned * totals.planned

    def cost_and_length(self, totals: Totals) -> tuple[Any, Any]:
        return self._weigh(self.prices, totals), totals.working + self._weigh(self.stoppages, totals)

    def cost_rate(self, t: Any = None) -> Any:
        return np.divide(*self.cost_and_length(self.totals(t)))

    def excess(self, level: Any, low: Any, high: Any) -> Any:
        """By what share keeping a unit between those close ages costs more than `level` for its time."""
        first, second = self.clock(low), self.clock(high)
        intensity = 1 / (self.ends + (1 - self.ends) * np.exp(-self.theta * (first + second) / 2))
        failing = np.minimum((second - first) / (high - low) * intensity, 1e200)
        falls = self.ends * failing + self.rate
        cost, length = self.cost_and_length(Totals(1.0, failing, -falls))
        sizes = self.cost_and_length(Totals(1.0, failing, falls))
        return (cost - level * length) / (sizes[0] + level * sizes[1])
