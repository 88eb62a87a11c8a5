"""A run's solved scenarios in groups, and the groups in cohorts: as many as are searched together."""

import bisect
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...errors import InputError
from ...models.gpp import in_service
from ...numeric import Floats, Indices, spans, splitmix64
from ...study.fitted import label_text
from ..columns.disk_column import DiskColumn
from .repricing import GROUP, LEAST, RunPricer, with_column

# The most rows that are held in memory. A group of more is streamed, and only a sample of it is held.
_HELD_ROWS = 2**19
_SAMPLE_ROWS = 2**16
# A group counts as at least this many rows, since its grid of policies takes memory too.
_LEAST_ROWS = 256


def united(*frames: pd.DataFrame) -> pd.DataFrame:
    """Each row once, in order of group."""
    rows = pd.concat([frame for frame in frames if len(frame)] or frames)
    return rows[~rows.index.duplicated()].sort_values(GROUP, kind="stable")


def greatest(scores: Floats, group: Indices) -> Indices:
    """The place of the greatest score in each run of one `group`. NaN is the least."""
    scores, firsts = np.fmax(scores, -np.inf), np.flatnonzero(np.diff(group, prepend=-1))
    tops = np.repeat(np.maximum.reduceat(scores, firsts), np.diff(firsts, append=len(group)))
    hits = np.flatnonzero(scores == tops)
    return hits[np.searchsorted(hits, firsts)]


def extremes(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows that hold the least and the greatest finite value of those columns in their group."""
    group, columns = rows[GROUP].to_numpy(), (rows[name].to_numpy() for name in names)
    finite = (np.where(np.isinf(values), np.nan, values) for values in columns)
    return rows.iloc[np.unique([greatest(sign * values, group) for values in finite for sign in (-1, 1)])]


class Cohort:
    """Groups of `sizes` rows, numbered from 0.

    The `held` rows are in order of group and then at random, so those of a low `rank` are a fair sample.
    """

    def __init__(self, blocks: Callable[[], Iterator[pd.DataFrame]], sizes: Indices) -> None:
        self.sizes, self.groups, self.streamed = sizes, np.arange(len(sizes)), sizes.max() > _HELD_ROWS
        self._blocks = blocks
        magnitude, self.costless = np.zeros(len(sizes)), np.zeros(len(sizes), np.intp)
        held, outer, random = [], [], np.random.default_rng(0)
        for rows in blocks():
            magnitude += np.bincount(rows[GROUP], rows[LEAST].abs(), len(sizes))
            self.costless += np.bincount(rows[GROUP][rows[LEAST] == 0], minlength=len(sizes))
            outer.append(extremes(rows, list(rows)))
            held.append(rows[random.random(len(rows)) * sizes[0] < _SAMPLE_ROWS] if self.streamed else rows)
        self.extremes = extremes(united(*outer), list(outer[0]))
        rows = pd.concat(held).sort_values(GROUP, kind="stable")
        group = rows[GROUP].to_numpy()
        self.rank = np.arange(len(rows)) - np.searchsorted(group, self.groups)[group]
        shuffled = group.astype(np.uint64) << 40 | splitmix64(self.rank.astype(np.uint64), 1) >> 24
        self.held = rows.iloc[np.argsort(shuffled)]
        # Mean excess costs are measured in this unit, so that ties are relative.
        self.unit = np.where(magnitude > 0, magnitude / sizes, 1.0)

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Every row."""
        return self._blocks() if self.streamed else iter([self.held])


class Population:
    """Groups are the values of the column `by`, in order of appearance; without it there is one.

    `groups` are those to be searched. For each, `firsts` has its first scenario and `sizes` counts the solved
    ones. Only a random `share` of the scenarios is taken.
    """

    def __init__(self, pricing: RunPricer, by: str | None, share: float = 1) -> None:
        self.by, self._numbers, self._labels = by, dict[object, int](), list[pa.Array]()
        self._sizes, self._paces, self._firsts = np.zeros(0, np.intp), np.zeros(0), np.zeros(0, np.int64)
        # Blocks of rows, each in order of group, as where it begins and its length.
        self._store, self._blocks = DiskColumn(), list[tuple[int, int]]()
        due = "cycle_length" if pricing.in_periods else pricing.variables[0]
        due = in_service.OUTPUT if pricing.has_time_left else due
        self.unsolved, random = 0, np.random.default_rng(0)
        for block in pricing.optima((by, self._number) if by else None):
            new = block[GROUP][block[GROUP] >= len(self._firsts)].drop_duplicates()
            self._firsts = np.append(self._firsts, new.sort_values().index)
            solved = np.isfinite(block[LEAST].to_numpy())
            self.unsolved += int((~solved).sum())
            rows = block[solved & (random.random(len(block)) < share)].sort_values(GROUP, kind="stable")
            count, paces = len(self._firsts), (1 / rows[due]).fillna(0)
            self._sizes = np.pad(self._sizes, (0, len(new))) + np.bincount(rows[GROUP], minlength=count)
            self._paces = np.pad(self._paces, (0, len(new))) + np.bincount(rows[GROUP], paces, count)
            self._columns = [GROUP, *rows.columns.drop(GROUP)]
            self._blocks.append((len(self._store), len(rows)))
            self._store.append(np.column_stack([*(rows[name] for name in self._columns), rows.index]))
        self.groups = np.arange(len(self._sizes))

    @property
    def labels(self) -> pa.Array:
        return pa.concat_arrays(self._labels).take(self.groups)

    @property
    def sizes(self) -> Indices:
        return self._sizes[self.groups]

    @property
    def firsts(self) -> NDArray[np.int64]:
        return self._firsts[self.groups]

    def keep_earliest(self, most: int) -> None:
        """Leave out all but the groups with the least time left, or the earliest optima, by harmonic mean."""
        self.groups = np.sort(np.argsort(-self._paces / np.maximum(self._sizes, 1), kind="stable")[:most])

    def _number(self, cells: pa.ChunkedArray) -> Indices:
        try:
            encoded = pc.dictionary_encode(cells.combine_chunks(), null_encoding="encode")
        except pa.ArrowNotImplementedError:
            raise InputError(f"column '{self.by}' has the type {cells.type}; name another", "by") from None
        known = len(self._numbers)
        # As where a table is joined to its records, a stray space makes no other group.
        keys = (cell if cell is None else label_text(cell) for cell in encoded.dictionary.to_pylist())
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys])
        distinct, firsts = np.unique(numbers, return_index=True)
        self._labels.append(encoded.dictionary.take(firsts[distinct >= known]))
        return numbers[encoded.indices.to_numpy()]

    def cohorts(self) -> Iterator[tuple[Indices, Cohort]]:
        """The places among `groups` of those that have solved scenarios, some at a time."""
        sizes = self.sizes
        solved = np.flatnonzero(sizes)
        large = sizes[solved] > _HELD_ROWS
        small = solved[~large]
        together = [small[span] for span in spans(np.maximum(sizes[small], _LEAST_ROWS), _HELD_ROWS)]
        for places in [*together, *solved[large, None]]:
            yield places, Cohort(partial(self._rows_of, self.groups[places]), sizes[places])

    def _rows_of(self, groups: Indices) -> Iterator[pd.DataFrame]:
        width = len(self._columns) + 1
        for start, length in self._blocks:
            places = range(start, start + (length + 1) * width, width)
            first, last = (
                places[
                    bisect.bisect_left(
                        places, group, hi=length, key=lambda at: self._store.read(at, at + 1)[0]
                    )
                ]
                for group in (groups[0], groups[-1] + 1)
            )
            table = self._store.read(first, last).reshape(-1, width)
            if len(table := table[np.isin(table[:, 0], groups)]):
                rows = pd.DataFrame(table[:, :-1], table[:, -1].astype(np.int64), self._columns)
                yield with_column(rows, GROUP, np.searchsorted(groups, table[:, 0]))
