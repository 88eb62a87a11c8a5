"""Write the reference pages that are made from the code: `python -m tools.references`."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import griffe
import typer
from typer.cli import get_docs_for_click

import sweep
from sweep.cli import build_app
from sweep.models.catalogue import as_markdown, entries

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
REMAKE = "python -m tools.references"
# The longest signature that fits a code block on the site.
SIGNATURE_WIDTH = 90

# The page that shows each command or function in use, in the order of the Python page.
GUIDES = {
    "solve": "guides/python.md",
    "run": "guides/running.md",
    "check": "guides/running.md#check-it",
    "status": "guides/running.md#see-how-far-it-has-got",
    "example": "guides/running.md#start-from-an-example",
    "models": "reference/parameters.md",
    "load": "reference/results.md#reading-from-python",
    "export": "reference/results.md#spreadsheets",
    "fit": "guides/fitting.md",
    "sensitivity": "guides/analysis.md#sensitivity-indices",
    "robust": "guides/analysis.md#one-policy-for-all-scenarios",
    "forecast": "guides/forecast.md",
    "report": "guides/report.md",
    "plot": "guides/report.md#one-figure",
    "simulate": "guides/simulation.md#from-python",
    "verify": "guides/simulation.md",
    "reliability": "methods/multistate.md#from-python",
    "state_probabilities": "methods/multistate.md#from-python",
}


def _see_guide(name: str) -> str:
    page = GUIDES[name].partition("#")[0]
    title = (REFERENCE.parent / page).read_text("utf-8").partition("\n")[0].removeprefix("# ")
    return f"See [{title}](../{GUIDES[name]})."


def commands_page() -> str:
    program: Any = typer.main.get_command(build_app())
    blocks = [
        "# Commands",
        "`sweep` and `python -m sweep` are the same program. `sweep --version` prints its version, and\n"
        f"`sweep COMMAND --help` the text below, from which `{REMAKE}` writes this page.\n"
        "[Running a study](../guides/running.md#in-a-script) has the exit statuses.",
    ]
    for name, command in program.commands.items():
        context = command.context_class(command, help_option_names=[])
        text = get_docs_for_click(obj=command, ctx=context, indent=1, call_prefix="sweep")
        text = text.replace("**Usage**:\n\n", "").replace("  [", " [")
        # Some releases of Typer put an argument in braces, and add its Python type.
        text = re.sub(r"\{([A-Z]+)\}| <[\w.\[\]]+>(?=`)", r"\1", text)
        # Outside code, Markdown would take <study name> for a tag.
        blocks += [re.sub(r"(`[^`]*`)|<", lambda found: found[1] or "&lt;", text).strip(), _see_guide(name)]
    return "\n\n".join(blocks)


def _signature(name: str, function: Callable[..., Any]) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    call = f"sweep.{name}{inspect.Signature(parameters)}".replace("'", '"')
    return f"```python\n{textwrap.fill(call, SIGNATURE_WIDTH, subsequent_indent='    ')}\n```"


def _sections(thing: Any) -> Iterator[str]:
    """A docstring in NumPy's style, as Markdown."""
    for section in griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False):
        kind, content = section.kind.value, section.value
        if kind == "text":
            yield content
        elif kind == "admonition":
            yield content.description
        elif kind == "examples":
            yield "**Example**"
            yield from (text if part.value == "text" else f"```pycon\n{text}\n```" for part, text in content)
        elif kind in ("parameters", "attributes"):
            rows = (f"| `{item.name}` | {_one_line(item.description)} |" for item in content)
            heading = "Argument" if kind == "parameters" else "Attribute"
            yield "\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])
        else:
            for item in content:
                # griffe takes a type that stands alone for a name, unless it has a dot.
                label = item.annotation or item.name
                yield f"**{kind.capitalize()}** `{label}`. {_one_line(item.description)}".strip()


def _one_line(text: str) -> str:
    return " ".join(text.split())


def python_page() -> str:
    functions = sorted(filter(str.islower, sweep.__all__), key=list(GUIDES).index)
    blocks = [
        "# Python",
        "These names and `sweep.__version__` are the public interface; everything else may change. The\n"
        "package is typed. Importing and calling it changes none of your program's JAX settings.",
        f"`{REMAKE}` writes this page from the docstrings, which `help(sweep.solve)` and its\n"
        "like also show. The tests run the examples, after `import sweep`.",
    ]
    for name in functions:
        function = getattr(sweep, name)
        summary, *rest = _sections(function)
        blocks += [f"## `sweep.{name}`", summary, _signature(name, function), *rest, _see_guide(name)]
    blocks.append("## Results and errors")
    for name in sorted(set(sweep.__all__) - set(functions), key=lambda name: ("Error" in name, name)):
        blocks += [f"### `sweep.{name}`", *_sections(getattr(sweep, name))]
    return "\n\n".join(blocks)


PAGES: dict[str, Callable[[], str]] = {
    "parameters.md": lambda: as_markdown(entries()),
    "commands.md": commands_page,
    "python.md": python_page,
}

if __name__ == "__main__":
    for page, make in PAGES.items():
        (REFERENCE / page).write_text(make() + "\n", "utf-8")
