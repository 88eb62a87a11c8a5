"""Discounting, downtime and availability."""

import math

import numpy as np
import pytest
from scipy import special, stats

import sweep
from sweep.errors import InputError
from sweep.study import load_study

from ...support.reference import assert_cases, case_groups
from .economic_oracle import EconomicOracle
from .oracle import faults
from .scenarios import draw, row_at, with_economics

pytestmark = pytest.mark.filterwarnings("ignore:discount_rate")

CASES = case_groups("economics")
ROW = {"law": "weibull", "shape": 2.5, "scale": 3, "theta": 0.5, "p": 0.2}
COSTS = {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}
DOWNTIMES = {"downtime_repair": 0.03, "downtime_planned": 0.1, "downtime_failure": 0.5}
ECONOMICS = DOWNTIMES | {"discount_rate": 0.2, "downtime_cost_rate": 6}
TRANSFORMER = {"law": "weibull", "shape": 3.46597396, "scale": 81.443173, "p": 1}
TRANSFORMER |= {"cost_planned": 3, "cost_failure": 11}


@pytest.mark.parametrize("label", CASES)
def test_reference_cases(label):
    assert_cases(CASES[label])


def test_single_precision_keeps_its_tolerance():
    cases = [case for case in CASES["age-weibull-exact"] if case["parameters"].get("discount_rate")]
    frame = assert_cases(
        [case for case in cases if "m" not in case["parameters"]], 1e-4, 1e-3, precision="float32"
    )
    assert np.mean(frame.error > 1e-7) > 0.5


def test_the_transformer_and_its_columns():
    plain, frame = sweep.solve(**TRANSFORMER), sweep.solve(**TRANSFORMER, discount_rate=0.04)
    assert frame["T"][0] == pytest.approx(59.1975, abs=5e-5)
    assert frame.present_value[0] == frame.cost_rate[0] / 0.04
    assert [name for name in frame if name not in plain] == ["discount_rate", "present_value"]


@pytest.mark.parametrize("given", [False, True], ids=["optimised", "given"])
def test_random_rows_match_brute_force(given):
    columns = with_economics(draw("weibull", 400, seed=11), seed=11)
    if given:
        columns["T"] = columns["scale"] * np.geomspace(1e-4, 30, 400)
    frame = sweep.solve(law="weibull", **columns)
    assert "failed" not in set(frame.status)
    for index in np.flatnonzero(frame["T"] > 0)[::4]:
        row = row_at(columns, index)
        bounds = (row["T"],) * 2 if given else (0, np.inf)
        assert not faults(EconomicOracle("weibull", row), frame.iloc[index], bounds), row
    if not given:
        never = sweep.solve(law="weibull", **columns, T=np.inf).cost_rate
        known = frame.saving.notna() & (never > 0) & (frame.cost_rate < np.inf)
        assert known.mean() > 0.95
        np.testing.assert_allclose(frame.saving[known], (1 - frame.cost_rate / never)[known], atol=3e-7)


@pytest.mark.parametrize(
    ("law", "row"),
    [
        (
            "weibull",
            {"shape": 1.29424, "scale": 0.244078, "theta": 0.52514, "p": 0.0017776, "discount_rate": 4.3496},
        ),
        (
            "gompertz",
            {
                "rate": 3.149607,
                "growth": 20206.33,
                "theta": 4.785528,
                "p": 0.320351,
                "discount_rate": 28758.04,
            },
        ),
    ],
)
def test_saving_is_right_where_a_rule_with_half_the_nodes_agrees_by_chance(law, row):
    found = sweep.solve(law=law, **row, **COSTS).iloc[0]
    _, columns = EconomicOracle(law, row | COSTS).curve([found["T"]])
    assert found.saving == pytest.approx(1 - found.cost_rate / columns["cost_rate"][-1, 0], abs=1e-7)


def test_discounted_minimal_repair_saves_against_its_closed_form():
    shape, spent = (each.ravel() for each in np.meshgrid([1.05, 1.5, 3, 8], [0.01, 0.3, 2]))
    frame = sweep.solve(law="weibull", shape=shape, scale=3, p=0, **COSTS, discount_rate=spent / 3, T=4)
    never = COSTS["cost_repair"] * spent / 3 * special.gamma(1 + shape) / spent**shape
    np.testing.assert_allclose(frame.saving, 1 - frame.cost_rate / never, rtol=1e-11)


def test_the_tally_of_a_discounted_cycle_is_undiscounted():
    grid = np.meshgrid([1e-3, 0.5, 3, 40, np.inf], [0, 0.4], [0, 1e-9, 0.3, 1], [0, 0.2])
    age, theta, p, free = (each.ravel() for each in grid)
    row = {"law": "lognormal", "shape": 0.8, "scale": 3, "discount_rate": 0.2, "failure_free_age": free}
    frame = sweep.solve(**row, **COSTS, theta=theta, p=p, T=age)
    clock = -stats.lognorm(0.8, free, 3).logsf(age)
    with np.errstate(all="ignore"):
        failures = np.where(theta > 0, np.expm1(theta * clock) / theta, clock)
        major = -np.expm1(-np.where(theta > 0, np.log1p(p * theta * failures) / theta, p * clock))
        expected = np.where(p > 0, [major, major * (1 - p) / p], [0 * p, failures])
    np.testing.assert_allclose(frame[["p_failure", "repairs"]].T, expected, rtol=1e-9)


@pytest.mark.parametrize("changes", [{}, {"p": 0}, {"m": 2}, {"shape": 0.7}])
def test_results_are_continuous_as_the_rate_and_the_downtimes_go_to_zero(changes):
    small = {name: np.array([1e-11, 0, 1e-11, 0]) for name in DOWNTIMES}
    small |= {"discount_rate": np.array([1e-11, 1e-11, 0, 0]), "downtime_cost_rate": 6}
    plain, frame = (sweep.solve(**ROW | changes, **COSTS, **each) for each in ({}, small))
    assert set(frame.status) == set(plain.status)
    for name in ("T", "cost_rate", "repairs", "p_failure"):
        np.testing.assert_allclose(frame[name], plain[name][0], rtol=1e-7)


def test_the_limits_of_cycles_that_nothing_ends():
    row = COSTS | ECONOMICS | {"law": "weibull", "p": 0, "scale": 3, "T": np.inf, "downtime_repair": 0}
    frame = sweep.solve(**row, shape=[2.5, 1, 1, 1.1], theta=[0, 0.3, 0.9, 0.01])
    # ∫ e^(−rt) dΛ, and λ/(r − θλ) while that is positive.
    failures = [math.gamma(3.5) / 0.6**2.5, 1 / 3 / (0.2 - 0.1), np.inf, np.inf]
    np.testing.assert_allclose(frame.present_value, 0.4 * np.array(failures), rtol=1e-9)
    np.testing.assert_allclose(frame.cycle_length, 1 / 0.2, rtol=1e-9)
    stopped = sweep.solve(**row | {"downtime_repair": 0.5, "discount_rate": 0}, shape=[2.5, 1], theta=0)
    np.testing.assert_allclose(stopped.availability, [0, 3 / 3.5], rtol=1e-9)
    np.testing.assert_allclose(stopped.cost_rate, (0.4 / 0.5 + 6) * (1 - stopped.availability), rtol=1e-9)


def test_a_unit_that_is_cheaper_stopped_than_working_is_at_the_limit():
    free = ECONOMICS | {"downtime_planned": 4, "downtime_cost_rate": 0}
    row = sweep.solve(**ROW | {"shape": 0.8}, **COSTS, **free).iloc[0]
    assert (row["T"], row.status, row.availability, row.repairs) == (0, "at_limit", 0, 0)
    assert row.cost_rate == pytest.approx(2 * 0.2 / -math.expm1(-0.8))


def test_a_failure_free_age_is_discounted_too():
    row = (
        ROW
        | COSTS
        | ECONOMICS
        | {"shape": np.array([0.6, 1, 1.1]), "failure_free_age": 2, "cost_failure": 30}
    )
    frame = sweep.solve(**row)
    assert frame["T"][0] == 2
    for index, shape in enumerate(row["shape"]):
        assert not faults(EconomicOracle("weibull", row | {"shape": shape}), frame.iloc[index])


@pytest.mark.parametrize("rate", [0, 0.2])
def test_no_age_is_more_available_than_the_optimum(rate):
    row = ROW | ECONOMICS | {"discount_rate": rate}
    priced, bare = (sweep.solve(**row, **costs, objective="availability").iloc[0] for costs in (COSTS, {}))
    ages, columns = EconomicOracle("weibull", row | COSTS).curve([priced["T"]])
    place = np.searchsorted(ages, priced["T"])
    assert columns["availability"].argmax() == place
    for name in ("availability", "cost_rate", "repairs"):
        assert priced[name] == pytest.approx(columns[name][place, 0], rel=1e-9)
    assert (bare.status, bare["T"], bare.availability) == ("ok", priced["T"], priced.availability)
    assert bare[["cost_rate", "cycle_cost", "saving", "present_value"]].isna().all()


@pytest.mark.parametrize(
    ("changes", "output"),
    [
        ({}, "cost_rate"),
        ({"shape": 0.9, "theta": 3}, "cost_rate"),
        ({"objective": "availability"}, "availability"),
    ],
    ids=["fast", "general", "availability"],
)
def test_elasticities_match_differences(changes, output):
    row = ROW | COSTS | ECONOMICS | {"p": 0.02} | changes
    found = sweep.solve(**row, elasticities=True).iloc[0]
    assert found.status == "ok"
    for name in row.keys() - {"law", "objective"}:
        moved = sweep.solve(**row | {name: row[name] * np.exp([-1e-4, 1e-4])})
        slopes = np.diff(np.log(moved[[output, "T"]]), axis=0)[0] / 2e-4
        assert [found[f"elasticity_{name}"], found[f"T_elasticity_{name}"]] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    "changes", [{}, {"m": 2, "discount_rate": 0}, {"p": 0, "theta": 0, "shape": 1.2, "T": np.inf}]
)
def test_the_simulator_agrees(changes):
    row = sweep.simulate(**ROW | COSTS | ECONOMICS | changes, cycles=40_000).iloc[0]
    assert row.verdict == "agrees"
    assert row.margin < 0.02 * row.cost_rate and row.availability_margin < 0.03 * (1 - row.availability)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"formula": "published", "discount_rate": 0.1}, "parameters.discount_rate"),
        ({"formula": "published", "downtime_repair": 0.1}, "parameters.downtime_repair"),
        ({"objective": "availability", "downtime_failure": 1}, "parameters.downtime_planned"),
        ({"objective": "uptime"}, "objective"),
        ({"discount_rate": -0.1}, "parameters.discount_rate"),
    ],
)
def test_refusals_name_the_place(changes, place):
    with pytest.raises(InputError) as refusal:
        sweep.solve(**ROW, **COSTS, **changes)
    assert refusal.value.place == place


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"discount_rate": 4}, "400% for each unit of time; check its units"),
        ({"discount_rate": 0.04, "scale": 80_000}, "a whole life to nothing"),
        ({"downtime_cost_rate": 5}, "downtime_cost_rate is unused"),
        ({"downtime_failure": 5}, "downtime is free"),
        ({"discount_rate": [0.01, 0.1]}, None),
    ],
)
def test_doubtful_economics_get_a_warning(changes, warning):
    parameters = TRANSFORMER | changes
    remarks = load_study({"model": "gpp", "law": parameters.pop("law"), "parameters": parameters}).remarks
    assert [warning in remark for remark in remarks] == [True] * bool(warning)
