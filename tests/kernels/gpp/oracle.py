"""The `gpp` cost rate by brute force with SciPy, sharing no code and few formulas with the kernels."""

import numpy as np
from scipy import integrate, special, stats

from benchmarks.hunts.plain_laws import CUMULATIVE_HAZARDS

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def cumulative_hazard(law, row, components=None):
    """t ↦ Λ(t). A name in place of a component's number is looked up in `row`."""
    parts = [{k: row.get(v, v) if k != "law" else v for k, v in part.items()} for part in components or ()]

    def at(t):
        t = np.maximum(np.asarray(t, float) - row.get("failure_free_age", 0), 0)
        if not parts:
            return CUMULATIVE_HAZARDS[law](t, row)
        clocks = np.array([cumulative_hazard(part["law"], part)(t) for part in parts])
        if law == "competing":
            return clocks.sum(axis=0)
        weights = np.reshape([part["weight"] for part in parts], (-1, *[1] * t.ndim))
        weights = weights / weights.sum()
        failed = -(weights * np.expm1(-clocks)).sum(axis=0)
        return np.where(
            failed < 0.5, -np.log1p(-failed), -special.logsumexp(np.log(weights) - clocks, axis=0)
        )

    return at


class Oracle:
    """One scenario. With `counts`, arrays have a column for each count limit up to it."""

    def __init__(self, law, row, counts=0, published=False, m_pmf=None, components=None):
        self.row, self.counts, self.published = row, counts, published
        self.theta, self.p, self.onset = (row.get(name, 0) for name in ("theta", "p", "onset"))
        self.delays = {m: w for m, w in enumerate(m_pmf) if w} if m_pmf else {int(row.get("m", 0)): 1}
        self.hazard, free = cumulative_hazard(law, row, components), row.get("failure_free_age", 0)
        later = (part.get("failure_free_age", 0) for part in components or ())
        self.kinks = [age for age in (self.onset, free, *(free + row.get(n, n) for n in later)) if age]

    def _log_ages(self, clocks):
        low, high = np.full(len(clocks), -600.0), np.full(len(clocks), 600.0)
        for _ in range(40):
            middle = (low + high) / 2
            early = self.hazard(np.exp(middle)) < clocks
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return low

    def _grid(self, extra_ages):
        """Log ages, close enough for eight Gauss nodes between neighbours, from birth to certain failure."""
        theta, p, ramp = self.theta, self.p, np.linspace(0, 1, 121)[1:]
        delay = 2 * (max(self.delays) + self.counts)
        start = float(self.hazard(self.onset)) if self.onset else 0
        clocks = [ramp * 60, ramp * (60 + delay), ramp * (300 + delay)]
        if theta:
            clocks += [start + ramp * 60 / theta, ramp * (delay + 60) / theta]
        if p and not self.counts:
            clocks += [ramp * 60 / p, ramp * 300 / p]
        last = np.concatenate(clocks).max() if p or theta else 1e12
        if self.counts:
            last = 300 + delay
        clocks = np.concatenate([*clocks, np.geomspace(1e-14, last, 250)])
        x = self._log_ages(clocks[clocks <= last])
        return np.concatenate(
            [
                x,
                np.arange(x.min() - 30, np.log(extra_ages).max(initial=x.max()), 0.7),
                *(np.log(age) + np.append(0, np.geomspace(1e-15, 0.5, 60)) for age in self.kinks),
            ]
        )

    def _polya(self, u):
        """Survival and mean repairs with no delay and no count limit."""
        theta, p, q = self.theta, self.p, 1 - self.p
        if not p:
            return np.ones_like(u), np.expm1(theta * u) / theta if theta else u
        log_base = np.where(theta * u < 500, np.log1p(p * np.expm1(theta * u)), theta * u + np.log(p))
        hazard = log_base / theta if theta else p * u
        if self.published and q:
            return np.exp(-hazard), q / p * hazard * special.exprel((theta - 1) * hazard)
        return np.exp(-hazard), -q / p * np.expm1(-hazard)

    def _unlimited(self, u, m):
        p, q = self.p, 1 - self.p
        if not m:
            early = np.minimum(u, self.hazard(self.onset) if self.onset else 0)
            survival, repairs = self._polya(u - early)
            spared = np.exp(-p * early)
            return spared * survival, q * early * special.exprel(-p * early) + spared * repairs
        # Condition on the clock v at the m-th failure, with panels that crowd towards both ends.
        half = np.append(0, np.geomspace(1e-4, 0.04, 9)), np.linspace(0.06, 0.5, 12)
        edges = np.unique(np.concatenate([*half, *(1 - part for part in half)]))
        shares = (edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2).ravel()
        top = np.minimum(u, 400 + 3 * m)[:, None]
        v = top * shares
        weights = q**m * top * (np.diff(edges)[:, None] * WEIGHTS / 2).ravel() * stats.gamma.pdf(v, m)
        survival, repairs = (
            np.where(weights > 0, weights * f, 0).sum(axis=1) for f in self._polya(u[:, None] - v)
        )
        n = np.arange(m)
        survival += (q**n * stats.poisson.pmf(n, u[:, None])).sum(axis=1)
        return survival, repairs + (q ** (n + 1) * special.gammainc(n + 1, u[:, None])).sum(axis=1)

    def _probabilities(self, u, m):
        """P(N = n) for n < counts."""
        n, theta = np.arange(self.counts), self.theta
        if m and theta:
            rates = 1 + theta * np.maximum(n - m, 0)
            generator = np.diag(1 - rates) + np.diag(rates[:-1], -1)
            clocks, back = np.unique(u, return_inverse=True)
            # Solved for P·e^u, which keeps relative accuracy in the tail.
            scaled = integrate.odeint(
                lambda y, _: generator @ y, n == 0, [0, *clocks], Dfun=lambda *_: generator,
                rtol=3e-13, atol=1e-20, mxstep=100_000, h0=min(clocks[0] / 2, 1e-10) + 1e-100,
            )  # fmt: skip
            return scaled[1:][back] * np.exp(-u)[:, None]
        early = u if not theta else np.minimum(u, self.hazard(self.onset) if self.onset else 0)
        poisson = stats.poisson.pmf(n, early[:, None])
        if not theta:
            return poisson
        late = (u - early)[:, None]
        log_rising = np.append(0, np.cumsum(np.log1p(theta * n[:-1]))) - special.gammaln(n + 1)
        binomial = np.exp(log_rising - late + special.xlogy(n, -np.expm1(-theta * late) / theta))
        return np.stack([(poisson[:, : j + 1] * binomial[:, j::-1]).sum(axis=1) for j in n], axis=1)

    def _state(self, u):
        """Survival, repairs and the chance of a major failure."""
        p, q, total = self.p, 1 - self.p, 0
        for m, chance in self.delays.items():
            if self.counts:
                exactly, spared = self._probabilities(u, m), q ** np.arange(self.counts)
                beyond = -np.expm1(-u)[:, None] - np.cumsum(exactly[:, 1:], axis=1)
                reached = np.column_stack([-np.expm1(-u), beyond]) * spared
                failures = np.cumsum(reached, axis=1)
                parts = np.cumsum(exactly * spared, axis=1), q * (failures - reached), p * failures
            else:
                survival, repairs = self._unlimited(u, m)
                major = p / q * repairs if p and q and not self.published else (1 - survival) * (p > 0)
                parts = survival[:, None], repairs[:, None], (-np.expm1(-u) if p == 1 else major)[:, None]
            total += chance * np.array(parts)
        return total

    @np.errstate(all="ignore")
    def curve(self, extra_ages=()):
        """A dense grid of ages that includes `extra_ages`, and the result columns at each."""
        ages = np.unique(np.concatenate([np.exp(self._grid(extra_ages)), extra_ages]))
        x = np.log(ages)
        inner = np.exp(x[:-1, None] + np.diff(x)[:, None] * (NODES + 1) / 2)
        weights = inner * np.diff(x)[:, None] * WEIGHTS / 2

        def integral(values):
            pieces = (values.reshape(*inner.shape, -1) * weights[..., None]).sum(axis=1)
            return np.cumsum(np.vstack([np.zeros_like(pieces[0]), pieces]), axis=0)

        return ages, self._columns(ages, inner.ravel(), integral)

    def _state_at(self, ages):
        return self._state(np.minimum(self.hazard(ages), 400 + 5 * self.counts if self.counts else 1e300))

    def _columns(self, ages, inner, integral):
        (_, repairs, major), row = self._state_at(ages), self.row
        length = ages[0] + integral(self._state_at(inner)[0])
        cost = (
            row.get("cost_repair", 0) * repairs
            + row.get("cost_failure", 0) * major
            + row["cost_planned"] * (1 - major)
        )
        columns = {"cycle_cost": cost, "cycle_length": length, "repairs": repairs, "p_failure": major}
        return columns | {"cost_rate": cost / length}


@np.errstate(all="ignore")
def faults(oracle, result, bounds=(0, np.inf), counts=None):
    """How an optimised row differs from brute force. With bounds (T, T), T is taken as given."""
    age, column = result.get("T", np.inf), int(result.get("k", 1)) - 1
    step, around = 0, []
    if np.isfinite(age):
        u, later = oracle.hazard([age, age * 1.001]) + 1e-300
        step = 5e-3 / (1 + 1e3 * np.log(later / u) * (1 + min(u * (1 + oracle.theta), 100)))
        around = age * np.exp(step * np.arange(-2, 3))
    ages, columns = oracle.curve([*around, *(bound for bound in bounds if 0 < bound < np.inf)])
    costs = columns["cost_rate"]
    place = np.searchsorted(ages, age).clip(max=len(ages) - 1)
    # The grid's last age stands for infinity only if the cycle has come to an end by then.
    settled = np.allclose(
        *(np.array([columns[n][i] for n in ("cycle_cost", "cycle_length")]) for i in (-9, -1)), 1e-12, 0
    )
    found = []
    if np.isfinite(age) or settled:
        for name, values in columns.items():
            # Discounting can settle a cycle whose plain tallies never do.
            if np.isinf(age) and not np.isclose(values[-9, column], values[-1, column], 1e-12, 0):
                continue
            if not np.isclose(
                result[name], values[place, column], 1e-8, 1e-12 * (name in ("repairs", "p_failure"))
            ):
                found.append(f"{name} {result[name]!r}, not {values[place, column]!r}")
    allowed = (ages >= bounds[0]) & (ages <= bounds[1]) | ((ages == ages[-1]) & settled & np.isinf(bounds[1]))
    least = np.nanmin(costs[allowed][:, counts or slice(None)], initial=np.inf)
    if least < result["cost_rate"] * (1 - 3e-9):
        found.append(f"cost_rate {result['cost_rate']!r} is beaten by {least!r}")
    if counts is None and (costs[allowed][:, :column] < result["cost_rate"] * (1 + 3e-10)).any():
        found.append("a smaller k ties")
    # Differences say little of a slope just after a kink, where the hazard may be singular.
    if bounds[0] < age < bounds[1] and not any(-2 < np.log(age / kink) / step < 8 for kink in oracle.kinks):
        values = np.log(costs[np.searchsorted(ages, around), column])
        slope, curvature = values @ [1, -8, 0, 8, -1] / (12 * step), values @ [0, 1, -2, 1, 0] / step**2
        if curvature > 1e-3 and abs(slope) > 1e-6 * curvature + 1e-12 / step:
            found.append(f"T is {slope / curvature:.1e} from the minimum")
    return found
