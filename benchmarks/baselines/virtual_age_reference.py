"""Expected failures under `virtual_age` by product integration, with SciPy's laws and none of the kernels.

M is straight on each cell of a mesh, and the results for two meshes are extrapolated.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, linalg, optimize, special

Row = Mapping[str, float]


def _gamma(t: Any, row: Row) -> Any:
    failed = special.gammainc(row["shape"], t / row["scale"])
    clock, late = -np.log1p(-np.minimum(failed, 0.99)), failed > 0.99
    clock[late] = -np.log(special.gammaincc(row["shape"], t[late] / row["scale"]))
    return clock


CLOCKS: dict[str, Callable[[Any, Row], Any]] = {
    "weibull": lambda t, r: (t / r["scale"]) ** r["shape"],
    "power": lambda t, r: r["coefficient"] * t ** r["shape"],
    "exponential": lambda t, r: r["rate"] * t,
    "linear": lambda t, r: t * (r["rate"] + r["slope"] * t / 2),
    "gompertz": lambda t, r: r["rate"] * t * special.exprel(r["growth"] * t),
    "gamma": _gamma,
    "lognormal": lambda t, r: -special.log_ndtr(-np.log(t / r["scale"]) / r["shape"]),
    "loglogistic": lambda t, r: np.log1p((t / r["scale"]) ** r["shape"]),
    "normal": lambda t, r: (
        special.log_ndtr(r["mean"] / r["sd"]) - special.log_ndtr((r["mean"] - t) / r["sd"])
    ),
}
# The cells nearest to where the kernel leaves 1 get a finer rule.
_NEAR_CELLS = 4


class Curve(NamedTuple):
    ages: Any
    failures: Any
    # The absolute error at every second age, by comparison with coarser meshes.
    errors: Any


def _mesh(row: Row, law: str, last: float, level: int, cells: int) -> Any:
    """Times past the failure-free age, crowded after the earliest time of each failure."""
    free, kept = row.get("failure_free_age", 0), row["age_kept"]
    corners = free * np.cumsum((1 - kept) ** np.arange(1, 7))
    corners = np.append(corners, free * (1 - kept) / kept if kept else 0)
    edges = np.unique(np.round([0, *corners[corners < 0.999 * last] / last, 1], 13)) * last
    shape = 1 if law == "lognormal" else row.get("shape", 1)
    parts = [np.zeros(1)]
    for low, high in pairwise(edges):
        power = np.clip(2.6 / shape, 2, 4 if low else 9)
        count = level * max(round(cells * (high - low) / last), cells // 5)
        even = np.arange(1, count + 1) / count
        parts.append(low + (high - low) * even**power * (1.3 / (even + 0.3)) ** (power - 1))
    return np.concatenate(parts)


@np.errstate(all="ignore")
def _failures_on(mesh: Any, law: str, row: Row) -> Any:
    free, kept = row.get("failure_free_age", 0), row["age_kept"]

    def clock(ages: Any) -> Any:
        return CLOCKS[law](np.maximum(ages, 0), row)

    def survival(t: Any, s: Any) -> Any:
        repaired = kept * s - (1 - kept) * free
        return np.exp(clock(repaired) - clock(repaired + (t - s)))

    times, widths = mesh[1:], np.diff(mesh)
    lines, cells = np.tril_indices(len(times))
    matrix = np.zeros((len(times), len(times)))
    for place in (1 + np.array([-1, 1]) / np.sqrt(3)) / 2:
        matrix[lines, cells] += survival(times[lines], (mesh[:-1] + place * widths)[cells]) / 2
    quiet = np.fmin(times, times / np.float64(1 - kept) - free)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes, weights = ((nodes + 1) / 2) ** 4, 2 * weights * ((nodes + 1) / 2) ** 3
    for back in range(_NEAR_CELLS):
        cells = np.searchsorted(mesh, quiet) - 1 - back
        lines, cells = np.flatnonzero(cells >= 0), cells[cells >= 0]
        top = np.minimum(quiet[lines], mesh[cells + 1])
        inside = survival(times[lines, None], top[:, None] - (top - mesh[cells])[:, None] * nodes) @ weights
        matrix[lines, cells] = (inside * (top - mesh[cells]) + (mesh[cells + 1] - top)) / widths[cells]
    rises = linalg.solve_triangular(matrix, -np.expm1(-clock(times)), lower=True, check_finite=False)
    return np.cumsum(rises)


def failure_curve(law: str, row: Row, last_age: float, cells: int = 200) -> Curve:
    """M up to `last_age`, from meshes of about once, twice and four times that many cells."""
    free = row.get("failure_free_age", 0)
    meshes = [_mesh(row, law, last_age - free, level, cells) for level in (1, 2, 4)]
    coarse, middle, fine = (_failures_on(mesh, law, row) for mesh in meshes)
    rough, close = (4 * middle[1::2] - coarse) / 3, (4 * fine[1::2] - middle) / 3
    return Curve(free + meshes[1][1:], close, np.abs(close[1::2] - rough) / 3)


class Reference:
    """One process up to `last_age`, as a spline in the log of the time past any failure-free age."""

    def __init__(self, law: str, row: Row, last_age: float, cells: int = 200) -> None:
        self.free_age, self.curve = row.get("failure_free_age", 0), failure_curve(law, row, last_age, cells)
        self._spline = interpolate.make_interp_spline(self._place(self.curve.ages), self.curve.failures, 5)

    def _place(self, ages: Any) -> Any:
        return np.log(ages - self.free_age)

    def cost_rate(self, ages: Any, cost_repair: Any) -> Any:
        """With a planned replacement at 1."""
        return (1 + cost_repair * self._spline(self._place(ages))) / ages

    def optimum(self, cost_repair: float) -> tuple[float, float]:
        """The least cost rate on the curve, and its age."""
        ages = self.curve.ages
        rates = (1 + cost_repair * self.curve.failures) / ages
        dips = 1 + np.flatnonzero((rates[1:-1] <= rates[:-2]) & (rates[1:-1] <= rates[2:]))
        found = [(rates[-1], ages[-1])]
        for dip in dips[rates[dips] < 1.01 * rates.min()]:
            best = optimize.minimize_scalar(
                self.cost_rate, bounds=ages[[dip - 1, dip + 1]], args=(cost_repair,), options={"xatol": 1e-12}
            )
            found.append((float(best.fun), float(best.x)))
        return min(found)
