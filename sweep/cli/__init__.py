"""The `sweep` command: a thin shell over the Python API."""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ..errors import InputError, SweepError
from ..execution.devices import own_process
from ..messages import say, spell_out_missing_letters
from ..version import __version__
from .signals import exiting_on_signals

# Each name is a module of this package with a function of the same name, in the order of `--help`.
COMMANDS = (
    "run",
    "check",
    "status",
    "export",
    "verify",
    "sensitivity",
    "robust",
    "forecast",
    "report",
    "plot",
    "fit",
    "models",
    "example",
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"sweep {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Optimal replacement policies for millions of scenarios. Start with 'sweep example textbook'."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        # Markup would swallow names such as [design], and Rich is slow to import.
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in COMMANDS:
        command = getattr(importlib.import_module(f".{name}", __name__), name)
        # Left to itself, Click cuts the line off where it could wrap it.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run one command in this process, and give its exit status."""
    spell_out_missing_letters()
    try:
        typer.main.get_command(build_app()).main(arguments, prog_name="sweep")
    except SystemExit as finished:
        return int(finished.code or 0)
    except SweepError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except MemoryError:
        say("error: out of memory; free some, or ask the batch system for more")
        return 1
    return 0


def main() -> NoReturn:
    own_process.set()
    resume = " Finished parts are kept. Run the same command again to resume (without --overwrite)."
    with exiting_on_signals("Stopped." + (resume if sys.argv[1:2] == ["run"] else "")):
        sys.exit(execute())
