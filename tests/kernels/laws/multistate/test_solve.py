"""Multi-state systems through `sweep.solve`."""

import json
import tomllib
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.kernels.laws.plain import LAWS

from . import reference
from .reference import DATA, alone, element, move

COSTS = {"cost_repair": 0.5, "cost_planned": 1, "cost_failure": 6}


def read_cases(name):
    return [json.loads(line) for line in (DATA / name).read_text().splitlines()]


def columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_solved(frame, cases):
    assert not frame.status.isin(["failed", "invalid"]).any()
    for case, row in zip(cases, frame.to_dict("records"), strict=True):
        for name, value in case["expect"].items():
            expected = np.inf if value is None else float(value)
            assert row[name] == pytest.approx(expected, rel=1e-6 if name == "T" else 1e-8, abs=0), case


def solve_pipeline(**parameters):
    system, values = reference.swept_pipeline()
    return sweep.solve(law="multistate", system=system, **values | parameters)


@pytest.mark.usefixtures("each_kind_of_code")
def test_the_reference_cases():
    cases = read_cases("multistate.jsonl")
    assert_solved(solve_pipeline(**columns([case["parameters"] for case in cases])), cases)


def test_a_demand_that_is_always_or_never_met_is_invalid():
    frame = solve_pipeline(demand=[0, 3.5, 3.6], theta=0, p=0.5, **COSTS)
    assert frame.status.tolist() == ["invalid", "ok", "invalid"]


def test_minimal_repair_of_a_system_whose_life_is_a_power_law():
    frame = solve_pipeline(demand=3.5, theta=0, p=0, **COSTS)
    age = (1 / (0.5 * 3 * 1.53125)) ** 0.25
    assert_allclose(frame[["T", "cost_rate"]], [[age, 4 / 3 / age]], rtol=1e-8)


def test_the_study_reproduces_chens_table(tmp_path):
    study = tomllib.loads((resources.files("sweep.configs") / "chen_pipeline.toml").read_text())
    sweep.run(study, out=tmp_path / "run")
    frame, table = sweep.load(tmp_path / "run"), pd.read_csv(DATA / "printed_multistate.csv")
    assert_allclose(frame[["demand", "p"]], table[["demand", "p"]])
    assert_allclose(frame["T"], table["T"], rtol=1e-6)
    assert_allclose(frame.cost_rate, table.cost_rate, rtol=1e-8)
    # One printed pair breaks the trend of its column.
    regular = ~((table.demand == 1.5) & (table.p == 0.5))
    assert_allclose(frame["T"][regular], table.printed_T[regular], rtol=6e-5)
    assert_allclose(frame.cost_rate[regular], table.printed_cost_rate[regular], rtol=3e-4)


def test_a_two_state_element_is_its_plain_law():
    """One element of each law in series. In each row all but one last practically for ever."""
    lasting = {"shape": 3.0, "scale": 1e90, "coefficient": 1e-270, "rate": 1e-90, "slope": 0.0, "growth": 0.0}
    lasting |= {"mean": 1e90, "sd": 1e89}
    names = {law: {p.name: f"{law}_{p.name}" for p in LAWS[law].parameters} for law in LAWS}
    elements = {law: element([0, 1], move(1, 0, law, **names[law])) for law in LAWS}
    cases = [case for case in read_cases("gpp_age.jsonl") if "formula" not in case]
    cases += [case for case in read_cases("laws.jsonl") if case["law"] == "normal"]
    for case in [case for case in cases if case["law"] == "weibull"][::4]:
        values = case["parameters"]
        cases.append(
            case
            | {"law": "power", "parameters": values | {"coefficient": values["scale"] ** -values["shape"]}}
        )
    # An infinite mean life would be cut short by the other elements.
    cases = [case for case in cases if case["expect"]["cost_rate"] > 0 and case["parameters"]["p"] > 0]
    assert {case["law"] for case in cases} == set(LAWS)
    rows = [
        {
            name: (case["parameters"] if law == case["law"] else lasting)[key]
            for law in LAWS
            for key, name in names[law].items()
        }
        | {name: case["parameters"][name] for name in ("theta", "p", *COSTS)}
        for case in cases
    ]
    system = {"structure": {"series": list(LAWS)}, "elements": elements}
    assert_solved(sweep.solve(law="multistate", system=system, demand=1, **columns(rows)), cases)


@pytest.mark.parametrize(("policy", "delay"), [("count", "onset"), ("age_count", "m")])
def test_delays_and_policies(policy, delay):
    cases = [
        case
        for case in read_cases("gpp_delayed.jsonl")
        if (case["policy"], case["law"]) == (policy, "weibull")
        and case["parameters"][delay] * case["parameters"]["theta"] > 0
        and "T" not in case["parameters"]
    ]
    frame = sweep.solve(
        law="multistate",
        policy=policy,
        search=cases[0].get("search"),
        system=alone([0, 1], move(1, 0, "weibull", shape="shape", scale="scale")),
        demand=1,
        **columns([case["parameters"] for case in cases]),
    )
    assert_solved(frame, cases)


def test_mixed_laws_match_scipy_and_so_do_their_elasticities():
    system = alone(
        [0, 1, 2],
        move(2, 1, "weibull", shape="early_shape", scale=1),
        move(2, 0, "weibull", shape=2, scale=3),
        move(1, 0, "weibull", shape=3, scale="late_scale"),
    )
    values = {"early_shape": 0.7, "late_scale": 1.0}

    def expected(**changes):
        at = reference.by_ode(
            reference.resolved(system, **values | changes)["elements"]["unit"], first=1e-25, last=2
        )

        def hazard(t):
            chances, slopes = at(t)
            return -np.log1p(-chances[0]), slopes[0] / (1 - chances[0])

        return np.array(reference.best_age(hazard, 0.3, 0.5, COSTS.values(), (0.2, 2)))

    frame = sweep.solve(
        law="multistate", system=system, demand=1, theta=0.5, p=0.3, elasticities=True, **values, **COSTS
    )
    assert_allclose(frame[["T", "cost_rate"]], [expected()], rtol=1e-8)
    for name, value in values.items():
        up, down = (expected(**{name: value * np.exp(step)}) for step in (1e-4, -1e-4))
        assert_allclose(
            frame[[f"T_elasticity_{name}", f"elasticity_{name}"]], [np.log(up / down) / 2e-4], atol=1e-6
        )


def test_twenty_four_state_elements():
    system, demands = reference.twenty_elements(), [12, 35]
    frame = sweep.solve(law="multistate", system=system, demand=demands, theta=0.5, p=0.3, **COSTS)
    for demand, row in zip(demands, frame.itertuples(), strict=True):
        expected = reference.best_age(
            lambda t, demand=demand: reference.twenty_elements_hazard(system, demand, t),
            0.3,
            0.5,
            COSTS.values(),
            (0.1, 1.5),
        )
        assert_allclose((row.T, row.cost_rate), expected, rtol=1e-8)
