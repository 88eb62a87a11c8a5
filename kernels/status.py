"""What a row's answer is worth. Kernels report failure as a code, never as an exception."""

from enum import IntEnum
from typing import Any, NamedTuple


class Status(IntEnum):
    OK = 0
    NEVER = 1
    AT_LIMIT = 2
    INVALID = 3
    FAILED = 4


STATUS_NAMES = tuple(status.name.lower() for status in Status)

# Policies whose cost rates differ by less than this, relatively, tie: the simpler one is reported.
TIE = 1e-9
# A bound may fall short by a tie over this, so that rounding does not put an exact tie in doubt.
TIE_MARGIN = 10
# The cost rate with no planned replacement, which only `saving` needs, may err by so many tolerances.
SAVING_SLACK = 10
# A precision can judge ties if its tolerance is within so many of them. Double is, and single is not.
_JUDGES_TIES = 100


class Tolerance(NamedTuple):
    """Relative errors that a solved row stays within."""

    cost: float
    age: float


TOLERANCES = {"float64": Tolerance(cost=1e-8, age=1e-6), "float32": Tolerance(cost=1e-4, age=1e-3)}


def tolerance_of(value: Any) -> Tolerance:
    """The tolerance for the precision that `value` is computed in."""
    return TOLERANCES[value.dtype.name]


def doubt_of(value: Any) -> float:
    """How close two cost rates can be before that precision cannot tell whether they tie."""
    tolerance = tolerance_of(value).cost
    return tolerance if tolerance > _JUDGES_TIES * TIE else 0.0
