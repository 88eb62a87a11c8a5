"""`[fit]` in a study."""

import html
import pickle
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import sweep
from sweep.fitting.candidates import Candidate
from sweep.fitting.draws import draw_parameters
from sweep.fitting.logs.reading import read_records
from sweep.study import fitted, load_study

from ..support.paths import ROOT
from .support import RECORDS, by_parameter, public, weibull

COSTS = {"p": 1, "cost_planned": 1, "cost_failure": 6}


def study(records, parameters=COSTS, top=None, **fit):
    fit = {"records": records, "draws": 40, **fit}
    return {"model": "gpp", "law": "weibull", **(top or {}), "fit": fit, "parameters": dict(parameters)}


@pytest.fixture
def fleet(tmp_path):
    """Two types that can be fitted, one that cannot, and an asset of a type with no records."""
    shocks = public("shock_absorber")
    kinds = {"Kühler": shocks, "007": public("ball_bearings"), "new": shocks.assign(event=0)}
    pd.concat([rows.assign(type=kind) for kind, rows in kinds.items()]).to_csv(
        tmp_path / "log.csv", index=False
    )
    (tmp_path / "assets.csv").write_text(
        "asset,Type,cost_planned\na,007,1\nb, Ku\u0308hler ,1\nc,new,1\nd,7,1\ne,007,2\n", "utf-8"
    )
    parameters = {"p": 1, "cost_failure": [6, 9]}
    return study(tmp_path / "log.csv", parameters, {"scenarios": tmp_path / "assets.csv"}, by="type", seed=3)


def test_the_estimates_alone_give_scipys_age(tmp_path):
    records = public("shock_absorber")
    frame = sweep.load(sweep.run(study(records, draws=0), tmp_path, quiet=True))
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(records.time, records.event == 0), floc=0
    )
    life = stats.weibull_min(shape, scale=scale)
    best = optimize.minimize_scalar(
        lambda age: (1 + 5 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0], bounds=(1e3, 5e4)
    )
    assert frame["T"].tolist() == pytest.approx([best.x], rel=1e-4)


def test_each_asset_gets_its_types_draws_or_the_reason_why_not(fleet, tmp_path, capsys):
    summary = sweep.run(fleet, tmp_path / "run")
    frame, said = sweep.load(summary), capsys.readouterr().err
    assert list(frame)[:4] == ["scenario", "asset", "Type", "draw"]
    assert frame.draw.tolist() == np.tile(np.repeat(range(40), 2), 5).tolist()
    records = read_records(tmp_path / "log.csv", "type")
    for asset, group in ("a", 1), ("b", 0), ("e", 1):
        rows = frame[frame.asset == asset]
        expected = draw_parameters(records, Candidate("weibull", "none"), group, rows.draw, 3).parameters
        np.testing.assert_array_equal(rows[list(expected)].T, list(expected.values()))
        shown = re.search(rf" {asset} +\S+ +(\S+) +\((\S+) to (\S+)\)", said).groups()
        ages = np.quantile(rows["T"], [0.5, 0.05, 0.95], method="inverted_cdf")
        assert list(map(float, shown)) == pytest.approx(ages, rel=1e-4)
    assert set(frame.asset[frame.status == "invalid"]) == {"c", "d"}
    assert summary.invalid == {
        "no fit: there are no failures": 80,
        "no fit: the records have no rows of this Type": 80,
    }
    assert "log.csv has no Type '7'" in said


def test_chunks_shards_and_resumes_give_the_same_rows(fleet, tmp_path, monkeypatch):
    whole = sweep.load(sweep.run(fleet, tmp_path / "whole", quiet=True))
    monkeypatch.setattr(fitted, "_KEPT_DRAWS", 0)
    for shard in "1/2", "0/2":
        sweep.run(fleet, tmp_path / "cut", chunk_size=67, shard=shard, quiet=True)
    (tmp_path / "cut/data/part-000001.parquet").unlink()
    pd.testing.assert_frame_equal(
        sweep.load(sweep.run(fleet, tmp_path / "cut", quiet=True)), whole, check_exact=True
    )


def test_records_that_no_asset_takes_are_named(fleet, tmp_path):
    (tmp_path / "assets.csv").write_text("type,cost_planned\n007,1\nnew,1")
    assert "has the type 'Kühler', so those records are not used" in load_study(fleet).notes[-1]


def test_a_worker_that_is_sent_the_study_draws_the_same(fleet):
    loaded = load_study(fleet)
    sent = pickle.loads(pickle.dumps(loaded)).scenarios(70, 390).parameters["scale"]
    np.testing.assert_array_equal(sent, loaded.scenarios(0, 400).parameters["scale"][70:390])


def test_changed_records_are_a_changed_study_and_a_new_name_is_not(tmp_path):
    records = public("shock_absorber")
    records.to_parquet(tmp_path / "copy.parquet")
    sweep.run(study(RECORDS / "shock_absorber.csv"), tmp_path / "run", quiet=True)
    sweep.run(study(tmp_path / "copy.parquet", top={"time_unit": "km"}), tmp_path / "run", quiet=True)
    assert '"time_unit": "km"' in (tmp_path / "run/manifest.json").read_text()
    with pytest.raises(sweep.InputError, match=r"fit\.seed was 0 and is now 1"):
        sweep.run(study(records, seed=1), tmp_path / "run", quiet=True)
    records.loc[3, "event"] = 1
    with pytest.raises(sweep.InputError, match=r"the failure records in .* changed"):
        sweep.run(study(records), tmp_path / "run", quiet=True)
    names = [load_study(study(records.assign(type=name), by="type")).fingerprint for name in "ab"]
    assert names[0] != names[1]


def test_without_a_table_the_groups_are_the_rows_and_the_draw_is_one_factor(fleet, tmp_path):
    log = pd.read_csv(tmp_path / "log.csv", dtype={"type": str}).query("type != 'new'")
    log["time"] /= log.groupby("type")["time"].transform("max")
    run = sweep.run(study(log, COSTS | {"cost_failure": [5, 6, 7]}, by="type"), tmp_path / "run", quiet=True)
    frame, result = sweep.load(run), sweep.sensitivity(run)
    assert frame["type"].tolist() == ["Kühler"] * 120 + ["007"] * 120

    def share(*names):
        return frame.groupby(list(names)).cost_rate.mean().var(ddof=0) / frame.cost_rate.var(ddof=0)

    records = share("type", "draw") - share("type")
    expected = {"type": share("type"), "draw": records, "cost_failure": share("cost_failure")}
    indices = result.indices.set_index("parameter")
    assert indices.first_order.to_dict() == pytest.approx(expected)
    assert indices.total_order["draw"] == pytest.approx(1 - share("type", "cost_failure"))
    assert f"The records' uncertainty explains {records:.1%}" in " ".join(result.notes)


def test_a_run_shows_its_fit_after_the_records_have_gone(tmp_path):
    log = shutil.copy(RECORDS / "shock_absorber.csv", tmp_path / "log.csv")
    run = sweep.run(study(log), tmp_path / "run", quiet=True).path
    log.unlink()
    page = sweep.report(run).read_text("utf-8")
    assert 'alt="Probability plot"' in page and ">3.16<" in page and str(tmp_path) not in page
    again = {"model": "gpp", "law": "weibull", "scenarios": run, "parameters": {"cost_failure": 9}}
    assert (
        load_study(again).scenarios(0, 40).parameters["shape"].tolist() == sweep.load(run)["shape"].tolist()
    )
    (run / "fitted-records.npz").write_bytes(b"PK")
    assert "missing or damaged" in sweep.report(run).read_text("utf-8")


def test_p_is_fitted_unless_every_failure_renews_the_unit():
    records = public("offroad_engines").drop_duplicates(["asset", "time"])
    records["major"] = (records.event == 1) & ~records.duplicated("asset", keep="last")
    costs = {"cost_planned": 1, "cost_repair": 1, "cost_failure": 5}
    values = load_study(study(records, costs, repair="harmful", draws=0)).scenarios(0, 1).parameters
    for row in weibull(records, repair="harmful").estimates.itertuples():
        assert values[row.parameter].tolist() == [row.estimate]
    assert values["p"] == records.major.sum() / records.event.sum()
    renewed = load_study(study(records, costs | {"p": 0.5}, repair="none"))
    assert renewed.fit_parameters == ("shape", "scale")
    assert "'major' is unused" in renewed.warnings[-2] and "which means p = 1" in renewed.warnings[-1]


def test_dates_become_ages_in_the_studys_unit():
    log = pd.DataFrame({"installed": "2020-01-01", "date": ["2020-01-15", "2020-01-29"], "event": 1})
    dated = study(log, top={"law": "exponential", "time_unit": "weeks"}, draws=0)
    assert load_study(dated).scenarios(0, 1).parameters["rate"] == pytest.approx(2 / 6)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("valve_seats", {}, "fit.repair: is missing, and .* holds histories"),
        ("cracks", {"repair": "minimal"}, "fit.repair: 'minimal' needs histories"),
        ("halfbeak", {"repair": "partial"}, "set model = 'virtual_age'"),
        ("cracks", {"parameters": COSTS | {"mean_life": 5}}, r"mean_life: is estimated by \[fit\]"),
        ("cracks", {"parameters": COSTS | {"failure_free_age": 5}}, "would shift a law"),
        ("cracks", {"top": {"law": None}}, "law: is missing"),
        ("cracks", {"top": {"model": "monotone", "law": None, "process": "geometric"}}, "only a plain law"),
        ("cracks", {"by": "Draw"}, "fit.by: 'Draw' is a column of the results"),
        ("cracks", {"decimal": ","}, r"fit.decimal: .* records = \{ file"),
        ("cracks", {"draws": -1}, "fit.draws"),
        ("cracks", {"time_unit": "days", "top": {"time_unit": "years"}}, "give it once"),
        ("absent", {}, "fit.records: cannot read"),
    ],
)
def test_a_study_that_would_misuse_the_fit_is_refused(name, changes, words):
    with pytest.raises(sweep.InputError, match=words):
        load_study(study(RECORDS / f"{name}.csv", **changes))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("kind,cost_planned\n007,1", "has no column 'type'"),
        ("type,cost_planned\nKuehler,1", "no row of .* finds its records"),
        ("type,cost_planned,Shape\n007,1,2", "estimates shape, which is also a column"),
        ("type,cost_planned,draw\n007,1,2", "collide with the result column 'draw'"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(fleet, tmp_path, table, words):
    (tmp_path / "assets.csv").write_text(table)
    with pytest.raises(sweep.InputError, match=words):
        load_study(fleet)


def test_the_readme_prints_the_interval_that_it_shows(cli, tmp_path):
    root = ROOT
    name, shown = re.search(
        r"sweep run (configs/\S+).*?```text\n(.*?)```", (root / "README.md").read_text("utf-8"), re.S
    ).groups()
    assert shown in cli("run", root / name, "--out", tmp_path).err


def test_partial_repair_feeds_the_model_of_virtual_age(cli, tmp_path):
    records = shutil.copy(RECORDS / "halfbeak.csv", tmp_path)
    cli("fit", records, "--law", "weibull", "--repair", "partial", "--report", tmp_path / "fit.html")
    text = html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "fit.html").read_text("utf-8"), re.S)[1])
    (tmp_path / "study.toml").write_text(text.replace("draws = 1000", "draws = 0"), "utf-8")
    frame = sweep.load(sweep.run(tmp_path / "study.toml", tmp_path / "run", quiet=True))
    estimates = by_parameter(weibull(records, repair="partial")).estimate
    assert frame[estimates.index].iloc[0].tolist() == estimates.tolist() and frame.status[0] == "ok"
    assert 0 < estimates["age_kept"] < 1 and 'model = "virtual_age"' in text


def test_a_normal_law_is_fitted_like_any_other():
    lives = public("ball_bearings")
    values = load_study(study(lives, top={"law": "normal"}, draws=0)).scenarios(0, 1).parameters

    def misfit(point):
        return -stats.truncnorm(-point[0] / point[1], np.inf, *point).logpdf(lives.time).sum()

    best = optimize.minimize(misfit, [70, 35], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-12})
    assert [values["mean"][0], values["sd"][0]] == pytest.approx(best.x, rel=1e-5)
