"""No study inside the documented domains, edges included, ends in a traceback under any command.

A command may refuse such a study with a message, but not one of everyday numbers.
"""

import json
import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

import sweep
from sweep.kernels.counts.trends import PROCESSES
from sweep.models import bind, define_problem

# Kinds of kernel that other tests compile too.
PROBLEMS = [
    *({"model": "monotone", "process": process} for process in PROCESSES),
    {"model": "standby", "process": "geometric"},
    {"model": "gpp", "law": "weibull"},
    {"model": "gpp", "law": "weibull", "policy": "count", "search": {"k_max": 12}},
]
# Each of these needs kernels of its own.
LEFT_OUT = {"m", "onset", "k", "repair_cost_mean", "repair_cost_sd", "repair_limit"}
INSTANT_REPAIR = {"up_mean": 100, "up_ratio": 1.05, "down_mean": 0, "down_ratio": 1}
INSTANT_REPAIR |= {"repair_cost_rate": 10, "reward_rate": 5, "cost_planned": 2000}

WEAR = {"shape": 2.5, "scale": 1, "theta": 0.3, "p": 0.2, "cost_repair": 0.3, "cost_planned": 1}


def values_in(domain):
    """Its ends, the smallest and largest of floats, and everyday numbers."""
    everyday = [2, 0.5, 30, 1, 0, -0.0, -1, domain.low, domain.high]
    far = [1 - 1e-16, 1 + 1e-15, 1e-9, 1e9, 1e-300, 5e-324, 1e300, 1.7e308]
    return st.sampled_from([value for value in everyday * 3 + far if domain.contains(np.float64(value))])


@st.composite
def studies(draw, problems=PROBLEMS, left_out=LEFT_OUT):
    problem = draw(st.sampled_from(problems))
    model = bind(define_problem(problem))
    life = draw(st.sampled_from(["scale", "scale", "mean_life", "b10_life"]))
    parameters = {}
    for parameter in model.parameters:
        name = parameter.name
        if name in left_out or (name.endswith("step") and problem["process"] != "arithmetico_geometric"):
            continue
        if name in ("scale", "mean_life", "b10_life"):
            wanted = name == life
        else:
            wanted = not parameter.optional or draw(st.booleans())
        if wanted:
            parameters[name] = draw(values_in(parameter.domain))
    for name in draw(st.sets(st.sampled_from(sorted(parameters)), max_size=2)):
        domain = next(parameter.domain for parameter in model.parameters if parameter.name == name)
        values = [parameters[name], draw(values_in(domain))]
        parameters[name] = draw(st.sampled_from([values, {"distribution": "choice", "values": values}]))
    if any(isinstance(value, dict) for value in parameters.values()):
        design = {
            "method": draw(st.sampled_from(["saltelli", "lhs"])),
            "samples": draw(st.sampled_from([1, 8])),
        }
        problem = problem | {"design": design}
    return problem, parameters


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return "inf" if value == math.inf else json.dumps(value)


def run_commands(cli, problem, parameters, drawing):
    """An exception other than the product's own passes through `cli`, and fails the test."""
    with tempfile.TemporaryDirectory() as folder:
        study, run = Path(folder, "study.toml"), Path(folder, "run")
        keys = {**problem, "parameters": parameters}
        study.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in keys.items()))
        lines = [
            ["check", study],
            ["run", study, "--out", run],
            ["status", run],
            ["verify", run, "--cycles", 5000, "--rows", 2],
            ["sensitivity", run],
            ["robust", run],
            ["export", run, "--out", Path(folder, "rows.csv")],
            ["forecast", run, "--horizon", 2, "--step", 1],
        ]
        if drawing:
            lines += [["report", run], ["plot", run, "--out", Path(folder, "curves.png")]]
        refused = set()
        for line in lines:
            status, _, err = cli(*line)
            assert status == 0 or "error: " in err, line
            refused |= {line[0]} if status else set()
        # Only the study's own rules can refuse it, and whatever is then solved can be counted and exported.
        assert ("check" in refused) == (not (run / "manifest.json").exists())
        if "check" not in refused:
            assert not refused & {"status", "export"}
            assert len(pd.read_csv(Path(folder, "rows.csv"))) == len(sweep.load(run)) > 0
        return refused


@pytest.mark.parametrize(
    ("problem", "parameters", "refused"),
    [
        (PROBLEMS[0], INSTANT_REPAIR | {"down_mean": [5, 15]}, {"forecast"}),
        (PROBLEMS[4], WEAR | {"cost_failure": [5, 9]}, set()),
        (PROBLEMS[5], WEAR | {"cost_failure": [5, 9]}, set()),
    ],
    ids=["monotone", "age", "count"],
)
def test_no_command_that_applies_refuses_everyday_numbers(cli, problem, parameters, refused):
    assert run_commands(cli, problem, parameters, drawing=problem == PROBLEMS[0]) == refused


def test_a_forecast_refuses_a_run_whose_rows_all_failed(cli):
    parameters = WEAR | {"shape": 1 - 1e-16, "scale": 1.7e308, "p": 0, "cost_repair": 0, "T": 2}
    assert "forecast" in run_commands(cli, PROBLEMS[4], parameters, drawing=False)


def examples(count):
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    phases = [Phase.explicit, Phase.generate]
    return settings(
        max_examples=count, derandomize=True, deadline=None, suppress_health_check=checks, phases=phases
    )


@examples(14)
@example(study=({"model": "monotone", "process": "geometric"}, INSTANT_REPAIR))
@given(study=studies())
def test_the_commands_that_compute(cli, study):
    run_commands(cli, *study, drawing=False)


@examples(3)
@example(study=(PROBLEMS[0], INSTANT_REPAIR | {"up_mean": [1e300, 0.5], "reward_rate": [0, 2]}))
@example(study=(PROBLEMS[0], INSTANT_REPAIR | {"reward_rate": 1.7e308, "up_mean": 1e-9}))
@given(study=studies())
def test_those_that_draw_too(cli, study):
    run_commands(cli, *study, drawing=True)
