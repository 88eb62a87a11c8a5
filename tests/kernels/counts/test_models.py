"""`monotone` and `standby` against reference cases, arbitrary precision and their own invariants."""

import json

import numpy as np
import pytest

import sweep
from sweep.kernels.counts.trends import PROCESSES

from ...support.paths import DATA
from .oracle import best_count, curve, random_rows

COSTS = ("repair_cost_rate", "reward_rate", "cost_planned")
OUTPUTS = ("cost_rate", "cycle_cost", "cycle_length", "availability")
STEPPED = "arithmetico_geometric"
UNIT = {
    "up_mean": 40,
    "up_ratio": 1.05,
    "down_mean": 15,
    "down_ratio": 0.95,
    "repair_cost_rate": 10,
    "reward_rate": 50,
    "cost_planned": 5000,
    "replacement_time": 10,
}
FUZZED = [("monotone", process) for process in PROCESSES] + [("standby", STEPPED)]


def monotone(process, **changes):
    return sweep.solve("monotone", process=process, **UNIT | changes)


def one_row(columns, index):
    return {name: float(values[index]) for name, values in columns.items()}


def assert_matches(result, point):
    for name in OUTPUTS:
        assert result[name] == pytest.approx(point[name], rel=1e-9, abs=1e-300), name
    assert abs(result.cost_rate - point["cost_rate"]) <= result.error * abs(point["cost_rate"])


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-8), ("float32", 1e-4)])
@pytest.mark.parametrize("model", ["monotone", "standby"])
@pytest.mark.usefixtures("each_kind_of_code")
def test_reference_cases(model, precision, tolerance):
    for line in (DATA / f"{model}.jsonl").read_text().splitlines():
        case = json.loads(line)
        expect, parameters = case.pop("expect"), case.pop("parameters")
        result = sweep.solve(**case, **parameters, precision=precision).iloc[0]
        assert result.status == "ok"
        assert expect.get("N", result.N) == result.N
        assert result.cost_rate == pytest.approx(expect["cost_rate"], rel=tolerance)


@pytest.mark.parametrize(("model", "process"), FUZZED)
def test_wide_ranges_agree_with_arbitrary_precision(model, process):
    columns = random_rows(model, process, 2000, seed=1)
    counts = np.random.default_rng(2).integers(1, 25, 2000)
    settings = {"process": process, "search": {"N_max": 24}, **columns}
    best, given = sweep.solve(model, **settings), sweep.solve(model, **settings, N=counts)
    assert set(best.status) <= {"ok", "at_limit"}
    assert ((best.status == "at_limit") == (best.N == 24)).all()
    assert best.error.max() <= 1e-8
    assert set(given.status) <= {"ok", "invalid"}
    for index in range(40 if model == "monotone" else 15):
        points = curve(model, one_row(columns, index), process, 24)
        assert best.N[index] == best_count(points)
        assert_matches(best.iloc[index], points[best.N[index] - 1])
        if counts[index] > len(points):
            assert given.status[index] == "invalid"
        else:
            assert_matches(given.iloc[index], points[counts[index] - 1])


@pytest.mark.parametrize(("model", "process"), FUZZED)
def test_float32_keeps_only_rows_that_it_gets_right(model, process):
    columns = random_rows(model, process, 2000, seed=3)
    double, single = (
        sweep.solve(model, process=process, precision=p, **columns) for p in ("float64", "float32")
    )
    assert single.N.equals(double.N)
    assert single.status.equals(double.status)
    difference = (single.cost_rate / double.cost_rate - 1).abs()
    assert (difference <= single.error).all()
    assert single.error.max() <= 1e-4
    assert (difference > 0).mean() > 0.1


@pytest.mark.parametrize("model", ["monotone", "standby"])
def test_units_of_time_and_money_do_not_matter(model):
    columns = random_rows(model, STEPPED, 300, seed=4)
    plain = sweep.solve(model, process=STEPPED, **columns)
    for time, money in ((1e-12, 1e9), (1e12, 1e-9), (1e100, 1e100)):
        factors = {name: time for name in columns if name.endswith(("_mean", "_scale", "_step", "_time"))}
        factors |= {"cost_planned": money, "repair_cost_rate": money / time, "reward_rate": money / time}
        scaled = sweep.solve(model, process=STEPPED, **{n: v * factors.get(n, 1) for n, v in columns.items()})
        assert scaled.N.equals(plain.N)
        np.testing.assert_allclose(scaled.cost_rate * time / money, plain.cost_rate, rtol=1e-9)


@pytest.mark.parametrize("model", ["monotone", "standby"])
def test_no_step_is_geometric_alone_and_in_a_batch(model):
    columns = random_rows(model, "geometric", 100, seed=5)
    geometric = sweep.solve(model, process="geometric", **columns)
    stepped = sweep.solve(model, process=STEPPED, up_step=0, down_step=0, **columns)
    assert stepped.N.equals(geometric.N)
    np.testing.assert_allclose(stepped.cost_rate, geometric.cost_rate, rtol=1e-12)
    alone = sweep.solve(model, process="geometric", **one_row(columns, 7)).iloc[0]
    assert (alone.N, alone.cost_rate) == (geometric.N[7], geometric.cost_rate[7])


def test_partial_products_overflow_without_harm():
    result = monotone("partial_product", N=[20, 64, 101, 1100, 2048])
    assert (result.status == "ok").all()
    np.testing.assert_allclose(result.cost_rate, UNIT["repair_cost_rate"], rtol=1e-14)
    assert (result.cycle_cost == np.inf).all() and (result.cycle_length == np.inf).all()
    assert (result.availability == 0).all()
    # Both sequences explode, and the up times are one squaring ahead.
    racing = monotone("partial_product", up_ratio=[0.97, 0.98], N=2048)
    np.testing.assert_allclose(racing.cost_rate, [-50, 10], rtol=1e-14)


def test_geometric_sums_that_both_overflow_keep_their_ratio():
    result = monotone("geometric", up_ratio=0.5, down_ratio=0.5, N=2048).iloc[0]
    assert result.status == "ok"
    assert result.availability == pytest.approx(80 / 95, rel=1e-9)
    assert result.cost_rate == pytest.approx((10 * 15 - 50 * 80) / 95, rel=1e-9)


def test_ties_go_to_the_smallest_count():
    # So dear a replacement that the cost rate only falls, towards the cost of endless repair.
    row = UNIT | {"cost_planned": 1e7}
    result = monotone("partial_product", **row).iloc[0]
    assert (result.N, result.status) == (best_count(curve("monotone", row, "partial_product", 20)), "ok")
    flat = monotone("geometric", up_ratio=1, down_mean=0, cost_planned=0, replacement_time=0).iloc[0]
    assert (flat.N, flat.cost_rate, flat.status) == (1, -50, "ok")


def test_counts_that_need_a_negative_time_are_skipped():
    # Up times 0.3, 0.2, 0.1 and 0: the last is below zero only by rounding.
    arithmetic = {"up_mean": 0.3, "up_ratio": 1, "up_step": 0.1}
    best = monotone(STEPPED, **arithmetic).iloc[0]
    assert (best.N, best.status) == (4, "ok")
    assert list(monotone(STEPPED, **arithmetic, N=[4, 5]).status) == ["ok", "invalid"]
    # 40·1.5^j − 45.005j is negative only at j = 2 and 3, which rules out every later N too.
    dip = monotone(STEPPED, up_ratio=1 / 1.5, up_step=45.005, N=[2, 4, 30])
    assert list(dip.status) == ["ok", "invalid", "invalid"]
    columns = one_row(random_rows("standby", STEPPED, 1, seed=6), 0) | {"up_step": 1e9}
    assert sweep.solve("standby", process=STEPPED, **columns).status[0] == "invalid"


def test_break_even_is_solved_and_its_error_says_so():
    result = monotone("geometric", cost_planned=[2000, 2000 + 1e-9, 2001], N=1)
    assert (result.status == "ok").all()
    np.testing.assert_allclose(result.cost_rate, [0, 2e-11, 0.02], atol=1e-12)
    assert result.error[1] > 1e-4 and result.error[2] < 1e-10


@pytest.mark.parametrize(("model", "process"), [("monotone", "partial_product"), ("standby", STEPPED)])
def test_elasticities_match_differences_of_optima(model, process):
    columns = random_rows(model, process, 40, seed=7)
    result = sweep.solve(model, process=process, elasticities=True, **columns)
    np.testing.assert_allclose(sum(result[f"elasticity_{name}"] for name in COSTS), 1, rtol=1e-9)
    step = 1e-7
    for name, values in columns.items():
        above, below = (
            sweep.solve(model, process=process, **columns | {name: values * np.exp(h)}) for h in (step, -step)
        )
        difference = np.log(above.cost_rate / below.cost_rate) / (2 * step)
        np.testing.assert_allclose(
            result[f"elasticity_{name}"], difference, rtol=1e-4, atol=1e-5, err_msg=name
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"up_step": 1}, "needs process = 'arithmetico_geometric'"),
        ({"law": "weibull"}, "law: model 'monotone' does not take"),
        ({"search": {"k_max": 5}}, "search.k_max"),
        ({"policy": "age"}, "policy"),
        ({"N": 2.5}, "whole number"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(changes, message):
    with pytest.raises(sweep.InputError, match=message):
        monotone("geometric", **changes)
