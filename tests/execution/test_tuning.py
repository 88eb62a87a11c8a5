"""Which code a study gets, and that a run's rows do not depend on how it is cut."""

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.execution import compilation, executor
from sweep.execution.tuning import LARGE_STUDY_ROWS, Tuning

from .gpu_scenes import MODEL, ROW


def tuning_for(rows):
    tuning = Tuning()
    tuning.count_scenarios(rows)
    return tuning


def test_a_small_study_tunes_only_a_kernel_with_much_work():
    tuning = tuning_for(20_000)
    assert not tuning.is_tuned("light", 20_000 * 32)
    assert tuning.is_tuned("heavy", 20_000 * 2000)


def test_a_large_study_tunes_its_bulk_and_not_its_stragglers():
    tuning = tuning_for(LARGE_STUDY_ROWS)
    assert tuning.is_tuned("bulk", LARGE_STUDY_ROWS * 32)
    assert not tuning.is_tuned("stragglers", 10 * 500)
    assert tuning.is_tuned("enough to slow the study by a third", 60 * 500)


def test_work_adds_up_until_a_sample_has_settled_it():
    tuning = tuning_for(1000)
    assert [tuning.is_tuned("kernel", 1_000_000) for _ in range(4)] == [False, False, True, True]
    tuning = Tuning()
    with tuning.settled_by_sample(weight=1000):
        tuning.count_scenarios(1000)
        assert tuning.is_tuned("bulk", 1000 * 32)
    assert tuning.is_tuned("bulk", 1) and not tuning.is_tuned("unseen", 10**12)


@pytest.fixture
def kinds(monkeypatch):
    """Whether each program that was called is tuned."""
    called = []
    monkeypatch.setattr(
        executor, "executable", lambda p, d: called.append(p.tuned) or compilation.executable(p, d)
    )
    return called


@pytest.mark.parametrize(("rows", "tuned"), [(2000, False), (LARGE_STUDY_ROWS, True)])
def test_every_part_and_shard_gets_the_code_of_the_whole_study(rows, tuned, kinds, tmp_path):
    axes = {
        "up_ratio": {"start": 1.01, "stop": 1.2, "num": rows // 4},
        "cost_planned": [500, 900, 3000, 9000],
    }
    study = MODEL | {"parameters": ROW | axes}
    sweep.run(study, tmp_path / "whole", quiet=True)
    for shard in range(3):
        sweep.run(study, tmp_path / "cut", chunk_size=rows // 7, shard=(shard, 3), quiet=True)
    assert set(kinds) == {tuned}
    pd.testing.assert_frame_equal(
        sweep.load(tmp_path / "cut"), sweep.load(tmp_path / "whole"), check_exact=True
    )


def test_a_call_gets_the_code_that_its_rows_earn(kinds):
    for rows, tuned in (1, False), (LARGE_STUDY_ROWS, True):
        kinds.clear()
        sweep.solve(**MODEL, **ROW, up_ratio=np.linspace(1.01, 1.2, rows), cost_planned=900)
        assert set(kinds) == {tuned}
