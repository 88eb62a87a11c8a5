"""The three-parameter form of a law."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import sweep

from ...support.paths import DATA
from ...support.reference import assert_cases

LINER = {"law": "weibull", "shape": 2.5, "scale": 1000, "p": 1, "cost_planned": 100, "cost_failure": 500}
ROW = {
    "shape": 2,
    "scale": 3,
    "theta": 0.5,
    "p": 0.2,
    "cost_repair": 0.3,
    "cost_planned": 2,
    "cost_failure": 9,
}


def test_reference_cases():
    cases = [json.loads(line) for line in (DATA / "failure_free_age.jsonl").read_text().splitlines()]
    for law in {case["law"] for case in cases}:
        assert_cases([case for case in cases if case["law"] == law])


def test_the_liner_and_its_mean_life():
    row = sweep.solve(**LINER, failure_free_age=600).iloc[0]
    life = stats.weibull_min(2.5, 600, 1000)
    assert (row.status, row["T"]) == ("ok", pytest.approx(859.809, abs=5e-4))
    assert row.saving == pytest.approx(1 - row.cost_rate * life.mean() / 500, abs=1e-8)
    stated = sweep.solve(**LINER | {"scale": None}, failure_free_age=600, mean_life=[life.mean(), 600])
    assert (stated.scale[0], stated.status[1]) == (pytest.approx(1000), "invalid")


def test_given_ages_on_either_side():
    ages, life = [100, 600, 600.001, 900, math.inf], stats.weibull_min(2.5, 600, 1000)
    frame = sweep.solve(**LINER, failure_free_age=600, T=ages)
    lengths = [min(age, 600) + integrate.quad(life.sf, 600, max(age, 600), epsrel=1e-12)[0] for age in ages]
    np.testing.assert_allclose(frame.cost_rate, (100 + 400 * life.cdf(ages)) / lengths, rtol=1e-9)
    np.testing.assert_allclose(frame.p_failure, life.cdf(ages), rtol=1e-8)


@pytest.mark.parametrize(
    ("search", "age", "status"),
    [({}, 600, "ok"), ({"T_max": 400}, 400, "at_limit"), ({"T_min": 601}, 601, "at_limit")],
)
def test_the_optimum_sits_on_the_jump_in_the_hazard(search, age, status):
    row = sweep.solve(**LINER | {"shape": 1}, failure_free_age=600, search=search).iloc[0]
    assert (row["T"], row.status) == (age, status)


@pytest.mark.parametrize("settings", [{"onset": 2.5}, {"m": 2}])
def test_no_given_age_beats_the_optimum_and_the_simulator_agrees(settings):
    row = {"law": "weibull", **ROW, **settings, "shape": np.array([[0.6], [1.05], [3]])}
    frame = sweep.solve(**row, failure_free_age=[0, 0.01, 1, 30])
    given = sweep.solve(
        **row,
        failure_free_age=np.array([0, 0.01, 1, 30]),
        T=np.append(np.geomspace(0.5, 90, 80), [1, 30])[:, None, None],
    )
    assert "failed" not in {*frame.status, *given.status}
    assert (frame.cost_rate <= given.cost_rate.to_numpy().reshape(82, 12).min(axis=0) * (1 + 2e-9)).all()
    policy = {"T": 5, "failure_free_age": 1}
    assert sweep.simulate(law="weibull", **ROW, **settings, **policy).verdict[0] == "agrees"


def test_a_count_limit_has_the_longer_cycle():
    plain, later = (
        sweep.solve(law="weibull", policy="count", **ROW, k=3, failure_free_age=age).iloc[0] for age in (0, 7)
    )
    assert (later.cycle_cost, later.cycle_length) == pytest.approx((plain.cycle_cost, plain.cycle_length + 7))


@pytest.mark.parametrize("changes", [{}, {"shape": 0.8, "cost_failure": 90}], ids=["smooth", "on the jump"])
def test_elasticities_match_differences(changes):
    row = ROW | {"failure_free_age": 2, "mean_life": 5} | changes
    del row["scale"]
    found = sweep.solve(law="weibull", **row, elasticities=True).iloc[0]
    assert (found["T"] == 2) == bool(changes)
    for name, value in row.items():
        moved = sweep.solve(law="weibull", **row | {name: value * np.exp([-1e-4, 1e-4])})
        slopes = np.diff(np.log(moved[["cost_rate", "T"]]), axis=0)[0] / 2e-4
        assert [found[f"elasticity_{name}"], found[f"T_elasticity_{name}"]] == pytest.approx(slopes, abs=1e-5)
