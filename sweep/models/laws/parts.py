"""A plain law inside another: a transition of a multi-state system, or a component."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from ...kernels.laws.plain import LAWS
from ...kernels.parameters import Parameter
from ..naming.hints import hint

# The `gpp` model's parameters and result columns, and the keywords of the Python functions.
_TAKEN_NAMES = frozenset(
    """demand theta m onset p cost_repair cost_planned cost_failure repair_cost_mean repair_cost_sd
    repair_limit t k t_min t_max k_max scenario cost_rate cycle_cost cycle_length repairs p_failure
    saving error status model policy law process formula search system m_pmf elasticities device precision
    element""".split()  # noqa: SIM905
)
_TAKEN_PREFIXES = ("elasticity_", "t_elasticity_")


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def to_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def as_list(values: Any, remedy: str, place: str = "") -> list[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple):
        raise InputError(f"should be a list; {remedy}", place)
    return list(values)


def check_count(count: int, limit: int, things: str, place: str = "") -> None:
    if count > limit:
        raise InputError(f"has {count:,} {things}, and the limit is {limit:,}; merge or remove some", place)


def check_name(name: str, place: str, taken: Iterable[str] = ()) -> None:
    if not name.isidentifier():
        remedy = "give a number without quotes, or a parameter's name in letters, digits and underscores"
        raise InputError(f"{name!r} is neither a number nor a name; {remedy}", place)
    # Tables and databases ignore the case of a column's name.
    if name.lower() in {*_TAKEN_NAMES, *taken} or name.lower().startswith(_TAKEN_PREFIXES):
        raise InputError(f"the name '{name}' already has a meaning in the model; choose another", place)


def check_spellings(parameters: Iterable[Parameter], place: str) -> None:
    spellings: dict[str, str] = {}
    for parameter in parameters:
        other = spellings.setdefault(parameter.name.lower(), parameter.name)
        if other != parameter.name:
            raise InputError(f"'{other}' and '{parameter.name}' differ only in case; rename one", place)


def read_law(settings: Mapping[str, Any], part: str, other_keys: Sequence[str]) -> str:
    """The name of the law of a `part`, whose keys are that law's parameters and `other_keys`."""
    name = settings.get("law")
    if not isinstance(name, str) or name not in LAWS:
        fault = "is missing" if name is None else f"{name!r} is not a law for a {part}"
        is_whole = name in ("multistate", "mixture", "competing")
        raise InputError(f"{fault}; {suggest('' if is_whole else name, LAWS)}", "law")
    keys = [*other_keys, "law", *(parameter.name for parameter in LAWS[name].parameters)]
    for key in settings:
        if key not in keys:
            remedy = hint(str(key), name, keys, settings)
            raise InputError(f"unknown key for law '{name}'; {remedy}", str(key))
    return name


def read_numbers(
    settings: Mapping[str, Any], part: str, others: Sequence[Parameter] = (), taken: Iterable[str] = ()
) -> dict[str, Any]:
    """The law's parameters and `others`, in that order: each a number, or a name that is not `taken`."""
    law, found = LAWS[settings["law"]], {}
    for parameter in (*law.parameters, *others):
        value = settings.get(parameter.name)
        if isinstance(value, str):
            check_name(value, parameter.name, taken)
            found[parameter.name] = value
        elif is_number(value) and parameter.domain.contains(np.float64(to_float(value))):
            found[parameter.name] = float(value)  # type: ignore[arg-type,assignment]
        elif value is not None or not parameter.optional:
            fault = "is missing" if value is None else f"{value!r} is not allowed"
            remedy = f"give {parameter.domain}, or the name of a parameter to sweep"
            raise InputError(f"{fault}; {remedy}", parameter.name)
    for rule in law.rules:
        if not any(isinstance(found[key], str) for key in rule.names) and not rule.holds(found):
            raise InputError(f"{rule.text}; change that, or remove the {part}")
    return found
