"""`sweep plot`."""

from typing import Annotated

import typer

from ..messages import say
from .options import Device, FigureName


def plot(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN", help="Run folders or URLs, or study files to solve first.", show_default=False
        ),
    ],
    figure: Annotated[
        FigureName,
        typer.Option(metavar="NAME", help="status, distributions, indices, effects, map or curves."),
    ] = "curves",
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="A .png or .svg file.  [default: NAME.png]")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Show this output instead of the policy and the cost."),
    ] = None,
    device: Device = "auto",
) -> None:
    """Write one figure of the report as PNG or SVG."""
    from ..reporting import publishing

    target = out or f"{figure}.png"
    publishing.plot(sources, figure, target, output=output, device=device)
    say(f"Wrote {target}.")
