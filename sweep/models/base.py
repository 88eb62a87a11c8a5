"""What a model tells the solver: its parameters, its outputs, and which kernels solve which rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..execution.executor import Executor
from ..kernels.base import Kernel
from ..kernels.parameters import Columns, Parameter, Rule
from ..messages import together
from .laws.lives import StatedLife
from .problem import COUNT_LIMIT, Problem
from .route import Mask, Pass, Route, Step


class Ranges:
    """The least and the greatest value of each parameter, worked out when asked for. NaN if it has none."""

    def __init__(self, model: "Model", values: Mapping[str, Any]) -> None:
        self._values = {parameter.name: parameter.default for parameter in model.inputs} | dict(values)

    def __getitem__(self, name: str) -> tuple[float, float]:
        values = np.asarray(self._values.get(name), dtype=float)
        return np.fmin.reduce(values, None, initial=np.nan), np.fmax.reduce(values, None, initial=np.nan)


class Model(ABC):
    """A problem bound to the names that its study gives. The docstring's first line is its summary."""

    # Each policy's variables; the first policy is the default.
    policies: ClassVar[Mapping[str, tuple[str, ...]]]
    # Outputs after the policy variables and before `error` and `status`. A study's settings may add some.
    outputs: tuple[str, ...]
    # The parameters of discounting and downtime that the study gives.
    economics: frozenset[str] = frozenset()
    # Whether it refuses the laws that are built from others.
    plain_laws_only: ClassVar[bool] = False
    # Parameters of other models that a user may expect it to take, and what to do about each.
    refused: ClassVar[Mapping[str, str]] = {}

    def __init__(self, problem: Problem, given: Collection[str] = ()) -> None:
        self.problem = problem
        self.given = frozenset(given)

    @classmethod
    @abstractmethod
    def complete(cls, problem: Problem, law_column: bool) -> Problem:
        """Refuse settings that this model does not take. With `law_column`, a table may name the laws."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Every parameter that may be given, policy variables included."""

    @abstractmethod
    def routes(self, columns: Columns) -> Iterable[Route]: ...

    @abstractmethod
    def describe(self, ranges: Ranges) -> str:
        """The problem in a sentence or two, for a user to compare with the one that was meant."""

    def bounds(self, executor: Executor, columns: Columns, valid: Mask) -> Columns:
        """Limits on the policy that differ by row, as columns for the routes."""
        return {}

    def elasticity_steps(self, passes: Iterable[Pass], witness: str = "cost_planned") -> tuple[Step, ...]:
        """The step for elasticities, if they are wanted. A row has them once it has that of `witness`."""
        return (Step(f"elasticity_{witness}", tuple(passes)),) * self.problem.elasticities

    def idle(self, ranges: Ranges) -> Iterable[str]:
        """A warning for each thing given that has no effect, because another was left at its default."""
        return ()

    def advise(self, missing: Collection[str]) -> str:
        """What else may be wrong when those parameters are missing."""
        return ""

    @property
    def why_no_policy(self) -> str:
        """The reason for a row that obeys the rules, and that a kernel then finds `invalid`."""
        return "no policy is feasible"

    @property
    def life(self) -> StatedLife | None:
        """The life that is given in place of the law's scale."""
        return None

    @property
    def rules(self) -> tuple[Rule, ...]:
        return ()

    @property
    def settings(self) -> dict[str, float]:
        """Numbers that kernels read from a row although they are no parameters."""
        return {}

    @property
    def derived(self) -> tuple[str, ...]:
        """Parameters that follow from the given ones."""
        return ()

    @property
    def derivation(self) -> Kernel | None:
        """The kernel that computes `derived`, apart from the scale."""
        return None

    @property
    def variables(self) -> tuple[str, ...]:
        return self.policies[self.problem.policy]

    @property
    def optimised(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables if name not in self.given)

    @property
    def inputs(self) -> tuple[Parameter, ...]:
        """The parameters that have a value: given, or by default."""
        return tuple(p for p in self.parameters if p.name in self.given or p.default is not None)

    @property
    def continuous(self) -> tuple[str, ...]:
        """The parameters that have elasticities."""
        return tuple(p.name for p in self.inputs if not p.domain.whole and p.name not in self.variables)


def describe_policy(model: Model, rule: str) -> str:
    """`rule` says when the system is replaced."""
    given = [name for name in model.variables if name in model.given]
    clauses = []
    if given:
        clauses.append(f"{together(given)} {'are' if given[1:] else 'is'} given, not optimised")
    if chosen := model.optimised:
        aim = "greatest availability" if model.problem.objective else "least cost rate"
        clauses.append(f"{together(chosen)} {'are' if chosen[1:] else 'is'} optimised for the {aim}")
    return f"Replace {rule}: {'; '.join(clauses)}."


def refuse_settings(problem: Problem, *places: str) -> None:
    """Refuse any of the dotted keys `places` that is set, since the model would ignore it."""
    for place in places:
        value: Any = problem
        for key in place.split("."):
            value = getattr(value, key)
        if value is not None:
            raise InputError(f"model '{problem.model}' does not take this key; remove it", place)


def count_capacities(counts: Any, smallest: int) -> Iterator[tuple[int, Any]]:
    """Group given counts by the grid length that holds them, so that few kernels serve every count."""
    smaller, capacity = 0, smallest
    while smaller < COUNT_LIMIT:
        yield capacity, np.logical_and(counts > smaller, counts <= capacity)
        smaller, capacity = capacity, min(capacity * 4, COUNT_LIMIT)
