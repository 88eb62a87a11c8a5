"""Copied times, which Spark reads only down to the microsecond."""

import tomllib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sweep
from sweep.runs import layout

from .support import STUDY, parts

NAIVE, ZONED = pa.timestamp("ns"), pa.timestamp("ns", "Europe/Oslo")
MOMENTS = [1_700_000_000_123_456_000, None, -5000]


def study_of(folder, **columns):
    pq.write_table(pa.table({"up_mean": [40, 41, 42], **columns}), folder / "assets.parquet")
    study = tomllib.loads(STUDY) | {"scenarios": str(folder / "assets.parquet")}
    del study["parameters"]["up_mean"]
    study["parameters"] |= {"up_ratio": 1.1, "cost_planned": 900}
    return study


def test_nanosecond_columns_are_written_in_microseconds(capsys, tmp_path):
    columns = {
        "built": pa.array(MOMENTS, NAIVE),
        "seen": pa.array(MOMENTS, ZONED),
        "visits": pa.array([[{"at": each}] for each in MOMENTS], pa.list_(pa.struct([("at", NAIVE)]))),
        "notes": pa.array([[("a", each)] for each in MOMENTS], pa.map_(pa.string(), NAIVE)),
        "retired": pa.array([253_402_214_400_000] * 3, pa.timestamp("ms")),
    }
    (part,) = parts(sweep.run(study_of(tmp_path, **columns), tmp_path / "run", quiet=True).path)
    assert "nanoseconds" not in str(pq.read_metadata(part).schema) + capsys.readouterr().err
    written = pq.read_table(part)
    assert written["seen"].type == pa.timestamp("us", "Europe/Oslo")
    for name, cells in columns.items():
        assert written[name].to_pylist() == cells.to_pylist()


def test_dropped_digits_get_a_warning(capsys, tmp_path):
    study = study_of(tmp_path, built=pa.array([1000, 2000, 3001], NAIVE))
    (part,) = parts(sweep.run(study, tmp_path / "run", quiet=True).path)
    assert "assets.parquet: column 'built' has nanoseconds" in capsys.readouterr().err
    assert pq.read_table(part)["built"].cast(pa.int64()).to_pylist() == [1, 2, 3]


@pytest.mark.parametrize(("overwrite", "unit"), [(False, "ns"), (True, "us")])
def test_a_run_begun_in_nanoseconds_keeps_them_until_overwritten(overwrite, unit, monkeypatch, tmp_path):
    study, out = study_of(tmp_path, built=pa.array(MOMENTS, NAIVE)), tmp_path / "run"
    with monkeypatch.context() as earlier:
        earlier.setattr(layout, "field_in_microseconds", lambda field: field)
        sweep.run(study, out, chunk_size=1, shard="0/2", quiet=True)
    sweep.run(study, out, chunk_size=1, overwrite=overwrite, quiet=True)
    assert [pq.read_schema(part).field("built").type.unit for part in parts(out)] == [unit] * 3
    assert len(sweep.load(out)) == 3
