"""Lifetime laws. Each docstring's first line is what `sweep models` prints."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .base import Row
from .elementary import exprel, log, log1prel, softplus
from .hazard import Hazard, Law, PlainLaw
from .parameters import NON_NEGATIVE, POSITIVE, Columns, Parameter, Rule
from .special import gamma_hazard, normal_hazard


def _power_hazard(shape: Array, log_unit: Array) -> Hazard:
    def at(x: Array) -> tuple[Array, Array]:
        cumulative = jnp.exp(shape * x)
        return cumulative, shape * cumulative

    final_rate = jnp.where(shape > 1, jnp.inf, jnp.where(shape == 1, 1, jnp.zeros_like(shape)))
    return Hazard(log_unit, at, final_rate, jnp.full_like(shape, jnp.inf), lambda u: log(u) / shape)


@dataclass(frozen=True)
class Weibull(PlainLaw):
    """Λ = (t/scale)^shape."""

    parameters = (
        Parameter("shape", "Weibull shape: the hazard rises if it is above 1", POSITIVE),
        Parameter("scale", "Characteristic life", POSITIVE),
    )

    def rises(self, columns: Columns) -> Any:
        return columns["shape"] >= 1

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(row["shape"], log(row["scale"]))


@dataclass(frozen=True)
class Power(Weibull):
    """Λ = coefficient·t^shape, the Crow-AMSAA form."""

    parameters = (
        Parameter("coefficient", "Cumulative hazard at age 1", POSITIVE),
        Parameter("shape", "Exponent of age: the hazard rises if it is above 1", POSITIVE),
    )

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(row["shape"], -log(row["coefficient"]) / row["shape"])


@dataclass(frozen=True)
class Exponential(PlainLaw):
    """λ = rate."""

    parameters = (Parameter("rate", "Constant hazard", POSITIVE),)

    def rises(self, columns: Columns) -> Any:
        return True

    def hazard(self, row: Row) -> Hazard:
        return _power_hazard(jnp.ones_like(row["rate"]), -log(row["rate"]))


@dataclass(frozen=True)
class Linear(PlainLaw):
    """λ = rate + slope·t."""

    parameters = (
        Parameter("rate", "Hazard of a new system", NON_NEGATIVE),
        Parameter("slope", "Rise of the hazard in one unit of time", NON_NEGATIVE),
    )

    @property
    def rules(self) -> tuple[Rule, ...]:
        return (Rule("rate and slope are both 0", ("rate", "slope"), lambda a, b: (a > 0) | (b > 0)),)

    def rises(self, columns: Columns) -> Any:
        return True

    def hazard(self, row: Row) -> Hazard:
        unit = jax.lax.stop_gradient(1 / (row["rate"] + jnp.sqrt(row["slope"])))
        rate, slope = row["rate"] * unit, row["slope"] * unit * unit

        def at(x: Array) -> tuple[Array, Array]:
            t = jnp.exp(jnp.minimum(x, math.log(jnp.finfo(x.dtype).max) - 1))
            return t * (rate + slope * t / 2), t * (rate + slope * t)

        def inverse(u: Array) -> Array:
            return log(2 * u / (rate + jnp.sqrt(rate * rate + 2 * slope * u)))

        return Hazard(
            log(unit), at, jnp.where(slope > 0, jnp.inf, rate), jnp.full_like(rate, jnp.inf), inverse
        )


@dataclass(frozen=True)
class Gompertz(PlainLaw):
    """λ = rate·e^(growth·t)."""

    parameters = (
        Parameter("rate", "Hazard of a new system", POSITIVE),
        Parameter("growth", "Relative rise of the hazard in one unit of time", NON_NEGATIVE),
    )

    def rises(self, columns: Columns) -> Any:
        return True

    def hazard(self, row: Row) -> Hazard:
        unit = jax.lax.stop_gradient(log1prel(row["growth"] / row["rate"]) / row["rate"])
        rate, growth = row["rate"] * unit, row["growth"] * unit
        largest = math.log(jnp.finfo(rate.dtype).max) - 8

        def at(x: Array) -> tuple[Array, Array]:
            t = jnp.exp(jnp.minimum(x, largest))
            return rate * t * exprel(growth * t), rate * t * jnp.exp(growth * t)

        def inverse(u: Array) -> Array:
            return log(u / rate * log1prel(growth * u / rate))

        return Hazard(
            log(unit), at, jnp.where(growth > 0, jnp.inf, rate), jnp.full_like(rate, jnp.inf), inverse
        )


@dataclass(frozen=True)
class Gamma(PlainLaw):
    """The gamma distribution, as scipy.stats.gamma(shape, scale=scale)."""

    parameters = (
        Parameter("shape", "Gamma shape: the hazard rises if it is above 1", POSITIVE),
        Parameter("scale", "Mean life divided by shape", POSITIVE),
    )

    @property
    def width(self) -> int:
        return 4

    def rises(self, columns: Columns) -> Any:
        return columns["shape"] >= 1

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

    def hazard(self, row: Row) -> Hazard:
        shape = row["shape"]

        def at(x: Array) -> tuple[Array, Array]:
            return softplus(shape * x), shape * jax.nn.sigmoid(shape * x)

        def inverse(u: Array) -> Array:
            return (u + log(u * exprel(-u))) / shape

        return Hazard(log(row["scale"]), at, jnp.zeros_like(shape), shape, inverse)


LAWS: dict[str, Law] = {
    "weibull": Weibull(),
    "power": Power(),
    "exponential": Exponential(),
    "linear": Linear(),
    "gompertz": Gompertz(),
    "gamma": Gamma(),
    "lognormal": Lognormal(),
    "loglogistic": Loglogistic(),
}
