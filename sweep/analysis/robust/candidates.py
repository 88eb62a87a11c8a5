"""Policies on trial in many groups of scenarios at once, as one array with a record for each.

A loss is a cost above the optimum relative to it, so it is about 0 at best and ties are 1e-9·(1 + loss).
A variable that is not being chosen stays at count 1 or age ∞.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.status import TIE
from ...numeric import Floats, Indices

Trials = NDArray[Any]
Flags = NDArray[np.bool_]

_RECORD = np.dtype([("group", np.intp), ("count", np.intp), ("age", float), ("loss", float)])


def make_trials(group: ArrayLike, count: ArrayLike, age: ArrayLike) -> Trials:
    """The three broadcast together."""
    columns = np.broadcast_arrays(group, count, age, np.nan)
    trials = np.empty(columns[0].size, _RECORD)
    for name, values in zip(_RECORD.names or (), columns, strict=True):
        trials[name] = values.ravel()
    return trials


def ordered(*some: Trials) -> Trials:
    """By group, count and age. Of those that are the same, the first is kept."""
    trials = np.concatenate(some)
    trials = trials[np.lexsort((trials["age"], trials["count"], trials["group"]))]
    return trials[~follows(trials, "group", "count", "age")]


def follows(trials: Trials, *keys: str) -> Flags:
    """Whether each has the same `keys` as the one before it."""
    same = np.zeros(len(trials), bool)
    same[1:] = np.all([trials[key][1:] == trials[key][:-1] for key in keys], axis=0)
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


def complexity(trials: Trials) -> Indices:
    """Of policies that tie, the least by this is reported, as for a single scenario."""
    return trials["count"] + 2**20 * np.isfinite(trials["age"])


def leaders(trials: Trials) -> Indices:
    """For each of the `ordered` trials, the place of the simplest that ties with the best of its group."""
    run = np.cumsum(~follows(trials, "group")) - 1
    least = np.minimum.reduceat(trials["loss"], np.flatnonzero(np.diff(run, prepend=-1)))[run]
    tied = np.flatnonzero(trials["loss"] <= least + tie(least))
    tied = tied[np.lexsort((trials["loss"][tied], complexity(trials[tied]), run[tied]))]
    return tied[np.diff(run[tied], prepend=-1) > 0][run]


def best_of(trials: Trials) -> Trials:
    """One for each group."""
    return trials[np.unique(leaders(trials))]


def of_groups(trials: Trials, groups: ArrayLike) -> Trials:
    return trials[np.isin(trials["group"], groups)]
