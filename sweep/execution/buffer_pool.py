"""Device memory for curves. Clearing a new table takes longer than filling it, so the last few are kept."""

import threading
from collections import defaultdict
from typing import Any

import jax
import numpy as np

_kept: dict[Any, list[Any]] = defaultdict(list)
_lock = threading.Lock()


def size_of(table: Any) -> int:
    return sum(part.size * part.dtype.itemsize for part in jax.tree.leaves(table))


def _label(table: Any) -> Any:
    return [(part.shape, part.dtype) for part in jax.tree.leaves(table)]


def borrow(shapes: Any, device: Any) -> Any:
    """A table of those shapes, whatever is in it."""
    with _lock:
        for place, table in enumerate(_kept[device]):
            if _label(table) == _label(shapes):
                return _kept[device].pop(place)
    return jax.tree.map(
        lambda part: jax.device_put(np.zeros(part.shape, part.dtype), device, may_alias=False), shapes
    )


def give_back(table: Any, device: Any, kept_bytes: int) -> None:
    with _lock:
        _kept[device].append(table)
        while size_of(_kept[device]) > kept_bytes:
            del _kept[device][0]
