"""How often each trap in a log is caught, and a sound log doubted: `python -m benchmarks.hunts.log_guards`.

A trap counts where it moves the best age T by a fifth or more, at a planned cost of 1 and a failure
cost of 5. It is caught if a warning or a refusal names the option that mends it.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sweep
from sweep.fitting.logs.reading import read_records

from ..plant_logs import LAYOUTS, UNTIL, WORDS, Plant, aged, dated, gaps, simulate, with_repeats

LEAST_CAUGHT, MOST_DOUBTED = 0.9, 0.05
# A log with fewer failures fixes no age.
LEAST_FAILURES = 8

# The arguments of `sweep.fit`.
Call = dict[str, Any]


def any_plant(
    random: np.random.Generator, repair: str, lives: tuple[float, float] = (1, 6), **given: Any
) -> Plant:
    while True:
        shape, span = random.uniform(1.3, 4), random.uniform(*lives)
        if repair != "none":
            # So many failures an asset, and not so many lives.
            span **= 1 / shape
        settings = {"spread": random.choice([0, 0.3, 0.8]), "frailty": random.choice([0, 0, 0.3])} | given
        plant = simulate(
            random, int(np.exp(random.uniform(np.log(8), np.log(100)))), shape, span, repair, **settings
        )
        if (plant.rows.event == "CM").sum() >= LEAST_FAILURES:
            return plant


def first_lives(random: np.random.Generator) -> pd.DataFrame:
    return any_plant(random, "none", (0.6, 1.6), spread=0.8).rows.drop_duplicates("asset")


def _either(random: np.random.Generator, **given: Any) -> Plant:
    return any_plant(random, random.choice(["none", "minimal"]), **given)


def _calls(plant: Plant, wrong: Any, right: Any) -> tuple[Call, Call]:
    return {"records": wrong, "repair": plant.repair}, {"records": right, "repair": plant.repair}


def only_failed_units(random: np.random.Generator) -> tuple[Call, Call]:
    rows = first_lives(random)
    return {"records": dated(rows.query("event == 'CM'"))}, {"records": dated(rows)}


def only_failed_assets(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random, lives=(0.5, 2))
    return _calls(plant, dated(plant.orders, until=UNTIL), dated(plant.rows))


def renewals_as_running(random: np.random.Generator) -> tuple[Call, Call]:
    plant = any_plant(random, "none", (2, 6), planned=0.7)
    return _calls(plant, dated(plant.rows, events=WORDS | {"PM": 0}), dated(plant.rows))


def renewals_as_failures(random: np.random.Generator) -> tuple[Call, Call]:
    plant = any_plant(random, "none", (2, 6), planned=0.5)
    return _calls(plant, dated(plant.rows, events=WORDS | {"PM": 1}), dated(plant.rows))


def late_start(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random, lives=(3, 10))
    since = UNTIL - (UNTIL - plant.rows.installed.min()) * random.uniform(0.2, 0.6)
    rows = plant.rows[plant.rows.date >= since]
    return _calls(plant, dated(rows), dated(rows, since=since))


def late_meter(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random, lives=(3, 10))
    ends = plant.rows.groupby("asset").time.transform("max")
    rows = plant.rows.assign(entry=ends * random.uniform(0.4, 0.8)).query("time > entry")
    return _calls(plant, aged(rows.drop(columns="entry")), aged(rows))


def late_meter_of_mixed_ages(random: np.random.Generator) -> tuple[Call, Call]:
    """The assets have run about equally far since the log began."""
    plant = _either(random, lives=(3, 10))
    ends = plant.rows.groupby("asset").time.transform("max")
    pace = plant.rows.asset.map({name: random.uniform(0.8, 1.2) for name in plant.register.asset})
    entry = (ends - pace * ends.max() * random.uniform(0.2, 0.6)).clip(0)
    rows = plant.rows.assign(entry=entry).query("time > entry")
    return _calls(plant, aged(rows.drop(columns="entry")), aged(rows))


def repeat_orders(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random, lives=(2, 6))
    return _calls(plant, dated(with_repeats(plant, random.uniform(0.1, 0.5), 4)), dated(plant.rows))


def gaps_as_ages(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random, lives=(2, 6))
    rows = gaps(plant) if random.random() < 0.5 else gaps(plant).query("event == 'CM'")
    return _calls(plant, aged(rows), aged(rows, time_is="gap"))


def split_by_mode(random: np.random.Generator) -> tuple[Call, Call]:
    rows = first_lives(random)
    named = aged(rows.assign(how=np.where(rows.event == "CM", random.choice(["a", "b"], len(rows)), "none")))
    return {"records": named, "by": "how"}, {"records": named, "mode": "how"}


def censor_column(random: np.random.Generator) -> tuple[Call, Call]:
    rows = first_lives(random)
    flags = pd.DataFrame({"time": rows.time, "Censor": (rows.event == "end").astype(int)})
    return {"records": {"file": flags, "rename": {"Censor": "event"}}}, {"records": aged(rows)}


def time_that_is_no_age(random: np.random.Generator) -> tuple[Call, Call]:
    rows = first_lives(random)
    hours = random.gamma(2, 2, len(rows)) if random.random() < 0.5 else random.integers(600, 2200, len(rows))
    return {"records": {"file": rows.assign(time=hours), "events": WORDS}}, {"records": dated(rows)}


def unread_counts(random: np.random.Generator) -> tuple[Call, Call]:
    rows = first_lives(random)
    rows = rows.assign(Qty=np.where(rows.event == "end", random.integers(1, 50, len(rows)), 1))
    return {"records": aged(rows)}, {"records": aged(rows, rename={"Qty": "count"})}


def half_converted(random: np.random.Generator) -> tuple[Call, Call]:
    plant = _either(random)
    spoilt = {
        name: np.where(dates.dt.day > 12, dates.dt.strftime("%d/%m/%Y"), dates.dt.strftime("%Y-%d-%m"))
        for name, dates in plant.rows[["installed", "date"]].items()
    }
    return _calls(plant, dated(plant.rows.assign(**spoilt)), dated(plant.rows))


# With the word that the message must have.
TRAPS: dict[Callable[[np.random.Generator], tuple[Call, Call]], str] = {
    only_failed_units: "assets",
    only_failed_assets: "assets =",
    renewals_as_running: "renewed",
    renewals_as_failures: "renewed",
    late_start: "since",
    late_meter: "entry",
    late_meter_of_mixed_ages: "entry",
    repeat_orders: "same_failure_within",
    gaps_as_ages: "time_is",
    split_by_mode: "--mode",
    censor_column: "events",
    time_that_is_no_age: "rename",
    unread_counts: "count",
    half_converted: "date_order",
}


def best_age(call: Call) -> tuple[float, str]:
    """NaN if there is no fit; and what was warned of."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            fit = sweep.fit(law="weibull", time_unit="days", **call)
        except sweep.InputError as error:
            return np.nan, str(error)
    estimates = fit.estimates.query("how == 'a'") if "how" in fit.estimates else fit.estimates
    shape, scale = [*estimates.estimate, np.nan, np.nan][:2]
    wear = np.geomspace(1e-4, 30, 4000)
    ages = wear ** (1 / shape)
    if call.get("repair", "none") == "none":
        rates = (5 - 4 * np.exp(-wear)) / special.gammainc(1 / shape, wear)
    else:
        rates = (1 + 5 * wear) / ages
    age = scale * ages[rates.argmin()] if shape > 1 else np.inf if shape > 0 else np.nan
    return age, "\n".join(str(each.message) for each in said)


def moves(wrong: float, right: float) -> bool:
    return bool(np.isfinite(right) and not abs(wrong / right - 1) < 0.2)


def sound_log(random: np.random.Generator) -> Call:
    repair = random.choice(["none", "none", "minimal", "minimal", "harmful", "partial"])
    plant = any_plant(random, repair, planned=random.choice([np.inf, np.inf, 0.8]))
    kind = random.choice([*LAYOUTS, "since", "lifetimes", "running hours"])
    if kind == "lifetimes":
        return {"records": dated(first_lives(random))}
    if kind == "since" and repair in ("none", "minimal"):
        since = UNTIL - (UNTIL - plant.rows.installed.min()) * 0.5
        return {"records": dated(plant.rows, since=since), "repairs": [repair]}
    if kind == "running hours":
        use = plant.rows.asset.map({name: random.uniform(12, 24) for name in plant.register.asset})
        rows = plant.rows.assign(time=plant.rows.time * use)
        return {"records": {"file": rows, "events": WORDS}, "repairs": [repair]}
    return {"records": LAYOUTS.get(kind, LAYOUTS["dates"])(plant), "repairs": [repair]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200, help="of each trap; five times as many are sound")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=[trap.__name__ for trap in TRAPS])
    options, met = parser.parse_args(), True
    for trap in (trap for trap in TRAPS if trap.__name__ in options.only):
        random, caught = np.random.default_rng(options.seed), []
        for _ in range(options.logs):
            (wrong, said), (right, _) = map(best_age, trap(random))
            if moves(wrong, right):
                caught.append(TRAPS[trap] in said)
        met &= np.mean(caught) >= LEAST_CAUGHT
        print(f"{trap.__name__.replace('_', ' '):22} caught {sum(caught):4} of {len(caught):4}", flush=True)
    random, doubted, reasons = np.random.default_rng(options.seed), 0, Counter[str]()
    for _ in range(5 * options.logs):
        call = sound_log(random)
        said = read_records(time_unit="days", **call).warnings
        doubted += bool(said)
        reasons.update(" ".join(each.lstrip("0123456789 ").split()[:5]) for each in said)
    print(f"{'sound logs':22} doubted {doubted:3} of {5 * options.logs:4}: {dict(reasons)}")
    return int(not (met and doubted < MOST_DOUBTED * 5 * options.logs))


if __name__ == "__main__":
    sys.exit(main())
