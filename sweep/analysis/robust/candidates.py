"""Candidate policies in many groups of scenarios at once, as one array with a record for each.

A loss is a cost above the optimum relative to it, so it is about 0 at best and ties are 1e-9·(1 + loss).
A variable that is not being chosen stays at count 1 or age ∞. Under `periods`, count 0 is never to replace.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.status import TIE
from ...numeric import Floats, Indices

Candidates = NDArray[Any]
Flags = NDArray[np.bool_]

_RECORD = np.dtype([("group", np.intp), ("count", np.intp), ("age", float), ("loss", float)])
# More than any count, so that a policy with no age is simpler than all that have one.
_AGE_COMPLEXITY = 2**20


def make_candidates(group: ArrayLike, count: ArrayLike, age: ArrayLike) -> Candidates:
    """The three broadcast together."""
    columns = np.broadcast_arrays(group, count, age, np.nan)
    candidates = np.empty(columns[0].size, _RECORD)
    for name, values in zip(_RECORD.names or (), columns, strict=True):
        candidates[name] = values.ravel()
    return candidates


def ordered(*some: Candidates) -> Candidates:
    """By group, count and age. Of those that are the same, the first is kept."""
    candidates = np.concatenate(some)
    candidates = candidates[np.lexsort((candidates["age"], candidates["count"], candidates["group"]))]
    return candidates[~follows(candidates, "group", "count", "age")]


def follows(candidates: Candidates, *keys: str) -> Flags:
    """Whether each has the same `keys` as the one before it."""
    same = np.zeros(len(candidates), bool)
    same[1:] = np.all([candidates[key][1:] == candidates[key][:-1] for key in keys], axis=0)
    return same


def neighbours(values: Floats, linked: Flags, absent: float = np.inf) -> tuple[Floats, Floats]:
    """The value before and after each, where `linked` marks those that follow another."""
    return np.where(linked, np.roll(values, 1), absent), np.where(
        np.roll(linked, -1), np.roll(values, -1), absent
    )


def with_neighbours(chosen: Flags, linked: Flags) -> Flags:
    return chosen | (np.roll(chosen, 1) & linked) | np.roll(chosen & linked, -1)


def tie(loss: Floats) -> Floats:
    return np.where(np.isfinite(loss), TIE * (1 + np.abs(loss)), 0)


def complexity(candidates: Candidates) -> Indices:
    """Of policies that tie, the least by this is reported, as for a single scenario."""
    return candidates["count"] + _AGE_COMPLEXITY * np.isfinite(candidates["age"])


def leaders(candidates: Candidates) -> Indices:
    """For each of the `ordered` candidates, the place of the simplest that ties with its group's best."""
    run = np.cumsum(~follows(candidates, "group")) - 1
    least = np.minimum.reduceat(candidates["loss"], np.flatnonzero(np.diff(run, prepend=-1)))[run]
    tied = np.flatnonzero(candidates["loss"] <= least + tie(least))
    tied = tied[np.lexsort((candidates["loss"][tied], complexity(candidates[tied]), run[tied]))]
    return tied[np.diff(run[tied], prepend=-1) > 0][run]


def best_of(candidates: Candidates) -> Candidates:
    """One for each group."""
    return candidates[np.unique(leaders(candidates))]


def of_groups(candidates: Candidates, groups: ArrayLike) -> Candidates:
    return candidates[np.isin(candidates["group"], groups)]
