"""`sweep fit`. It prints without pandas, whose import would take longer than a small fit."""

import contextlib
import csv
import io
import math
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..execution.devices import spare_gpus
from ..messages import counted, say
from .frames import Format, check_format
from .imports import uncollected

if TYPE_CHECKING:
    from ..fitting.comparison import Comparison, TableColumns


def fit(
    records: Annotated[
        Path,
        typer.Argument(
            metavar="RECORDS", help="Lifetimes or histories: CSV, xlsx or Parquet.", show_default=False
        ),
    ],
    law: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A law to fit; may be repeated.  [default: all]")
    ] = None,
    repair: Annotated[
        list[str] | None,
        typer.Option(
            metavar="none|minimal|harmful|partial",
            help="What a repair does; may be repeated.  [default: all that apply]",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit each value of this column apart.")
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Fit each failure mode in this column, with the others censored."
        ),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A known parameter, such as shape=2.5; may be repeated."),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Turns dates into ages: hours, days, years and so on.")
    ] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A reading option, such as assets=register.csv or until=2025-12-31; may be "
            "repeated. Others are rename, events, since, same_failure_within, time_is and date_order.",
        ),
    ] = None,
    format: Format = "table",
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page with figures.")
    ] = None,
    lives: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the records as they were understood, as CSV."),
    ] = None,
) -> None:
    """Estimate lifetime laws, and what repairs do, from failure records."""
    with uncollected():
        from ..fitting.candidates import check_choices
        from ..fitting.cautions import cautions
        from ..fitting.comparison import Comparison, check_labels
        from ..fitting.intervals import LEVEL

        spare_gpus()
        from ..fitting.logs.options import FlagOptions
        from ..fitting.logs.reading import read_log

    check_format(format)
    laws, repairs, known = check_choices(law, repair, _settings(fixed or [], "--fixed", "shape=2.5"))
    check_labels(by, mode)
    settings = _settings(read or [], "--read", "date_order=day-first")
    options = FlagOptions.parse(settings | {"file": str(records)}, "--read")
    page = sheet = None
    if report or lives:
        from ..reporting.fit import publishing

        page = publishing.page_target(report, options) if report else None
        sheet = publishing.target(lives, ("csv",), options) if lives else None
    understood, plain = read_log(options, by, time_unit, mode=mode, repairs=repairs)
    say(understood.account)
    for remark in (*understood.notes, *(f"warning: {warning}" for warning in understood.warnings)):
        say(remark)
    if sheet:
        publishing.write_lives(plain, understood, sheet)
        say(f"Wrote {counted(len(plain.spells), 'row')} to {sheet}.")
    del plain
    comparison = Comparison.of(understood, laws, repairs, known)
    notes = cautions(comparison)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A group's name may be in a script that the terminal lacks.
        sys.stdout.reconfigure(encoding="utf-8" if format == "csv" else None, errors="backslashreplace")
    (_print_csv if format == "csv" else _print_tables)(comparison)
    sys.stdout.flush()
    say(
        f"From {counted(int(comparison.failures.sum()), 'failure')}. The lower the AIC, the better the fit. "
        f"Low and high are a {LEVEL:.0%} interval."
    )
    for note in notes:
        say(note)
    if page:
        publishing.write_page(comparison, [*understood.notes, *notes], options, page)
        say(f"Wrote {page}; open it in a browser.")


def _settings(lines: list[str], flag: str, example: str) -> dict[str, Any]:
    """Each line is TOML, but a plain word needs no quotes. Tables given twice are merged."""
    settings: dict[str, Any] = {}
    for line in lines:
        if line.startswith("{"):
            # A whole table, as a study has it.
            with contextlib.suppress(tomllib.TOMLDecodeError):
                settings |= tomllib.loads(f"value = {line}")["value"]
                continue
        key, equals, text = (part.strip(" ") for part in line.partition("="))
        if not equals:
            raise InputError(f"{line!r} should be a key and its value, as in {example}", flag)
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        merged = isinstance(value, dict) and isinstance(settings.get(key), dict)
        settings[key] = settings[key] | value if merged else value
    return settings


def _print_csv(comparison: "Comparison") -> None:
    """A row for each parameter, with its model's columns before it."""
    from ..runs.sheets import inert

    estimates, model = comparison.estimates()
    columns = {name: values[model] for name, values in comparison.models().items()} | estimates
    writer = csv.writer(sys.stdout, lineterminator="\n")

    def cell(value: Any) -> Any:
        return inert(value) if isinstance(value, str) else None if value != value else value

    writer.writerow(map(cell, columns))
    writer.writerows(zip(*(map(cell, values.tolist()) for values in columns.values()), strict=True))


def _print_tables(comparison: "Comparison") -> None:
    models, (estimates, model) = comparison.models(), comparison.estimates()
    _print_table(models)
    if (fitted := (models["status"] == "ok")[model]).any():
        print()
        _print_table({name: values[fitted] for name, values in estimates.items()})


def _shown(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value) if str(value).isprintable() else repr(value)
    if math.isnan(value):
        return "-"
    if column in ("log_likelihood", "aic"):
        return f"{value:.3f}"
    return f"{float(f'{value:.4g}'):g}" if column in ("standard_error", "low", "high") else f"{value:g}"


def _print_table(columns: "TableColumns") -> None:
    from ..runs.text_tables import aligned

    cells = {name: [_shown(name, value) for value in values.tolist()] for name, values in columns.items()}
    print("\n".join(aligned(cells)))
