"""The names of a study's units. They label its numbers, and change none."""

from pydantic import field_validator

from ..errors import InputError
from ..schema import Section

_LONGEST = 24


class Units(Section):
    time_unit: str | None = None
    currency: str | None = None

    @field_validator("time_unit", "currency")
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        if name is not None and not (0 < len(name.strip()) <= _LONGEST and name.isprintable()):
            raise InputError(f"should be a name of 1 to {_LONGEST} characters, such as 'years' or 'EUR'")
        return name and name.strip()

    @property
    def rate(self) -> str | None:
        """That of a cost rate, as in `EUR per year`."""
        if not (self.time_unit or self.currency):
            return None
        time = self.time_unit or "unit of time"
        # "ms" is no plural, and neither is "1,000 hours" to be made singular.
        one = time[:-1] if time.endswith("s") and len(time) > 2 and not time[0].isdigit() else time
        return f"{self.currency or ''} per {one}".strip()

    def of(self, column: str) -> str | None:
        """The unit of a parameter or an output, where its name settles it."""
        if column in (
            "cost_rate",
            "repair_cost_rate",
            "reward_rate",
            "downtime_cost_rate",
            "successor_cost_rate",
        ):
            return self.rate
        if column.startswith(("cost_", "repair_cost_")) or column in _MONEY:
            return self.currency
        return self.time_unit if column.startswith("downtime_") or column in _TIMES else None


_MONEY = (
    "cycle_cost",
    "repair_limit",
    "present_value",
    "running_cost",
    "running_cost_step",
    "resale_value",
    "resale_step",
)
_TIMES = (
    *("T", "cycle_length", "scale", "mean_life", "b10_life", "failure_free_age", "onset", "mean", "sd"),
    *("current_age", "time_left", "period"),
    *("up_mean", "down_mean", "up_scale", "down_scale", "up_step", "down_step", "replacement_time"),
)
