"""`sweep sensitivity`."""

from typing import Annotated

import typer

from ..messages import counted, say
from .frames import Format, check_format, print_frame
from .options import RunFolder


def sensitivity(
    context: typer.Context,
    run: RunFolder,
    output: Annotated[
        str,
        typer.Option(
            metavar="COLUMN",
            help="A numeric column; or 1/COLUMN, log:COLUMN, finite:COLUMN; or a status, such as never."
            "  [default: cost_rate, or availability if that is the objective]",
            show_default=False,
        ),
    ] = "cost_rate",
    format: Format = "table",
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Print every pair of axes instead of the single parameters.")
    ] = False,
) -> None:
    """Show which parameters drive an output, as shares of its variance."""
    from ..analysis.sensitivity.sensitivity import METHODS, analyse
    from ..runs import open_run

    check_format(format)
    opened, source = open_run(run), context.get_parameter_source("output")
    output = opened.study.aim if source and source.name == "DEFAULT" else output
    result = analyse(opened, output)
    finite = result.rows - result.infinite - result.null - result.incomplete
    say(f"Shares of the variance of {output}, over {counted(finite, 'row')}.")
    print_frame(result.pairs if pairs else result.indices, format, "{:z.4f}")
    if format == "table" and not pairs and len(result.pairs):
        print("\nStrongest pairs")
        print_frame(result.pairs[:5], format, "{:z.4f}")
    if pairs and not len(result.pairs):
        say("Indices of pairs need a grid of two or more axes, and an output that is finite and varies.")
    for method in dict.fromkeys(result.indices["method"]):
        say(f"{method}: {METHODS[method]}.")
    for note in result.notes:
        say(note)
