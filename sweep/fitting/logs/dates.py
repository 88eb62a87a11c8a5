"""Dates as logs spell them, in seconds. One order of day and month holds for a whole log."""

import datetime
import functools
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...numeric import Floats, Indices
from ...tables.numbers import FEW_CELLS
from ...tables.source import text_buffers
from .cells import encode, texts
from .log import Log
from .options import DATE_ORDERS, HALF_CONVERTED, RecordOptions

DAY = 86400.0
TIME_UNITS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
    "months": 365.25 / 12 * DAY,
    "years": 365.25 * DAY,
}

_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {name[:length]: n for n, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
# Excel counts days from here. Its five-digit numbers run from 1927 to 2173.
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
# Databases write these, and years out of range such as 1 and 9999, for a date that they do not have.
_NO_DAYS = {datetime.date(*day) for day in ((1753, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1))}
_YEARS = range(1700, 2200)
_CENTURY = 36525 * DAY
_YEAR = re.compile(r"(\d{4}|\d\d)(?:\.0)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}([.,]\d*)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_PARTS = re.compile(rf"{_PART}[-/., ]+{_PART}[-/., ]+{_PART}\.?|(\d{{4}})(\d\d)(\d\d)", re.ASCII)
_SHORT_YEAR = re.compile(r"\s*\d\d?[-/. ]+\w+[-/. ]+\d\d(?![\d:])")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(.*)", re.ASCII)
_NO_DATE = (math.nan,) * len(DATE_ORDERS)


class DateConventions(NamedTuple):
    """A two-digit year is at most `last_year`, and `first_day` is added to Excel's day numbers."""

    last_year: int
    first_day: int = 0


def _midnight(year: str, month: str, day: str, calendar: DateConventions) -> float:
    if len(year) not in (2, 4) or len(day) > 2:
        return math.nan
    try:
        number = int(year) if len(year) == 4 else calendar.last_year - (calendar.last_year - int(year)) % 100
        date = datetime.date(number, _MONTH_OF.get(month) or int(month), int(day))
    except ValueError:
        return math.nan
    return (date.toordinal() - _EXCEL_ZERO) * DAY if number in _YEARS and date not in _NO_DAYS else math.nan


@functools.lru_cache(maxsize=2**16)
def _midnights(text: str, calendar: DateConventions) -> tuple[float, ...]:
    if _SERIAL.fullmatch(text):
        return (round((float(text.replace(",", ".")) + calendar.first_day) * DAY),) * len(DATE_ORDERS)
    if year := _YEAR.fullmatch(text):
        return (_midnight(year[1], "7", "1", calendar),) * len(DATE_ORDERS)
    parts = _PARTS.fullmatch(_WEEKDAY.sub("", text))
    if not parts:
        return _NO_DATE
    a, b, c = filter(None, parts.groups())
    if len(a) == 4 and a.isdigit():
        return (_midnight(a, b, c, calendar),) * len(DATE_ORDERS)
    day_first, month_first = _midnight(c, b, a, calendar), _midnight(c, a, b, calendar)
    if a.isalpha() or b.isalpha():
        day_first = month_first = month_first if a.isalpha() else day_first
    return day_first, month_first, _midnight(a, b, c, calendar)


def _seconds(clock: re.Match[str] | None) -> float:
    if not clock:
        return math.nan
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    if int(hour) > (12 if half else 24):
        return math.nan
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = int(f"{sign}1") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    return 60 * (60 * hours + int(minute) - zone) + float(second.replace(",", ".") or 0)


def time_of_day(text: str) -> float:
    """In seconds: 0 for an empty cell, and NaN for one that is no time of day."""
    return _seconds(_CLOCK.match(f" {text.lower()}")) if text else 0.0


def instants(text: str, calendar: DateConventions) -> tuple[float, ...]:
    """The time that `text` names under each of `DATE_ORDERS`, or NaN."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    clock = _CLOCK.search(text) if ":" in text else None
    if not clock:
        return _midnights(text, calendar)
    return tuple(midnight + _seconds(clock) for midnight in _midnights(text[: clock.start()], calendar))


def day_text(seconds: float) -> str:
    return datetime.date.fromordinal(max(_EXCEL_ZERO + int(seconds // DAY), 1)).isoformat()


class Period(NamedTuple):
    """`since` and `until`, each NaN if it is not given."""

    since: float
    until: float

    @classmethod
    def of(cls, options: RecordOptions) -> "Period":
        until = _option_date(options, "until", datetime.date.today().year)
        since = _option_date(options, "since", cls(math.nan, until).last_year)
        if since >= until:
            raise InputError(f"{day_text(since)} is not before until; correct one of them", "records.since")
        return cls(since, until)

    @property
    def last_year(self) -> int:
        return datetime.date.today().year if math.isnan(self.until) else int(day_text(self.until)[:4])


def _option_date(options: RecordOptions, key: str, last_year: int) -> float:
    if (text := getattr(options, key)) is None:
        return math.nan
    times = np.array(instants(text, DateConventions(last_year)))[_orders(options.date_order)]
    if len(readings := set(times[~np.isnan(times)])) != 1:
        fault = "could be day-first or month-first" if readings else "is not a date"
        raise InputError(f"{text!r} {fault}; write it like 2024-03-31", f"records.{key}")
    return readings.pop()


def _orders(stated: str | None) -> list[int]:
    return [DATE_ORDERS.index(stated)] if stated in DATE_ORDERS else [0, 1]


def _split_clocks(parts: list[pa.Array]) -> tuple[list[pa.Array], Floats | float]:
    """The days and the times of day apart, if that is easily done: a long log has few of either."""
    if sum(map(len, parts)) <= FEW_CELLS or not all(
        p.type == pa.string() or pa.types.is_timestamp(p.type) for p in parts
    ):
        return parts, 0.0
    parts = [part.cast(pa.string()) for part in parts]
    if ord(":") in text_buffers(parts[0])[1]:
        for separator in " T":
            halves = [pc.split_pattern(part, separator, max_splits=1) for part in parts]
            days, clocks = (
                [pc.list_slice(each, half, half + 1, return_fixed_size_list=True).values for each in halves]
                for half in (0, 1)
            )
            distinct, codes = encode(clocks)
            seconds = np.array([time_of_day(text) for text in texts(distinct)])
            if seconds.any() and not np.isnan(seconds).any():
                return days, seconds[codes]
    return parts, 0.0


class _Column(NamedTuple):
    """The distinct `texts`, their `times` under each possible order, and each row's place among them."""

    texts: list[str]
    times: Floats
    codes: Indices

    def first(self, name: str, chosen: np.ndarray) -> tuple[int, str, str]:
        return int((self.codes == chosen.argmax()).argmax()), name, self.texts[chosen.argmax()]


def read_dates(log: Log, cells: dict[str, list[pa.Array]], period: Period) -> dict[str, Floats]:
    """Each column of `cells` in seconds, with NaN for an empty cell."""
    calendar = DateConventions(period.last_year, log.first_day)
    orders, columns, clocks = _orders(log.options.date_order), {}, {}
    for name, parts in cells.items():
        days, clocks[name] = _split_clocks(parts)
        distinct, codes = log.encode(name, days)
        written = texts(distinct)
        if log.options.date_order == HALF_CONVERTED:
            written = [_swapped(text) for text in written]
        column = _Column(written, np.array([instants(text, calendar) for text in written])[:, orders], codes)
        if (unread := np.isnan(column.times).all(1) & np.array(written, bool)).any():
            row, _, text = column.first(name, unread)
            kind = f"{log.options.date_order or ''} date".strip()
            message = f"{text[:60]!r} is not a {kind} from 1700 to 2199; write it like 2024-03-31"
            raise log.error(message + ", or empty the cell if there is none", row, name)
        columns[name] = column
    order = _settle(log, columns)
    dates = {name: each.times[each.codes, order] + clocks[name] for name, each in columns.items()}
    if log.options.date_order != HALF_CONVERTED and any(map(_is_half_converted, columns.values())):
        setting = log.options.adding(f'date_order = "{HALF_CONVERTED}"')
        log.warn(
            "The dates look half-converted: those with a day up to 12 are date cells, and all others are "
            "text. Excel does that when it expects the other order, and then day and month are swapped in "
            f"every date cell. To swap them back, {setting}."
        )
    short = {
        name: np.array([bool(_SHORT_YEAR.match(t)) for t in each.texts]) for name, each in columns.items()
    }
    if (name := next((name for name in short if short[name][0]), "")) and not log.options.date_order:
        remedy = log.options.remedy('date_order = "year-first"')
        text, day = columns[name].texts[0], day_text(columns[name].times[0, order])
        log.notes.append(f"The date {text!r} is read as {day}; if the year comes first, write {remedy}.")
    if "date" in dates and "installed" in dates:
        # A row from after the last year would otherwise come long before its unit.
        late = short["date"][columns["date"].codes] & (dates["date"] < dates["installed"] - _CENTURY / 4)
        dates["date"][late] += _CENTURY
    return dates


def _swapped(text: str) -> str:
    parts = _ISO.fullmatch(text)
    return f"{parts[1]}-{parts[3]}-{parts[2]}{parts[4]}" if parts and int(parts[3]) <= 12 else text


def _is_half_converted(column: _Column) -> bool:
    """Whether every date that could be read either way is a date cell, and every other one is text."""
    written = np.array(column.texts, bool)
    is_cell = np.array([bool(_ISO.fullmatch(text)) for text in column.texts])
    if not is_cell.any() or (is_cell == written).all():
        return False
    cells, others = (
        [t for t, chosen in zip(column.texts, kind, strict=True) if chosen]
        for kind in (is_cell, written & ~is_cell)
    )
    one_way = (np.isnan(instants(text, DateConventions(_YEARS[-1]))[:2]).sum() == 1 for text in others)
    return all(int(t[8:10]) <= 12 for t in cells) and any(_swapped(t) != t for t in cells) and all(one_way)


def _settle(log: Log, columns: dict[str, _Column]) -> int:
    """Which of the possible orders is right."""
    # The first cell that each order cannot read, and the first that they read differently.
    against: dict[int, tuple[int, str, str]] = {}
    doubtful = None
    for name, column in columns.items():
        written = np.array(column.texts, bool)
        for place, unread in enumerate(np.isnan(column.times).T & written):
            if unread.any():
                against.setdefault(place, column.first(name, unread))
        if not doubtful and (differ := written & (column.times[:, 0] != column.times[:, -1])).any():
            doubtful = column.first(name, differ)
    if len(against) == 2:
        (other, _, shown), (row, name, text) = sorted(against.values())
        message = f"{text!r} has day and month in the other order from {shown!r} in {log.place(other)}"
        raise log.error(f"{message}; write all dates one way", row, name)
    if doubtful and not against:
        row, name, text = doubtful
        day, month = (log.options.remedy(f'date_order = "{order}"') for order in DATE_ORDERS[:2])
        message = f"{text!r} could be day-first or month-first, and no date shows which"
        raise log.error(f"{message}; write {day} or {month}", row, name)
    return int(0 in against)
