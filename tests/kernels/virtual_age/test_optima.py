"""The best interval, and its comparison with never replacing."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import sweep
from benchmarks.baselines import virtual_age_numpy
from benchmarks.baselines.virtual_age_reference import Reference
from benchmarks.hunts.virtual_age import hunt
from benchmarks.speed import virtual_age
from benchmarks.speed.rates import worst_errors
from sweep.execution.tuning import Tuning
from sweep.kernels.laws.plain import LAWS
from sweep.kernels.virtual_age.spectral import COARSE, FINE, SpectralCollocation

from ...support.paths import DATA
from .support import assert_close, crossed, solve

CASES = defaultdict(list)
for case in map(json.loads, (DATA / "virtual_age.jsonl").read_text().splitlines()):
    CASES[case["law"] + "-given" * ("T" in case["parameters"])].append(case)


def assert_cases(cases, cost_tolerance, age_tolerance, **options):
    frame = solve(
        law=cases[0]["law"], **pd.DataFrame([c["parameters"] for c in cases]).to_dict("list"), **options
    )
    assert (frame.status == "ok").all() and frame.error.max() <= cost_tolerance
    for name, expected in pd.DataFrame([c["expect"] for c in cases]).items():
        assert_close(frame[name], expected, age_tolerance if name == "T" else cost_tolerance)
    return frame


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    assert_cases(CASES[name], 1e-6, 1e-4)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases_as_in_a_large_study(name, monkeypatch):
    """The first solver and its pricer are tuned, and what they leave is treated as stragglers are."""
    law = LAWS[CASES[name][0]["law"]]
    first = SpectralCollocation(law, COARSE if law.traits.exponent else FINE)
    monkeypatch.setattr(Tuning, "is_tuned", lambda self, kernel, *_, **__: kernel == first)
    assert_cases(CASES[name], 1e-6, 1e-4)


def test_single_precision():
    frame = assert_cases(CASES["weibull-given"], 1e-4, 1e-3, precision="float32")
    assert (frame.repairs == frame.repairs.astype("float32")).any(), "every row was solved again in float64"


@pytest.mark.parametrize("age_kept", [1, 1 - 1e-9])
def test_keeping_all_the_age_is_minimal_repair(age_kept):
    rows = crossed(shape=[1.05, 2, 9], cost_repair=[1e-5, 0.3, 1e7])
    shape, frame = rows["shape"], solve(**rows, scale=70, age_kept=age_kept)
    ages = 70 * (rows["cost_repair"] * (shape - 1)) ** (-1 / shape)
    assert_close(frame["T"], ages, 1e-4)
    assert_close(frame.cost_rate, shape / (shape - 1) / ages)
    assert (frame.saving == 1).all()


def test_block_replacement_never_beats_age_replacement():
    rows = crossed(shape=[0.7, 1, 1.5, 3, 10], cost_repair=[0.5, 1.5, 3, 8, 100])
    block = solve(**rows, scale=1, age_kept=0)
    age = sweep.solve(
        law="weibull", shape=rows["shape"], scale=1, p=1, cost_planned=1, cost_failure=rows["cost_repair"]
    )
    finite = block.status == "ok"
    assert 5 < finite.sum() < 20 and (block.cost_rate > age.cost_rate)[finite].all()
    assert_close(
        block.cost_rate[~finite], (rows["cost_repair"] / special.gamma(1 + 1 / rows["shape"]))[~finite]
    )
    assert (block.cost_rate >= age.cost_rate * (1 - 1e-9)).all()


def test_two_exponential_stages_are_worth_replacing_only_above_a_cost_ratio_of_four():
    frame = solve(law="gamma", shape=2, scale=1, age_kept=0, cost_repair=[3.9, 4.5, 9])
    ages = [optimize.brentq(lambda t, c=c: 1 - (1 + 2 * t) * np.exp(-2 * t) - 4 / c, 0, 20) for c in (4.5, 9)]
    assert list(frame.status) == ["never", "ok", "ok"] and frame.cost_rate[0] == pytest.approx(3.9 / 2)
    assert_close(frame["T"][1:], ages, 1e-4)


def test_hazards_that_do_not_rise_for_ever_leave_the_limit_best():
    frame = solve(shape=[0.4, 0.4, 1], scale=2, age_kept=[0, 0.3, 0.3], cost_repair=20)
    assert (frame.status == "never").all()
    assert_close(frame.cost_rate, [10 / special.gamma(3.5), 0, 10])
    hump = {"law": "lognormal", "shape": 0.5, "scale": 1, "age_kept": 0.5, "cost_repair": 2}
    assert solve(**hump)[["T", "cost_rate", "status"]].iloc[0].tolist() == [np.inf, 0, "never"]
    bounded = solve(**hump, search={"T_max": 1.5}).iloc[0]
    assert_close((bounded.cost_rate, bounded["T"]), Reference("lognormal", hump, 1.5, 100).optimum(2))


def test_a_dip_gives_way_to_a_far_optimum_when_little_age_is_kept():
    process = {"shape": 4, "scale": 1, "age_kept": 0.01}
    row = solve(**process, cost_repair=1.3).iloc[0]
    cost_rate, age = Reference("weibull", process, 16, 250).optimum(1.3)
    assert 3 < age < 15
    assert (row.cost_rate, row["T"]) == (pytest.approx(cost_rate, rel=1e-6), pytest.approx(age, rel=1e-4))


def test_the_end_of_a_failure_free_age_can_be_best():
    frame = solve(shape=[0.8, 1], scale=1, failure_free_age=2, age_kept=0, cost_repair=5)
    assert frame[["T", "cost_rate", "repairs", "status"]].to_numpy().tolist() == [[2, 0.5, 0, "ok"]] * 2


@pytest.mark.parametrize(
    ("search", "age"), [({"T_max": 0.2}, 0.2), ({"T_min": 3}, 3), ({"T_min": 9, "T_max": 9}, 9)]
)
def test_a_bound_that_holds_the_optimum_is_reported(search, age):
    row = solve(shape=2, scale=1, age_kept=1, cost_repair=4, search=search).iloc[0]
    assert (row["T"], row.status) == (age, "at_limit")
    assert row.cost_rate == pytest.approx((1 + 4 * age**2) / age, rel=1e-6)


def test_the_hunt_finds_no_missed_minimum():
    tally = hunt(["weibull"], processes=8, seed=1, cells=120)
    assert tally["with several minima"] > 200 and tally["checked to 1e-5"] > 200
    assert not tally["failed"] + tally["beaten"] + tally["mispriced"]


def test_a_row_does_not_depend_on_the_rows_beside_it():
    rows = crossed(shape=[0.9, 2.2, 6], age_kept=[0, 0.003, 0.6], cost_repair=[0.4, 7], scale=[1, 30])
    together = solve(**rows).drop(columns="scenario")
    for number in range(0, len(together), 5):
        alone = solve(**{name: values[number] for name, values in rows.items()}).drop(columns="scenario")
        assert alone.iloc[0].equals(together.iloc[number].rename(0))


@pytest.mark.parametrize("name", ["partial repair", "block replacement"])
def test_the_numpy_baseline_solves_the_same_problem(name):
    columns = virtual_age.WORKLOADS[name].draw(8)
    theirs = virtual_age_numpy.each_row(columns, virtual_age_numpy.Mesh(48, 3))
    cost_error, age_error = worst_errors(theirs, columns, virtual_age.ours(columns))
    assert cost_error < 1e-6 and age_error < 1e-4
