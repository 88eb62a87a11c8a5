"""`sweep verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import SweepError
from ..messages import counted, say
from ..simulation import CYCLES, ROWS
from .options import Device, RunFolder

if TYPE_CHECKING:
    import pandas as pd

_PUBLISHED = (
    "This run uses formula = 'published'. A paper's formula can disagree with the process that the paper "
    "describes, so a gap from the simulation is expected. The column 'exact' is the value that the "
    "simulation should match, at the same policy."
)


def verify(
    run: RunFolder,
    rows: Annotated[int, typer.Option(metavar="N", help="Rows to sample.")] = ROWS,
    cycles: Annotated[int, typer.Option(metavar="N", help="Cycles to simulate for each row.")] = CYCLES,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the sample and the cycles.")] = 0,
    device: Device = "auto",
) -> None:
    """Simulate a sample of rows at their policies, and compare the cost rates."""
    from ..runs.reading import describe_damage, open_run
    from ..simulation.checks import verify_opened

    opened = open_run(run, partial=True)
    if not opened.finished and not opened.damaged:
        say(f"{run} is unfinished; the sample comes from the {counted(opened.rows, 'row')} that it has")
    if opened.damaged:
        say(f"{run}: {describe_damage(opened)}")
    checked = verify_opened(opened, rows, cycles, seed, device)
    typer.echo(_table(checked))
    if "exact_cost_rate" in checked:
        typer.echo(f"\n{_PUBLISHED}")
    verdicts = checked.verdict.value_counts()
    labels = {"agrees": "agree", "expected_gap": "show the expected gap", "disagrees": "disagree"}
    labels["skipped"] = "cannot be simulated"
    counts = ", ".join(f"{verdicts[key]:,} {label}" for key, label in labels.items() if key in verdicts)
    typer.echo(f"\nOf {counted(len(checked), 'sampled row')}, {counts}.")
    if "disagrees" in verdicts:
        raise SweepError("the simulation disagrees with the stored cost rate by more than chance allows")
    if opened.damaged:
        raise SweepError("the run was changed after it was written; run its study again to repair it")


def _table(checked: "pd.DataFrame") -> str:
    import pandas as pd

    from ..runs.text_tables import aligned

    def shown(values: "pd.Series", form: str) -> list[str]:
        return ["-" if pd.isna(value) else format(value, form) for value in values]

    size = checked.simulated_cost_rate.abs()
    columns = {"scenario": shown(checked.scenario, "d")}
    columns |= {name: shown(checked[name], ".6g") for name in ("T", "k", "N") if name in checked}
    columns["cost_rate"] = shown(checked.cost_rate, ".7g")
    if "exact_cost_rate" in checked:
        columns["exact"] = shown(checked.exact_cost_rate, ".7g")
    columns |= {
        "simulated": shown(checked.simulated_cost_rate, ".7g"),
        "standard error": shown(checked.standard_error, ".2g"),
        "gap": shown((checked.cost_rate - checked.simulated_cost_rate) / size, "+.2%"),
        "margin": shown(checked.margin / size, ".2%"),
    }
    if checked.cost_rate.isna().all():
        columns = {name: cells for name, cells in columns.items() if name in ("scenario", "T", "k")}
    if "simulated_availability" in checked:
        columns["availability"] = shown(checked.availability, ".6f")
        columns["as simulated"] = shown(checked.simulated_availability, ".6f")
    verdicts = [
        f"{verdict}: {note}" if note else verdict.replace("_", " ")
        for verdict, note in zip(checked.verdict, checked.note, strict=True)
    ]
    return "\n".join("  ".join(line) for line in zip(aligned(columns), ["verdict", *verdicts], strict=True))
