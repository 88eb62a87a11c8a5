"""Parameter checks: mistakes that refuse a whole study, and those that only make a row `invalid`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..kernels.parameters import Columns, Condition, Domain, Parameter
from ..messages import together
from ..models import bind
from ..models.base import Model, Ranges
from ..models.mixed import LAW, MixedLaws, law_of
from ..models.naming.hints import hints
from ..models.problem import Problem, Search


class MissingParameters(InputError):
    """`names` are all that are missing; the place is the first of them."""

    names: Sequence[str] = ()


def check_parameters(
    problem: Problem, fixed: Mapping[str, ArrayLike], per_row: Mapping[str, ArrayLike | None]
) -> None:
    """Refuse unknown and missing parameters, and `fixed` values that no row could use.

    `fixed` holds constants, axes and the ends of distributions. `per_row` holds table columns and arrays,
    with None where the values are not at hand; their bad values are left to `find_invalid`.
    """
    model = bind(problem, [*fixed, *per_row])
    declared = {parameter.name: parameter for parameter in model.parameters}
    if unknown := [name for name in [*fixed, *per_row] if name not in declared]:
        raise InputError(_explain_unknown(model, unknown), f"parameters.{unknown[0]}")
    known = {p.name: np.asarray(p.default) for p in model.inputs if p.name not in model.given}
    for name, values in fixed.items():
        known[name] = np.asarray(values, dtype=float)
        outside = known[name][~declared[name].domain.contains(known[name])]
        if outside.size:
            raise InputError(
                f"{outside[0]:g} is not allowed; give {declared[name].domain}", f"parameters.{name}"
            )
    with_rows = known | {name: np.asarray(values) for name, values in per_row.items() if values is not None}
    if isinstance(model, MixedLaws):
        for code in with_rows.get(LAW, ()):
            declared |= _needed_by(model, law_of(code))
    missing = [
        parameter
        for name, parameter in declared.items()
        if not (name in model.given or parameter.default is not None or parameter.optional)
        and (
            not parameter.needed_where or _at_extremes(parameter.needed_where, with_rows, unknown=False).any()
        )
    ]
    if missing:
        raise _refuse_missing(model, missing)
    for rule in model.rules:
        if rule.refuses and not _at_extremes(rule, known, unknown=True).any():
            raise InputError(rule.text, f"parameters.{rule.names[0]}")


def idle_parameters(problem: Problem, values: Mapping[str, ArrayLike | None]) -> list[str]:
    """Warnings of what is given in vain. `values` are as for `check_parameters`, which they have passed."""
    model = bind(problem, values)
    return list(model.idle(Ranges(model, values)))


def _needed_by(model: MixedLaws, law: str) -> dict[str, Parameter]:
    needed = (parameter for parameter in model.member(law).life_parameters if not parameter.optional)
    return {p.name: replace(p, meaning=f"{p.meaning}; some rows are {law}") for p in needed}


def _refuse_missing(model: Model, missing: Sequence[Parameter]) -> MissingParameters:
    first, names = missing[0], [parameter.name for parameter in missing]
    where = f", needed where {first.needed_where.text}" if first.needed_where else ""
    clauses = [f"is missing ({first.meaning}{where})", f"give {first.domain}"]
    if names[1:]:
        clauses.append(f"{together(names[1:])} {'are' if names[2:] else 'is'} missing too")
    error = MissingParameters(
        "; ".join(filter(None, [*clauses, model.advise(names)])), f"parameters.{names[0]}"
    )
    error.names = names
    return error


def _explain_unknown(model: Model, names: Sequence[str]) -> str:
    declared = [parameter.name for parameter in model.parameters if parameter.name != LAW]
    remedies = dict(zip(names, hints(names, model.problem.law, declared, model.given), strict=True))
    for name in names:
        remedy = f"unknown parameter; {remedies[name]}"
        if name in model.refused:
            remedy = f"model '{model.problem.model}' {model.refused[name]}"
        if name in Search.model_fields:
            remedy = "is a setting of the search; move it to [search], or in Python to search={…}"
        for policy in [policy for policy, variables in model.policies.items() if name in variables][:1]:
            remedy = f"policy '{model.problem.policy}' has no {name}; remove it, or set policy = '{policy}'"
            if name == "k" and "shape" in set(declared) - model.given:
                remedy += "; if it is the law's shape, write 'shape'"
        remedies[name] = remedy
    return "\n".join([remedies[names[0]], *(f"parameters.{name}: {remedies[name]}" for name in names[1:])])


def _at_extremes(condition: Condition, known: Columns, unknown: bool) -> NDArray[np.bool_]:
    """The condition at each combination of least and greatest values, or `unknown` without them."""
    if any(name not in known or known[name].size == 0 for name in condition.names):
        return np.asarray(unknown)
    ends = [
        [np.fmin.reduce(known[name], None), np.fmax.reduce(known[name], None)] for name in condition.names
    ]
    return np.asarray(condition.test(*np.meshgrid(*ends)))


def find_invalid(model: Model, columns: Columns, rows: int) -> tuple[NDArray[np.bool_], Counter[str]]:
    """Which rows cannot be solved, and how many for each reason. A row counts under its first."""
    invalid = np.zeros(rows, dtype=bool)
    reasons: Counter[str] = Counter()
    with np.errstate(all="ignore"):
        for reason, broken in _faults(model, columns):
            if np.any(broken) and (new := broken & ~invalid).any():
                reasons[reason] += int(new.sum())
                invalid |= new
    return invalid, reasons


def _faults(model: Model, columns: Columns) -> Iterator[tuple[str, Any]]:
    for parameter in model.parameters:
        needed = parameter.needed_where
        if needed is None and parameter.name not in columns:
            continue
        values = np.asarray(columns.get(parameter.name, np.nan))
        if _all_inside(parameter.domain, values):
            continue
        empty = np.isnan(values)
        yield f"{parameter.name} is missing", empty & needed.holds(columns) if needed else empty
        yield f"{parameter.name} is not {parameter.domain}", ~empty & ~parameter.domain.contains(values)
    for rule in model.rules:
        yield rule.text, np.logical_not(rule.holds(columns))


def _all_inside(domain: Domain, values: NDArray[np.float64]) -> bool:
    """The usual case, settled from the two ends without building a mask."""
    if values.size and not domain.whole:
        values = np.array([values.min(), values.max()])
    return bool(domain.contains(values).all())
