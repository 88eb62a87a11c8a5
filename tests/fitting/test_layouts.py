"""Work orders, registers and the other layouts, each of which gives the fit of its plain records."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import sweep
from benchmarks import plant_logs
from sweep.fitting.logs.reading import read_records
from sweep.study import load_study

from .support import LOGS, by_parameter, said, weibull

CASES = [json.loads(line) for line in (LOGS / "fits.jsonl").read_text("utf-8").splitlines()]
REPAIRS = ("none", "minimal", "harmful", "partial")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str)


def lives(text, repair=None, by=None, **options):
    """Each spell's start, end and event, with ages in days."""
    spells = read_records(
        {"file": table(text), **options}, by, "days", repairs=[repair] * bool(repair)
    ).spells
    return list(zip(spells.start.round(6), spells.end.round(6), spells.failed, strict=True))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["records"]["file"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_each_log_gives_scipys_fit_in_python_in_the_command_and_in_a_study(case, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(LOGS)
    records, arguments, expected = case["records"], case["arguments"], pytest.approx(case["expect"], rel=1e-4)

    def found(estimates):
        for column, value in case.get("row", {}).items():
            estimates = estimates[estimates[column] == value]
        return estimates.set_index("parameter").estimate[list(case["expect"])].to_dict()

    assert found(sweep.fit(records, **arguments).estimates) == expected
    flags = [f"--{key.replace('_', '-')}={toml(v) if key == 'fixed' else v}" for key, v in arguments.items()]
    options = [f"--read={key}={toml(value)}" for key, value in records.items() if key != "file"]
    plain = tmp_path / "lives.csv"
    status, out, err = cli("fit", records["file"], *flags, *options, "--format=csv", "--lives", plain)
    assert status == 0 and re.match(r"\d+ assets, with \d+ failure", err) and "warning" not in err
    assert found(pd.read_csv(io.StringIO(out))) == expected
    assert found(sweep.fit(plain, **arguments).estimates) == expected
    fit = {"records": records, "draws": 0} | {key: v for key, v in arguments.items() if key != "law"}
    costs = {"p": 1, "cost_planned": 1, "cost_failure": 5}
    study = load_study({"model": "gpp", "law": arguments["law"], "fit": fit, "parameters": costs})
    values, suffix = study.scenarios(0, 1).parameters, "_wear" * ("row" in case)
    assert {name: values[name + suffix][0] for name in case["expect"]} == expected


@pytest.mark.parametrize("repair", REPAIRS)
def test_a_simulated_plant_gives_one_fit_in_every_layout(repair):
    random = np.random.default_rng(REPAIRS.index(repair))
    plant = plant_logs.simulate(random, 40, 2.5, 3, repair, spread=0.9, planned=1.3)
    expected = by_parameter(weibull(plant.plain(), repair=repair))
    assert expected.low["shape"] < 2.5 < expected.high["shape"]
    for name, layout in plant_logs.LAYOUTS.items():
        found = by_parameter(weibull(layout(plant), repair=repair, time_unit="days"))
        assert found.estimate.tolist() == pytest.approx(expected.estimate.tolist(), rel=1e-6), name
    if repair in ("none", "minimal"):
        since = plant_logs.UNTIL - pd.Timedelta(days=1700)
        expected = weibull(plant.plain(since), repair=repair).estimates.estimate.tolist()
        for records in (
            plant_logs.work_orders(plant) | {"since": since},
            plant_logs.dated(plant.rows[plant.rows.date >= since].assign(entry=since)),
        ):
            found = weibull(records, repair=repair, time_unit="days").estimates.estimate.tolist()
            assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["epoch_1904.xlsx", "half_converted_dates.xlsx", "time_of_day_colon.csv"])
def test_dates_that_excel_has_handled(name):
    options = {"date_order": "half-converted"} if "half" in name else {}
    right, found = (
        read_records(each, time_unit="days").spells.end
        for each in (LOGS / "right_histories.csv", {"file": LOGS / name, **options})
    )
    clocks = (8 * 60 + np.arange(9)) / 1440 * ("colon" in name)
    np.testing.assert_allclose(found, right + clocks)


@pytest.mark.parametrize("name", ["units_row.csv", "header_with_unit.csv", "hour_meter.xlsx"])
def test_the_forms_of_a_scenario_table(name):
    assert read_records(LOGS / name).spells.end.tolist() == pd.read_csv(LOGS / "quantity.csv").time.tolist()


def test_a_long_log_reads_its_times_of_day_as_a_short_one_does():
    minutes = np.arange(3000) * 777
    dates = pd.Timestamp("2020-01-13") + pd.to_timedelta(minutes, "min")
    for cells in dates, dates.strftime("%Y-%m-%dT%H:%M:%SZ"), dates.strftime("%m/%d/%Y %I:%M %p"):
        log = pd.DataFrame({"installed": "2020-01-13", "date": cells, "event": 0})
        np.testing.assert_allclose(read_records(log, time_unit="minutes").spells.end, minutes)


def test_a_unit_that_failed_after_until_was_running_then():
    log = "installed,date,event 2020-01-01,2020-01-05,1 2020-01-01,2020-03-01,1 2020-02-01,2020-02-09,1"
    assert lives(log, until="2020-01-11") == [(0, 4, True), (0, 10, False)]
    assert lives(log, since="2020-01-07") == [(6, 60, True), (0, 8, True)]
    late = "asset,installed,date a,2020-01-01,2020-01-11T12:00"
    assert lives(late, until="2020-01-11") == [(0, 10.5, True), (10.5, 10.5, False)]


def test_a_repeat_counts_from_the_failure_that_counted():
    log = "asset,time,event,major a,10,1, a,13,1, a,16,1, a,18,1,1 b,17,1,"
    records = read_records({"file": table(log), "same_failure_within": 3})
    assert records.spells.end.tolist() == [10, 16, 17] and records.spells.major.tolist() == [
        False,
        True,
        False,
    ]
    assert "Left out: 2 repeat orders" in said(records)


def test_the_register_closes_its_assets_and_no_others():
    log = "asset,installed,date,major a,,2020-01-05,1 gone,2020-01-01,2020-01-03, c,2020-01-01,2020-01-04,"
    register = table("asset,installed a,2020-01-01 b,2020-01-09 c,2020-01-06 new,2020-02-01")
    assert lives(log, assets=register, until="2020-01-11") == [
        *[(0, 4, True), (0, 6, False)],
        *[(0, 2, True), (0, 3, True)],
        *[(0, 2, False), (0, 5, False)],
    ]


def test_groups_come_from_the_register_or_from_the_log():
    log, register = table("asset,time,event 7,3,1 8,4,1"), table("asset,current_age,type 8,9,x 9,2,y 7,5,y")
    records = read_records({"file": log.astype(int), "assets": register}, "type")
    assert records.labels == ["x", "y"] and records.spells.end.tolist() == [4, 9, 3, 5, 2]
    parts = table("asset,current_age,part 7,5,seal 7,6,shaft")
    records = read_records({"file": log.assign(part="seal"), "assets": parts}, "part")
    assert records.labels == ["seal", "shaft"] and records.spells.end.tolist() == [3, 5, 4, 6]


def test_a_total_in_the_register_is_warned_of_and_a_row_of_dashes_is_skipped(tmp_path):
    (tmp_path / "log.csv").write_text("order,asset,time,event\n-,,,\n1,a,3,1\n")
    records = read_records({"file": tmp_path / "log.csv", "assets": table("asset,current_age b,4 Total,4")})
    assert records.spells.end.tolist() == [3, 4, 4] and "'Total', counts as an asset" in records.warnings[0]


def test_a_snapshot_that_repeats_the_failures_age_makes_no_history():
    assert lives("asset,time,event a,5,0 a,9,0 a,9,1 b,3,0 b,7,0 b,7,0", "none", time_is="snapshot") == [
        (5, 9, True),
        (3, 7, False),
    ]


def test_other_work_may_hold_anything_but_its_gaps_count():
    events = {"F": 1, "S": 0, "x": "ignore"}
    assert lives("asset,time,event a,3,F ,,x a,-1,x a,5,S a,9,x", events=events) == [
        (0, 3, True),
        (3, 5, False),
    ]
    assert lives("time,event 3,F 2,x 4,F", events=events, time_is="gap") == [(0, 3, True), (3, 9, True)]


def test_two_digit_years_end_with_until():
    log = "installed,date,event 31/12/30,31/12/31,1 31/12/59,31/12/61,1"
    assert (
        "from 1930-12-31 to 1960-12-31"
        in read_records({"file": table(log), "until": "1960-12-31"}, None, "days").account
    )


@pytest.mark.parametrize(
    "log, options, words",
    [
        ("asset,date a,2020-01-05", {}, "no column 'installed'.*assets"),
        ("asset,date a,2020-01-05", {"assets": "asset,installed a,2020-01-01"}, 'until = "2020-01-05"'),
        (
            "asset,date b,2020-01-05",
            {"assets": "asset,installed a,2020-01-01"},
            "row 1.*no date of installation",
        ),
        ("asset,time,event a,5,1", {"assets": "asset,age a,1"}, "needs the column asset, with installed or"),
        ("asset,time,event a,5,1", {"assets": "asset,current_age a,7 a,8"}, "row 2.*differs from an earlier"),
        (
            "asset,time,event a,5,1",
            {"assets": "asset,current_age a,3", "repair": "minimal"},
            "beyond the asset's",
        ),
        ("asset,time,event a,5,1", {"since": "2020-01-01"}, "no date of installation"),
        ("time,event 5,1", {"since": "2020-01-01", "until": "2019-01-01"}, "not before until"),
        ("time,event 5,1", {"until": "01/02/2020"}, "records.until: .* day-first or month-first"),
        ("time,event 5,1", {"same_failure_within": 1}, "no column 'asset'"),
        ("time,event 5,1", {"events": {"1": "broken"}}, '"renewed" and "ignore"'),
        ("installed,date,event 2020-01-01,,1", {"until": "2021-01-01"}, "give the date of the event"),
        ("installed,date 2020-01-01,2020-01-02", {"until": "2019-01-01"}, "nothing left to fit"),
    ],
)
def test_what_cannot_be_known_is_asked_for(log, options, words):
    options = {key: table(value) if key == "assets" else value for key, value in options.items()}
    with pytest.raises(sweep.InputError, match=words):
        lives(log, **options)


def test_a_studys_table_is_its_register_and_every_option_is_in_its_fingerprint(tmp_path):
    register = pd.read_csv(LOGS / "survivors_in_register_register.csv").rename(columns={"asset": "Tag"})
    register.to_csv(tmp_path / "pumps.csv", index=False)
    scenarios = {"file": str(tmp_path / "pumps.csv"), "rename": {"Tag": "asset"}}

    def load(fixed=None, **options):
        records = {"file": LOGS / "survivors_in_register.csv", **options}
        top = {"model": "gpp", "law": "weibull", "time_unit": "days", "scenarios": scenarios}
        fit = {"records": records, "draws": 0, "repair": "none", "fixed": fixed}
        return load_study(top | {"fit": fit, "parameters": {"p": 1}})

    with pytest.warns(UserWarning, match='assets = "pumps.csv"'):
        studies = [load(), load(assets=scenarios["file"])]
    assert studies[1].scenarios(0, 1).parameters["scale"] == pytest.approx(3075.262)
    assert "60 assets, with 9 failures and 51 units still running" in "".join(studies[1].account)
    studies += [
        load(since="2000-01-01"),
        load(until="2026-01-01"),
        load(same_failure_within=1),
        load({"shape": 2}),
    ]
    assert len({study.fingerprint for study in studies}) == len(studies)
