"""Every row's age, from dates or from times between failures."""

import numpy as np

from ...errors import InputError
from ...numeric import Floats
from .cells import NO_NAME
from .dates import DAY, Period, day_text
from .log import Log
from .options import IGNORE, RUNNING
from .rows import Rows, follows, latest, refuse
from .units import LoggedUnits


def find_installations(log: Log, rows: Rows, units: LoggedUnits, period: Period, seconds: float) -> None:
    """Fill in `units.installed`, by the log, or else by the register. `seconds` is the unit of time."""
    read, unit = rows["event"] != IGNORE, rows["unit"]
    needed = "time" not in log.columns or bool(log.options.since) or "entered" in rows
    if (dates := rows.pop("installed", None)) is not None:
        own, source = np.full(len(units), np.nan), np.zeros(len(units), np.intp)
        for chosen in ~read & (unit != NO_NAME), read:
            known = np.flatnonzero(chosen & ~np.isnan(dates))[::-1]
            own[unit[known]], source[unit[known]] = dates[known], rows["row"][known]
        if needed and (differs := read & (dates != own[unit]) & ~np.isnan(dates)).any():
            other = log.place(source[unit[differs.argmax()]])
            remedy = "correct it, or give a new unit a name of its own"
            refuse(log, differs, f"differs from that of the same asset in {other}; {remedy}", "installed")
        successors = _successors(log, rows, units, own)
        listed = units.installed[successors]
        units.installed = np.where(np.isnan(own), units.installed, own)
        units.add_successors(successors, listed)
    if needed and log.options.until:
        units.installed = np.where(
            np.isnan(units.installed), period.until - units.current_age * seconds, units.installed
        )
    if needed or (log.options.until and log.options.assets is None):
        remedy = "give it in a column installed of the log, or of the register (assets)"
        if not log.options.until and not np.isnan(units.current_age).all():
            remedy += f", or the day of the register's current_age: {log.options.remedy('until = …')}"
        column = "installed" if "installed" in log.columns else "asset"
        refuse(log, read & np.isnan(units.installed)[unit], f"has no date of installation; {remedy}", column)


def _successors(log: Log, rows: Rows, units: LoggedUnits, own: Floats) -> np.ndarray:
    """The units whose name the register gives to a later one, installed after their last row."""
    differs = np.abs(units.installed - own) >= DAY
    if not differs.any() or "date" not in rows:
        return np.empty(0, np.intp)
    read, unit, date = rows["event"] != IGNORE, rows["unit"], rows["date"]
    later = differs & (units.installed > own)
    later[unit[read & ~(date < units.installed[unit] + DAY)]] = False
    # A register may also count from a replacement that the log records.
    differs[unit[np.abs(date - units.installed[unit]) < DAY]] = False
    message = (
        "differs from the register's, which is not the date of a replacement either; correct one of them"
    )
    refuse(log, read & (differs & ~later)[unit], message, "installed")
    return np.flatnonzero(later)


def find_ages(log: Log, rows: Rows, units: LoggedUnits, period: Period, seconds: float) -> None:
    """Give `rows` their `time`, and their `entry` if they have one."""
    if (entered := rows.pop("entered", None)) is not None:
        rows["entry"] = np.maximum(entered - units.installed[rows["unit"]], 0) / seconds
    if "entry" in rows:
        rows["entry"] = np.where(np.isnan(rows["entry"]), 0, rows["entry"])
    if "time" not in rows:
        installed, empty = units.installed[rows["unit"]], np.isnan(rows["date"]) & (rows["event"] != IGNORE)
        refuse(log, empty & (rows["event"] != RUNNING), "is empty; give the date of the event", "date")
        if not log.options.until:
            remedy = log.options.remedy(f'until = "{last_day(rows)}"')
            message = (
                f"is empty; if the unit is still running, give the day on which the log ends, as in {remedy}"
            )
            refuse(log, empty, message, "date")
        # A unit that was installed too late to be watched gets a date that is left out.
        ends = np.where(installed > period.until, installed + DAY, period.until)
        rows["time"] = (np.where(empty, ends, rows["date"]) - installed) / seconds
    elif log.options.time_is == "gap":
        if "time_upper" in rows:
            raise InputError(
                "'gap' needs exact times, and these have a time_upper; give ages", "records.time_is"
            )
        gaps = np.where(rows["event"] == IGNORE, np.nan_to_num(rows["time"]), rows["time"])
        refuse(
            log, ~((gaps >= 0) & (gaps < np.inf)), "should be the time since the row before, from 0", "time"
        )
        order = np.argsort(rows["unit"], kind="stable")
        first = latest(~follows({"unit": rows["unit"][order]}))
        # The extra digits keep other assets' gaps from rounding an age.
        sums = np.cumsum(gaps[order], dtype=np.longdouble)
        rows["time"] = np.empty(len(gaps))
        rows["time"][order] = (
            sums - sums[first] + gaps[order][first] + rows.get("entry", 0 * gaps)[order][first]
        )


def last_day(rows: Rows) -> str:
    dates = rows.get("date", np.empty(0))
    return "…" if np.isnan(dates).all() else day_text(np.nanmax(dates))
