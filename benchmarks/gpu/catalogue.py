"""The programs of every kernel that can run on a GPU, found without compiling or running any.

Fitting and the simulator's clock are left out: the host steers them step by step.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from sweep.execution.executor import EachRow, Executor
from sweep.execution.programs import Program
from sweep.execution.sharing import Shared
from sweep.kernels.gpp.keeping import Keeping
from sweep.kernels.gpp.risk_age import RiskAge
from sweep.kernels.laws.next_failure import FROM, UNTIL, WAIT, CumulativeHazard, NextFailure
from sweep.kernels.laws.plain import LAWS
from sweep.kernels.parameters import Columns
from sweep.kernels.periods.in_service import KeepingPeriod
from sweep.kernels.periods.unit import Failures
from sweep.kernels.renewal.economy import Economy
from sweep.models import bind, define_problem

from ..speed.workloads import WORKLOADS


class Entry(NamedTuple):
    """One scenario. Its needed parameters are all 2, apart from those in `values`."""

    settings: Mapping[str, Any]
    values: Mapping[str, float] = {}
    # Whether to list all its passes, or only the first.
    whole: bool = False


_GPP = {"model": "gpp", "law": "weibull"}
_AGE_COUNT, _COUNT = ({**_GPP, "policy": policy} for policy in ("age_count", "count"))
_HARM = {"p": 0.5, "theta": 0.5}
_ECONOMICS = {"discount_rate": 0.1, "downtime_failure": 0.1}
_COUNTS = {"process": "arithmetico_geometric", "elasticities": True}
_PERIODS = {"model": "periods", "elasticities": True}
_PARTS = [{"law": "weibull", "shape": 2, "scale": "life"}, {"law": "gamma", "shape": 2, "scale": 3}]
_PARTS[1] |= {"failure_free_age": 1}
# An element whose transitions share no clock is solved by collocation.
_MOVES = [{"from": 2, "to": 1, "law": "weibull", "shape": "wear", "scale": 1}]
_MOVES += [{"from": 1, "to": 0, "law": "lognormal", "shape": 0.5, "scale": 4}]
_ELEMENT = {"performance": [0, 2, 3], "transitions": _MOVES}
_SYSTEM = {"structure": {"parallel": ["a", "b"]}, "elements": {"a": _ELEMENT, "b": _ELEMENT}}

ENTRIES = {
    "age": Entry(_GPP | {"elasticities": True}, _HARM, whole=True),
    "age, p = 0": Entry(_GPP | {"search": {"optimizer": "lbfgs", "T_max": 1}}),
    "age, adam": Entry(_GPP | {"search": {"optimizer": "adam"}, "formula": "published"}, _HARM),
    "given age": Entry(_GPP, {"T": 1, "repair_cost_mean": 2, "repair_cost_sd": 1, "p": 0.5}, whole=True),
    "age, m": Entry(_GPP, _HARM | {"m": 2}),
    "age_count, m": Entry(_AGE_COUNT, _HARM | {"m": 2}, whole=True),
    "age_count, onset": Entry(_AGE_COUNT, _HARM | {"onset": 1}),
    "count": Entry(_COUNT, _HARM),
    "count, m_pmf": Entry(_COUNT | {"m_pmf": [0.5, 0.5]}, _HARM | {"k": 3}),
    "economics": Entry(_GPP, _HARM | _ECONOMICS | {"current_age": 1}, whole=True),
    "economics, θ = 0": Entry(_GPP, {"discount_rate": 0.1}),
    **{law: Entry({"model": "gpp", "law": law}, _HARM) for law in LAWS},
    "competing": Entry(_GPP | {"law": "competing", "components": _PARTS}, _HARM),
    "mixture": Entry(
        _GPP | {"law": "mixture", "components": [part | {"weight": 1} for part in _PARTS]}, _HARM
    ),
    "multistate": Entry(WORKLOADS["multistate"].settings, _HARM),
    "multistate, unlike laws": Entry(_GPP | {"law": "multistate", "system": _SYSTEM}, _HARM),
    "virtual_age": Entry({"model": "virtual_age", "law": "weibull"}, {"age_kept": 0.5}, whole=True),
    "virtual_age, given age": Entry(
        {"model": "virtual_age", "law": "weibull"}, {"age_kept": 0, "T": 1}, True
    ),
    "monotone": Entry(_COUNTS | {"model": "monotone"}, whole=True),
    "periods": Entry(
        _PERIODS | {"law": "weibull"}, _HARM | {"current_age": 1, "max_p_failure": 0.5}, whole=True
    ),
    "periods, no failures": Entry(_PERIODS),
    "periods, block": Entry(_PERIODS | {"policy": "block", "law": "lognormal"}, whole=True),
    "standby": Entry(_COUNTS | {"model": "standby"}, whole=True),
}


class Listing(NamedTuple):
    """A kernel, with a pass that uses it and a row for that pass."""

    kernel: Any
    within: EachRow | Shared
    columns: Columns

    def program(self, executor: Executor, precision: str) -> Program:
        """At its largest batch."""
        each = self.within
        if isinstance(each, EachRow):
            return executor.program(self.kernel, each.prepare(self.columns), precision)
        split = each.split(self.columns)
        making = each.making(executor, split, precision)
        if self.kernel == each.maker:
            return making
        with making.context():
            curves = jax.eval_shape(making.function(), *making.arguments())
        return each.pricing(making, split, curves, each.tile(executor))


def _passes(entry: Entry) -> Iterator[tuple[Any, Columns]]:
    problem = define_problem(entry.settings)
    needed = {p.name for p in bind(problem, entry.values).parameters if p.default is None and not p.optional}
    model = bind(problem, needed | {*entry.values})
    row = {p.name: 2.0 if p.default is None else p.default for p in model.inputs}
    row |= dict.fromkeys(model.derived, 2.0) | model.settings | dict(entry.values)
    columns = {name: np.asarray(value, float) for name, value in row.items()}
    route = next(route for route in model.routes(columns) if np.any(route.rows))
    yield from ((each, columns) for each in route.passes[: None if entry.whole else 1])
    if entry.whole:
        solved = dict.fromkeys((*model.variables, "status", "cost_rate"), np.asarray(2.0)) | columns
        later = [each for step in route.steps for each in step.passes]
        yield from ((each, solved) for each in later)
        if model.derivation:
            yield EachRow(model.derivation), columns


def listings(entries: Mapping[str, Entry] = ENTRIES) -> dict[str, Listing]:
    """Each distinct kernel, under a name."""
    asked = dict.fromkeys(("shape", "scale", FROM, WAIT, UNTIL), np.asarray(2.0))
    passes = [(label, *each) for label, entry in entries.items() for each in _passes(entry)]
    passes.append(("forecast", EachRow(NextFailure(LAWS["gamma"])), asked))
    keeping = Keeping(LAWS["weibull"], Economy(discounts=True, stops=True), delayed=True)
    passes.append(("plan", EachRow(keeping), dict.fromkeys(keeping.inputs, np.asarray(2.0))))
    for kernel in (
        KeepingPeriod(Failures(LAWS["weibull"], harms=True)),
        CumulativeHazard(LAWS["gamma"]),
        RiskAge(LAWS["gamma"]),
    ):
        passes.append(("by itself", EachRow(kernel), dict.fromkeys(kernel.inputs, np.asarray(2.0))))
    found: dict[str, Listing] = {}
    for label, each, columns in passes:
        each = getattr(each, "exact", each)
        # A pass of any other kind only runs some of these.
        for kernel in [getattr(each, part) for part in ("kernel", "pricer") if hasattr(each, part)]:
            if all(kernel != other.kernel for other in found.values()):
                name = f"{label}: {type(kernel).__name__}"
                earlier = sum(other.startswith(name) for other in found)
                found[f"{name} {earlier + 1}" if earlier else name] = Listing(kernel, each, columns)
    return found
