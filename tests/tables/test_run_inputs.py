"""A run as the scenario table of another."""

import pandas as pd
import pytest

import sweep

from ..runs.support import snapshot
from ..support.textbook import with_table


@pytest.fixture
def first(tmp_path):
    table = "asset,shape,MTBF\n007,2.5,900\nbelt,-1,100\npump,3,50\n"
    draws = {"distribution": "uniform", "low": 3, "high": 9}
    parameters = {"p": 1, "cost_planned": [1, 2], "cost_failure": draws}
    study = with_table(tmp_path, table, parameters, design={"samples": 4})
    return sweep.run(study, tmp_path / "first", chunk_size=5, quiet=True).path


def again(table, out, law="weibull", parameters=None, **options):
    study = {"model": "gpp", "law": law, "scenarios": table, "parameters": parameters}
    return sweep.load(sweep.run(study, out, chunk_size=7, quiet=True, **options))


@pytest.mark.parametrize("folder", ["", "data"])
def test_its_inputs_are_solved_again(first, tmp_path, capsys, folder):
    capsys.readouterr()
    pd.testing.assert_frame_equal(again(first / folder, tmp_path / "second"), sweep.load(first))
    assert not capsys.readouterr().err


def test_the_study_may_replace_an_input_and_set_what_was_a_default(first, tmp_path, capsys):
    changes = {"p": 0.5, "theta": 0.3, "cost_repair": 0.1, "scale": 10}
    second, before = again(first, tmp_path / "second", parameters=changes), sweep.load(first)
    assert "replaces its p, which is copied as previous_p" in capsys.readouterr().err
    assert list(second.previous_mean_life) == list(before.mean_life)
    direct = sweep.solve(law="weibull", **before[["shape", "cost_planned", "cost_failure"]], **changes)
    pd.testing.assert_series_equal(second["T"], direct["T"])


def test_another_law_is_warned_of(first, tmp_path, capsys):
    again(first, tmp_path / "second", law="gamma")
    assert "had law = 'weibull', and this study does not" in capsys.readouterr().err


def test_a_run_cannot_overwrite_its_own_table(first):
    before = snapshot(first)
    with pytest.raises(sweep.InputError, match="would be lost"):
        again(first / "data", first, overwrite=True)
    assert snapshot(first) == before


def test_a_run_that_is_not_whole_is_refused(first, tmp_path):
    part = first / "data" / "part-000002.parquet"
    part.write_bytes(part.read_bytes().replace(b"belt", b"bolt"))
    with pytest.raises(sweep.InputError, match=r"part-000002\.parquet is damaged"):
        again(first, tmp_path / "second")
    part.unlink()
    with pytest.raises(sweep.InputError, match=r"part-000002\.parquet is missing"):
        again(first, tmp_path / "second")
    (first / "manifest.json").write_text("[]")
    with pytest.raises(sweep.InputError, match="not the manifest of a run"):
        again(first, tmp_path / "second")
    with pytest.raises(sweep.InputError, match="name a file, or the folder of a run"):
        again(tmp_path, tmp_path / "second")
