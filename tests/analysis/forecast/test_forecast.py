"""The forecast, against closed forms, renewal functions and the solver's own cost rates."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sweep
from sweep.analysis.forecast import forecast
from sweep.analysis.forecast.replications import Replications
from sweep.errors import InputError, SweepError
from sweep.runs import progress

COSTS = {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}
pytestmark = pytest.mark.filterwarnings("ignore:The study has no current_age")


@pytest.fixture
def run(tmp_path):
    def make(parameters, table=None, **settings):
        study = {"model": "gpp", "law": "weibull", **settings, "parameters": parameters}
        if table:
            pd.DataFrame(table).to_csv(tmp_path / "assets.csv", index=False)
            study["scenarios"] = str(tmp_path / "assets.csv")
        sweep.run({k: v for k, v in study.items() if v}, tmp_path / "run", overwrite=True, quiet=True)
        return tmp_path / "run"

    return make


def assert_near(frame, name, expected):
    assert (np.abs(frame[name] - expected) <= 4.5 * frame[f"{name}_se"] + 1e-9).all(), frame


def test_minimal_repair_from_each_present_age(run):
    """With Λ = (t/2)², costs 1 and 4 give T = 4. The third asset is overdue."""
    ages = np.array([0, 1.3, 7])
    table = {"asset": ["001", "007", "=x"], "site": ["a", "b", "a"], "current_age": ages}
    folder = run({"shape": 2, "scale": 2, "p": 0, "cost_repair": 1, "cost_planned": 4}, table)
    each = sweep.forecast(folder, horizon=9.5, step=1.5, by="asset")
    assert each.asset.tolist() == np.repeat(table["asset"], 7).tolist()
    assert (each.start[6], each.end[6]) == (9, 9.5)
    dates = np.minimum(ages, 4)[:, None] + np.append(0, each.end[:7])
    cycles, since = np.divmod(dates, 4)
    repairs = np.diff(4 * cycles + (since / 2) ** 2).ravel()
    cycles[:, 0] = 0
    assert each.planned.tolist() == np.diff(cycles).ravel().tolist()
    assert_near(each, "repairs", repairs)
    assert_near(each, "cost", repairs + 4 * each.planned)
    assert not each.failures.any()
    assert each.repairs.sum() == pytest.approx(repairs.sum(), rel=0.003)

    fleet = sweep.forecast(folder, horizon=9.5, step=1.5)
    np.testing.assert_allclose(fleet.cost, each.groupby("end").cost.sum(), rtol=1e-10)
    for column, share in ("cost_low", 0.05), ("cost_high", 0.95):
        exact = stats.poisson.ppf(share, repairs.reshape(3, 7).sum(axis=0)) + 4 * fleet.planned
        assert np.abs(fleet[column] - exact).max() <= 1
    assert fleet.equals(sweep.forecast(folder, horizon=9.5, step=1.5))
    assert not fleet.equals(sweep.forecast(folder, horizon=9.5, step=1.5, seed=1))


def test_failures_follow_the_renewal_function_of_each_rows_law(run):
    """A failure costs no more than the plan, so nothing is replaced before it fails."""
    table = {"law": ["gamma", "weibull"], "kind": [1, 2], "shape": [2, 1], "current_age": [0, 5]}
    folder = run({"scale": 1, "p": 1, "cost_planned": 1, "cost_failure": 1}, table, law=None)
    frame, t = sweep.forecast(folder, horizon=6, step=1, by="kind"), np.arange(7)
    assert_near(frame, "failures", np.append(np.diff(t / 2 + np.expm1(-2 * t) / 4), np.ones(6)))
    assert not frame.planned.any()


def test_a_units_past_repairs_bring_its_next_failures_forward(run):
    row = {"shape": 2, "scale": 2, "theta": 0.3, "m": 1, "p": 0, "cost_repair": 0.01, "cost_planned": 9}
    frame = sweep.forecast(run(row | {"current_age": 1, "current_failures": 4}), horizon=2, step=1)
    passed = ((1 + np.arange(3)) / 2) ** 2 - 0.25
    assert_near(frame, "repairs", np.diff((1 + 0.3 * 3) * np.expm1(0.3 * passed) / 0.3))


def test_block_replacement_starts_part_way_through_its_interval(run):
    row = {"shape": 2, "scale": 1, "age_kept": 0, "cost_repair": 20, "cost_planned": 1}
    folder = run(row, {"current_age": [0.2]}, model="virtual_age", law="gamma")
    interval = sweep.load(folder)["T"][0]
    frame = sweep.forecast(folder, horizon=3, step=0.5)
    cycles, since = np.divmod(0.2 + np.arange(7) / 2, interval)

    def renewals(t):
        return t / 2 + np.expm1(-2 * t) / 4

    assert_near(frame, "repairs", np.diff(cycles * renewals(interval) + renewals(since)))
    assert frame.planned.tolist() == np.diff(cycles).tolist()


@pytest.mark.parametrize(
    ("parameters", "settings"),
    [
        (
            {"downtime_repair": 0.1, "downtime_planned": 0.3, "downtime_failure": 9, "downtime_cost_rate": 3},
            {},
        ),
        ({"onset": 2, "failure_free_age": 1}, {}),
        ({"m": 1, "k": 3}, {"policy": "count"}),
    ],
)
def test_in_the_long_run_it_costs_the_cost_rate(run, parameters, settings):
    folder = run({"shape": 2.5, "scale": 3, "theta": 0.5, "p": 0.2} | COSTS | parameters, **settings)
    late = sweep.forecast(folder, horizon=400, step=200)[1:]
    best = sweep.robust(folder).policies.mean_cost_rate[0]
    assert_near(late, "cost", 200 * best)
    assert late.cost_se.item() < 0.003 * late.cost.item()


def test_assets_share_the_draw_of_what_is_uncertain(run):
    """200 assets fail at one unknown rate, so the range is that of the rate and does not average out."""
    row = {"shape": 1, "scale": [0.5, 1, 2], "p": 1, "cost_planned": 1, "cost_failure": 1, "current_age": 0}
    with pytest.warns(UserWarning, match="Left out.*1 asset"):
        frame = sweep.forecast(run(row, {"theta": [0] * 200 + [-1]}), horizon=1, step=1)
    assert_near(frame, "cost", 200 * 3.5 / 3)
    assert frame.cost_se[0] < 0.003 * frame.cost[0]
    expected = special.pdtrik(0.15, 100), special.pdtrik(0.85, 400)
    assert (frame.cost_low[0], frame.cost_high[0]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("changes", [{"shape": 2, "p": 1}, {"shape": 1, "p": 0}], ids=["cycles", "repairs"])
def test_a_horizon_in_the_wrong_unit_is_refused_before_any_work(run, monkeypatch, changes):
    folder = run({"scale": [2, 3]} | COSTS | changes, time_unit="years")
    monkeypatch.setattr(forecast, "choose_plan", None)
    with pytest.raises(SweepError, match="horizon of 87600 is read in years"):
        sweep.forecast(folder, horizon=87600, step=8760)


def test_a_long_forecast_shows_its_progress(run, monkeypatch, capsys):
    folder = run({"shape": 2, "scale": 2, "p": 1} | COSTS)
    monkeypatch.setattr(progress, "_LOG_GAP", (0, 0))
    sweep.forecast(folder, horizon=20, step=10)
    shares = [int(line.partition("%")[0]) for line in capsys.readouterr().err.splitlines()]
    assert shares[0] < 20 and any(40 < share < 60 for share in shares) and shares[-1] > 95


@pytest.mark.parametrize("pairs", [20, 100])
def test_the_standard_error_is_that_of_the_mean(pairs):
    rng, levels, found = np.random.default_rng(0), 50 + 3 * np.sin(np.arange(50)), []
    for _ in range(600):
        sums = Replications(50)
        sums.add(*(np.resize(rng.permutation(levels), pairs) + rng.normal(size=(2, pairs)))[..., None])
        found.append([sums.mean[0], sums.standard_error[0]])
    means, errors = np.transpose(found)
    assert means.std() == pytest.approx(errors.mean(), rel=0.1)


def test_the_command_prints_writes_and_refuses(run, cli, tmp_path):
    folder = run({"shape": 2, "scale": 2, "p": 1} | COSTS, {"asset": ["007", "=x"], "current_age": [0, 1]})
    periods = ("forecast", folder, "--horizon", 2, "--step", 1)
    printed = pd.read_csv(io.StringIO(cli(*periods, "--format", "csv").out))
    pd.testing.assert_frame_equal(printed, sweep.forecast(folder, horizon=2, step=1))
    assert cli(*periods, "--by", "asset", "--out", tmp_path / "budget.xlsx").status == 0
    assert pd.read_excel(tmp_path / "budget.xlsx").asset.tolist() == ["007", "007", "=x", "=x"]
    for changes, words in [
        ({"by": "aset"}, "did you mean 'asset'"),
        ({"by": "T"}, "not a fact about an asset"),
        ({"step": 0}, "a time above 0"),
        ({"step": 1e-9}, "more than 10,000 periods"),
    ]:
        with pytest.raises(InputError, match=words):
            sweep.forecast(folder, **{"horizon": 2, "step": 1} | changes)
    other = {"up_mean": 9, "up_ratio": 1.1, "down_mean": 1, "down_ratio": 0.9, "repair_cost_rate": 1}
    folder = run(
        other | {"reward_rate": 2, "cost_planned": 50}, model="monotone", law=None, process="geometric"
    )
    status, _, err = cli(*periods)
    assert (status, "model 'monotone' has no forecast" in err) == (2, True)
