"""Checked failure records, as the stretches of age over which each unit was watched."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..numeric import Floats, Indices, ranges

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Spells:
    """Columns with a row for each spell, in order of group and, in a history, of unit and age.

    A spell ends in a failure or where the records stop. It begins where they begin, or at the failure before.
    """

    group: Indices
    start: Floats
    end: Floats
    failed: Flags
    # Above `end` where the failure came at some age between the two; elsewhere NaN.
    upper: Floats
    # How many units the row stands for.
    count: Floats
    # The unit's failures before this spell.
    earlier: Floats
    # Whether this is the unit's last spell.
    last: Flags
    # Whether the failure ended the unit.
    major: Flags

    def __len__(self) -> int:
        return len(self.group)

    def take(self, rows: Indices | slice) -> Self:
        """A column that is one number for all rows takes no memory, and stays so."""
        size = len(self.group[rows])
        columns = (getattr(self, each.name) for each in fields(self))
        return type(self)(
            *(each[rows] if each.strides[0] else np.broadcast_to(each[0], size) for each in columns)
        )

    def of_groups(self, groups: Indices) -> Self:
        """The spells of `groups`, which rise. They are numbered anew from 0."""
        firsts = np.searchsorted(self.group, groups)
        sizes = np.searchsorted(self.group, groups, "right") - firsts
        consecutive = groups[-1] - groups[0] == len(groups) - 1
        rows = slice(firsts[0], firsts[-1] + sizes[-1]) if consecutive else ranges(firsts, sizes)
        return replace(self.take(rows), group=np.repeat(np.arange(len(groups)), sizes))

    @property
    def groups(self) -> int:
        return int(self.group[-1]) + 1

    @cached_property
    def _firsts(self) -> Indices:
        return np.searchsorted(self.group, np.arange(self.groups))

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """One number for each group."""
        return operation.reduceat(values, self._firsts)

    def total(self, chosen: Flags) -> Floats:
        """For each group, the units that its `chosen` spells stand for."""
        return self.reduce(np.add, self.count * chosen)

    def ages(self, repair: str) -> tuple[Floats, Floats]:
        """`start` and `end`. Where each failure renews the unit they count from the latest one."""
        if repair != "none" or not self.earlier.any():
            return self.start, self.end
        renewed = np.where(self.earlier > 0, self.start, 0)
        return self.start - renewed, self.end - renewed


@dataclass(frozen=True)
class FailureRecords:
    """What a file or a data frame of records says."""

    name: str
    spells: Spells
    # The column that names the groups, and each group's value in it. Without one there is a single group.
    by: str | None
    labels: list[Any]
    # The repairs that the records can be fitted under, and why not the others.
    repairs: tuple[str, ...]
    other_repairs: str
    histories: bool
    has_major: bool
    time_unit: str | None
    notes: tuple[str, ...]
    # The column that names the failure modes. With it, `spells` have a group for each mode of each label.
    mode: str | None = None
    modes: list[Any] = field(default_factory=list)
    # What was understood, in a sentence, and what was probably misunderstood.
    account: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def survivors(self) -> bool:
        """Whether any lifetime or history ends without a failure, of whatever mode."""
        spells = self.spells
        return bool(
            spells.total(spells.last).sum()
            > spells.total(spells.last & spells.failed).sum() * (len(self.modes) or 1)
        )

    def keys(self, group: Indices) -> dict[str, NDArray[Any]]:
        """The columns that tell groups of `spells` apart, with their values for each of `group`."""
        places = np.divmod(group, len(self.modes) or 1)
        return {
            column: np.array(names, dtype=object if isinstance(names[0], str) else None)[place]
            for column, names, place in zip(
                (self.by, self.mode), (self.labels, self.modes), places, strict=True
            )
            if column
        }

    def names(self, group: int) -> list[Any]:
        """The label of one group of `spells`, and its mode, as far as there are any."""
        label, mode = divmod(int(group), len(self.modes) or 1)
        return [*[self.labels[label]] * bool(self.by), *self.modes[mode : mode + 1]]
