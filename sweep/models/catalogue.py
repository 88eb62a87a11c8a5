"""Models, laws and processes as their declarations describe them: `sweep models` and the reference page."""

import inspect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import InputError, suggest
from ..kernels.counts.trends import PROCESSES
from ..kernels.laws.composed import COMPOSED, WEIGHT
from ..kernels.laws.multistate.law import DEMAND, Multistate
from ..kernels.laws.plain import LAWS
from ..kernels.parameters import Parameter
from . import MODELS, bind, define_problem
from .base import Model
from .laws.lives import LIVES, OFFSETS
from .periods.model import COLUMNS

_HEADINGS = ("Parameter", "Meaning", "Domain", "Default")
_FURTHER_OUTPUTS = {
    "gpp": "; time_left with current_age, present_value with discount_rate, and availability with downtime",
    "periods": "; time_left with current_age. Policy block has no p_failure",
}


class Entry(NamedTuple):
    kind: str
    name: str
    notes: list[str]
    rows: list[tuple[str, str, str, str]]


def entries(name: str | None = None) -> list[Entry]:
    """Everything, or only the model, law or process `name`."""
    found = [*map(_model, MODELS), *_laws(), *_processes()]
    names = [entry.name for entry in found]
    if name is not None and name not in names:
        raise InputError(f"no model, law or process is named '{name}'; {suggest(name, names)}")
    return [entry for entry in found if name in (None, entry.name)]


def _summary(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _bound(name: str, policy: str) -> Model:
    """The model with some law, or else with the process that has the most parameters."""
    settings = {"model": name, "policy": policy}
    try:
        return bind(define_problem(settings | {"law": next(iter(LAWS))}))
    except InputError:
        return bind(define_problem(settings | {"process": "arithmetico_geometric"}))


def _model(name: str) -> Entry:
    kind = MODELS[name]
    models = [_bound(name, policy) for policy in kind.policies]
    law = models[0].problem.law
    of_law = _of_law(law) if law else ()
    if name == "periods":
        # The factors exist only beside a table by age.
        models[1] = bind(define_problem({"model": name, "by_age": {column: [0] for column in COLUMNS}}))
    parameters = {p.name: p for model in models for p in model.parameters if p not in of_law}
    policies = [f"{policy} ({', '.join(variables)})" for policy, variables in kind.policies.items()]
    choices = [entry.name for entry in (_laws() if law else _processes())]
    choices = [choice for choice in choices if choice in LAWS or not (law and models[0].plain_laws_only)]
    notes = [
        _summary(kind),
        f"Policies, the default first: {', '.join(policies)}.",
        f"{'Laws, each with parameters of its own' if law else 'Processes'}: {', '.join(choices)}.",
        f"Outputs: {', '.join(kind.outputs)}{_FURTHER_OUTPUTS.get(name, '')}.",
    ]
    variables = {variable for model in models for variable in model.variables}
    return Entry("model", name, notes, _rows(parameters.values(), variables))


def _of_law(name: str) -> tuple[Parameter, ...]:
    return (*LAWS[name].parameters, *(LIVES[life] for life in OFFSETS.get(name, ())))


def _laws() -> Iterator[Entry]:
    for name, law in LAWS.items():
        yield Entry("law", name, [_summary(law)], _rows(_of_law(name)))
    named = "The laws are in the list `components`. A name in place of a number there is a parameter."
    for name, composed in COMPOSED.items():
        yield Entry("law", name, [_summary(composed), named], _rows([WEIGHT] * (name == "mixture")))
    named = "The elements are in the table `[system]`. A name in place of a number there is a parameter too."
    yield Entry("law", "multistate", [_summary(Multistate), named], _rows([DEMAND]))


def _processes() -> Iterator[Entry]:
    for name, formula in PROCESSES.items():
        yield Entry("process", name, [f"The n-th time is {formula}."], [])


def _rows(parameters: Iterable[Parameter], variables: Iterable[str] = ()) -> list[tuple[str, str, str, str]]:
    def default(parameter: Parameter) -> str:
        if parameter.name in variables:
            return "optimised"
        if parameter.default is not None:
            return f"{parameter.default:g}"
        if parameter.needed_where:
            return f"required where {parameter.needed_where.text}"
        return "optional" if parameter.optional else "required"

    return [(p.name, p.meaning, str(p.domain), default(p)) for p in parameters]


def as_text(found: Iterable[Entry]) -> str:
    blocks = []
    for entry in found:
        lines = [f"{entry.kind} {entry.name}", *(f"  {note}" for note in entry.notes)]
        width = max((len(row[0]) for row in entry.rows), default=0)
        for name, meaning, domain, default in entry.rows:
            default = f"default {default}" if default[0] in "-0123456789" else default
            lines += [f"    {name:{width}}  {meaning}", f"    {'':{width}}    {domain}; {default}"]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_markdown(found: Iterable[Entry]) -> str:
    blocks = [
        "# Parameters",
        "Every model, law and process. `sweep models --markdown > docs/reference/parameters.md` "
        "writes this page\n"
        "from the declarations in the code. A policy variable is optimised unless it is given.",
        "A law is given by its hazard λ, the failure rate of a new system at age t, or by its cumulative\n"
        "hazard Λ, the integral of λ up to t. The chance of no failure by then is e^(−Λ).",
    ]
    for entry in found:
        blocks += [f"## {entry.kind.capitalize()} `{entry.name}`", *entry.notes]
        if entry.rows:
            rows = [_HEADINGS, ("---",) * len(_HEADINGS), *((f"`{row[0]}`", *row[1:]) for row in entry.rows)]
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return "\n\n".join(blocks)
