"""Columns of cells as their distinct values, so that each value is read only once."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...numeric import Indices
from ...solving.solution import arrow_array
from ...tables.source import nulls, text_array, text_buffers

NO_NAME = -1


def encode(parts: Sequence[pa.Array]) -> tuple[pa.Array, Indices]:
    """The distinct cells in order of appearance, and the place of each cell among them."""
    if len({part.type for part in parts}) > 1:
        parts = [part.cast(pa.string()) for part in parts]
    chunks = pc.dictionary_encode(pa.chunked_array(parts), null_encoding="encode").chunks
    # `to_numpy` would import pandas.
    codes = [
        np.frombuffer(each.indices.buffers()[1], np.int32, len(each), 4 * each.offset) for each in chunks
    ]
    return chunks[-1].dictionary, np.concatenate(codes, dtype=np.intp)


def texts(cells: pa.Array) -> list[str]:
    """Arrow writes a timestamp far sooner than it makes a Python object of it."""
    is_date = pa.types.is_temporal(cells.type) and not pa.types.is_duration(cells.type)
    values = (cells.cast(pa.string()) if is_date else cells).to_pylist()
    return ["" if value is None or value != value else str(value).strip() for value in values]


def number_names(parts: Sequence[pa.Array]) -> tuple[pa.Array, Indices]:
    """As `encode`, where names that look the same are the same, and an empty cell has `NO_NAME`."""
    names, codes = encode(parts)
    if names.type != pa.string():
        empty = (
            np.array([not text for text in texts(names)])
            if pa.types.is_floating(names.type)
            else nulls(names)
        )
    else:
        # A stray space must not split an asset or a group in two.
        names = pc.utf8_trim_whitespace(names)
        if (text_buffers(names)[1] > 127).any():
            names = text_array(
                [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in texts(names)]
            )
        names, merged = encode([names])
        codes, empty = merged[codes], nulls(names) | (text_buffers(names)[0] == 0)
    if empty.any():
        names = names.take(arrow_array(np.flatnonzero(~empty)))
        codes = np.where(empty, NO_NAME, np.cumsum(~empty) - 1)[codes]
    return names, codes
