"""`p`, the chance that a failure is major. Its likelihood is binomial, and apart from that of the ages."""

import numpy as np

from ..numeric import Floats
from .intervals import LEVEL
from .spells import FailureRecords, Spells


def major_quantile(majors: Floats, failures: Floats, share: Floats | float) -> Floats:
    """Of Jeffreys' distribution for p (Brown, Cai & DasGupta, Statistical Science 16, 2001)."""
    from scipy.special import betaincinv

    return betaincinv(majors + 0.5, failures - majors + 0.5, share)


def pooled_majors(records: FailureRecords) -> tuple[Floats, Floats]:
    """Each group's major failures and all its failures, in every mode: a study has one p for them all."""
    spells, modes = records.spells, len(records.modes) or 1
    majors, failures = (
        spells.total(chosen).reshape(-1, modes).sum(1).repeat(modes)
        for chosen in (spells.major, spells.failed)
    )
    return majors, failures


def major_estimates(spells: Spells) -> Floats:
    """Lines of each group's estimate, standard error, and the two ends of its interval."""
    majors, failures = spells.total(spells.major), spells.total(spells.failed)
    p = majors / np.maximum(failures, 1)
    error = np.where((p > 0) & (p < 1), np.sqrt(p * (1 - p) / np.maximum(failures, 1)), np.nan)
    low, high = (major_quantile(majors, failures, (1 + side * LEVEL) / 2) for side in (-1, 1))
    return np.array([p, error, np.minimum(low, p), np.maximum(high, p)])
