"""Reliability and state probabilities over time, from Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import sweep

from . import reference
from .reference import alone, element, move


def test_the_reliability_of_the_pipeline():
    system, values = reference.swept_pipeline()
    t = np.linspace(0, 2, 300)
    found = sweep.reliability(system, t, demand=3.5, **values)
    # Only a line with every element new carries 3.5.
    assert_allclose(found.reliability, np.exp(-1.53125 * t**4), rtol=1e-13)
    assert_allclose(found.cumulative_hazard, 1.53125 * t**4, rtol=1e-12)
    assert_allclose(found.hazard, np.append(np.nan, 6.125 * t[1:] ** 3), rtol=1e-12)
    assert found.index.tolist() == t.tolist()


def test_the_states_of_one_element():
    system, t = reference.pipeline(), [0, 0.5, 1.7]
    matrix = reference.generator(system["elements"]["main"], lambda way: way["coefficient"])
    found = sweep.state_probabilities(system, t, element="main")
    assert found.columns.tolist() == [0, 1, 2]
    assert_allclose(found, [linalg.expm(matrix * age**4)[-1] for age in t], rtol=1e-12)


def test_an_element_with_many_states_and_one_that_never_moves():
    stages = (move(n, n - 1, "exponential", rate=2) for n in range(2, 13))
    system = {
        "structure": {"series": ["worn", "fixed"]},
        "elements": {"worn": element(range(13), *stages), "fixed": element([0, 20])},
    }
    found = sweep.state_probabilities(system, [0.01, 3, 40], element="worn")
    clock = 2 * found.index.to_numpy()[:, None]
    assert_allclose(found.iloc[:, :1:-1], stats.poisson.pmf(np.arange(11), clock), rtol=1e-10)
    assert_allclose(found[[1, 0]], stats.poisson.sf(10, clock) * [1, 0], rtol=1e-10)
    assert sweep.state_probabilities(system, 5, element="fixed").to_numpy().tolist() == [[0, 1]]


def test_performance_levels_match_a_simulation_of_the_elements():
    def unit(performance, *ways):
        return element(performance, *(move(i, j, "weibull", shape=b, scale=s) for i, j, b, s in ways))

    system = {
        "structure": {"series": [{"parallel": ["a", "b"]}, "c"]},
        "elements": {
            "a": unit([0, 0.2, 0.7], (2, 1, 0.6, 1), (2, 0, 3, 2), (1, 0, 2, 1)),
            "b": unit([0, 0.1], (1, 0, 1.5, 1.5)),
            "c": unit([0, 0.3, 0.8], (2, 1, 2, 2), (1, 0, 0.8, 1)),
        },
    }
    ages, runs = np.array([0.3, 1, 2]), 200_000
    found = sweep.state_probabilities(system, ages)
    assert found.columns.tolist() == [0, 0.1, 0.2, 0.3, 0.7, 0.8]
    played = reference.simulate_performance(system, ages, runs, seed=1)
    shares = np.isclose(played[..., None], found.columns).mean(0)
    assert (np.abs(shares - found) < 4 * np.sqrt(found * (1 - found) / runs)).all(axis=None)
    assert_allclose(found.sum(axis=1), 1, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": -1}, "t: -1 is not an age"),
        ({"t": "soon"}, "t: should be a number"),
        ({"demand": 2}, "demand is above 1"),
        ({"demand": [0.5, 1]}, "parameters.demand: .* is not allowed"),
        ({"wear": None}, "parameters.wear: is missing"),
        ({"wear": 0}, "parameters.wear: 0 is not allowed"),
        ({"waer": 1}, "did you mean 'wear'"),
    ],
)
def test_a_bad_call_is_refused(arguments, message):
    system = alone([0, 1], move(1, 0, "exponential", rate="wear"))
    with pytest.raises(sweep.InputError, match=message):
        sweep.reliability(system, **{"t": 1, "demand": 1, "wear": 1} | arguments)


def test_an_unknown_element_is_refused():
    with pytest.raises(sweep.InputError, match="did you mean 'main'"):
        sweep.state_probabilities(reference.pipeline(), 1, element="mian")
