"""One law and one kind of repair, fitted to every group."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..execution.cores import usable_cores
from ..kernels.fitting.sums import BLOCK_TERMS
from ..numeric import Floats, Indices, spans
from .candidates import Candidate
from .intervals import profile_interval, standard_errors
from .likelihood import Likelihood
from .major import major_estimates
from .maxima import Maxima, find_maxima
from .spells import FailureRecords, Spells
from .status import FitStatus, Statuses, screen

QUANTITIES = ("estimate", "standard_error", "low", "high")
# Groups are searched together up to about this many spells: enough to outweigh Python's share of a step.
_BATCH_SPELLS = 2**19


@dataclass(frozen=True)
class CandidateFit:
    """The last axis counts the groups. Numbers are NaN where the status is not `OK`."""

    candidate: Candidate
    parameters: tuple[str, ...]
    status: Statuses
    log_likelihood: Floats
    # `QUANTITIES` × `parameters` × groups.
    numbers: Floats

    @property
    def aic(self) -> Floats:
        return 2 * len(self.candidate.free) - 2 * self.log_likelihood

    def of(self, parameter: str) -> Floats:
        """A line for each of `QUANTITIES`."""
        return self.numbers[:, self.parameters.index(parameter)]


def batches(spells: Spells, groups: Indices) -> Iterator[Indices]:
    sizes = np.searchsorted(spells.group, groups, "right") - np.searchsorted(spells.group, groups)
    sizes += BLOCK_TERMS
    count = max(math.ceil(sizes.sum() / _BATCH_SPELLS), 1)
    if count > 1:
        # Equal shares, so that no core waits for another.
        count += -count % usable_cores()
    return (groups[span] for span in spans(sizes, sizes.sum() // count + 1))


def search(spells: Spells, candidate: Candidate) -> tuple[Likelihood, Maxima]:
    """For groups that have passed `screen`."""
    likelihood = Likelihood(spells, candidate)
    maxima = find_maxima(likelihood)
    # A coefficient can be beyond the range of a float in the records' unit of time.
    values = likelihood.user_values(np.arange(spells.groups), maxima.best.z)
    usable = np.all(
        [each.domain.contains(line) for each, line in zip(likelihood.parameters, values, strict=True)], 0
    )
    maxima.status[~usable & (maxima.status == FitStatus.OK)] = FitStatus.NOT_CONVERGED
    return likelihood, maxima


@np.errstate(all="ignore")
def _fill(fit: CandidateFit, spells: Spells, groups: Indices) -> None:
    likelihood, maxima = search(spells.of_groups(groups), fit.candidate)
    estimate = likelihood.user_values(np.arange(len(groups)), maxima.best.z)
    low, high = np.stack([profile_interval(likelihood, maxima, index) for index in range(len(estimate))], 1)
    numbers = [estimate, standard_errors(likelihood, maxima), np.fmin(low, estimate), np.fmax(high, estimate)]
    fit.status[groups] = maxima.status
    fit.log_likelihood[groups] = maxima.best.value + likelihood.offset
    fit.numbers[:, np.array(fit.candidate.free)[:, None], groups] = numbers


def fit_candidates(records: FailureRecords, candidates: Sequence[Candidate]) -> list[CandidateFit]:
    spells, fits = records.spells, []
    for candidate in candidates:
        parameters = (*candidate.parameters, *["p"] * records.has_major)
        numbers = np.empty((len(QUANTITIES), len(parameters), spells.groups))
        for name, value in candidate.fixed.items():
            numbers[:, parameters.index(name)] = [[value], [np.nan], [value], [value]]
        fits.append(
            CandidateFit(candidate, parameters, screen(spells, candidate), np.empty(spells.groups), numbers)
        )
    jobs = [
        (fit, groups)
        for fit in fits
        for groups in batches(spells, np.flatnonzero(fit.status == FitStatus.OK))
    ]
    pool = ThreadPoolExecutor(usable_cores())
    try:
        list(pool.map(lambda job: _fill(job[0], spells, job[1]), jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    major = major_estimates(spells) if records.has_major else None
    for fit in fits:
        if major is not None:
            fit.of("p")[:] = major
        fit.log_likelihood[fit.status != FitStatus.OK] = fit.numbers[..., fit.status != FitStatus.OK] = np.nan
    return fits
