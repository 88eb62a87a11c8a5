"""The `gpp` cost rate on a dense grid of ages, from the formulas alone. It shares no code with the kernels.

Arrays have a line for each process, and a column for each age.
"""

from typing import Any

import numpy as np
from scipy import special

from ..speed.workloads import Columns
from .families import Family

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# A third of a grid's ages are even in ln t. The rest crowd where the law is steep or bends.
AGES, _SURVEY = 800, 3000
LAST_AGE = 3e3


def _polya(u: Any, theta: Any, p: Any) -> tuple[Any, Any]:
    """Survival, and the mean number of failures, with no delay and no count limit."""
    harm = np.where(theta > 0, theta, 1e-30)
    log_base = np.where(harm * u < 600, np.log1p(p * np.expm1(harm * u)), harm * u + np.log(p))
    survival = np.where(p > 0, np.exp(-log_base / harm), 1)
    return survival, np.where(p > 0, -np.expm1(-log_base / harm) / p, np.expm1(harm * u) / harm)


def _states(u: Any, theta: Any, m: int, count: int) -> list[Any]:
    """P(N = n) for n < count: Poisson up to m, and then a divided difference of e^(−θ·u·j).

    The differences cancel, by no more than 1e-10 for the few states and the θ of 0.3 or more that are used.
    """
    found = [np.exp(special.xlogy(n, u) - u - special.gammaln(n + 1)) for n in range(min(m + 1, count))]
    if count > m + 1:
        # Each of these is the chance of having had m + 1 failures at rate 1, and none since at rate 1 + θ·i.
        stays = [_stay(u, theta * i, m) for i in range(1, count - m)]
    for j in range(1, count - m):
        weights = [(-1) ** (i - 1) * special.comb(j - 1, i - 1) for i in range(1, j + 1)]
        rising = np.prod([(1 + theta * i) / (theta * i) for i in range(1, j)], axis=0)
        found.append(rising * sum(weight * stay for weight, stay in zip(weights, stays, strict=False)))
    return found


def _stay(u: Any, gap: Any, m: int) -> Any:
    """∫₀ᵘ vᵐ/m!·e^(−v)·e^(−(1 + gap)(u − v)) dv."""
    z = gap * u
    near = sum((-np.minimum(z, 1)) ** n / special.factorial(n + m + 1) for n in range(18))
    far = -np.expm1(-z) / z
    for n in range(1, m + 1):
        far = (1 / special.factorial(n) - far) / z
    return np.exp(special.xlogy(m + 1, u) - u) * np.where(z < 1, near, far)


def _cycle(u: Any, row: Columns, onset_clock: Any, counts: int) -> tuple[Any, Any, Any]:
    """Survival, failures, and failures that may be repaired, with a first axis of count limits."""
    theta, p, m = row["theta"], row["p"], int(np.max(row.get("m", 0)))
    q = 1 - p
    if counts:
        u = np.minimum(u, 2000)
        chances, spared = np.array(_states(u, theta, m, counts)), q ** np.arange(counts)[:, None, None]
        failures = np.cumsum(spared * (1 - np.cumsum(chances, axis=0)), axis=0)
        return (
            np.cumsum(spared * chances, axis=0),
            failures,
            np.concatenate([0 * failures[:1], failures[:-1]]),
        )
    if m:
        # Without major failures only, where the mean count has a closed form.
        harmless = sum(special.gammainc(n, u) for n in range(1, m + 1))
        harmful = np.exp(theta * u) * (1 + theta) ** -m * special.gammainc(m, (1 + theta) * u)
        survival, failures = np.ones_like(u), harmless + (harmful - special.gammainc(m, u)) / theta
    else:
        early = np.minimum(u, onset_clock)
        survival, failures = _polya(u - early, theta, p)
        spared = np.exp(-p * early)
        survival, failures = spared * survival, early * special.exprel(-p * early) + spared * failures
    return survival[None], failures[None], failures[None]


def _grid(family: Family, row: Columns, rows: int) -> Any:
    survey = np.linspace(np.log(1e-4), np.log(LAST_AGE), _SURVEY)
    u = np.minimum(family.hazard(np.exp(survey), row), 1e5) + np.zeros((rows, 1))
    # Until the major failure is all but sure, each step of the clock counts.
    travel = np.log(u + 1e-7) + 12 * np.log1p(np.minimum(u * np.maximum(row["p"], row["theta"]), 100))
    steps = np.diff(travel, prepend=travel[:, :1])
    # A faint sub-population moves the clock little, but bends it sharply.
    bends = np.abs(np.diff(steps, prepend=steps[:, :1])) ** 0.25
    effort = sum(np.cumsum(part, 1) / part.sum(1, keepdims=True) for part in (np.ones_like(u), steps, bends))
    return np.array([np.interp(np.linspace(line[0], line[-1], AGES), line, survey) for line in effort])


class Grid:
    """Some processes' curves on a dense grid of ages, with a first axis of count limits."""

    @np.errstate(all="ignore")
    def __init__(self, family: Family, processes: Columns, counts: int) -> None:
        self.family, self.processes, self.counts = family, processes, counts
        row = self._rows(slice(None))
        x = _grid(family, row, len(row["p"]))
        kink = np.log(row["onset"]) if "onset" in row else x[:, :1]
        graded = (np.log(row[name]) + np.append(0, np.geomspace(1e-9, 0.5, 70)) for name in family.kinks)
        self.x = np.sort(np.hstack([x[:, :1] - np.linspace(24, 0.5, 48), x, kink, *graded]))
        pieces = self._integrals(row, self.x[:, :-1], self.x[:, 1:])
        self.length = np.exp(self.x[:, :1]) + np.insert(np.cumsum(pieces, axis=-1), 0, 0, axis=-1)
        self.tallies = self._tallies(row, self.x)

    def _rows(self, which: Any) -> Columns:
        return {name: each[which, None] if np.ndim(each) else each for name, each in self.processes.items()}

    def _cycle_at(self, row: Columns, x: Any) -> tuple[Any, Any, Any]:
        onset_clock = self.family.hazard(row["onset"], row) if "onset" in row else 0
        return _cycle(self.family.hazard(np.exp(x), row), row, onset_clock, self.counts)

    def _integrals(self, row: Columns, low: Any, high: Any) -> Any:
        nodes = low[..., None] + (high - low)[..., None] * (_NODES + 1) / 2
        survival = self._cycle_at(row, nodes.reshape(len(low), -1))[0].reshape(-1, *nodes.shape)
        return (survival * np.exp(nodes)) @ (_WEIGHTS / 2) * (high - low)

    def _tallies(self, row: Columns, x: Any) -> tuple[Any, Any]:
        _, failures, repairable = self._cycle_at(row, x)
        return (1 - row["p"]) * repairable, np.where(row["p"] > 0, row["p"] * failures, 0)

    @np.errstate(all="ignore")
    def cost_rates(self, cost_repair: Any, cost_failure: Any) -> Any:
        """At each age, under the best count limit, with one pair of costs for each process."""
        repairs, major = self.tallies
        costs = 1 + cost_repair[:, None] * repairs + (cost_failure[:, None] - 1) * major
        return np.fmin.reduce(costs / self.length, axis=0)

    @np.errstate(all="ignore")
    def cost_rates_at(self, process: Any, ages: Any, policy: Any, cost_repair: Any, cost_failure: Any) -> Any:
        """Each row's cost rate at its own age, up to `LAST_AGE`, and count limit."""
        row, x = self._rows(process), np.log(ages)[:, None]
        before = (self.x[process] <= x).sum(axis=1) - 1
        rest = self._integrals(row, self.x[process, before][:, None], x)
        rest, repairs, major = (each[policy, np.arange(len(x)), 0] for each in (rest, *self._tallies(row, x)))
        return (1 + cost_repair * repairs + (cost_failure - 1) * major) / (
            self.length[policy, process, before] + rest
        )
