"""The `[fit]` table: read its records, fit them, and refuse a study that would misuse the fit."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..errors import InputError, require_choice, suggest
from ..execution.devices import own_process
from ..fitting.candidates import REPAIRS, Candidate, check_choices
from ..fitting.cautions import cautions
from ..fitting.comparison import Comparison
from ..fitting.intervals import LEVEL
from ..fitting.logs.dates import TIME_UNITS
from ..fitting.logs.guards import NO_SURVIVORS
from ..fitting.logs.options import RecordOptions
from ..fitting.logs.reading import read_records
from ..fitting.spells import FailureRecords
from ..fitting.status import FitStatus
from ..fitting.storing import digest_of
from ..kernels.laws.failure_free import FAILURE_FREE_AGE
from ..kernels.laws.plain import LAWS
from ..messages import counted, either, together
from ..models import bind, define_problem
from ..models.laws.components import MAX_COMPONENTS
from ..models.naming.hints import supplies
from ..models.problem import Problem
from ..schema import Section
from ..solving.solver import result_schema
from ..tables import Table
from ..tables.files import find_file
from ..tables.headers import fold
from . import limits
from .competing import components
from .fitted import DRAW, Fitted, label_text
from .study import Study

# The model that has each repair's own parameter.
MODEL_OF = {"harmful": "gpp", "partial": "virtual_age"}
_JOINED_ROWS = 2**16
_GROUPS_NAMED = 5


class FitSettings(Section):
    records: Any
    repair: str | None = None
    by: str | None = None
    mode: str | None = None
    fixed: dict[str, Any] = Field(default_factory=dict)
    draws: int = Field(1000, ge=0, le=limits.SAMPLES)
    seed: int = Field(0, ge=0)
    time_unit: str | None = None


def add_fit(study: Study, section: Any, entries: Collection[str], folder: Path, table: Any = None) -> Fitted:
    """`table` is the study's key `scenarios`. With `mode`, the study's law becomes `competing`."""
    settings, law = _parse(section, study.problem), str(study.problem.law)
    with _in_fit():
        fixed = check_choices(law, settings.repair or "none", settings.fixed)[2]
        options, frame = RecordOptions.read(settings.records, "records")
        source = dict(options.model_dump(exclude_unset=True), file=options.file if frame is None else frame)
        records = _read(study, settings, source | _register(options, table, folder), folder)
    repair = _choose_repair(settings.repair, records)
    comparison = Comparison.of(records, [law], [repair], fixed)
    (estimates,) = comparison.fits
    later = options.layout | ({"fixed": fixed} if fixed else {})
    # Where each failure renews the unit, `major` has nothing to tell.
    takes_p = repair != "none" and any(each.name == "p" for each in bind(study.problem).parameters)
    parameters = tuple(name for name in estimates.parameters if name != "p" or takes_p)
    if records.mode:
        parameters = _compete(study, records, estimates.candidate, parameters, entries)
        later |= {"mode": records.mode, "law": law}
    study.fit = Fitted(
        PureWindowsPath(records.name).name,
        repair,
        settings.by,
        settings.draws,
        settings.seed,
        parameters,
        len(records.labels),
        digest_of(records),
        records,
        estimates,
        later,
    )
    refuse_overlap(study.fit, entries, "remove it here")
    study.notes += [f"{records.name}: {note}" for note in records.notes]
    study.warnings += [f"{records.name}: {caution}" for caution in cautions(comparison)]
    if records.has_major and "p" not in parameters:
        cause = "repair = 'none'" if repair == "none" else f"model = '{study.problem.model}'"
        study.warnings.append(
            f"{records.name}: the column 'major' is unused, since {cause} takes no p from it"
        )
    return study.fit


def _parse(section: Any, problem: Problem) -> FitSettings:
    for key in section if isinstance(section, dict) else ():
        if key in RecordOptions.model_fields:
            remedy = f'write records = {{ file = "…"{"" if key == "file" else f", {key} = …"} }}'
            raise InputError(f"is an option of the records; {remedy}", f"fit.{key}")
    settings = FitSettings.parse(section, "fit")
    if problem.law not in LAWS:
        raise InputError(f"can estimate only a plain law; set law to {either(LAWS)}", "fit")
    if settings.repair is not None:
        require_choice(settings.repair, REPAIRS, "fit.repair")
        if (needed := MODEL_OF.get(settings.repair, problem.model)) != problem.model:
            raise InputError(
                f"'{settings.repair}' gives {REPAIRS[settings.repair][0].name}, which model "
                f"'{problem.model}' does not take; set model = '{needed}'",
                "fit.repair",
            )
    model = bind(problem)
    taken = {"scenario", DRAW, *result_schema(model).names, *(each.name for each in model.parameters)}
    if settings.by and settings.by.strip().lower() in map(str.lower, taken):
        raise InputError(f"{settings.by!r} is a column of the results; rename it in the records", "fit.by")
    return settings


@contextmanager
def _in_fit() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.source:
            raise
        raise InputError(error.message, f"fit.{error.place}") from None


def _register(options: RecordOptions, table: Any, folder: Path) -> dict[str, Any]:
    """A register that is the study's own table is read as that is."""
    files = options.assets, table.get("file") if isinstance(table, dict) else None
    if (
        all(isinstance(file, str) for file in files)
        and len({str(find_file(str(file), folder)) for file in files}) == 1
    ):
        return {"assets": table}
    return {} if options.assets is None else {"assets": options.assets}


def _compete(
    study: Study,
    records: FailureRecords,
    candidate: Candidate,
    parameters: Collection[str],
    entries: Collection[str],
) -> tuple[str, ...]:
    """Make the modes competing causes, and give the names of their parameters."""
    if study.problem.model != "gpp":
        raise InputError(
            "makes the modes competing causes, which only model 'gpp' takes; remove it", "fit.mode"
        )
    for effect in {each.name for each in REPAIRS[candidate.repair]} - candidate.fixed.keys():
        message = (
            f"would give each mode a {effect} of its own, and a unit has only one; give it: fixed = "
            f"{{ {effect} = … }}"
        )
        raise InputError(message, "fit.mode")
    if len(records.modes) > MAX_COMPONENTS:
        raise InputError(
            f"names {len(records.modes)} modes, and the limit is {MAX_COMPONENTS}; merge some", "fit.mode"
        )
    own = [each.name for each in LAWS[candidate.law].parameters]
    for name in (name for name in entries if supplies(own, name)):
        raise InputError("is estimated by [fit] for each mode; remove it here", f"parameters.{name}")
    laws = components(records, candidate.law)
    study.problem = define_problem(
        study.problem.model_dump(exclude_none=True) | {"law": "competing", "components": laws}
    )
    return *(each[name] for each in laws for name in own), *(name for name in parameters if name not in own)


def _read(study: Study, settings: FitSettings, source: dict[str, Any], folder: Path) -> FailureRecords:
    own, shared = settings.time_unit, study.units.time_unit
    if own and shared and own != shared:
        raise InputError(f"is '{own}', but the study's is '{shared}'; give it once, at the top", "time_unit")
    study.units = study.units.model_copy(update={"time_unit": own or shared})
    # The study's unit may be one such as km, which names ages but cannot come from dates.
    unit = own or (shared if shared in TIME_UNITS else None)
    return read_records(
        source, settings.by, unit, folder, settings.mode, [settings.repair] if settings.repair else []
    )


def _choose_repair(repair: str | None, records: FailureRecords) -> str:
    if repair is None and records.histories:
        raise InputError(
            f"is missing, and {records.name} holds histories; say what a repair does: "
            f"{either(map(repr, dict.fromkeys(['none', *records.repairs])))}. 'sweep fit' compares them",
            "fit.repair",
        )
    if repair is not None and repair not in records.repairs:
        raise InputError(f"{repair!r} {records.other_repairs}", "fit.repair")
    return repair or "none"


def refuse_overlap(fit: Fitted, given: Collection[str], remedy: str) -> None:
    for name in given:
        if name == FAILURE_FREE_AGE.name:
            message = "would shift a law that [fit] has estimated from age 0"
        elif supplies(fit.parameters, name):
            message = f"is estimated by [fit] from {fit.file}"
        else:
            continue
        raise InputError(f"{message}; {remedy}", f"parameters.{name}")


def witnesses(fit: Fitted) -> dict[str, ArrayLike | None]:
    """Values that stand for each fitted parameter's, where a check needs only their range."""
    lines = np.hstack([fit.estimated(line) for line in ([0, 2, 3] if fit.draws else [0])])
    return dict(zip(fit.parameters, lines, strict=True))


def join_table(study: Study, table: Table, label: str) -> None:
    """Find the table's column of groups, and say which names it does not share with the records."""
    fit, names = study.fit, table.copied_schema.names
    assert fit is not None
    refuse_overlap(fit, table.parameters, f"rename that column of {label}")
    assert fit.records is not None
    if "current_age" in table.parameters and not fit.records.survivors:
        file = PureWindowsPath(label).name
        warning = (
            f"{NO_SURVIVORS}, though {file} lists units in service, and that makes lives seem shorter than "
            f"they are. To count them, add assets = \"{file}\" to the options of 'records'."
        )
        others = (each for each in fit.records.warnings if not each.startswith(NO_SURVIVORS))
        fit.records = replace(fit.records, warnings=(warning, *others))
    if fit.by is None:
        return
    column = next((name for name in (fit.by, *names) if name in names and fold(name) == fold(fit.by)), None)
    if column is None:
        remedy = suggest(fit.by, names) if names else "add it"
        raise InputError(f"{label} has no column {fit.by!r} to say which fit a row takes; {remedy}", "fit.by")
    study.fit = fit = replace(fit, by=column)
    rows, absent, used = 0, dict[str, None](), np.zeros(fit.groups, bool)
    for start in range(0, table.rows, _JOINED_ROWS):
        cells = table.read(start, min(start + _JOINED_ROWS, table.rows)).copied[column]
        groups = fit.groups_named(cells)
        strangers, used[groups[groups >= 0]] = np.flatnonzero(groups < 0), True
        rows += len(strangers)
        for place in strangers[:100] if len(absent) <= _GROUPS_NAMED else ():
            absent[label_text(cells[place].as_py() if cells[place].is_valid else "")] = None
    if rows:
        lacking = f"{fit.file} has no {column} {_some(list(absent))}; it has {_some(fit.labels)}"
        if rows == table.rows:
            raise InputError(f"no row of {label} finds its records: {lacking}. Spell them alike", "fit.by")
        study.warnings.append(f"{counted(rows, 'row')} of {label} will be invalid: {lacking}")
    if not used.all():
        # A misspelt name takes records away from its group.
        unused = _some([fit.labels[group] for group in np.flatnonzero(~used)])
        study.notes.append(f"no row of {label} has the {column} {unused}, so those records are not used")


def _some(labels: list[str]) -> str:
    return ", ".join(repr(label[:60]) for label in labels[:_GROUPS_NAMED]) + ", …" * (
        len(labels) > _GROUPS_NAMED
    )


def describe_fit(fit: Fitted) -> str:
    records, estimates = fit.records, fit.estimates
    assert records is not None and estimates is not None
    failures = counted(int(records.spells.total(records.spells.failed).sum()), "failure")
    under = f" under repair '{fit.repair}'" if records.histories else ""
    text = f"The records: {records.account}\nFitted to {failures} in {fit.file}{under}"
    if fit.by:
        text += f", for each {fit.by} ({counted(fit.groups, 'group')})"
    if records.mode:
        text += f", with each {records.mode} as a competing cause"
    if fit.groups == 1 and (estimates.status == FitStatus.OK).all():
        numbers = zip(fit.parameters, *(fit.estimated(line)[:, 0] for line in (0, 2, 3)), strict=True)
        values = (
            f"{name} {best:.5g}" + f" ({low:.4g} to {high:.4g})" * bool(low < high)
            for name, best, low, high in numbers
        )
        text += f", with {LEVEL:.0%} intervals: {together(values)}."
    else:
        text += f": {together(fit.parameters)}."
    if fit.draws:
        return f"{text} Their uncertainty is carried by {counted(fit.draws, 'draw')}."
    return f"{text} Only the estimates are used, with no uncertainty (draws = 0)."


def misuses(fit: Fitted, problem: Problem, values: Mapping[str, ArrayLike | None]) -> Iterator[str]:
    """Warnings that the records are misread, or that the study's process is not the one that was fitted."""
    assert fit.records is not None
    for warning in fit.records.warnings:
        yield f"{fit.records.name}: {warning}"
        # A command prints what is yielded, and a program can also catch this.
        if not own_process.is_set():
            warnings.warn(f"{fit.file}: {warning}", stacklevel=2)
    model = bind(problem, values)
    given = {p.name: values.get(p.name, p.default) for p in model.inputs if p.name not in fit.parameters}
    assumed = {"theta": 0, "age_kept": 1} if fit.repair == "minimal" else {}
    if fit.repair == "harmful":
        assumed = {"m": 0, "onset": 0}
    elif fit.repair == "none" and fit.records.histories:
        assumed = {"p": 1, "age_kept": 0}
    for name, value in assumed.items():
        if given.get(name) is not None and np.any(np.asarray(given[name]) != value):
            yield (
                f"the records were fitted under repair = '{fit.repair}', which means {name} = {value}; "
                f"scenarios with another {name} are not the process that they show"
            )
