"""A run as an array: one dimension each for its table, its draws and its samples, and one for each axis."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...models.mixed import LAW
from ...numeric import Floats
from ...study.correlations import Correlation
from ...study.fitted import DRAW
from .outputs import as_floats

if TYPE_CHECKING:
    from ...runs import Run
    from ...study import Study


# Stands for all of a table's columns together.
TABLE_ROW = "table row"


class Factor(NamedTuple):
    """One dimension. Its level changes every `stride` rows, and settles the values of `parameters`.

    Those that are `categories` have no order. A `nested` factor's levels mean other things at each level of
    the first factor. `correlations` are those that the design gave to its parameters.
    """

    kind: Literal["table", "draws", "samples", "saltelli", "axis"]
    parameters: tuple[str, ...]
    levels: int
    stride: int
    categories: tuple[str, ...] = ()
    nested: bool = False
    correlations: tuple[Correlation, ...] = ()


def factors_of(study: "Study") -> list[Factor]:
    """The dimensions with more than one level, the slowest first."""
    saltelli = study.design is not None and study.design.method == "saltelli"
    correlations = study.design.correlations if study.design else ()
    by = (study.fit.by,) if study.fit and study.fit.by else ()
    factors = [
        Factor("table", (*by, *study.table_parameters), study.table_rows, 1, (*by, LAW)),
        # Fitted parameters are correlated, so only the draw as a whole has a share.
        Factor("draws", (DRAW,), study.draws, 1, (DRAW,), nested=bool(by) and study.table_rows > 1),
        Factor(
            "saltelli" if saltelli else "samples",
            tuple(study.distributions),
            study.samples,
            1,
            correlations=correlations,
        ),
        *(Factor("axis", (name,), len(axis), 1) for name, axis in study.axes.items()),
    ]
    return with_strides([factor for factor in factors if factor.levels > 1])


def with_strides(factors: list[Factor]) -> list[Factor]:
    return [
        factor._replace(stride=math.prod(later.levels for later in factors[place + 1 :]))
        for place, factor in enumerate(factors)
    ]


def level_values(run: "Run", factor: Factor, parameter: str) -> Iterator[Floats]:
    """The parameter's value at each level of its factor. Groups are numbered as they appear."""
    if parameter == TABLE_ROW:
        yield np.arange(float(factor.levels))
        return
    start, stop = 0, factor.levels * factor.stride
    codes: dict[object, int] = {}
    for batch in run.batches([parameter]):
        cells = batch.column(0).take(
            np.arange(-start % factor.stride, min(stop - start, len(batch)), factor.stride)
        )
        if factor.kind == "table" and parameter in factor.categories and parameter != LAW:
            yield np.array([codes.setdefault(cell, len(codes)) for cell in cells.to_pylist()], dtype=float)
        else:
            yield as_floats(cells)
        start += len(batch)
        if start >= stop:
            return
