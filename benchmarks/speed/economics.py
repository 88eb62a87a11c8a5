"""What discounting and downtime cost: each workload with them, beside itself without, and against relife.

    python -m benchmarks.speed.economics

All are warm, in one process and on tuned code. They are timed in turn, and each keeps its best time.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

import sweep
from sweep.execution import tuning

from ..baselines import solvers
from .workloads import WORKLOADS, Columns, head

ROWS = {
    "classical": 10**6,
    "minimal_repair": 10**6,
    "gpp_age": 10**6,
    "gpp_count": 50_000,
    "gpp_age_count": 10_000,
}
MOST_SLOWER, RELIFE_TARGET = 5, 30
_RELIFE_RATE, _ERROR_SAMPLE = 0.002, 300


def _additions(columns: Columns, rows: int) -> dict[str, Columns]:
    """A rate of 0.05 to 0.5 for each life, and stoppages of up to 1%, 3% and 20% of one."""
    rng, life = np.random.default_rng(1), columns["scale"]
    discount = {"discount_rate": rng.uniform(0.05, 0.5, rows) / life}
    longest = {"repair": 0.01, "planned": 0.03, "failure": 0.2}
    downtime = {
        f"downtime_{event}": rng.uniform(most / 10, most, rows) * life for event, most in longest.items()
    }
    downtime["downtime_cost_rate"] = rng.uniform(20, 100, rows) / life
    return {"Neither": {}, "Discounting": discount, "Downtime": downtime, "Both": discount | downtime}


def _best_seconds(calls: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    seconds = dict.fromkeys(calls, math.inf)
    for _ in range(1 + repeats):
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            seconds[name] = min(seconds[name], time.perf_counter() - started)
    return seconds


def slowdowns(names: list[str], repeats: int) -> Iterator[str]:
    yield (
        "| Workload | Rows/s without | Discounting | Downtime | Both | Unsolved rows | Target |\n"
        + "|---" * 7
        + "|"
    )
    for name in names:
        workload, rows = WORKLOADS[name], ROWS[name]
        columns = workload.draw(rows)
        calls = {
            label: partial(sweep.solve, **workload.settings, **columns, **added)
            for label, added in _additions(columns, rows).items()
        }
        unsolved = sum(int(call().status.isin(["failed", "invalid"]).sum()) for call in calls.values())
        plain, *others = _best_seconds(dict(calls), repeats).values()
        verdict = "met" if max(others[:2]) <= MOST_SLOWER * plain else "**missed**"
        ratios = " | ".join(f"{seconds / plain:.1f}×" for seconds in others)
        rate = float(f"{rows / plain:.3g}")
        yield f"| `{name}` | {rate:,.0f} | {ratios} | {unsolved} | {MOST_SLOWER}×: {verdict} |"


def discounted_cost_rate(row: dict[str, float], age: float) -> float:
    """Classical age replacement, by quadrature."""
    shape, spent = row["shape"], row["discount_rate"] * row["scale"]
    end = min(age / row["scale"], 800 ** (1 / shape))
    length = quad(lambda t: math.exp(-spent * t - t**shape), 0, end, epsabs=0, epsrel=1e-13)[0]
    planned = math.exp(-spent * end - end**shape)
    cost = row["cost_planned"] * planned + row["cost_failure"] * (1 - planned - spent * length)
    return cost / (length * row["scale"])


def discounted_optimum(row: dict[str, float]) -> float:
    def excess(x: float) -> float:
        hazard = row["shape"] * math.exp(x * (row["shape"] - 1)) / row["scale"]
        marginal = (row["cost_failure"] - row["cost_planned"]) * hazard - row["discount_rate"] * row[
            "cost_planned"
        ]
        return marginal - discounted_cost_rate(row, row["scale"] * math.exp(x))

    return row["scale"] * math.exp(brentq(excess, -10, 30, xtol=1e-13))


def _worst_error(columns: Columns, ages: Any) -> float:
    """In the cost rate that those ages bring."""
    errors = [
        discounted_cost_rate(row, age) / discounted_cost_rate(row, discounted_optimum(row)) - 1
        if age > 0
        else math.inf
        for row, age in zip(solvers.rows_of(head(columns, _ERROR_SAMPLE)), ages, strict=False)
    ]
    return max(map(abs, errors))


def against_relife(repeats: int) -> Iterator[str]:
    """relife takes one rate for a whole batch. A batch size at which it raises an error is not timed."""
    workload, rows = WORKLOADS["classical"], ROWS["classical"]
    columns = workload.draw(rows) | {"discount_rate": _RELIFE_RATE}
    few = {batch: head(columns, max(batch, 3000)) for batch in solvers.RELIFE_BATCHES[:4]}
    few = {batch: part for batch, part in few.items() if not np.isnan(solvers.relife(part, batch)[1]).all()}
    calls: dict[Any, Any] = {batch: partial(solvers.relife, part, batch) for batch, part in few.items()}
    seconds = _best_seconds(calls | {"ours": partial(sweep.solve, **workload.settings, **columns)}, repeats)
    rates = {batch: solvers.row_count(part) / seconds[batch] for batch, part in few.items()}
    best, ours = max(rates, key=rates.__getitem__), rows / seconds["ours"]
    frame = sweep.solve(**workload.settings, **head(columns, _ERROR_SAMPLE))
    true = [
        discounted_cost_rate(row, discounted_optimum(row))
        for row in solvers.rows_of(head(columns, _ERROR_SAMPLE))
    ]
    errors = np.abs(frame.cost_rate / true - 1).max(), _worst_error(columns, calls[best]()[1])
    verdict = "met" if ours >= RELIFE_TARGET * rates[best] else "**missed**"
    yield (
        "\n| Workload | Rows/s | Worst error | relife rows/s | Worst error | Ratio | Target |\n"
        + "|---" * 7
        + "|"
    )
    yield (
        f"| `classical`, discounted | {ours:,.0f} | {errors[0]:.0e} | "
        f"{rates[best]:,.0f} (batches of {best:,}) | "
        f"{errors[1]:.0e} | {ours / rates[best]:.0f}× | {RELIFE_TARGET}×: {verdict} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed.economics",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    if unknown := [name for name in options.workloads if name not in ROWS]:
        parser.error(f"unknown workload '{unknown[0]}'; choose from {', '.join(ROWS)}")
    with tuning.forced(tuned=True):
        for line in slowdowns(options.workloads or list(ROWS), options.repeats):
            print(line, flush=True)
    try:
        print(*against_relife(options.repeats), sep="\n")
    except ImportError:
        print("\nrelife is not installed; install the 'benchmark' extra")


if __name__ == "__main__":
    main()
