"""A million independent scenarios of 64 periods, beside vectorised NumPy; and a run's memory as it grows.

`python -m benchmarks.speed.periods`. NumPy takes the rows in blocks that stay in cache, on one core.
"""

import argparse
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sweep

from .fitting import time_command

TIMES_NUMPY, PERIODS, _BLOCK = 5, 64, 1024
_COSTS = {
    "cost_planned": (800, 1200),
    "interest_rate": (0, 0.12),
    "running_cost": (20, 150),
    "running_cost_growth": (0, 0.25),
    "running_cost_step": (0, 25),
    "resale_value": (400, 780),
    "depreciation": (0.05, 0.3),
    "resale_step": (0, 30),
}
_FAILURES = {
    "shape": (2, 4),
    "scale": (10, 60),
    "p": (0.1, 1),
    "cost_repair": (20, 150),
    "cost_failure": (2e3, 6e3),
}
CASES = {"costs only": (None, _COSTS), "with Weibull failures": ("weibull", _COSTS | _FAILURES)}


def _block(row: dict[str, Any]) -> tuple[Any, Any]:
    j = np.arange(1, PERIODS + 1)
    worth = np.exp(-np.log1p(row["interest_rate"]) * j)
    cost = row["running_cost"] * np.exp(np.log1p(row["running_cost_growth"]) * (j - 1))
    cost += row["running_cost_step"] * (j - 1)
    resale = row["resale_value"] * np.exp(np.log1p(-row["depreciation"]) * j) - row["resale_step"] * j
    resale, paid, length = np.maximum(resale, 0) * worth, worth * cost, worth
    if "p" in row:
        clock = np.exp(row["shape"] * (np.log(j) - np.log(row["scale"])))
        after = np.exp(-row["p"] * clock)
        before = np.hstack([np.ones_like(row["p"]), after[:, :-1]])
        each = row["cost_repair"] * (1 / row["p"] - 1) + row["cost_failure"] - row["cost_planned"]
        paid, length, resale = paid * before + worth * each * (before - after), worth * before, resale * after
    rates = (row["cost_planned"] + paid.cumsum(axis=1) - resale) / length.cumsum(axis=1)
    return rates.argmin(axis=1) + 1, rates.min(axis=1)


def with_numpy(columns: dict[str, Any]) -> Any:
    """N and the cost rate."""
    starts = range(0, len(columns["cost_planned"]), _BLOCK)
    return np.hstack(
        [_block({name: v[at : at + _BLOCK, None] for name, v in columns.items()}) for at in starts]
    )


def _timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    return solve(), min(timeit.repeat(solve, number=1, repeat=3))


def _peak_bytes(rows: int) -> int:
    lines = [
        f'{name} = {{ distribution = "uniform", low = {a}, high = {b} }}' for name, (a, b) in _COSTS.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "lives.toml"
        study.write_text(
            "\n".join(['model = "periods"', "[parameters]", *lines, "[design]", f"samples = {rows}"])
        )
        return time_command("run", study, "--out", Path(folder) / "run")[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument(
        "--no-memory", action="store_true", help="leave out the runs of 4 and 16 times the rows"
    )
    options, random, met = parser.parse_args(), np.random.default_rng(0), True
    # First, since a child process starts with the peak of its parent.
    for rows in () if options.no_memory else (4 * options.rows, 16 * options.rows):
        print(f"A run of {rows:,} rows peaks at {_peak_bytes(rows) >> 20} MiB")
    for label, (law, ranges) in CASES.items():
        columns: dict[str, Any] = {name: random.uniform(*ends, options.rows) for name, ends in ranges.items()}
        frame, ours = _timed(partial(sweep.solve, "periods", law=law, **columns))  # type: ignore[arg-type]
        (counts, rates), theirs = _timed(partial(with_numpy, columns))
        error, others = np.abs(frame.cost_rate / rates - 1).max(skipna=False), (counts != frame.N).sum()
        print(
            f"{label}: {ours:.2f} s, NumPy {theirs:.2f} s, ×{theirs / ours:.1f}; "
            f"worst error of the cost rate {error:.1e}, and {others} rows with another N"
        )
        met &= theirs >= TIMES_NUMPY * ours and error < 1e-8
    print(f"The target of {TIMES_NUMPY} times is {'met' if met else 'missed'}.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
