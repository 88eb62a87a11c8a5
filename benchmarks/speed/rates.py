"""One workload, solved by `sweep.solve` and by each of its baselines, in one process."""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import sweep
from sweep.execution import tuning

from ..baselines import solvers
from ..baselines.scipy_loops import WeibullAge
from ..baselines.solvers import Answers
from .workloads import WORKLOADS, Columns, head

Method = Callable[[Columns], Answers]
_MOST_ROWS = 2_000_000


class Effort(NamedTuple):
    """About how long a timed call lasts, how many are made, and the share of the error sample used."""

    seconds: float
    repeats: int
    sample_share: float


class Speed(NamedTuple):
    rate: float
    # The worst relative errors; NaN where nothing is compared.
    cost_error: float
    age_error: float
    note: str = ""


class Result(NamedTuple):
    device: str
    ours: dict[str, Speed]
    compile_seconds: float
    peak_bytes: int
    rows: int
    # A baseline's speed, or why it has none.
    baselines: dict[str, Speed | str]


def _seconds(method: Method, columns: Columns, rows: int) -> float:
    columns = head(columns, rows)
    started = time.perf_counter()
    method(columns)
    return time.perf_counter() - started


def _rate(method: Method, columns: Columns, effort: Effort, rows: int) -> tuple[float, int]:
    """The best rate of several warm calls, on enough rows to take about `effort.seconds`; and those rows."""
    while (seconds := _seconds(method, columns, rows)) < effort.seconds / 2 and rows < _MOST_ROWS:
        rows = min(_MOST_ROWS, int(rows * min(20, effort.seconds / seconds)))
    return rows / min(seconds, *(_seconds(method, columns, rows) for _ in range(effort.repeats))), rows


def worst_errors(answers: Answers, columns: Columns, reference: Answers) -> tuple[float, float]:
    """A missing cost rate is an infinite error, except that a solver of ages alone is charged their cost."""
    (cost_rates, ages), (true_rates, true_ages) = answers, reference
    if np.ndim(cost_rates) == 0:
        policies = (WeibullAge(row, tight=True) for row in solvers.rows_of(columns))
        pairs = zip(policies, ages, strict=True)
        cost_rates = np.array([p.cost_rate(age / p.scale) if age > 0 else np.nan for p, age in pairs])
    with np.errstate(invalid="ignore"):
        cost_errors, age_errors = np.abs(cost_rates / true_rates - 1), np.abs(ages / true_ages - 1)
    # Where never replacing ties with the best age, the cost error alone tells whether that was right.
    age_errors = age_errors[np.isfinite(age_errors)]
    return np.where(np.isnan(cost_errors), np.inf, cost_errors).max(), max(age_errors, default=np.nan)


def _best_relife(columns: Columns) -> tuple[Method, int]:
    solvers.relife(head(columns, 100), 100)
    rates = {}
    for batch in solvers.RELIFE_BATCHES:
        rows = max(batch, 3000)
        started = time.perf_counter()
        _, ages = solvers.relife(head(columns, rows), batch)
        seconds = time.perf_counter() - started
        if np.isnan(ages).all():
            break
        rates[batch] = rows / seconds
        # Slow calls are worth making only while larger batches still help.
        if seconds > 1 and rates[batch] < max(rates.values()):
            break
    best = max(rates, key=rates.__getitem__)
    return partial(solvers.relife, batch=best), best


def measure(name: str, effort: Effort, device: str) -> Result:
    """Call this in a new process with an empty compilation cache."""
    from sweep.execution.devices import find_devices

    workload, solve = WORKLOADS[name], sweep.solve
    columns = workload.draw(_MOST_ROWS)
    sample = head(columns, max(3, int(workload.sample * effort.sample_share)))
    reference = solvers.scipy_loop(name, sample, tight=True)
    unsolved = {}

    def ours(columns: Columns, precision: str = "float64") -> Answers:
        # The code of a large study, on the sample for errors too.
        with tuning.forced(tuned=True):
            frame = solve(**workload.settings, **columns, device=device, precision=precision)
        unsolved[precision] = frame.status
        return frame.cost_rate.to_numpy(), frame["T"].to_numpy() if "T" in frame else np.nan

    def speed(method: Method, first_rows: int, note: str = "") -> tuple[Speed, int]:
        errors = worst_errors(method(sample), sample, reference)
        rate, rows = _rate(method, columns, effort, first_rows)
        return Speed(rate, *errors, note), rows

    def our_speed(precision: str) -> tuple[Speed, int]:
        found, rows = speed(partial(ours, precision=precision), 10_000)
        missing = unsolved[precision].isin(["failed", "invalid"]).sum()
        return found._replace(note=f"{missing:,} of {rows:,} rows unsolved" if missing else ""), rows

    kind = find_devices(device)[0].device_kind
    compile_seconds = _seconds(ours, columns, 10_000) - _seconds(ours, columns, 10_000)
    double, rows = our_speed("float64")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    others: dict[str, Speed | str] = {}
    for baseline in workload.targets:
        try:
            if baseline == "relife":
                method, batch = _best_relife(columns)
                others[baseline] = speed(method, batch, f"batches of {batch:,}")[0]
            else:
                methods = {"Numba": solvers.numba_newton, "NumPy": solvers.numpy_monotone}
                others[baseline] = speed(methods.get(baseline, partial(solvers.scipy_loop, name)), 5)[0]
        except ImportError:
            others[baseline] = "not installed; install the 'benchmark' extra"
    return Result(
        kind, {"float64": double, "float32": our_speed("float32")[0]}, compile_seconds, peak, rows, others
    )
