"""Solved rows, and their form in pandas and Arrow."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..kernels.laws.plain import LAWS
from ..kernels.status import STATUS_NAMES
from ..models.mixed import LAW

if TYPE_CHECKING:
    import pandas as pd

STATUS_TYPE = pa.dictionary(pa.int8(), pa.string())


@dataclass(frozen=True)
class Solution:
    """Parameters and outputs in the order of `schema`.

    Each column is float64 with NaN for null, and may be a scalar that stands for every row. `status` holds
    `Status` codes, and `law` those of the laws. `invalid` counts the invalid rows by reason.
    """

    schema: pa.Schema
    columns: dict[str, Any]
    invalid: Counter[str]

    def __len__(self) -> int:
        return len(self.columns["status"])

    def column(self, name: str) -> NDArray[Any]:
        return np.broadcast_to(self.columns[name], len(self))

    def status_counts(self) -> dict[str, int]:
        status = self.columns["status"]
        return {name: int(np.count_nonzero(status == code)) for code, name in enumerate(STATUS_NAMES)}

    def to_arrow(self) -> pa.Table:
        arrays = []
        for field in self.schema:
            values = self.column(field.name)
            if field.type == STATUS_TYPE:
                arrays.append(pa.DictionaryArray.from_arrays(arrow_array(values), _labels(STATUS_NAMES)))
            elif field.name == LAW:
                arrays.append(law_names(values))
            elif field.type == pa.int64():
                arrays.append(arrow_array(*_whole_numbers(values)))
            else:
                # The least of values with a NaN is NaN, and is found several times sooner than each NaN.
                has_null = field.nullable and np.isnan(values.min(initial=0))
                arrays.append(arrow_array(values, np.isnan(values) if has_null else None))
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame: dict[str, Any] = {"scenario": np.arange(len(self), dtype=np.int64)}
        for field in self.schema:
            values = self.columns[field.name]
            if field.type == STATUS_TYPE:
                frame[field.name] = pd.Categorical.from_codes(values, pd.Index(STATUS_NAMES), validate=False)
            elif field.name == LAW:
                frame[LAW] = law_names(self.column(LAW)).to_pandas()
            elif field.type == pa.int64():
                whole, null = _whole_numbers(np.asarray(values))
                frame[field.name] = pd.arrays.IntegerArray(self._filled(whole), self._filled(null))
            else:
                frame[field.name] = self._filled(values)
        return pd.DataFrame(frame, copy=False)

    def _filled(self, values: Any) -> NDArray[Any]:
        return values if np.ndim(values) else np.full(len(self), values)


def _whole_numbers(values: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Values as integers, and which have no such form."""
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    return whole, whole != values


def arrow_array(values: NDArray[Any], null: NDArray[np.bool_] | None = None) -> pa.Array:
    """Numbers as an Arrow array. `pyarrow.array` would import pandas, which a short run cannot afford."""
    valid = pa.py_buffer(np.packbits(~null, bitorder="little")) if null is not None and null.any() else None
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def law_names(codes: NDArray[Any]) -> pa.Array:
    return _labels(LAWS).take(arrow_array(*_whole_numbers(codes)))


def law_codes(names: pa.Array | pa.ChunkedArray) -> NDArray[np.float64]:
    """The `law` column of a result, as the solver takes it."""
    import pyarrow.compute as pc

    return pc.index_in(names, _labels(LAWS)).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _labels(names: Collection[str]) -> pa.Array:
    offsets = np.cumsum([0, *map(len, names)], dtype=np.int32)
    text = "".join(names).encode()
    return pa.Array.from_buffers(pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(text)])
