"""Rows whose cost rate has several minima, and the polynomial bounds that sort them out."""

import json
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import BPoly

import sweep
from benchmarks.hunts import minima
from sweep.kernels.numerics import bernstein
from sweep.kernels.renewal.search.lookup import PricedPanel, ScaledPanel
from sweep.kernels.renewal.search.panel_search import certify_minimum, floor_of, polish

from ...support.paths import DATA

HARD_ROWS = [json.loads(line) for line in (DATA / "hard_rows.jsonl").read_text().splitlines()]
# Each system is a program to compile, so rows with a redundant pair are put in the form of the hunt's.
PAIR = minima.FAMILIES["redundant pair in series"].settings


def as_the_hunt_has_it(call):
    """The same system with its numbers as parameters."""
    elements = call.get("system", {}).get("elements", {})
    if set(elements) != set("ABC"):
        return call
    moves = {name.lower(): element["transitions"][0] for name, element in elements.items()}
    return (
        call
        | PAIR
        | {f"{name}_{key}": move[key] for name, move in moves.items() for key in ("shape", "scale")}
    )


@pytest.mark.parametrize("case", HARD_ROWS, ids=range(len(HARD_ROWS)))
def test_rows_with_exact_values_from_mpmath(case):
    row = sweep.solve(**as_the_hunt_has_it(case["call"])).iloc[0]
    for name, value in case["expect"].items():
        assert row[name] == (value if name == "status" else pytest.approx(value, rel=1e-8))


@pytest.mark.parametrize(("policy", "repairs"), [("age", math.log(28)), ("count", 27 / 28)])
def test_a_system_that_may_never_fail_has_finitely_many_repairs(policy, repairs):
    call = HARD_ROWS[-1]["call"] | {"p": 0, "policy": policy} | ({"k": 2} if policy == "count" else {})
    row = sweep.solve(**call).iloc[0]
    assert (row.cost_rate, row.p_failure, row.repairs) == (0, 0, pytest.approx(repairs, rel=1e-9))


@pytest.mark.parametrize(
    ("family", "setting"),
    [
        ("redundant pair in series", "age"),
        ("redundant pair in series", "age, count delay"),
        ("weak sub-population", "age and count, count delay"),
        ("mixture with kinks", "age"),
        ("Weibull", "age"),
    ],
)
def test_no_age_on_a_dense_grid_beats_a_row_with_several_minima(family, setting):
    quarry = minima.draw_quarry(family, minima.SETTINGS[setting], seed=1)
    frame = minima.solve(quarry)
    counts, wrong = minima.judge(quarry, frame)
    assert wrong.empty
    assert counts["several minima"] > 30
    misled, _ = minima.judge(quarry, frame.assign(cost_rate=frame.cost_rate * (1 + 1e-3)))
    assert misled["beaten"] > counts["several minima"] / 2 < misled["mispriced"]


def test_minimal_repair_rules_out_every_later_age_under_any_steepness():
    """The bound leaps to where the clock has overflowed. Dear repairs need the wider curves too."""
    row = {"a_shape": 7, "a_scale": 0.7, "b_shape": 1.3, "b_scale": 1.1, "c_scale": 1.8, "cost_planned": 1}
    frame = sweep.solve(**PAIR, **row, c_shape=np.geomspace(1, 30, 200), cost_repair=[[0.5], [300], [1e15]])
    assert set(frame.status) == {"ok"}


def test_a_cost_that_underflows_beside_the_planned_one_is_not_taken_for_free():
    frame = sweep.solve(law="weibull", shape=2, scale=1, p=1, cost_failure=1, cost_planned=[1e250, 1.7e308])
    assert list(frame.status) == ["never", "failed"]
    assert frame.cost_rate[0] == pytest.approx(1 / math.gamma(1.5))


def test_a_search_ends_where_no_unit_is_left_and_the_cost_rate_has_levelled_out():
    # K is constant and L rises by 1 − (1 − place)¹⁵, so C falls to 1/2 and stays there.
    ones = jnp.ones((1, 1), jnp.float32)

    def searched(one):
        panel = ScaledPanel(one, [0 * one] * 15, [one] * 15)
        return polish(panel, one, (0 * one, one), one > 0, "newton", 5e-4)

    place, found = (each.item() for each in jax.vmap(searched, axis_name="scenarios")(ones))
    assert found and 1 / (2 - (1 - place) ** 15) == pytest.approx(0.5, rel=1e-6)


def test_control_points_bound_a_panel_and_prove_only_true_minima():
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 2001)
    cost, length = (np.cumsum(rng.gamma(spread, 0.1 / spread, (15, 400)), axis=0) for spread in (0.5, 4))
    k, ell = (1 + BPoly(np.insert(rises, 0, 0, axis=0)[:, None], [0, 1])(places) for rises in (cost, length))
    rates = k / ell
    padded = np.pad(rates, ((1, 1), (0, 0)), constant_values=np.inf)
    dips = (rates < padded[:-2]) & (rates < padded[2:])
    highest = np.where(dips, rates, 0).argmax(axis=0)
    with jax.enable_x64(True):
        ones, rises = jnp.ones(400), [list(jnp.asarray(each)) for each in (cost, length)]
        floors = np.asarray(floor_of(PricedPanel(ones, ones, *rises, is_plain=True)))

        def proved(place):
            return certify_minimum(ScaledPanel(ones, *rises), place, (0 * ones, ones), ones > 0)[1]

        at_least, at_highest = np.asarray(
            jax.vmap(proved, axis_name="scenarios")(places[[rates.argmin(0), highest]])
        )
        part = np.asarray(bernstein.restricted(jnp.asarray(cost), 0.2, 0.7))
    assert (floors <= rates.min(axis=0) * (1 + 1e-14)).all()
    assert np.median(floors / rates.min(axis=0)) > 0.9
    several = dips.sum(axis=0) > 1
    assert several.sum() > 50 and at_least.mean() > 0.5 and not at_highest[several].any()
    np.testing.assert_allclose(BPoly(part[:, None], [0.2, 0.7])(0.5), BPoly(cost[:, None], [0, 1])(0.5))
