"""Standard errors and profile-likelihood intervals, in the records' own unit of time."""

from statistics import NormalDist

import numpy as np

from ..numeric import Floats, Indices
from .likelihood import Likelihood
from .maxima import EFFECTS, Maxima, climb_own_ridge, other_starts
from .newton import Quadratic, only, subset, times
from .profiles import descend

LEVEL = 0.95
ROOT = NormalDist().inv_cdf((1 + LEVEL) / 2)
# The variance of a coordinate that makes a fit vague: without a repair's effect, and with one.
_VAGUE = 0.15, 0.01
_HIGHER = 0.01


def standard_errors(likelihood: Likelihood, maxima: Maxima) -> Floats:
    """From the observed information, by the delta method. NaN for an estimate on its bound."""
    box, powers, z = likelihood.coordinates, likelihood.powers, maxima.best.z
    values, stride = box.values(z), box.derivatives(z)[0]
    errors = np.empty_like(z)
    for index, factor in enumerate(np.exp(powers.at(values) * likelihood.log_unit)):
        slopes = values[index] * likelihood.log_unit * powers.varying[index, :, None] * stride
        slopes[index] += stride[index]
        errors[index] = factor * np.sqrt((slopes * times(maxima.covariance, slopes)).sum(0))
    return np.where(box.is_inner(z), errors, np.nan)


def profile_interval(likelihood: Likelihood, maxima: Maxima, index: int) -> tuple[Floats, Floats]:
    """For each group, the least and greatest value of one parameter that its likelihood does not reject."""
    box, cut = likelihood.coordinates, maxima.best.value - ROOT**2 / 2
    peaks = np.tile(np.flatnonzero(maxima.peaks.value > cut[maxima.owners]), 2)
    side, owners = np.repeat([-1.0, 1.0], len(peaks) // 2), maxima.owners[peaks]
    start = maxima.peaks.take(peaks)
    profiled = _InUserUnits(likelihood, index, owners, start.z)
    held = np.zeros((len(start.z), 1), bool)
    ends = descend(profiled, box, profiled.convert(start), index, held, side, cut[owners])[0]
    # A vague likelihood can have another ridge, which is still above the cut where the first is down to it.
    vague = np.diagonal(maxima.covariance).max(1)[owners] > _VAGUE[likelihood.effect in EFFECTS]
    doubted = np.flatnonzero(vague & box.is_inner(ends.z)[index])
    for z in other_starts(likelihood, maxima.origin[:, owners[doubted]], ends.z[:, doubted], index):
        z[index] = ends.z[index, doubted]
        tops = climb_own_ridge(likelihood, subset(profiled, doubted), z, only(index, len(z)), _HIGHER / 10)[0]
        higher = tops.value > cut[owners[doubted]] + _HIGHER
        if len(some := doubted[higher]):
            further = descend(
                subset(profiled, some), box, tops.take(higher), index, held, side[some], cut[owners[some]]
            )
            ends.put(some, further[0])
    z = start.z.copy()
    z[index] = ends.z[index]
    values = likelihood.user_values(owners, z)[index]
    values = np.where(np.isinf(z[index]), box.ends[index, (side > 0).astype(int)], values)
    low, high = np.full((2, likelihood.groups), np.nan)
    np.fmin.at(low, owners, values)
    np.fmax.at(high, owners, values)
    return low, high


class _InUserUnits:
    """The likelihood in coordinates of which the one at `index` fixes its parameter in the records' unit.

    The likelihood's own do that already, unless the parameter's power of time depends on another parameter.
    """

    def __init__(self, likelihood: Likelihood, index: int, owners: Indices, centre: Floats) -> None:
        self._likelihood, self._index, self._owners = likelihood, index, owners
        self._levers = likelihood.powers.varying[index, :, None] * likelihood.log_unit[owners]
        self._centre = likelihood.coordinates.values(centre)

    def __call__(self, some: Indices, z: Floats) -> Quadratic:
        if not self._likelihood.powers.varying[self._index].any():
            return self._likelihood(self._owners[some], z)
        own = z.copy()
        moved = self._likelihood.coordinates.values(z) - self._centre[:, some]
        own[self._index] -= (self._levers[:, some] * moved).sum(0)
        return self.convert(self._likelihood(self._owners[some], own)._replace(z=z), some)

    def convert(self, at: Quadratic, some: Indices | slice = slice(None)) -> Quadratic:
        """The chain rule."""
        index, size = self._index, len(at.z)
        tilt, bend = (
            -self._levers[:, some] * each for each in self._likelihood.coordinates.derivatives(at.z)
        )
        hessian = at.hessian + tilt[:, None] * at.hessian[index]
        hessian = hessian + hessian[:, index, None] * tilt
        hessian[range(size), range(size)] += at.gradient[index] * bend
        return Quadratic(at.z, at.value, at.gradient + at.gradient[index] * tilt, hessian)
