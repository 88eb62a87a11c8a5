"""What a program can be written against, as plain data."""

import dataclasses
import inspect
import typing

import typer

import sweep
from sweep.cli import build_app
from sweep.models import MODELS, bind, define_problem
from sweep.schema import Section

LAWS = (
    "weibull",
    "power",
    "exponential",
    "linear",
    "gompertz",
    "gamma",
    "lognormal",
    "loglogistic",
    "normal",
)
PROCESSES = ("geometric", "arithmetico_geometric", "partial_product")
CHOICES = {
    "gpp": ("law", LAWS),
    "virtual_age": ("law", LAWS),
    "monotone": ("process", PROCESSES),
    "standby": ("process", PROCESSES),
}


def _arguments(function):
    listed = inspect.signature(function).parameters.values()
    return {
        argument.name: {
            "position": position if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name,
            "default": "required" if argument.default is argument.empty else repr(argument.default),
        }
        for position, argument in enumerate(listed)
    }


def functions():
    public = {name: getattr(sweep, name) for name in sweep.__all__}
    return {name: _arguments(thing) if inspect.isfunction(thing) else {} for name, thing in public.items()}


def result_fields():
    kinds = {
        name: typing.get_type_hints(getattr(sweep, name))["return"] for name in ("robust", "sensitivity")
    }
    kinds["run"] = inspect.signature(sweep.run).return_annotation
    return {
        name: dict.fromkeys((f.name for f in dataclasses.fields(kind)), True) for name, kind in kinds.items()
    }


def flags():
    return {
        name: {
            spelling: {"required": option.required, "default": repr(option.default)}
            for option in command.params
            for spelling in (*option.opts, *option.secondary_opts)
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def parameters():
    """The default of each parameter of each model, under each of its laws or processes."""
    found = {}
    for model, (key, choices) in CHOICES.items():
        for choice in choices:
            for policy in MODELS[model].policies:
                declared = bind(define_problem({"model": model, key: choice, "policy": policy})).parameters
                found[f"{model} {choice} {policy}"] = {p.name: p.default for p in declared}
    return found


def study_keys():
    """Each table of keys that a study file can hold."""
    import sweep.study  # noqa: F401  (it defines the tables)

    def descendants(kind):
        return [each for child in kind.__subclasses__() for each in (child, *descendants(child))]

    return sorted(
        sorted(field.alias or name for name, field in kind.model_fields.items())
        for kind in descendants(Section)
        if kind.model_fields
    )
