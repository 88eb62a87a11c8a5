"""`max_p_failure` for a group: the greatest age or count whose mean chance of a major failure meets it."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from ...numeric import Floats, Indices

# For groups and an age or count for each: the mean chance over the mean limit, less 1.
Excess = Callable[[Indices, Floats], Floats]
# An excess that is only rounding; the range of ln T that floats hold; and the tolerance of a root in ln T.
_ROUNDING, _LOG_AGES = 1e-12, 690.0
_TOLERANCE = 1e-11


def greatest_ages(excess: Excess, guesses: Floats) -> Floats:
    """Infinite where the limit never binds."""
    ages = np.full(len(guesses), np.inf)
    groups = np.flatnonzero(excess(np.arange(len(ages)), ages) > _ROUNDING)

    def at(logs: Floats, groups: Indices) -> Floats:
        return excess(groups.astype(np.intp).ravel(), np.exp(logs).ravel()).reshape(logs.shape)

    if len(groups):
        start, limits = np.log(guesses[groups]), {"xmin": -_LOG_AGES, "xmax": _LOG_AGES}
        bracket = elementwise.bracket_root(at, start - 0.5, start + 0.5, args=(groups,), **limits).bracket
        found = elementwise.find_root(at, bracket, args=(groups,), tolerances={"xatol": _TOLERANCE})
        ages[groups] = np.exp(found.x)
    return ages


def greatest_counts(excess: Excess, groups: int, most: int) -> Floats:
    """Infinite where the limit does not bind up to `most`. Every solved scenario meets it at the first."""
    met, broken = np.ones(groups), np.full(groups, most + 1.0)
    while len(open_ := np.flatnonzero(broken - met > 1)):
        middle = (met + broken)[open_] // 2
        is_met = excess(open_, middle) <= _ROUNDING
        met[open_[is_met]], broken[open_[~is_met]] = middle[is_met], middle[~is_met]
    return np.where(met < most, met, np.inf)
