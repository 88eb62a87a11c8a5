"""`sweep example`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import kernels
from ..errors import InputError, suggest
from ..messages import say

# Beside the kernels, whether installed or in a clone.
EXAMPLES = Path(kernels.__file__).parents[1] / "configs"


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave out to list the names.", show_default=False)
    ] = None,
) -> None:
    """Print a commented study to start from."""
    files = {path.name.removesuffix(".toml"): path for path in sorted(EXAMPLES.glob("*.*"))}
    studies = {name: path for name, path in files.items() if path.suffix == ".toml"}
    width = max(map(len, studies))
    listing = "\n".join(f"{name:{width}}  {_title(path)}" for name, path in studies.items())
    if name is None:
        typer.echo(listing)
        say("Records for 'sweep fit': shock_absorbers.csv (lifetimes), valve_seats.csv (histories)")
        return
    path = files.get(name.removesuffix(".toml"))
    if path is None:
        raise InputError(f"no example is named '{name}'; {suggest(name, studies)}\n{listing}")
    # Bytes, so that the saved file is UTF-8 whatever the terminal's encoding.
    sys.stdout.buffer.write(path.read_bytes())
    sys.stdout.flush()
    for table in files.keys() - studies.keys():
        if f'"{table}"' in path.read_text("utf-8"):
            say(f"This study reads a file. Save it beside the study: sweep example {table} > {table}")


def _title(study: Path) -> str:
    return study.read_text("utf-8").partition("\n")[0].lstrip("# ")
