"""Parameters that come from failure records: for each group of them, joint draws or the estimates."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from ..errors import SweepError
from ..numeric import Floats, Indices

if TYPE_CHECKING:
    from ..fitting.comparison import Comparison
    from ..fitting.estimation import CandidateFit
    from ..fitting.spells import FailureRecords

DRAW = "draw"
# Up to this many draws, of all groups together, are made once and kept.
_KEPT_DRAWS = 2**16
_NO_GROUP = -1


def label_text(label: Any) -> str:
    """A group's name, spelt alike in any file: 7, 7.0 and " 7" are one."""
    label = int(label) if isinstance(label, float) and label.is_integer() else label
    return unicodedata.normalize("NFC", str(label)).replace("\xa0", " ").strip()


@dataclass(eq=False)
class Fitted:
    """`by` is the groups' column in the results. One read from a manifest has no `records`."""

    file: str
    repair: str
    by: str | None
    draws: int
    seed: int
    parameters: tuple[str, ...]
    groups: int
    digest: str
    records: "FailureRecords | None" = None
    estimates: "CandidateFit | None" = None
    # Those of the later keys that the study uses, and with `mode` the `law` of each mode.
    options: dict[str, Any] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        keys = "file", "repair", "by", "draws", "seed", "parameters", "groups", "digest"
        return {key: getattr(self, key) for key in (*keys, *["options"] * bool(self.options))}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return replace(cls(**record), parameters=tuple(record["parameters"]))

    def compare(self, records: "FailureRecords", law: str) -> "Comparison":
        """The fit of a study of that `law` to the `records`."""
        from ..fitting.comparison import Comparison

        return Comparison.of(
            records, [self.options.get("law", law)], [self.repair], self.options.get("fixed", {})
        )

    @property
    def levels(self) -> int:
        """Scenarios for each group."""
        return max(self.draws, 1)

    @cached_property
    def labels(self) -> list[str]:
        return [label_text(label) for label in self._fit[0].labels]

    def groups_named(self, cells: pa.Array) -> Indices:
        """The place of each cell's group among `labels`; negative if the records have no such group."""
        places = self._places
        found = (_NO_GROUP if c is None else places.get(label_text(c), _NO_GROUP) for c in cells.to_pylist())
        return np.fromiter(found, np.intp, len(cells))

    def values(self, group: Indices, draw: Indices) -> Floats:
        """A line for each parameter, NaN where there is no fit or no draw."""
        values = np.full((len(self.parameters), len(group)), np.nan)
        known = group != _NO_GROUP
        numbers = group[known] * self.levels + draw[known]
        if not self.draws or self.groups * self.draws <= _KEPT_DRAWS:
            values[:, known] = self._all[:, numbers]
        else:
            distinct, places = np.unique(numbers, return_inverse=True)
            values[:, known] = self._drawn(distinct)[:, places]
        return values

    def reasons(self, group: Indices) -> Counter[str]:
        """Why rows of these groups have no values."""
        from ..fitting.draws import UNBOUNDED
        from ..fitting.status import REASONS

        status, reasons = (
            np.where(self._present, self._fit[1].status.reshape(self.groups, -1), 0).max(1),
            Counter[str](),
        )
        for place, rows in zip(*np.unique(group, return_counts=True), strict=True):
            if place == _NO_GROUP:
                reasons[f"no fit: the records have no rows of this {self.by}"] += int(rows)
            else:
                reason = REASONS.get(status[place])
                reasons[f"no fit: {reason}" if reason else UNBOUNDED] += int(rows)
        return reasons

    @property
    def _fit(self) -> tuple["FailureRecords", "CandidateFit"]:
        if self.records is None or self.estimates is None:
            raise SweepError(f"the scenarios come from the records {self.file}; load the study from its file")
        return self.records, self.estimates

    @cached_property
    def _places(self) -> dict[str, int]:
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def _all(self) -> Floats:
        return self._drawn(np.arange(self.groups * self.draws)) if self.draws else self.estimated()

    def estimated(self, line: int = 0) -> Floats:
        """That one of the `QUANTITIES` of each parameter, for each group."""
        from ..fitting.major import pooled_majors

        records, estimates = self._fit
        values = {name: estimates.of(name)[line] for name in estimates.parameters}
        if records.mode and records.has_major:
            majors, failures = pooled_majors(records)
            values["p"] = majors / np.maximum(failures, 1)
        return self._lines(values, np.arange(self.groups))

    @cached_property
    def _present(self) -> np.ndarray:
        """For each group and mode, whether it is to be fitted. A group need not have every mode."""
        spells = self._fit[0].spells
        failed = spells.total(spells.failed).reshape(self.groups, -1) > 0
        return failed | ~failed.any(1, keepdims=True)

    def _lines(self, values: dict[str, Floats], group: Indices) -> Floats:
        """A line for each parameter of the study, from `values` for each mode of each of `group`."""
        records, estimates = self._fit
        if not records.mode:
            return np.array([values[name] for name in self.parameters])
        from .competing import combine_modes

        combined = combine_modes(records, estimates.candidate, values, self._present[group])
        lines = np.array([combined[name] for name in self.parameters])
        return np.where(np.isnan(lines).any(0), np.nan, lines)

    def _drawn(self, numbers: Indices) -> Floats:
        from ..fitting.draws import draw_parameters

        records, estimates = self._fit
        (group, draw), modes = np.divmod(numbers, self.draws), len(records.modes) or 1
        each = group[:, None] * modes + np.arange(modes)
        drawn = draw_parameters(records, estimates.candidate, each, draw[:, None], self.seed)
        return self._lines(drawn.parameters, group)
