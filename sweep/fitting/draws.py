"""Joint draws of the fitted parameters.

A draw gives each parameter a standard normal score. The first parameter goes to where the signed root of its
profile likelihood equals its score, and is held there; the next does likewise among those still free
(Sweeting, Annals of Statistics 23, 1995). Draws therefore follow the likelihood's own shape, with its skew,
its ridges and its bounds, and need no resampling, which one history or a handful of failures cannot bear.

With k parameters and r failures the scores are widened by √(1 + k/r), since a likelihood from few failures
is too sure of itself. That is about Bartlett's correction for a normal sample: 1 + 1.5/r for the mean and
1 + 1.8/r for the spread.
"""

from typing import NamedTuple

import numpy as np
import xxhash
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..numeric import Floats, Indices, ranges, splitmix64
from .candidates import Candidate
from .estimation import batches, search
from .likelihood import Likelihood
from .major import major_quantile, pooled_majors
from .maxima import Maxima
from .newton import Quadratic, subset
from .profiles import descend
from .spells import FailureRecords
from .status import REASONS, FitStatus, screen

UNBOUNDED = "the records put no limit on a parameter in this draw"
_DRAWS_AT_ONCE = 2**14


class Draws(NamedTuple):
    """A column for each parameter. A row that has no draw is NaN, and its reason is not empty."""

    parameters: dict[str, Floats]
    reasons: np.ndarray


@np.errstate(all="ignore")
def draw_parameters(
    records: FailureRecords, candidate: Candidate, group: ArrayLike, draw: ArrayLike, seed: int = 0
) -> Draws:
    """Draw number `draw` of the group at place `group` of `records.spells`, for each row of those two.

    A row depends on its group's records and label, its number and the seed, and not on the other rows.
    """
    group, draw = (np.ravel(each).astype(np.intp) for each in np.broadcast_arrays(group, draw))
    spells, size = records.spells, len(candidate.free)
    wanted, place = np.unique(group, return_inverse=True)
    shares = _uniform(
        [" ".join(map(str, records.names(each) or [None])) for each in wanted], place, draw, seed, size + 1
    )
    values, status = np.full((size, len(group)), np.nan), np.zeros(spells.groups, np.int8)
    failures = spells.total(spells.failed)
    if len(wanted):
        status[wanted] = screen(spells.of_groups(wanted), candidate)
    for groups in batches(spells, wanted[status[wanted] == FitStatus.OK]):
        likelihood, maxima = search(spells.of_groups(groups), candidate)
        status[groups] = maxima.status
        rows = np.flatnonzero(np.isin(group, groups[maxima.status == FitStatus.OK]))
        for first in range(0, len(rows), _DRAWS_AT_ONCE):
            some = rows[first : first + _DRAWS_AT_ONCE]
            owners = np.searchsorted(groups, group[some])
            widening = np.sqrt(1 + size / failures[group[some]])
            values[:, some] = at_scores(likelihood, maxima, owners, ndtri(shares[1:, some]) * widening)
    missing = np.isnan(values).any(0)
    parameters = candidate.with_fixed(values)
    if records.has_major:
        majors, of_all = pooled_majors(records)
        p = major_quantile(majors[group], of_all[group], shares[0])
        parameters["p"] = np.where(missing, np.nan, p)
    reasons = np.array([REASONS.get(each, UNBOUNDED) for each in FitStatus], dtype=object)
    return Draws(parameters, np.where(missing, reasons[status[group]], ""))


def _uniform(labels: list[str], place: Indices, draw: Indices, seed: int, lines: int) -> Floats:
    streams = [xxhash.xxh3_64_intdigest(f"{seed} {label}".encode(errors="replace")) for label in labels]
    counters = draw.astype(np.uint64) * np.uint64(lines) + np.arange(lines, dtype=np.uint64)[:, None]
    return ((splitmix64(counters + np.array(streams, np.uint64)[place]) >> 12) + 0.5) * 2.0**-52


def at_scores(likelihood: Likelihood, maxima: Maxima, owners: Indices, scores: Floats) -> Floats:
    """The parameters of groups `owners` at each column of `scores`; NaN if the fall is never so great."""
    values = np.full(scores.shape, np.nan)
    # The repair's effect, then shapes, then scales: given the others, a scale is always well determined.
    order = sorted(range(len(scores)), key=lambda index: not likelihood.powers.pure[index])
    if likelihood.effect:
        order.insert(0, order.pop(order.index(len(scores) - 1)))
    sides, falls = np.where(scores < 0, -1.0, 1.0), scores**2 / 2
    level = maxima.best.value[owners] - falls[order[0]]
    at = _outermost(maxima, owners, order[0], sides[order[0]], level)
    live, held = np.arange(len(owners)), np.zeros((len(scores), 1), bool)
    for index in order:
        if held.any():
            level = at.value - falls[index, live]
        objective = subset(likelihood, owners[live])
        at, found = descend(objective, likelihood.coordinates, at, index, held, sides[index, live], level)
        at, live, held[index] = at.take(found), live[found], True
    values[:, live] = likelihood.user_values(owners[live], at.z)
    for parameter, line in zip(likelihood.parameters, values, strict=True):
        values[:, ~parameter.domain.contains(line)] = np.nan
    return values


def _outermost(maxima: Maxima, owners: Indices, index: int, side: Floats, level: Floats) -> Quadratic:
    """Of each owner's maxima that are above `level`, the furthest to `side`."""
    by_owner = np.argsort(maxima.owners, kind="stable")
    sizes = np.bincount(maxima.owners)
    peak = by_owner[ranges((np.cumsum(sizes) - sizes)[owners], sizes[owners])]
    row = np.repeat(np.arange(len(owners)), sizes[owners])
    reach = np.where(maxima.peaks.value[peak] >= level[row], side[row] * maxima.peaks.z[index, peak], -np.inf)
    return maxima.peaks.take(peak[np.lexsort((reach, row))[np.cumsum(sizes[owners]) - 1]])
