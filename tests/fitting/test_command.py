"""`sweep fit` and its page."""

import html
import io
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.study import load_study

from ..support.paths import ROOT
from .support import RECORDS, public, weibull


def test_csv_holds_both_tables_in_full(cli):
    status, out, err = cli("fit", RECORDS / "valve_seats.csv", "--law", "weibull", "--format", "csv")
    fit = weibull(RECORDS / "valve_seats.csv")
    printed = pd.read_csv(io.StringIO(out))
    pd.testing.assert_frame_equal(printed, fit.models.merge(fit.estimates), rtol=1e-13, atol=0)
    assert status == 0 and all(note in err for note in fit.notes)


def test_the_remedy_in_a_message_can_be_pasted(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("installed,date,event\n01/01/2023,02/03/2023,1\n01/01/2023,01/02/2023,1\n")
    command = "fit", log, "--law", "exponential", "--time-unit", "days"
    status, _, err = cli(*command)
    assert status == 2
    remedy = shlex.split(re.search(r"write (--read '.*?')", err)[1])
    for setting in remedy, ["--read", "date_order=day-first"]:
        assert f"{2 / (60 + 31):.6g}" in cli(*command, *setting).out
    assert "did you mean 'date_order'" in cli(*command, "--read", "dateorder=day-first").err


def test_a_users_text_stays_text(cli, tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "\x1b[31m$x$"]
    pd.concat([public("ball_bearings").assign(kind=name) for name in names]).to_csv(
        tmp_path / "a.csv", index=False
    )
    command = "fit", tmp_path / "a.csv", "--law", "weibull", "--by", "kind"
    assert "\x1b" not in cli(*command, "--report", tmp_path / "a.html").out
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<script" not in page and "kind &lt;script&gt;" in page and page.count("<img") == 3
    assert cli(*command, "--format", "csv").out.splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    "name, options, figure",
    [
        ("cracks", {"repair": "none"}, "Probability plot"),
        ("valve_seats", {"repair": "harmful"}, "Mean cumulative function"),
    ],
)
def test_the_pages_study_runs_at_the_estimates(cli, tmp_path, name, options, figure):
    records, page = RECORDS / f"{name}.csv", tmp_path / "new" / "fit.html"
    assert (
        cli("fit", records, "--law", "weibull", "--repair", options["repair"], "--report", page).status == 0
    )
    text = page.read_text("utf-8")
    assert f'alt="{figure}"' in text and not re.search(r"""(src|href)=["'](?!data:|#)""", text)
    study = tomllib.loads(html.unescape(re.search("<pre>(.*)</pre>", text, re.S)[1]))
    assert study["fit"]["records"] == records.name
    study["fit"] |= {"records": records, "draws": 0}
    (row,) = sweep.load(sweep.run(study, tmp_path / "run", quiet=True)).to_dict("records")
    assert row["status"] == "ok"
    for estimate in weibull(records, **options).estimates.itertuples():
        assert row[estimate.parameter] == pytest.approx(estimate.estimate, rel=1e-6)


def test_the_pages_study_reads_the_records_as_the_command_did(cli, tmp_path):
    log = tmp_path / 'a "log".csv'
    rows = (f"01/02/2020;{day}/03/2020;broke;x" for day in (2, 5, 9))
    log.write_text("\n".join(["Fitted on;date;event;kind", *rows]))
    options = "date_order=day-first", "events={broke=1}", 'rename={"Fitted on"="installed"}'
    command = (
        "--law",
        "weibull",
        "--by",
        "kind",
        "--time-unit",
        "days",
        *(f"--read={each}" for each in options),
    )
    cli("fit", log, *command, "--report", tmp_path / "fit.html")
    text = html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "fit.html").read_text("utf-8"), re.S)[1])
    (tmp_path / "study.toml").write_text(text, "utf-8")
    assert load_study(tmp_path / "study.toml").fit.records.spells.end.tolist() == [30, 33, 37]


def test_a_page_with_nothing_fitted_says_why_and_never_replaces_the_records(cli, tmp_path):
    log = tmp_path / "log.html"
    log.write_text("time,event\n5,0\n")
    assert cli("fit", log, "--report", tmp_path / "fit.html").status == 0
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "there are no failures" in page and "<img" not in page and "<pre" not in page
    assert (
        cli("fit", log, "--report", log).status == cli("fit", log, "--report", tmp_path / "a.csv").status == 2
    )
    assert log.read_text() == "time,event\n5,0\n"


def test_a_small_fit_needs_neither_pandas_nor_a_unicode_terminal(tmp_path):
    public("ball_bearings").assign(kind="Kühler").to_csv(tmp_path / "a.csv", index=False)
    code = "import sys, sweep.cli; sweep.cli.execute(sys.argv[1:]); assert 'pandas' not in sys.modules"
    line = [sys.executable, "-c", code, "fit", tmp_path / "a.csv", "--law", "weibull", "--by", "kind"]
    done = subprocess.run(line, cwd=ROOT, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert done.returncode == 0 and rb"K\xfchler" in done.stdout, done.stderr


@pytest.mark.parametrize(
    "example, source", [("shock_absorbers", "shock_absorber"), ("valve_seats", "valve_seats")]
)
def test_the_examples_are_the_public_records(cli, tmp_path, example, source):
    assert f"{example}.csv" in cli("example").err
    (tmp_path / "a.csv").write_text(cli("example", f"{example}.csv").out, "utf-8")
    np.testing.assert_array_equal(weibull(tmp_path / "a.csv").models.aic, weibull(public(source)).models.aic)


def test_the_manual_prints_what_it_shows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands, shown = re.search(
        r"```sh\n(.*?)```\s+```text\n(.*?)```", (ROOT / "docs/guides/fitting.md").read_text("utf-8"), re.S
    ).groups()
    for line in commands.splitlines():
        command, _, target = line.partition(" > ")
        out = cli(*shlex.split(command)[1:]).out
        if target:
            Path(target).write_text(out, "utf-8")
    assert out == shown
