"""`by_age` from a file or a data frame, which is read as any table is, into the lists that a model takes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.parameters import REAL
from ..models.naming.hints import meanings
from ..models.periods.by_age import AGE, AGE_RULE, ByAge
from ..tables import Origin, Scanner, StoredTable
from ..tables.frame import Frame
from ..tables.options import TableOptions

KEY = "by_age"


class _Options(TableOptions):
    def remedy(self, setting: str) -> str:
        return KEY + super().remedy(setting).removeprefix("scenarios")


def with_by_age(settings: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The settings with any such table read, and the warnings about it."""
    source: Any = settings.get(KEY)
    source = {"file": os.fspath(source)} if isinstance(source, str | os.PathLike) else source
    try:
        if isinstance(source, Mapping) and "file" in source:
            columns, warnings = _read(StoredTable(_Options.parse(source, KEY), folder))
        elif not isinstance(source, Mapping) and hasattr(source, "iloc"):
            frame = Frame(source.reset_index() if source.index.name == AGE else source)
            frame.label = KEY
            columns, warnings = _read(frame)
        else:
            return dict(settings), []
    except InputError as error:
        message = error.message.removesuffix(", or empty the cell to make the row invalid")
        raise InputError(message, error.place.replace("scenarios", KEY, 1), error.source) from None
    return {**settings, KEY: columns}, warnings


def _read(origin: Origin) -> tuple[dict[str, Any], list[str]]:
    names = [AGE, *ByAge.model_fields]
    scanner = Scanner(origin, dict.fromkeys(names, REAL))
    headers = [header for header in map(scanner.header, scanner.copied) if header]
    meant = {
        h: name for h in headers for name in meanings(h, None, names).names[:1] if name not in scanner.numbers
    }
    if AGE not in scanner.numbers and headers:
        meant.setdefault(headers[0], AGE)
    remedy = f"; if that is meant, write {origin.options.renaming(meant).replace('scenarios=', f'{KEY}=')}"
    remedy *= bool(meant)
    if AGE not in scanner.numbers or len(scanner.numbers) == 1:
        message = f"needs a column {AGE} and any of {', '.join(names[1:])}, but has {headers!s:.300}{remedy}"
        raise InputError(message, source=origin.label)
    columns = scanner.scan(keep=True).kept
    order = np.argsort(columns[AGE], kind="stable")
    for count, age in enumerate(columns[AGE][order], 1):
        if age != count:
            fault = f"has no age {count}" if age > count else f"has an age {age:g} that it should not"
            fault = (
                "has an empty cell"
                if np.isnan(age)
                else f"has age {age:g} twice"
                if 0 < age == count - 1
                else fault
            )
            raise InputError(f"{fault}; {AGE_RULE}", f"column '{AGE}'", origin.label)
    lists = {name: values[order].tolist() for name, values in columns.items()}
    try:
        ByAge.parse(lists)
    except InputError as error:
        raise InputError(error.message, error.place and f"column '{error.place}'", origin.label) from None
    unread = [f"{origin.label}: only {', '.join(names)} are read, and not {headers!s:.300}{remedy}"] * bool(
        headers
    )
    return lists, [*scanner.warnings, *unread]
