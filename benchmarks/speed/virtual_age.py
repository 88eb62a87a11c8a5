"""`virtual_age` beside a NumPy solution, as a Markdown table.

    python -m benchmarks.speed.virtual_age                    # every workload
    python -m benchmarks.speed.virtual_age "partial repair"

NumPy is tried on finer and finer meshes. It is timed on the first that meets the model's tolerance, and on
the first that is as accurate as `sweep.solve`. An error is the worst relative one on a sample, against a fine
mesh.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

import sweep
from sweep.kernels.virtual_age.curves import TRAITS

from ..baselines import virtual_age_numpy
from ..baselines.solvers import Answers
from ..baselines.virtual_age_numpy import Mesh
from ..baselines.virtual_age_reference import Reference
from .rates import Method, worst_errors
from .workloads import Columns

TARGET = 30
_MESHES = [Mesh(steps, 3) for steps in (8, 12, 16, 24, 32, 48, 64, 96, 128, 192)]
_SAMPLE = 200
# The reference cannot tell smaller errors apart.
_REFERENCE_ERRORS = (1e-9, 1e-7)


class Workload(NamedTuple):
    """Weibull shapes from 1.5 to 4, a planned replacement at 1, and `run` rows for each process."""

    age_kept: tuple[float, float]
    cost_repair: tuple[float, float]
    rows: int
    run: int = 1

    def draw(self, rows: int) -> Columns:
        rng = np.random.default_rng(0)
        process = {"shape": (1.5, 4), "scale": (10, 1000), "age_kept": self.age_kept}
        columns = {
            name: rng.uniform(*ends, rows // self.run).repeat(self.run) for name, ends in process.items()
        }
        return columns | {"cost_repair": rng.uniform(*self.cost_repair, rows)}


WORKLOADS = {
    "partial repair": Workload((0, 1), (2, 15), 100_000),
    "cheap repairs": Workload((0.1, 1), (0.1, 2), 40_000),
    "block replacement": Workload((0, 0), (2, 15), 100_000),
    "cost grid": Workload((0.1, 1), (1, 15), 400_000, run=2000),
}


def ours(columns: Columns) -> Answers:
    frame = sweep.solve(model="virtual_age", law="weibull", cost_planned=1, **columns)
    return frame.cost_rate.to_numpy(), frame["T"].to_numpy()


def reference(columns: Columns, ages: np.ndarray) -> Answers:
    """The best on a curve that goes well past `ages`, or the limit of block replacement."""
    found = []
    for shape, scale, kept, cost, age in zip(*columns.values(), ages, strict=True):
        last = 1.5 * age / scale if age < np.inf else 5
        curve = Reference("weibull", {"shape": shape, "scale": 1, "age_kept": kept}, last, 120)
        rate, best = min(curve.optimum(cost), (np.inf if kept else cost / gamma(1 + 1 / shape), np.inf))
        found.append((rate / scale, best * scale))
    rates, best_ages = np.array(found).T
    return rates, best_ages


class _Timing(NamedTuple):
    rate: float
    cpu_seconds_a_row: float


def _timed(method: Method, columns: Columns) -> _Timing:
    """The best of three calls."""
    rows, timings = len(columns["shape"]), []
    for _ in range(3):
        wall, cpu = time.perf_counter(), time.process_time()
        method(columns)
        timings.append(_Timing(rows / (time.perf_counter() - wall), (time.process_time() - cpu) / rows))
    return max(timings)


def compare(name: str) -> Iterator[str]:
    workload = WORKLOADS[name]
    columns, is_grid = workload.draw(workload.rows), workload.run > 1
    chosen = np.arange(_SAMPLE) * (workload.rows // _SAMPLE)
    sample = {key: values[chosen] for key, values in columns.items()}
    answers = ours(columns)
    truth = reference(sample, answers[1][chosen])
    our_errors, our_timing = (
        worst_errors((answers[0][chosen], answers[1][chosen]), sample, truth),
        _timed(ours, columns),
    )

    baseline: Callable[..., Answers] = virtual_age_numpy.cost_grid if is_grid else virtual_age_numpy.each_row
    goals = {
        "tolerance": tuple(TRAITS.tolerance),
        "equal": np.maximum(our_errors, _REFERENCE_ERRORS),
    }
    for mesh in _MESHES:
        method = partial(baseline, mesh=mesh)
        rates, ages = (each[chosen] for each in method(columns)) if is_grid else method(sample)
        errors = worst_errors((rates, ages), sample, truth)
        met = [
            goal for goal, most in goals.items() if np.less_equal(errors, most).all() or mesh == _MESHES[-1]
        ]
        for goal in met:
            del goals[goal]
            timing = _timed(
                method, columns if is_grid else {key: values[:2000] for key, values in columns.items()}
            )
            ratio = our_timing.rate / timing.rate
            verdict = f"{TARGET}×: {'met' if ratio >= TARGET else '**missed**'}"
            cells = (
                name,
                f"{our_timing.rate:,.0f}",
                "{:.0e}, T {:.0e}".format(*our_errors),
                f"{goal}: {mesh}",
                f"{timing.rate:,.0f}",
                "{:.0e}, T {:.0e}".format(*errors),
                f"{ratio:.1f}×",
                f"{timing.cpu_seconds_a_row / our_timing.cpu_seconds_a_row:.1f}×",
                verdict if goal == "equal" and not is_grid else "",
            )
            yield f"| {' | '.join(cells)} |"
        if not goals:
            return


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("workloads", nargs="*", help=f"any of: {', '.join(WORKLOADS)}")
    names = parser.parse_args().workloads or list(WORKLOADS)
    if unknown := set(names) - set(WORKLOADS):
        parser.error(f"no workload is named '{min(unknown)}'")
    print("| Workload | Rows/s | Error | NumPy's accuracy | Rows/s | Error | Ratio | By CPU time | Target |")
    print("|---" * 9 + "|")
    for name in names:
        for line in compare(name):
            print(line, flush=True)


if __name__ == "__main__":
    main()
