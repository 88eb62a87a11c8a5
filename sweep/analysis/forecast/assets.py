"""A run's table rows as assets: each one's policy of least mean cost, present state and scenarios."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, suggest
from ...kernels.renewal.cycle import COSTS
from ...kernels.status import STATUS_NAMES, Status
from ...messages import counted
from ...models import bind
from ...models.gpp.in_service import CURRENT_AGE, CURRENT_FAILURES
from ...models.lifetime import LifetimeModel
from ...models.mixed import LAW, MixedLaws, law_of
from ...numeric import Indices
from ...study import Study
from ...study.fitted import label_text
from ...tables.headers import fold
from ..columns.outputs import as_floats
from ..robust.cohorts import Population
from ..robust.evaluation import PolicyEvaluator
from ..robust.least_mean import least_mean_cost
from ..robust.policy_space import PolicySpace
from ..robust.repricing import RunPricer


def age_column(study: Study) -> str | None:
    """`virtual_age` has no parameter `current_age`, so there it is a column that the table carries along."""
    if study.problem.model == "virtual_age":
        return next(
            (name for name in study.copied_schema.names if fold(name) == fold(CURRENT_AGE.name)), None
        )
    return CURRENT_AGE.name if "time_left" in study.results else None


class _TableRows(Population):
    """Each table row is a group, whatever its name."""

    def __init__(self, pricing: RunPricer, each: int) -> None:
        self._each = each
        super().__init__(pricing, "scenario")

    def _number(self, cells: pa.ChunkedArray) -> Indices:
        return cells.to_numpy() // self._each


class Assets:
    """`rows` are the table rows that have a policy, and `each` the scenarios of one."""

    def __init__(self, pricing: RunPricer) -> None:
        self.run, self.study = pricing.run, pricing.run.study
        self.model = bind(self.study.problem, self.study.given)
        self.each = self.study.size // self.study.table_rows
        policies = {name: np.full(self.study.table_rows, np.nan) for name in pricing.variables}
        with np.errstate(all="ignore"):
            for rows, cohort in _TableRows(pricing, self.each).cohorts():
                best, figures = least_mean_cost(
                    PolicyEvaluator(pricing, cohort), PolicySpace(pricing, cohort)
                )
                finite = np.isfinite(figures["mean"].to_numpy())
                for name, values in policies.items():
                    values[rows[finite]] = best["age" if name == "T" else "count"][finite]
        self.rows = np.flatnonzero(~np.isnan(policies[pricing.variables[0]]))
        self.policies = {name: values[self.rows] for name, values in policies.items()}
        if not len(self.rows):
            message = "no asset has a policy to follow; 'sweep status' gives the reasons"
            raise InputError(message, source=str(self.run.path))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def notes(self) -> Iterator[str]:
        if left_out := self.study.table_rows - len(self):
            yield f"Left out, with no solved scenario or no finite cost: {counted(left_out, 'asset')}."
        if not age_column(self.study):
            yield "The study has no current_age, so every asset starts new."

    def groups(self, by: str) -> tuple[pa.Array, Indices]:
        """The values of that column in order of appearance, and each asset's place among them."""
        numbers: dict[object, int] = {}
        cells = self.run.take(self.rows * self.each, [by])[by].combine_chunks()
        keys = (cell if cell is None else label_text(cell) for cell in cells.to_pylist())
        groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        return cells.take(np.unique(groups, return_index=True)[1]), groups

    @cached_property
    def _solved(self) -> Indices | None:
        """The numbers of the solved scenarios, unless that is all of them."""
        if not any(self.run.status_counts()[name] for name in STATUS_NAMES[Status.INVALID :]):
            return None
        batches = (batch.to_pandas() for batch in self.run.batches(["scenario", "status"]))
        return np.concatenate(
            [b["scenario"][b["status"].isin(STATUS_NAMES[: Status.INVALID])] for b in batches]
        )

    def _scenarios(self, assets: Indices, draws: Indices, rng: np.random.Generator) -> Indices:
        """One that was not solved gives way to another of the same asset."""
        starts, solved = self.rows[assets] * self.each, self._solved
        if solved is None:
            return starts + draws
        first, own, last = (np.searchsorted(solved, starts + offset) for offset in (0, draws, self.each))
        is_solved = solved[np.minimum(own, len(solved) - 1)] == starts + draws
        return np.where(is_solved, starts + draws, solved[rng.integers(first, last)])

    def units(
        self, assets: Indices, draws: Indices, rng: np.random.Generator
    ) -> Iterator[tuple[LifetimeModel, Indices, dict[str, Any], Any, Any]]:
        """For each law among those assets under those draws: its model, the places that have it, their
        parameters and policies, and their present ages and repairs."""
        model, age = self.model, age_column(self.study)
        fixed = {p.name: p.default for p in model.inputs if p.name not in model.given} | self.study.constants
        names = [name for name in (*model.given, *model.derived, age) if name and name not in fixed]
        table = self.run.take(self._scenarios(assets, draws, rng), ["scenario", *names])
        # A cost that is left out is unknown, and so is the budget if it is ever paid.
        columns: dict[str, Any] = (
            {"T": np.inf, **dict.fromkeys(COSTS, np.nan)}
            | fixed
            | {name: self._numbers(table, name) for name in names}
        )
        columns |= {name: values[assets] for name, values in self.policies.items()}
        state: list[Any] = [columns[age], columns.get(CURRENT_FAILURES.name, 0.0)] if age else [0.0, 0.0]
        assert isinstance(model, LifetimeModel)
        if not isinstance(model, MixedLaws):
            yield model, np.arange(len(assets)), columns, state[0], state[1]
            return
        for code in np.unique(columns[LAW]):
            places = np.flatnonzero(columns[LAW] == code)
            own = {name: values[places] if np.ndim(values) else values for name, values in columns.items()}
            ages, repairs = (values[places] if np.ndim(values) else values for values in state)
            yield model.member(law_of(code)), places, own, ages, repairs

    def _numbers(self, table: pa.Table, name: str) -> Any:
        if name not in self.study.copied_schema.names:
            return as_floats(table[name])
        try:
            ages = table[name].cast(pa.float64()).to_numpy()
        except pa.ArrowException:
            ages = np.array([np.nan])
        if not ((ages >= 0) & (ages < np.inf)).all():
            remedy = "give each asset's time since its last planned replacement, with a decimal point"
            raise InputError(
                f"column '{name}' has a cell that is no age; {remedy}", source=str(self.run.path)
            )
        return ages


def check_asset_column(pricing: RunPricer, by: str, taken: tuple[str, ...]) -> None:
    study = pricing.run.study
    names = [*(study.table.copied_schema.names if study.table else ()), *study.table_parameters]
    names += [study.fit.by] if study.fit and study.fit.by else []
    if by not in names:
        fault = "is not a fact about an asset" if by in pricing.run.schema.names else "is not a column"
        remedy = suggest(by, names) if names else "the study has no table, so leave it out"
        raise InputError(f"{by!r} {fault}; {remedy}", "by", str(pricing.run.path))
    if by in taken:
        raise InputError(f"{by!r} is also a column of the forecast; rename it in the table", "by")
