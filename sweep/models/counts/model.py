"""The `monotone` and `standby` models, which replace at a count N of failures."""

from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...errors import require_choice
from ...execution.executor import EachRow
from ...kernels.counts.monotone import OneUnit
from ...kernels.counts.search import Counted, CountElasticities, CountKernel
from ...kernels.counts.standby import TwoUnits
from ...kernels.counts.trends import PROCESSES, ZERO_TIME_SLACK, Trend
from ...kernels.parameters import NON_NEGATIVE, POSITIVE, REAL, Columns, Domain, Parameter, Rule
from ..base import Model, Ranges, describe_policy, refuse_settings
from ..problem import COUNT_LIMIT, Problem
from ..route import Route

COSTS = (
    Parameter("repair_cost_rate", "Cost of one unit of repair time", NON_NEGATIVE),
    Parameter("reward_rate", "Reward for one unit of working time", NON_NEGATIVE),
    Parameter("cost_planned", "Cost of a replacement", NON_NEGATIVE),
)
COUNT = Domain(1, COUNT_LIMIT, whole=True)
TIMES = {"up": "up time", "down": "repair time"}


def _never_negative(lead: int, step: Any, first: Any, ratio: Any, count: Any = 1) -> Any:
    """Whether first / ratio^j ≥ j·step for each j below `count` + `lead`."""
    last = count + lead - 1
    with np.errstate(all="ignore"):
        log_ratio = np.log(ratio)
        # The log of the two sides' quotient is convex in j, so only its lowest point needs a look.
        lowest = np.where(log_ratio < 0, -1 / log_ratio, np.inf)
        sides = [np.clip(j, 1, last) for j in (np.floor(lowest), np.ceil(lowest))]
        clearance = np.log(first / step) - np.maximum(*(j * log_ratio + np.log(j) for j in sides))
    return (step <= 0) | (last < 1) | (clearance >= -ZERO_TIME_SLACK)


class CountModel(Model):
    """What the two models share: the processes, the costs and the search over N."""

    policies: ClassVar = {"count": ("N",)}
    outputs = ("cost_rate", "cycle_cost", "cycle_length", "availability")
    # The parameter, after `up_` or `down_`, that holds a sequence's first value.
    first: ClassVar[str]
    # A cycle has N + `lead` up times, and one repair time fewer.
    lead: ClassVar[int]
    # When the system is replaced, and what a failure does, in words.
    rule: ClassVar[str]
    failure: ClassVar[str]

    @classmethod
    def complete(cls, problem: Problem, law_column: bool) -> Problem:
        refuse_settings(problem, "law", "system", "m_pmf", "search.T_min", "search.T_max", "search.k_max")
        refuse_settings(problem, "components", "objective")
        require_choice(problem.process, PROCESSES, "process")
        return problem

    def describe(self, ranges: Ranges) -> str:
        process = str(self.problem.process).replace("_", " ")
        return f"{describe_policy(self, self.rule)} {self.failure}; the times follow the {process} process."

    @property
    def published(self) -> bool:
        return self.problem.formula == "published"

    @property
    def process(self) -> Trend:
        return Trend(str(self.problem.process), self.published and self.problem.process == "partial_product")

    @property
    def settings(self) -> dict[str, float]:
        return {"N_max": self.problem.search.max_count}

    def trend(self, side: str) -> tuple[Parameter, Parameter]:
        time = TIMES[side]
        step = f"Fall in the {time} at each repair (arithmetico_geometric only)"
        return (
            Parameter(f"{side}_ratio", f"Ratio of the process: above 1, the {time}s shrink", POSITIVE),
            Parameter(f"{side}_step", step, REAL, 0 if self.process.has_step else None, optional=True),
        )

    @property
    def rules(self) -> tuple[Rule, ...]:
        if not self.process.has_step:
            remedy = "needs process = 'arithmetico_geometric'; set that, or remove the step"
            steps = [name for name in ("up_step", "down_step") if name in self.given]
            return tuple(Rule(f"{name} {remedy}", (name,), lambda step: step == 0) for name in steps)
        count = ("N",) if "N" in self.given else ()
        return tuple(
            Rule(
                f"{'N' if count else 'every N'} needs a negative {TIMES[side]}",
                (f"{side}_step", f"{side}_{self.first}", f"{side}_ratio", *count),
                partial(_never_negative, lead),
                refuses=False,
            )
            for side, lead in (("up", self.lead), ("down", self.lead - 1))
        )

    def route(self, quick: Counted, careful: Counted) -> Route:
        passes = (
            EachRow(CountKernel(quick, settles_ties=False)),
            EachRow(CountKernel(careful, settles_ties=True)),
        )
        return Route(
            True, passes, self.elasticity_steps([EachRow(CountElasticities(careful, self.continuous))])
        )


class Monotone(CountModel):
    """One unit whose up times shrink and whose repair times grow, replaced at the N-th failure."""

    first, lead = "mean", 0
    rule, failure = "the unit at its N-th failure", "Each earlier failure is repaired"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("up_mean", "Mean of the first up time", POSITIVE),
            *self.trend("up"),
            Parameter("down_mean", "Mean of the first repair time", NON_NEGATIVE),
            *self.trend("down"),
            *COSTS,
            Parameter("replacement_time", "Mean time that a replacement takes", NON_NEGATIVE, 0),
            Parameter("N", "Replace at this failure", COUNT, optional=True),
        )

    def routes(self, columns: Columns) -> Iterable[Route]:
        return [self.route(OneUnit(self.process), OneUnit(self.process))]


class Standby(CountModel):
    """Two units in cold standby with one repairer, replaced once the first has had N repairs and fails."""

    first, lead = "scale", 1
    rule = "both units when the first fails after N repairs"
    failure = "A failed unit is repaired while the other works"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        times = (
            parameter
            for side, time in TIMES.items()
            for parameter in (
                Parameter(f"{side}_shape", f"Weibull shape of the {time}s", POSITIVE),
                Parameter(f"{side}_scale", f"Weibull scale of the first {time}", POSITIVE),
                *self.trend(side),
            )
        )
        return (*times, *COSTS, Parameter("N", "Repairs of unit 1 in a cycle", COUNT, optional=True))

    def routes(self, columns: Columns) -> Iterable[Route]:
        quick, careful = (0, 0) if self.published else (96, 512)
        return [self.route(TwoUnits(self.process, quick), TwoUnits(self.process, careful))]
