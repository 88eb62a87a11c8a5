"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).", show_default=False)]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.", show_default=False)]
Device = Annotated[str, typer.Option(metavar="cpu|gpu|auto", help="Where to compute; auto prefers GPUs.")]
Precision = Annotated[
    str, typer.Option(metavar="float64|float32", help="float32 is for GPUs on which float64 is slow.")
]
