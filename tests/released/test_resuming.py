"""Runs of format 1, each written by a release from the study of the same name."""

import shutil

import pandas as pd
import pytest

import sweep

from ..support.paths import DATA

RUNS = sorted((DATA / "released").glob("*/runs/*"))


@pytest.mark.parametrize("stored", RUNS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_an_unfinished_run_resumes_to_the_rows_of_its_release(stored, tmp_path):
    run = shutil.copytree(stored, tmp_path / stored.name)
    (run / "data" / "part-000001.parquet").unlink()
    kept = {path: path.read_bytes() for path in (run / "manifest.json", *(run / "data").iterdir())}
    sweep.run(stored.parents[1] / "studies" / f"{stored.name}.toml", run, quiet=True)
    assert {path: path.read_bytes() for path in kept} == kept

    resumed, released = (sweep.load(path).drop(columns="error") for path in (run, stored))
    pd.testing.assert_frame_equal(resumed, released, rtol=1e-6)
    pd.testing.assert_series_equal(resumed.cost_rate, released.cost_rate, rtol=1e-8)
