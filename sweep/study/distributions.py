"""Distributions of uncertain parameters, each defined by its quantile function."""

import math
import re
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..errors import InputError, suggest
from ..numeric import Floats
from ..schema import Section
from .axes import Finite, parse_number

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Whole = Annotated[int, Field(ge=-(2**52), le=2**52)]


class Distribution(Section):
    """`log` says whether a log scale suits the draws; `discrete`, whether they take separate values."""

    name: ClassVar[str]
    other_names: ClassVar[tuple[str, ...]] = ()
    other_keys: ClassVar[dict[str, str]] = {"min": "low", "max": "high"}
    log: ClassVar[bool] = False
    discrete: ClassVar[bool] = False

    @abstractmethod
    def quantile(self, u: Floats) -> Floats:
        """The values below which the shares `u` of draws fall, for 0 < u < 1."""

    def witnesses(self) -> Floats:
        """The median, and the extreme draws on each side where the study sets an end."""
        low, high = getattr(self, "low", -math.inf), getattr(self, "high", math.inf)
        ends = [math.nextafter(a, b) for a, b in [(low, high), (high, low)] if math.isfinite(a)]
        return np.append(ends, self.quantile(np.array([0.5])))

    def ascending(self) -> Self:
        """The same distribution with a quantile that never falls, as a rank correlation needs."""
        return self

    def record(self) -> dict[str, Any]:
        return {"distribution": self.name, **self.model_dump(exclude_none=True)}

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        low, high = getattr(self, "low", -math.inf), getattr(self, "high", math.inf)
        if not (low < high or (self.discrete and low == high)):
            raise InputError(f"{low:g} is not below high = {high:g}; swap them, or give a constant", "low")
        return self


def _interpolate(low: float, high: float, share: Floats) -> Floats:
    values = (high - low) * share
    values += low
    return values.clip(low, high, out=values)


class Uniform(Distribution):
    name = "uniform"
    low: Finite
    high: Finite

    def quantile(self, u: Floats) -> Floats:
        return _interpolate(self.low, self.high, u)


class LogUniform(Distribution):
    name = "loguniform"
    log = True
    low: Positive
    high: Positive

    def quantile(self, u: Floats) -> Floats:
        values = np.exp(_interpolate(math.log(self.low), math.log(self.high), u))
        return np.clip(values, self.low, self.high)


class Normal(Distribution):
    name = "normal"
    other_names = ("norm", "gaussian")
    other_keys: ClassVar = Distribution.other_keys | {"mu": "mean", "sigma": "sd", "std": "sd"}
    mean: Finite
    sd: Positive

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(u)


class TruncatedNormal(Normal):
    """`mean` and `sd` are those before truncation."""

    name = "truncnormal"
    other_names = ("truncatednormal", "truncnorm")
    low: float = -math.inf
    high: float = math.inf

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        a, b = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        # Φ⁻¹((1 − u)Φ(a) + uΦ(b)) in logarithms, mirrored into the lower tail, where Φ keeps its digits.
        side = -1 if a > -b else 1
        log_share = np.logaddexp(np.log1p(-u) + log_ndtr(side * a), np.log(u) + log_ndtr(side * b))
        standard = side * ndtri_exp(np.minimum(log_share, -(2.0**-54)))
        return np.clip(self.mean + self.sd * standard, self.low, self.high)


class LogNormal(Distribution):
    """`sigma` and `mu` describe the logarithm; `median`, `mean` and `sd` the parameter itself."""

    name = "lognormal"
    other_names = ("lognorm",)
    other_keys: ClassVar = {"std": "sd", "scale": "median", "shape": "sigma"}
    log = True
    median: Positive | None = None
    mu: Annotated[float, Field(ge=-700, le=700)] | None = None
    sigma: Positive | None = None
    mean: Positive | None = None
    sd: Positive | None = None

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if set(self.model_dump(exclude_none=True)) not in (
            {"median", "sigma"},
            {"mu", "sigma"},
            {"mean", "sd"},
        ):
            raise InputError(
                "give median and sigma, or mu and sigma (mean and sd of the logarithm), "
                "or mean and sd (of the parameter itself)"
            )
        return self

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import ndtri

        if self.mean and self.sd:
            spread = math.hypot(1, self.sd / self.mean)
            median, sigma = self.mean / spread, math.sqrt(2 * math.log(spread))
        else:
            median, sigma = self.median or math.exp(self.mu or 0), self.sigma or 0
        with np.errstate(over="ignore"):
            return median * np.exp(sigma * ndtri(u))


class Triangular(Distribution):
    name = "triangular"
    other_names = ("triangle", "triang")
    low: Finite
    mode: Finite
    high: Finite

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise InputError(f"should lie from low = {self.low:g} to high = {self.high:g}", "mode")
        return self

    def quantile(self, u: Floats) -> Floats:
        peak = (self.mode - self.low) / (self.high - self.low)
        share = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return _interpolate(self.low, self.high, share)


class Beta(Distribution):
    name = "beta"
    other_keys: ClassVar = Distribution.other_keys | {"a": "alpha", "b": "beta"}
    alpha: Positive
    beta: Positive
    low: Finite = 0
    high: Finite = 1

    def quantile(self, u: Floats) -> Floats:
        from scipy.special import betaincinv

        return _interpolate(self.low, self.high, betaincinv(self.alpha, self.beta, u))


class Integers(Distribution):
    """Whole numbers, both ends included."""

    name = "integers"
    other_names = ("integer", "int", "whole", "wholenumber", "wholenumbers", "discreteuniform")
    discrete = True
    low: Whole
    high: Whole

    def quantile(self, u: Floats) -> Floats:
        return np.minimum(self.low + np.floor(u * (self.high - self.low + 1)), self.high)

    def witnesses(self) -> Floats:
        return np.array([self.low, self.high], dtype=float)


class Choice(Distribution):
    name = "choice"
    other_names = ("choices", "categorical", "discrete")
    other_keys: ClassVar = {"choices": "values", "options": "values", "probabilities": "weights"}
    discrete = True
    values: tuple[Any, ...]
    weights: tuple[Annotated[float, Field(ge=0, allow_inf_nan=False)], ...] | None = None

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if not self.witnesses().size:
            raise InputError("is empty; list at least one value", "values")
        if self.weights is not None and (len(self.weights) != len(self.values) or not any(self.weights)):
            raise InputError(
                f"give one weight for each of the {len(self.values)} values, not all 0", "weights"
            )
        return self

    def quantile(self, u: Floats) -> Floats:
        weights = np.array(self.weights or [1.0] * len(self.values))
        shares = np.cumsum(weights / weights.max())
        return np.array(self.values, float)[np.searchsorted(shares / shares[-1], u, side="right")]

    def ascending(self) -> Self:
        order = np.argsort(self.witnesses(), kind="stable")
        weights = self.weights and tuple(self.weights[place] for place in order)
        return self.model_copy(update={"values": tuple(self.witnesses()[order]), "weights": weights})

    def witnesses(self) -> Floats:
        return np.array([parse_number(value, "values") for value in self.values])


DISTRIBUTIONS: tuple[type[Distribution], ...] = (
    Uniform,
    LogUniform,
    Normal,
    TruncatedNormal,
    LogNormal,
    Triangular,
    Beta,
    Integers,
    Choice,
)


def parse_distribution(settings: dict[str, Any], place: str) -> Distribution:
    written = settings["distribution"]
    name = re.sub(r"[\s_-]", "", str(written).lower())
    kind = next((kind for kind in DISTRIBUTIONS if name in (kind.name, *kind.other_names)), None)
    if kind is None:
        remedy = suggest(name, [kind.name for kind in DISTRIBUTIONS])
        raise InputError(f"{written!r} is not known; {remedy}", f"{place}.distribution")
    keys: dict[str, Any] = {}
    for key, value in settings.items():
        usual = kind.other_keys.get(key, key)
        if usual in keys:
            raise InputError(f"gives {usual} a second time; remove one", f"{place}.{key}")
        if kind is Normal and usual in ("low", "high"):
            raise InputError("a normal has no ends; use distribution = 'truncnormal'", f"{place}.{key}")
        keys[usual] = value
    del keys["distribution"]
    return kind.parse(keys, place)
