"""From parameter columns to result columns: validate rows, route them to kernels, retry the misses."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import require_choice
from ..execution.executor import Executor
from ..kernels.parameters import Columns
from ..kernels.status import TOLERANCES, Status
from ..models import bind
from ..models.base import Model
from ..models.mixed import LAW, MixedLaws
from ..models.problem import Problem
from ..models.route import follow, select
from .mixed import solve_by_law
from .solution import STATUS_TYPE, Solution
from .validation import find_invalid


def elasticity_columns(model: Model) -> list[str]:
    if not model.problem.elasticities:
        return []
    prefixes = ["elasticity", "T_elasticity"] if "T" in model.variables else ["elasticity"]
    return [f"{prefix}_{name}" for prefix in prefixes for name in model.continuous]


def result_schema(model: Model) -> pa.Schema:
    """The columns of a result, apart from `scenario` and those copied from a table."""
    whole = {parameter.name for parameter in model.parameters if parameter.domain.whole}
    inputs = [parameter.name for parameter in model.inputs if parameter.name not in model.variables]
    names = [*inputs, *model.derived, *model.variables, *model.outputs, "error", "status"]
    types = dict.fromkeys(whole, pa.int64()) | {LAW: pa.string(), "status": STATUS_TYPE}
    return pa.schema([(name, types.get(name, pa.float64())) for name in names + elasticity_columns(model)])


class Solver:
    """Solves any rows of one problem whose parameters `given` have passed `check_parameters`."""

    def __init__(
        self,
        problem: Problem,
        given: Collection[str],
        device: str | Executor = "auto",
        precision: str = "float64",
    ) -> None:
        require_choice(precision, TOLERANCES, "precision")
        self.model = bind(problem, given)
        self.schema = result_schema(self.model)
        self.precision = precision
        self.executor = device if isinstance(device, Executor) else Executor(device)

    def solve(
        self, given: Columns, rows: int, advance: Callable[[float], None] = lambda rows: None
    ) -> Solution:
        """`given` holds, for each given parameter, a number or `rows` float64 values, NaN where missing.

        `advance` is told of progress in rows, batch by batch and from any thread.
        """
        inputs, executor = _inputs(self.model, given), self.executor.for_rows(rows)
        executor.tuning.count_scenarios(rows)
        if not isinstance(self.model, MixedLaws):
            return self._solve(self.model, inputs, rows, executor, advance)
        member = self.model.member

        def solve_law(law: str, columns: Columns, count: int) -> Solution:
            return self._solve(member(law), _inputs(member(law), columns), count, executor, advance)

        return solve_by_law(self.schema, inputs, rows, solve_law)

    def _solve(
        self,
        model: Model,
        inputs: dict[str, Any],
        rows: int,
        executor: Executor,
        advance: Callable[[float], None],
    ) -> Solution:
        invalid, reasons = find_invalid(model, inputs, rows)
        valid, life, schema = ~invalid, model.life, result_schema(model)
        derived = {name: np.full(rows, np.nan) for name in model.derived}
        if model.derivation:
            executor.run(model.derivation, inputs, select(valid), derived, "float64")
        columns = {**inputs, **derived, **model.settings}
        if life:
            # The kernels know only the scale.
            columns["scale"] = life.scale(inputs)
            np.copyto(derived["scale"], columns["scale"], where=valid)
            del columns[life.name]
            model = bind(model.problem, model.given - {life.name} | {"scale"})
        columns |= model.bounds(executor, columns, valid)
        outputs = [*model.variables, *model.outputs, "error", *elasticity_columns(model)]
        out = follow(executor, model.routes(columns), columns, valid, outputs, self.precision, advance)
        if infeasible := np.count_nonzero(out["status"] == np.int8(Status.INVALID)) - reasons.total():
            reasons[model.why_no_policy] = int(infeasible)
        elasticities = {name: out.pop(name) for name in elasticity_columns(model)}
        for name, values in elasticities.items():
            values[np.isinf(values) | np.isnan(columns[name.partition("elasticity_")[2]])] = np.nan
        if life and elasticities:
            elasticities = life.restate(elasticities, inputs)
        return Solution(schema, out | inputs | derived | elasticities, reasons)


def _inputs(model: Model, given: Columns) -> dict[str, Any]:
    return {p.name: np.asarray(given.get(p.name, p.default), dtype=float) for p in model.inputs}
