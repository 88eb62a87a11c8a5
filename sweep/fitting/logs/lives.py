"""The one step from a log in any layout to plain lifetimes or histories.

Each row gets its unit and its age. Other work, repeat orders and rows outside the period are left out.
The register or `until` closes each history, and a renewal cuts it in two. That leaves a spell for each row.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..spells import Spells
from .account import describe_left_out
from .ages import find_ages, find_installations, last_day
from .cells import number_names
from .choosing import check_units
from .columns import read_columns
from .dates import TIME_UNITS, Period
from .guards import check_ages_by_dates, guard
from .histories import check_histories, cut_spells
from .log import Log
from .modes import name_modes
from .options import FAILED, IGNORE, RENEWED, RUNNING
from .rows import Rows, before, check_rows, follows, refuse, take
from .units import LoggedUnits, find_units
from .watching import (
    close,
    first_watched,
    in_order,
    last_watched,
    merge_repeats,
    within_period,
    without_other_work,
)


@dataclass(frozen=True)
class Lives:
    """`rows` and `spells` match, in order of group. Only `rows` count ages from the first installation."""

    rows: Rows
    spells: Spells
    units: LoggedUnits
    # The values of the columns `by` and `mode`, to which `spells.group` and `rows["mode"]` point.
    labels: list[object]
    modes: list[object]
    histories: bool
    # How many were left out, for each reason.
    left_out: Counter[str]


def read_lives(log: Log, register: Log | None, time_unit: str | None, repairs: list[str]) -> Lives:
    """`repairs` are those that were asked for, if any."""
    options, left_out = log.options, Counter[str]()
    period, seconds = Period.of(options), TIME_UNITS.get(str(time_unit), np.nan)
    rows, units, modes = _read_rows(log, register, period, time_unit)
    find_installations(log, rows, units, period, seconds)
    find_ages(log, rows, units, period, seconds)
    check_ages_by_dates(log, rows, units, seconds)
    check_rows(log, rows)
    entry, end_of_log = first_watched(log, rows, units, period, seconds), last_day(rows)
    first_date = np.fmin.reduce(rows.get("date", [np.nan]))
    if register and "entry" in register.columns:
        early = (rows["event"] != IGNORE) & (rows["time"] < units.entry[rows["unit"]])
        refuse(log, early, "comes before the asset's entry in the register; correct one of them")
    rows = in_order(without_other_work(rows, left_out))
    if options.same_failure_within is not None:
        rows = merge_repeats(rows, options.same_failure_within, left_out)
    closing = last_watched(log, rows, units, period, seconds, renewing=not repairs or "none" in repairs)
    if register:
        _require_ages(log, register, units, closing, end_of_log)
    if options.since or options.until:
        rows = within_period(rows, units, period, seconds, left_out)
    rows = close(log, rows, units, entry, closing)
    unit, later, listed = rows["unit"], follows(rows), units.listed[rows["unit"]]
    left_out["unwatched"] = len(units) - int((~later).sum())
    if histories := bool(later.any()):
        check_histories(log, rows, listed)
    rows["entry"] = (
        np.maximum(entry[unit], rows.get("entry", 0)) if entry.any() else np.broadcast_to(0.0, len(unit))
    )
    guard(log, rows, units, first_date, seconds, repairs)
    major, renewed = rows.get("major", False), rows["event"] == RENEWED
    if repairs != ["none"] and renewed.any() and (~later & (rows["entry"] > 0)).any():
        log.notes.append(
            "An asset that is older than its records is taken not to have been renewed before them."
        )
    # A meter does not show how old the unit was that it first found in service.
    unknown = (histories and repairs == ["none"]) & ~later & (rows["entry"] > 0)
    left_out["unknown"] = int(unknown.sum())
    spells = cut_spells(rows, units.group[unit], rows["entry"], renewed | (major & listed) | unknown)
    # Nothing runs between a major failure and the renewal that follows it.
    kept = ~unknown & ~(renewed & later & before(major & (rows["event"] == FAILED)))
    if not kept.any():
        raise log.error(f"has nothing left to fit; check the options. {describe_left_out(left_out)}")
    if not kept.all() or (spells.group[1:] < spells.group[:-1]).any():
        order = np.flatnonzero(kept)[np.argsort(spells.group[kept], kind="stable")]
        rows, spells = take(rows, order), spells.take(order)
    groups = np.flatnonzero(np.bincount(spells.group))
    if len(groups) < len(units.labels):
        spells = spells.of_groups(groups)
    labels = [units.labels[group] for group in groups]
    return Lives(rows, spells, units, labels, name_modes(log, rows, modes), histories, +left_out)


def _read_rows(
    log: Log, register: Log | None, period: Period, time_unit: str | None
) -> tuple[Rows, LoggedUnits, list[object]]:
    columns, listing = read_columns(log, period, time_unit), None
    rows = columns.values
    if "event" not in rows:
        # An open end is then a unit still running.
        end = next(rows[name] for name in ("time_upper", "time", "date") if name in rows)
        rows["event"] = np.where(np.isnan(end), RUNNING, FAILED).astype(np.int8)
    if register:
        listing = read_columns(register, period, time_unit)
    for each in filter(None, (log, register)):
        check_units(each, time_unit)
    units, rows["unit"] = find_units(log, columns, register, listing)
    rows["row"] = np.arange(columns.rows)
    modes: list[object] = []
    if "mode" in columns.names:
        names, rows["mode"] = number_names(columns.names.pop("mode"))
        modes = names.to_pylist()
    return rows, units, modes


def _require_ages(log: Log, register: Log, units: LoggedUnits, closing: np.ndarray, end_of_log: str) -> None:
    unknown = units.listed & (np.isnan(closing) | (bool(log.options.since) & np.isnan(units.installed)))
    if unknown.any():
        name = units.names[units.asset[unknown.argmax()]].as_py()  # type: ignore[index]
        remedy = "fill in its installed or its current_age"
        if not log.options.until and ("installed" in register.columns or log.options.since):
            setting = log.options.remedy(f'until = "{end_of_log}"')
            remedy = f"give the day on which the log ends, as in {setting}"
        raise register.error(f"does not show over what ages {name!r} was watched; {remedy}")
