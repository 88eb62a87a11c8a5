"""The one pass over a log or a register, which turns its cells into columns of numbers."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...numeric import Floats
from ...tables.notation import explain_cell, find_notation
from ...tables.numbers import BadCell, Notation, readings, to_floats
from ...tables.scanner import NUMBER_TYPES
from ...tables.source import text_array
from .cells import texts
from .dates import DAY, TIME_UNITS, Period, read_dates, time_of_day
from .events import read_events
from .frame_source import FrameSource
from .log import DATES, NUMBERS, Log

# Excel's [h]:mm, as text or as Python prints it.
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_OPEN_END = "*"


class Columns(NamedTuple):
    """In the file's own order of rows. Dates are in seconds, and an `entry` that is a date is `entered`."""

    values: dict[str, np.ndarray]
    # The cells of the columns asset, by and mode.
    names: dict[str, list[pa.Array]]
    rows: int


def read_columns(log: Log, period: Period, time_unit: str | None) -> Columns:
    if isinstance(log.source, FrameSource):
        log.source.wanted = set(log.columns.values())
    numbers = [
        name for name in NUMBERS if name in log.columns and not (name == "entry" and holds_dates(log, name))
    ]
    notation = find_notation(log.source, [log.columns[name] for name in numbers], log.options, log.notes)
    parts: dict[str, list[Any]] = defaultdict(list)
    rows = 0
    for piece in log.source.pieces(0):
        rows += piece.rows
        for name, index in log.columns.items():
            cells = piece.columns[index]
            parts[name].append(
                _numbers(log, name, piece.first_row, cells, notation, time_unit) if name in numbers else cells
            )
    if not rows:
        raise log.error("has no rows below its header; add at least one")
    values = {name: np.concatenate(parts.pop(name)) for name in numbers}
    for name in [name for name in ("event", "censored", "major") if name in parts]:
        distinct, codes = log.encode(name, parts.pop(name))
        events = read_events(log, name, texts(distinct), codes)
        values |= {"major": events > 0} if name == "major" else {"event": events}
    dates = {name: parts.pop(name) for name in (*DATES, "entry") if name in parts}
    if "time" in values and not (log.options.since or log.options.until or "entry" in dates):
        # The dates then only check the ages, so a fault in them stops nothing.
        notes, warnings = list(log.notes), list(log.warnings)
        with suppress(InputError):
            values |= read_dates(log, dates, period)
        log.notes, log.warnings = notes, warnings
    else:
        values |= {
            "entered" if name == "entry" else name: v for name, v in read_dates(log, dates, period).items()
        }
    if "clock" in parts:
        distinct, codes = log.encode("clock", parts.pop("clock"))
        seconds = np.array([time_of_day(text) for text in texts(distinct)])[codes]
        if np.isnan(seconds).any():
            raise log.error(
                "is no time of day; write it like 14:30", int(np.isnan(seconds).argmax()), "clock"
            )
        values["date"] = np.where(values["date"] % DAY, values["date"], values["date"] + seconds)
    return Columns(values, dict(parts), rows)


def holds_dates(log: Log, column: str) -> bool:
    """What can be read as a number is an age."""
    cells = log.sample(log.columns[column]) if column in log.columns else []
    return any(re.search(r"\d[-/. ]+\w+[-/., ]+\d|^[A-Za-z]{3}.*\d{4}", c) and not readings(c) for c in cells)


def _numbers(
    log: Log, name: str, first_row: int, cells: pa.Array, notation: Notation, time_unit: str | None
) -> Floats:
    if pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
        cells = text_array(texts(cells))
    if not any(is_kind(cells.type) for is_kind in NUMBER_TYPES):
        raise log.error(f"has the type {cells.type}; store it as numbers", column=name)
    with suppress(BadCell):
        return to_floats(cells, notation)
    written = texts(cells)
    if name in ("time", "time_upper") and "time_upper" in log.columns:
        written = ["" if text == _OPEN_END else text for text in written]
    seconds = np.array([_duration(text) if name != "count" else math.nan for text in written])
    others = text_array(
        [text if math.isnan(each) else "" for text, each in zip(written, seconds, strict=True)]
    )
    try:
        numbers = to_floats(others, notation)
    except BadCell as fault:
        message = f"{fault.text.strip()[:60]!r} is not a number; correct it"
        if readings(fault.text):
            message = explain_cell(fault.text, notation, log.options)
        raise log.error(message, first_row + fault.index, name) from None
    if np.isnan(seconds).all():
        return numbers
    if (plain := numbers > 0).any():
        message = "is a plain number, and others are hours and minutes; write them all one way"
        raise log.error(message, first_row + int(plain.argmax()), name)
    note = f"Column {log.header(name)!r} holds hours and minutes, which are read as {time_unit or 'hours'}."
    log.notes += [note] * (note not in log.notes)
    return np.fmax(numbers, seconds / TIME_UNITS[time_unit or "hours"])


def _duration(text: str) -> float:
    parts = _DURATION.fullmatch(text)
    return float(np.dot(list(map(float, parts.groups("0"))), (DAY, 3600, 60, 1))) if parts else math.nan
