"""The units of a log and its register: which rows are whose, and what is known of each."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...messages import counted
from ...numeric import Floats, Indices
from ...solving.solution import arrow_array
from ..spells import Flags
from .cells import NO_NAME, encode, number_names, texts
from .columns import Columns
from .log import Log
from .options import IGNORE
from .rows import refuse


@dataclass
class LoggedUnits:
    """Columns with a row for each unit, in order of group and then of appearance. NaN is not known."""

    group: Indices
    # Its place among `names`, which are none if no asset is named.
    asset: Indices
    # Whether it is in the register, and what that says of it.
    listed: Flags
    installed: Floats
    current_age: Floats
    entry: Floats
    names: pa.Array | None
    labels: list[Any]

    def __len__(self) -> int:
        return len(self.group)

    def add_successors(self, units: Indices, installed: Floats) -> None:
        """New units take the place of these in the register, and come last."""
        if len(units):
            for name in "group", "asset", "listed", "installed", "current_age", "entry":
                setattr(self, name, np.concatenate([getattr(self, name), getattr(self, name)[units]]))
            self.installed[-len(units) :] = installed
            self.listed[units], self.entry[units] = False, np.nan


def find_units(
    log: Log, rows: Columns, register: Log | None, listing: Columns | None
) -> tuple[LoggedUnits, Indices]:
    """The units, and that of each row of the log. A row of other work may have `NO_NAME` for its unit."""
    size, read = rows.rows, rows.values["event"] != IGNORE
    names, asset = _number(log, "asset", rows, listing)
    labels, group = _number(log, "by", rows, listing)
    if "asset" in log.columns:
        refuse(log, read & (asset[:size] == NO_NAME), "is empty; fill it in on every row", "asset")
    else:
        # Times between failures that name no asset are those of one.
        asset[:size] = asset.max() + 1 + (0 if log.options.time_is == "gap" else np.arange(size))
    if register:
        refuse(register, asset[size:] == NO_NAME, "is empty; fill it in on every row", "asset")
        if "asset" in log.columns:
            _warn_of_near_names(log, names, asset[:size], asset[size:])
    if labels is None:
        group = np.broadcast_to(np.intp(0), len(asset))
    else:
        _fill_groups(log, register, read, asset, group)
    # The same name in two groups is two units, such as the seal and the bearing of one pump.
    unit, group, asset = _in_order(group, asset)
    if not len(group):
        raise log.error("has only rows of other work; check events")
    unknown = np.broadcast_to(np.nan, len(group))
    values = [None] if labels is None else labels.to_pylist()
    units = LoggedUnits(group, asset, np.zeros(len(group), bool), unknown, unknown, unknown, names, values)
    if register and listing:
        _enter_register(register, listing, units, unit[size:])
    return units, unit[:size]


def _number(log: Log, column: str, rows: Columns, listing: Columns | None) -> tuple[pa.Array | None, Indices]:
    """The names in a column of the log and then of the register, and each row's place among them."""
    files = [rows, *([listing] if listing else [])]
    codes = np.full(sum(each.rows for each in files), NO_NAME)
    if not (parts := [part for each in files for part in each.names.pop(column, ())]):
        return None, codes
    try:
        names, found = number_names(parts)
    except pa.ArrowNotImplementedError:
        raise log.error(f"has the type {parts[0].type}; store it as text", column=column) from None
    first = 0 if column in log.columns else rows.rows
    codes[first : first + len(found)] = found
    if names.type == pa.string() and len(names):
        folded, same = encode([pc.utf8_lower(names)])
        if len(folded) < len(names):
            one, other = (names[i].as_py() for i in np.flatnonzero(same == np.bincount(same).argmax())[:2])
            log.notes.append(
                f"The names {one!r} and {other!r} are kept apart; spell them alike if they are one."
            )
    return names, codes


def _in_order(group: Indices, asset: Indices) -> tuple[Indices, Indices, Indices]:
    """Each row's pair of a group and an asset, numbered by group and then by row; and those pairs."""
    if min(group[0], asset[0]) >= 0 and (group[1:] >= group[:-1]).all() and (asset[1:] > asset[:-1]).all():
        return np.arange(len(asset)), group, asset
    known, unit = np.flatnonzero((asset != NO_NAME) & (group != NO_NAME)), np.full(len(asset), NO_NAME)
    if not len(known):
        return unit, known, known
    pairs, pair = encode([arrow_array((group * (asset.max() + 1) + asset)[known])])
    first = np.empty(len(pairs), np.intp)
    first[pair[::-1]] = known[::-1]
    order = np.argsort(group[first], kind="stable")
    unit[known] = order.argsort()[pair]
    return unit, group[first[order]], asset[first[order]]


def _fill_groups(log: Log, register: Log | None, read: Flags, asset: Indices, group: Indices) -> None:
    """An asset that one file puts in a single group has it in the other too."""
    size = len(read)
    for source, target in (
        ((slice(size, None), slice(size)), (slice(size), slice(size, None))) if register else ()
    ):
        named = (group[source] != NO_NAME) & (asset[source] != NO_NAME)
        owners, groups = asset[source][named], group[source][named]
        # The last place is that of `NO_NAME`.
        single = np.full(asset.max() + 2, NO_NAME)
        single[owners] = groups
        single[owners[single[owners] != groups]] = NO_NAME
        implied = single[asset[target]]
        if source.start:
            differs = read & (group[target] != NO_NAME) & (implied != NO_NAME) & (group[target] != implied)
            message = "differs from the register's; correct one, or list the asset there once for each group"
            refuse(log, differs, message, "by")
        group[target] = np.where(group[target] == NO_NAME, implied, group[target])
    message = (
        "is empty; fill it in on every row. If it names how a unit failed, give it as mode in place of by"
    )
    if "by" not in log.columns:
        message = "has no one group in the register; give the log that column too, filled in for such assets"
    refuse(log, read & (group[:size] == NO_NAME), message, "by" if "by" in log.columns else "asset")
    if register:
        message = "has no group; give the register the column that 'by' names, filled in on every row"
        refuse(register, group[size:] == NO_NAME, message, "asset")


def _enter_register(register: Log, listing: Columns, units: LoggedUnits, unit: Indices) -> None:
    units.listed[unit] = True
    last = "" if units.names is None else str(units.names[units.asset[unit[-1]]])
    if re.search(r"\b(totals?|sum)\W*$", last, re.IGNORECASE):
        register.warn(f"The register's last row, {last!r}, counts as an asset; if it is a sum, delete it.")
    if "entered" in listing.values:
        raise register.error("holds dates; give each asset's age here, or the date as since", column="entry")
    for name in [name for name in ("installed", "current_age", "entry") if name in listing.values]:
        values, column = listing.values[name], np.full(len(units), np.nan)
        column[unit[::-1]] = values[::-1]
        differs = (column[unit] != values) & ~np.isnan(values)
        refuse(register, differs, "differs from an earlier row of the same asset; correct one of them", name)
        refuse(
            register, (name != "installed") & ((values < 0) | np.isinf(values)), "is no age; correct it", name
        )
        setattr(units, name, column)


def _warn_of_near_names(log: Log, names: pa.Array | None, logged: Indices, listed: Indices) -> None:
    """An asset that the two files spell differently would be counted twice."""
    assert names is not None
    in_register = np.zeros(len(names) + 1, bool)
    in_register[listed] = in_register[NO_NAME] = True
    if not len(strangers := np.unique(logged[~in_register[logged]])):
        return
    spelt = texts(names)
    bare = [re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", name.casefold()) for name in spelt]
    listed_as = {bare[asset]: asset for asset in listed.tolist()}
    if pairs := [(asset, listed_as[bare[asset]]) for asset in strangers.tolist() if bare[asset] in listed_as]:
        log.warn(
            f"The log and the register of assets seem to spell {counted(len(pairs), 'name')} differently, "
            f"such as {spelt[pairs[0][0]]!r} and {spelt[pairs[0][1]]!r}. Each counts as two assets; spell "
            "them alike."
        )
