"""Hunt for wrong numbers: solve fresh rows under policy `age`, and check every output by brute force.

    python -m benchmarks.hunts.outputs                     # a million rows, over every law
    python -m benchmarks.hunts.outputs --rows 20000 --laws weibull mixture --code quick --seed 7

The exit status is 1 if any output is wrong, or if 1 in 10,000 or more of the ordinary rows fail. `Null`
counts the solved rows that lack their saving or their elasticities.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import sweep

from ..speed.workloads import Columns
from .command import chosen_code, make_parser, print_table
from .cycles import Grid, bisect
from .families import LAWS, Family
from .verdicts import judge

# Rows share a process, which is most of the work of brute force, in sets of this many prices.
PRICES = 32
_MOST_PROCESSES = 256
# A row that seems wrong is judged again on finer grids.
_GRIDS = Grid(150, 0), Grid(200, 8), Grid(1000, 25)
ECONOMIES = ("plain", "discounted", "stopped")


class Ground(NamedTuple):
    law: str
    economy: str
    # Whether the ranges are wide enough to overflow, whether some rows limit their risk, and whether the
    # elasticities are wanted.
    wide: bool = False
    limited: bool = False
    elasticities: bool = False


def draw_rows(ground: Ground, processes: int, seed: Any) -> Columns:
    """Times and rates are drawn in proportion to `life`, the median age at the first failure."""
    rng, family = np.random.default_rng(seed), LAWS[ground.law]

    def draw(low: float, high: float, prices: int = 1) -> Any:
        stretch = np.sqrt(high / low) if ground.wide else 1
        return np.exp(rng.uniform(np.log(low / stretch), np.log(high * stretch), (processes, prices, 1)))

    def sometimes(share: float, value: float, others: Any) -> Any:
        return np.where(rng.random(others.shape) < share, value, others)

    row = family.parameters(draw)
    life = row["life"] = bisect(lambda t: family.hazard(t, row) > np.log(2), 1e-100 + 0 * draw(1, 1), 1e100)
    planned = draw(1, 1e4, PRICES)
    row |= {
        "theta": sometimes(0.25, 0, draw(0.003, 2)),
        "p": sometimes(0.4, 0, np.minimum(draw(0.01, 3), 1)),
        "cost_planned": planned,
        "cost_repair": planned * draw(1e-3, 3, PRICES),
        "cost_failure": planned * draw(0.7, 100, PRICES),
        "current_age": sometimes(0.05, 0, life * draw(0.05, 3)),
        "current_failures": sometimes(0.4, 0, np.round(draw(1, 10))),
    }
    if ground.economy != "plain":
        row["discount_rate"] = sometimes(0.4 * (ground.economy == "stopped"), 0, draw(0.02, 6) / life)
    if ground.economy == "stopped":
        row |= {
            "downtime_repair": sometimes(0.3, 0, life * draw(1e-4, 0.02)),
            "downtime_planned": sometimes(0.1, 0, life * draw(1e-4, 0.02, PRICES)),
            "downtime_failure": life * draw(1e-3, 0.1, PRICES),
            "downtime_cost_rate": planned / life * draw(1, 300, PRICES),
        }
    if ground.limited:
        row["max_p_failure"] = sometimes(0.5, 1, np.minimum(draw(1e-3, 0.9, PRICES), 1))
    return row


def _wrong(family: Family, row: Columns, found: Columns, counts: Counter[str]) -> dict[str, Any]:
    """For each output, the rows in which it is wrong. `counts` gains the number that were checked."""
    wrong, doubted = {}, slice(None)
    for grid in _GRIDS:
        own, results = ({name: each[doubted] for name, each in columns.items()} for columns in (row, found))
        for output, is_checked, is_right in judge(family, own, results, grid):
            is_checked = is_checked & ~results["failed"]
            wrong.setdefault(output, np.zeros_like(found["failed"]))[doubted] = is_checked & ~is_right
            counts[output] += int(is_checked.sum()) * (grid == _GRIDS[0])
        doubted = np.flatnonzero(np.any(list(wrong.values()), (0, 2, 3)))
        if not len(doubted):
            break
    return wrong


@np.errstate(all="ignore")
def search(ground: Ground, processes: int, seed: Any) -> tuple[Counter[str], Any]:
    return examine(ground, draw_rows(ground, processes, seed))


@np.errstate(all="ignore")
def examine(ground: Ground, row: Columns) -> tuple[Counter[str], Any]:
    """How many rows there are of each kind and with each output checked, and the wrong and failed rows."""
    family = LAWS[ground.law]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        given = {name: each for name, each in row.items() if name != "life"}
        frame = sweep.solve(**family.settings, **given, elasticities=ground.elasticities)
    found = {name: frame[name].to_numpy(float) for name in frame.columns.difference([*row, "status", "m"])}
    found |= {"at_limit": frame.status == "at_limit", "failed": frame.status.isin(["failed", "invalid"])}
    found = {name: np.reshape(np.asarray(each), (len(row["life"]), -1, 1)) for name, each in found.items()}
    counts = Counter({"rows": len(frame), "ordinary": len(frame) * (not ground.wide)})
    faults = {name: each.ravel() for name, each in _wrong(family, row, found, counts).items()}
    counts["wrong"] = int(np.any(list(faults.values()), 0).sum())
    may_be_null = frame.filter(regex="^(saving|elasticity_p)$").isna().any(axis=1) & (frame.cost_rate > 0)
    counts["null"] = int(may_be_null.sum())
    faults["failed"] = found["failed"].ravel()
    counts["failed, wide" if ground.wide else "failed, ordinary"] = int(faults["failed"].sum())
    frame["faults"] = ""
    for name, flags in faults.items():
        frame.loc[flags, "faults"] += f"{name} "
    return counts, frame[frame.faults != ""]


def _grounds(law: str, economy: str, processes: int, seed: int) -> Iterator[tuple[Ground, int]]:
    """Each with its number of processes. A third are wide.

    Every choice has programs to compile, so a law has its risk limited under one economy, and its
    elasticities checked under one, in a twentieth of those rows. The seed turns both.
    """
    turn, third = list(LAWS).index(law) + ECONOMIES.index(economy) + seed, -(-processes // 3)
    for wide, first in product((False, False, True), range(0, third, _MOST_PROCESSES)):
        ground, size = Ground(law, economy, wide, turn % 3 == 0), min(third - first, _MOST_PROCESSES)
        sloped = -(-size // 20) * ((turn + seed // 3) % 3 == 1)
        yield from [(ground, size - sloped)] * (size > sloped)
        yield from [(ground._replace(elasticities=True), sloped)] * (sloped > 0)


def hunt(laws: list[str], economies: list[str], rows: int, seed: int) -> dict[str, Counter[str]]:
    found: dict[str, Counter[str]] = {law: Counter() for law in laws}
    processes = -(-rows // (len(laws) * len(economies) * PRICES))
    for law, economy in product(laws, economies):
        for number, (ground, size) in enumerate(_grounds(law, economy, processes, seed)):
            counts, faulty = search(
                ground, size, (seed, list(LAWS).index(law), ECONOMIES.index(economy), number)
            )
            found[law].update(counts)
            for row in faulty.groupby("faults").head(1).to_dict("records"):
                print(f"{ground}: {row}", file=sys.stderr)
    return found


def main() -> None:
    parser = make_parser("outputs", __doc__)
    parser.add_argument("--laws", nargs="+", choices=LAWS, default=list(LAWS))
    parser.add_argument("--economies", nargs="+", choices=ECONOMIES, default=list(ECONOMIES))
    options = parser.parse_args()
    with chosen_code(options):
        found = hunt(options.laws, options.economies, options.rows, options.seed)
    kinds = ("rows", "ordinary", "wrong", "failed, ordinary", "failed, wide", "null")
    total = print_table(found, kinds)
    print("\nChecked:", ", ".join(f"{name} {count:,}" for name, count in total.items() if name not in kinds))
    sys.exit(bool(total["wrong"] or total["failed, ordinary"] * 10_000 >= total["ordinary"]))


if __name__ == "__main__":
    main()
