"""One factor of a product, as a column over a range of scenarios. Built by copying, never by division."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def positions(stride: int, start: int, stop: int) -> range:
    """The values of `scenario // stride` in a range of scenarios."""
    first = start // stride
    return range(first, (stop - 1) // stride + 1 if stop > start else first)


def stretch(values: Array, stride: int, start: int, stop: int) -> Array:
    """Each scenario's entry, from one entry for each of `positions` along the last dimension."""
    if stride == 1 or stop == start:
        return values
    counts = np.full(values.shape[-1], stride)
    counts[0] -= start % stride
    counts[-1] -= -stop % stride
    return np.repeat(values, counts, axis=-1)


def column(between: Callable[[int, int], Array], length: int, stride: int, start: int, stop: int) -> Array:
    """Entry `scenario // stride % length` of a factor, whose entries `between(first, last)` supplies."""
    wanted = positions(stride, start, stop)
    first, count = wanted.start % length, len(wanted)
    if first + count <= length:
        return stretch(between(first, first + count), stride, start, stop)
    if count <= length:
        wrapped = np.concatenate([between(first, length), between(0, first + count - length)], axis=-1)
        return stretch(wrapped, stride, start, stop)
    period = np.repeat(between(0, length), stride, axis=-1)
    offset = start % (length * stride)
    end = offset + stop - start
    return np.tile(period, -(-end // (length * stride)))[..., offset:end]
