import json
import math
import pickle
import tomllib

import numpy as np
import pytest

from sweep import SweepError
from sweep.study import Study, differences, load_study, sequences

from ..support.paths import DATA
from .support import TEXT, columns, study

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
DESIGN = {"design": {"samples": 4}}


def through_json(loaded):
    return json.loads(json.dumps(loaded.record(), allow_nan=False, sort_keys=True))


def test_a_record_gives_the_study_back(tmp_path):
    (tmp_path / "fleet.csv").write_text("id,scale\n007,1\n008,2\n")
    loaded = study(
        DESIGN | {"scenarios": tmp_path / "fleet.csv", "search": {"T_max": math.inf}, "m_pmf": [0.5, 0.5]},
        scale=None,
        theta={"start": 0, "stop": 1, "step": 0.3},
        shape={"distribution": "truncnormal", "mean": 2, "sd": 1, "low": 1},
        cost_repair={"distribution": "choice", "values": [1, 2.5]},
        T=[1, math.inf],
    )
    record = through_json(loaded)
    assert str(tmp_path) not in json.dumps(record)
    for copy in Study.from_record(record, tmp_path), pickle.loads(pickle.dumps(loaded)):
        assert (copy.fingerprint, copy.size, copy.problem) == (loaded.fingerprint, 64, loaded.problem)
        np.testing.assert_equal(columns(copy), columns(loaded))
    (tmp_path / "fleet.csv").write_text("id,scale\n007,1\n008,3\n")
    with pytest.raises(SweepError, match="has changed"):
        Study.from_record(record, tmp_path).scenarios(0, 1)
    (tmp_path / "fleet.csv").unlink()
    without = Study.from_record(record)
    assert (without.record(), without.copied_schema) == (record, loaded.copied_schema)


def test_a_system_survives_its_record():
    system = tomllib.loads((DATA / "pipeline_system.toml").read_text())
    system["system"]["elements"]["main"]["transitions"][0]["coefficient"] = "wear"
    loaded = study({"law": "multistate", **system}, shape=None, scale=None, demand=[1, 2], wear=[0.4, 0.5])
    copy = Study.from_record(through_json(loaded))
    assert (copy.fingerprint, copy.problem) == (loaded.fingerprint, loaded.problem)


def test_comments_spacing_and_spelling_are_no_change(tmp_path):
    respelled = (
        TEXT.replace(" = ", "=").replace("\n", " # note\n\n").replace("10", "1e1").replace("2,", "2.0,")
    ).replace("num=3", "step=0.5")
    (tmp_path / "a.toml").write_text(TEXT, "utf-8")
    (tmp_path / "b.toml").write_text('policy = "age"\n' + respelled, "utf-8")
    first, second = load_study(tmp_path / "a.toml"), load_study(tmp_path / "b.toml")
    assert first.fingerprint == second.fingerprint
    assert differences(first.record(), second.record()) == []


@pytest.mark.parametrize(
    ("before", "after", "change"),
    [
        ({}, {"scale": 11}, "parameters.scale was 10 and is now 11"),
        ({}, {"p": [0.5]}, "parameters.p was not set and is now [0.5]"),
        ({}, {"top": {"search": {"T_max": 4}}}, "search.T_max was not set and is now 4"),
        ({}, {"top": {"formula": "published"}}, 'formula was "exact" and is now "published"'),
        ({"theta": range(99)}, {"theta": [*range(98), 0]}, "parameters.theta[98] was 98 and is now 0"),
        (
            {"p": [0, 1], "theta": [0, 1]},
            {"theta": [0, 1], "p": [0, 1]},
            "the order of the axes was p, theta and is now theta, p",
        ),
        (
            {"top": DESIGN, "p": UNIT},
            {"top": {"design": {"samples": 4, "seed": 1}}, "p": UNIT},
            "design.seed was 0 and is now 1",
        ),
        (
            {"top": DESIGN, "p": UNIT},
            {"top": DESIGN, "p": UNIT | {"low": 0.5}},
            "parameters.p.low was 0 and is now 0.5",
        ),
    ],
)
def test_a_change_is_named(before, after, change):
    first, second = study(**before), study(**after)
    assert first.fingerprint != second.fingerprint
    assert differences(through_json(first), second.record()) == [change]


@pytest.mark.parametrize(
    ("text", "change"),
    [
        ("id,p\na,0.5\nb,0.25\n", "changed, in column p"),
        ("id,p\nab,0.5\n,1\n", "changed, in column id"),
        ("id,p\na,0.5\n", "had 2 rows and now has 1"),
    ],
)
def test_a_changed_table_is_named(tmp_path, text, change):
    table = tmp_path / "fleet.csv"
    table.write_text("id,p\na,0.5\nb,1\n")
    first = study({"scenarios": table})
    table.write_text(text)
    second = study({"scenarios": table})
    assert first.fingerprint != second.fingerprint
    (found,) = differences(first.record(), second.record())
    assert "fleet.csv" in found and change in found


def test_other_direction_numbers_are_noticed(monkeypatch):
    first = study(DESIGN, p=UNIT, theta=UNIT).record()
    monkeypatch.setattr(sequences, "_joe_kuo_numbers", lambda count: [(1, [1])] * count)
    (change,) = differences(first, study(DESIGN, p=UNIT, theta=UNIT).record())
    assert "other points" in change
    with pytest.raises(SweepError, match="other points"):
        Study.from_record(first).scenarios(0, 1)
