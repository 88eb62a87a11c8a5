"""`sweep status`."""

import time

import typer

from ..locations import Url, last_change
from ..messages import counted, duration, harmless
from .options import RunFolder


def status(run: RunFolder) -> None:
    """Show a run's progress and its rows by status. Checks every byte, even in an object store."""
    from ..run_files import DATA, part_path
    from ..runs.reading import describe_damage, open_run

    opened = open_run(run, partial=True, download=True)
    plan = opened.plan
    lines = [
        f"{run}: {'complete' if opened.finished else 'unfinished'}, {100 * opened.rows // plan.rows}%: "
        f"{opened.rows:,} of {counted(plan.rows, 'row')}, "
        f"{len(opened.parts):,} of {counted(plan.parts, 'part')}",
        *opened.census.describe_statuses(),
        *opened.census.describe_sample(),
    ]
    if opened.damaged:
        lines.append(f"{describe_damage(opened)}.")
        if isinstance(opened.path, Url):
            lines.append("A resumed job reads only footers, so delete these to be sure that it redoes them:")
            lines += [f"  {part_path(opened.path, part)}" for part in opened.damaged]
    if not opened.finished:
        if opened.parts and (changed := last_change(opened.path / DATA)):
            age = max(0.0, time.time() - changed)
            lines.append(f"The parts last changed {duration(age)} ago.")
        lines.append("Unless a job is still at work, run the same 'sweep run' command again to resume.")
    typer.echo(harmless("\n".join(lines)))
