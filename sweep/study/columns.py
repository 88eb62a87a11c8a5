"""Which columns of a table supply which parameters.

Headers are first taken at their word. Only if that leaves a parameter missing are the field's other names
read, so no guess can change a table that is complete as it stands.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..errors import InputError
from ..kernels.laws.plain import LAWS
from ..kernels.parameters import Domain
from ..messages import counted
from ..models import bind
from ..models.base import Model
from ..models.laws.lives import LIVES
from ..models.mixed import LAW, MixedLaws
from ..models.naming.hints import supplies
from ..models.naming.vocabulary import sense_of
from ..models.problem import Problem
from ..solving.solver import result_schema
from ..solving.validation import MissingParameters, check_parameters
from ..tables import Contents, Origin, Scanner
from ..tables.headers import Names
from .advice import Advice
from .later_parameters import later_parameters, read_what_applies, refuse_useless


class Given(NamedTuple):
    """What a study or call gives beside its table, as `check_parameters` takes it."""

    problem: Problem
    fixed: Mapping[str, ArrayLike]
    per_row: Mapping[str, ArrayLike | None] = {}
    # Those of `per_row` that come from failure records.
    fitted: Collection[str] = ()

    @property
    def names(self) -> list[str]:
        return [*self.fixed, *self.per_row]


class Reading(NamedTuple):
    """A checked table. `notes` tell what was guessed about it."""

    scanner: Scanner
    contents: Contents
    notes: list[str]
    warnings: list[str]


def read_table(
    origin: Origin,
    given: Given,
    rename: Mapping[str, str] = {},
    keep: bool = False,
    taken: Collection[str] = (),
    begun: Mapping[str, Any] | None = None,
) -> Reading:
    """`rename` adds to the table's own, `keep` keeps its numbers, and no copied column may be in `taken`.

    `begun` is the table's record in a run that is to be resumed.
    """
    domains, later = parameter_domains(given.problem, given.names), later_parameters(given.problem)
    names = Names(domains, {**origin.options.rename, **rename})

    def meant_by(header: str) -> str:
        sense = sense_of(names.name(header), given.problem.law, domains)
        return sense.names[0] if sense and sense.sure else names.name(header)

    def read(unread: Collection[str]) -> Reading:
        def scan(scanner: Scanner, guessed: Mapping[str, str]) -> Reading:
            return _read(scanner, given, guessed, keep, taken, lambda name: meant_by(name) in unread)

        return _by_word_or_guess(
            origin, given, {n: d for n, d in domains.items() if n not in unread}, rename, scan
        )

    if begun:
        reason = "as it was when the run began; to use it, start again with --overwrite"
        reasons = {name: reason for name in later if name not in begun["parameters"]}
        reading = read(reasons)
    else:
        reading, errors = read_what_applies(read, later, lambda: {*map(meant_by, origin.headers(names))})
        reasons = {n: f"since it cannot be used: {e if e.source else e.message}" for n, e in errors.items()}
    scanner = reading.scanner
    for name in scanner.copied:
        if why := reasons.get(meant_by(name)):
            reading.warnings.append(f"{_column(scanner, name)} is only copied to the results, {why}")
    return _with_empty_cells(reading, bind(given.problem), begun)


def _column(scanner: Scanner, name: str) -> str:
    return f"{scanner.label}: column {scanner.header(name)!r}"


def _with_empty_cells(reading: Reading, model: Model, begun: Mapping[str, Any] | None) -> Reading:
    """An empty cell of an optional parameter stands for the value at which that has no effect."""
    empty = reading.contents.empty
    filled = {p.name: p.if_empty for p in model.parameters if p.if_empty is not None and empty[p.name]}
    filled = begun.get("filled", {}) if begun else filled
    for name, value in filled.items():
        cells = counted(empty[name], "empty cell")
        reading.warnings.append(
            f"{_column(reading.scanner, name)} has {cells}, read as {value:g}, which has no effect"
        )
    return reading._replace(contents=reading.contents.filling(filled))


def _by_word_or_guess(
    origin: Origin,
    given: Given,
    domains: Mapping[str, Domain],
    rename: Mapping[str, str],
    scan: Callable[[Scanner, Mapping[str, str]], Reading],
) -> Reading:
    literal = {name: domain for name, domain in domains.items() if name in given.names or name not in LIVES}
    try:
        return scan(Scanner(origin, literal, rename), {})
    except InputError as error:
        # With no parameter named, even the sheet of a workbook may be in doubt.
        if not isinstance(error, MissingParameters) and error.place not in ("scenarios", LAW):
            raise
        guessed = _guess(origin, given, domains, {**origin.options.rename, **rename})
        if not guessed:
            raise
    wider = literal | {name: domains[name] for name in guessed.values()}
    return scan(Scanner(origin, wider, {**rename, **guessed}), guessed)


def parameter_domains(problem: Problem, given: Collection[str]) -> dict[str, Domain]:
    """Every parameter that a column could stand for, with those that other settings rule out."""
    plain = bind(problem.model_copy(update={"m_pmf": None}), [LAW])
    return {p.name: p.domain for p in (*plain.parameters, *bind(problem, given).parameters)}


def _read(
    scanner: Scanner,
    given: Given,
    guessed: Mapping[str, str],
    keep: bool,
    taken: Collection[str],
    is_explained: Callable[[str], bool],
) -> Reading:
    for name in scanner.parameters:
        if name in given.fitted:
            remedy = scanner.origin.options.renaming({scanner.header(name): f"table_{name}"})
            raise InputError(
                f"estimates {name}, which is also a column of {scanner.label}; write {remedy}", "fit"
            )
        if name in given.names:
            message = f"is also a column of {scanner.label}; give it in one place only"
            raise InputError(message, f"parameters.{name}")
    try:
        model = bind(given.problem, [*given.names, *scanner.parameters])
        if isinstance(model, MixedLaws) and LAW not in scanner.parameters:
            raise InputError(
                f"is missing; choose from {', '.join(LAWS)}, or give the table a column 'law'", LAW
            )
        advice = Advice(scanner, model)
        # The header alone shows most mistakes, so they are refused before a long table is read.
        check_parameters(given.problem, given.fixed, {**given.per_row, **dict.fromkeys(scanner.parameters)})
        scanner.refuse_names(["scenario", *result_schema(model).names, *taken])
        contents = scanner.scan([name for name in advice.watched if not is_explained(name)], keep)
        check_parameters(given.problem, given.fixed, {**given.per_row, **contents.ends})
        refuse_useless(model, contents, {**given.fixed, **given.per_row})
    except MissingParameters as error:
        raise MissingParameters(f"{error.message}\n{advice.on_missing(error.names)}", error.place) from None
    except InputError as error:
        if error.source or error.place.removeprefix("parameters.") not in scanner.parameters:
            raise
        raise InputError(f"{error.message}; it is a column of {scanner.label}", error.place) from None
    advice.refuse_contradictions(contents)
    return Reading(scanner, contents, advice.notes(guessed), [*scanner.warnings, *advice.warnings(contents)])


def _guess(
    origin: Origin, given: Given, domains: Mapping[str, Domain], rename: Mapping[str, str]
) -> dict[str, str]:
    """The parameter for each header that can mean only one, and is the only header that means it."""
    law, variables = given.problem.law, bind(given.problem).variables

    def is_known(header: str) -> bool:
        sense = sense_of(header, law, domains)
        return bool(sense and sense.names)

    names = Names([name for name in domains if name not in LIVES], rename, is_known)
    headers = origin.headers(names)
    supplied = {*given.names, *(names.name(header) for header in headers if names.is_parameter(header))}
    senses = {h: sense_of(names.name(h), law, domains) for h in headers if not names.is_parameter(h)}
    spelt = Names(domains, rename)
    found = {}
    # The second round takes the names that the first has settled, as η settles β.
    for _ in range(2):
        claims = defaultdict(list)
        for header, sense in senses.items():
            if sense and sense.sure and (not sense.beside or supplied.intersection(sense.beside)):
                claims[sense.names[0]].append(header)
        for name in sorted(
            claims, key=lambda name: (not _spelt_out(spelt, claims[name]), list(domains).index(name))
        ):
            rivals = _spelt_out(spelt, claims[name]) or claims[name]
            # Fixing T or k changes the question, so that is never done on a guess.
            if len(rivals) == 1 and name not in variables and not supplies(supplied, name):
                found[rivals[0]] = name
                supplied.add(name)
    return found


def _spelt_out(names: Names, headers: list[str]) -> list[str]:
    return [header for header in headers if names.is_parameter(header)]
