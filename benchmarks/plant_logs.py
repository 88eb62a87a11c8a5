"""A simulated plant with a known law, and its log in each of the layouts that plants keep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

SCALE = 1000.0
UNTIL = pd.Timestamp("2024-12-31")
WORDS = {"CM": "failed", "PM": "renewed", "check": "ignore", "end": "running"}

# What `sweep.fit` takes as its records.
Records = dict[str, Any]


@dataclass(frozen=True)
class Plant:
    """`rows` have each failure (CM), planned renewal (PM) and closing row (end), by asset and day of age."""

    rows: pd.DataFrame
    repair: str
    random: np.random.Generator

    @property
    def register(self) -> pd.DataFrame:
        return self.rows[self.rows.event == "end"][["asset", "installed"]]

    @property
    def orders(self) -> pd.DataFrame:
        return self.rows[self.rows.event != "end"]

    def plain(self, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """The plain histories, by a loop that shares nothing with the product's reading."""
        rows = []
        for asset, own in self.rows.groupby("asset", sort=False):
            entry = max((since - own.installed.iloc[0]).days, 0) if since else 0
            unit, origin, unknown = 0, 0, entry > 0 and self.repair == "none"
            for age, event in zip(own.time, own.event, strict=True):
                if age < entry:
                    continue
                if not unknown:
                    rows.append((f"{asset}.{unit}", age - origin, int(event == "CM"), max(entry - origin, 0)))
                if event == "PM" or unknown:
                    unit, origin, unknown = unit + 1, age, False
        return pd.DataFrame(rows, columns=["asset", "time", "event", "entry"])


def simulate(
    random: np.random.Generator,
    assets: int,
    shape: float,
    lives: float,
    repair: str,
    spread: float = 0.5,
    planned: float = np.inf,
    frailty: float = 0.0,
) -> Plant:
    """The oldest asset has run `lives` times the scale, and the youngest less by the share `spread`.

    A unit is renewed at the age `planned`, in scales. Assets' failure rates differ by about `frailty`.
    """
    kept, theta = {"none": 0, "partial": 0.4}.get(repair, 1), 0.2 * (repair == "harmful")
    rows = []
    for number in range(assets):
        end, rate = int(SCALE * lives * (1 - spread * random.random())), np.exp(frailty * random.normal())
        day = born = failures = 0
        while True:
            virtual, wear = kept * (day - born) / SCALE, random.exponential() / rate / (1 + theta * failures)
            failure = day + int(np.ceil(SCALE * ((virtual**shape + wear) ** (1 / shape) - virtual)))
            due = born + np.ceil(planned * SCALE)
            day, event = (failure, "CM") if failure < due else (int(due), "PM")
            rows.append((f"A{number:03}", end, *((day, event) if day < end else (end, "end"))))
            if day >= end:
                break
            born, failures = (day, 0) if event == "PM" or repair == "none" else (born, failures + 1)
    frame = pd.DataFrame(rows, columns=["asset", "end", "time", "event"])
    frame["installed"] = UNTIL - pd.to_timedelta(frame.pop("end"), "D")
    return Plant(frame.assign(date=frame.installed + pd.to_timedelta(frame.time, "D")), repair, random)


def dated(rows: pd.DataFrame, **options: Any) -> Records:
    return {"file": rows.drop(columns="time"), "events": WORDS, **options}


def aged(rows: pd.DataFrame, **options: Any) -> Records:
    return {"file": rows.drop(columns=["installed", "date"]), "events": WORDS, **options}


def gaps(plant: Plant) -> pd.DataFrame:
    return plant.rows.assign(time=plant.rows.groupby("asset").time.diff().fillna(plant.rows.time))


def with_repeats(plant: Plant, share: float, most_days: int) -> pd.DataFrame:
    again = plant.rows.query("event == 'CM'").sample(frac=share, random_state=plant.random)
    days = plant.random.integers(1, most_days + 1, len(again))
    again = again.assign(time=again.time + days, date=again.date + pd.to_timedelta(days, "D"))
    return pd.concat([plant.rows, again[again.date < UNTIL]]).sort_values(["asset", "time"], kind="stable")


def work_orders(plant: Plant) -> Records:
    """Day-first text in order of date, with other work among it, and all else in the register."""
    checks = plant.rows.sample(frac=2, replace=True, random_state=plant.random).assign(event="check")
    checks["date"] -= pd.to_timedelta(plant.random.integers(0, 400, len(checks)), "D")
    orders = pd.concat([plant.orders, checks]).sort_values("date", kind="stable")
    orders = orders[["asset", "event"]].assign(date=orders.date.dt.strftime("%d.%m.%Y"))
    return {"file": orders, "events": WORDS, "assets": plant.register, "until": UNTIL.date()}


def _register_of_ages(plant: Plant) -> Records:
    """The register has the age of the unit now in service, as a study's table does."""
    new = plant.rows[plant.rows.event.isin(["PM", "CM"] if plant.repair == "none" else ["PM"])]
    ends = plant.rows.groupby("asset").time.max()
    ages = ends - new.groupby("asset").time.max().reindex(ends.index, fill_value=0)
    return dated(plant.orders, assets=ages.rename("current_age").reset_index())


def _snapshots(plant: Plant) -> Records:
    ends = plant.rows[plant.rows.event == "end"]
    readings = [ends.assign(time=ends.time * share // 4) for share in range(4)]
    return aged(
        pd.concat([*readings, plant.rows]).sample(frac=1, random_state=plant.random), time_is="snapshot"
    )


def _cut_short(plant: Plant) -> Records:
    """The log goes on beyond the day at which it is to end."""
    later = plant.rows[plant.rows.event == "end"].assign(event="CM", date=UNTIL + pd.Timedelta(days=30))
    return dated(pd.concat([plant.orders, later]), until=str(UNTIL.date()))


# Each gives the fit of `Plant.plain()`.
LAYOUTS: dict[str, Callable[[Plant], Records]] = {
    "dates": lambda plant: dated(plant.rows),
    "ages": lambda plant: aged(plant.rows),
    "work orders": work_orders,
    "register of ages": _register_of_ages,
    "open ends": lambda plant: dated(
        plant.rows.assign(date=plant.rows.date.where(plant.rows.event != "end")), until=UNTIL
    ),
    "gaps": lambda plant: aged(gaps(plant), time_is="gap"),
    "snapshots": _snapshots,
    "cut short": _cut_short,
    "repeat orders": lambda plant: dated(
        pd.concat([plant.rows, plant.rows.query("event == 'CM'").pipe(_hours_later)]), same_failure_within=0.5
    ),
    "two-digit years": lambda plant: dated(
        plant.rows.assign(
            **{name: plant.rows[name].dt.strftime("%m/%d/%y") for name in ("installed", "date")}
        )
    ),
}


def _hours_later(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(date=rows.date + pd.Timedelta(hours=6))
