"""The `components` of the laws `competing` and `mixture`."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...kernels.laws.composed import COMPOSED, WEIGHT, Component, Composed
from ...kernels.laws.failure_free import FAILURE_FREE_AGE
from ..gpp import economics, in_service
from .lives import LIVES
from .parts import as_list, check_count, check_spellings, read_law, read_numbers

MAX_COMPONENTS = 32

_EXAMPLE = '{ law = "weibull", shape = 2, scale = 10 }'
_TAKEN = (*economics.NAMES, *in_service.NAMES, *LIVES, "objective", "components", "scenarios")


def read_components(law: Any, components: Any) -> tuple[dict[str, Any], ...] | None:
    """Each with its keys in a fixed order. Places are relative to the study."""
    if law not in COMPOSED:
        if components is not None:
            remedy = "set one of them, or remove the list"
            raise InputError(f"is read only by law = 'competing' or 'mixture'; {remedy}", "components")
        return None
    if components is None:
        raise InputError(f"is missing; law '{law}' needs a list of laws such as {_EXAMPLE}", "components")
    components = as_list(components, "put each law's table in [ ]", "components")
    check_count(len(components), MAX_COMPONENTS, "laws", "components")
    if not components:
        raise InputError(f"is empty; list laws such as {_EXAMPLE}", "components")
    found = []
    for index, settings in enumerate(components):
        try:
            found.append(_read_component(settings, law))
        except InputError as error:
            raise InputError(error.message, f"components.{index}.{error.place}".rstrip(".")) from None
    if all(each.get(WEIGHT.name) == 0 for each in found):
        raise InputError("every weight is 0; give each law its share of the population", "components")
    check_spellings(composed_law(law, found).parameters, "components")
    return tuple(found)


def _read_component(settings: Any, law: str) -> dict[str, Any]:
    if not isinstance(settings, Mapping):
        raise InputError(f"should be a table such as {_EXAMPLE}")
    if law == "competing" and WEIGHT.name in settings:
        remedy = "remove it, or set law = 'mixture' if each unit is of one kind only"
        raise InputError(f"competing failure modes all act on every unit; {remedy}", WEIGHT.name)
    for life in LIVES.keys() & settings.keys():
        raise InputError("cannot stand in for the scale of a component; give scale", life)
    others = (FAILURE_FREE_AGE, *[WEIGHT] * (law == "mixture"))
    name = read_law(settings, "component", [parameter.name for parameter in others])
    return {"law": name, **read_numbers(settings, "component", others, _TAKEN)}


def composed_law(law: str, components: Sequence[Mapping[str, Any]]) -> Composed:
    return COMPOSED[law](
        tuple(
            Component(each["law"], tuple(item for item in each.items() if item[0] != "law"))
            for each in components
        )
    )
