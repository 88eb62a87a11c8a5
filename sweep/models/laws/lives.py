"""`mean_life` and `b10_life`, which stand in for a law's `scale`.

Each is the scale times a function of the shape, plus any failure-free age. The logarithm of that function is
called the offset here.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...kernels.laws.failure_free import FAILURE_FREE_AGE
from ...kernels.parameters import POSITIVE, Columns, Parameter, Rule

LIVES = {
    "mean_life": Parameter(
        "mean_life", "Mean age at the first failure, in place of scale", POSITIVE, optional=True
    ),
    "b10_life": Parameter(
        "b10_life", "Age by which 10% of new units have failed, in place of scale", POSITIVE, optional=True
    ),
}
_FAILED = 0.1
# In ln shape, for the one derivative that has no closed form.
_STEP = 1e-5

# shape ↦ (the offset, its derivative in ln shape)
Offset = Callable[[Any], tuple[Any, Any]]


def _weibull_mean(shape: Any) -> tuple[Any, Any]:
    from scipy.special import digamma, gammaln

    return gammaln(1 + 1 / shape), -digamma(1 + 1 / shape) / shape


def _loglogistic_mean(shape: Any) -> tuple[Any, Any]:
    angle = np.where(shape > 1, np.pi / shape, np.nan)
    # Near shape 1 the sine is small, and only the supplementary angle keeps its digits.
    sine = np.sin(np.pi * np.minimum(1, shape - 1) / shape)
    return np.log(angle / sine), angle * np.cos(angle) / sine - 1


def _gamma_b10(shape: Any) -> tuple[Any, Any]:
    from scipy.special import gammaincinv

    below, at, above = (np.log(gammaincinv(shape * math.exp(step), _FAILED)) for step in (-_STEP, 0, _STEP))
    return at, (above - below) / (2 * _STEP)


def _lognormal_b10(shape: Any) -> tuple[Any, Any]:
    from scipy.special import ndtri

    return (ndtri(_FAILED) * shape,) * 2


def _root_of(number: float) -> Offset:
    return lambda shape: (math.log(number) / shape, -math.log(number) / shape)


OFFSETS: dict[str, dict[str, Offset]] = {
    "weibull": {"mean_life": _weibull_mean, "b10_life": _root_of(-math.log1p(-_FAILED))},
    "gamma": {"mean_life": lambda shape: (np.log(shape), 1), "b10_life": _gamma_b10},
    "lognormal": {"mean_life": lambda shape: (shape**2 / 2, shape**2), "b10_life": _lognormal_b10},
    "loglogistic": {"mean_life": _loglogistic_mean, "b10_life": _root_of(_FAILED / (1 - _FAILED))},
}


class StatedLife(NamedTuple):
    """The life `name`, given for `law` in place of its scale."""

    name: str
    law: str
    has_free_age: bool = False

    def _past_free_age(self, columns: Columns) -> Any:
        return columns[self.name] - (columns[FAILURE_FREE_AGE.name] if self.has_free_age else 0)

    def scale(self, columns: Columns) -> Any:
        with np.errstate(all="ignore"):
            return self._past_free_age(columns) * np.exp(-self._offset(columns["shape"])[0])

    @property
    def rules(self) -> tuple[Rule, ...]:
        free = (FAILURE_FREE_AGE.name,) * self.has_free_age
        names = (self.name, "shape", *free)

        def representable(*values: Any) -> Any:
            scale = self.scale(dict(zip(names, values, strict=True)))
            return (scale >= np.finfo(float).tiny) & (scale < np.inf)

        text = f"at this shape no scale gives that {self.name}; give scale instead"
        if (self.name, self.law) == ("mean_life", "loglogistic"):
            text = "a log-logistic law has a mean life only if shape is above 1; give scale or b10_life"
        later = [Rule(f"{self.name} is not above {name}", (self.name, name), np.greater) for name in free]
        return (*later, Rule(text, names, representable))

    def restate(self, elasticities: Columns, columns: Columns) -> dict[str, Any]:
        """Elasticities in shape and scale, as those in shape and this life: the scale follows the shape."""
        restated, slope = dict(elasticities), self._offset(columns["shape"])[1]
        with np.errstate(all="ignore"):
            stretch = columns[self.name] / self._past_free_age(columns)
        for prefix in ("elasticity_", "T_elasticity_"):
            if f"{prefix}scale" in restated:
                in_scale = restated.pop(f"{prefix}scale")
                restated[prefix + self.name] = stretch * in_scale
                if self.has_free_age:
                    restated[prefix + FAILURE_FREE_AGE.name] -= (stretch - 1) * in_scale
                restated[f"{prefix}shape"] = restated[f"{prefix}shape"] - slope * in_scale
        return restated

    def _offset(self, shape: Any) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            return OFFSETS[self.law][self.name](np.asarray(shape, dtype=float))
