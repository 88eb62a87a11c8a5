"""Policy `age` with no delay, against closed forms and brute force."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import sweep

from .oracle import Oracle, faults
from .scenarios import draw, row_at

CLASSICAL = {"law": "weibull", "p": 1, "cost_planned": 1, "cost_failure": 5}
ROW = {"shape": 2, "scale": 1, "theta": 0.4, "p": 0.3, "cost_repair": 1, "cost_planned": 2, "cost_failure": 9}


def test_classical_ages_at_any_scale():
    frame = sweep.solve(**CLASSICAL, shape=2.5, scale=[0.5, 1e5])
    assert list(frame.status) == ["ok", "ok"]
    assert frame["T"].tolist() == [pytest.approx(0.246523, abs=5e-7), pytest.approx(49304.7, abs=0.05)]


@pytest.mark.parametrize("shape", [1, 0.8])
def test_a_hazard_that_does_not_rise_is_never_replaced(shape):
    row = sweep.solve(**CLASSICAL, shape=shape, scale=3).iloc[0]
    assert (row.status, row["T"], row.saving, row.p_failure) == ("never", math.inf, 0, 1)
    assert row.cost_rate == pytest.approx(5 / (3 * math.gamma(1 + 1 / shape)), rel=1e-10)


def test_minimal_repair_has_barlow_and_hunters_closed_form():
    shape = np.array([0.6, 1, 1.001, 1.5, 4, 30])
    frame = sweep.solve(law="weibull", shape=shape, scale=7, cost_repair=2, cost_planned=3)
    assert list(frame.status) == ["never"] * 2 + ["ok"] * 4
    assert frame.cost_rate[:2].tolist() == [0, pytest.approx(2 / 7)]
    age = 7 * (3 / (2 * (shape[2:] - 1))) ** (1 / shape[2:])
    np.testing.assert_allclose(frame["T"][2:], age, rtol=1e-9)
    np.testing.assert_allclose(frame.cost_rate[2:], 3 * shape[2:] / (shape[2:] - 1) / age, rtol=1e-12)
    assert frame.saving.tolist() == [0, 0, 1, 1, 1, 1]


def test_published_optimum_has_psi_equal_to_the_cost_rate():
    columns = draw("weibull", 500, seed=1)
    f = sweep.solve(law="weibull", formula="published", **columns).query("status == 'ok'")
    assert len(f) > 300
    u = (f["T"] / f.scale) ** f["shape"]
    growth = np.exp(f.theta * u)
    major = (f.cost_failure - f.cost_planned) * f.p / (1 + f.p * (growth - 1))
    psi = (f.cost_repair * (1 - f.p) + major) * f["shape"] * u / f["T"] * growth
    np.testing.assert_allclose(psi, f.cost_rate, rtol=1e-6)


@pytest.mark.parametrize(("formula", "repairs"), [("exact", 1.3174), ("published", 1.587)])
def test_the_two_formulas_count_repairs_differently(formula, repairs):
    costs = {"cost_repair": 1, "cost_planned": 1, "cost_failure": 1}
    frame = sweep.solve(law="weibull", formula=formula, shape=1, scale=1, theta=0.5, p=0.3, T=2, **costs)
    assert frame.repairs[0] == pytest.approx(repairs, abs=5e-4)


@pytest.mark.parametrize("formula", ["exact", "published"])
@pytest.mark.parametrize(
    ("name", "edge", "side"), [("theta", 0, 1), ("theta", 1, -1), ("p", 0, 1), ("p", 1, -1)]
)
def test_smooth_through_the_special_values(formula, name, edge, side):
    gaps = np.array([0, 1e-300, 1e-15, 1e-12, 1e-9, 1e-6])
    frame = sweep.solve(law="weibull", formula=formula, **ROW | {name: edge + side * gaps})
    for column in ("cost_rate", "T"):
        assert (np.abs(frame[column] / frame[column][0] - 1) <= 1e-9 + 5 * gaps).all()


def test_no_failure_in_a_hundred_thousand_wide_scenarios():
    columns = draw("weibull", 100_000, seed=2, extreme=True)
    frame = sweep.solve(law="weibull", **columns)
    assert set(frame.status) == {"ok", "never"}
    assert (frame.error < 1e-8).all()
    for index in range(150):
        assert not faults(Oracle("weibull", row_at(columns, index)), frame.iloc[index])


@pytest.mark.parametrize(
    "law", ["power", "exponential", "linear", "gompertz", "gamma", "lognormal", "loglogistic"]
)
def test_no_age_on_a_dense_grid_beats_the_optimum(law):
    columns = draw(law, 500, seed=3)
    frame = sweep.solve(law=law, **columns)
    assert "failed" not in set(frame.status)
    for index in range(30):
        assert not faults(Oracle(law, row_at(columns, index)), frame.iloc[index])


def test_the_oracle_notices_a_wrong_age_and_a_wrong_cost():
    right = sweep.solve(law="weibull", **ROW).iloc[0]
    nearby = sweep.solve(law="weibull", **ROW, T=right["T"] * (1 + 1e-5)).iloc[0]
    assert "from the minimum" in faults(Oracle("weibull", ROW), nearby)[0]
    assert faults(Oracle("weibull", ROW), {**right, "cost_rate": right.cost_rate * (1 - 1e-7)})


def test_a_local_minimum_and_never_trade_places():
    row = {"shape": 0.7, "scale": 1, "theta": 2, "p": 0.01, "cost_repair": 1, "cost_failure": 30}
    planned = np.geomspace(3, 100, 40)
    frame = sweep.solve(law="weibull", **row, cost_planned=planned)
    assert set(frame.status) == {"ok", "never"}
    for index, cost in enumerate(planned):
        assert not faults(Oracle("weibull", row | {"cost_planned": cost}), frame.iloc[index])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(time=st.floats(-6, 6), money=st.floats(-6, 6), law=st.sampled_from(["weibull", "lognormal"]))
def test_units_of_time_and_money_only_rescale_the_answer(time, money, law):
    columns = draw(law, 100, seed=4)
    scaled = {name: values * 10**money if "cost" in name else values for name, values in columns.items()}
    base = sweep.solve(law=law, **columns)
    frame = sweep.solve(law=law, **scaled | {"scale": columns["scale"] * 10**time})
    assert list(frame.status) == list(base.status)
    np.testing.assert_allclose(frame["T"], base["T"] * 10**time, rtol=1e-7)
    np.testing.assert_allclose(frame.cost_rate, base.cost_rate * 10 ** (money - time), rtol=1e-10)


def test_a_row_is_the_same_alone_and_in_a_batch():
    columns = draw("weibull", 10_000, seed=5)
    frame = sweep.solve(law="weibull", **columns).drop(columns="scenario")
    for index in [*range(25), 9999]:
        alone = sweep.solve(law="weibull", **row_at(columns, index)).drop(columns="scenario")
        pd.testing.assert_frame_equal(alone, frame.iloc[[index]].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("bounds", [(0.7, 3), (0, 1), (1, math.inf), (2, 2)])
def test_bounds_on_the_age_are_respected(bounds):
    columns = draw("weibull", 40, seed=6) | {"scale": np.geomspace(0.05, 20, 40)}
    frame = sweep.solve(law="weibull", search={"T_min": bounds[0], "T_max": bounds[1]}, **columns)
    assert frame["T"].between(*bounds).all()
    assert list(frame.status == "at_limit") == list(frame["T"].isin(bounds) & np.isfinite(frame["T"]))
    for index in range(40):
        assert not faults(Oracle("weibull", row_at(columns, index)), frame.iloc[index], bounds)


def test_a_given_age_is_evaluated():
    columns = draw("weibull", 60, seed=7)
    ages = columns["scale"] * np.geomspace(0.01, 1.1, 60)
    frame = sweep.solve(law="weibull", T=ages, **columns)
    assert (frame.status == "ok").all()
    assert (frame["T"] == ages).all()
    for index, age in enumerate(ages):
        assert not faults(Oracle("weibull", row_at(columns, index)), frame.iloc[index], (age, age))


def test_ages_far_beyond_any_life_give_the_limit():
    frame = sweep.solve(**CLASSICAL, shape=3, scale=1, T=[50, 1e200, math.inf])
    np.testing.assert_allclose(frame.cost_rate, 5 / math.gamma(4 / 3), rtol=1e-10)
    repaired = sweep.solve(
        law="weibull", shape=3, scale=1, theta=1, cost_repair=1, cost_planned=1, T=[50, math.inf]
    )
    assert repaired.cost_rate.tolist() == [math.inf, math.inf]
    assert repaired.cycle_length.tolist() == [pytest.approx(50), math.inf]


def test_saving_compares_with_running_to_failure():
    columns = draw("weibull", 3000, seed=8, extreme=True)
    frame = sweep.solve(law="weibull", **columns)
    unplanned = sweep.solve(law="weibull", T=math.inf, **columns).cost_rate
    np.testing.assert_allclose(frame.saving, (1 - frame.cost_rate / unplanned).fillna(0), rtol=0, atol=1e-8)
    plain = frame.query("theta == 0 and p > 0")
    life = plain.scale * special.gamma(1 + 1 / plain["shape"]) / plain.p ** (1 / plain["shape"])
    cost = plain.cost_failure + plain.cost_repair * (1 - plain.p) / plain.p
    np.testing.assert_allclose(plain.saving, 1 - plain.cost_rate * life / cost, rtol=0, atol=1e-8)


def test_heavy_tails_have_their_exact_limits():
    shape = np.array([0.9, 1, 1.00001, 1.001, 1.1])
    frame = sweep.solve(**CLASSICAL | {"law": "loglogistic"}, shape=shape, scale=2)
    assert (frame.status == "never").all()
    np.testing.assert_allclose(frame.cost_rate, [0, 0, *(5 / 2 * np.sinc(1 / shape[2:]))], rtol=1e-8)
    # With θ·shape = 1 the mean number of repairs is ((1 + t²)^½ − 1)/θ, so C tends to cost_repair/θ.
    row = sweep.solve(law="loglogistic", shape=2, scale=1, theta=0.5, cost_repair=1, cost_planned=3).iloc[0]
    assert (row.status, row.cost_rate) == ("never", pytest.approx(2, rel=1e-9))


@pytest.mark.parametrize("law", ["weibull", "loglogistic"])
def test_a_steep_law_and_a_vast_cost_ratio_put_the_optimum_very_early(law):
    """So early that Λ = t^shape under either law, and the cycle is all but never cut short."""
    shape, ratio = np.array([[3], [30], [300]]), np.array([1e10, 1e14, 1e30])
    frame = sweep.solve(**CLASSICAL | {"law": law, "cost_failure": ratio}, shape=shape, scale=1)
    np.testing.assert_allclose(frame["T"], ((ratio * (shape - 1)) ** (-1 / shape)).ravel(), rtol=1e-8)


def test_minima_that_compete_with_never_are_all_found():
    """Falling hazards with harmful repairs, where the marginal cost rises above C only for a while."""
    rng, rows = np.random.default_rng(9), 3000
    columns = {"shape": rng.uniform(0.6, 1, rows), "theta": rng.uniform(0.5, 2.5, rows)}
    columns |= {"p": rng.uniform(0.02, 0.4, rows), "cost_failure": rng.uniform(1, 20, rows)}
    fixed = {"law": "weibull", "scale": 1, "cost_repair": 0.05, "cost_planned": 1}
    frame = sweep.solve(**fixed, **columns)
    grid = sweep.solve(
        **fixed, **{name: v[:, None] for name, v in columns.items()}, T=np.geomspace(0.1, 100, 30)
    )
    assert 0.1 < np.mean(frame.status == "never") < 0.9
    assert (frame.cost_rate <= grid.cost_rate.to_numpy().reshape(rows, -1).min(axis=1) * (1 + 2e-9)).all()
    single = sweep.solve(**fixed, **columns, precision="float32")
    assert list(single.status) == list(frame.status)
    np.testing.assert_allclose(single["T"], frame["T"], rtol=1e-3)


def test_a_hazard_that_starts_flat_and_turns_steep():
    columns = draw("gompertz", 20, seed=12) | {"rate": np.ones(20), "growth": np.geomspace(1e3, 1e5, 20)}
    columns |= {"p": np.full(20, 0.5), "cost_failure": columns["cost_planned"] * 1.1}
    frame = sweep.solve(law="gompertz", **columns)
    for index in range(20):
        assert not faults(Oracle("gompertz", row_at(columns, index)), frame.iloc[index])


@pytest.mark.parametrize("shape", [1.22, 8.5])
def test_minimal_repair_that_saves_a_millionth_or_less_is_solved(shape):
    """Far out, the gamma law's t·λ − Λ has an asymptotic series. At the best T it is cost_planned."""
    ages = np.geomspace(1e6, 1e8, 5)
    planned = (shape - 1) * (np.log(ages) - 1 + 2 / ages) - special.gammaln(shape)
    frame = sweep.solve(law="gamma", shape=shape, scale=1, p=0, cost_repair=1, cost_planned=planned)
    assert set(frame.status) == {"ok"}
    np.testing.assert_allclose(frame["T"], ages, rtol=1e-6)
    np.testing.assert_allclose(frame.cost_rate, 1 - (shape - 1) / ages, rtol=1e-10)


def test_a_minimum_just_before_a_shallow_maximum_is_found():
    row = {"shape": 0.8021253614104389, "scale": 1, "theta": 0.19490137022057805, "p": 0.022406143524994277}
    row |= {"cost_repair": 0.04197863222569329, "cost_planned": 1, "cost_failure": 5.39325189902094}
    result = sweep.solve(law="lognormal", **row).iloc[0]
    assert result.status == "ok"
    assert not faults(Oracle("lognormal", row), result)
