"""`periods` as users meet it: tables by age, messages, runs, plans, budgets and the report."""

import json
import shutil
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.analysis.forecast import forecast
from sweep.errors import InputError
from sweep.reporting import page

from ..kernels.periods import oracle
from ..kernels.periods.test_periods import COSTS, FAILURES, solve
from ..support.paths import ROOT

LAMPS = {"failed": [0.1, 0.3, 0.6, 1]}


@pytest.fixture
def run(tmp_path):
    def make(parameters, table=None, **settings):
        study = {"model": "periods", **settings, "parameters": parameters}
        if table:
            pd.DataFrame(table).to_csv(tmp_path / "assets.csv", index=False)
            study["scenarios"] = str(tmp_path / "assets.csv")
        return sweep.run(study, tmp_path / "run", overwrite=True, quiet=True).path

    return make


def test_from_a_register_to_the_year_of_each_van_and_the_budget(tmp_path, cli, monkeypatch):
    for name in "vans.toml", "vans.csv", "van_costs.csv":
        shutil.copy(ROOT / "configs" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert cli("run", "vans.toml", "--out", "run").status == 0
    assert cli("robust", "run", "--by", "van", "--out", "plan.xlsx").status == 0
    assert cli("forecast", "run", "--horizon", 8, "--step", 1, "--out", "budget.xlsx").status == 0
    plan, by_age = pd.read_excel("plan.xlsx")[::2].set_index("van"), pd.read_csv("van_costs.csv")
    worth, budget = np.array([[1.04], [1.06], [1.08]]) ** -np.arange(1, 13), np.zeros(8)
    for van in pd.read_csv("vans.csv").itertuples():
        running = van.running_cost_factor * by_age.running_cost.to_numpy()
        resale, age = van.resale_factor * by_age.resale_value.to_numpy(), van.current_age
        rates = (van.cost_planned + (worth * running).cumsum(1) - worth * resale) / worth.cumsum(1)
        life = rates.mean(0).argmin() + 1
        ahead = worth[:, : 12 - age]
        kept = (ahead * (running[age:] - rates[:, [life - 1]])).cumsum(1) - ahead * resale[age:]
        left = np.append(-resale[age - 1], kept.mean(0)).argmin()
        good = np.flatnonzero(rates.mean(0) <= 1.05 * rates.mean(0).min()) + 1
        found = plan.loc[van.van, ["N", "T", "time_left", "T_low_5pct", "T_high_5pct"]]
        assert found.tolist() == [life, life, left, good[0], good[-1]]
        for year in range(9):
            if year:
                budget[year - 1] += running[age]
                age += 1
            if year >= left and (year - left) % life == 0:
                budget[max(year - 1, 0)] += van.cost_planned - resale[age - 1]
                age = 0
    assert plan.time_left.nunique() > 2
    np.testing.assert_allclose(pd.read_excel("budget.xlsx").cost, budget, rtol=1e-12)

    # The run holds its table, and will not go on with another.
    assert (
        json.loads((tmp_path / "run/manifest.json").read_text())["study"]["problem"]["by_age"][
            "running_cost"
        ][0]
        == 3100
    )
    by_age.replace(3100, 3200).to_csv("van_costs.csv", index=False)
    status, _, err = cli("run", "vans.toml", "--out", "run")
    assert status == 2 and "by_age.running_cost[0] was 3100" in err
    capital, others, total = (
        {line.get_label(): line for line in sweep.plot("run", "curves").axes[0].lines}[name].get_ydata()
        for name in ("capital, less resale", "running and failures", "total")
    )
    assert (np.diff(capital) < 0).all() and (np.diff(others) > 0).all()
    np.testing.assert_allclose(capital + others, total)


@pytest.mark.parametrize("limit", [{}, {"max_p_failure": 0.02}])
def test_one_plan_for_scenarios_that_fail(run, limit):
    row = COSTS | FAILURES | limit | {"period": 0.5, "scale": [5, 9, 14]}
    folder = run(row, {"asset": ["a", "b", "c"], "current_age": [0.5, 1.6, None]}, law="weibull")
    plan = sweep.robust(folder, by="asset").policies
    rows = [row | {"scale": scale} for scale in row["scale"]]
    chances = np.mean([1 - oracle.sums(each)[2][1:] for each in rows], axis=0)
    most = np.count_nonzero(chances <= limit.get("max_p_failure", 1))
    rates = np.array([oracle.rates(each)[:most] for each in rows])
    count = rates.mean(0).argmin() + 1
    assert (plan.N[0], plan["T"][0], count == most) == (count, count / 2, bool(limit))
    assert plan.N.max() <= most and plan.T_high_5pct[0] <= most / 2
    for age, left in zip([0.5, 1.6], plan.time_left[:4:2], strict=True):
        values = [
            oracle.values(each | {"current_age": age}, g)
            for each, g in zip(rows, rates[:, count - 1], strict=True)
        ]
        assert left == np.mean(values, axis=0)[: most - round(2 * age) + 1].argmin() / 2
    assert np.isnan(plan.time_left[4])


@pytest.mark.parametrize(
    ("parameters", "settings"),
    [
        (COSTS | FAILURES | {"interest_rate": [0, 0.1], "period": 0.5}, {"law": "weibull"}),
        ({"cost_planned": 1, "cost_failure": [1.01, 9]}, {"by_age": LAMPS}),
        ({"cost_planned": 1, "cost_failure": [1.01, 9]}, {"by_age": LAMPS, "policy": "block"}),
        ({"cost_planned": 500, "running_cost": [-400, 0], "running_cost_step": 30}, {}),
    ],
    ids=["law", "life table", "block", "income"],
)
def test_simulation_agrees_with_the_rows_and_the_long_run(run, parameters, settings, monkeypatch):
    monkeypatch.setattr(forecast, "_FINE_EVENTS", 0)
    folder = run(parameters, **settings)
    assert set(sweep.verify(folder, cycles=40_000).verdict) == {"agrees"}
    first = {name: np.ravel(values)[0].item() for name, values in parameters.items()}
    folder = run(first, **settings)
    with pytest.warns(UserWarning, match="starts new"):
        late = sweep.forecast(folder, horizon=72, step=36).iloc[1]
    assert late.cost == pytest.approx(36 * sweep.load(folder).cost_rate[0], rel=0.02)


def test_a_survivors_unknown_repairs_are_drawn_for_its_budget(run):
    row = COSTS | FAILURES | {"interest_rate": 0, "theta": 1, "cost_failure": 1000, "current_age": 6}
    frame = sweep.forecast(run(row | {"running_cost_growth": 0}, law="weibull"), horizon=1, step=1)
    assert not frame.planned[0]
    chance = 1 - oracle.sums(row, 6)[2][1]
    assert frame.failures[0] == pytest.approx(chance, abs=4 * frame.failures_se[0])
    assert frame.repairs[0] == pytest.approx(chance * 7 / 3, abs=4 * frame.repairs_se[0])


def test_a_challenger_takes_over_the_budget(run):
    row = {
        "cost_planned": 100,
        "running_cost": 10,
        "running_cost_step": 10,
        "resale_value": 100,
        "resale_step": 5,
    }
    with pytest.warns(UserWarning, match="steady successor_cost_rate"):
        frame = sweep.forecast(run(row | {"current_age": 0, "successor_cost_rate": 30}), horizon=4, step=1)
    assert (frame.cost.tolist(), frame.planned.tolist()) == ([10, 20 - 90, 30, 30], [0, 1, 0, 0])


def test_replacing_only_on_failure_is_a_plan_too(run, monkeypatch):
    table = {"hall": ["a", "b"], "cost_planned": [9, 0.1], "current_age": [0, 0]}
    folder = run({"cost_failure": [2, 3]}, table, by_age=LAMPS, policy="block")
    plan = sweep.robust(folder, by="hall").policies[::2]
    assert plan["T"].tolist() == [np.inf, 1] and plan.N.isna().tolist() == [True, False]
    assert plan.mean_cost_rate.tolist() == pytest.approx([2.5 / 3, 0.35])
    monkeypatch.setattr(page, "FIGURES", defaultdict(lambda: lambda *_: []))
    html = sweep.report(folder).read_text("utf-8")
    assert ">never<" in html and 'id="forecast"' in html


def test_a_table_gives_each_row_its_law():
    table = pd.DataFrame({"law": ["weibull", "lognormal"], "shape": [2.5, 0.4]})
    row = COSTS | {name: value for name, value in FAILURES.items() if name != "shape"}
    alone = [solve(**row, law=law, shape=shape).cost_rate[0] for law, shape in table.to_numpy()]
    assert solve(**row, scenarios=table).cost_rate.tolist() == alone


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,running_cost\n1,5\n2,6\n4,7\n", "column 'age': has no age 3"),
        ("age,running_cost\n1,5\n1,6\n", "has age 1 twice"),
        ("age,resale_value\n0,9\n1,6\n", "The price when new is cost_planned"),
        ("age,running_cost\n1,5\n2,\n", "column 'running_cost': at age 2 it has no number"),
        ("age,failed\n1,0.5\n2,0.3\n", "at age 2 it falls from 0.5 to 0.3"),
        ("age,failed\n1,9\n2,100\n", "is 9, which is above 1"),
        ("Year,Operating cost\n1,5\n", 'by_age = .*"Operating cost" = "running_cost", "Year" = "age"'),
        ("age,running_cost\n1,5\n2,much\n", "line 3.*column 'running_cost'.*correct it$"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "van.csv").write_text(text)
    with pytest.raises(InputError, match=f"van.csv.*{words}"):
        solve(by_age=tmp_path / "van.csv", cost_planned=9)


def test_a_table_is_read_however_it_was_saved(tmp_path):
    frame = pd.DataFrame({"age": [3, 1, 2], "Running Cost": [9.5, 1, 2], "salvage": 4})
    frame.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for by_age in frame, frame.set_index("age"), str(tmp_path / "a.csv"), {"file": str(tmp_path / "a.xlsx")}:
        with pytest.warns(UserWarning, match="not .'salvage'.*resale_value"):
            assert solve(by_age=by_age, cost_planned=5).cost_rate[0] == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"by_age": {"running_cost": [1, 2]}, "current_age": 3}, "current_age is beyond by_age"),
        ({"by_age": LAMPS, "cost_failure": 9, "current_age": 4}, "units last 3 periods"),
        ({"by_age": LAMPS, "cost_failure": 9, "max_p_failure": 0.01}, "0.1 of the units fail in the first"),
        ({"by_age": {"running_cost": [1, 2]}, "N": 3}, "N is beyond the end of by_age"),
        ({"by_age": {"running_cost": [1, 2]}, "running_cost_step": 3}, "has running_cost from by_age"),
        ({"by_age": {"running_cost": [1, 2], "failed": [1]}}, "from 1 to 2 entries"),
        ({"by_age": LAMPS, "law": "weibull"}, "in place of a law"),
        ({"by_age": LAMPS, "policy": "block", "interest_rate": 0.1}, "under policy 'block'"),
        ({"policy": "block", "cost_failure": 9}, "needs a law, or by_age"),
        ({"cost_failure": 9}, "only with a law"),
        ({"interest_rate": 0.1, "discount_rate": 0.1}, "give one"),
        ({"successor_cost_rate": 3}, "needs current_age"),
        ({"operating_cost": 3}, "did you mean 'running_cost'"),
        ({"trade_in": 3}, "did you mean 'resale_value'"),
        ({"model": "gpp", "law": "weibull", "by_age": LAMPS}, "set model = 'periods'"),
        ({"model": "gpp", "law": "weibull", "salvage_value": 3}, "resale_value.*model = 'periods'"),
        ({"model": "gpp", "law": "weibull", "running_cost": 3}, "model = 'periods'"),
        ({"model": "gpp", "law": "weibull", "min_reliability": 0.9}, "max_p_failure = 1 minus it"),
        ({"model": "gpp", "law": "uniform"}, "by_age a column failed"),
    ],
)
def test_mistakes_name_the_remedy(arguments, words):
    with pytest.raises(InputError, match=words):
        sweep.solve(**{"model": "periods", "cost_planned": 5} | arguments)


@pytest.mark.parametrize(
    ("setting", "reason"),
    [({"max_p_failure": [1e-9, 0.5]}, "within the first period"), ({"N": [np.inf, 3]}, "all fail by N_max")],
)
def test_a_row_with_no_policy_is_counted_with_its_reason(setting, reason, tmp_path):
    parameters = COSTS | FAILURES | {"period": 0.5, "scale": 100} | setting
    summary = sweep.run(
        {"model": "periods", "law": "weibull", "parameters": parameters}, tmp_path, quiet=True
    )
    ((text, rows),) = summary.invalid.items()
    assert reason in text and rows == summary.statuses["invalid"] == 1


def test_a_percentage_for_a_share_gets_a_warning():
    with pytest.warns(UserWarning, match="interest_rate = 8 is 800%; if 8% is meant, write 0.08"):
        solve(**COSTS | {"interest_rate": 8})


def test_columns_that_gpp_would_pass_over_name_where_they_belong():
    lost = ["operating_cost", "Salvage value (EUR)", "Trade-in", "O&M cost", "min_reliability", "Max risk"]
    table = pd.DataFrame(
        dict.fromkeys([*lost, "operating_hours", "market", "fuel", "cost_planned"], 0.5), [0]
    )
    with pytest.warns(UserWarning) as caught:
        sweep.solve(law="weibull", shape=2.5, scale=10, p=1, cost_failure=5, scenarios=table)
    settings = ["model = 'periods'"] * 4 + ["max_p_failure"] * 2
    for name, setting, warning in zip(lost, settings, caught, strict=True):
        assert repr(name) in str(warning.message) and setting in str(warning.message)
