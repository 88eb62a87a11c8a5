"""Measure every speed target side by side, and print the tables as Markdown.

    python -m benchmarks                      # everything
    python -m benchmarks gpp_age standby      # those workloads
    python -m benchmarks --quick              # short timings, to see that it all runs

Each workload gets a new process and an empty compilation cache. A rate is the best of several warm calls. An
error is the worst relative one on a sample, against SciPy at tight tolerances.
"""

import argparse
import math
import multiprocessing
import os
import platform
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .speed import commands, limit
from .speed.rates import Effort, Result, Speed, measure
from .speed.workloads import WORKLOADS

FULL, QUICK = Effort(seconds=0.7, repeats=2, sample_share=1), Effort(seconds=0.1, repeats=1, sample_share=0.1)
RUN_ROWS = {FULL: 20_000_000, QUICK: 1_000_000}
RUN_SHARE_TARGET, WARM_START_TARGET, COLD_START_TARGET = 0.7, 2, 10


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["SWEEP_CACHE_DIR"] = cache
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()


def _line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _heading(title: str, *cells: str) -> str:
    return f"\n### {title}\n\n{_line(*cells)}\n{'|---' * len(cells)}|"


def _rate(speed: Speed) -> str:
    return f"{float(f'{speed.rate:.3g}'):,.0f}" + (f" ({speed.note})" if speed.note else "")


def _errors(speed: Speed) -> str:
    return f"{speed.cost_error:.0e}" + ("" if math.isnan(speed.age_error) else f", T {speed.age_error:.0e}")


def _verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def _comparisons(name: str, result: Result) -> Iterator[str]:
    ours = result.ours["float64"]
    for baseline, other in result.baselines.items():
        start, target = (f"`{name}`", _rate(ours), _errors(ours), baseline), WORKLOADS[name].targets[baseline]
        if isinstance(other, str):
            yield _line(*start, other, "", "", "")
        else:
            ratio = ours.rate / other.rate
            verdict = _verdict(f"{target}×", ratio >= target) if target else ""
            yield _line(
                *start, _rate(other), _errors(other), f"{ratio:,.{0 if ratio > 20 else 1}f}×", verdict
            )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


def report(names: list[str], effort: Effort, device: str) -> Iterator[str]:
    """The report's lines, each as soon as it is measured."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "scipy"))
    yield f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}."
    if effort == QUICK:
        yield "Quick mode: these timings are too short to quote."
    rates = ("Rows/s", "Worst error")
    yield _heading("`sweep.solve`, warm", "Workload", *rates, "Baseline", *rates, "Ratio", "Target")
    results = {}
    for name in names:
        results[name] = _in_new_process(measure, name, effort, device)
        yield from _comparisons(name, results[name])

    costs = ("Device", "Compile (s)", "Peak memory (MiB)", "Rows a call")
    yield _heading("Compiling, memory and float32", "Workload", *costs, "float32 rows/s", "Worst error")
    for name, result in results.items():
        single, memory = result.ours["float32"], f"{result.peak_bytes / 2**20:,.0f}"
        cells = (result.device, f"{result.compile_seconds:.1f}", memory, f"{result.rows:,}")
        yield _line(f"`{name}`", *cells, _rate(single), _errors(single))

    if "gpp_age" in names:
        run, solve_rate = _in_new_process(commands.run_and_solve, RUN_ROWS[effort], effort.repeats)
        rates = ("`sweep run` rows/s", "`sweep.solve` rows/s")
        yield _heading("`gpp_age` to Parquet", "Rows", *rates, "Peak memory (MiB)", "Share", "Target")
        share = run.rate / solve_rate
        cells = (f"{run.rows:,}", f"{run.rate:,.0f}", f"{solve_rate:,.0f}", f"{run.peak_bytes / 2**20:,.0f}")
        yield _line(*cells, f"{share:.0%}", _verdict(f"{RUN_SHARE_TARGET:.0%}", share >= RUN_SHARE_TARGET))

    if "gpp_age" in names and results["gpp_age"].device == "cpu":
        operations, peak = _in_new_process(limit.measure)
        yield _heading(
            "`gpp_age` against the processor",
            "Operations a row",
            "Peak operations/s",
            "Limit, rows/s",
            "Reached",
        )
        reached = results["gpp_age"].ours["float64"].rate * operations / peak
        yield _line(
            f"{operations:,.0f}", f"{peak:.2g}", f"{round(peak / operations, -4):,.0f}", f"{reached:.0%}"
        )

    imports = commands.import_seconds(effort.repeats)
    title = f"`sweep run` on {commands.SMALL_ROWS} rows, against {imports:.2f} s for `{commands.IMPORTS}`"
    yield _heading(title, "Workload", "Cached (s)", "Ratio", "Target", "Empty cache (s)", "Ratio", "Target")
    for name in names:
        cold, warm = commands.small_study_seconds(name, effort.repeats, device)
        timings = (
            (
                f"{seconds:.2f}",
                f"{seconds / imports:.1f}×",
                _verdict(f"{target}×", seconds <= target * imports),
            )
            for seconds, target in ((warm, WARM_START_TARGET), (cold, COLD_START_TARGET))
        )
        yield _line(f"`{name}`", *(cell for timing in timings for cell in timing))


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--quick", action="store_true", help="short timings and small samples")
    parser.add_argument("--device", choices=("cpu", "gpu"), default="cpu")
    options = parser.parse_args()
    if unknown := [name for name in options.workloads if name not in WORKLOADS]:
        parser.error(f"unknown workload '{unknown[0]}'; choose from {', '.join(WORKLOADS)}")
    for line in report(
        options.workloads or list(WORKLOADS), QUICK if options.quick else FULL, options.device
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
