"""Faulty systems are refused by name, with a remedy."""

import numpy as np
import pytest

import sweep
from sweep import InputError
from sweep.models import bind, define_problem
from sweep.models.laws.system import System
from sweep.models.problem import LATER_KEYS
from sweep.solving.solver import result_schema
from sweep.solving.validation import find_invalid
from sweep.study import load_study

from .reference import alone, element, move, pipeline

WEAR = move(1, 0, "exponential", rate=1)


def with_structure(structure):
    return pipeline() | {"structure": structure}


def with_transition(**changes):
    return alone([0, 1, 2], move(2, 1, "exponential", rate=1), {**WEAR, **changes})


def many(count, unit=lambda n: element([0, 1], WEAR)):
    elements = {f"e{n}": unit(n) for n in range(count)}
    return {"structure": {"parallel": list(elements)}, "elements": elements}


def nested(depth):
    structure = "unit"
    for _ in range(depth):
        structure = {"series": [structure]}
    return alone([0, 1], WEAR) | {"structure": structure}


def stages(states):
    return [move(n, n - 1, "exponential", rate=1) for n in range(1, states)]


SECOND = "system.elements.unit.transitions.1"
FAULTS = [
    (with_structure({"series": ["pump_a", "pump_b", "mian"]}), "system.structure.series.2", "'mian'.*'main'"),
    (with_structure({"series": ["pump_a", "main"]}), "system.elements.pump_b", "not in the structure"),
    (
        with_structure({"series": ["main", {"parallel": ["main"]}]}),
        "series.1.parallel.0",
        "'main' is used twice",
    ),
    (with_structure({"serial": ["main"]}), "system.structure.serial", "did you mean 'series'"),
    (with_structure({"series": []}), "system.structure.series", "is empty"),
    (with_structure({"series": "main"}), "system.structure.series", "should be a list"),
    (with_structure(["main"]), "system.structure", "an element's name"),
    ({"elements": pipeline()["elements"]}, "system.structure", "is missing"),
    ({"structure": "a", "elements": []}, "system.elements", "a table for each element"),
    ({"structure": "a", "elements": {"a": 3}}, "system.elements.a", "should be a table"),
    ({"structure": "a", "elements": {"a": {"transitions": []}}}, "elements.a.performance", "is missing"),
    (with_transition(to=2), SECOND, "from 1 to 2 is an upward transition"),
    (with_transition(to=1), SECOND, "goes nowhere"),
    (with_transition(**{"from": 3}), f"{SECOND}.from", "3 is not a state.*0 to 2"),
    (with_transition(to=-1), f"{SECOND}.to", "-1 is not a state"),
    (with_transition(to=False), f"{SECOND}.to", "not a state"),
    (with_transition(**{"from": 2, "to": 1}), SECOND, "given twice"),
    (with_transition(law="weibul"), f"{SECOND}.law", "did you mean 'weibull'"),
    (with_transition(law="multistate"), f"{SECOND}.law", "choose from"),
    (with_transition(rat=2), f"{SECOND}.rat", "did you mean 'rate'"),
    (with_transition(law="gompertz"), f"{SECOND}.growth", "is missing"),
    (with_transition(rate=0), f"{SECOND}.rate", "0 is not allowed"),
    (with_transition(rate=float("nan")), f"{SECOND}.rate", "nan is not allowed"),
    (with_transition(rate=10**400), f"{SECOND}.rate", "is not allowed"),
    (with_transition(rate=[1, 2]), f"{SECOND}.rate", "name of a parameter to sweep"),
    (with_transition(rate="0.5"), f"{SECOND}.rate", "without quotes"),
    (with_transition(law="linear", rate=0, slope=0), SECOND, "both 0"),
    (with_transition(law="linear", rate="wear", slope="Wear"), "system.elements", "differ only in case"),
    (alone([1, 0], WEAR), "system.elements.unit.performance", "1 comes before 0"),
    (alone([-1, 0], WEAR), "system.elements.unit.performance", "-1 is not allowed"),
    (alone([], WEAR), "system.elements.unit.performance", "is empty"),
    (alone([0, 1, 2], WEAR), "system.elements", "no element ever leaves"),
    (many(1001), "system.elements", "1,001 elements, and the limit is 1,000"),
    (alone(range(101), WEAR), "system.elements.unit.performance", "limit is 100"),
    (many(51, lambda n: element(range(100), *stages(100))), "system.elements", "limit is 5,000"),
    (many(2, lambda n: element([0, 1], *[WEAR] * 5001)), "system.elements", "limit is 10,000"),
    (nested(10_000), "system.structure", "more than 64 deep"),
    (many(40, lambda n: element([0, 2.0**n], WEAR)), "structure.parallel", "50,000 performance levels"),
    (many(50, lambda n: element(range(100), *stages(100))), "structure.parallel", "pairs of levels"),
]


@pytest.mark.parametrize(("system", "place", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_faulty_system_is_refused(system, place, message):
    with pytest.raises(InputError, match=message) as raised:
        sweep.solve(law="multistate", system=system, demand=1, cost_planned=1, cost_repair=1)
    assert raised.value.place.endswith(place)


def test_the_largest_systems_are_accepted():
    assert System.parse(many(1000)).law().rules[0].holds({"demand": 1000})
    deep = System.parse(nested(64))
    assert System.parse(deep.model_dump(mode="json")) == deep


def test_no_name_can_shadow_a_parameter_or_a_column():
    settings = {"model": "gpp", "policy": "age_count", "law": "multistate", "system": pipeline()}
    problem = define_problem(settings | {"elasticities": True})
    model = bind(
        problem, ["demand", "p", "repair_cost_mean", "repair_cost_sd", "cost_planned", "cost_failure"]
    )
    # Those keywords came after the first release, whose studies may use their names.
    keywords = sweep.solve.__kwdefaults__.keys() - {"scenarios", *LATER_KEYS}
    for name in [
        "scenario",
        *result_schema(model).names,
        *filter(str.isidentifier, model.settings),
        *keywords,
    ]:
        with pytest.raises(InputError, match=f"'{name}' already has a meaning"):
            System.parse(with_transition(rate=name))


def test_rows_outside_the_law_are_invalid_with_their_reason():
    system = {
        "structure": {"parallel": ["a", "b"]},
        "elements": {
            "a": element([0.1, 0.7], move(1, 0, "linear", rate=0, slope="wear")),
            "b": element([0, 0.1], move(1, 0, "linear", rate="wear", slope=1)),
        },
    }
    rows = {"demand": np.array([0.8, 0.8001, 0.1, 0.5, 0.5]), "wear": np.array([1, 1, 1, 0, -1.0])}
    given = rows | {"cost_planned": 1.0, "cost_repair": 1.0}
    model = bind(define_problem({"model": "gpp", "law": "multistate", "system": system}), given)
    invalid, reasons = find_invalid(
        model, {p.name: np.asarray(given.get(p.name, p.default)) for p in model.inputs}, 5
    )
    assert invalid.tolist() == [False, True, True, True, True]
    assert set(reasons) == {
        "demand is above 0.8, the performance of a new system",
        "demand is not above 0.1, so the system can never miss it",
        "rate and slope are both 0 in a, state 1 to 0",
        "wear is not a number >= 0",
    }


@pytest.mark.parametrize("name", ["components", "objective", "discount_rate", "current_age"])
def test_a_system_keeps_a_name_that_a_later_setting_has(name):
    settings = {"model": "gpp", "law": "multistate", "system": with_transition(rate=name)}
    row = {"demand": 1e9, "p": 1, "cost_planned": 1, "cost_failure": 5, name: 0.5}
    assert load_study(settings | {"parameters": row}).constants[name] == 0.5
    frame = sweep.solve(**settings, **row)
    assert frame[name][0] == 0.5 and not {"present_value", "time_left"} & set(frame)
