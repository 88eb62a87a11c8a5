"""Logs that are given the obvious way, and are then misread."""

import re
import tomllib

import numpy as np
import pytest

import sweep
from benchmarks.hunts import log_guards
from sweep.fitting.logs.reading import read_records

from .support import LOGS, RECORDS, said, weibull


def objections(records, by=None, repair=None, **options):
    try:
        return "\n".join(
            read_records(records, by, "days", repairs=[repair] * bool(repair), **options).warnings
        )
    except sweep.InputError as error:
        return str(error)


@pytest.mark.parametrize(
    "name, options, word",
    [
        ("survivors_in_register.csv", {}, "assets"),
        ("planned_renewals.csv", {}, "renewed"),
        ("planned_renewals.csv", {"events": {"CM": 1, "PM": 0, "end": 0}}, "renewed"),
        ("records_begin.csv", {}, "since"),
        ("meter_readings.csv", {"rename": {"meter": "time"}}, "entry"),
        ("repeat_orders.csv", {}, "same_failure_within"),
        ("gaps_with_asset.csv", {}, "time_is"),
        ("gaps_with_asset.csv", {"rename": {"TBF": "time"}}, "time_is"),
        ("censor_column.csv", {}, "events"),
        ("censor_column.csv", {"rename": {"Censor": "event"}}, "events"),
        ("time_column_wins.csv", {}, "rename"),
        ("time_of_day_hhmm.csv", {}, "rename"),
        ("half_converted_dates.xlsx", {}, "half-converted"),
        ("quantity.csv", {}, '"Quantity" = "count"'),
        ("nevada.csv", {}, "reshape"),
        ("snapshots.csv", {"rename": {"hours": "time", "failure": "event", "serial": "asset"}}, "snapshot"),
        ("snapshots.csv", {"rename": {"hours": "time", "failure": "event"}}, '"serial" = "asset"'),
    ],
)
def test_a_trap_names_the_option_that_mends_it(name, options, word):
    message = objections({"file": LOGS / name, **options})
    assert word in message and not re.search("remove|delete", message)


@pytest.mark.parametrize("trap", log_guards.TRAPS)
def test_simulated_traps_are_caught(trap):
    cases = [trap(np.random.default_rng(seed)) for seed in range(5)]
    missed = [calls for calls in cases if log_guards.TRAPS[trap] not in objections(**calls[0])]
    ages = [[log_guards.best_age(call)[0] for call in calls] for calls in missed]
    assert len(missed) < 4 and sum(log_guards.moves(*pair) for pair in ages) <= 2


def test_sound_logs_are_left_in_peace():
    for path in RECORDS.glob("*.csv"):
        assert not objections(path) and not objections(path, repair="none"), path
    assert "Every unit has failed" in said(read_records(RECORDS / "ball_bearings.csv"))
    random = np.random.default_rng(0)
    doubted = [
        bool(read_records(time_unit="days", **log_guards.sound_log(random)).warnings) for _ in range(300)
    ]
    assert np.mean(doubted) < log_guards.MOST_DOUBTED


def test_a_warning_reaches_python_the_command_and_both_pages(cli, tmp_path):
    with pytest.warns(UserWarning, match="--mode"):
        assert "--mode" in said(weibull(LOGS / "by_failure_mode.csv", by="mode"))
    page = tmp_path / "fit.html"
    command = "fit", LOGS / "survivors_in_register.csv", "--law=weibull", "--time-unit=days", "--report", page
    assert re.search("^warning: .*--read 'assets", cli(*command).err, re.M)
    assert "Warning: No unit" in page.read_text("utf-8")
    study = tomllib.loads((LOGS / "survivors_in_register.toml").read_text("utf-8"))
    study["scenarios"] = LOGS / study["scenarios"]
    study["fit"] = {"records": LOGS / study["fit"]["records"], "draws": 0}
    with pytest.warns(UserWarning, match="assets"):
        run = sweep.run(study, tmp_path / "run", quiet=True)
    text = sweep.report(run.path).read_text("utf-8")
    assert text.index("No unit in these records") < text.index("PMP-0") and str(LOGS) not in text
