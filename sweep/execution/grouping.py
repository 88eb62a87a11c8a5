"""Finds the rows that have the same values in some columns, wherever they are."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numeric import Floats, splitmix64

Places = NDArray[np.intp]


class Groups(NamedTuple):
    """Group g is the rows `order[starts[g] : starts[g + 1]]`."""

    order: Places
    starts: Places


def _starts(columns: Sequence[Floats], rows: int) -> Places:
    """The rows that differ from the one before."""
    differs = np.zeros(rows, bool)
    differs[0] = True
    for values in columns:
        differs[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(differs)


def group_rows(columns: Sequence[Floats], rows: int, kind: NDArray[np.integer] | int = 0) -> Groups:
    """Groups come in the order of their `kind`, from 0 to 4095, and otherwise in that of a hash.

    Two hashes that collide can split a group, but never join two.
    """
    runs = _starts(columns, rows)
    heads = [values[runs] for values in columns]
    keys: Any = np.zeros(len(runs), np.uint64)
    for values in heads:
        keys = splitmix64(keys ^ values.view(np.uint64))
    # Sorting numbers is several times quicker than finding their order, so each carries its place.
    bits = len(runs).bit_length()
    keys = keys >> (12 + bits) << bits | np.arange(len(runs), dtype=np.uint64)
    keys |= np.broadcast_to(kind, rows)[runs].astype(np.uint64) << 52
    keys.sort()
    ranked = (keys & ((1 << bits) - 1)).astype(np.intp)
    firsts = _starts([values[ranked] for values in heads], len(runs))
    if len(runs) == rows:
        return Groups(ranked, np.append(firsts, rows))
    lengths = np.diff(runs, append=rows)[ranked]
    offsets = np.cumsum(lengths) - lengths
    order = np.repeat(runs[ranked] - offsets, lengths) + np.arange(rows)
    return Groups(order, np.append(offsets[firsts], rows))
