"""A run's scenarios with their policy set free: each one's optimum, and its cost under any other."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...execution.devices import settle_kind
from ...execution.executor import Executor
from ...models import bind
from ...models.gpp import in_service
from ...models.gpp.risk import MAX_P_FAILURE
from ...models.periods.model import SUCCESSOR, Periods
from ...models.problem import COUNT_LIMIT, Problem
from ...numeric import Floats, Indices
from ...solving.solution import Solution
from ...solving.solver import Solver
from ..columns.factors import factors_of
from ..columns.outputs import as_floats, read_output

if TYPE_CHECKING:
    from ...runs import Run

# The most rows that are solved in one call.
CHUNK = 2**18


class Own(Enum):
    """The keys of the columns that an analysis adds to rows. No name of a user's is one of them."""

    GROUP = "the group's number"
    LEAST = "the cost of the row's optimum"
    SCORE = "by which rows are ranked"


# The types of pandas know of no such keys.
GROUP: Any = Own.GROUP
LEAST: Any = Own.LEAST
SCORE: Any = Own.SCORE


def with_column(rows: pd.DataFrame, key: Own, values: Any) -> pd.DataFrame:
    rows = rows.copy(deep=False)
    rows[key] = values
    return rows


# A column, and what turns its cells into the numbers of their groups.
Grouping = tuple[str, Callable[[pa.ChunkedArray], Indices]]


class Policy(NamedTuple):
    """Replace at failure number `failures` or at `age`. One that is not being chosen stays at its default."""

    failures: int = 1
    age: float = math.inf


class Priced(NamedTuple):
    """`costs` are what is minimised, and inf where a row cannot follow its policy."""

    costs: Floats
    solution: Solution


class RunPricer:
    """Rows are data frames indexed by scenario: the varying parameters, and the optimum as in the results.

    `variables` are the policy variables to choose. Those that the study varied are `freed`; one that it held
    constant stays so, unless nothing else is left to choose.
    """

    def __init__(self, run: "Run", device: str = "auto") -> None:
        self.run, study = run, run.study
        self.model = bind(study.problem, study.given)
        every = self.model.variables
        self.variables = tuple(name for name in every if name not in study.constants) or every
        self.freed = tuple(name for name in self.variables if name in study.given)
        self.count_name = next((name for name in self.variables if name != "T"), None)
        self.problem = self._problem()
        given = [name for name in study.given if name not in self.freed]
        # The unit in service is no part of a policy's cost, and its time left is dear to find.
        self.has_time_left = in_service.OUTPUT in study.results
        self.in_periods = isinstance(self.model, Periods)
        self.limits_risk = bool(getattr(self.model, "limits_risk", False))
        unpriced = (*in_service.NAMES, *[SUCCESSOR.name] * self.in_periods) * self.has_time_left
        self._unpriced = (*unpriced, *[MAX_P_FAILURE.name] * self.limits_risk)
        self._found = [*self.variables, study.aim, "cycle_length", *[in_service.OUTPUT] * self.has_time_left]
        self.varying = [name for name in given if name not in study.constants]
        self._constants = {name: study.constants[name] for name in given if name in study.constants}
        self._repeating = [f for f in factors_of(study) if f.kind == "axis" and f.parameters[0] in self.freed]
        self.executor = Executor(settle_kind(device, study.size))
        self._solvers: dict[frozenset[str], Solver] = {}

    def _problem(self) -> Problem:
        problem: Problem = self.run.study.problem
        search = problem.search
        if self.count_name in self.freed and not (search.k_max or search.N_max):
            blocks = read_output(self.run, str(self.count_name))
            largest = max(block.max(where=block <= COUNT_LIMIT, initial=search.max_count) for block in blocks)
            search = search.model_copy(update={f"{self.count_name}_max": int(largest)})
        return problem.model_copy(update={"elasticities": False, "search": search})

    def _scenarios(self, extra: Sequence[str], grouping: Grouping | None) -> Iterator[pd.DataFrame]:
        """The parameters and `extra` columns of each scenario once, however many policies the run gave it."""
        names = [*self.varying, *extra]
        for batch in self.run.batches(["scenario", *names, *(grouping or ())[:1]]):
            for start in range(0, batch.num_rows, CHUNK):
                piece = batch.slice(start, CHUNK)
                numbers = piece.column("scenario").to_numpy()
                columns = {name: as_floats(piece.column(name)) for name in names}
                groups = grouping[1](piece.column(grouping[0])) if grouping else np.zeros(len(piece), np.intp)
                rows = pd.DataFrame({**columns, GROUP: groups}, numbers, copy=False)
                for factor in self._repeating:
                    rows = rows[rows.index // factor.stride % factor.levels == 0]
                if len(rows):
                    yield rows

    def optima(self, grouping: Grouping | None) -> Iterator[pd.DataFrame]:
        """Scenarios with their optimal policy, `cycle_length` and `LEAST`, which are NaN if unsolved."""
        aim = self.run.study.aim
        blocks = self._scenarios(() if self.freed else self._found, grouping)
        for rows in map(self.optimise, blocks) if self.freed else blocks:
            rows = rows.fillna({"N": 0}) if self.in_periods else rows
            yield with_column(rows.drop(columns=aim), LEAST, self.as_cost(rows[aim].to_numpy()))

    def as_cost(self, aim: Floats) -> Floats:
        """What is minimised, from the output that is optimised; and back. For availability, the time lost."""
        return 1 - aim if self.problem.objective else aim

    def optimise(self, rows: pd.DataFrame) -> pd.DataFrame:
        columns = {name: rows[name].to_numpy() for name in self.varying}
        solution = self.solve(self._constants | columns, len(rows))
        return rows.assign(**{name: solution.column(name) for name in self._found})

    def solve(self, given: dict[str, Any], rows: int) -> Solution:
        names = frozenset(given)
        if names not in self._solvers:
            self._solvers[names] = Solver(self.problem, names, self.executor)
        return self._solvers[names].solve(given, rows)

    def values(self, rows: pd.DataFrame, name: str) -> Floats:
        """Of one parameter in those rows, whether it varies or not."""
        default: Any = next(p.default for p in self.model.inputs if p.name == name)
        return np.zeros(len(rows)) + self.parameters(rows, np.arange(len(rows))).get(name, default)

    def parameters(self, rows: pd.DataFrame, places: Indices) -> dict[str, Any]:
        """Those that the study gives, of the rows at `places`."""
        return self._constants | {name: rows[name].to_numpy()[places] for name in self.varying}

    def paired(
        self,
        rows: pd.DataFrame,
        places: Indices,
        counts: Floats,
        ages: Floats,
        changed: Mapping[str, float] = {},
    ) -> Priced:
        """The rows at `places`, each under its own policy, and with any parameters `changed`."""
        columns = self.parameters(rows, places) | dict(changed)
        counts = np.where(counts > 0, counts, np.inf) if self.in_periods else counts
        columns |= {name: ages if name == "T" else counts for name in self.variables}
        solution = self.solve({n: v for n, v in columns.items() if n not in self._unpriced}, len(places))
        costs = self.as_cost(solution.column(self.run.study.aim))
        return Priced(np.where(np.isnan(costs), np.inf, costs), solution)

    def costs(self, row: pd.DataFrame, policies: Sequence[Policy]) -> Floats:
        """Of each policy in one row."""
        counts, ages = np.array(policies, dtype=float).T.copy()
        return self.paired(row, np.zeros(len(policies), np.intp), counts, ages).costs
