"""The normal law, competing failure modes and mixtures."""

import numpy as np
import pytest

import sweep
from benchmarks.hunts.families import FAMILIES
from sweep.errors import InputError

from ...support.reference import assert_cases, case_groups
from .oracle import Oracle, faults

CASES = case_groups("laws")
ROW = {"theta": 0.4, "p": 0.6, "cost_repair": 0.4, "cost_planned": 1, "cost_failure": 6}
WEIBULL = {"law": "weibull", "shape": 2, "scale": 3}
# A mixture of two Weibull laws, each with a failure-free age.
KINKED = FAMILIES["mixture with kinks"].settings
PARTS = {
    "a_shape": 0.5,
    "a_scale": 1,
    "a_free": 0.8,
    "a_weight": 0.7,
    "b_shape": 3,
    "b_scale": 2,
    "b_free": 0.1,
}


@pytest.mark.parametrize("label", CASES)
def test_reference_cases(label):
    assert_cases(CASES[label])


def test_a_mixture_with_one_part_is_its_law():
    shapes = np.array([0.6, 1, 1.3, 4, 40])
    plain = sweep.solve(law="weibull", shape=shapes, scale=2, failure_free_age=0.1, **ROW)
    mixed = sweep.solve(**KINKED, **PARTS | {"a_weight": 0, "b_shape": shapes}, **ROW)
    assert list(mixed.status) == list(plain.status)
    for name, tolerance in (("cost_rate", 1e-9), ("T", 1e-6), ("saving", 1e-6)):
        np.testing.assert_allclose(mixed[name], plain[name], rtol=tolerance, atol=1e-9)


def test_an_optimum_sits_exactly_on_a_kink_where_the_hazard_is_infinite():
    shapes, row = [0.3, 0.5, 1, 1.8, 6], ROW | {"cost_failure": 20}
    frame = sweep.solve(**KINKED, **PARTS | {"a_shape": shapes}, **row)
    assert list(frame["T"] == 0.8) == [True, True, True, False, False]
    assert set(frame.status) == {"ok"}
    for index, shape in enumerate(shapes):
        oracle = Oracle("mixture", PARTS | row | {"a_shape": shape}, components=KINKED["components"])
        assert not faults(oracle, frame.iloc[index])
    assert sweep.simulate(**KINKED, **PARTS, **ROW, cycles=20_000).verdict[0] == "agrees"


@pytest.mark.parametrize("changes", [{}, {"a_weight": 0.01, "a_free": 0.3}], ids=["on a kink", "past both"])
def test_elasticities_match_differences(changes):
    row = PARTS | ROW | changes
    found = sweep.solve(**KINKED, **row, elasticities=True).iloc[0]
    assert (found["T"] == row["a_free"]) == (not changes)
    for name, value in row.items():
        moved = sweep.solve(**KINKED, **row | {name: value * np.exp([-1e-3, 1e-3])})
        slopes = np.diff(np.log(moved[["cost_rate", "T"]]), axis=0)[0] / 2e-3
        assert [found[f"elasticity_{name}"], found[f"T_elasticity_{name}"]] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    ("law", "components", "place", "words"),
    [
        ("mixture", None, "components", "is missing"),
        ("mixture", [], "components", "is empty"),
        ("gamma", [WEIBULL], "components", "is read only by"),
        ("mixture", [WEIBULL], "components.0.weight", "is missing"),
        ("mixture", [WEIBULL | {"weight": 0}], "components", "every weight is 0"),
        ("competing", [WEIBULL, WEIBULL | {"weight": 1}], "components.1.weight", "law = 'mixture'"),
        ("competing", [WEIBULL | {"shape": -1}], "components.0.shape", "not allowed"),
        ("competing", [WEIBULL | {"scale": "discount_rate"}], "components.0.scale", "already has a meaning"),
        ("competing", [WEIBULL | {"scale": "life"}], "parameters.life", "is missing"),
        ("competing", [{"law": "mixture"}], "components.0.law", "not a law for a component"),
        ("competing", [{"law": "weibull", "beta": 2, "scale": 3}], "components.0.beta", "shape"),
    ],
)
def test_refusals_name_the_place(law, components, place, words):
    with pytest.raises(InputError, match=words) as refusal:
        sweep.solve(law=law, components=components, **ROW)
    assert refusal.value.place == place
