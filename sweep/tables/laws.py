"""A table's `law` column."""

import zlib

import numpy as np
import pyarrow as pa

from ..errors import suggest
from ..kernels.laws.plain import LAWS
from ..models.mixed import law_code, law_named
from ..models.naming.hints import tabled_law_hint
from ..numeric import Floats
from .numbers import BadCell, Notation, to_floats


def to_law_codes(cells: pa.Array) -> Floats:
    """Each row's law as the solver takes it, with NaN for an empty cell. Raises `BadCell`."""
    encoded = cells.cast(pa.string()).dictionary_encode()
    places = np.nan_to_num(to_floats(encoded.indices, Notation(".")), nan=-1).astype(int)
    codes = []
    for place, text in enumerate(encoded.dictionary.to_pylist()):
        law = law_named(text)
        if law is None and text.strip():
            raise BadCell(int(np.argmax(places == place)), text)
        codes.append(law_code(law) if law else np.nan)
    return np.array([*codes, np.nan])[places]


def explain_law(text: str) -> str:
    remedy = tabled_law_hint(text) or suggest(text.strip(), LAWS)
    return f"{text.strip()[:60]!r} is not a law that a row can have; {remedy}"


def lasting_codes(codes: Floats) -> Floats:
    """Numbers for a digest, which depend on the laws' names and not on their order."""
    lasting = np.array([*(zlib.crc32(law.encode()) for law in LAWS), np.nan])
    return lasting[np.nan_to_num(codes, nan=-1).astype(int)]
