"""Delays and count limits, against brute force and against the simpler models that they reduce to."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import sweep

from .oracle import Oracle, faults
from .scenarios import draw, row_at

K_MAX = 12
ROW = {
    "shape": 2,
    "scale": 1,
    "theta": 0.5,
    "p": 0.1,
    "cost_repair": 0.3,
    "cost_planned": 2,
    "cost_failure": 9,
}


def solve(policy, k_max=K_MAX, **parameters):
    search = {} if policy == "age" else {"k_max": k_max}
    return sweep.solve(law="weibull", policy=policy, search=search, **parameters)


@pytest.mark.parametrize("delay", [None, "time", "count"])
@pytest.mark.parametrize("policy", ["age", "count", "age_count"])
def test_no_policy_on_a_dense_grid_beats_the_optimum(policy, delay):
    columns = draw("weibull", 300, seed=10, delay=delay)
    frame = solve(policy, **columns)
    assert "failed" not in set(frame.status)
    bounds = (math.inf if policy == "count" else 0, math.inf)
    for index in range(4 if (policy, delay) == ("age", "count") else 12):
        oracle = Oracle("weibull", row_at(columns, index), K_MAX * (policy != "age"))
        assert not faults(oracle, frame.iloc[index], bounds)


def test_age_count_is_never_worse_than_either_alone():
    columns = draw("weibull", 300, seed=11, delay="count")
    both, count, age = (solve(policy, **columns) for policy in ("age_count", "count", "age"))
    assert (both.cost_rate <= count.cost_rate * (1 + 3e-9)).all()
    # k_max is large where a cycle all but never reaches it.
    large = (columns["p"] > 0.9) | (age.repairs < 0.01)
    assert large.sum() > 50
    assert (both.cost_rate <= age.cost_rate * (1 + 3e-9))[large].all()
    assert list(both.status == "at_limit") == list(both.k == K_MAX)


def test_either_variable_may_be_given():
    best = solve("age_count", **ROW, m=2).iloc[0]
    for given in ({"k": best.k}, {"T": best["T"]}, {"k": best.k, "T": best["T"]}):
        row = solve("age_count", **ROW, m=2, **given).iloc[0]
        assert (row.k, row.status) == (best.k, "ok")
        assert (row["T"], row.cost_rate) == pytest.approx((best["T"], best.cost_rate), rel=1e-8)
    for k, row in enumerate(solve("age_count", **ROW, m=2, k=[1, 2, 3]).to_dict("records")):
        assert not faults(Oracle("weibull", ROW | {"m": 2}, K_MAX), row, counts=slice(k, k + 1))


def test_given_ages_before_the_curves_keep_the_digits_of_their_rare_failures():
    ages = np.geomspace(1e-30, 1e-4, 27)
    frame = solve("age_count", **ROW, m=2, k=3, T=ages)
    np.testing.assert_allclose(frame[["repairs", "p_failure"]], np.outer(ages**2, [0.9, 0.1]), rtol=1e-8)
    np.testing.assert_allclose(frame.cost_rate, (2 + (0.27 + 0.7) * ages**2) / ages, rtol=1e-9)
    np.testing.assert_allclose(
        frame.saving, 1 - frame.cost_rate / solve("age", **ROW, m=2, T=math.inf).cost_rate[0], rtol=1e-7
    )


def test_a_delay_past_the_last_repair_is_minimal_repair():
    k = np.array([1, 2, 5, 9, 9])
    frame = solve("age_count", **ROW | {"p": 0}, k=k, T=math.inf, m=[1, 1, 4, 8, 12])
    np.testing.assert_allclose(frame.cost_rate, (0.3 * (k - 1) + 2) / special.poch(k, 0.5), rtol=1e-9)


@pytest.mark.parametrize(("theta", "m"), [(1e-9, 150), (0.02, 100), (8, 290), (0.3, 0)])
def test_counts_in_the_hundreds_are_stable(theta, m):
    """Under a constant hazard the time to the k-th failure is a sum of exponential means."""
    k = 300
    frame = solve("count", **ROW | {"shape": 1, "theta": theta, "p": 0.004}, m=m, k=k)
    spared = 0.996 ** np.arange(k)
    length = np.sum(spared / (1 + theta * np.maximum(np.arange(k) - m, 0)))
    assert frame.cycle_length[0] == pytest.approx(length, rel=1e-9)
    assert frame.repairs[0] == pytest.approx(spared[1:].sum(), rel=1e-9)


@pytest.mark.parametrize("theta", [1e-9, 0.01, 3])
def test_a_long_delay_has_the_papers_mean_count(theta):
    m, u = 200, np.array([30.0, 190, 230])
    frame = solve("age", **ROW | {"theta": theta, "p": 0}, m=m, T=np.sqrt(u))

    def mean_count(u):
        def harmful(v):
            return (u - v) * special.exprel(theta * (u - v)) * stats.gamma.pdf(v, m)

        harmless = special.gammainc(np.arange(1, m + 1), u).sum()
        return harmless + integrate.quad(harmful, 0, u, epsabs=0, epsrel=1e-12, limit=200)[0]

    np.testing.assert_allclose(frame.repairs, [mean_count(clock) for clock in u], rtol=1e-8)


@pytest.mark.parametrize("policy", ["age", "age_count"])
def test_a_random_delay_mixes_cost_and_length(policy):
    pmf = [0.2, 0, 0.5, 0.3]
    row = solve(policy, **ROW, m_pmf=pmf).iloc[0]
    assert not faults(Oracle("weibull", ROW, K_MAX * (policy != "age"), m_pmf=pmf), row)


def test_a_one_point_random_delay_is_that_delay():
    pd.testing.assert_frame_equal(
        solve("age", **ROW, m_pmf=[0, 0, 1]).drop(columns="error"),
        solve("age", **ROW, m=2).drop(columns=["m", "error"]),
        rtol=1e-8,
    )


def test_one_call_may_mix_every_kind_of_row():
    mixed = {"m": [0, 0, 3, 3, 0, 2], "onset": [0, 0, 0, 0, 0.5, 0.5], "p": [0, 0.2, 0, 0.2, 0.2, 0.2]}
    frame = solve("age", **ROW | mixed)
    assert list(frame.status) == ["ok"] * 5 + ["invalid"]
    for index in range(5):
        alone = solve("age", **ROW | row_at(mixed, index))
        assert (alone["T"][0], alone.cost_rate[0]) == (frame["T"][index], frame.cost_rate[index])


def test_saving_compares_with_no_planned_replacement_at_all():
    frame = solve("count", **ROW | {"p": [0.1, 0]}, m=3)
    unplanned = Oracle("weibull", ROW | {"m": 3}).curve()[1]["cost_rate"][-1, 0]
    assert frame.saving.tolist() == [pytest.approx(1 - frame.cost_rate[0] / unplanned, abs=1e-9), 1]


def test_saving_is_right_for_every_short_delay():
    delays = np.arange(1, 14)
    frame = solve("count", **ROW, m=delays)
    unplanned = [Oracle("weibull", ROW | {"m": int(m)}).curve()[1]["cost_rate"][-1, 0] for m in delays]
    np.testing.assert_allclose(frame.saving, 1 - frame.cost_rate / unplanned, atol=5e-8)


def test_repair_limit_and_p_follow_from_each_other():
    costs = {"repair_cost_mean": 3, "repair_cost_sd": 2, "cost_planned": 10, "cost_failure": 30}
    limit = np.array([1e-6, 0.3, 2, 5, 12, math.inf])
    frame = solve("age", shape=2, scale=1, **costs, repair_limit=limit)
    cost = stats.truncnorm(-1.5, math.inf, 3, 2)
    np.testing.assert_allclose(frame.p, cost.sf(limit), rtol=1e-12)
    means = [integrate.quad(lambda x: x * cost.pdf(x), 0, top, epsabs=0)[0] / cost.cdf(top) for top in limit]
    np.testing.assert_allclose(frame.cost_repair, means, rtol=1e-8)
    back = solve("age", shape=2, scale=1, **costs, p=frame.p)
    np.testing.assert_allclose(back.repair_limit, limit, rtol=1e-8)
    plain = solve(
        "age", shape=2, scale=1, cost_planned=10, cost_failure=30, p=frame.p, cost_repair=frame.cost_repair
    )
    np.testing.assert_allclose(frame.cost_rate, plain.cost_rate, rtol=1e-12)
