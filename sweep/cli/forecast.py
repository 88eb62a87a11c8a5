"""`sweep forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from ..messages import say, together
from .frames import Format, open_for_a_table, print_frame, write_frame
from .options import Decimal, Device, RunFolder


def forecast(
    run: RunFolder,
    horizon: Annotated[
        float,
        typer.Option(metavar="TIME", help="How far to look ahead, in the study's unit.", show_default=False),
    ],
    step: Annotated[float, typer.Option(metavar="TIME", help="The length of a period.", show_default=False)],
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Forecast for each value of this column of the table."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the periods to a .csv or .xlsx file instead.")
    ] = None,
    decimal: Decimal = None,
    format: Format = "table",
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every draw.")] = 0,
    device: Device = "auto",
) -> None:
    """Forecast a fleet's replacements, repairs and budget in each coming period."""
    from ..analysis.forecast.forecast import look_ahead
    from ..analysis.robust.repricing import RunPricer

    opened, sheet = open_for_a_table(run, format, out, decimal)
    periods, summary, notes = look_ahead(RunPricer(opened, device), horizon, step, by, seed)
    if sheet:
        notes += write_frame(periods, sheet)
    elif format == "csv":
        print_frame(periods, format, "")
    else:
        shown = periods[[name for name in periods if name == by or not name.endswith("_se")]]
        print_frame(shown.round(dict.fromkeys(("planned", "failures", "repairs"), 2)), format, "{:.6g}")
    units = [name for name in opened.study.units.model_dump().values() if name]
    say(
        f"{summary}, each under its plan, the policy mean_cost. The cost is not discounted, and lies between "
        "cost_low and cost_high in 9 replications of 10."
    )
    for note in [f"Units: {together(units)}." for _ in units[:1]] + notes:
        say(note)
