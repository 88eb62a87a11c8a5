"""The bounds that a GPU's memory, its arithmetic and the host put on each workload. Nothing runs on a GPU.

    make gpu-projection

A sample is solved on the CPU in a GPU's batches, to count its programs' calls and the turns of their loops.
Those programs are compiled for an H100, and their traffic and operations multiplied out.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import pandas as pd
import xxhash

import sweep
from sweep.execution import compilation
from sweep.execution.executor import Executor
from sweep.execution.programs import TableProgram
from sweep.solving.solver import Solver
from sweep.study import load_study

from ..program_text import Work, count_work
from ..speed.shares import full_grid
from ..speed.workloads import WORKLOADS
from .cards import CARDS, H100, compile_for
from .turns import Record, naming_sites, replacing_programs

GRID = "the full grid"
HOST_CORES = 8
# The grid's sample has a few hundred processes.
_SAMPLE_ROWS, _GRID_ROWS = 2**15, 2**18
_FIRST_RUN_ROWS, _MOST_RUN_ROWS, _RUN_SECONDS = 2**14, 2**22, 5.0


class HostCost(NamedTuple):
    """CPU seconds a row of `sweep.run`: in all, and with kernels that take no time."""

    whole: float
    without_kernels: float


def _study(name: str, rows: int, folder: Path) -> dict[str, Any]:
    if name == GRID:
        return full_grid()
    workload, table = WORKLOADS[name], folder / f"{rows}.parquet"
    columns = workload.draw(rows)
    fixed = {key: value for key, value in columns.items() if isinstance(value, float)}
    pd.DataFrame({key: value for key, value in columns.items() if key not in fixed}).to_parquet(table)
    return {**workload.settings, "scenarios": str(table), "parameters": fixed}


def device_work(name: str, folder: Path) -> Work:
    """For one row."""
    rows = _GRID_ROWS if name == GRID else _SAMPLE_ROWS
    study = load_study(_study(name, rows, folder))
    solver = Solver(study.problem, study.given, "cpu")
    solver.executor = Executor("cpu", H100.plan)
    record = Record(lambda: solver.solve(study.scenarios(0, rows).parameters, rows))
    work = Work()
    with naming_sites():
        for program, calls in record.calls.items():
            work.add(count_work(compile_for(H100, program).as_text(), record.turns(program)), calls / rows)
    return work


def _replaying() -> Callable[[Any, Any], Any]:
    """Programs that answer at once the second time that they are given the same rows."""
    answers: dict[Any, Any] = {}

    def executable(program: Any, device: Any) -> Any:
        compiled = compilation.executable(program, device)

        def answer(block: Any, *others: Any) -> Any:
            # Only the first tile is sure to have been filled.
            key = program, xxhash.xxh3_64_intdigest(block.reshape(len(block), -1)[:, :64].copy())
            if key not in answers:
                outputs = jax.block_until_ready(compiled(block, *others))
                answers[key] = outputs[1] if isinstance(program, TableProgram) else outputs
                return outputs
            return (others[0], answers[key]) if isinstance(program, TableProgram) else answers[key]

        return answer

    return executable


def _run(study: dict[str, Any], folder: Path) -> float:
    started = time.process_time()
    rows = sweep.run(study, folder / "run", device="cpu", overwrite=True, quiet=True, strict=True).rows
    return (time.process_time() - started) / rows


def host_cost(name: str, folder: Path) -> HostCost:
    small = _study(name, _FIRST_RUN_ROWS, folder)
    rows = _RUN_SECONDS / min(_run(small, folder) for _ in range(2))
    study = _study(name, min(_MOST_RUN_ROWS, 2 ** math.ceil(math.log2(rows))), folder)
    with replacing_programs(_replaying()):
        _run(study, folder)
        without_kernels = min(_run(study, folder) for _ in range(2))
    return HostCost(_run(study, folder), without_kernels)


def _line(name: str, work: Work, host: HostCost) -> str:
    rates = []
    for card in CARDS:
        rates += card.bandwidth / work.traffic, card.float64_operations / work.simple_operations(True)
    rates += HOST_CORES / host.without_kernels, HOST_CORES / host.whole
    rows = _GRID_ROWS if name == GRID else _SAMPLE_ROWS
    cells = [f"{work.traffic / 1e3:,.0f}", *(f"{rows * count:,.0f}" for count in (work.launches, work.waits))]
    cells += [f"{float(f'{rate / 1e6:.2g}'):,g}" for rate in rates]
    return f"| {name if name == GRID else f'`{name}`'} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu.projection", description=__doc__)
    parser.add_argument("--workload", action="append", choices=[*WORKLOADS, GRID], help="by default, all")
    bounds = [f"{card.name} {limit}" for card in CARDS for limit in ("memory", "arithmetic")]
    head = ["Workload", "Traffic a row (kB)", "Launches", "Waits", *bounds, "Host", "No GPU"]
    names = parser.parse_args().workload or [*WORKLOADS, GRID]
    print(f"A projection, in millions of rows a second, with {HOST_CORES} cores like these.\n")
    print(f"| {' | '.join(head)} |\n{'|---' * len(head)}|")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            print(_line(name, device_work(name, Path(folder)), host_cost(name, Path(folder))), flush=True)


if __name__ == "__main__":
    main()
