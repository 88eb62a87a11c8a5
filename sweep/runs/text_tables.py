"""Numbers and small tables as a terminal shows them. Importing pandas would take longer than a small run."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..numeric import Floats

_LONGEST_CELL = 32


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        if 0.99 < value < 1 - 1e-9:
            # An availability is told by how far it falls short of 1.
            return f"{value:.{2 - math.floor(math.log10(1 - value))}f}".rstrip("0")
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}"
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


def interval(values: Floats) -> str:
    """The median, and the 5th and 95th percentiles."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return "-"
    # Values that occur, so that a count stays whole and T = inf stays inf.
    median, low, high = ordered[np.ceil(np.array([0.5, 0.05, 0.95]) * len(ordered)).astype(int) - 1]
    return f"{cell(median)}  ({cell(low)} to {cell(high)})"


def title(output: str) -> str:
    return f"optimal {output}" if output in ("T", "k", "N") else output


def aligned(columns: Mapping[str, Sequence[str]], indent: int = 0) -> list[str]:
    """The lines of a table, with each column set to the right. Wide and combining letters are allowed for."""
    cells = [[name, *values] for name, values in columns.items()]
    widths = [max(map(_width, column)) for column in cells]
    return [
        " " * indent
        + "  ".join(" " * (most - _width(text)) + text for text, most in zip(line, widths, strict=True))
        for line in zip(*cells, strict=True)
    ]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)
