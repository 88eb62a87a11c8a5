"""Numbers as people write them: either decimal mark, thousands separators, percentages."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..models.naming.units import split_currency
from .source import null_where_empty, nulls, text_buffers

# Below this many cells, Python is done before `pyarrow.compute` is imported.
FEW_CELLS = 2048

OTHER_MARK = {".": ",", ",": "."}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\ufeff": ""})
_SPECIAL = re.compile(r"[-+]?(inf|infinity|nan)", re.IGNORECASE)
# 1,000 is one, or a thousand.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3} ?%?")
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[ '{other}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,9}}))?(?P<percent> ?%)?",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}


class Notation(NamedTuple):
    """A table's decimal mark, None if unknown. `grouped` says that the other mark separates thousands."""

    decimal: str | None
    grouped: bool = False
    reason: str = ""


class BadCell(Exception):
    """Cell `index` of an array is not a number."""

    def __init__(self, index: int, text: str) -> None:
        self.index, self.text = index, text


def _tidy(text: str) -> str:
    if not text.isascii():
        # Superscripts and fractions must stay text: 10³ is not 103.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
    return text.translate(_SIGNS).strip()


def _read(text: str, decimal: str) -> float | None:
    parts = _NUMBER[decimal].fullmatch(text)
    if not parts:
        return None
    whole = parts["whole"].replace(parts["group"] or " ", "")
    exponent = int(parts["exponent"] or 0) - (2 if parts["percent"] else 0)
    return float(f"{parts['sign']}0{whole}.{parts['fraction'] or 0}e{exponent}")


def readings(text: str) -> dict[str, float]:
    """A cell's value under each decimal mark that makes it a number."""
    values = {mark: _read(_tidy(text), mark) for mark in _NUMBER}
    return {mark: value for mark, value in values.items() if value is not None}


def parse_cell(text: str, notation: Notation) -> float | None:
    """A cell's value: NaN if it is empty, and None if it is text or could be two numbers."""
    text = _tidy(text)
    if not text or _SPECIAL.fullmatch(text):
        return float(text or math.nan)
    if not notation.grouped and (both := _AMBIGUOUS.fullmatch(text)) and both[1] != notation.decimal:
        return None
    return _read(text, notation.decimal or ".")


def parse_amount(text: str, notation: Notation) -> tuple[float | None, str | None]:
    """A cell that has a currency: its value, as `parse_cell` gives it, and that currency."""
    amount, currency = split_currency(_tidy(text))
    # Money seldom has three decimals: $1,200 is over a thousand, and $1.200 beside 2.5 is in doubt.
    if both := _AMBIGUOUS.fullmatch(amount):
        if both[1] == notation.decimal and not notation.grouped:
            return None, currency
        notation = notation._replace(grouped=notation.decimal is not None)
    return parse_cell(amount, notation), currency


def without_mark(number: float) -> str:
    """Text that reads as exactly `number` in every notation: 15e-1 for 1.5."""
    if not math.isfinite(number):
        return repr(number)
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def cells_with(marks: str, columns: Iterable[pa.Array]) -> Iterator[tuple[int, str]]:
    """The index and text of the cells that hold one of `marks`, column by column."""
    for cells in columns:
        if cells.type == pa.string() and any(ord(mark) in text_buffers(cells)[1] for mark in marks):
            for index, text in enumerate(cells.to_pylist()):
                if text and any(mark in text for mark in marks):
                    yield index, text


def to_floats(
    cells: pa.Array, notation: Notation, currencies: dict[str, str] | None = None
) -> NDArray[np.float64]:
    """A column of text or numbers as float64, with NaN for an empty cell. Raises `BadCell`.

    With `currencies` it is money in one currency. That is entered there, with the first cell that has it.
    """
    if pa.types.is_decimal(cells.type):
        # Arrow's direct cast of a decimal can be one bit off.
        cells, notation = cells.cast(pa.string()), Notation(".")
    if cells.type != pa.string():
        return _as_numpy(cells)
    if len(cells) > FEW_CELLS and (values := _plain_floats(cells, notation)) is not None:
        return values
    texts = cells.to_pylist()
    value_of = {text: parse_cell(text or "", notation) for text in dict.fromkeys(texts)}
    if currencies is not None:
        for text in [text for text, value in value_of.items() if value is None]:
            value, currency = parse_amount(text, notation)
            if currency and (not currencies or currency in currencies):
                value_of[text] = value
                currencies.setdefault(currency, text.strip())
    parsed = [value_of[text] for text in texts]
    if None in parsed:
        raise BadCell(parsed.index(None), texts[parsed.index(None)])
    return np.array(parsed, dtype=float)


def _plain_floats(cells: pa.Array, notation: Notation) -> NDArray[np.float64] | None:
    """The quick way, for a column whose cells hold no more than sign, digits, decimal mark and exponent."""
    import pyarrow.compute as pc

    data = text_buffers(cells)[1]
    if any(ord(sign) in data for sign in ".,(" if sign != notation.decimal):
        return None
    if (data <= ord(" ")).any():
        cells = pc.ascii_trim_whitespace(cells)
    if notation.decimal == ",":
        cells = pc.replace_substring(cells, ",", ".")
    try:
        return _as_numpy(null_where_empty(cells))
    except pa.ArrowInvalid:
        return None


def _as_numpy(cells: pa.Array) -> NDArray[np.float64]:
    """`Array.to_numpy` would import pandas."""
    if cells.type != pa.float64():
        cells = cells.cast(pa.float64(), safe=False)
    values = np.frombuffer(cells.buffers()[1], np.float64, len(cells), 8 * cells.offset)
    return np.where(nulls(cells), np.nan, values) if cells.null_count else values
