"""Lifetime laws that are given by a formula.

Each gives the cumulative hazard Λ and dΛ/dx = t·λ, where λ is the hazard and x = ln(t / unit), in a unit of
time at which Λ is of order one. Each docstring's first line is what `sweep models` prints.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..numerics.elementary import exprel, log, log1prel, log_largest, softplus, step_at
from ..numerics.special import gamma_hazard, normal_hazard, truncated_normal_hazard
from ..parameters import NON_NEGATIVE, POSITIVE, Columns, Parameter, Rule
from .hazard import Hazard, Law, PlainLaw, TimeScale, Traits


def _finite_age(x: Array) -> Array:
    return jnp.exp(jnp.minimum(x, log_largest(x) - 1))


def _power_hazard(shape: Array, log_unit: Array) -> Hazard:
    def at(x: Array) -> tuple[Array, Array]:
        cumulative = jnp.exp(shape * x)
        return cumulative, shape * cumulative

    return Hazard(log_unit, at, step_at(shape - 1), jnp.full_like(shape, jnp.inf))


def _power_traits(exponent: Callable[[Columns], Any], time_scale: TimeScale) -> Traits:
    return Traits(
        concave_tail=True,
        rises=lambda columns: exponent(columns) >= 1,
        inverse=lambda row, log_cumulative: log_cumulative * (1 / exponent(row)),
        exponent=exponent,
        time_scale=time_scale,
    )


@dataclass(frozen=True)
class Weibull(PlainLaw):
    """Λ = (t/scale)^shape."""

    parameters = (
        Parameter("shape", "Weibull shape: the hazard rises if it is above 1", POSITIVE),
        Parameter("scale", "Characteristic life", POSITIVE),
    )
    traits = _power_traits(itemgetter("shape"), TimeScale("scale"))

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(row["shape"], log(row["scale"]))


@dataclass(frozen=True)
class Power(PlainLaw):
    """Λ = coefficient·t^shape, the Crow-AMSAA form."""

    parameters = (
        Parameter("coefficient", "Cumulative hazard at age 1", POSITIVE),
        Parameter("shape", "Exponent of age: the hazard rises if it is above 1", POSITIVE),
    )
    traits = _power_traits(itemgetter("shape"), TimeScale("coefficient", lambda row: -1 / row["shape"]))

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(row["shape"], -log(row["coefficient"]) / row["shape"])


@dataclass(frozen=True)
class Exponential(PlainLaw):
    """λ = rate."""

    parameters = (Parameter("rate", "Constant hazard", POSITIVE),)
    traits = _power_traits(lambda row: 1.0, TimeScale("rate", lambda row: -1.0))

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(jnp.ones_like(row["rate"]), -log(row["rate"]))


def _linear_in_units(row: Row) -> tuple[Array, Array, Array]:
    unit = jax.lax.stop_gradient(1 / (row["rate"] + jnp.sqrt(row["slope"])))
    return unit, row["rate"] * unit, row["slope"] * unit * unit


def _linear_inverse(row: Row, log_cumulative: Array) -> Array:
    _, rate, slope = _linear_in_units(row)
    return log_cumulative - log((rate + jnp.sqrt(rate * rate + 2 * slope * jnp.exp(log_cumulative))) / 2)


@dataclass(frozen=True)
class Linear(PlainLaw):
    """λ = rate + slope·t."""

    parameters = (
        Parameter("rate", "Hazard of a new system", NON_NEGATIVE),
        Parameter("slope", "Rise of the hazard in one unit of time", NON_NEGATIVE),
    )
    traits = Traits(concave_tail=True, rises=lambda columns: True, inverse=_linear_inverse)

    @property
    def rules(self) -> tuple[Rule, ...]:
        return (Rule("rate and slope are both 0", ("rate", "slope"), lambda a, b: (a > 0) | (b > 0)),)

    def hazard(self, row: Row) -> Hazard:
        unit, rate, slope = _linear_in_units(row)

        def at(x: Array) -> tuple[Array, Array]:
            t = _finite_age(x)
            return t * (rate + slope * t / 2), t * (rate + slope * t)

        return Hazard(log(unit), at, jnp.where(slope > 0, jnp.inf, rate), jnp.full_like(rate, jnp.inf))


def _gompertz_in_units(row: Row) -> tuple[Array, Array, Array]:
    unit = jax.lax.stop_gradient(log1prel(row["growth"] / row["rate"]) / row["rate"])
    return unit, row["rate"] * unit, row["growth"] * unit


def _gompertz_inverse(row: Row, log_cumulative: Array) -> Array:
    _, rate, growth = _gompertz_in_units(row)
    return log_cumulative + log(log1prel(growth / rate * jnp.exp(log_cumulative)) / rate)


@dataclass(frozen=True)
class Gompertz(PlainLaw):
    """λ = rate·e^(growth·t)."""

    parameters = (
        Parameter("rate", "Hazard of a new system", POSITIVE),
        Parameter("growth", "Relative rise of the hazard in one unit of time", NON_NEGATIVE),
    )
    traits = Traits(concave_tail=True, rises=lambda columns: True, inverse=_gompertz_inverse)

    def hazard(self, row: Row) -> Hazard:
        unit, rate, growth = _gompertz_in_units(row)

        def at(x: Array) -> tuple[Array, Array]:
            t = _finite_age(x)
            exponent = jnp.minimum(growth * t, log_largest(x) + 1)
            return rate * t * exprel(exponent), rate * t * jnp.exp(exponent)

        final_rate = jnp.where(growth > 0, jnp.inf, rate)
        return Hazard(log(unit), at, final_rate, jnp.full_like(rate, jnp.inf), final_growth=growth)


@dataclass(frozen=True)
class Gamma(PlainLaw):
    """The gamma distribution, as scipy.stats.gamma(shape, scale=scale)."""

    parameters = (
        Parameter("shape", "Gamma shape: the hazard rises if it is above 1", POSITIVE),
        Parameter("scale", "Mean life divided by shape", POSITIVE),
    )
    traits = Traits(
        concave_tail=True, rises=lambda columns: columns["shape"] >= 1, time_scale=TimeScale("scale")
    )

    @property
    def width(self) -> int:
        return 4

    def hazard(self, row: Row) -> Hazard:
        shape = row["shape"]
        at = gamma_hazard(shape)
        return Hazard(log(row["scale"]) + log(shape), at, shape, jnp.full_like(shape, jnp.inf))


@dataclass(frozen=True)
class Lognormal(PlainLaw):
    """The lognormal distribution, as scipy.stats.lognorm(shape, scale=scale)."""

    parameters = (
        Parameter("shape", "Standard deviation of the log of life", POSITIVE),
        Parameter("scale", "Median life", POSITIVE),
    )
    traits = Traits(concave_tail=True, time_scale=TimeScale("scale"))

    def hazard(self, row: Row) -> Hazard:
        sigma = row["shape"]

        def at(x: Array) -> tuple[Array, Array]:
            cumulative, rate = normal_hazard(x / sigma)
            return cumulative, rate / sigma

        return Hazard(log(row["scale"]), at, jnp.zeros_like(sigma), jnp.full_like(sigma, jnp.inf))


@dataclass(frozen=True)
class Loglogistic(PlainLaw):
    """Λ = ln(1 + (t/scale)^shape)."""

    parameters = (
        Parameter("shape", "Log-logistic shape: the mean life is finite if it is above 1", POSITIVE),
        Parameter("scale", "Median life", POSITIVE),
    )
    traits = Traits(concave_tail=True, time_scale=TimeScale("scale"))

    def hazard(self, row: Row) -> Hazard:
        shape = row["shape"]

        def at(x: Array) -> tuple[Array, Array]:
            return softplus(shape * x), shape * jax.nn.sigmoid(shape * x)

        return Hazard(log(row["scale"]), at, jnp.zeros_like(shape), shape)


@dataclass(frozen=True)
class Normal(PlainLaw):
    """The normal distribution, truncated at age 0."""

    parameters = (
        Parameter("mean", "Mean life, before truncation at 0", POSITIVE),
        Parameter("sd", "Standard deviation of life, before truncation at 0", POSITIVE),
    )
    traits = Traits(concave_tail=True, rises=lambda columns: True)

    @property
    def width(self) -> int:
        return 2

    def hazard(self, row: Row) -> Hazard:
        unit = jax.lax.stop_gradient(jnp.maximum(row["mean"], row["sd"]))
        after = truncated_normal_hazard(-row["mean"] / row["sd"])

        def at(x: Array) -> tuple[Array, Array]:
            passed = _finite_age(x) * (unit / row["sd"])
            cumulative, rate = after(passed)
            return cumulative, rate * passed

        return Hazard(log(unit), at, jnp.full_like(unit, jnp.inf), jnp.full_like(unit, jnp.inf))


LAWS: dict[str, Law] = {
    "weibull": Weibull(),
    "power": Power(),
    "exponential": Exponential(),
    "linear": Linear(),
    "gompertz": Gompertz(),
    "gamma": Gamma(),
    "lognormal": Lognormal(),
    "loglogistic": Loglogistic(),
    "normal": Normal(),
}
