"""The log-likelihood of each group of records, under one law and one kind of repair."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..kernels.fitting.sums import TINY
from ..kernels.fitting.terms import AgeTerms, IntervalTerms, RepairTerms
from ..kernels.laws.plain import LAWS
from ..numeric import Floats, Indices
from .candidates import REPAIRS, Candidate
from .coordinates import Coordinates, TimePowers, time_powers
from .newton import Quadratic
from .program import TermBlocks
from .spells import Flags, Spells

# A repair that keeps no age leaves this share, since the derivatives of Λ can be infinite at age 0.
_LEAST_KEPT = 1e-12
# Stands for age 0 at a failure, under the laws whose hazard there is neither 0 nor infinite.
_NEW = 1e-30


class Likelihood:
    """Each group has its oldest age as its unit of time, so that the records' own unit changes nothing."""

    def __init__(self, spells: Spells, candidate: Candidate) -> None:
        """`parameters` and every coordinate are those that are not fixed."""
        self.law, self.repair, self.groups = LAWS[candidate.law], candidate.repair, spells.groups
        self._free = free = candidate.free
        self.parameters = tuple(candidate.declared[place] for place in free)
        # The repair, if its effect is to be estimated. That is then the last parameter.
        self.effect = self.repair if self.parameters[-1] in REPAIRS[self.repair] else ""
        start, end = spells.ages(self.repair)
        known = np.array([candidate.fixed.get(name, 0.0) for name in candidate.parameters])
        powers, unit = TimePowers(0 * known, np.zeros((len(known),) * 2)), np.ones(self.groups)
        own = time_powers(self.law)  # type: ignore[arg-type]
        # In another unit of time, a fixed coefficient of t^shape would change with the shape.
        if rescaled := own is not None and not own.varying[known[: len(own.fixed)] > 0].any():
            powers = TimePowers(*(np.pad(each, (0, len(REPAIRS[self.repair]))) for each in own))
            unit = spells.reduce(np.maximum, np.fmax(end, spells.upper))
        self.powers = TimePowers(powers.at(known[:, None])[free, 0], powers.varying[np.ix_(free, free)])
        self.coordinates = Coordinates(self.parameters, self.powers.pure if rescaled else False)
        self.log_unit = np.log(unit)
        self._known = powers.rescale(known[:, None], -self.log_unit)
        exact = spells.failed & np.isnan(spells.upper)
        # A density changes with the unit of time.
        self.offset = -spells.total(exact) * self.log_unit
        # The mean life if the hazard were constant.
        self.mean_life = (
            spells.reduce(np.add, spells.count * (end - start)) / spells.total(spells.failed) / unit
        )
        self._terms = list(self._lay_out(spells, exact, unit[spells.group]))

    def _lay_out(self, spells: Spells, exact: Flags, unit: Floats) -> Iterator[TermBlocks]:
        def terms(kind: type[AgeTerms], chosen: Flags, **fields: Any) -> Iterator[TermBlocks]:
            if chosen.any():
                rows = slice(None) if chosen.all() else chosen
                fields = {name: np.broadcast_to(values, len(chosen))[rows] for name, values in fields.items()}
                for name in [name for name in fields if name.startswith("log_")]:
                    with np.errstate(divide="ignore"):
                        fields[name] = np.log(fields[name])
                yield TermBlocks(kind(self.law), self.groups, spells.group[rows], fields)

        start, end = (ages / unit for ages in spells.ages(self.repair))
        end = np.maximum(end, _NEW * exact)
        count, last, earlier = spells.count, spells.last, spells.earlier
        if self.repair == "harmful":
            harm = np.where(last, earlier, -1)
            yield from terms(
                RepairTerms, end > 0, age=end, failures=exact, earlier=earlier, exposure=last, harm=harm
            )
        elif self.repair == "partial":
            gap = np.maximum((spells.end - spells.start) / unit, _NEW * exact)
            yield from terms(RepairTerms, gap > 0, age=gap, carried=start, failures=exact, exposure=1)
            yield from terms(
                RepairTerms, (gap > 0) & (start > 0), age=_LEAST_KEPT * start, carried=start, exposure=-1
            )
        else:
            # Under minimal repair the end of one spell cancels the start of the next.
            ends, starts = (last, earlier == 0) if self.repair == "minimal" else (True, True)
            yield from terms(AgeTerms, end > 0, log_age=end, failures=count * exact, exposure=count * ends)
            yield from terms(AgeTerms, starts & (start > 0), log_age=start, exposure=-count)
            between = spells.failed & ~exact
            yield from terms(
                IntervalTerms, between, log_lower=end, log_upper=spells.upper / unit, failures=count
            )

    def __call__(self, groups: Indices, z: Floats) -> Quadratic:
        """The log-likelihood of each of `groups`, less its `offset`, about that column of `z`."""
        values, size = self._known[:, groups], len(self._known)
        values[self._free] = self.coordinates.values(z)
        sums = np.add.reduce([terms.sums(groups, values) for terms in self._terms])
        steps = np.where((values > 0) & (values < TINY), values, 1)[self._free]
        stride, bend = (each / steps for each in self.coordinates.derivatives(z))
        gradient, hessian = sums[1:][self._free], np.empty((len(z), len(z), len(groups)))
        seconds = dict(zip(combinations_with_replacement(range(size), 2), sums[size + 1 :], strict=True))
        for i, j in combinations_with_replacement(range(len(z)), 2):
            hessian[i, j] = hessian[j, i] = seconds[self._free[i], self._free[j]] * stride[i] * stride[j] + (
                gradient[i] * bend[i] if i == j else 0
            )
        usable = np.isfinite(sums[0]) & np.isfinite(gradient).all(0) & np.isfinite(hessian).all((0, 1))
        return Quadratic(z, np.where(usable, sums[0], -np.inf), gradient * stride, hessian)

    def user_values(self, groups: Indices, z: Floats) -> Floats:
        """The parameters in the records' own unit of time."""
        return self.powers.rescale(self.coordinates.values(z), self.log_unit[groups])
