"""What to tell a user about a table's columns: those that may be meant as more, and units that differ."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from ..errors import InputError
from ..kernels.counts.trends import PROCESSES
from ..kernels.laws.plain import LAWS
from ..messages import either, together
from ..models import MODELS
from ..models.base import Model
from ..models.gpp import in_service
from ..models.laws.lives import LIVES
from ..models.mixed import LAW, law_named
from ..models.naming.hints import meanings, supplies
from ..models.naming.labels import read_label
from ..models.naming.units import UnitOfMeasure, units_in
from ..models.naming.vocabulary import FAILURE_FREE_AGE, PURE_NUMBERS, Sense, sense_of, usual_sense
from ..tables import Contents, Scanner
from ..tables.headers import fold
from ..tables.numbers import readings

# Laws that a table may name although no row can have them.
_OTHER_LAWS = re.compile(r"normal|gauss|gumbel|logistic|weib|expon|gamma|mixture", re.IGNORECASE)
_OTHER_FORMS = re.compile(r"3[\W_]?p|three|mix", re.IGNORECASE)


class Advice:
    def __init__(self, scanner: Scanner, model: Model) -> None:
        self._scanner, self._model, self._law = scanner, model, model.problem.law
        self._declared = [parameter.name for parameter in model.parameters]
        self._senses = {name: meanings(name, self._law, self._declared) for name in scanner.copied}
        settings = {"policy": model.policies, "process": PROCESSES, "model": MODELS}
        self._settings: dict[str, Collection[str]] = {**settings, "formula": ("exact", "published")}
        # A fact about the unit in service changes no result, and the forecast reads it.
        self._refused = {fold(n): why for n, why in model.refused.items() if n not in in_service.NAMES}
        self._law_columns = [
            name
            for name in scanner.copied
            if self._law in LAWS and (sense_of(name, None, [LAW]) or Sense()).names == (LAW,)
        ]

    @property
    def watched(self) -> list[str]:
        """The copied columns whose cells decide whether there is anything to say."""
        return [
            name
            for name, sense in self._senses.items()
            if sense.names
            or sense.is_lost
            or name in self._law_columns
            or fold(name) in {*self._settings, *self._refused}
        ]

    def on_missing(self, missing: Sequence[str]) -> str:
        """Every rename that may be needed, in one line to copy."""
        scanner, wanted = self._scanner, {*missing, *(LIVES if "scale" in missing else ())}
        # Whether these are needed is known only once the rows are read.
        absent = (p for p in self._model.parameters if p.name not in self._model.given)
        wanted |= {p.name for p in absent if p.needed_where and scanner.numbers.keys() & p.needed_where.names}
        # A column such as theta or k is one of our parameters, and in some books the scale or the shape.
        taken = {name: usual_sense(name.lower(), self._law) or Sense() for name in scanner.numbers}
        candidates = sorted(
            (self._senses | taken).items(), key=lambda item: (not item[1].sure, item[0] in taken)
        )
        rename: dict[str, str] = {}
        questions = []
        for name, sense in candidates:
            header, options = scanner.header(name), [option for option in sense.names if option in wanted]
            if options and not (name in taken and supplies(rename.values(), options[0])):
                remark = f" ({sense.remark})" if sense.remark else ""
                questions.append(f"In {scanner.label}, is column {header!r} {either(options)}{remark}?")
                if free := [option for option in options if not supplies(rename.values(), option)]:
                    rename[header] = free[0]
            elif sense.remark and not sense.names:
                questions.append(f"Column {header!r} is not read: {sense.remark}.")
        columns = [scanner.header(name) for name in scanner.numbers | scanner.copied]
        if not rename:
            return "\n".join([f"The columns of {scanner.label} are {columns!s:.300}.", *questions])
        return "\n".join([*questions, f"If so, write {scanner.options.renaming(rename)}"])

    def refuse_contradictions(self, contents: Contents) -> None:
        """Rows that name one law must not be solved under another."""
        for name in self._law_columns:
            if fold(name) == LAW and (other := self._other_law(contents.distinct[name])):
                raise InputError(
                    f"is '{self._law}' for every row, but column {self._scanner.header(name)!r} of "
                    f"{self._scanner.label} has {other!r}; remove law here to give each row its own, or else "
                    f"write {self._renaming(name, 'table_law')}",
                    LAW,
                )

    def notes(self, guessed: Mapping[str, str]) -> list[str]:
        scanner, notes = self._scanner, []
        read = [f"{scanner.header(name)!r} as {name}" for name in scanner.numbers if name in guessed.values()]
        if any(fold(header) != fold(name) for header, name in guessed.items()):
            notes.append(f"{scanner.label}: read {together(read)}")
        if scanner.units:
            units = ", ".join(repr(unit) for unit in scanner.units.values() if unit)
            notes.append(f"{scanner.label}: skipped the row of units below the header ({units})")
        return notes

    def warnings(self, contents: Contents) -> list[str]:
        found = [self._on_copied(name, cells) for name, cells in contents.distinct.items()]
        return [f"{self._scanner.label}: {text}" for text in (*found, *self._on_units()) if text]

    def _other_law(self, cells: Collection[str]) -> str | None:
        named = (cell for cell in sorted(cells) if law_named(cell) or _OTHER_LAWS.search(cell))
        own = str(self._law)[:4]

        def differs(cell: str) -> bool:
            is_other = law_named(cell) not in (None, self._law)
            return is_other or own not in fold(cell) or bool(_OTHER_FORMS.search(cell))

        return next(filter(differs, named), None)

    def _renaming(self, name: str, to: str) -> str:
        return self._scanner.origin.options.renaming({self._scanner.header(name): to})

    def _on_copied(self, name: str, cells: Collection[str]) -> str:
        copied, sense = (
            f"column {self._scanner.header(name)!r} is only copied to the results",
            self._senses[name],
        )
        if name in self._law_columns:
            other = self._other_law(cells)
            remedy = "remove law from the study to give each row its own"
            return (
                f"{copied}: it has {other!r}, but every row is solved as {self._law}; {remedy}"
                if other
                else ""
            )
        if (setting := fold(name)) in self._settings:
            chosen = getattr(self._model.problem, setting)
            others = {fold(choice) for choice in self._settings[setting] if choice != chosen}
            remedy = "make a study for each"
            differs = chosen and others.intersection(map(fold, cells))
            return f"{copied}, and every row has {setting} = '{chosen}'; {remedy}" if differs else ""
        values = [value for cell in cells for value in readings(cell).values()]
        if fold(name) in self._refused and any(values):
            return f"{copied}: model '{self._model.problem.model}' {self._refused[fold(name)]}"
        if sense.is_lost:
            return f"{copied}; {sense.remark}" if any(values) else ""
        # A doubtful name over text or over zeros is no number that was lost.
        if not sense.sure and sense_of(name, self._law, self._declared) and not any(values):
            return ""
        if sense.names == (FAILURE_FREE_AGE,) and FAILURE_FREE_AGE not in self._declared:
            return (
                f"{copied}; if it is the law's third parameter, the age before which nothing fails "
                f"({FAILURE_FREE_AGE}), these results leave it out and are wrong: that form is not supported"
            )
        for meant in self._unread(name, sense)[:1]:
            if supplies(self._model.given, meant):
                source = meant if meant in self._model.given else min(self._model.given & {"scale", *LIVES})
                return f"{copied}, since {source} is given; to use it as {meant}, take that away"
            remedy = f"correct the header or write {self._renaming(name, meant)}"
            return f"{copied}; if the parameter '{meant}' is meant, {remedy}"
        return ""

    def _unread(self, name: str, sense: Sense) -> list[str]:
        """The parameters that a copied column may have been meant to supply."""
        model, spelling = self._model, "".join(read_label(name).words)
        names = sense.names[:1] if sense.sure else sense.names
        return [
            meant
            for meant in names
            # A column `interval` or `N` is no reason to give up optimising.
            if (meant not in model.variables or spelling == meant.lower())
            and meant not in self._scanner.numbers
            and (sense.sure or not supplies(model.given, meant))
        ]

    def _on_units(self) -> Iterator[str]:
        scanner, places = self._scanner, dict[UnitOfMeasure, str]()
        alike = [name for name, sense in self._senses.items() if sense.sure and sense.names]
        for name in (*scanner.numbers, *alike):
            header = scanner.header(name)
            stated = f"{read_label(header).aside} / {scanner.units.get(name, '')}"
            shown = f"{header!r} ({scanner.units[name]})" if scanner.units.get(name) else repr(header)
            if name not in PURE_NUMBERS:
                for unit in units_in(stated):
                    places.setdefault(unit, shown)
            for currency, cell in scanner.currencies.get(name, {}).items():
                # The header may say more than a sign can: thousands, or which dollar.
                ending = "D" if currency == "USD" else currency
                if not any(unit.name.endswith(ending) for unit in units_in(stated)):
                    places.setdefault(UnitOfMeasure("money", currency), f"{header!r} ({cell})")
        for kind in "time", "money":
            columns = [shown for unit, shown in places.items() if unit.kind == kind]
            if len(columns) > 1:
                yield (
                    f"columns {together(columns)} are in different units of {kind}, and nothing is "
                    "converted; give them all in one unit"
                )
