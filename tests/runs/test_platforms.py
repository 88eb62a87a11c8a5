"""Narrow consoles, odd units, old dates, full disks and files that are in use."""

import errno
import gc
import io
import os
import sys
import tempfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import sweep
from sweep.cli import COMMANDS, execute
from sweep.runs.sheets import Sheet

from .support import STUDY

NO_STUDY = {"study": {"table": None}}


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_nothing_is_lost_on_a_narrow_console(encoding, cli, monkeypatch):
    def printed(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
            assert execute(arguments) == 0
            console.flush()
            return console.buffer.getvalue()

    assert b"Lambda" in printed("models")
    assert printed("models", "--markdown").decode() == cli("models", "--markdown").out
    assert all(printed(command, "--help") for command in COMMANDS)


def test_a_run_that_is_given_other_units_says_them_at_once(cli, study, run):
    for units in ("hours", "km"):
        study.write_text(f'time_unit = "{units}"\ncurrency = "EUR"\n{STUDY}')
        said = cli("run", study, "--out", run).err
    assert "km" in said.partition("Units:")[2] and "hours" not in said


@pytest.mark.parametrize("currency", ["$$", "k$ (2024 $)"])
def test_dollar_signs_stay_text(currency, study, run, tmp_path):
    study.write_text(f'time_unit = "years"\ncurrency = "{currency}"\n{STUDY}')
    sweep.run(study, run, quiet=True)
    sweep.plot(run, "distributions", tmp_path / "figure.svg")
    # The figure's letters are outlines, each line under a comment. In a formula they would be oblique.
    drawn = (tmp_path / "figure.svg").read_text("utf-8")
    assert drawn.count(currency) >= 2 and "Oblique" not in drawn and "\\$" not in drawn


def test_dates_that_excel_cannot_hold_are_text(tmp_path):
    days = np.array(["0001-01-01", "1899-12-31", "1900-01-01", "9999-12-31", "NaT"], "datetime64[D]")
    times = ["10000-01-01", "1753-01-01T06:30", "2020-03-01T12:00", "-0044-03-15", "NaT"]
    table = pa.table({"day": days, "time": np.array(times, "datetime64[ms]")})
    Sheet(tmp_path / "dates.xlsx", NO_STUDY).write([table], len(table))
    sheet = openpyxl.load_workbook(tmp_path / "dates.xlsx").active
    assert list(sheet.iter_rows(2, 6, values_only=True)) == [
        ("0001-01-01", "10000-01-01"),
        ("1899-12-31", "1753-01-01 06:30"),
        (pd.Timestamp("1900-01-01"), pd.Timestamp("2020-03-01 12:00")),
        (pd.Timestamp("9999-12-31"), "-044-03-15"),
        (None, None),
    ]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_temporary_folder_is_named(cli, run, monkeypatch, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    (folder / "rows").symlink_to("/dev/full")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr("openpyxl.worksheet._writer.create_temporary_file", lambda: str(folder / "rows"))
    failed = cli("export", run, "--out", tmp_path / "rows.xlsx")
    gc.collect()
    assert failed.status == 1 and f"{folder}: " in failed.err and "--out" not in failed.err
    assert not list(folder.iterdir()) and not list(tmp_path.glob("*.xlsx"))


def test_a_file_that_is_open_elsewhere_should_be_closed(cli, run, monkeypatch, tmp_path):
    def refuse(*paths):
        raise PermissionError(errno.EACCES, "Access is denied")

    (tmp_path / "rows.csv").write_text("earlier")
    monkeypatch.setattr(os, "replace", refuse)
    assert "close it if it is open in Excel" in cli("export", run, "--out", tmp_path / "rows.csv").err
    assert "close it" not in cli("export", run, "--out", tmp_path / "new.csv").err
    assert (tmp_path / "rows.csv").read_text() == "earlier"
