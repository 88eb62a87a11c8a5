"""`sweep.solve`: its columns, and what it does with bad input."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.models import define_problem
from sweep.solving.solver import Solver

ROW = {
    "law": "weibull",
    "shape": 2,
    "scale": 1,
    "p": 0.2,
    "cost_repair": 1,
    "cost_planned": 2,
    "cost_failure": 9,
}
OUTPUTS = ["T", "cost_rate", "cycle_cost", "cycle_length", "repairs", "p_failure", "saving", "error"]


def test_arrays_broadcast_to_rows_in_order():
    shapes = np.array([2.0, 3.0])
    frame = sweep.solve(**ROW | {"shape": shapes[:, None], "scale": pd.Series([1, 2, 3])})
    assert list(frame.columns) == [
        *(
            "scenario",
            "shape",
            "scale",
            "theta",
            "m",
            "onset",
            "p",
            "cost_repair",
            "cost_planned",
            "cost_failure",
        ),
        *OUTPUTS,
        "status",
    ]
    assert frame[["scenario", "shape", "scale"]].values.tolist() == [
        [i, 2 + i // 3, 1 + i % 3] for i in range(6)
    ]
    np.testing.assert_allclose(frame.cost_rate, frame.cycle_cost / frame.cycle_length, rtol=1e-14)


def test_results_share_no_memory_with_the_arguments():
    shapes = np.array([2.0, 3.0])
    frame = sweep.solve(**ROW | {"shape": shapes})
    shapes[0] = 9
    frame.loc[1, ["shape", "scale"]] = 7
    assert (frame["shape"].tolist(), frame.scale.tolist(), shapes.tolist()) == ([2, 7], [1, 7], [9, 3])


def test_no_rows_give_an_empty_frame():
    frame = sweep.solve(**ROW | {"shape": []})
    assert (len(frame), list(frame.columns)) == (0, list(sweep.solve(**ROW).columns))


@pytest.mark.parametrize(
    ("name", "bad"),
    [("shape", -1), ("shape", None), ("scale", math.inf), ("p", 1.5), ("m", 0.5), ("cost_failure", math.nan)],
)
def test_a_bad_row_is_invalid_and_harms_no_other(name, bad):
    good = (ROW | {"m": 0})[name]
    frame = sweep.solve(**ROW | {name: [good, bad, good]})
    assert list(frame.status) == ["ok", "invalid", "ok"]
    assert frame.loc[1, OUTPUTS].isna().all()
    assert frame.loc[2, OUTPUTS].tolist() == sweep.solve(**ROW).loc[0, OUTPUTS].tolist()


def test_progress_counts_each_solved_row_once():
    given = {name: value for name, value in ROW.items() if name != "law"} | {
        "shape": np.append(np.full(5000, -1), np.linspace(0.5, 3, 15_000))
    }
    steps = []
    solution = Solver(define_problem({"model": "gpp", "law": "weibull"}), given).solve(
        given, 20_000, steps.append
    )
    assert len(steps) > 2
    assert sum(steps) == 15_000 == 20_000 - solution.status_counts()["invalid"]


def test_invalid_rows_are_counted_by_reason():
    given = {name: value for name, value in ROW.items() if name != "law"}
    given |= {"p": np.array([0, 0.5, 2, 0.5]), "cost_failure": np.array([np.nan, np.nan, 1, 1])}
    solution = Solver(define_problem({"model": "gpp", "law": "weibull"}), given).solve(given, 4)
    assert solution.invalid == {"cost_failure is missing": 1, "p is not a number from 0 to 1": 1}
    assert solution.to_arrow()["cost_rate"].null_count == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shap": 2}, "parameters.shap: unknown parameter; did you mean 'shape'"),
        ({"law": "wiebull"}, "law: 'wiebull' is not known; did you mean 'weibull'"),
        ({"law": None}, "law: is missing"),
        ({"model": "gp"}, "did you mean 'gpp'"),
        ({"scale": None}, "parameters.scale: is missing"),
        ({"cost_failure": None, "p": [0, 0.1]}, "parameters.cost_failure: is missing"),
        ({"p": 1.5}, "parameters.p: 1.5 is not allowed; give a number from 0 to 1"),
        ({"shape": "two"}, "parameters.shape: should be a number"),
        ({"shape": [1, 2], "scale": [1, 2, 3]}, "do not broadcast"),
        ({"k": 3}, "policy 'age' has no k"),
        ({"m": 1, "onset": 1}, "set one delay only"),
        ({"m": 1, "formula": "published"}, "published formula exists only"),
        ({"policy": "count", "formula": "published"}, "published formula exists only"),
        ({"m_pmf": [0.5, 0.4]}, "m_pmf: sums to 0.9"),
        ({"m_pmf": [0.5, 0.5], "m": 1}, "m_pmf replaces m"),
        ({"repair_cost_mean": 1, "repair_cost_sd": 1}, "parameters.cost_repair: follows from"),
        ({"search": {"Tmax": 1}}, "search.Tmax: unknown key; did you mean 'T_max'"),
        ({"search": {"T_min": 2, "T_max": 1}}, "search.T_min: 2 is above T_max"),
        ({"search": {"k_max": 10**9}}, "search.k_max: should be less than or equal to 2048"),
        ({"search": {"optimizer": "sgd"}}, "search.optimizer"),
        ({"process": "geometric"}, "process: model 'gpp' does not take this key"),
        ({"precision": "half"}, "precision"),
    ],
)
def test_a_bad_call_is_refused_with_its_place(change, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.solve(**ROW | change)


def test_the_host_programs_jax_settings_neither_change_nor_matter():
    program = f"""
import jax, sweep
jax.config.update("jax_debug_nans", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
before = dict(jax.config.values)
print(repr(float(sweep.solve(**{ROW!r}).cost_rate[0])))
assert all(jax.config.values[name] == value for name, value in before.items())
assert jax.numpy.ones(1).dtype == "float32"
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert float(done.stdout) == sweep.solve(**ROW).cost_rate[0]
