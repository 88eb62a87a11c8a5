"""An unknown name gets the parameter of the same meaning, or none."""

import re

import pytest

import sweep

from ..support.textbook import TEXTBOOK


def refusal(without=(), **changes):
    with pytest.raises(sweep.InputError) as caught:
        sweep.solve(**TEXTBOOK | dict.fromkeys(without) | changes)
    return str(caught.value)


def proposed(message):
    return re.findall(r"'(\w+)'", "".join(re.findall(r"did you mean [^?]*", message)))


NAMES = {
    "shape": "beta β Beta weibull_slope shape_parameter Shape shpae",
    "scale": "eta η characteristic_life scale_hours",
    "mean_life": "MTBF mttf meanLife",
    "b10_life": "B10 L10",
    "cost_planned": "cp C_p PM cost_PM preventive cost_preventive cost_replacement pmcost cost_planed",
    "cost_failure": "cf cu cost_CM CMCost corrective cost_corrective unplanned cost_unplanned breakdown_cost",
}


@pytest.mark.parametrize(
    ("meant", "typed"), [(meant, typed) for meant in NAMES for typed in NAMES[meant].split()]
)
def test_a_usual_name_gets_its_own_parameter(meant, typed):
    assert proposed(refusal(["scale" if "life" in meant else meant], **{typed: 2})) == [meant]


@pytest.mark.parametrize(
    "typed", ["zeta", "delta", "rate", "share", "cost_downtime", "cost_inspection", "sigma"]
)
def test_a_likeness_of_spelling_proposes_nothing(typed):
    assert not proposed(refusal(**{typed: 2}))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"alpha": 2}, "'scale' or 'shape'? (books differ"),
        ({"law": "lognormal", "mu": 2}, "scale = exp(mu)"),
        ({"law": "lognormal", "σ": 2}, "'shape'? (shape is the standard deviation of ln(life))"),
        ({"law": "gamma", "beta": 2}, "'shape' or 'scale'?"),
        ({"law": "exponential", "MTBF": 2}, "rate = 1/(mean life)"),
        ({"rate": 2}, "scale = 1/rate"),
        ({"k": 2}, "if it is the law's shape"),
        ({"gamma": 2}, "failure_free_age"),
        ({"T_max": 2}, "move it to [search]"),
        ({"law": "logistic"}, "choose from"),
    ],
)
def test_a_name_of_several_meanings_or_another_scale_is_explained(changes, expected):
    assert expected in refusal(["shape", "scale"], **changes)


def test_all_unknown_names_are_answered_at_once():
    message = refusal(["shape", "scale", "cost_planned", "cost_failure"], beta=2, eta=9, cp=1, cf=5)
    assert proposed(message) == ["shape", "scale", "cost_planned", "cost_failure"]


def test_a_transition_knows_the_usual_names_too():
    move = {"from": 1, "to": 0, "law": "weibull", "shape": 2, "eta": 9}
    system = {"structure": "a", "elements": {"a": {"performance": [0, 1], "transitions": [move]}}}
    assert proposed(refusal(law="multistate", system=system)) == ["scale"]
