"""The unit now in service: its parameters, and the passes that give `time_left`.

After n repairs, of which j did harm, the rest of a cycle is again a `gpp`: its hazard is 1 + θj times the
law's from the unit's age on, its θ is θ/(1 + θj), and it has m − n harmless repairs left, if any.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...execution.executor import EachRow
from ...execution.sharing import Shared, Split
from ...kernels.gpp.curve_source import GppCurveSource
from ...kernels.gpp.rising_time_left import RisingTimeLeft
from ...kernels.gpp.risk_age import RISK_AGE
from ...kernels.laws.aged import AGE, FACTOR, Aged
from ...kernels.laws.failure_free import failure_free_age
from ...kernels.laws.hazard import Law
from ...kernels.parameters import NON_NEGATIVE, Columns, Domain, Parameter
from ...kernels.renewal.curves.march import Reach
from ...kernels.renewal.curves.tabulation import Tabulation
from ...kernels.renewal.economy import Economy
from ...kernels.renewal.pricing.time_left import LATEST, TimeLeft
from ..base import Ranges
from ..problem import Problem
from ..route import Route, Step

CURRENT_AGE = Parameter("current_age", "Working age of the unit now in service", NON_NEGATIVE, optional=True)
CURRENT_FAILURES = Parameter(
    "current_failures", "Repairs that it has had; 0 if not given", Domain(0, whole=True), optional=True
)
PARAMETERS = (CURRENT_AGE, CURRENT_FAILURES)
OUTPUT = "time_left"
NAMES = (CURRENT_AGE.name, CURRENT_FAILURES.name, OUTPUT)

# Each reach with its slots. The curves begin so early that what comes before ties with replacing now.
_REACHES = (
    (Reach(first_clock=1e-11, tightness=0.1), 0),
    (Reach(first_clock=1e-20, largest=1e30, negligible=1e-15, tightness=1e-3), 320),
    (Reach(first_clock=1e-20, largest=np.inf, negligible=1e-15, tightness=1e-3), 2048),
    # For a best time so late that the discount has left next to nothing of it.
    (Reach(first_clock=1e-20, largest=np.inf, negligible=0.0, tightness=1e-3), 2048),
)


def refuse_conflicts(problem: Problem, given: Collection[str]) -> None:
    """`given` has a parameter of the unit in service."""
    if CURRENT_AGE.name not in given:
        raise InputError(
            "needs current_age beside it; give that, or remove this", "parameters.current_failures"
        )
    conflicts = {
        f"policy '{problem.policy}'": (problem.policy != "age", "use policy 'age'"),
        "onset": ("onset" in given, "remove onset"),
        "m_pmf": (problem.m_pmf is not None, "give m in its place"),
        "formula = 'published'": (problem.formula == "published", "use formula = 'exact'"),
    }
    for other, (conflicts_with_it, remedy) in conflicts.items():
        if conflicts_with_it:
            message = f"no time_left can be given with {other}; {remedy}, or remove or rename current_age"
            raise InputError(message, "parameters.current_age")


def warnings(given: Collection[str], ranges: Ranges) -> Iterator[str]:
    if CURRENT_FAILURES.name not in given and ranges["theta"][1] > 0 and ranges["p"][0] != 1:
        yield "time_left is for a unit that was never repaired; give current_failures, or 0 if that is so"


def by_description(route: Route, columns: Columns) -> Iterator[Route]:
    """A row with an empty cell for its unit in service takes every step but that for the time left."""
    is_empty = np.isnan(columns[CURRENT_AGE.name] + columns.get(CURRENT_FAILURES.name, 0.0))
    if is_empty.any():
        others = tuple(each for each in route.steps if each.output != OUTPUT)
        yield route._replace(rows=route.rows & is_empty, steps=others)
        route = route._replace(rows=route.rows & ~is_empty)
    yield route


def step(source: GppCurveSource, economy: Economy, columns: Columns) -> Step:
    """`source` is that of a new unit."""
    rises, aged = source.law.traits.rises(columns), Tabulation(replace(source, law=Aged(source.law)))
    fast = [rising_pass(source.law, economy)] * bool(np.any(rises))
    general = (
        Shared(aged, TimeLeft(economy), partial(_split, source.law, reach), slots)
        for reach, slots in _REACHES
    )
    return Step(OUTPUT, (*fast, *general), is_required=True)


def rising_pass(law: Law, economy: Economy) -> EachRow:
    return EachRow(RisingTimeLeft(law, economy), partial(_for_rising, law))


@np.errstate(all="ignore")
def _rest_of_cycle(law: Law, columns: Columns) -> Columns:
    age, repairs, m = columns[CURRENT_AGE.name], columns.get(CURRENT_FAILURES.name, 0.0), columns["m"]
    factor, rest = 1 + columns["theta"] * np.maximum(repairs - m, 0), {"log_scale": 0.0}
    if RISK_AGE in columns:
        rest[LATEST] = np.maximum(columns[RISK_AGE] - age, 0)
    if (free := failure_free_age(law, columns)) is not None:
        age, rest["free_age"] = np.maximum(age - free, 0), np.maximum(free - age, 0)
    changed = {"theta": columns["theta"] / factor, "m": np.maximum(m - repairs, 0)}
    return {**columns, **rest, **changed, AGE.name: age, FACTOR.name: factor}


def _for_rising(law: Law, columns: Columns) -> Columns:
    rest = _rest_of_cycle(law, columns)
    return {**rest, "rises": law.traits.rises(rest) & ((rest["m"] == 0) | (rest["theta"] == 0))}


def _split(law: Law, reach: Reach, columns: Columns) -> Split:
    rest = {**_rest_of_cycle(law, columns), **reach.columns}
    return Split(rest, rest, np.uint8(128) * (rest["p"] > 0))
