"""The scale benchmark, at a size that only shows that it measures what it says."""

import pytest

from benchmarks.speed import scale
from sweep.study import load_study


@pytest.mark.parametrize("source", scale.INPUTS)
@pytest.mark.parametrize("rows", [2000, 997])
def test_each_input_has_exactly_the_rows_asked_for(source, rows, tmp_path):
    study = load_study(scale.write_study(tmp_path, source, rows))
    assert study.size == rows and set(study.given) >= set(scale.RANGES)


def test_a_measurement_is_of_the_run_and_leaves_nothing(tmp_path):
    found = scale.measure("design", 2000, tmp_path)
    assert 50 * 2**20 < found.peak_bytes < 1.5 * 2**30
    assert found.disk_bytes > 2000 * 8 * len(scale.RANGES) and not list(tmp_path.iterdir())
