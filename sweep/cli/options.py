"""Arguments and options that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..execution.devices import LEAST_GPU_ROWS

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).", show_default=False)]
RunFolder = Annotated[
    str, typer.Argument(metavar="RUN", help="A run's folder, or its URL.", show_default=False)
]
# Typer takes plain text, and the library checks it: its refusal has a remedy.
if TYPE_CHECKING:
    from ..choices import Device as _Device
    from ..choices import FigureName as FigureName
    from ..choices import Precision as _Precision
else:
    _Device = _Precision = FigureName = str

Device = Annotated[
    _Device,
    typer.Option(
        metavar="cpu|gpu|auto", help=f"Where to compute; auto takes GPUs for {LEAST_GPU_ROWS:,} rows or more."
    ),
]
Precision = Annotated[
    _Precision, typer.Option(metavar="float64|float32", help="float32 is for GPUs on which float64 is slow.")
]
Decimal = Annotated[
    str | None,
    typer.Option(
        metavar=".|,", help="The decimal mark of a CSV file; with a comma, ';' separates the cells."
    ),
]
