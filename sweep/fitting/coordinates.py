"""The scales on which parameters are searched, and how a law's parameters follow the unit of time."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.fitting.terms import AgeTerms
from ..kernels.laws.hazard import Law
from ..kernels.parameters import Parameter
from ..numeric import Floats
from .program import TermBlocks

# A coordinate this large stands for the end of an open domain. The square of e^250 is still a float.
_FAR = 250.0
# For a number with no unit. A shape of a million tells lives apart by their seventh digit.
_FAR_PURE = 14.0
# The rate of a new unit under a steep Gompertz law can be nearly as small as a float.
_FAR_RATE = 690.0


class Coordinates:
    """z = ln(value − low) above an open lower bound, and otherwise z = asinh(value), which can reach 0.

    Either way a step of 1 in z is a large one. Arrays have a line for each parameter.
    """

    def __init__(self, parameters: Sequence[Parameter], pure: Sequence[bool] | bool = False) -> None:
        domains = [parameter.domain for parameter in parameters]
        self._logarithmic = np.array([[domain.open_low] for domain in domains])
        self.ends = np.array([[domain.low, domain.high] for domain in domains], dtype=float)
        self._origin = np.where(self._logarithmic, self.ends[:, :1], 0)
        far = [_FAR_RATE if each.name == "rate" and each.domain.open_low else _FAR for each in parameters]
        self.far = np.where(pure, _FAR_PURE, far)[:, None]
        self.low, self.high = np.hsplit(np.clip(self.of(self.ends), -self.far, self.far), 2)
        # Values of 1, or the middle of a domain with two ends.
        middles = [
            (each.low + each.high) / 2 if each.high < np.inf else max(each.low + 1, 1) for each in domains
        ]
        self.typical = self.of(np.array(middles, dtype=float)[:, None])

    def of(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logarithmic, np.log(values - self._origin), np.arcsinh(values))

    def values(self, z: Floats) -> Floats:
        """A bound is met exactly."""
        values = self._origin + self.derivatives(z)[1]
        return np.where((z >= self.high) & (self.high < self.far), self.ends[:, 1:], values)

    def is_far(self, z: Floats) -> NDArray[np.bool_]:
        """Whether any coordinate has run to an open end of its domain."""
        return np.logical_not(np.all(np.abs(z) < self.far, axis=0))

    def is_inner(self, z: Floats) -> NDArray[np.bool_]:
        return (z > self.low) & (z < self.high)

    def derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The first and second derivative of each value in its z."""
        if self._logarithmic.all():
            return (np.exp(z),) * 2
        growth = np.exp(z)
        return np.where(self._logarithmic, growth, np.cosh(z)), np.where(
            self._logarithmic, growth, np.sinh(z)
        )


class TimePowers(NamedTuple):
    """If every age is multiplied by c, each parameter is multiplied by c^(fixed + varying·values).

    A scale has the power 1, a rate −1 and a shape 0. The coefficient of t^shape has −shape.
    """

    fixed: Floats
    varying: Floats

    @property
    def pure(self) -> list[bool]:
        """Which parameters have no unit."""
        return ((self.fixed == 0) & ~self.varying.any(1)).tolist()

    def at(self, values: Floats) -> Floats:
        return self.fixed[:, None] + (self.varying[:, :, None] * values).sum(1)

    def rescale(self, values: Floats, log_factor: Floats) -> Floats:
        return values * np.exp(self.at(values) * log_factor)


def cumulative_hazard(law: Law, values: Floats, log_ages: Floats) -> Floats:
    """Λ at each age, under the parameters in that column of `values`."""
    return -_single_terms(law, values, log_ages, exposure=1)[0]


def can_fail_when_new(law: Law, fixed: Mapping[str, float]) -> bool:
    """Whether the hazard at age 0 is finite and above 0, whatever the parameters that are not `fixed`."""
    values = np.array([[fixed.get(each.name, 0.7)] * 2 for each in law.parameters])
    log_hazards = _single_terms(law, values, np.array([-60.0, -70.0]), failures=1)[0]
    return bool(abs(log_hazards[0] - log_hazards[1]) < 1e-9)


def _single_terms(law: Law, values: Floats, log_ages: Floats, **weight: float) -> Floats:
    each = np.arange(len(log_ages))
    return TermBlocks(AgeTerms(law), len(each), each, {"log_age": log_ages, **weight}).sums(each, values)


@cache
def time_powers(law: Law) -> TimePowers | None:
    """Read off the law itself, which need not declare them. None if it has no such powers.

    Λ stays the same when ages and parameters change together, so Σ power·value·∂Λ/∂value + t·λ = 0.
    That is linear in the powers, and holds at any values and age.
    """
    size = len(law.parameters)
    primes = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37][: size + 1])
    scattered = np.sqrt(primes)[:, None] * np.arange(4 * size * (size + 1)) % 1
    coordinates = Coordinates(law.parameters)
    values, log_ages = coordinates.values(coordinates.typical - scattered[1:] / 3), scattered[0] - 0.5
    falls = _single_terms(law, values, log_ages, exposure=1)[1 : size + 1] * values
    slope = np.exp(_single_terms(law, values, log_ages, failures=1)[0] + log_ages)
    design = np.concatenate([falls, (falls[:, None] * values).reshape(size * size, -1)]).T
    powers = np.linalg.lstsq(design, slope)[0].round(6)
    if not np.allclose(design @ powers, slope, rtol=1e-5):
        return None
    return TimePowers(powers[:size], powers[size:].reshape(size, size))
