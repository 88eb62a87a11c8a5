"""Logs as they are exported."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sweep
from sweep.fitting.logs.reading import read_records

from .support import public, said, weibull

DATED = "asset,installed,date,event\n"


@pytest.fixture
def read(tmp_path):
    def run(text, by=None, time_unit="days", **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        return read_records({"file": "log.csv", **options}, by, time_unit, tmp_path)

    return run


@pytest.mark.parametrize(
    "words",
    ["1 0", "1.0 0.0", "F S", "Failed running", "failure SUSPENDED", "f censored", "yes No", "TRUE false"],
)
def test_words_for_events(read, words):
    assert list(read("time,event\n1,{}\n2, {} \n".format(*words.split())).spells.failed) == [True, False]


def test_an_unknown_word_is_asked_about_and_the_answer_replaces_every_default(read):
    text = "time,event\n1,F\n2,T\n"
    with pytest.raises(
        sweep.InputError, match=r"""line 3 .*'event': 'T' .*events = \{ "T" = …, "F" = … \}"""
    ):
        read(text)
    with pytest.raises(sweep.InputError, match="'F' is not known"):
        read(text, events={"T": 1})
    assert list(read(text, events={"t": 1, "f": 0}).spells.failed) == [False, True]


def test_a_column_named_censored_is_read_only_if_its_coding_is_plain(read):
    for cells in "10", ("yes", "no"):
        with pytest.raises(sweep.InputError, match=r"column 'Censored': .* could mean either"):
            read("time,Censored\n1,{}\n2,{}\n".format(*cells))
    assert list(read("time,censored\n1,1\n2,0\n", events={"1": 0, "0": 1}).spells.failed) == [False, True]
    assert list(read("time,censored\n1,F\n2,S\n").spells.failed) == [True, False]


@pytest.mark.parametrize(
    "installed, date, hours",
    [
        ("2024-02-03", "2024-03-15", 0),
        ("2024/2/3", "2024-03-15T18:30:00", 18.5),
        ("2024-02-03T00:00:00Z", "2024-03-15 18:30:00.000+01:00", 17.5),
        ("03/02/2024", "15/03/2024 06:00", 6),
        ("02/03/2024", "3/15/2024 6:00:00 PM", 18),
        ("02/03/2024 12:00 AM", "3/15/24 12:30 pm", 12.5),
        ("3.2.2024", "15.03.2024", 0),
        ("03-Feb-24", "15 March 2024", 0),
        ("Feb 3, 2024", "Friday, March 15th, 2024", 0),
        ("20240203", "20240315", 0),
        ("45325", "45366.25", 6),
        ("2024-02-03", "45366", 0),
    ],
)
def test_spellings_of_dates(read, installed, date, hours):
    records = read(f'{DATED}a,"{installed}","{date}",1\n', time_unit="hours")
    assert records.spells.end[0] == 41 * 24 + hours


def test_an_order_that_the_file_cannot_settle_is_refused_with_its_key(read):
    text = f"{DATED}a,01/01/2023,02/03/2023,1\n"
    with pytest.raises(
        sweep.InputError, match=r"line 2 .*'02/03/2023' could be .*date_order = \"day-first\""
    ):
        read(text)
    assert [read(text, date_order=order).spells.end[0] for order in ("day-first", "month-first")] == [60, 33]
    assert read(f"{DATED}a,23-01-01,23-02-03,1\n", date_order="year-first").spells.end[0] == 33
    assert "'23-01-01' is read as 2001-01-23" in said(read(f"{DATED}a,23-01-01,23-02-03,1\n"))


def test_one_date_settles_the_order_however_far_down(read):
    rows = "".join(f"unit {n},01/01/2023,02/03/2023,1\n" for n in range(40_000))
    assert set(read(f"{DATED}{rows}last,01/01/2023,01/13/2023,0\n").spells.end) == {33, 12}


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,event\n1,1\n\n-2,1\n", "line 4 .*'time': is a negative age"),
        ("time,event\n1,1\n,1\n", "line 3 .*'time': is empty"),
        ("time,event\n1,1\ninf,0\n", "line 3 .*'time': is no age"),
        ("time,event\n1,1\nn/a,0\n", "line 3 .*'n/a' is not a number"),
        ("time,event\n1,1\n2,\n", "line 3 .*'event': is empty"),
        ("time;event\n1,000;1\n", "line 2 .*ambiguous.*records = .*decimal"),
        ("time,event,count\n1,1,2.5\n", "line 2 .*'count': should be a whole number"),
        ("time,event,count\n1,1,\n", "line 2 .*'count': should be a whole number"),
        ("time,event,entry\n1,1,2\n", "line 2 .*'entry': is above time"),
        ("time,event,time_upper\n3,1,2\n", "line 2 .*'time_upper': is below time"),
        ("time,event,time_upper\n3,0,4\n", "line 2 .*'time_upper': is given for a unit still running"),
        ("time,event,major\n3,0,1\n", "line 2 .*only a failure can be major"),
        ("Hours,event\n3,0\n", r"no column 'time'.*rename = \{ \"Hours\" = \"time\" \}"),
        ("time,Time,event\n3,3,0\n", "columns 1 and 2 are both 'time'"),
        ("time,event\n", "no rows"),
        ("asset,time,event\na,1,1\n ,2,1\n", "line 3 .*'asset': is empty"),
        ("asset,time,event\na,1,1\nb,2,1\na,1,1\n", "line 4 .*duplicate of line 2"),
        ("asset,time,event\na,5,0\na,1,1\na,5,0\n", "line 4 .*duplicate of line 2"),
        ("asset,time,event\na,7,1\na,5,0\n", "line 2 .*after the asset's closing row, line 3"),
        ("asset,time,event,major\na,3,1,1\na,5,1,0\n", "line 3 .*after the asset's major failure, line 2"),
        ("asset,time,event,count\na,3,1,1\na,5,1,2\n", "line 3 .*a row for each failure"),
        ("asset,time,event,time_upper\na,3,1,4\na,5,0,\n", "line 2 .*exact age"),
        ("asset,time,event,entry\na,3,1,1\na,5,0,2\n", "line 3 .*'entry': differs"),
        (f"{DATED}a,2020-05-01,2020-04-30,1\n", "line 2 .*before the unit's installation"),
        (f"{DATED}a,2020-05-01,2021-02-30,1\n", "line 2 .*'2021-02-30' is not a date"),
        (f"{DATED}a,2020-05-01,9999-12-31,0\n", "line 2 .*is not a date from 1700"),
        (f"{DATED}a,1900-01-01,2021,0\n", "line 2 .*'1900-01-01' is not a date"),
        (f"{DATED}a,2020-05-01,,0\n", "line 2 .*'date': is empty"),
        (f"{DATED}a,13/01/2020,13/01/2021,1\nb,01/14/2020,01/01/2021,1\n", "line 3 .*other order .* line 2"),
        (f"{DATED}a,2020-05-01,2021-01-01,1\na,2021-01-01,2022-01-01,0\n", "'installed': differs"),
    ],
)
def test_a_fault_names_its_place(read, text, message):
    with pytest.raises(sweep.InputError, match=f"log.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"law": "weibul"}, "did you mean 'weibull'"),
        ({"repair": "harmful"}, "needs histories"),
        ({"by": "typ"}, "did you mean 'type'"),
        ({"by": "law"}, "a column of the results"),
        ({"by": ["type"]}, "one column"),
        ({"time_unit": "day"}, "did you mean 'days'"),
    ],
)
def test_a_bad_call_is_refused(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.fit(public("ball_bearings").assign(type="a"), **options)


def test_dates_need_a_unit_and_options_must_suit_the_file(read):
    with pytest.raises(sweep.InputError, match="time_unit: is needed"):
        read(f"{DATED}a,2020-05-01,2021-01-01,1\n", time_unit=None)
    with pytest.raises(sweep.InputError, match=r"^records\.sheet: does not apply"):
        read("time,event\n1,1\n", sheet=2)
    with pytest.raises(sweep.InputError, match=r"^records: cannot read"):
        sweep.fit("no such log.csv")


def test_what_is_assumed_is_said(read):
    notes = said(read("asset,time,event\na,1,1\na,4,1\na,1,1\nb,2,0\nB,3,0\n"))
    assert re.search(r"1 duplicate row: line 4 .* repeats line 2", notes)
    assert re.search(r"1 of 3 assets, the first in line 3 .* end at its last failure", notes)
    assert "'b' and 'B' are kept apart" in notes
    records = read("serial,time,event,counts\na,1,1,3\na,4,0,1\n")
    assert '"counts" = "count"' in records.warnings[0]
    assert "Each row is taken for a different unit" in said(records)
    assert not read("asset,time,event,major\na,1,1,\na,4,1,yes\nb,2,0,\n").notes


def test_names_that_look_the_same_are_one(read):
    records = read("type,time,event\ncafé 1,1,1\ncafe\u0301\u00a01,2,1\n café 1 ,3,1\n007,1,1\n", by="Type")
    assert records.labels == ["café 1", "007"] and list(records.spells.group) == [0, 0, 0, 1]


def test_the_assets_can_be_the_groups(read):
    records = read("Asset,time,event\na,1,1\nb,2,0\na,3,0\n", by="Asset")
    assert records.histories and records.labels == ["a", "b"]


def test_lifetimes_may_leave_cells_open(read):
    spells = read("time,event,time_upper,count\n,1,5,2\n5,1,5,1\n6,1,inf,1\n7,1,9,0\n").spells
    assert list(spells.end[:3]) == [0, 5, 6] and list(spells.failed) == [True, True, False, False]
    np.testing.assert_array_equal(spells.upper, [5, np.nan, np.nan, np.nan])


def test_every_form_of_one_log_gives_one_fit(tmp_path):
    plain = public("valve_seats")
    expected = weibull(plain, repair="harmful").estimates
    installed = pd.Timestamp("1989-03-01") + pd.to_timedelta(plain.asset, "D")
    dated = plain.assign(installed=installed, date=installed + pd.to_timedelta(plain.time, "D"))
    dated = dated.drop(columns="time").sample(frac=1, random_state=0)
    dated.to_parquet(tmp_path / "log.parquet")
    words = dated.assign(event=dated.event.map({1: "failed", 0: "running"})).rename(columns=str.title)
    words.to_csv(tmp_path / "log.txt", sep=";", index=False, encoding="utf-16", date_format="%d.%m.%Y %H:%M")
    book = openpyxl.Workbook()
    for row in [["Valve seats", datetime.date(1992, 1, 1)], [], list(words), *words.to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    frames = [
        dated,
        dated.assign(date=dated.date.dt.date, event=dated.event == 1, asset=dated.asset.astype("category")),
        dated.assign(**{name: dated[name].dt.tz_localize("UTC") for name in ("installed", "date")}),
        {"file": words.rename(columns={"Asset": "Engine"}).astype(object), "rename": {"Engine": "asset"}},
    ]
    for records in *tmp_path.iterdir(), *frames:
        pd.testing.assert_frame_equal(
            weibull(records, repair="harmful", time_unit="days").estimates, expected
        )


def test_a_frames_fault_names_its_row():
    with pytest.raises(sweep.InputError, match=r"row 2 \(index b\): column 'time': is a negative age"):
        sweep.fit(pd.DataFrame({"time": [1, -1], "event": 1}, index=["a", "b"]))
