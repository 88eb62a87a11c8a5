"""How records were saved and laid out: a table's reading options, and those of a log."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator

from ...errors import InputError, require_choice
from ...tables.options import TableOptions

DATE_ORDERS = ("day-first", "month-first", "year-first")
HALF_CONVERTED = "half-converted"
FRAME = "the data frame"
# What a row can say. The first two are the 0 and 1 of an event column.
EVENTS = ("running", "failed", "renewed", "ignore")
RUNNING, FAILED, RENEWED, IGNORE = range(len(EVENTS))


class RegisterOptions(TableOptions):
    """Those of any file with dates, such as the register."""

    _key: ClassVar[str] = "assets"

    date_order: str | None = None

    @classmethod
    def read(cls, settings: Any, place: str) -> tuple[Self, Any]:
        """From a path, a data frame, or options with either as their `file`. Also gives any data frame."""
        settings = dict(settings) if isinstance(settings, Mapping) else {"file": settings}
        file = settings.get("file")
        if hasattr(file, "iloc") and hasattr(file, "columns"):
            return cls.parse(settings | {"file": FRAME}, place), file
        if not isinstance(file, str | os.PathLike):
            message = (
                "should be a file's name, a pandas data frame, or reading options with either under 'file'"
            )
            raise InputError(message, place)
        return cls.parse(settings | {"file": os.fspath(file)}, place), None

    def require_format(self, kind: str) -> None:
        shared = self.model_dump(include=self.model_fields_set & set(TableOptions.model_fields))
        TableOptions.model_construct(**shared).require_format(kind)

    def remedy(self, setting: str) -> str:
        if self.file == FRAME:
            return f"{self._key} = {{ file = frame, {setting} }}"
        return self._key + super().remedy(setting).removeprefix("scenarios")

    def adding(self, setting: str) -> str:
        """As `remedy`, without the file's path, which has no place in a report."""
        return f"add {setting} to the options of '{self._key}'"

    @field_validator("date_order")
    @classmethod
    def _check_order(cls, order: str) -> str:
        require_choice(order, (*DATE_ORDERS, HALF_CONVERTED), "")
        return order


class RecordOptions(RegisterOptions):
    _key = "records"

    # Each word's meaning: 0, 1 or one of `EVENTS`.
    events: dict[str, int | str] = Field(default_factory=dict)
    assets: Any = None
    since: str | None = None
    until: str | None = None
    same_failure_within: float | None = Field(None, ge=0, allow_inf_nan=False)
    time_is: Literal["age", "gap", "snapshot"] = "age"

    @property
    def layout(self) -> dict[str, Any]:
        """The options that a run records. `events` and `assets` show in the digest of the records."""
        keys = {"since", "until", "same_failure_within", "time_is"}
        return self.model_dump(include=keys, exclude_defaults=True)

    @field_validator("events", mode="before")
    @classmethod
    def _check_events(cls, events: Any) -> Any:
        if not isinstance(events, dict) or not all(each in (0, 1, *EVENTS) for each in events.values()):
            raise InputError(
                'should give each word one of "failed" (or 1), "running" (or 0), "renewed" and "ignore": '
                '{ CM = "failed", PM = "renewed", inspection = "ignore" }'
            )
        return {str(word): each if each in EVENTS else int(each) for word, each in events.items()}

    @field_validator("since", "until", mode="before")
    @classmethod
    def _as_text(cls, date: Any) -> str | None:
        """TOML and Python have dates of their own, and a year is a number."""
        return None if date is None else str(date).removesuffix(" 00:00:00")


class FlagOptions(RecordOptions):
    """Those given on the command line."""

    def remedy(self, setting: str) -> str:
        return f"--read '{setting}'"

    def adding(self, setting: str) -> str:
        return f"add {self.remedy(setting)}"
