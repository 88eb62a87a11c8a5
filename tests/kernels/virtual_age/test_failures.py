"""The mean number of failures up to a given T."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.baselines.virtual_age_reference import failure_curve

from .support import assert_close, crossed, solve


def failures(**arguments):
    return solve(cost_repair=1, **arguments).repairs.to_numpy()


def test_keeping_all_the_age_is_minimal_repair():
    rows = crossed(shape=[0.3, 1, 2.5, 30], T=[1e-200, 1e-7, 0.4, 1.1, 3, 1e5], failure_free_age=[0, 0.5])
    expected = np.maximum(rows["T"] - rows["failure_free_age"], 0) ** rows["shape"]
    assert_close(failures(**rows, scale=1, age_kept=1), expected)


def test_repairs_cannot_change_a_constant_hazard():
    rows = crossed(age_kept=[0, 1e-6, 0.4], T=[1e-3, 2, 90, 1e9, 1e200])
    assert_close(failures(**rows, shape=1, scale=2), rows["T"] / 2)


def test_the_renewal_function_of_two_exponential_stages():
    ages = np.array([0.05, 1, 4, 12])
    found = failures(law="gamma", shape=2, scale=1, age_kept=0, T=ages)
    assert_close(found, ages / 2 + np.expm1(-2 * ages) / 4)


def test_renewal_functions_that_are_sums_of_gamma_laws_and_an_honest_error():
    rows = crossed(shape=[0.6, 1, 3.3, 8], T=[0.3, 1.1, 2.5])
    shape, counts = rows["shape"], np.arange(1, 200)[:, None]
    frame = solve(law="gamma", **rows, scale=1 / shape, age_kept=0, cost_repair=1)
    expected = stats.gamma.cdf(rows["T"], counts * shape, scale=1 / shape).sum(0)
    assert (np.abs(frame.repairs / expected - 1) <= frame.error).all() and frame.error.max() < 1e-6


def test_the_renewal_function_of_a_constant_hazard_after_a_failure_free_age():
    ages, counts = np.array([0.2, 0.31, 0.6, 1.7, 9]), np.arange(1, 40)[:, None]
    found = failures(shape=1, scale=1, failure_free_age=0.3, age_kept=0, T=ages)
    assert_close(found, stats.gamma.cdf(ages - 0.3 * counts, counts).sum(0))


def test_a_long_block_follows_the_renewal_asymptote():
    rows = crossed(shape=[0.6, 2, 8], T=[2e3, 1e8])
    mean, square = (special.gamma(1 + n / rows["shape"]) for n in (1, 2))
    assert_close(failures(**rows, scale=1, age_kept=0), rows["T"] / mean + square / (2 * mean**2) - 1)


@pytest.mark.parametrize(
    ("shape", "age_kept", "free_age", "age"),
    [
        (0.4, 0.3, 0, 5),
        (0.7, 0.6, 0.5, 2),
        (1.3, 0.01, 0, 12),
        (3, 0.2, 0.8, 6),
        (15, 0.1, 0, 4),
        (2, 0.9, 0, 0.01),
    ],
)
def test_partial_repair_against_product_integration(shape, age_kept, free_age, age):
    row = {"shape": shape, "scale": 1, "age_kept": age_kept, "failure_free_age": free_age}
    assert_close(failures(**row, T=age), failure_curve("weibull", row, age, 150).failures[-1])


def test_crowded_failures_follow_the_hazard_at_the_mean_age():
    # With λ = 2t the rate is 2·(q·t + (1 − q)·the time since a failure), and that time is about 1/(2·q·t).
    early, late = failures(shape=2, scale=1, age_kept=0.5, T=[100, 2000])
    assert late - early == pytest.approx(0.5 * (2000**2 - 100**2) + np.log(20), abs=0.01)


def test_an_infinite_interval_costs_the_limit():
    frame = solve(shape=[2, 2, 1, 0.5], age_kept=[0, 0.5, 0.5, 0.5], scale=4, cost_repair=3, T=np.inf)
    assert_close(frame.cost_rate, [3 / (4 * special.gamma(1.5)), np.inf, 0.75, 0])
    assert np.isinf(frame.repairs).all() and (frame.status == "ok").all()


def test_a_count_that_overflows_is_infinite():
    row = solve(shape=30, scale=1, age_kept=1, cost_repair=1, T=1e11).iloc[0]
    assert (row.repairs, row.cost_rate, row.status) == (np.inf, np.inf, "ok")
