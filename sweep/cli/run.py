"""`sweep run`."""

from typing import Annotated

import typer

from ..execution.devices import spare_gpus
from .imports import uncollected
from .options import Device, Precision, StudyFile


def run(
    study: StudyFile,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="RUN",
            help="The run's folder, or a URL such as s3://bucket/run.  [default: results/<study name>]",
        ),
    ] = None,
    device: Device = "auto",
    precision: Precision = "float64",
    chunk_size: Annotated[
        int | None,
        typer.Option(metavar="ROWS", help="Rows in a part file. A resumed run keeps the size that it had."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the results in RUN, and start again.")
    ] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if any row is invalid.")] = False,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Do only share I of N, counted from 0, for a job array.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Start a local Dask cluster of N workers.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Join the Dask cluster of this scheduler.")
    ] = None,
) -> None:
    """Solve a study and write Parquet, or resume a run."""
    with uncollected():
        from ..runs import engine

    # Before the study is read, since that may fit a law.
    if device == "cpu" or workers is not None or scheduler is not None:
        spare_gpus()
    summary = engine.run(
        study,
        out,
        device=device,
        precision=precision,
        chunk_size=chunk_size,
        overwrite=overwrite,
        strict=strict,
        shard=shard,
        workers=workers,
        scheduler=scheduler,
    )
    engine.refuse_rows(summary, "failed")
