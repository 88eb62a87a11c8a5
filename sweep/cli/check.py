"""`sweep check`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..execution.devices import settle_kind, spare_gpus
from ..messages import counted, duration, file_size, harmless, say
from .options import Device, Precision, StudyFile

if TYPE_CHECKING:
    from ..study import Study


def check(study: StudyFile, device: Device = "auto", precision: Precision = "float64") -> None:
    """Validate a study; count its scenarios, and estimate time and disk."""
    from ..runs.engine import disk_warnings
    from ..runs.estimate import time_sample
    from ..runs.layout import Layout
    from ..runs.plan import ChunkPlan
    from ..runs.worker import solver_for
    from ..study import load_study

    if device == "cpu":
        spare_gpus()
    started = time.perf_counter()
    loaded = load_study(study)
    solver = solver_for(loaded, settle_kind(device, loaded.size), precision)
    opening = time.perf_counter() - started
    platform = solver.executor.devices[0].platform
    plan = ChunkPlan.choose(loaded.size, None, platform)
    size = Layout.of(loaded).estimate_bytes(plan)
    typer.echo(harmless("\n".join(loaded.account)))
    for remark in loaded.remarks:
        say(remark)
    for warning in disk_warnings(Path("results", loaded.name), size):
        say(f"warning: {warning}")
    problem = loaded.problem
    settings = [
        problem.model,
        problem.kind,
        f"policy {problem.policy}",
        problem.formula,
    ]
    typer.echo(f"{study} is valid.\nModel      {', '.join(filter(None, settings))}")
    typer.echo(f"Scenarios  {loaded.size:,}{_factors(loaded)}")
    typer.echo(f"Disk       about {file_size(size)} in {counted(plan.parts, 'part')}")
    timing = time_sample(loaded, solver)
    starting = opening + timing.starting_seconds
    typer.echo(
        f"Time       about {duration(starting + timing.running_seconds)} on this {platform}, "
        f"of which {duration(starting)} to start; from solving "
        f"{counted(timing.rows_tried, 'row')}"
    )


def _factors(study: "Study") -> str:
    factors = [counted(study.table_rows, "table row" if study.table else "group")] * (study.table_rows > 1)
    if study.draws > 1:
        factors.append(counted(study.draws, "draw"))
    if study.design:
        factors.append(counted(study.samples, f"{study.design.method} point"))
    factors += [f"{len(axis):,} {name}" for name, axis in study.axes.items()]
    return f" = {' x '.join(factors)}" if factors else ""
