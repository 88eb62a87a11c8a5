"""What a run costs the host: `sweep.run` with kernels that take no time, beside the kernel's own time.

No device can make a run faster than this. Run it with `python -m benchmarks.speed.host`.
"""

import argparse
import contextlib
import functools
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import jax

import sweep
from sweep.execution import compilation, executor
from sweep.execution.cores import usable_cores

from .workloads import WORKLOADS, Uniform

WORKLOAD = WORKLOADS["gpp_age"]
KINDS = ("grid", "design")
_LEVELS = 20
_KERNEL_ROWS = 2**20


class Cost(NamedTuple):
    """The times are CPU-ns a row, of all threads, in the program and in the system."""

    rows_a_second: float
    host: float
    kernel: float
    share: float


def study(kind: str, rows: int) -> dict[str, Any]:
    """About so many scenarios in the ranges of the workload."""
    ranges = {name: each for name, each in WORKLOAD.parameters.items() if isinstance(each, Uniform)}
    if kind == "design":
        drawn = {n: {"distribution": "uniform", "low": r.low, "high": r.high} for n, r in ranges.items()}
        return {
            **WORKLOAD.settings,
            "design": {"samples": rows},
            "parameters": {**WORKLOAD.parameters, **drawn},
        }
    axes = {name: {"start": each.low, "stop": each.high, "num": _LEVELS} for name, each in ranges.items()}
    axes["shape"]["num"] = max(2, round(rows / _LEVELS ** (len(axes) - 1)))
    return {**WORKLOAD.settings, "parameters": {**WORKLOAD.parameters, **axes}}


@contextlib.contextmanager
def instant_kernels() -> Iterator[list[Callable[[], int]]]:
    """A program answers every batch with the outputs of its first. Gives ways to compute those again."""
    answers: dict[Any, Any] = {}
    repeats, first = [], threading.Lock()

    def executable(program: Any, device: Any) -> Any:
        compiled = compilation.executable(program, device)

        def compute(block: Any) -> int:
            with program.context(device):
                jax.block_until_ready(compiled(block))
            return program.batch

        def answer(block: Any) -> Any:
            with first:
                if program not in answers:
                    answers[program] = compiled(block)
                    repeats.append(functools.partial(compute, block))
            return answers[program]

        return answer

    with mock.patch.object(executor, "executable", executable):
        yield repeats


def _run(settings: dict[str, Any]) -> tuple[float, float]:
    """Rows a second, and CPU-ns a row."""
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time_ns()
        summary = sweep.run(settings, folder, device="cpu", quiet=True, strict=True)
        return summary.rows / (time.perf_counter() - wall), (time.process_time_ns() - cpu) / summary.rows


def _kernel_time(repeat: Callable[[], int]) -> float:
    rows, started = 0, time.process_time_ns()
    while rows < _KERNEL_ROWS:
        rows += repeat()
    return (time.process_time_ns() - started) / rows


def measure(kind: str, rows: int, rounds: int) -> Cost:
    """Medians. The host and the kernel are timed in turn, since a shared machine's speed drifts."""
    with instant_kernels() as repeats:
        _run(study(kind, 2**18))
        timed = [(*_run(study(kind, rows)), _kernel_time(repeats[0])) for _ in range(rounds)]
    return Cost(*map(statistics.median, zip(*((*each, each[1] / each[2]) for each in timed), strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.host", description=__doc__)
    parser.add_argument(
        "--rows", type=int, default=8_000_000, help="rows in a run; each takes 115 bytes of disk"
    )
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(f"`gpp_age` on {usable_cores()} cores.\n")
    print(
        "| Scenarios | Rows/s, instant kernels | Host, CPU-ns a row | Kernel, CPU-ns a row | Host ÷ kernel |"
    )
    print("|---|---|---|---|---|")
    for kind in KINDS:
        cost = measure(kind, options.rows, options.rounds)
        print(
            f"| {kind} | {cost.rows_a_second:,.0f} | {cost.host:.0f} | {cost.kernel:.0f} | {cost.share:.2f} |"
        )


if __name__ == "__main__":
    main()
