"""`sweep models`."""

from typing import Annotated

import typer


def models(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="Only this model, law or process.", show_default=False),
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print tables for a Markdown page.")] = False,
) -> None:
    """List models, laws and parameters, with meaning, domain and default."""
    from ..models.catalogue import as_markdown, as_text, entries

    if markdown:
        # Bytes, so that the saved page is UTF-8 whatever the terminal's encoding.
        typer.echo(as_markdown(entries(name)).encode())
    else:
        typer.echo(as_text(entries(name)))
