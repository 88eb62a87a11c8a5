"""Conformance of every registered law, and the accuracy of the functions beneath them."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

from sweep.kernels.laws.plain import LAWS
from sweep.kernels.numerics import elementary
from sweep.kernels.numerics.quadrature import (
    double_exponential,
    erlang_quantiles,
    gauss_legendre,
    to_legendre,
)

from ..gpp.oracle import CUMULATIVE_HAZARDS

AGES = np.linspace(-6, 3, 19)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def row_for(law, seed):
    values = np.exp(np.random.default_rng(seed).uniform(-0.7, 1.2, len(law.parameters)))
    return {
        parameter.name: jnp.asarray(value) for parameter, value in zip(law.parameters, values, strict=True)
    }


@pytest.mark.parametrize("name", LAWS)
def test_law_conforms(name):
    law, traits = LAWS[name], LAWS[name].traits

    @jax.jit
    def probe(row):
        hazard = law.hazard(row)
        (u, rate), (slope, _) = jax.jvp(hazard.at, (AGES,), (np.ones_like(AGES),))
        far = hazard.at(np.array([-600.0, -40, 40, 500]))
        inverse = traits.inverse(row, jnp.log(u)) if traits.inverse else AGES
        return hazard._replace(at=None), u, rate, slope, far, inverse

    assert law.__doc__
    for seed in range(6):
        row = row_for(law, seed)
        hazard, u, rate, slope, (far, far_rate), inverse = jax.tree.map(np.asarray, probe(row))
        np.testing.assert_allclose(rate, slope, rtol=1e-10)
        np.testing.assert_allclose(inverse, AGES, atol=1e-12)
        assert not traits.concave_tail or (np.diff(rate) >= 0).all()
        if traits.exponent:
            np.testing.assert_allclose(rate / u, traits.exponent(row), rtol=1e-12)
        assert far[0] < 1e-100
        assert (far[1:] >= far[:-1]).all()
        if traits.rises(row):
            assert (np.diff(np.log(rate) - AGES) > -1e-12).all()
        for limit, nearly in (
            (hazard.final_rate, far_rate[-1] * np.exp(-500)),
            (hazard.tail_index, far_rate[-1]),
        ):
            assert (
                nearly > 30
                if np.isinf(limit)
                else nearly == pytest.approx(limit, rel=1e-9, abs=1e-3 * (limit == 0))
            )
        # A new law has no values to be checked against until the oracle is given some.
        ages, numbers = np.exp(AGES + hazard.log_unit), jax.tree.map(float, row)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(u, CUMULATIVE_HAZARDS[name](ages, numbers), rtol=1e-11)
            if scale := traits.time_scale:
                shrunk = ages / numbers[scale.name] ** scale.exponent(numbers)
                np.testing.assert_allclose(
                    u, CUMULATIVE_HAZARDS[name](shrunk, numbers | {scale.name: 1}), rtol=1e-11
                )


@pytest.mark.parametrize("shape", [0.05, 1, 2.1, 3, 7.3, 40, 1000])
def test_gamma_hazard_is_accurate_in_both_tails(shape):
    x = np.array([-20, -3, -0.1, 0, 0.1, 1, 4, 25]) / max(1, shape**0.5)
    # The two continued fractions are at their slowest where they meet.
    x = np.append(x, np.log((shape + 2) / shape) + np.array([-1e-9, 1e-9]))
    u, _ = LAWS["gamma"].hazard({"shape": jnp.asarray(float(shape)), "scale": jnp.asarray(1.0)}).at(x)
    with mpmath.workdps(200):
        expected = [-mpmath.log(mpmath.gammainc(shape, shape * mpmath.exp(v), regularized=True)) for v in x]
    np.testing.assert_allclose(u, np.array(expected, float), rtol=1e-12)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_elementary_functions_are_good_to_a_few_units_in_the_last_place(precision):
    info, rng = np.finfo(precision), np.random.default_rng(0)
    wide = np.exp(rng.uniform(np.log(info.tiny) + 5, np.log(info.max / 2), 5000)).astype(precision)
    signed = (rng.choice([-1, 1], 5000) * np.geomspace(1e-20, np.log(info.max) - 1, 5000)).astype(precision)
    edges = np.array([0, np.inf, -np.inf, np.nan], precision)
    for name, x in {
        "log": wide,
        "log1p": np.append(wide, signed[signed > -1]),
        "expm1": signed,
        "exp": signed[signed > np.log(info.tiny) + 1],
    }.items():
        x = np.append(x, edges)
        with np.errstate(all="ignore"):
            expected = getattr(np, name)(x.astype(float))
        np.testing.assert_allclose(getattr(elementary, name)(x), expected, rtol=4 * info.eps)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_logarithm_of_a_subnormal_number_is_right_whether_or_not_it_is_flushed(precision):
    info = np.finfo(precision)
    x = info.smallest_subnormal * np.array([1, 2, 3, 1000, 2**info.nmant - 1, 2**info.nmant], precision)
    expected = [float(mpmath.log(float(value))) for value in x]
    np.testing.assert_allclose(elementary.log(x), expected, rtol=4 * info.eps)
    # The compiler works out a constant by IEEE arithmetic, as a GPU does.
    np.testing.assert_allclose(jax.jit(lambda: elementary.log(x))(), expected, rtol=4 * info.eps)


@pytest.mark.parametrize("x", [0.0, 1e-9, -5e-4, 2e-3, 3.0])
def test_relative_functions_have_their_derivatives_through_zero(x):
    pairs = (
        (elementary.exprel, lambda v: mpmath.expm1(v) / v),
        (elementary.log1prel, lambda v: mpmath.log1p(v) / v),
    )
    for function, exact in pairs:
        with mpmath.workdps(60):
            expected = float(mpmath.diff(exact, mpmath.mpf(x) + 1e-25))
        assert jax.jvp(function, (x,), (1.0,))[1] == pytest.approx(expected, rel=1e-11)


def test_quadrature_rules_have_their_degrees():
    coefficients = np.random.default_rng(0).normal(size=15)
    values = np.polynomial.legendre.legval(2 * gauss_legendre(15)[0] - 1, coefficients)
    np.testing.assert_allclose(to_legendre(15) @ values, coefficients, atol=1e-12)
    nodes, weights = double_exponential(0.28, -11, 12)
    assert weights @ np.sqrt(nodes) == pytest.approx(np.sqrt(np.pi) / 2, rel=1e-9)


def test_erlang_quantiles_match_scipy():
    hazards, stages = double_exponential(0.28, -11, 12)[0], np.arange(1, 13)[:, None]
    lower, upper = stats.gamma.ppf(-np.expm1(-hazards), stages), stats.gamma.isf(np.exp(-hazards), stages)
    np.testing.assert_allclose(erlang_quantiles(hazards, 12), np.where(hazards < 1, lower, upper), rtol=1e-6)
