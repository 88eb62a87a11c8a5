"""`sweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..messages import counted, say
from .options import Decimal, RunFolder


def export(
    run: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file.", show_default=False)],
    columns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="The columns to write, in this order; may be repeated.  [default: all]"
        ),
    ] = None,
    decimal: Decimal = None,
) -> None:
    """Write a run's rows for a spreadsheet, as CSV or xlsx."""
    from ..runs import open_run
    from ..runs.sheets import Sheet

    opened = open_run(run)
    sheet = Sheet(out, opened.manifest, decimal)
    # A column's own name may hold a comma.
    lists = ([text] if text in opened.schema.names else text.split(",") for text in columns or ())
    names = [name.strip() for each in lists for name in each if name.strip()]
    if columns and not names:
        raise InputError("names no column; list some, or leave it out for all", "--columns")
    sheet.write(opened.batches(opened.column_names(names or None)), opened.rows)
    say("\n".join([f"Wrote {counted(opened.rows, 'row')} to {sheet.path}.", *sheet.notes]))
