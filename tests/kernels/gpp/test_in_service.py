"""The time left for the unit now in service."""

import json

import numpy as np
import pytest

import sweep
from sweep.errors import InputError

from ...support.paths import DATA
from ...support.reference import assert_cases, case_groups
from .economic_oracle import EconomicOracle, time_left_faults
from .scenarios import draw, row_at, with_economics

pytestmark = pytest.mark.filterwarnings("ignore:discount_rate")

CASES = case_groups("in_service")
WRONG_ROWS = [json.loads(line) for line in (DATA / "wrong_rows.jsonl").read_text().splitlines()]
ROW = {"law": "weibull", "shape": 2.5, "scale": 3, "theta": 0, "p": 0.2}
ROW |= {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}


@pytest.mark.parametrize("label", CASES)
def test_reference_cases(label):
    assert_cases(CASES[label])


@pytest.mark.parametrize("case", WRONG_ROWS, ids=range(len(WRONG_ROWS)))
def test_overflows_plateaus_and_ages_that_the_discount_hides(case):
    row, tolerances = sweep.solve(**case["call"]).iloc[0], {"T": 1e-6, "cost_rate": 1e-8, "time_left": 1e-5}
    assert row.status == "ok"
    for name in case["expect"].keys() - {"status"}:
        assert row[name] == pytest.approx(case["expect"][name], rel=tolerances[name])


def test_an_age_that_the_discount_hides_and_a_delay_keeps_from_being_placed():
    row = {"shape": 1.1, "scale": 1, "theta": 0.01, "m": 2, "p": 0, "discount_rate": 2}
    row |= {"cost_planned": 100, "cost_repair": 0.2}
    found = sweep.solve(law="weibull", **row).iloc[0]
    ages, curve = EconomicOracle("weibull", row).curve(np.array([found["T"]]))
    assert found.status == "at_limit"
    assert found.cost_rate == pytest.approx(curve["cost_rate"][np.abs(ages - found["T"]).argmin(), 0], 1e-8)
    assert found.cost_rate < np.nanmin(curve["cost_rate"]) * (1 + 2e-9)


def test_a_gain_that_is_small_only_beside_the_undiscounted_planned_cost_is_no_tie():
    row = {"shape": 0.135, "scale": 8.5, "p": 0.003, "discount_rate": 3.17, "current_age": 0.5}
    row |= {"cost_repair": 460, "cost_planned": 1560, "cost_failure": 940_000}
    found = sweep.solve(law="lognormal", **row).iloc[0]
    assert found["T"] < 12 and found.cycle_cost < 1e-9 * found.cost_planned
    assert found.time_left == pytest.approx(found["T"] - 0.5, rel=1e-5)


def test_a_new_unit_is_kept_to_its_best_age_though_the_cycle_dwarfs_a_planned_cost():
    row = {"shape": 1.049, "scale": 7.2, "p": 0, "cost_repair": 0.0387, "cost_planned": 1.649}
    thetas = np.geomspace(0.004, 0.1, 24)
    frame = sweep.solve(law="lognormal", **row, theta=thetas, current_age=0, current_failures=0)
    assert frame.cycle_cost.max() > 1e50 and (frame.status == "ok").all()
    np.testing.assert_allclose(frame.time_left, frame["T"], rtol=1e-6)


def test_an_empty_cell_leaves_only_the_time_left_null():
    frame = sweep.solve(**ROW, current_age=[1, np.nan, 1], current_failures=[0, 0, np.nan])
    assert list(frame.time_left.isna()) == [False, True, True]
    assert len(frame[["T", "cost_rate", "status"]].drop_duplicates()) == 1


@pytest.mark.parametrize("changes", [{}, {"failure_free_age": 2}])
def test_without_harm_it_is_what_is_left_of_the_best_age(changes):
    ages = np.array([0, 1, 3, 50])
    frame = sweep.solve(**ROW | changes, current_age=ages, current_failures=3)
    np.testing.assert_allclose(frame.time_left, np.maximum(frame["T"] - ages, 0), rtol=1e-8)
    plain = sweep.solve(**ROW | changes)
    assert [name for name in frame if name not in plain] == ["current_age", "current_failures", "time_left"]
    assert set(frame["T"]) == set(plain["T"])


def test_under_availability_too():
    downtimes = {"downtime_planned": 0.1, "downtime_failure": 0.9, "objective": "availability"}
    row = sweep.solve(**ROW, **downtimes, current_age=0.5).iloc[0]
    assert row.time_left == pytest.approx(row["T"] - 0.5, rel=1e-8)


def test_a_unit_that_only_improves_is_kept():
    frame = sweep.solve(**ROW | {"shape": [0.7, 0.7, 1, 1], "p": [0, 1, 0, 1]}, current_age=2)
    assert list(frame.time_left) == [np.inf] * 4


@pytest.mark.parametrize("economics", [False, True], ids=["plain", "discounted"])
def test_no_time_on_a_dense_grid_is_better(economics):
    rng, columns = np.random.default_rng(5), draw("weibull", 150, seed=5)
    columns["shape"] = np.minimum(columns["shape"], rng.uniform(0.6, 4, 150))
    if economics:
        columns = with_economics(columns, seed=5)
        columns["discount_rate"] += 0.01 / columns["scale"]
    columns["current_age"] = columns["scale"] * np.exp(rng.uniform(-4, 0.5, 150))
    columns["current_failures"] = rng.integers(0, 4, 150)
    frame = sweep.solve(law="weibull", **columns)
    assert "failed" not in set(frame.status)
    assert (frame.time_left.between(0, np.inf, "neither") & (frame["shape"] < 1)).any()
    for index in range(0, 150, 2):
        row = row_at(columns, index)
        assert not time_left_faults("weibull", row, frame.iloc[index]), row


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"onset": 1}, "onset"),
        ({"m_pmf": [0.5, 0.5]}, "m_pmf"),
        ({"policy": "age_count"}, "policy 'age_count'"),
        ({"current_age": None, "current_failures": 2}, "needs current_age"),
    ],
)
def test_what_it_cannot_be_given_with_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        sweep.solve(**ROW | {"current_age": 1} | changes)


def test_harmful_repairs_without_their_number_get_a_warning():
    with pytest.warns(UserWarning, match="give current_failures"):
        sweep.solve(**ROW | {"theta": 0.5}, current_age=1)
