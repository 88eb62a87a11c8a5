"""The plan's `time_left`, against the least mean of K(x) − g·L(x) on a dense grid."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import sweep
from sweep.analysis.forecast import forecast
from sweep.analysis.robust import cohorts
from sweep.execution.executor import Executor
from sweep.kernels.gpp.keeping import END, START, Keeping
from sweep.kernels.laws.plain import LAWS
from sweep.kernels.renewal.economy import PLAIN
from sweep.reporting import page

from ...kernels.gpp.economic_oracle import EconomicOracle

ROW = {"shape": [1.6, 4], "scale": [3, 9], "theta": 0.4, "p": 0.2}
ROW |= {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}
UNITS = {"asset": list("abcd"), "current_age": [0, 0.9, 1.5, 30], "current_failures": [0, 0, 2, 1]}
DOWNTIME = {"downtime_repair": 0.1, "downtime_planned": 0.2, "downtime_failure": 0.9, "downtime_cost_rate": 3}
TIME_LOST = {"cost_repair": 0, "cost_planned": 0, "cost_failure": 0, "downtime_cost_rate": 1}
WEAK_BATCH = {
    "law": "mixture",
    "components": [
        {"law": "weibull", "shape": 5, "scale": 0.7, "weight": 0.15},
        {"law": "weibull", "shape": "shape", "scale": "scale", "weight": 0.85},
    ],
}


def solved(folder, parameters, table=UNITS, **settings):
    pd.DataFrame(table).to_csv(folder / "assets.csv", index=False)
    study = {"model": "gpp", "law": "weibull", "scenarios": str(folder / "assets.csv"), **settings}
    study = {key: value for key, value in study.items() if value}
    return sweep.run(study | {"parameters": parameters}, folder / "run", quiet=True).path


def plan_of(run):
    return sweep.robust(run, by="asset").policies.query("objective == 'mean_cost'").set_index("asset")


def at(oracle, wanted):
    ages, columns = oracle.curve(wanted)
    places = np.abs(np.log(ages[:, None] / wanted)).argmin(axis=0)
    return columns["cycle_cost"][places, 0], columns["cycle_length"][places, 0]


@np.errstate(all="ignore")
def value(row, rate, times, law="weibull", **components):
    """K − g·L at those times, where g is that rate."""
    factor = 1 + row["theta"] * max(row["current_failures"] - row["m"], 0)
    rest = row | {"theta": row["theta"] / factor, "m": max(row["m"] - row["current_failures"], 0)}
    oracle, now = EconomicOracle(law, rest, **components), row["current_age"]
    new = oracle.hazard
    oracle.hazard = oracle.plain.hazard = lambda x: (
        factor * np.maximum(new(now + np.asarray(x)) - new(now), 0)
    )
    cost, length = at(oracle, times)
    return cost - rate * length


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {}),
        ({"p": 0, "discount_rate": 0.1}, {}),
        ({"discount_rate": 0.1, **DOWNTIME}, {}),
        ({"shape": 12, "p": 1, "cost_failure": 3.5}, {}),
        (DOWNTIME, {"objective": "availability"}),
        ({"p": 0.9}, WEAK_BATCH),
    ],
    ids=["harm", "discounted", "downtime", "two dips", "availability", "mixture"],
)
def test_no_other_time_costs_less_on_average(tmp_path, changes, settings):
    run = solved(tmp_path, ROW | changes, UNITS | {"current_age": [0, 0.9, 1.5, 3.5]}, **settings)
    frame, plan = sweep.load(run), plan_of(run)
    assert (plan.time_left > 0).sum() >= 2
    law = settings if "law" in settings else {"law": "weibull"}
    for asset, rows in frame.groupby("asset"):
        left, rows = plan.time_left[asset], rows.loc[:, "shape":"current_failures"].to_dict("records")
        near = max(left, 1e-9) * (1 + 1e-3 * np.arange(-1, 2))
        times = np.append(near, np.geomspace(1e-9, 12, 300))
        rows = [row | TIME_LOST if "objective" in settings else row for row in rows]
        rates = [np.divide(*at(EconomicOracle(row=row, **law), np.array([plan["T"][asset]]))) for row in rows]
        mean = np.mean([value(*each, times, **law) for each in zip(rows, rates, strict=True)], axis=0)
        assert mean[1] <= np.nanmin(mean) + 1e-9
        if left:
            assert abs(1e-3 * (mean[2] - mean[0]) / 2 / (mean[0] - 2 * mean[1] + mean[2])) < 2e-5


@pytest.mark.parametrize(("p", "m"), [(0, 1), (0.2, 3), (0.05, 12), (0.2, 0)])
def test_the_cost_of_keeping_a_unit_with_harmless_repairs_left(p, m):
    row = ROW | {"shape": 2.5, "scale": 3, "p": p, "m": m, "current_age": 1, "current_failures": 0}
    times, rises = np.geomspace(1e-9, 8, 160), np.empty(159)
    asked = row | {"cost_rate": 1.5, START: times[:-1], END: times[1:]}
    Executor("cpu").run(Keeping(LAWS["weibull"], PLAIN, True), asked, range(159), {"rise": rises}, "float64")
    np.testing.assert_allclose(rises, np.diff(value(row, 1.5, times)), rtol=1e-7, atol=1e-9)


def test_a_new_unit_without_doubt_about_its_life_has_the_policys_age_left(tmp_path):
    """Scenarios that differ only in a cost that is never paid, under two laws stated by their mean lives."""
    table = {"asset": ["a", "b"], "law": ["weibull", "gamma"], "current_age": [0, 1.5]}
    row = {"shape": 3, "mean_life": 5, "p": 1, "cost_repair": [1, 2], "cost_planned": 1, "cost_failure": 6}
    plan = plan_of(solved(tmp_path, row | {"failure_free_age": 1}, table, law=None))
    np.testing.assert_allclose(plan.time_left, plan["T"] - [0, 1.5], rtol=1e-5)


@pytest.mark.parametrize("p", [0, 0.02, 1])
def test_a_unit_that_never_wears_is_kept(tmp_path, p):
    plan = plan_of(solved(tmp_path, ROW | {"shape": [0.51, 0.9, 1], "theta": 0, "p": p}))
    assert (plan.time_left == np.inf).all()


def test_the_mean_chance_of_a_major_failure_is_held_to_its_limit(tmp_path):
    table = UNITS | {"current_age": [0, 0.5, 30, None], "max_p_failure": [0.01, 0.01, 0.9, 0.01]}
    run = solved(tmp_path, ROW | {"theta": 0}, table)
    result = sweep.robust(run, by="asset")
    plan, shapes, scales = result.policies.set_index("asset"), [[1.6], [4]], np.array([3, 9])
    age = brentq(lambda t: np.mean(-np.expm1(-0.2 * (t / scales) ** shapes)) - 0.01, 0.1, 9)
    np.testing.assert_allclose(plan["T"].drop("c"), age, rtol=1e-8)
    np.testing.assert_allclose(plan.time_left[::2], [age, age - 0.5, 0, np.nan], rtol=1e-8)
    assert plan["T"]["c"].min() > 2 * age and plan.T_high_5pct.iloc[0] == pytest.approx(age)
    assert "For asset 'a', 'b', 'd': a policy is set by max_p_failure" in " ".join(result.notes)
    with pytest.warns(UserWarning, match="1 asset has an empty cell"):
        assert sweep.forecast(run, horizon=1, step=1).cost[0] > 0


def test_a_group_that_is_streamed_gets_the_same_time(tmp_path, monkeypatch):
    run = solved(tmp_path, ROW | {"scale": list(np.linspace(3, 9, 40))})
    held = plan_of(run)
    monkeypatch.setattr(cohorts, "_HELD_ROWS", 64)
    monkeypatch.setattr(cohorts, "_SAMPLE_ROWS", 32)
    np.testing.assert_allclose(plan_of(run).time_left, held.time_left, rtol=1e-4)


def test_the_spreadsheet_the_forecast_and_the_report_follow_one_plan(tmp_path, cli, monkeypatch):
    """No failure ends a cycle, so each first replacement is certain. Asset c is young but often repaired."""
    table = UNITS | {"current_age": [0, 2, 1, 30], "current_failures": [0, 0, 9, 1]}
    run = solved(tmp_path, ROW | {"p": 0}, table)
    assert cli("robust", run, "--by", "asset", "--out", tmp_path / "plan.xlsx").status == 0
    sheet = pd.read_excel(tmp_path / "plan.xlsx").set_index("asset")
    assert sheet.columns[-1] == "time_left" and sheet.time_left[1::2].isna().all()
    plan = sheet[::2]
    periods = sweep.forecast(run, horizon=6, step=0.25, by="asset")
    for asset, own in periods.groupby("asset"):
        dates = plan.time_left[asset] + plan["T"][asset] * np.arange(3)
        expected = np.bincount(np.searchsorted(own.end, dates), minlength=25)[:24]
        assert own.planned.tolist() == expected.tolist()
    assert plan.time_left["c"] < plan.time_left["b"] and plan.time_left["c"] < plan["T"]["c"] - 2

    monkeypatch.setattr(forecast, "choose_plan", None)
    monkeypatch.setattr(page, "FIGURES", defaultdict(lambda: lambda *_: []))
    html = sweep.report(run).read_text("utf-8")
    assert 'id="forecast"' in html
    assert re.findall(r">([a-d])</t", html)[:4] == list(plan.time_left.sort_values().index)
