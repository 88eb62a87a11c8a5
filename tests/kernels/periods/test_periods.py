"""The `periods` kernels, against the reference cases, their definition, and the continuous models."""

import json

import numpy as np
import pytest
from scipy import special, stats

import sweep
from sweep.execution.programs import Program

from ...support.paths import DATA
from . import oracle

CASES = [json.loads(line) for line in (DATA / "periods.jsonl").read_text().splitlines()]
COSTS = {"cost_planned": 1000, "running_cost": 60, "running_cost_growth": 0.1, "running_cost_step": 5}
COSTS |= {"resale_value": 700, "depreciation": 0.15, "resale_step": 8, "interest_rate": 0.06}
FAILURES = {"shape": 2.5, "scale": 9, "p": 0.3, "theta": 0.2, "cost_repair": 80, "cost_failure": 3000}


def solve(**arguments):
    return sweep.solve("periods", **arguments)


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-8), ("float32", 1e-4)])
@pytest.mark.usefixtures("each_kind_of_code")
def test_reference_cases(precision, tolerance):
    for case in CASES if precision == "float64" else [c for c in CASES if "law" not in c]:
        settings = {key: value for key, value in case.items() if key not in ("parameters", "expect")}
        row, expect = sweep.solve(**settings, **case["parameters"], precision=precision), dict(case["expect"])
        assert row.status[0] == expect.pop("status"), case
        assert row.N.isna()[0] == ("N" not in expect), case
        for name, value in expect.items():
            assert row[name][0] == pytest.approx(float(value), rel=tolerance), case


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_new_unit_has_its_whole_life_left(precision):
    frame = solve(**COSTS | {"running_cost": np.geomspace(1, 1e4, 50)}, current_age=0, precision=precision)
    assert frame.time_left.tolist() == frame["T"].tolist()


@np.errstate(all="ignore")
def test_random_rows_follow_the_definition_within_their_limit_on_risk():
    rng, count = np.random.default_rng(0), 150
    rows = {name: value * rng.uniform(0.3, 2, count) for name, value in (COSTS | FAILURES).items()}
    rows["running_cost"] -= 50
    rows["p"] *= rng.random(count) < 0.8
    rows["theta"] *= rng.random(count) < 0.7
    rows |= {"period": rng.choice([0.25, 1], count), "current_age": rng.uniform(0, 4, count)}
    rows["max_p_failure"] = rng.choice([1, 0.03], count)
    frame = solve(law="weibull", **rows)
    assert {"ok", "at_limit", "invalid", "never"} == set(frame.status)
    for index, found in frame.iterrows():
        row = {name: values[index] for name, values in rows.items()}
        rates, safe = oracle.rates(row), np.count_nonzero(1 - oracle.sums(row)[2][1:] <= row["max_p_failure"])
        assert (found.status == "invalid") == (safe == 0)
        if found.status == "never":
            assert found.cost_rate == pytest.approx(np.nanmin(rates), rel=2e-9) == rates[-1]
        elif safe:
            assert (found.N, found.cost_rate) == (
                np.nanargmin(rates[:safe]) + 1,
                pytest.approx(np.nanmin(rates[:safe])),
            )
            assert found.status == "at_limit" or np.nanargmin(rates) + 1 == found.N
            values = oracle.values(row, found.cost_rate)[
                : max(safe - round(row["current_age"] / row["period"]), 0) + 1
            ]
            assert found.time_left == row["period"] * np.flatnonzero(values <= np.nanmin(values) + 1e-7)[-1]


def test_as_the_period_shrinks_it_tends_to_the_continuous_models():
    """The textbooks pay for a unit when it is bought, which adds the interest on its price."""
    row, periods = (
        FAILURES | {"law": "weibull", "cost_planned": 1000, "discount_rate": 0.1},
        [0.16, 0.04, 0.01],
    )
    limit, near = sweep.solve(**row).iloc[0], solve(**row, period=periods, search={"N_max": 1024})
    lamps = {"law": "weibull", "shape": 2.5, "scale": 3, "cost_planned": 1}
    block = sweep.solve("virtual_age", **lamps, age_kept=0, cost_repair=9).iloc[0]
    grouped = solve(policy="block", **lamps, cost_failure=9, period=periods, search={"N_max": 256})
    for frame, age, rate in (near, limit["T"], limit.cost_rate + 100), (grouped, block["T"], block.cost_rate):
        gaps = np.abs(frame.cost_rate / rate - 1)
        assert (gaps < 0.1 * frame.period).all() and gaps[2] < gaps[0] / 8
        assert (np.abs(frame["T"] - age) <= 2 * frame.period).all()


@pytest.mark.parametrize(
    ("law", "shape", "scale", "survival"),
    [("weibull", [0.5, 4, 30], 400, stats.weibull_min.sf), ("loglogistic", [2], 30, None)],
)
def test_replacement_on_failure_counts_the_whole_tail(law, shape, scale, survival):
    frame = solve(policy="block", law=law, shape=shape, scale=scale, cost_planned=9, cost_failure=1)
    if survival:
        lives = [survival(np.arange(2e6), each, scale=scale).sum() for each in shape]
    else:
        lives = [(1 + np.pi * scale / np.tanh(np.pi * scale)) / 2]
    assert set(frame.status) == {"never"}
    np.testing.assert_allclose(frame.cost_rate, np.reciprocal(lives), rtol=1e-9)


def test_nothing_overflows_to_nan():
    far = {"running_cost_growth": [0.1, 0.9, 0.9, 0], "interest_rate": [0.9, 0, 0.9, 0], "p": [0, 0, 1, 0.3]}
    row = COSTS | FAILURES | far | {"law": "weibull"}
    best, last = solve(**row, search={"N_max": 2048}), solve(**row, N=2048)
    assert best.cost_rate.tolist() == solve(**row).cost_rate.tolist()
    assert (last.status == "ok").all() and not last.loc[:, "N":].isna().any(axis=None)
    assert last.cost_rate[1] == np.inf and last.cost_rate[2:].lt(2000).all()


def test_a_unit_that_never_wears_is_never_replaced():
    row = solve(law="weibull", shape=1, scale=2, p=1, cost_planned=1, cost_failure=5, current_age=3).iloc[0]
    assert (row.status, row["T"], row.time_left) == ("never", np.inf, np.inf)
    assert row.cost_rate == pytest.approx(5 * special.exprel(-0.5) / 2, rel=1e-9)


def test_an_old_unit_is_kept_beyond_the_search_and_a_cut_is_marked():
    row = {"cost_planned": 50, "running_cost_step": 1}
    frame = solve(**row, current_age=[70, 70, 3, np.nan], successor_cost_rate=[80.5, np.nan, 500, 9])
    np.testing.assert_array_equal(frame.time_left, [11, 0, 61, np.nan])
    assert frame.status.tolist() == ["ok", "ok", "at_limit", "ok"]


def test_a_unit_kept_to_n_max_is_marked_if_its_table_goes_on():
    row = {"cost_planned": 10, "by_age": {"running_cost": [1, 20, 30, 40, 50, 60]}, "successor_cost_rate": 99}
    cut, whole = (solve(**row, current_age=1, search={"N_max": most}).iloc[0] for most in (4, 6))
    assert (cut.N, cut.time_left, cut.status) == (1, 3, "at_limit")
    assert (whole.N, whole.time_left, whole.status) == (1, 5, "ok")


def test_elasticities_are_the_slopes_of_the_definition():
    row = COSTS | FAILURES
    found = solve(law="weibull", **row, elasticities=True).iloc[0]
    for name, value in (row | {"period": 1}).items():
        low, high = (oracle.rates(row | {name: value * np.exp(step)})[found.N - 1] for step in (-1e-5, 1e-5))
        assert found[f"elasticity_{name}"] == pytest.approx(np.log(high / low) / 2e-5, abs=1e-7), name
    lamps = {"by_age": {"failed": [0.1, 0.5, 1]}, "cost_planned": 1, "cost_failure": [20, 1]}
    frame = solve(policy="block", **lamps, elasticities=True)
    np.testing.assert_allclose(frame.elasticity_cost_failure, [2 / 3, 1])


def test_a_failure_free_age_delays_the_law():
    row = {
        "law": "weibull",
        "shape": 2.5,
        "scale": 9,
        "cost_planned": 1,
        "cost_failure": 6,
        "policy": "block",
    }
    failed = stats.weibull_min.cdf(np.arange(1, 65), 2.5, loc=2.5, scale=9)
    tabled = solve(policy="block", by_age={"failed": failed}, cost_planned=[1, 9], cost_failure=6)
    frame = solve(**row | {"cost_planned": [1, 9]}, failure_free_age=2.5)
    assert frame.status.tolist() == tabled.status.tolist() == ["ok", "never"]
    np.testing.assert_allclose(frame.cost_rate, tabled.cost_rate, rtol=1e-10)


def test_a_new_table_compiles_nothing(monkeypatch):
    solve(by_age={"running_cost": [1, 2, 9]}, cost_planned=5)
    monkeypatch.setattr(Program, "function", None)
    by_age = {"running_cost": np.arange(300.0), "resale_value": np.zeros(300)}
    assert solve(by_age=by_age, cost_planned=5000).N[0] == 100
