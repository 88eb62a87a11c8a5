"""Parameters that came after their model's first release.

An older table may have a column of such a name for its own ends, which was then only copied to the results.
So such a column never gets a study refused: where it cannot apply it is still copied, with a warning.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels.laws.plain import LAWS
from ..models import bind
from ..models.base import Model, Ranges
from ..models.laws.lives import LIVES
from ..models.problem import Problem
from ..tables import Contents

Read = TypeVar("Read")

# The optional parameters with which each model was first released. A model is added here at its release.
FIRST_OPTIONS = {
    "gpp": {"T", "k", "repair_cost_mean", "repair_cost_sd", "repair_limit"},
    "monotone": {"N", "up_step", "down_step"},
    "standby": {"N", "up_step", "down_step"},
    "virtual_age": {"T", "failure_free_age"},
}


def later_parameters(problem: Problem) -> list[str]:
    """Those that a study can do without, in the model's order, in which each follows any that it needs."""
    # A law's own numbers are optional only where each row has its law, and a life stands in for one of them.
    needed = {*LIVES, *(parameter.name for law in LAWS.values() for parameter in law.parameters)}
    options = [p.name for p in bind(problem).parameters if p.optional and p.name not in needed]
    return [name for name in options if name not in FIRST_OPTIONS.get(problem.model, options)]


def refuse_useless(model: Model, contents: Contents, others: Mapping[str, ArrayLike | None]) -> None:
    """Refuse a later parameter's column with no valid value, or with a rule that other parameters break."""
    later, ranges = later_parameters(model.problem), Ranges(model, {**others, **contents.ends})
    for parameter in model.inputs:
        name = parameter.name
        if name not in later or name not in contents.ends or contents.empty[name] == contents.rows:
            continue
        if contents.ends[name] is None:
            raise InputError(f"no cell is {parameter.domain}", f"parameters.{name}")
        for rule in model.rules:
            if rule.names[0] == name and not np.all(
                rule.test(*np.meshgrid(*(ranges[n] for n in rule.names)))
            ):
                raise InputError(rule.text, f"parameters.{name}")


def read_what_applies(
    read: Callable[[Collection[str]], Read], later: Sequence[str], find_columns: Callable[[], Collection[str]]
) -> tuple[Read, dict[str, InputError]]:
    """What `read` gives if it leaves out only those of `later` that it must, and its error with each of them.

    `find_columns` gives the parameters that the table's headers name.
    """
    try:
        return read(()), {}
    except InputError as error:
        refusal, names = error, []
    with suppress(InputError):
        names = list(filter(find_columns().__contains__, later))
    for first in reversed(range(len(names))):
        with suppress(InputError):
            found = read(set(names[first:]))
            break
    else:
        raise refusal
    left_out, reasons = set(names[first:]), {}
    for name in names[first:]:
        try:
            found = read(left_out - {name})
            left_out.remove(name)
        except InputError as error:
            reasons[name] = error
    return found, reasons
