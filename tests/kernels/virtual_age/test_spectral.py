"""Spectral collocation, against exact series for a law whose Λ is a power of t."""

from fractions import Fraction
from math import factorial

import mpmath
import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import optimize, special

from benchmarks.baselines.virtual_age_reference import Reference
from benchmarks.speed import virtual_age
from sweep.execution.sharing import Shared
from sweep.kernels.virtual_age.spectral import COARSE, MEDIUM

from .support import assert_close, crossed, solve

TERMS = 60


@pytest.fixture
def handed_on(monkeypatch):
    """The numbers of the rows that neither of the two small grids solves."""
    seen, run = set(), Shared.run

    def recording(self, request):
        if getattr(self.maker, "grid", None) not in (COARSE, MEDIUM):
            seen.update(map(int, request.rows))
        run(self, request)

    monkeypatch.setattr(Shared, "run", recording)
    return seen


def summed(terms):
    return lambda clock: float(sum(term * mpmath.mpf(clock) ** n for n, term in enumerate(terms, 1)))


def renewal_function(shape):
    """Of u = Λ(t), by Smith and Leadbetter's recursion in gamma functions."""
    gammas = [mpmath.gamma(n * mpmath.mpf(shape) + 1) for n in range(TERMS + 1)]
    moments, found = [gamma / factorial(n) for n, gamma in enumerate(gammas)], {}
    for n in range(1, TERMS + 1):
        found[n] = moments[n] - sum(moments[j] * found[n - j] for j in range(1, n))
    return summed([(-1) ** (n - 1) * found[n] / gammas[n] for n in found])


def failures_at_shape_two(kept):
    """Of u = t², with exact integrals: Λ(q·s + t − s) − Λ(q·s) is u times a quadratic in x = s/t."""
    quadratic = np.array([Fraction(1), 2 * kept - 2, 1 - 2 * kept])
    powers, found = [np.array([Fraction(1)])], {}
    for k in range(1, 45):
        powers.append(polynomial.polymul(powers[-1], -quadratic) / k)
    for m in range(1, 45):
        known = sum(
            term * sum(part * Fraction(2 * n, 2 * n + j) for j, part in enumerate(powers[m - n]))
            for n, term in found.items()
        )
        found[m] = Fraction((-1) ** (m - 1), factorial(m)) - known
    return summed([mpmath.mpf(term.numerator) / term.denominator for term in found.values()])


@pytest.mark.parametrize(("shape", "kept"), [(0.7, 0), (1.001, 0), (3.3, 0), (40, 0), (2, 0.01), (2, 0.7)])
@mpmath.workdps(40)
def test_failures_are_within_the_stated_error_of_an_exact_series(shape, kept):
    exact = failures_at_shape_two(Fraction(str(kept))) if kept else renewal_function(shape)
    clocks = np.array([1e-40, 1e-3, 0.6, 3, 5, 6.49])
    frame = solve(shape=shape, scale=3, age_kept=kept, cost_repair=1, T=3 * clocks ** (1 / shape))
    assert (np.abs(frame.repairs / list(map(exact, clocks)) - 1) <= frame.error).all()
    assert frame.error.max() < 1e-6


@pytest.mark.parametrize(("precision", "tolerances"), [("float64", (1e-8, 1e-6)), ("float32", (1e-4, 1e-3))])
@mpmath.workdps(40)
def test_the_best_block_against_an_exact_series(precision, tolerances, handed_on):
    exact, costs = renewal_function(2.5), [2.5, 6, 1e5]
    best = [
        optimize.minimize_scalar(
            lambda t, c=c: (1 + c * exact(t**2.5)) / t, bounds=(1e-3, 1), options={"xatol": 1e-12}
        )
        for c in costs
    ]
    frame = solve(shape=2.5, scale=1, age_kept=0, cost_repair=costs, precision=precision)
    assert_close(frame.cost_rate, [each.fun for each in best], tolerances[0])
    assert_close(frame["T"], [each.x for each in best], tolerances[1])
    # The last optimum is earlier than the first curves begin, and later ones are in double precision.
    assert (frame["T"] == frame["T"].astype("float32"))[:2].all() == (precision == "float32")
    assert handed_on <= {2}


@pytest.mark.parametrize("name", ["partial repair", "block replacement"])
def test_nearly_all_ordinary_rows_need_no_other_kernel(name, handed_on):
    rates, _ = virtual_age.ours(virtual_age.WORKLOADS[name].draw(3000))
    assert np.isfinite(rates).all() and len(handed_on) < 30


@mpmath.workdps(40)
def test_a_dip_is_taken_only_if_it_beats_the_limit():
    exact, mean = renewal_function(3), special.gamma(4 / 3)
    # The limit is best until cost_planned/cost_repair falls below the most by which M lags behind it.
    lag = -optimize.minimize_scalar(lambda t: exact(t**3) - t / mean, bounds=(0.1, 1)).fun
    frame = solve(shape=3, scale=1, age_kept=0, cost_repair=np.array([0.9, 0.99999, 1.00001, 1.1]) / lag)
    assert list(frame.status) == ["never", "never", "ok", "ok"]


@pytest.mark.parametrize(("shape", "kept", "cost"), [(4, 0.1, 1.2), (6, 0.02, 1.3)])
def test_a_first_dip_that_a_later_age_beats_is_passed_over(shape, kept, cost):
    process = {"shape": shape, "scale": 1, "age_kept": kept}
    reference = Reference("weibull", process, 10, 150)
    early = reference.cost_rate(np.linspace(0.5, 1.1, 50), cost)
    cost_rate, age = reference.optimum(cost)
    assert ((early[1:-1] < early[:-2]) & (early[1:-1] < early[2:])).any() and 1.1 < age < 9
    row = solve(**process, cost_repair=cost).iloc[0]
    assert (row.cost_rate, row["T"]) == (pytest.approx(cost_rate, rel=1e-6), pytest.approx(age, rel=1e-4))


def test_only_late_ages_are_handed_on(handed_on):
    rows = crossed(shape=[2, 0.3], T=[2, 3, 30])
    frame = solve(**rows, scale=1, age_kept=1, cost_repair=1)
    assert_close(frame.repairs, rows["T"] ** rows["shape"])
    assert handed_on == {2, 5}


def test_single_precision_keeps_a_tiny_share_of_age_apart_from_none():
    frame = solve(shape=3, scale=1, age_kept=[0, 1e-60], cost_repair=5, precision="float32")
    assert frame.saving[0] < 0.5 and frame.saving[1] == 1
