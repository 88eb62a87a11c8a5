"""`sweep robust`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..messages import counted, say, together
from .frames import Format, open_for_a_table, print_frame, write_frame
from .options import Decimal, Device, RunFolder

if TYPE_CHECKING:
    import pandas as pd

_MEANINGS = {
    "cost_rate": (
        "Regret is the cost above a scenario's own optimum, relative to it: 0.05 is 5% more. The value of "
        "information is the cost rate that knowing the scenario would save."
    ),
    "availability": (
        "The objective is availability, so the cost that these policies weigh is the share of time lost. "
        "Regret is the time lost beyond a scenario's own optimum, relative to it: 0.05 is 5% more. The "
        "value of information is the availability that knowing the scenario would add."
    ),
}


def robust(
    run: RunFolder,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Choose for each asset or type: each value of this column."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the policies to a .csv or .xlsx file instead.")
    ] = None,
    decimal: Decimal = None,
    format: Format = "table",
    device: Device = "auto",
) -> None:
    """Choose one policy for all scenarios, or for each asset: by mean cost, and by worst regret."""
    from ..analysis.robust.robust import choose

    opened, sheet = open_for_a_table(run, format, out, decimal)
    result = choose(opened, by, device)
    policies, notes = result.policies, list(result.notes)
    if sheet:
        notes += write_frame(policies, sheet)
    elif format == "csv":
        print_frame(policies, format, "")
    else:
        _print_tables(policies, by, opened.study.aim == "availability")
    say(f"Over {counted(result.scenarios, 'scenario')}. {_MEANINGS[opened.study.aim]}")
    if "T" in policies:
        say("From T_low_1pct to T_high_1pct, an age does at most 1% worse than the best.")
    units = [f"{name} ({unit})" for name in opened.study.results if (unit := opened.study.units.of(name))]
    for note in [f"Units: {together(units)}." for _ in units[:1]] + notes:
        say(note)


def _print_tables(policies: "pd.DataFrame", by: str | None, available: bool) -> None:
    """One table would be too wide for a terminal."""
    from ..analysis.robust.robust import TIME_LEFT

    first = list(policies.columns[: list(policies).index("regret_max") + 1])
    if available:
        first.insert(first.index("mean_cost_rate"), "mean_availability")
    print_frame(policies[first], "table", "{:.6g}")
    print("\nAbout the policy mean_cost")
    once, left = (
        policies[policies["objective"] == "mean_cost"],
        [name for name in ("time_left", *TIME_LEFT) if name in policies and name != by],
    )
    print_frame(
        once[[name for name in policies if name == by or name not in (*first, *left)]], "table", "{:.5g}"
    )
    if len(left):
        print("\nTime left to the unit in service: the plan, then the median and 90% range of the scenarios")
        print_frame(once[[*filter(None, [by]), *left]], "table", "{:.5g}")
