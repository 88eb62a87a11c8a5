"""What can be fitted: a law and a kind of repair, perhaps with some parameters known."""

import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_choice, suggest
from ..kernels.laws.plain import LAWS
from ..kernels.parameters import NON_NEGATIVE, PROBABILITY, Parameter
from ..numeric import Floats

Choices = str | Sequence[str] | None

# The parameter that each kind of repair adds to the law's. The simplest comes first.
REPAIRS: dict[str, tuple[Parameter, ...]] = {
    "none": (),
    "minimal": (),
    "harmful": (
        Parameter("theta", "Rise in the failure rate at each repair, relative to the law", NON_NEGATIVE),
    ),
    "partial": (Parameter("age_kept", "Share of its age that a unit keeps after a repair", PROBABILITY),),
}


class Candidate(NamedTuple):
    law: str
    repair: str
    fixed: Mapping[str, float] = {}

    @property
    def declared(self) -> tuple[Parameter, ...]:
        return *LAWS[self.law].parameters, *REPAIRS[self.repair]

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those that the ages of failure depend on, which leaves out `p`."""
        return tuple(parameter.name for parameter in self.declared)

    @property
    def free(self) -> list[int]:
        """The places among `parameters` of those that are estimated."""
        return [place for place, name in enumerate(self.parameters) if name not in self.fixed]

    def with_fixed(self, values: Floats) -> dict[str, Floats]:
        """Every parameter by name, from a line of `values` for each free one. NaN there makes all NaN."""
        lines, missing = iter(values), 0 * values[0]
        return {
            name: self.fixed[name] + missing if name in self.fixed else next(lines)
            for name in self.parameters
        }


def check_choices(
    law: Choices, repair: Choices, fixed: Any = None
) -> tuple[list[str], list[str], dict[str, float]]:
    """The laws, the repairs and the known parameters, checked before any record is read.

    With no law named, all that have the `fixed` parameters are taken. No repair stands for all that apply.
    """
    laws, repairs = _chosen(law, LAWS, "law"), _chosen(repair, REPAIRS, "repair")
    fixed = {} if fixed is None else fixed
    if not isinstance(fixed, Mapping):
        raise InputError("should give each known parameter its value, as in { shape = 2.5 }", "fixed")
    possible = [Candidate(law, repair, fixed) for repair in repairs or REPAIRS for law in laws or LAWS]
    for name, value in fixed.items():
        if not (having := [each for each in possible if name in each.parameters]):
            names = dict.fromkeys(name for each in possible for name in each.parameters)
            raise InputError(f"is no parameter of what is fitted; {suggest(name, names)}", f"fixed.{name}")
        possible, domain = having, having[0].declared[having[0].parameters.index(name)].domain
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Real)
            or not domain.contains(np.float64(value))
        ):
            raise InputError(f"{value!r} is not allowed; give {domain}", f"fixed.{name}")
    if not (possible := [each for each in possible if each.free]):
        raise InputError("leaves nothing to estimate; give such a law as a study's parameters", "fixed")
    able_laws = list(dict.fromkeys(each.law for each in possible))
    able_repairs = list(dict.fromkeys(each.repair for each in possible))
    for name in (set(laws) - set(able_laws)) | (set(repairs) - set(able_repairs)):
        raise InputError(f"does not suit '{name}', which lacks one of them or has no other", "fixed")
    repairs = repairs or able_repairs * (len(able_repairs) < len(REPAIRS))
    return (
        able_laws,
        repairs,
        {name: float(value) for name, value in fixed.items()},
    )


def _chosen(given: Choices, choices: Collection[str], place: str) -> list[str]:
    names = [] if given is None else given if isinstance(given, list | tuple) else [given]
    for name in names:
        require_choice(name, choices, place)
    return [name for name in choices if name in names]
