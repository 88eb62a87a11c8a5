"""What a run writes, as every reader sees it."""

import json
import shutil

import duckdb
import jax
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.runs import open_run, plan
from sweep.runs.layout import Layout
from sweep.study import load_study

from ..support.paths import DATA
from .support import ROWS, parts, solve_directly

FORMAT_1 = DATA / "run_format_1"
FLEET = """
model = "monotone"
process = "geometric"
scenarios = "fleet.parquet"
[parameters]
down_mean = 15
up_ratio = 1.05
down_ratio = 0.95
repair_cost_rate = 10
reward_rate = 50
cost_planned = [3000, 5000]
"""
ASSETS = {
    "asset.id": ["007", "Pompe à eau", None, "x"],
    "serial": [2**60 + 1, None, 3, 4],
    "line": [1, 2, 3, 4],
    "up_mean": [40.0, -1.0, None, 25.0],
}


@pytest.fixture
def fleet(tmp_path):
    pq.write_table(pa.table(ASSETS), tmp_path / "fleet.parquet")
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "fleet.toml"


def test_a_run_loads_with_the_rows_and_types_of_solve(unbroken):
    assert_frame_equal(unbroken, solve_directly(), rtol=1e-12)


def test_the_folder_holds_parts_and_a_manifest_without_paths(run):
    assert [part.name for part in parts(run)] == [f"part-00000{n}.parquet" for n in range(4)]
    text = (run / "manifest.json").read_text()
    manifest = json.loads(text, parse_constant=pytest.fail)
    assert manifest["format_version"] == 1
    assert manifest["chunk_plan"] == {"rows": ROWS, "chunk_size": 300, "parts": 4}
    assert manifest["versions"]["jax"] == jax.__version__
    assert manifest["versions"]["pyarrow"] == pa.__version__
    assert (manifest["device"], manifest["precision"]) == (jax.default_backend(), "float64")
    assert open_run(run).study.fingerprint == manifest["fingerprint"]
    assert "finished" not in text


READERS = {
    "pandas": lambda data: pa.Table.from_pandas(pd.read_parquet(data)),
    "pyarrow": pq.read_table,
    "polars": lambda data: polars.read_parquet(data).to_arrow(),
    "duckdb": lambda data: pa.table(duckdb.read_parquet(f"{data}/*").arrow()),
}


@pytest.mark.parametrize("reader", READERS)
def test_other_tools_read_the_data_folder(reader, fleet, tmp_path):
    sweep.run(fleet, tmp_path / "run", chunk_size=3)
    table = READERS[reader](tmp_path / "run" / "data")
    assert table["scenario"].to_pylist() == list(range(8))
    assert table["status"].to_pylist() == ["ok"] * 2 + ["invalid"] * 4 + ["ok"] * 2
    assert table["asset.id"].to_pylist() == [name for name in ASSETS["asset.id"] for _ in range(2)]
    assert table["cost_planned"].to_pylist() == [3000, 5000] * 4
    assert table["reward_rate"].to_pylist() == [50] * 8
    assert {table[name].type for name in ("reward_rate", "cost_planned", "cost_rate")} == {pa.float64()}
    assert table["scenario"].type == pa.int64()
    # Null, for a NaN would poison a mean.
    assert table["cost_rate"].null_count == table["N"].null_count == 4
    assert pc.mean(table["cost_rate"]).as_py() == pytest.approx(sweep.load(tmp_path / "run").cost_rate.mean())


def test_bad_rows_are_counted_by_reason_and_copied_columns_are_unchanged(cli, fleet, tmp_path):
    out = tmp_path / "run"
    status, printed, summary = cli("run", fleet, "--out", out, "--chunk-size", 3)
    assert (status, printed) == (0, "")
    assert "2 rows: up_mean is missing" in summary
    assert "2 rows: up_mean is not a number > 0" in summary
    frame = sweep.load(out)
    assert frame.serial[0] == 2**60 + 1 and frame.serial.isna().sum() == 2
    assert (frame.line.dtype, frame.N.dtype) == (np.int64, pd.Int64Dtype())
    # The counts are kept with the parts, so they hold when nothing is solved.
    status, _, again = cli("run", fleet, "--out", out, "--strict")
    assert status == 1 and "4 invalid rows" in again and "2 rows: up_mean is missing" in again
    with pytest.raises(sweep.SweepError, match="4 invalid rows"):
        sweep.run(fleet, out, strict=True)


def test_a_changed_table_is_refused(cli, fleet, tmp_path):
    sweep.run(fleet, tmp_path / "run")
    pq.write_table(pa.table(ASSETS | {"up_mean": [41.0, -1.0, None, 25.0]}), tmp_path / "fleet.parquet")
    status, _, message = cli("run", fleet, "--out", tmp_path / "run")
    assert status == 2 and "fleet.parquet changed" in message


def test_load_selects_columns_and_rows(run, unbroken):
    wanted = unbroken[(unbroken.N > 6) & (unbroken.status == "ok")][["status", "cost_rate"]]
    assert 0 < len(wanted) < ROWS
    for filters in (
        [("N", ">", 6), ("status", "==", "ok")],
        (pc.field("N") > 6) & (pc.field("status") == "ok"),
    ):
        found = sweep.load(run, columns=["status", "cost_rate"], filters=filters)
        assert_frame_equal(found, wanted.reset_index(drop=True))
    either = sweep.load(run, filters=[[("scenario", "==", 999)], [("scenario", "in", [5, 400])]])
    assert either.scenario.tolist() == [5, 400, 999]
    assert_frame_equal(sweep.load(run, filters=[("N", "<", 0)]), unbroken[:0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["cost_rat"]}, "did you mean 'cost_rate'"),
        ({"filters": [("cost_rat", "<", 1)]}, "did you mean 'cost_rate'"),
        ({"filters": [("N", "~", 1)]}, "filters"),
        ({"filters": [("N", "<", "three")]}, "filters"),
        ({"filters": "N < 3"}, "filters"),
    ],
)
def test_load_explains_a_bad_call(run, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.load(run, **options)


def test_an_unfinished_run_loads_only_when_asked(cli, run, unbroken):
    parts(run)[1].unlink()
    with pytest.raises(sweep.InputError, match=r"700 of 1,000 rows.*partial=True"):
        sweep.load(run)
    assert_frame_equal(sweep.load(run, partial=True), unbroken.drop(range(300, 600)).reset_index(drop=True))
    status, printed, _ = cli("status", run)
    assert status == 0 and "unfinished, 70%: 700 of 1,000 rows, 3 of 4 parts" in printed
    shutil.rmtree(run / "data")
    assert_frame_equal(sweep.load(run, partial=True), unbroken[:0])


def test_a_large_part_is_written_and_read_in_row_groups(monkeypatch, study, tmp_path, unbroken):
    monkeypatch.setitem(plan._SLICE_ROWS, jax.default_backend(), 256)
    opened = open_run(sweep.run(study, tmp_path / "run", chunk_size=600))
    pieces = list(opened.batches(["cost_rate", "scenario"]))
    assert [len(piece) for piece in pieces] == [256, 256, 88, 256, 144]
    assert_frame_equal(pa.concat_tables(pieces).to_pandas(), unbroken[["cost_rate", "scenario"]])
    chosen = [999, 0, 256, 255, 600, 0]
    assert opened.take(chosen)["cost_rate"].to_pylist() == unbroken.cost_rate[chosen].tolist()
    for absent in (-1, ROWS):
        with pytest.raises(sweep.InputError, match=f"no scenario {absent}"):
            opened.take([3, absent])


def test_wide_rows_are_taken_fewer_at_a_time(fleet, tmp_path):
    pq.write_table(pa.table(ASSETS | {"notes": ["x" * 20_000] * 4}), tmp_path / "fleet.parquet")
    assert Layout.of(load_study(fleet)).slice_rows("cpu") * 20_000 < 100e6


def test_a_newer_format_is_refused_by_name(cli, run, study):
    (run / "manifest.json").write_text(json.dumps({"format_version": 7}))
    with pytest.raises(sweep.InputError, match="format version 7"):
        sweep.load(run)
    for command in (["status", run], ["run", study, "--out", run, "--overwrite"]):
        status, _, message = cli(*command)
        assert status == 2 and "format version 7" in message
    assert len(parts(run)) == 4


def test_format_version_1_still_loads(cli):
    frame = sweep.load(FORMAT_1)
    assert frame.asset.tolist() == ["007", "007", "Pompe à eau", "Pompe à eau", "blank", "blank"]
    assert frame.status.tolist() == ["ok", "ok", "never", "never", "invalid", "invalid"]
    # Known optima: Weibull(2.5, 0.5) at costs 1 and 5, and the cost of failure over a mean life of 2.
    assert frame["T"][0] == pytest.approx(0.246523, abs=1e-6)
    assert frame.cost_rate[2:4].tolist() == pytest.approx([5 / 2, 10 / 2])
    assert open_run(FORMAT_1).study.size == 6
    assert "2 rows: shape is missing" in cli("status", FORMAT_1).out
