"""Hunt for missed minima under block replacement and partial repair, against curves made without the kernels.

    python -m benchmarks.hunts.virtual_age                       # 100 processes of each law
    python -m benchmarks.hunts.virtual_age --processes 20 --seed 7 --laws weibull --code quick

Each process gets many costs, crowded around those at which the best age jumps from one dip to another. It is
searched freely, and again from a `T_min` past the first dip. The exit status is 1 if any row is beaten,
mispriced or failed.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import sweep
from sweep.execution import tuning

from ..baselines.virtual_age_reference import Reference

LAWS = ("weibull", "gamma", "lognormal", "loglogistic", "normal")
# In typical lives.
_LAST_AGE, _LATE_START = 7.0, 1.4
_COSTS = np.geomspace(0.2, 30, 400)
_COSTS_A_PROCESS = 40
_TOLERANCE = 1e-6


def _draw(law: str, rng: np.random.Generator) -> dict[str, float]:
    """Lives near 1 that vary little, so that the cost oscillates."""
    spread, free_age = np.exp(rng.uniform(np.log(0.07), np.log(0.5))), rng.choice([0, 0, 0, 0.4])
    scale = 1 - free_age
    own = {
        "weibull": {"shape": 1.2 / spread, "scale": scale},
        "gamma": {"shape": 0.7 / spread**1.5, "scale": scale * spread**1.5 / 0.7},
        "lognormal": {"shape": spread, "scale": scale},
        "loglogistic": {"shape": 1.8 / spread, "scale": scale},
        "normal": {"mean": scale, "sd": spread * scale},
    }[law]
    kept = rng.choice([0, np.exp(rng.uniform(np.log(1e-3), np.log(0.2)))])
    return own | {"age_kept": kept, "failure_free_age": free_age}


def _rates(reference: Reference, costs: Any, first: float) -> tuple[Any, Any]:
    ages = np.linspace(max(first, reference.free_age + 0.02), _LAST_AGE, 6000)
    return ages, reference.cost_rate(ages, costs[:, None])


def _costs(reference: Reference, first: float, rng: np.random.Generator) -> Any:
    ages, rates = _rates(reference, _COSTS, first)
    best = ages[rates.argmin(axis=1)]
    jumps = _COSTS[:-1][best[:-1] > 1.1 * best[1:]]
    half = _COSTS_A_PROCESS // 2
    near = rng.choice(jumps if jumps.size else _COSTS, half) * rng.uniform(0.99, 1.025, half)
    return np.append(near, rng.choice(_COSTS, half))


def _judge(reference: Reference, first: float, rows: pd.DataFrame) -> Counter[str]:
    costs, found, ages = (rows[name].to_numpy() for name in ("cost_repair", "cost_rate", "T"))
    _, rates = _rates(reference, costs, first)
    curve = reference.curve
    slack = _TOLERANCE + 3 * (curve.errors / (curve.failures[1::2] + 1 / costs.max())).max()
    dips = ((rates[:, 1:-1] < rates[:, :-2]) & (rates[:, 1:-1] < rates[:, 2:])).sum(axis=1)
    is_covered = (ages <= _LAST_AGE) & (ages > reference.free_age)
    repriced = reference.cost_rate(ages[is_covered], costs[is_covered])
    return Counter(
        {
            "rows": len(rows),
            "with several minima": int((dips + (rates[:, -1] < rates[:, -2]) > 1).sum()),
            "checked to 1e-5": len(rows) * int(slack < 1e-5),
            "failed": int((rows.status == "failed").sum()),
            "beaten": int((rates.min(axis=1) < found * (1 - slack)).sum()),
            "mispriced": int((np.abs(repriced / found[is_covered] - 1) > slack).sum()),
        }
    )


def hunt(laws: Iterable[str], processes: int, seed: int, cells: int = 200) -> Counter[str]:
    rng, tally = np.random.default_rng(seed), Counter[str]()
    for law in laws:
        drawn = [_draw(law, rng) for _ in range(processes)]
        references = [Reference(law, row, _LAST_AGE, cells) for row in drawn]
        columns = pd.DataFrame(drawn).to_dict("series")
        columns = {str(name): values.to_numpy().repeat(_COSTS_A_PROCESS) for name, values in columns.items()}
        for first in (0.0, _LATE_START):
            costs = np.concatenate([_costs(reference, first, rng) for reference in references])
            settings: dict[str, Any] = {"model": "virtual_age", "law": law, "search": {"T_min": first}}
            frame = sweep.solve(**settings, **columns, cost_repair=costs, cost_planned=1)
            for number, reference in enumerate(references):
                own = frame.iloc[number * _COSTS_A_PROCESS : (number + 1) * _COSTS_A_PROCESS]
                tally.update(_judge(reference, first, own))
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--processes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--laws", nargs="+", choices=LAWS, default=LAWS)
    parser.add_argument(
        "--code", choices=("tuned", "quick"), default="tuned", help="the kind of compiled code"
    )
    options = parser.parse_args()
    with tuning.forced(tuned=options.code == "tuned"):
        tally = hunt(options.laws, options.processes, options.seed)
    for name, count in tally.items():
        print(f"{count:>9,} {name}")
    return int(any(tally[name] for name in ("failed", "beaten", "mispriced")))


if __name__ == "__main__":
    sys.exit(main())
