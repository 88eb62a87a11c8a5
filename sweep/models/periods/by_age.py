"""`by_age`: running costs, resale values and failures, with an entry for each period."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...errors import InputError
from ...kernels.periods.unit import CLOCK, RESALE, RUNNING, TABLE_AGES
from ...messages import either
from ...numeric import Floats
from ...schema import Section

AGE = "age"
# A sum of shares that should be 1 may miss it by rounding.
_ROUNDING = 1e-12


class ByAge(Section):
    running_cost: tuple[float, ...] | None = None
    resale_value: tuple[float, ...] | None = None
    failed: tuple[float, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_lists(cls, columns: Any) -> Any:
        if not isinstance(columns, Mapping):
            return columns
        lists = {
            name: values.tolist() if hasattr(values, "tolist") else values for name, values in columns.items()
        }
        for name, values in lists.items():
            if not isinstance(values, list | tuple) or any(isinstance(value, bool) for value in values):
                raise InputError("should be a list of numbers, with one for each period", str(name))
        for count, age in enumerate(lists.get(AGE, ()), 1):
            if age != count:
                raise InputError(f"entry {count} is {age!r}; {AGE_RULE}", AGE)
        if len(lengths := {len(values) for values in lists.values()}) > 1:
            message = f"its lists have from {min(lengths)} to {max(lengths)} entries; make them equal"
            raise InputError(message)
        return {name: values for name, values in lists.items() if name != AGE}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.columns:
            raise InputError(f"has no column; give {either(type(self).model_fields)}")
        if not 0 < self.periods < TABLE_AGES:
            raise InputError(f"has {self.periods:,} periods; give from 1 to {TABLE_AGES - 1:,}")
        for name, values in self.columns.items():
            for age, (before, value) in enumerate(zip((0, *values), values, strict=False), 1):
                if fault := _fault(name, before, value):
                    raise InputError(f"at age {age} it {fault}", name)
        return self

    @property
    def columns(self) -> dict[str, tuple[float, ...]]:
        return {name: values for name, values in self if values is not None}

    @property
    def periods(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def survival(self) -> Floats:
        """The share that still works at each age from 0."""
        shares = 1 - np.array([0, *(self.failed or [0] * self.periods)], float)
        return np.where(shares > _ROUNDING, shares, 0)


AGE_RULE = (
    "ages count the periods, as 1, 2, 3 and so on, with none left out. The price when new is cost_planned"
)


def _fault(name: str, before: float, value: float) -> str:
    if not math.isfinite(value):
        return "has no number; give one, or end the table before that age"
    if name == "failed" and value > 1 + _ROUNDING:
        return f"is {value:g}, which is above 1; give the share that has failed by then, as 0.25 or as 25%"
    if name == "failed" and value < before:
        return (
            f"falls from {before:g} to {value:g}; give the share that has failed by then, not in that period"
        )
    return ""


def kernel_table(by_age: ByAge | None) -> Floats:
    """As the kernels take it. Beyond the last age the clock is −1."""
    table = np.zeros((3, TABLE_AGES))
    if by_age:
        ages = slice(1, by_age.periods + 1)
        table[RUNNING, ages], table[RESALE, ages] = by_age.running_cost or 0, by_age.resale_value or 0
        with np.errstate(divide="ignore"):
            clock = np.where(by_age.survival[1:] > 0, -np.log1p(-np.minimum(by_age.failed or 0, 1)), np.inf)
        table[CLOCK, ages], table[CLOCK, ages.stop :] = clock, -1
    return table
