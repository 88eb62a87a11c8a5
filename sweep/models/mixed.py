"""A fleet of mixed laws: the table's `law` column gives each row its own.

Inside the program that column is a number like any other parameter, the law's position in `LAWS`.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from ..kernels.laws.plain import LAWS
from ..kernels.parameters import Columns, Domain, Parameter, Rule
from ..numeric import Indices
from .base import Model
from .laws.lives import LIVES
from .lifetime import LifetimeModel
from .route import Route

LAW = "law"
# How other tools say that a law has its usual parameters: Weibull_2P, 2P-Weibull, Exponential 1P.
_USUAL_FORM = {"exponential": "1p"}


def law_named(text: str) -> str | None:
    """The law that a table's cell names, in any letter case."""
    spelling = re.sub(r"[\W_]|distribution", "", text.casefold())
    for law in LAWS:
        form = _USUAL_FORM.get(law, "2p")
        if spelling in (law, law + form, form + law):
            return law
    return None


def law_code(law: str) -> int:
    return list(LAWS).index(law)


def law_of(code: float) -> str:
    return list(LAWS)[int(code)]


class MixedLaws(LifetimeModel):
    """Takes the parameters of every law. Each row is checked and solved by the member for its own."""

    # The model for rows of one law.
    single: ClassVar[type[LifetimeModel]]

    def member(self, law: str) -> LifetimeModel:
        problem = self.problem.model_copy(update={LAW: law})
        return self.single(problem, self.given & {p.name for p in self.single(problem).parameters})

    @cached_property
    def life_parameters(self) -> tuple[Parameter, ...]:
        found = {LAW: Parameter(LAW, "Lifetime law", Domain(0, len(LAWS) - 1, whole=True))}
        for law in LAWS:
            for parameter in self.member(law).life_parameters:
                known = found.setdefault(parameter.name, replace(parameter, optional=True))
                if known.meaning != parameter.meaning:
                    known = replace(known, meaning=f"The {known.name} of the row's law")
                wider = min(known.domain, parameter.domain, key=lambda domain: (domain.low, domain.open_low))
                found[parameter.name] = replace(known, domain=wider)
        return tuple(found.values())

    @property
    def stands_for_scale(self) -> str | None:
        return next((name for name in LIVES if name in self.given), None)

    @property
    def life_rules(self) -> tuple[Rule, ...]:
        return ()

    def routes(self, columns: Columns) -> Iterable[Route]:
        raise TypeError("rows of mixed laws take the routes of their members")


def taken(columns: Columns, places: Indices) -> dict[str, Any]:
    """Those rows of the columns. One number still stands for all rows."""
    return {name: values[places] if np.ndim(values) else values for name, values in columns.items()}


def by_law(model: Model, columns: Columns, rows: int) -> Iterator[tuple[Model, Indices, dict[str, Any]]]:
    """For each law among the rows: its model, the places of its rows, and their columns."""
    if not isinstance(model, MixedLaws):
        yield model, np.arange(rows), dict(columns)
        return
    for code in np.unique(columns[LAW]):
        places = np.flatnonzero(np.broadcast_to(columns[LAW], rows) == code)
        yield model.member(law_of(code)), places, taken(columns, places)


@cache
def with_mixed_laws(single: type[LifetimeModel]) -> type[MixedLaws]:
    return type(f"Mixed{single.__name__}", (MixedLaws, single), {"single": single})
