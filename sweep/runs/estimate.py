"""How long a study would take, from making some of its rows."""

import math
import time
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..execution.batches import SIZE_RATIO
from ..execution.cores import usable_cores
from ..solving.solution import Solution
from ..solving.solver import Solver
from ..study import Study
from .layout import Layout
from .plan import ChunkPlan
from .rehearsal import rehearse, spread_sample

_FIRST_ROWS = 1024
# A sample stands for the study if it takes long enough and its rows are little quicker than those of the
# sample before, or if it takes very long. On a GPU only a large one has the batches that the run will have.
_ENOUGH_CPU_SECONDS, _ENOUGH_GPU_SECONDS, _MOST_SECONDS = 0.25, 2, 4
_LITTLE_QUICKER = 1.5


class Timing(NamedTuple):
    starting_seconds: float
    running_seconds: float
    rows_tried: int


def time_sample(study: Study, solver: Solver) -> Timing:
    """Solve ever larger samples. A small one's time is that of its padding and launches, not of its rows."""
    layout, platform = Layout.of(study), solver.executor.devices[0].platform
    most = min(study.size, layout.slice_rows(platform))
    enough = _ENOUGH_GPU_SECONDS if solver.executor.plan.on_gpu else _ENOUGH_CPU_SECONDS
    started = time.perf_counter()
    rehearse(study, solver)
    rows, starting, pace_before = min(most, _FIRST_ROWS), time.perf_counter() - started, math.inf
    while True:
        columns = spread_sample(study, rows)
        # The first solve of a sample also compiles whichever programs it is the first to need.
        first = _solve(solver, columns, rows)[0]
        second, solution = _solve(solver, columns, rows)
        seconds = min(first, second)
        starting, pace = starting + max(first - second, 0), seconds / rows
        is_steady = seconds >= enough and pace * _LITTLE_QUICKER > pace_before
        if rows == most or is_steady or seconds >= _MOST_SECONDS:
            break
        rows, pace_before = min(most, SIZE_RATIO * rows), pace
    writers = min(usable_cores(), ChunkPlan.choose(study.size, None, platform).parts)
    return Timing(starting, (seconds + _host_seconds(layout, solution) / writers) * study.size / rows, rows)


def _solve(solver: Solver, columns: dict[str, np.ndarray], rows: int) -> tuple[float, Solution]:
    started = time.perf_counter()
    solution = solver.solve(columns, rows)
    return time.perf_counter() - started, solution


def _host_seconds(layout: Layout, solution: Solution) -> float:
    """To read as many scenarios and encode their results, which is most of a cheap model's time on a GPU."""
    started = time.perf_counter()
    table = layout.table(range(len(solution)), layout.study.scenarios(0, len(solution)).copied, solution)
    pq.write_table(table, pa.BufferOutputStream(), **layout.writer_options)
    return time.perf_counter() - started
