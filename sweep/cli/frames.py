"""A table of results: on standard output, for people or as CSV, or in a spreadsheet."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, require_choice
from ..messages import counted, harmless

if TYPE_CHECKING:
    import pandas as pd

    from ..runs import Run
    from ..runs.sheets import Sheet

_FORMATS = ("table", "csv")
Format = Annotated[str, typer.Option(metavar="table|csv", help="CSV has full precision and every column.")]


def check_format(format: str) -> None:
    require_choice(format, _FORMATS, "--format")


def open_for_a_table(
    run: str, format: str, out: Path | None, decimal: str | None
) -> "tuple[Run, Sheet | None]":
    """The run, and the file of `--out`. Every mistake in those options is refused at once."""
    from ..runs import open_run
    from ..runs.sheets import Sheet

    check_format(format)
    if decimal and not out:
        raise InputError("applies to the file of --out; give that too", "--decimal")
    opened = open_run(run)
    return opened, Sheet(out, opened.manifest, decimal) if out else None


def write_frame(frame: "pd.DataFrame", sheet: "Sheet") -> list[str]:
    """Gives what the user should be told."""
    import pyarrow as pa

    sheet.write([pa.Table.from_pandas(frame, preserve_index=False)], len(frame))
    return [f"Wrote {counted(len(frame), 'row')} to {sheet.path}.", *sheet.notes]


def print_frame(frame: "pd.DataFrame", format: str, numbers: str) -> None:
    from ..runs.sheets import inert
    from ..runs.text_tables import aligned

    def as_text(value: object) -> object:
        if not isinstance(value, str):
            return value
        return inert(value) if format == "csv" else harmless(value)

    texts = frame.select_dtypes(exclude="number")
    frame = frame.assign(**{name: texts[name].map(as_text) for name in texts}).rename(columns=as_text)
    if format == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    if format == "csv":
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
    elif len(frame):
        shown = frame.dropna(axis=1, how="all")
        print("\n".join(aligned({name: _cells(shown[name], numbers) for name in shown})))
    sys.stdout.flush()


def _cells(column: "pd.Series", numbers: str) -> list[str]:
    return [
        "-" if is_null else numbers.format(value) if isinstance(value, float) else str(value)
        for value, is_null in zip(column.tolist(), column.isna(), strict=True)
    ]
