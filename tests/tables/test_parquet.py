import datetime
import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sweep.study import Study

from .support import CLEAN, FLEET, contents, load, refusal, write


def save(folder, **columns):
    pq.write_table(pa.table(FLEET | columns), folder / "fleet.parquet", row_group_size=2)
    return folder / "fleet.parquet"


def test_any_type_that_holds_the_numbers_gives_the_clean_table(tmp_path):
    path = save(
        tmp_path,
        id=pa.array(FLEET["id"], pa.large_string()).dictionary_encode(),
        shape=pa.array(FLEET["shape"], pa.float32()),
        scale=["1200,5", "850", "15000"],
        cost_repair=[Decimal("1"), Decimal("0.25"), Decimal("0.1")],
    )
    assert contents(load(path)) == FLEET
    assert load(path).fingerprint == load(write(tmp_path, CLEAN)).fingerprint


def test_copied_columns_keep_their_types(tmp_path):
    copied = {
        "id": pa.array([2**60 + 1, None, 3]),
        "built": pa.array([datetime.datetime(2024, 1, 1), None, None], pa.timestamp("ms", "UTC")),
        "tags": pa.array([["a"], [], None]),
        "spare": pa.array([True, False, None]),
        "blob": pa.array([b"\xff", b"", None]),
        "nothing": pa.nulls(3),
    }
    study = load(save(tmp_path, **copied), {"theta": [0, 1]})
    found = study.scenarios(1, 6).copied
    assert found == {name: values.take([0, 1, 1, 2, 2]) for name, values in copied.items()}
    assert Study.from_record(study.record()).copied_schema == pa.table(copied).schema


def test_nulls_are_missing(tmp_path):
    found = contents(load(save(tmp_path, shape=[1, None, 3], scale=pa.nulls(3))))
    np.testing.assert_equal([found["shape"], found["scale"]], [[1, math.nan, 3], [math.nan] * 3])


def test_a_faulty_file_is_refused(tmp_path):
    assert "row 3: column 'scale': 'big' is not a number" in refusal(save(tmp_path, scale=["1", "2", "big"]))
    assert "column 'scale': has the type bool" in refusal(save(tmp_path, scale=[True] * 3))
    assert "has no rows" in refusal(save(tmp_path, **dict.fromkeys(FLEET, pa.array([], pa.int8()))))
    assert "not a readable Parquet" in refusal(
        write(tmp_path, save(tmp_path).read_bytes()[:-9], "cut.parquet")
    )
