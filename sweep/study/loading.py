"""From a study file or dict to a `Study`, refusing every mistake that can be seen before any work."""

import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, suggest
from ..kernels.parameters import Domain
from ..models import bind, define_problem
from ..models.naming.hints import supplies
from ..models.problem import LATER_KEYS, Problem
from ..solving.validation import check_parameters, idle_parameters
from ..tables import StoredTable, Table
from ..tables.options import TableOptions
from . import limits
from .account import give_account
from .axes import Axis, parse_axis, parse_number
from .by_age import with_by_age
from .columns import Given, parameter_domains, read_table
from .design import Design
from .distributions import Distribution, parse_distribution
from .fitted import DRAW
from .lines import line_of
from .records import Record, canonical
from .sources import parse_toml, plain_data, read_text
from .study import Study
from .units import Units

_OWN_KEYS = ("parameters", "design", "scenarios", "fit", *Units.model_fields)
_TOP_KEYS = (*Problem.model_fields, *_OWN_KEYS)


def load_study(source: str | os.PathLike[str] | Mapping[str, Any], begun: Record | None = None) -> Study:
    """Read and validate a study. A dict's table is relative to the working folder, a file's to the file.

    `begun` is the record of its table in a run that is to be resumed.
    """
    if isinstance(source, Mapping):
        return _build(plain_data(source), "study", Path(), begun)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"should be the path of a TOML file or a dict, not {type(source).__name__}", "study")
    path = Path(os.path.expanduser(source))
    text = read_text(path)
    try:
        return _build(plain_data(parse_toml(text, path)), path.stem, path.parent, begun)
    except InputError as error:
        if error.source:
            raise
        line = line_of(text, error.place)
        raise InputError(error.message, error.place, f"{path}, line {line}" if line else str(path)) from None


def _build(settings: dict[str, Any], name: str, folder: Path, begun: Record | None) -> Study:
    entries = settings.get("parameters", {})
    _check_layout(settings, entries)
    shared = {key: value for key, value in settings.items() if key not in _OWN_KEYS}
    shared, unread = with_by_age(shared, folder)
    problem = define_problem(shared, law_column="scenarios" in settings and "fit" not in settings)
    constants, axes, distributions = _parse_parameters(entries)
    study = Study(name, problem, constants, axes, distributions, _parse_design(settings, distributions), None)
    study.units = Units.parse({key: settings.get(key) for key in Units.model_fields})
    study.warnings += unread
    _check_size(study)
    varied: dict[str, Axis | Distribution] = {**axes, **distributions}
    fixed = {key: varied[key].witnesses() if key in varied else constants[key] for key in entries}
    domains = parameter_domains(problem, entries)
    for key, distribution in distributions.items():
        study.warnings += _check_draws(distribution, domains.get(key), f"parameters.{key}")
    fitted: dict[str, ArrayLike | None] = {}
    if "fit" in settings:
        # Imported only here, since it would slow the start of every other run.
        from . import fit_loading

        fit = fit_loading.add_fit(study, settings["fit"], entries, folder, settings.get("scenarios"))
        fitted, problem = fit_loading.witnesses(fit), study.problem
    values: dict[str, ArrayLike | None] = {**fixed, **fitted}
    scanner = None
    if "scenarios" in settings:
        stored = StoredTable(TableOptions.of(settings["scenarios"]), folder)
        rename = _take_run(study, stored, values) if stored.run else {}
        given, taken = Given(problem, fixed, fitted, fitted), [DRAW] if study.fit else []
        scanner, contents, notes, warnings = read_table(stored, given, rename, taken=taken, begun=begun)
        study.table = Table.of(scanner, contents, folder)
        study.notes += notes
        study.warnings += warnings
        values |= contents.ends
        if study.fit:
            fit_loading.join_table(study, study.table, scanner.label)
    else:
        check_parameters(problem, fixed, fitted)
    _check_size(study)
    study.idle = idle_parameters(problem, values)
    study.account = give_account(bind(problem, values), values, scanner)
    if study.fit:
        study.account.append(fit_loading.describe_fit(study.fit))
        study.warnings += fit_loading.misuses(study.fit, problem, values)
    return study


def _take_run(study: Study, stored: StoredTable, entries: Collection[str]) -> dict[str, str]:
    """New names for the run's inputs that the study gives anew, since a run's columns cannot be edited."""
    assert stored.run is not None
    rename, before, now = {}, stored.run.problem, study.problem.model_dump()
    for name in stored.run.parameters:
        if supplies(entries, name) and name not in stored.options.rename:
            rename[name] = f"previous_{name}"
            while rename[name] in stored.run.headers:
                rename[name] = f"previous_{rename[name]}"
            study.notes.append(
                f"{stored.label}: the study replaces its {name}, which is copied as {rename[name]}"
            )
    for key in ("law", "process", "m_pmf", "components", "objective", "by_age"):
        if key in before and canonical(now[key]) != before[key]:
            study.warnings.append(f"{stored.label} had {key} = {before[key]!r:.80}, and this study does not")
    return rename


def _check_layout(settings: dict[str, Any], entries: Any) -> None:
    """Refuse unknown keys at the top, and keys on the wrong side of the `[parameters]` line."""
    for key, value in settings.items():
        if key not in _TOP_KEYS:
            remedy = suggest(key, _TOP_KEYS)
            if key in Design.model_fields:
                remedy = "it belongs under [design]"
            elif isinstance(value, int | float | list) and not isinstance(value, bool):
                remedy = f"if it is a parameter, move it under [parameters]; otherwise {remedy}"
            raise InputError(f"unknown key; {remedy}", key)
    if not isinstance(entries, dict):
        raise InputError("should be a table: write [parameters], then one parameter a line", "parameters")
    for section, keys in settings.items():
        for key in keys if isinstance(keys, dict) else ():
            if _is_misplaced(section, key, keys[key]):
                raise InputError(
                    "belongs at the top of the study; move it above the first [table]", f"{section}.{key}"
                )


def _is_misplaced(section: str, key: str, value: Any) -> bool:
    """A system's parameter may be named `fit` or `currency`, and [fit] has a `time_unit` too."""
    if key in Units.model_fields:
        return isinstance(value, str) and (section, key) != ("fit", "time_unit")
    if key == "by_age" and isinstance(value, dict):
        return not value.keys() & {"distribution", "start", "stop"}
    if key in LATER_KEYS:
        return isinstance(value, str) or (isinstance(value, list) and any(isinstance(v, dict) for v in value))
    return key in _TOP_KEYS and key != "fit"


def _parse_parameters(
    entries: dict[str, Any],
) -> tuple[dict[str, float], dict[str, Axis], dict[str, Distribution]]:
    constants, axes, distributions = {}, {}, {}
    for key, value in entries.items():
        place = f"parameters.{key}"
        if isinstance(value, dict) and "distribution" in value:
            distributions[key] = parse_distribution(value, place)
        elif isinstance(value, dict) and not value.keys() & {"start", "stop", "num", "step"}:
            raise InputError(
                "is neither a range nor a distribution; give 'start', 'stop' and 'num', or 'distribution'",
                place,
            )
        elif isinstance(value, dict | list):
            axes[key] = parse_axis(value, place)
        else:
            constants[key] = parse_number(value, place)
    return constants, axes, distributions


def _parse_design(settings: dict[str, Any], distributions: dict[str, Distribution]) -> Design | None:
    if "design" not in settings:
        if distributions:
            raise InputError(
                "a distribution needs a [design] table; add one, with samples = 1024, say",
                f"parameters.{next(iter(distributions))}",
            )
        return None
    design = Design.parse(settings["design"], "design")
    if not distributions:
        raise InputError(
            "has nothing to sample; give a parameter a distribution, or remove the table", "design"
        )
    if len(distributions) > limits.DISTRIBUTIONS:
        raise InputError(
            f"has more distributions than the limit of {limits.DISTRIBUTIONS}; use fewer", "design"
        )
    design.check_names(distributions)
    return design


def _check_size(study: Study) -> None:
    if study.size > limits.SCENARIOS:
        factors = {"table rows": study.table_rows, "draws": study.draws, "samples": study.samples}
        factors |= {name: len(axis) for name, axis in study.axes.items()}
        product = " × ".join(f"{count:,} {name}" for name, count in factors.items() if count > 1)
        raise InputError(
            f"{product} is more scenarios than the limit of {limits.SCENARIOS:,}; "
            "shorten the axes, or sample them with a [design]",
            "parameters",
        )


def _check_draws(distribution: Distribution, domain: Domain | None, place: str) -> list[str]:
    """Refuse fractions for a count, and warn of a tail that leaves the domain."""
    if domain is None or distribution.discrete:
        return []
    if domain.whole:
        raise InputError("takes whole numbers only; use distribution = 'integers' or 'choice'", place)
    if all(math.isfinite(getattr(distribution, end, math.inf)) for end in ("low", "high")):
        return []
    outside = np.mean(~domain.contains(distribution.quantile((np.arange(10_000) + 0.5) / 10_000)))
    if not outside:
        return []
    return [
        f"{place}: about {100 * outside:.2g}% of the draws are not {domain}, and their rows will be invalid; "
        "to avoid that, use distribution = 'truncnormal' with low and high"
    ]
