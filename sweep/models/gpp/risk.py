"""`max_p_failure`: a limit on the chance of a major failure in a cycle, as each row's own `T_max`."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...execution.executor import Executor
from ...kernels.gpp.risk_age import LIMIT, RISK_AGE, RiskAge
from ...kernels.laws.hazard import Law
from ...kernels.parameters import Columns, Domain, Parameter, Rule
from ..base import Model, Ranges
from ..problem import Problem
from ..route import Mask, select

MAX_P_FAILURE = Parameter(
    LIMIT,
    "The most that the chance of a major failure in a cycle may be",
    Domain(0, 1, open_low=True),
    optional=True,
    if_empty=1,
)
NO_DELAY = Rule(
    f"{LIMIT} cannot be met with a delay; set m and onset to 0, or remove the limit",
    (LIMIT, "m", "onset"),
    lambda limit, m, onset: (limit == 1) | (m + onset == 0),
)


def refuse_conflicts(problem: Problem) -> None:
    if problem.policy != "age":
        message = f"cannot be met under policy '{problem.policy}'; use policy 'age', or remove the limit"
        raise InputError(message, f"parameters.{LIMIT}")
    if problem.m_pmf is not None:
        raise InputError("cannot be met with a delay; remove m_pmf, or the limit", f"parameters.{LIMIT}")


def warnings(model: Model, ranges: Ranges) -> Iterator[str]:
    if ranges["p"] == (0, 0):
        yield f"{LIMIT} is unused: p is 0, so no failure is major; if every failure is, set p = 1"
    elif "T" in model.given:
        yield f"{LIMIT} does not move a T that is given; compare p_failure with it, or remove T"


def bounds(law: Law, executor: Executor, columns: Columns, valid: Mask) -> Columns:
    """The age at which the limit is reached, and the search's bounds. The limit overrides `T_min`."""
    found = {RISK_AGE: np.full(len(valid), np.nan)}
    executor.run(RiskAge(law), columns, select(valid), found, "float64")
    return found | {
        end: np.minimum(columns[end], found[RISK_AGE]) for end in columns.keys() & {"T_min", "T_max"}
    }
