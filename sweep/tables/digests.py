"""A digest of a column's values that does not depend on the pieces in which they arrive."""

import hashlib

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .source import nulls, text_array, text_buffers


class ColumnDigest:
    def __init__(self) -> None:
        self._lengths, self._values = hashlib.sha256(), hashlib.sha256()

    def add_numbers(self, values: NDArray[np.float64]) -> None:
        # Zero and NaN have several bit patterns.
        self._values.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8", copy=False).data)

    def add_cells(self, cells: pa.Array) -> None:
        if cells.type != pa.string():
            cells = _as_text(cells)
        lengths, data = text_buffers(cells)
        self._lengths.update(np.where(nulls(cells), -1, lengths).astype("<i4", copy=False).data)
        self._values.update(data.data)

    def result(self) -> str:
        return hashlib.sha256(self._lengths.digest() + self._values.digest()).hexdigest()[:32]


def _as_text(cells: pa.Array) -> pa.Array:
    kind = cells.type
    if pa.types.is_temporal(kind):
        # As counts, since their text needs a time-zone database.
        return cells.view(pa.int32() if kind.bit_width == 32 else pa.int64()).cast(pa.string())
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.string())
    return text_array([repr(value) for value in cells.to_pylist()])
