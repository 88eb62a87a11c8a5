"""The papers' tables and findings, from the studies in configs/."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gamma

import sweep
from benchmarks.papers import CONFIGS, example
from sweep.study import load_study

from ..kernels.gpp.oracle import Oracle, faults
from ..support.paths import DATA


def printed(name):
    return pd.read_csv(DATA / f"printed_{name}.csv")


def solved(name, formula="exact", **changes):
    return sweep.solve(**example(name, formula, **changes))


@pytest.mark.parametrize(
    ("study", "table", "formula", "best_count", "best_rate"),
    [
        ("babu_partial_product", "partial_product", "published", 5, -8.442716),
        ("babu_partial_product", "partial_product", "exact", 6, -12.880541),
        ("cold_standby", "standby", "published", 7, 21.034508),
        ("cold_standby", "standby", "exact", 7, 25.668482),
    ],
)
def test_count_tables(study, table, formula, best_count, best_rate):
    expected, curve = printed(table), solved(study, formula)
    assert list(curve.N) == list(expected.N)
    np.testing.assert_allclose(curve.cost_rate, expected[formula], rtol=1e-8)
    best = solved(study, formula, N=None).iloc[0]
    assert (best.N, best.cost_rate) == (best_count, pytest.approx(best_rate, abs=1e-6))


def test_published_formulas_give_the_printed_digits():
    babu = solved("babu_partial_product", "published").cost_rate
    np.testing.assert_allclose(babu[1:], printed("partial_product").printed[1:], rtol=0, atol=3e-8)
    standby = solved("cold_standby", "published").cost_rate
    np.testing.assert_allclose(standby, printed("standby").printed, rtol=0, atol=6e-4)


def test_chen_table():
    results = solved("chen_pipeline").round({"p": 6})
    both = printed("multistate").merge(results, on=["demand", "p"], suffixes=("_expected", ""))
    assert len(both) == 22
    np.testing.assert_allclose(both["T"], both.T_expected, rtol=1e-6)
    np.testing.assert_allclose(both.cost_rate, both.cost_rate_expected, rtol=1e-8)
    misprint = (both.demand == 1.5) & (both.p == 0.5)
    assert list((both["T"] - both.printed_T).abs() > 6e-5) == list(misprint)
    assert list((both.cost_rate / both.printed_cost_rate - 1).abs() > 3e-4) == list(misprint)


def test_chien_chiang_optimum_meets_their_condition():
    row = solved("chien_chiang", "published")
    age = row["T"]
    growth = np.exp(row.theta * (row.rate * age + row.slope * age**2 / 2))
    major = (row.cost_failure - row.cost_planned) * row.p / (1 + row.p * (growth - 1))
    psi = (row.cost_repair * (1 - row.p) + major) * (row.rate + row.slope * age) * growth
    np.testing.assert_allclose(psi, row.cost_rate, rtol=1e-6)


def test_cha_best_counts():
    cheap = solved("cha_count", cost_planned=3, m=list(range(1, 13)), k=None)
    assert (cheap.k == 2).all()
    assert solved("cha_count", cost_planned=10, m=10, k=None).k[0] == 9
    curve = solved("cha_count").set_index(["cost_planned", "m", "k"]).cost_rate
    assert curve[3, 2, 2] == pytest.approx(curve[3, 2, 3], rel=1e-9)
    assert curve[3, 1, 2] < curve[3, 1, 3]
    # Up to k = m + 1 no harm is done, so the k-th failure comes at a mean age of √20·Γ(k + ½)/Γ(k).
    k = np.arange(1, 12)
    closed_form = (k - 1 + 10) * gamma(k) / (np.sqrt(20) * gamma(k + 0.5))
    np.testing.assert_allclose([curve[10, 10, count] for count in k], closed_form, rtol=1e-8)
    assert [curve[10, 10, 9], curve[10, 10, 10]] == pytest.approx([1.360395] * 2, abs=1e-6)
    assert curve[10, 10, 11] > curve[10, 10, 10]


def test_cha_best_age_grows_with_the_delay_and_the_cost_and_falls_with_the_harm():
    best = solved("cha_age", T=None)
    ages = best["T"].to_numpy().reshape(2, 2, 4)
    for axis, sign in enumerate((1, -1, 1)):
        assert (sign * np.diff(ages, axis=axis) > 0).all()


def test_cha_counts_beat_ages_and_both_together_are_no_worse():
    scenarios = {"theta": 1, "cost_planned": [3, 10], "m": [1, 2, 5, 10]}
    by_age, by_count = solved("cha_age", **scenarios, T=None), solved("cha_count", **scenarios, k=None)
    by_both = solved("cha_age_count", **scenarios, T=None, k=None)
    assert (by_count.cost_rate < by_age.cost_rate).all()
    assert (by_both.cost_rate <= by_count.cost_rate * (1 + 1e-8)).all()


def test_the_large_study_has_a_million_scenarios_and_a_sample_of_them_is_optimal():
    study = load_study(CONFIGS / "gpp_age_count.toml")
    assert (study.size, study.problem.policy) == (1_000_000, "age_count")
    assert set(study.axes) == {"theta", "m", "p", "cost_repair", "cost_failure"}
    assert not {"T", "k"} & set(study.given)
    numbers = np.random.default_rng(0).choice(study.size, 8, replace=False)
    rows = pd.DataFrame([study.scenarios(number, number + 1).parameters for number in numbers]).map(np.sum)
    search = study.problem.search
    results = sweep.solve(law="weibull", policy="age_count", search={"k_max": search.k_max}, scenarios=rows)
    for row, (_, result) in zip(rows.to_dict("records"), results.iterrows(), strict=True):
        assert not faults(Oracle("weibull", row, search.k_max), result)
