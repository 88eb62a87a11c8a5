"""A study says what was understood, and warns of what it was given in vain."""

import re
import warnings
from pathlib import Path

import pytest

import sweep
from sweep.study import load_study

from ..support.paths import ROOT
from ..support.textbook import TEXTBOOK, TEXTBOOK_AGE, load

STUDY = 'model = "gpp"\nlaw = "weibull"\nscenarios = "assets.csv"\n[parameters]\n'
REPAIRED = TEXTBOOK | {"p": None, "cost_failure": None, "cost_repair": 20}


def test_the_first_example_of_the_readme_prints_the_textbook_answer(capsys):
    readme = (ROOT / "README.md").read_text("utf-8")
    code, printed = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", readme, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out == printed and f"{TEXTBOOK_AGE:.3f}" in printed


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_command_opens_with_the_problem_and_the_columns(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    Path("assets.csv").write_text(
        "asset,shape,scale,t,cost_planned,cost_failure\nseal,2.5,1000,120,100,500\n"
    )
    Path("study.toml").write_text(STUDY + "p = 1\n")
    status, out, err = cli(command, "study.toml")
    problem, columns = (out or err).splitlines()[:2]
    assert status == 0 and "warning" not in err
    assert "T is given, not optimised" in problem and "each one replaces the unit at cost_failure" in problem
    assert "shape, scale, 't' as T, cost_planned and cost_failure" in columns
    assert columns.endswith("Only copied: 'asset'.")


@pytest.mark.parametrize(
    ("top", "parameters", "expected"),
    [
        ({}, {"cost_repair": 1}, "repaired at cost_repair (p = 0 by default), which leaves the unit as bad"),
        ({}, {"p": [0, 0.5], "theta": 1, "cost_repair": 1}, "the others are repaired at cost_repair"),
        ({}, {"p": 1, "theta": 1}, "with no repairs, theta has no effect"),
        ({}, {"repair_limit": 2, "repair_cost_mean": 1, "repair_cost_sd": 1}, "would cost over repair_limit"),
        ({"policy": "age_count"}, {"p": 1, "k": 2}, "k is given, not optimised; T is optimised"),
        ({"policy": "age_count"}, {"p": 1}, "whichever comes first: T and k are optimised"),
    ],
)
def test_the_account_follows_the_study(tmp_path, top, parameters, expected):
    table = "shape,scale,cost_planned,cost_failure\n2.5,1000,100,500\n"
    assert expected in load(tmp_path, table, parameters, **top).account[0]


def test_no_example_gets_a_warning_and_each_has_an_account():
    for path in (ROOT / "configs").glob("*.toml"):
        study = load_study(path)
        assert study.account[0].startswith("Replace ") and not study.idle, path


def test_forgetting_p_is_explained_whether_or_not_it_is_refused(tmp_path, capsys):
    with pytest.raises(sweep.InputError, match=r"cost_repair: is missing.*classical age replacement.*p = 1"):
        sweep.solve(**TEXTBOOK | {"p": None})
    with pytest.warns(UserWarning, match=r"cost_failure is unused.*p = 1") as caught:
        row = sweep.solve(**REPAIRED | {"cost_failure": 500}).iloc[0]
    assert caught[0].filename == __file__
    assert row["T"] == pytest.approx(1000 * (100 / (20 * 1.5)) ** 0.4, rel=1e-6)
    parameters = REPAIRED | {"law": None, "cost_failure": 500}
    sweep.run({"model": "gpp", "law": "weibull", "parameters": parameters}, tmp_path, quiet=True)
    assert capsys.readouterr().err.startswith("warning: cost_failure is unused")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"m": [0, 2]}, "m is unused"),
        ({"onset": 5}, "onset is unused"),
        ({"m_pmf": [0.5, 0.5]}, "m_pmf is unused"),
        ({"search": {"k_max": 5}}, "search.k_max is unused"),
    ],
)
def test_a_default_that_cancels_a_parameter_is_warned_of(changes, expected):
    with pytest.warns(UserWarning, match=expected):
        sweep.solve(**REPAIRED | changes)


@pytest.mark.parametrize("changes", [{}, {"p": 0, "cost_failure": 500}, {"m": 0}, {"m": 2, "theta": 0}])
def test_what_is_stated_is_not_warned_of(changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweep.solve(**REPAIRED | changes)
    assert not caught
