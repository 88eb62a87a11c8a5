"""Which of a log's columns are read, and a warning for one that is left unread but seems to matter."""

import difflib
import re

from ...errors import InputError
from ...models.naming.labels import read_label
from ...models.naming.units import units_in
from .columns import holds_dates
from .dates import time_of_day
from .events import MEANINGS, PLANNED_WORK
from .log import COLUMNS, DATES, Log, renaming

_FORMS = "records need the columns time and event, or installed, date and event"
GAPS = re.compile(r"tbf|gap|time ?between ?failures?|inter-?arrival", re.IGNORECASE)
# What other programs and exports call our columns, without spaces.
_OTHER_NAMES = {
    "count": r"quantity|qty|freq(uency)?|number(instate|ofunits|failed)|units|anzahl|menge",
    "asset": r"(serial|equipment|asset|unit|tag|machine|vehicle|system)(no|nr|number|id|name)?",
    "entry": r"(first|start|initial|entry)(reading|meter|odometer|age)|truncation|(watched|observed)from",
    "time": rf"age|ttf|timetofailure|life(time)?|hours|meter|odometer|{GAPS.pattern}",
    "event": r"cens.*|suspen.*|(event|order|work|maintenance)type|status|state|fail(ed|ure)?|breakdown",
}


def _resembled(header: str) -> str | None:
    """The column that `header` misses by a typo or a unit in brackets, or is another name for."""
    stem = re.split(r"[(\[]", header)[0].strip().lower()
    joined = "".join(read_label(header).words)
    others = (name for name, pattern in _OTHER_NAMES.items() if re.fullmatch(pattern, joined))
    return next(others, None) or next(iter(difflib.get_close_matches(stem, COLUMNS, n=1, cutoff=0.8)), None)


def choose_columns(log: Log, time_unit: str | None) -> None:
    """Leave in `log.columns` what is to be read. A `time` that holds times of day becomes `clock`."""
    columns, options = log.columns, log.options
    dates = ("date",) if options.assets is not None else DATES
    if "time" not in columns and not all(name in columns for name in dates):
        log.read_units_in_headers()
    if "time" in columns and "date" in columns and _holds_clocks(log):
        columns["clock"] = columns.pop("time")
        log.notes.append(f"Column {log.header('clock')!r} is read as the time of day.")
    if "event" in columns:
        columns.pop("censored", None)
    dated = "time" not in columns and any(name in columns for name in DATES)
    likely = {_resembled(log.header(index)): log.header(index) for index in reversed(log.unread)}
    for name in dates if dated else ["time"]:
        if name not in columns:
            register = f", or name a register that has it: {options.remedy('assets = …')}"
            gaps = ", and " + options.adding('time_is = "gap"')
            header = likely.get(name, "…")
            raise log.missing(
                name, _FORMS, header, register * (name == "installed") + gaps * bool(GAPS.search(header))
            )
    if "event" not in columns and "censored" not in columns:
        _do_without_events(log, dated, likely.get("event") or likely.get("censored"))
    if dated and options.time_is == "gap":
        raise InputError(
            "'gap' is for a column time, and these records have dates; remove it", "records.time_is"
        )
    if "asset" not in columns and (options.time_is == "snapshot" or options.same_failure_within is not None):
        raise log.missing("asset", "only that can show which rows are of one unit", likely.get("asset", "…"))
    if (dated or options.since or options.until or holds_dates(log, "entry")) and time_unit is None:
        message = (
            "is needed to turn dates into ages; give --time-unit, or time_unit: hours, days, years or "
            "the like"
        )
        raise InputError(message, "time_unit", log.name)
    _note_unread(log)


def choose_register_columns(register: Log) -> None:
    def lacks_age() -> bool:
        return not {"installed", "current_age"} & register.columns.keys()

    if lacks_age():
        register.read_units_in_headers()
    if "asset" not in register.columns or lacks_age():
        name = "installed" if "asset" in register.columns else "asset"
        raise register.missing(name, "a register needs the column asset, with installed or current_age")


def check_units(log: Log, time_unit: str | None) -> None:
    for name, text in log.units.items():
        if name not in DATES and time_unit and (units := units_in(text)) and units != units_in(time_unit):
            log.warn(
                f"Column {log.header(name)!r} is in {text!r}, but time_unit is '{time_unit}', and nothing is "
                "converted; make them agree."
            )


def _holds_clocks(log: Log) -> bool:
    cells = log.sample(log.columns["time"])
    return any(cells) and all(time_of_day(cell) >= 0 for cell in cells)


def _do_without_events(log: Log, dated: bool, likely: str | None) -> None:
    """Empty cells can show the survivors. Otherwise all failed, unless another column may know better."""
    told = dated or "time_upper" in log.columns or log.options.time_is == "gap"
    unsure = log.unread or "mode" in log.columns or "by" in log.columns
    if log.options.events or log.options.time_is == "snapshot" or (not told and unsure):
        setting = log.options.remedy('events = { "1" = …, "0" = … }')
        more = f", and say what its words mean with {setting}, giving each {MEANINGS}"
        raise log.missing("event", _FORMS, likely or "…", more)
    if "time_upper" not in log.columns:
        rows = "with a date" if dated else "here"
        log.notes.append(f"There is no column 'event', so every row {rows} is taken for a failure.")


def _note_unread(log: Log) -> None:
    """A column of counts or assets under another name would change the fit without a word."""
    has_events = "event" in log.columns or "censored" in log.columns
    for index in (index for index in log.unread if not log.is_renamed(index)):
        header, name = log.header(index), _resembled(log.header(index))
        if not has_events and (
            name in ("event", "censored") or any(map(PLANNED_WORK.search, log.sample(index)))
        ):
            setting = log.options.adding(renaming(header, "event"))
            log.warn(
                f"Column {header!r} is not read. If it tells failures from other rows, {setting}, and under "
                f"events give each of its words {MEANINGS}."
            )
        elif name and name not in (*log.columns, *log.found, "event", "censored", "time"):
            message = f"Column {header!r} is not read; if '{name}' is meant, "
            said = log.warnings if _would_matter(name, log.sample(index)) else log.notes
            said.append(f"{message}{log.options.adding(renaming(header, name))}.")
    if log.unread:
        note = (
            f"Columns that are not read: {', '.join(repr(log.header(index)) for index in log.unread):.300}."
        )
        if "asset" not in log.columns and log.options.time_is == "age":
            note += " Each row is taken for a different unit; if one of those names the unit, write "
            note += log.options.remedy(renaming("…", "asset")) + "."
        log.notes.append(note)


def _would_matter(name: str, cells: list[str]) -> bool:
    distinct = set(cells) - {""}
    if name == "asset":
        return 1 < len(distinct) < sum(map(bool, cells))
    if name == "count":
        return all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in distinct) and bool(distinct - {"1", "1.0"})
    return name == "entry" and bool(distinct - {"0", "0.0"})
