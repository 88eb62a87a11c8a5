"""Rates of the general path, each beside that of the fast one: `sweep.solve` on `gpp_age` rows.

    python -m benchmarks.speed.shares

All are warm and in one process. They are timed in turn, several times over, and each keeps its best.
"""

import argparse
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sweep
from sweep.study import load_study

from ..baselines import tabulating
from .workloads import WORKLOADS

STUDY = Path(__file__).parents[2] / "configs" / "gpp_age_count.toml"
_ERROR_SAMPLE = 24


class Case(NamedTuple):
    # Solves it, and gives a function for the rows that it solved.
    solve: Callable[[], Callable[[], Any]]
    # The least share of the fast path's rate that the project aims for; None to report it only.
    target: float | None
    # The true cost rate of a row of the results.
    reference: Callable[[Any], float]


def full_grid(costs_first: bool = False) -> dict[str, Any]:
    study = tomllib.loads(STUDY.read_text("utf-8"))
    entries = sorted(
        study["parameters"].items(), key=lambda entry: entry[0].startswith("cost") != costs_first
    )
    return study | {"parameters": dict(entries)}


def _given_grid() -> dict[str, Any]:
    study = full_grid()
    policies = {"T": {"start": 2, "stop": 30, "num": 25}, "k": {"start": 1, "stop": 20, "step": 1}}
    return study | {"parameters": study["parameters"] | {"cost_repair": 0.2, "cost_failure": 8} | policies}


def _run(study: dict[str, Any], folder: Path) -> Callable[[], Any]:
    return partial(sweep.load, sweep.run(study, folder, overwrite=True, quiet=True))


def _solve(arguments: dict[str, Any]) -> Callable[[], Any]:
    frame = sweep.solve(**arguments)
    return lambda: frame


def cases(folder: Path) -> dict[str, Case]:
    def independent(workload: str, rows: int, **changes: Any) -> Callable[[], Any]:
        drawn = WORKLOADS[workload]
        return partial(_solve, {**drawn.settings, **drawn.draw(rows), **changes})

    def run(study: dict[str, Any], name: str) -> Callable[[], Any]:
        return partial(_run, study, folder / name)

    weibull, gamma = (partial(tabulating.unlimited_optimum, law) for law in ("weibull", "gamma"))
    return {
        "`gpp_age`": Case(independent("gpp_age", 2_000_000), None, weibull),
        "`sweep run`, the full grid": Case(run(full_grid(), "last"), 1 / 3, tabulating.true_optimum),
        "The same, cost axes first": Case(run(full_grid(True), "first"), 1 / 3, tabulating.true_optimum),
        "`sweep run`, a grid of given T and k": Case(
            run(_given_grid(), "given"), 2 / 5, tabulating.true_cost
        ),
        "Independent `age_count` rows": Case(
            independent("gpp_age_count", 100_000), 1 / 25, tabulating.true_optimum
        ),
        "`age` with `m`": Case(
            independent("gpp_age_count", 100_000, policy="age", search=None), 1 / 30, weibull
        ),
        "`gpp_age` under the gamma law": Case(independent("gpp_age", 100_000, law="gamma"), 1 / 30, gamma),
        "`gpp_age` with elasticities": Case(
            independent("gpp_age", 1_000_000, elasticities=True), 1 / 5, weibull
        ),
    }


def _worst_error(frame: Any, reference: Callable[[Any], float]) -> float:
    sample = frame.sample(_ERROR_SAMPLE, random_state=0).to_dict("records")
    errors = [abs(row["cost_rate"] / reference(row) - 1) for row in sample]
    return np.inf if frame.status.isin(["failed", "invalid"]).any() else max(errors)


def _line(name: str, rate: float, error: float, share: str, verdict: str) -> str:
    return f"| {name} | {float(f'{rate:.3g}'):,.0f} | {error:.0e} | {share} | {verdict} |"


def report(repeats: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        timed = cases(Path(scratch))
        seconds, rows, errors = dict.fromkeys(timed, np.inf), {}, {}
        for name, case in timed.items():
            frame = case.solve()()
            rows[name], errors[name] = len(frame), _worst_error(frame, case.reference)
        for _ in range(repeats):
            for name, case in timed.items():
                started = time.perf_counter()
                case.solve()
                seconds[name] = min(seconds[name], time.perf_counter() - started)
    rates = {name: rows[name] / seconds[name] for name in timed}
    yield "| Workload | Rows/s | Worst error | Share of `gpp_age` | Target |\n|---|---|---|---|---|"
    for name, case in timed.items():
        share = rates[name] / rates["`gpp_age`"]
        verdict = (
            f"1/{1 / case.target:g}: {'met' if share >= case.target else '**missed**'}" if case.target else ""
        )
        yield _line(name, rates[name], errors[name], f"1/{1 / share:.1f}", verdict)

    axes = load_study(full_grid()).axes
    values = {name: axis.between(0, len(axis)) for name, axis in axes.items()}
    rate, error = tabulating.measure(full_grid()["parameters"] | values, _worst_error)
    ratio = rates["`sweep run`, the full grid"] / rate
    yield _line("NumPy on one core, the full grid", rate, error, f"1/{ratio:.1f} of that run", "")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed.shares",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("--repeats", type=int, default=4)
    for line in report(parser.parse_args().repeats):
        print(line, flush=True)


if __name__ == "__main__":
    main()
