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
    *outer, count = values.shape
    out = np.empty((*outer, stop - start), values.dtype)
    head = min(-start % stride, stop - start)
    whole = (stop - start - head) // stride
    end = head + whole * stride
    out[..., :head] = values[..., :1]
    out[..., end:] = values[..., count - 1 :]
    middle = values[..., bool(head) : bool(head) + whole]
    # Either way the inner loop is the long one; `np.repeat` copies number by number.
    if stride < 8:
        for offset in range(stride):
            out[..., head + offset : end : stride] = middle
    else:
        out[..., head:end].reshape(*outer, whole, stride)[...] = middle[..., None]
    return out


def column(between: Callable[[int, int], Array], length: int, stride: int, start: int, stop: int) -> Array:
    """Entry `scenario // stride % length` of a factor, whose entries `between(first, last)` supplies."""
    wanted = positions(stride, start, stop)
    first, count = wanted.start % length, len(wanted)
    if first + count <= length:
        return stretch(between(first, first + count), stride, start, stop)
    if count <= length:
        wrapped = np.concatenate([between(first, length), between(0, first + count - length)], axis=-1)
        return stretch(wrapped, stride, start, stop)
    period = stretch(between(0, length), stride, 0, length * stride)
    offset = start % (length * stride)
    end = offset + stop - start
    return np.tile(period, -(-end // (length * stride)))[..., offset:end]
