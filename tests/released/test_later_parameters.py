"""Tables of an earlier release, whose own columns have the names of later parameters."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.errors import InputError
from sweep.models import bind, define_problem
from sweep.study import load_study
from sweep.study.later_parameters import FIRST_OPTIONS, later_parameters

from ..support.paths import DATA

FIRST = DATA / "released" / "051cbb5"
ROW = {"law": "weibull", "shape": 2.5, "theta": 0.4, "p": 0.2}
ROW |= {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}
LATER = later_parameters(define_problem({"model": "gpp", "law": "weibull"}))


def load(tmp_path, columns, parameters={}, **settings):  # noqa: B006
    pd.DataFrame({"scale": [10, 12], **columns}).to_csv(tmp_path / "fleet.csv", index=False)
    numbers = {name: value for name, value in ROW.items() if name != "law"} | parameters
    table = {"model": "gpp", "law": "weibull", "scenarios": str(tmp_path / "fleet.csv")}
    return load_study(table | settings | {"parameters": numbers})


def test_a_parameter_is_later_if_its_models_first_release_lacked_it():
    firsts = {}
    for release in "2476fbf", "051cbb5":
        firsts |= json.loads((DATA / "released" / release / "surface.json").read_text())["parameters"]
    assert {key.split()[0] for key in firsts} <= FIRST_OPTIONS.keys()
    for key, released in firsts.items():
        model, choice, policy = key.split()
        kind = "law" if model in ("gpp", "virtual_age") else "process"
        problem = define_problem({"model": model, kind: choice, "policy": policy})
        new = {p.name for p in bind(problem).parameters} - {*released, "mean_life", "b10_life"}
        assert choice == "normal" or new == set(later_parameters(problem)), key


@pytest.mark.parametrize("name", LATER)
@pytest.mark.parametrize("cells", [["1", "unknown"], [-1, -2]], ids=["text", "out of range"])
def test_a_column_that_cannot_be_read_is_copied(tmp_path, name, cells):
    study = load(tmp_path, {name: cells})
    assert study.copied_schema.names == [name]
    (warning,) = study.warnings
    assert f"column '{name}' is only copied to the results, since it cannot be used" in warning


@pytest.mark.parametrize(
    ("others", "changes", "copied", "words"),
    [
        ({}, {"policy": "count"}, ["current_age", "current_failures", "max_p_failure"], "policy 'count'"),
        ({}, {"m_pmf": [0.5, 0.5]}, ["current_age", "current_failures", "max_p_failure"], "m_pmf"),
        ({}, {"formula": "published"}, ["current_age", "current_failures", "discount_rate"], "published"),
        ({}, {"parameters": {"m": [0, 2]}}, ["max_p_failure"], "with a delay"),
        ({"m": [0, 2]}, {}, ["max_p_failure"], "with a delay"),
        ({"time_left": [1, 2]}, {}, ["current_age", "current_failures", "time_left"], "would collide"),
        ({"present_value": [1, 2]}, {}, ["discount_rate", "present_value"], "would collide"),
    ],
)
def test_only_the_columns_that_cannot_apply_are_copied(tmp_path, others, changes, copied, words):
    columns = {"current_age": 1, "current_failures": 2, "discount_rate": 0.04, "max_p_failure": 0.1}
    study = load(tmp_path, columns | others, **changes)
    assert study.copied_schema.names == copied
    assert len(study.warnings) == len(columns.keys() & copied)
    assert words in study.warnings[0] or words in study.warnings[-1]


def test_a_fault_elsewhere_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="column 'onset'"):
        load(tmp_path, {"discount_rate": [0.04, 0.05], "onset": ["1", "soon"]})


@pytest.mark.filterwarnings("ignore:downtime is free")
def test_an_empty_cell_leaves_the_row_as_its_release_solved_it():
    table = pd.read_csv(FIRST / "studies" / "later_names.csv")
    assert len(table.columns) == 2 + len(LATER)
    with pytest.warns(UserWarning, match="has 1 empty cell, read as"):
        frame = sweep.solve(**ROW, scenarios=table)
    released = sweep.load(FIRST / "runs" / "later_names_age")
    np.testing.assert_allclose(
        *(each.loc[1, ["T", "cost_rate"]].tolist() for each in (frame, released)), 1e-8
    )
    assert list(frame.time_left.isna()) == list(table["Current Age"].isna())


def test_a_run_keeps_its_reading_of_the_table_until_it_is_overwritten(tmp_path, capsys):
    run = shutil.copytree(FIRST / "runs" / "later_names_age", tmp_path / "run")
    study = shutil.copy(FIRST / "studies" / "later_names_age.toml", tmp_path)
    table = (FIRST / "studies" / "later_names.csv").read_text()
    (tmp_path / "later_names.csv").write_text(table.replace("a,10,4", "a,10,5"))
    with pytest.raises(InputError, match=r"changed, in column Current Age\n"):
        sweep.run(study, run, quiet=True)
    (tmp_path / "later_names.csv").write_text(table)
    sweep.run(study, run, quiet=True)
    assert (
        "'Current Age' is only copied to the results, as it was when the run began" in capsys.readouterr().err
    )
    frame = sweep.load(sweep.run(study, run, overwrite=True, quiet=True))
    assert frame.time_left.count() == 4
    assert frame.max_p_failure[1] == 1
    sweep.run(study, run, quiet=True)
