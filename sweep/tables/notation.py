"""Which decimal mark a table uses, and what to tell the user about a cell that does not follow it."""

from collections.abc import Collection, Mapping

import pyarrow as pa

from ..models.naming.units import split_currency
from .numbers import OTHER_MARK, Notation, cells_with, readings
from .options import TableOptions
from .source import Source

_MARK_NAMES = {".": "point", ",": "comma"}


def find_notation(
    source: Source, indices: Collection[int], options: TableOptions, warnings: list[str]
) -> Notation:
    """The notation shown by the first cell of the columns `indices` that has only one reading."""
    if options.decimal:
        return Notation(options.decimal, grouped=True, reason="the study sets it")
    doubtful = None
    for piece in source.pieces(0):
        columns = [piece.columns[index] for index in indices if piece.columns[index].type == pa.string()]
        if not columns:
            break
        for row, text in cells_with(".,", columns):
            values = _amounts(text)
            if len(values) == 1:
                (mark,) = values
                grouped = any(
                    list(_amounts(cell)) == [mark] for _, cell in cells_with(OTHER_MARK[mark], columns)
                )
                return Notation(mark, grouped, f"{source.place(piece.first_row + row)} has {text.strip()!r}")
            if values and doubtful is None:
                doubtful = text
    delimiter = getattr(source, "delimiter", None)
    # Spreadsheets write semicolons where the comma is the decimal mark, but not only there.
    if delimiter == ";":
        return Notation(None)
    if doubtful and delimiter != ",":
        remedy = options.remedy('decimal = ","')
        warnings.append(
            f"{options.file}: the point in {doubtful!r} is read as a decimal mark; "
            f"if it separates thousands, write {remedy}"
        )
    return Notation(".")


def _amounts(text: str) -> dict[str, float]:
    return readings(text) or readings(split_currency(text.strip())[0])


def explain_cell(
    text: str, notation: Notation, options: TableOptions, currencies: Mapping[str, str] | None = None
) -> str:
    """`currencies` are as `to_floats` left them."""
    cell, (amount, currency) = repr(text.strip()[:60]), split_currency(text.strip())
    values = readings(text if currencies is None else amount)
    if values and currency and currencies and currency not in currencies:
        other = next(iter(currencies.values()))
        return f"{cell} is in another currency than {other!r} above it; convert the column to one currency"
    if len(values) == 2:
        remedy = options.settling(values)
        return f"{cell} is ambiguous, since its mark may separate decimals or thousands; {remedy}"
    if values:
        (mark,) = values
        return (
            f"{cell} is written with a decimal {_MARK_NAMES[mark]}, but the table's mark is a "
            f"{_MARK_NAMES[OTHER_MARK[mark]]}, since {notation.reason}; use one decimal mark throughout"
        )
    return f"{cell} is not a number; correct it, or empty the cell to make the row invalid"
