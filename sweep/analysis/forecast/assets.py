"""A run's table rows as assets: each one's policy of least mean cost, present state and scenarios."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, suggest
from ...kernels.renewal.cycle import COSTS
from ...kernels.status import STATUS_NAMES, Status
from ...messages import counted
from ...models.base import Model
from ...models.gpp.in_service import CURRENT_AGE, CURRENT_FAILURES, OUTPUT
from ...models.mixed import by_law
from ...models.periods.model import SUCCESSOR, Periods
from ...numeric import Indices
from ...simulation.fleet import InService
from ...study import Study
from ...study.fitted import label_text
from ...tables.headers import fold
from ..columns.outputs import as_floats
from ..robust.cohorts import Population
from ..robust.evaluation import PolicyEvaluator
from ..robust.least_mean import least_mean_cost
from ..robust.policy_space import PolicySpace
from ..robust.repricing import RunPricer
from ..robust.time_left import planned_time_left


def age_column(study: Study) -> str | None:
    """Replacement at intervals has no parameter `current_age`: it is a column that the table copies."""
    if study.problem.model == "virtual_age" or study.problem.policy == "block":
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


def choose_plan(pricing: RunPricer) -> pd.DataFrame:
    """Each table row's policy of least mean cost, and its time left, as `robust` gives them."""
    study, parts = pricing.run.study, []
    with np.errstate(all="ignore"):
        for rows, cohort in _TableRows(pricing, study.size // study.table_rows).cohorts():
            evaluator = PolicyEvaluator(pricing, cohort)
            best, figures = least_mean_cost(evaluator, PolicySpace(pricing, cohort))
            finite = np.isfinite(figures["mean"].to_numpy())
            columns = evaluator.named(best)
            if pricing.has_time_left:
                columns[OUTPUT] = planned_time_left(evaluator, best[finite])
            parts.append(pd.DataFrame(columns, rows)[finite])
    return pd.concat(parts).sort_index() if parts else pd.DataFrame(columns=["T", "k"])


class Assets:
    """`plan` is indexed by table row. `rows` are those with a policy, and `each` the scenarios of one."""

    def __init__(self, pricing: RunPricer, plan: pd.DataFrame) -> None:
        self.run, self.study, self.model = pricing.run, pricing.run.study, pricing.model
        self.each = self.study.size // self.study.table_rows
        plan = plan.dropna(subset="T" if pricing.in_periods else pricing.variables[0])
        if self._solved is not None:
            # A policy can be found even for an asset whose rows all failed at the policy that the study gave.
            plan = plan[plan.index.isin(self._solved // self.each)]
        self.rows = plan.index.to_numpy()
        if not len(self.rows):
            message = "no asset has a policy to follow; 'sweep status' gives the reasons"
            raise InputError(message, source=str(self.run.path))
        self.policies = {name: plan[name].to_numpy(float, na_value=np.inf) for name in pricing.variables}
        self.times_left = plan[OUTPUT].to_numpy(float) if pricing.has_time_left else None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def notes(self) -> Iterator[str]:
        if left_out := self.study.table_rows - len(self):
            yield f"Left out, with no solved scenario or no finite cost: {counted(left_out, 'asset')}."
        if not age_column(self.study):
            yield "The study has no current_age, so every asset starts new."
        elif self.times_left is not None and (unknown := int(np.isnan(self.times_left).sum())):
            yield (
                f"The state of {counted(unknown, 'asset')} has an empty cell, which is taken as 0. "
                "Those are replaced at the policy's age."
            )
        if isinstance(self.model, Periods) and SUCCESSOR.name in self.study.given:
            yield f"A unit's successor is budgeted at the steady {SUCCESSOR.name}, which includes its price."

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
    ) -> Iterator[tuple[Model, Indices, dict[str, Any], InService]]:
        """For each law among those assets under those draws: its model, the places that have it, their
        parameters and policies, and their present state."""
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
        zeros = np.zeros(len(assets))
        ages, repairs = (columns[age], columns.get(CURRENT_FAILURES.name, 0.0)) if age else (0.0, 0.0)
        ages, repairs = np.nan_to_num(ages), np.nan_to_num(repairs)
        due = columns["N"] * columns["period"] if isinstance(model, Periods) else columns["T"]
        if self.times_left is not None:
            due = np.where(np.isnan(self.times_left[assets]), due, ages + self.times_left[assets])
        for member, places, own in by_law(model, columns, len(assets)):
            yield member, places, own, InService(*((zeros + each)[places] for each in (ages, repairs, due)))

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
