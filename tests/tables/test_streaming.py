import itertools
import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from sweep import SweepError
from sweep.study import load_study
from sweep.tables import parquet, text

from .support import CLEAN, FLEET, contents, load, with_table, write

OTHERS = {"shape": 2, "cost_repair": 1}
FORMATS = ["csv", "one group.parquet", "many groups.parquet"]


def save(folder, kind, rows, first=0):
    index = np.arange(first, first + rows)
    table = pa.table({"id": pa.array(index).cast(pa.string()), "scale": index + 0.5})
    path = folder / f"fleet.{kind}"
    if kind == "csv":
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    else:
        pq.write_table(table, path, row_group_size=rows if kind.startswith("one") else rows // 7)
    return path


def check_range(study, start, stop):
    found = contents(study, start, stop)
    assert found == {
        "scale": [row + 0.5 for row in range(start, stop)],
        "id": list(map(str, range(start, stop))),
    }


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**12)
    monkeypatch.setattr(parquet, "PIECE_CELLS", 2**11)


def test_scenarios_are_rows_by_samples_by_axes(tmp_path):
    varied = {"theta": [0, 1], "p": {"distribution": "uniform", "low": 0, "high": 1}, "onset": [1, 2, 3]}
    study = load_study(with_table(write(tmp_path, CLEAN), {}, varied) | {"design": {"samples": 4}})
    draws = study.scenarios(0, 24).parameters["p"][::6]
    expected = list(itertools.product(FLEET["id"], draws, [0, 1], [1, 2, 3]))
    for start, stop in (0, 72), (5, 6), (23, 50), (30, 30):
        numbers, copied = study.scenarios(start, stop)
        found = zip(copied["id"].to_pylist(), numbers["p"], numbers["theta"], numbers["onset"], strict=True)
        assert list(found) == expected[start:stop]
        assert numbers["scale"].tolist() == np.repeat(FLEET["scale"], 24)[start:stop].tolist()


@pytest.mark.parametrize("kind", FORMATS)
def test_ranges_may_be_read_in_any_order_and_at_once(tmp_path, small_pieces, kind):
    study = load(save(tmp_path, kind, 5000), OTHERS)
    ranges = np.sort(np.random.default_rng(0).integers(0, 5001, (40, 2))).tolist()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda pair: check_range(study, *pair), [*ranges, (0, 5000), (4999, 5000)]))


@pytest.mark.parametrize("kind", FORMATS)
def test_a_worker_that_unpickles_each_task_reads_the_file_once(tmp_path, small_pieces, monkeypatch, kind):
    study = load(save(tmp_path, kind, 5000), OTHERS)
    source, decoded = type(study.table.reader.source), []
    original = source.pieces

    def counted(self, row):
        for piece in original(self, row):
            decoded.append(piece.rows)
            yield piece

    monkeypatch.setattr(source, "pieces", counted)
    for start in range(100, 5000, 300):
        check_range(pickle.loads(pickle.dumps(study)), start, start + 100)
    assert sum(decoded) <= 5000


@pytest.mark.parametrize("kind", FORMATS[:2])
def test_memory_does_not_grow_with_the_table(tmp_path, kind):
    def peak(rows):
        path = save(tmp_path, kind, rows)
        before, arrow = pa.total_allocated_bytes(), 0
        tracemalloc.start()
        study = load(path, OTHERS)
        for start in range(0, rows, 50_000):
            study.scenarios(start, start + 50_000)
            arrow = max(arrow, pa.total_allocated_bytes() - before)
        python = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return python + arrow

    # Holding one column of the further rows would take 14 MB.
    assert peak(2_000_000) < peak(200_000) + 7e6


@pytest.mark.parametrize("kind", FORMATS)
def test_a_table_that_changes_during_a_run_is_noticed(tmp_path, small_pieces, kind):
    path = save(tmp_path, kind, 5000)
    study, original = load(path, OTHERS), path.read_bytes()
    os.utime(path, (1, 1))
    check_range(study, 0, 10)
    for rows in 5000, 100:
        save(tmp_path, kind, rows, first=1)
        os.utime(path, (1, 1))
        with pytest.raises(SweepError, match="changed while it was in use"):
            study.scenarios(1000, 1010)
    path.unlink()
    with pytest.raises(SweepError, match="can no longer be read"):
        study.scenarios(1000, 1010)
    path.write_bytes(original)
    check_range(study, 1000, 1010)
