"""The multi-state law on its own, against mpmath, SciPy and enumeration."""

import json
import pickle

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep.kernels.base import vectorise
from sweep.models.laws.system import System

from . import reference
from .reference import alone, element, move, resolved

PAIRS = [(i, j) for i in range(5) for j in range(i)]


def compiled(system, precision="float64"):
    """(t, **row) ↦ Λ, λ, the limits of λ and t·λ, and the error bound."""
    law = System.parse(system).law()

    @jax.jit
    @vectorise
    def evaluate(row, log_age):
        hazard = law.hazard(row)
        final_rate = hazard.final_rate * jnp.exp(-hazard.log_unit)
        return *hazard.at(log_age - hazard.log_unit), final_rate, hazard.tail_index, hazard.error

    def at(t, **row):
        # One length of array keeps this to one compilation.
        log_age = np.resize(np.log(t), (1, 64)).astype(precision)
        with jax.enable_x64(precision == "float64"):
            values = evaluate({name: np.array([value], precision) for name, value in row.items()}, log_age)
        cumulative, slope, *scalars = (np.asarray(value)[0] for value in values)
        return cumulative[: len(t)], slope[: len(t)] / t, *scalars

    return at


def enumerated(system, solve, demand, ages):
    solutions = {name: solve(unit) for name, unit in system["elements"].items()}
    with mpmath.workdps(70):
        return np.transpose([reference.hazard_by_enumeration(system, solutions, demand, t) for t in ages])


def five_states(shape_of):
    moves = (move(i, j, "power", coefficient=f"c{i}{j}", shape=shape_of(i, j)) for i, j in PAIRS)
    return alone(range(5), *moves)


@pytest.fixture(scope="module")
def closed_form():
    return compiled(five_states(lambda i, j: "shape"))


@pytest.fixture(scope="module")
def table():
    return compiled(five_states(lambda i, j: f"s{i}{j}"))


def coefficients(kind):
    random = np.random.default_rng(3)
    draw = {
        "unlike": lambda i, j: random.uniform(0.5, 2),
        "equal exit rates": lambda i, j: 1 / i,
        "nearly equal exit rates": lambda i, j: (1 + 1e-7 * random.normal()) / i,
        "orders apart": lambda i, j: 10 ** random.uniform(-9, 3),
    }[kind]
    return {f"c{i}{j}": draw(i, j) for i, j in PAIRS}


def shapes(shape_of):
    return {f"s{i}{j}": shape_of(i, j) for i, j in PAIRS}


@pytest.mark.parametrize("kind", ["unlike", "equal exit rates", "nearly equal exit rates", "orders apart"])
def test_both_methods_match_the_matrix_exponential_near_one_and_far_below_the_floats(
    closed_form, table, kind
):
    values, ages = coefficients(kind), np.sqrt(np.geomspace(1e-13, 1e12, 14))
    system = resolved(five_states(lambda i, j: 2), **values)
    for demand in 1, 3:
        cumulative, rate = enumerated(system, reference.by_matrix_exponential, demand, ages)
        assert_allclose(
            closed_form(ages, demand=demand, shape=2, **values)[:2], (cumulative, rate), rtol=1e-12
        )
        tabulated = table(ages, demand=demand, **shapes(lambda i, j: 2), **values)
        assert_allclose(tabulated[0], cumulative, rtol=1e-11)
        # On a plateau of Λ the table's slope is accurate relative to Λ.
        assert np.all(np.abs(tabulated[1] - rate) < 1e-11 * (rate + cumulative / ages))


def test_both_methods_reach_the_largest_floats_without_nan(closed_form, table):
    values, ages = coefficients("unlike"), np.geomspace(1e-300, 1e300, 61)
    slowest = min(sum(values[f"c{i}{j}"] for j in range(i)) for i in range(1, 5))
    tail = (ages > 1e15) & (ages < 1e195)
    for cumulative, rate, *_ in (
        closed_form(ages, demand=1, shape=1.5, **values),
        table(ages, demand=1, **shapes(lambda i, j: 1.5), **values),
    ):
        assert not np.isnan(cumulative + rate).any()
        assert cumulative[0] < 1e-200 and cumulative[-1] == np.inf
        assert_allclose(cumulative[tail], slowest * ages[tail] ** 1.5, rtol=1e-11)
        assert_allclose(rate[tail], 1.5 * slowest * ages[tail] ** 0.5, rtol=1e-10)


def test_a_stiff_crossing_of_hazards_deep_in_the_tail(table):
    """State 3 outlasts state 4 until their hazards cross at Λ = 5000, and is left ever faster after that."""
    values = dict.fromkeys(coefficients("unlike"), 1e-30) | {"c43": 1, "c32": 1e-4}
    ages = np.array([1, 100, 4000, 5000, 9000, 9990, 1e4, 10010, 2e4, 1e7, 1e10])

    def cumulative_hazard(t):
        # ∫₀ᵗ exp(−s + c·s² − c·t²) ds, through the imaginary error function.
        c, t = mpmath.mpf("1e-4"), mpmath.mpf(t)
        root, centre = mpmath.sqrt(c), 1 / (2 * c)
        area = (
            (mpmath.erfi(root * (t - centre)) + mpmath.erfi(root * centre)) * mpmath.sqrt(mpmath.pi / c) / 2
        )
        return -mpmath.log(mpmath.exp(-t) + area * mpmath.exp(-c * t * t - centre / 2))

    with mpmath.workdps(60):
        expected = [float(cumulative_hazard(t)) for t in ages]
    found = table(ages, demand=3, **shapes(lambda i, j: 2 if (i, j) == (3, 2) else 1), **values)
    assert_allclose(found[0], expected, rtol=1e-11)


def test_random_shapes_and_rates_are_all_tabulated(table):
    random, ages = np.random.default_rng(0), np.geomspace(1e-12, 1e12, 64)
    for _ in range(30):
        values = {name: 10 ** random.uniform(-3, 3) for name in coefficients("unlike")}
        values |= shapes(lambda i, j: np.exp(random.uniform(np.log(0.3), np.log(12))))
        cumulative, rate, _, _, error = table(ages, demand=random.integers(1, 5), **values)
        assert error < 1e-11
        assert (cumulative[1:] >= cumulative[:-1] * (1 - 1e-11)).all() and (rate >= 0).all()


def test_a_state_too_faint_to_follow_is_reported(table):
    values = coefficients("unlike") | {"c43": 1e-200}
    assert table([1.0], demand=1, **shapes(lambda i, j: 1 + j), **values)[-1] == np.inf


def test_mixed_laws_match_an_ode_solver():
    system, ages = reference.mixed_system(), np.geomspace(1e-6, 6, 12)
    at = compiled(system)
    fixed = resolved(system, **reference.MIXED_VALUES)
    solutions = {id(unit): reference.by_ode(unit, last=6) for unit in fixed["elements"].values()}
    for demand in 1, 2.5, 5:
        expected = enumerated(fixed, lambda unit: solutions[id(unit)], demand, ages)
        assert_allclose(at(ages, demand=demand, **reference.MIXED_VALUES)[:2], expected, rtol=2e-11)


def test_nested_blocks_match_enumeration():
    def unit(performance, *rates):
        moves = (move(i, j, "power", coefficient=c, shape=len(performance) / 2) for i, j, c in rates)
        return element(performance, *moves)

    system = {
        "structure": {"series": [{"parallel": [{"series": ["a", {"parallel": ["b", "c"]}]}, "d"]}, "e"]},
        "elements": {
            "a": unit([0, 0.3, 0.7, 0.9], (3, 2, 1), (3, 0, 0.1), (2, 1, 1.1), (1, 0, 0.4)),
            "b": unit([0, 0.7], (1, 0, 0.6)),
            "c": unit([0, 0.1, 0.1], (2, 1, 2), (1, 0, 2)),
            "d": unit([0, 0.1, 0.2, 0.5], (3, 1, 0.3), (3, 0, 0.2), (2, 0, 5)),
            "e": unit([0, 2], (1, 0, 1e-3)),
        },
    }
    at, ages = compiled(system), np.array([1e-6, 0.3, 2, 3e3])
    # The first two are met for ever by d alone, and 1.3 only as 0.7 + 0.1 + 0.5.
    for demand in 0.05, 0.1, 0.8, 1.3:
        cumulative, rate, final_rate, *_ = at(ages, demand=demand)
        assert_allclose(
            (cumulative, rate), enumerated(system, reference.by_matrix_exponential, demand, ages), 1e-12
        )
        assert final_rate == (pytest.approx(1e-3) if demand <= 0.1 else np.inf)


def test_limits_follow_the_working_states_that_last_longest():
    at = compiled(
        {
            "structure": {"parallel": ["steady", "heavy"]},
            "elements": {
                "steady": element(
                    [0, 2, 4], move(2, 1, "exponential", rate=3), move(1, 0, "exponential", rate=0.5)
                ),
                "heavy": element([0, 1], move(1, 0, "loglogistic", shape=2.5, scale=7)),
            },
        }
    )
    for demand, final_rate, tail_index in (1, 0, 2.5), (2, 0.5, np.inf), (4, 3, np.inf):
        _, (rate,), *limits, _ = at(np.array([1e15]), demand=demand)
        assert_allclose(limits, (final_rate, tail_index), rtol=1e-14)
        assert_allclose(rate if final_rate else rate * 1e15, final_rate or tail_index, rtol=1e-12)


def test_derivatives_in_the_rates_hold_where_exit_rates_are_equal():
    system = alone(range(4), *(move(i, i - 1, "power", coefficient=f"c{i}", shape=1) for i in (1, 2, 3)))
    law, ages = System.parse(system).law(), np.array([1e-3, 1, 40, 1e4])

    def cumulative(rates):
        hazard = law.hazard({"demand": jnp.ones(()), "c1": rates[0], "c2": rates[1], "c3": rates[2]})
        return hazard.at(np.log(ages) - hazard.log_unit)[0]

    with jax.enable_x64(True):
        found = np.asarray(jax.jit(jax.jacfwd(cumulative))(jnp.ones(3)))
    # The Erlang law's Λ depends on rate·t alone, and on each stage alike.
    expected = ages * (ages**2 / 2) / (1 + ages + ages**2 / 2) / 3
    assert_allclose(found, np.tile(expected[:, None], 3), rtol=1e-10)


def test_single_precision_stays_within_its_own_error_bound(table):
    values = coefficients("unlike") | shapes(lambda i, j: 0.5 + j)
    single, ages = compiled(five_states(lambda i, j: f"s{i}{j}"), "float32"), np.geomspace(1e-4, 1e3, 30)
    cumulative, *_, error = single(ages, demand=1.5, **values)
    assert cumulative.dtype == np.float32 and error < 1e-4
    assert_allclose(cumulative, table(ages, demand=1.5, **values)[0], rtol=error)
    # This demand rounds to the level 2, which does not meet it.
    assert single(ages, demand=2 + 1e-9, **values)[-1] == np.inf


def test_a_law_is_named_by_its_system_alone():
    system = System.parse(reference.mixed_system())
    again = System.parse(json.loads(json.dumps(system.model_dump(mode="json"), allow_nan=False)))
    assert again == system and again.law() == system.law()
    assert repr(pickle.loads(pickle.dumps(system.law()))) == repr(again.law())
    changed = reference.mixed_system()
    changed["elements"]["new"]["transitions"][1]["growth"] += 1e-15
    assert repr(System.parse(changed).law()) != repr(system.law())
