"""Whether a group has a fit, and what can be told of that before any search."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ..kernels.laws.plain import LAWS
from .candidates import Candidate
from .coordinates import can_fail_when_new
from .spells import Flags, Spells

# Ages that differ by less than this share of the unit's age are one age: subtraction leaves such errors.
_SAME_AGE = 1e-11

Statuses = NDArray[np.int8]


class FitStatus(IntEnum):
    OK = 0
    NO_FAILURES = 1
    ONE_FAILURE_TIME = 2
    FAILURE_AT_ZERO = 3
    TIED_FAILURES = 4
    NO_MAXIMUM = 5
    NOT_CONVERGED = 6


STATUS_NAMES = np.array([status.name.lower() for status in FitStatus], dtype=object)

REASONS = {
    FitStatus.NO_FAILURES: "there are no failures",
    FitStatus.ONE_FAILURE_TIME: (
        "there is only one distinct failure time, which cannot show how lives vary; give a known shape as "
        "fixed"
    ),
    FitStatus.FAILURE_AT_ZERO: (
        "a failure at age 0 leaves this law's likelihood with no maximum; give its true age, or an age by "
        "which it had failed as time_upper"
    ),
    FitStatus.TIED_FAILURES: (
        "tied failures, two of one asset at one age, leave the likelihood with no maximum if a repair can "
        "renew the unit; give their true ages, or count them as one with same_failure_within = 0"
    ),
    FitStatus.NO_MAXIMUM: "the likelihood has no single maximum, so the records do not fix the parameters",
    FitStatus.NOT_CONVERGED: "the search for the likelihood's maximum did not converge",
}


def screen(spells: Spells, candidate: Candidate) -> Statuses:
    """For each group, the first reason why it cannot be fitted, or `OK` if a search is worth making."""
    failed, repair = np.flatnonzero(spells.failed), candidate.repair
    group, age, upper = spells.group[failed], spells.end[failed], spells.upper[failed]
    end, exact = spells.ages(repair)[1][failed], np.isnan(upper)

    def anywhere(chosen: Flags | slice) -> Flags:
        return np.bincount(group[chosen], minlength=spells.groups) > 0

    def varies(ages: NDArray[np.float64]) -> Flags:
        steps = (np.abs(np.diff(ages)) > _SAME_AGE * np.maximum(age[1:], age[:-1])) & (np.diff(group) == 0)
        return np.bincount(group[1:][steps], minlength=spells.groups) > 0

    tied = exact & (spells.earlier[failed] > 0) & (age - spells.start[failed] <= _SAME_AGE * age)
    at_zero = anywhere(exact & (age == 0))
    renewing = repair == "none" or (repair == "partial" and not candidate.fixed.get("age_kept"))
    ties = anywhere(tied) & renewing
    if (at_zero | ties).any() and can_fail_when_new(LAWS[candidate.law], candidate.fixed):
        at_zero, ties = at_zero & False, ties & (repair == "partial")
    faults = {
        FitStatus.NO_FAILURES: ~anywhere(slice(None)),
        FitStatus.ONE_FAILURE_TIME: ~varies(end) & ~varies(np.fmax(end, upper)) & (len(candidate.free) > 1),
        FitStatus.FAILURE_AT_ZERO: at_zero,
        FitStatus.TIED_FAILURES: ties,
    }
    return np.select(list(faults.values()), list(faults), FitStatus.OK).astype(np.int8)
