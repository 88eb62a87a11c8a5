"""Every candidate's fit to every group, ranked, and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..numeric import Indices, ranges
from .candidates import Candidate
from .estimation import QUANTITIES, CandidateFit, fit_candidates
from .spells import FailureRecords
from .status import STATUS_NAMES

TableColumns = dict[str, np.ndarray]

_RESULT_COLUMNS = ("law", "repair", "log_likelihood", "aic", "failures", "status", "parameter", *QUANTITIES)
# Two forms of one law have one AIC, but for rounding. The earlier in the list then ranks first.
_TIE = 1e-6


def check_labels(by: str | None, mode: str | None) -> None:
    for key, name in {"by": by, "mode": mode}.items():
        if name in _RESULT_COLUMNS:
            raise InputError(f"{name!r} is a column of the results; rename it in the records", key)


@dataclass(frozen=True)
class Comparison:
    records: FailureRecords
    fits: list[CandidateFit]

    @classmethod
    def of(
        cls,
        records: FailureRecords,
        laws: Sequence[str],
        repairs: Sequence[str],
        fixed: Mapping[str, float] = {},
    ) -> "Comparison":
        """No `repairs` stands for all that apply."""
        for repair in repairs:
            if repair not in records.repairs:
                raise InputError(f"{repair!r} {records.other_repairs}", "repair", records.name)
        candidates = [Candidate(law, repair, fixed) for repair in repairs or records.repairs for law in laws]
        return cls(records, fit_candidates(records, [each for each in candidates if each.free]))

    @cached_property
    def ranks(self) -> Indices:
        """A line for each group: the places in `fits`, from the least AIC to those with no fit."""
        aic = np.array([fit.aic for fit in self.fits]).T
        tie = _TIE + 1e-13 * np.abs(np.fmin.reduce(np.nan_to_num(aic), axis=1, keepdims=True))
        return np.argsort(aic + tie * np.arange(len(self.fits)), axis=1, kind="stable")

    @cached_property
    def failures(self) -> Indices:
        return self.records.spells.total(self.records.spells.failed).astype(np.int64)

    def ranked(self, group: int) -> list[CandidateFit]:
        return [self.fits[place] for place in self.ranks[group]]

    def _order(self) -> tuple[Indices, Indices]:
        """The fit and the group of each row of `models`."""
        return self.ranks.ravel(), np.repeat(np.arange(len(self.ranks)), len(self.fits))

    def _keys(self, fit: Indices, group: Indices) -> TableColumns:
        laws, repairs = np.array([each.candidate[:2] for each in self.fits], dtype=object).T
        return self.records.keys(group) | {"law": laws[fit], "repair": repairs[fit]}

    def models(self) -> TableColumns:
        fit, group = self._order()
        log_likelihood, aic, status = (
            np.array([getattr(each, name) for each in self.fits])[fit, group]
            for name in ("log_likelihood", "aic", "status")
        )
        return self._keys(fit, group) | {
            "log_likelihood": log_likelihood,
            "aic": aic,
            "failures": self.failures[group],
            "status": STATUS_NAMES[status],
        }

    def estimates(self) -> tuple[TableColumns, Indices]:
        """The table, and for each of its rows that of `models`."""
        fit, group = self._order()
        sizes = np.array([len(each.parameters) for each in self.fits])
        line = ranges((np.cumsum(sizes) - sizes)[fit], sizes[fit])
        model = np.repeat(np.arange(len(fit)), sizes[fit])
        names = np.array([name for each in self.fits for name in each.parameters], dtype=object)
        numbers = np.concatenate([each.numbers for each in self.fits], axis=1)[:, line, group[model]]
        columns = self._keys(fit[model], group[model]) | {"parameter": names[line]}
        return columns | dict(zip(QUANTITIES, numbers, strict=True)), model
