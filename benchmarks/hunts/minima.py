"""Hunt for missed minima: solve fresh rows that have several, and try to beat each on a dense grid.

    python -m benchmarks.hunts.minima                      # a million rows with several minima
    python -m benchmarks.hunts.minima --rows 50000 --seed 7 --code quick

The exit status is 1 if any row is beaten or mispriced, or if 1 in 10,000 or more fail.
"""

import itertools
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import sweep
from sweep.execution.cores import usable_cores

from ..speed.workloads import Columns
from .command import chosen_code, make_parser, print_table
from .dense_grid import LAST_AGE, Grid
from .families import FAMILIES

# A tie is settled within 1e-9, once for T and once for k, and the grid has an error of its own.
_BEATEN, _MISPRICED = 3e-9, 1e-8
_COSTS_TRIED = 60
_K_MAX = 6


class Setting(NamedTuple):
    """A policy and a delay, and how many processes a round draws for it."""

    processes: int
    counts: int = 0
    m: int = 0
    onset: bool = False


SETTINGS = {
    "age": Setting(256),
    "age, time delay": Setting(96, onset=True),
    "age, count delay": Setting(48, m=2),
    "age and count": Setting(24, counts=_K_MAX),
    "age and count, count delay": Setting(24, counts=_K_MAX, m=2),
}


def _count_minima(rates: Any) -> Any:
    """A dip counts if it is a millionth deep, and so does a cost rate that falls to the end."""
    with np.errstate(invalid="ignore"):
        moves = np.diff(rates)
        rises, moved = moves > 0, np.abs(moves) > 1e-6 * rates[:, 1:]
    latest = np.maximum.accumulate(moved * np.arange(moved.shape[1]), axis=1)
    rising = np.take_along_axis(rises, latest, axis=1)
    return (rising[:, 1:] & ~rising[:, :-1]).sum(axis=1) + ~rising[:, -1]


class Quarry(NamedTuple):
    """Rows, each with its process in `grid`, its least cost rate there, and whether it has several minima."""

    grid: Grid
    process: Any
    costs: Columns
    least: Any
    several: Any

    @property
    def columns(self) -> Columns:
        shared = self.grid.processes
        return {
            name: each[self.process] if np.ndim(each) else each for name, each in shared.items()
        } | self.costs


def draw_quarry(family: str, setting: Setting, seed: Any) -> Quarry:
    """Each process tries many costs. It keeps the first, and all that give it several minima."""
    rng, count = np.random.default_rng(seed), setting.processes

    def draw(low: float, high: float) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    def sometimes_zero(share: float, values: Any) -> Any:
        return values * (rng.random(count) >= share)

    # The closed forms for counts and count delays hold their digits only for the larger θ.
    theta = draw(0.3, 2) if setting.counts or setting.m else sometimes_zero(0.3, draw(0.02, 2))
    p = sometimes_zero(1 if setting.m and not setting.counts else 0.4, np.minimum(draw(0.02, 1.5), 1))
    delay = {"onset": draw(0.2, 2)} if setting.onset else {"m": setting.m}
    grid = Grid(
        FAMILIES[family], FAMILIES[family].parameters(draw) | {"theta": theta, "p": p} | delay, setting.counts
    )
    tried = []
    for attempt in range(_COSTS_TRIED):
        costs = draw(0.1, 30), draw(0.7, 100)
        rates = grid.cost_rates(*costs)
        several = _count_minima(rates) > 1
        kept = several | (attempt == 0)
        tried.append([each[kept] for each in (np.arange(count), *costs, np.nanmin(rates, axis=1), several)])
    process, repair, failure, least, several = map(np.concatenate, zip(*tried, strict=True))
    return Quarry(grid, process, {"cost_repair": repair, "cost_failure": failure}, least, several)


def solve(quarry: Quarry) -> Any:
    counts = quarry.grid.counts
    policy = {"policy": "age_count", "search": {"k_max": counts}} if counts else {}
    return sweep.solve(**quarry.grid.family.settings, **policy, **quarry.columns, cost_planned=1)


def judge(quarry: Quarry, frame: Any) -> tuple[Counter[str], Any]:
    """How many rows there are of each kind, and those that are beaten, mispriced or failed."""
    ages, found = frame["T"].to_numpy(), frame.cost_rate.to_numpy()
    policy = frame.k.fillna(1).to_numpy(int) - 1 if quarry.grid.counts else np.zeros(len(frame), int)
    on_grid = ages < LAST_AGE
    own = quarry.grid.cost_rates_at(quarry.process, np.where(on_grid, ages, 1), policy, **quarry.costs)
    faults = {
        "beaten": quarry.least < found * (1 - _BEATEN),
        "mispriced": on_grid & ~(np.abs(own - found) <= _MISPRICED * found),
        "failed": frame.status.isin(["failed", "invalid"]).to_numpy(),
    }
    counts = {kind: int(flags.sum()) for kind, flags in (faults | {"several minima": quarry.several}).items()}
    return Counter(counts, rows=len(frame)), frame.assign(least=quarry.least, own=own)[
        np.any([*faults.values()], 0)
    ]


def hunt(rows: int, seed: int) -> dict[str, Counter[str]]:
    """Go round the families and settings until that many rows with several minima have been judged."""
    found: dict[str, Counter[str]] = {family: Counter() for family in FAMILIES}
    # Each pair is a program to compile, so a family takes the plain setting and two of the others in turn.
    plain, *others = SETTINGS
    grounds = [
        (family, s)
        for n, family in enumerate(FAMILIES)
        for s in (plain, *(others * 2)[n % len(others) :][:2])
    ]

    def search(number: int) -> tuple[Counter[str], Any]:
        family, setting = grounds[number % len(grounds)]
        quarry = draw_quarry(family, SETTINGS[setting], (seed, number))
        return judge(quarry, solve(quarry))

    with ThreadPoolExecutor(usable_cores()) as pool:
        for first in itertools.count(0, len(grounds)):
            results = pool.map(search, range(first, first + len(grounds)))
            for (family, setting), (counts, wrong) in zip(grounds, results, strict=True):
                found[family].update(counts)
                for row in wrong.head(1).to_dict("records"):
                    print(f"{family}; {setting}: {row}", file=sys.stderr)
            if sum(counts["several minima"] for counts in found.values()) >= rows:
                break
    return found


def main() -> None:
    options = make_parser("minima", __doc__).parse_args()
    with chosen_code(options):
        found = hunt(options.rows, options.seed)
    total = print_table(found, ("rows", "several minima", "beaten", "mispriced", "failed"))
    sys.exit(bool(total["beaten"] or total["mispriced"] or total["failed"] * 10_000 >= total["rows"]))


if __name__ == "__main__":
    main()
