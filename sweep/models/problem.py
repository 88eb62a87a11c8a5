"""The settings that all rows of a study share."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from ..choices import Objective
from ..errors import InputError, require_choice
from ..schema import Section
from .laws.system import System
from .periods.by_age import ByAge

DEFAULT_MAX_COUNT = 64
# The largest k, N or m.
COUNT_LIMIT = 2048
# Settings that came after the first release, whose multi-state systems may use their names for numbers.
LATER_KEYS = ("components", "objective", "by_age")


class Search(Section):
    """How policy variables that are not given are searched."""

    optimizer: Literal["newton", "lbfgs", "adam"] = "newton"
    T_min: float | None = Field(None, ge=0, allow_inf_nan=False)
    T_max: float | None = Field(None, gt=0)
    k_max: int | None = Field(None, ge=1, le=COUNT_LIMIT)
    N_max: int | None = Field(None, ge=1, le=COUNT_LIMIT)

    @property
    def age_bounds(self) -> tuple[float, float]:
        return self.T_min or 0.0, self.T_max or math.inf

    @property
    def max_count(self) -> int:
        return self.k_max or self.N_max or DEFAULT_MAX_COUNT

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        low, high = self.age_bounds
        if low > high:
            raise InputError(f"{low:g} is above T_max = {high:g}; lower it", "T_min")
        return self


class Problem(Section):
    """A model and its options. Build one with `sweep.models.define_problem`, which fills the defaults."""

    model: str
    policy: str = ""
    law: str | None = None
    process: str | None = None
    formula: Literal["exact", "published"] = "exact"
    m_pmf: tuple[float, ...] | None = None
    elasticities: bool = False
    search: Search = Field(default_factory=lambda: Search.parse({}))
    system: System | None = None
    components: Any = None
    by_age: ByAge | None = None
    # None for the cost, so that a study which does not name it keeps its fingerprint.
    objective: Literal["availability"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_objective(cls, settings: Any) -> Any:
        if not isinstance(settings, Mapping) or settings.get("objective") is None:
            return settings
        require_choice(settings["objective"], get_args(Objective), "objective")
        return {**settings, "objective": None} if settings["objective"] == "cost" else settings

    @property
    def kind(self) -> str:
        """The law or the process, in words."""
        return (
            self.law or self.process or ("whole periods" if self.model == "periods" else "a law for each row")
        )
