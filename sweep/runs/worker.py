"""Making one part: scenarios in, a sealed file out. The same in this process and on a cluster."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..drafts import drafting
from ..execution.devices import find_devices, plan_for
from ..execution.executor import Executor
from ..kernels.status import Status
from ..locations import Location, Url
from ..run_files import part_path, seal
from ..solving.solution import Solution
from ..solving.solver import Solver
from .census import SAMPLE_ROWS, Census
from .files import WORK, explaining_write_errors
from .layout import Layout
from .manifest import Manifest, plan_of, schema_of
from .parts import footer_entries
from .rehearsal import rehearse

if TYPE_CHECKING:
    from ..study import Scenarios, Study


class Job(NamedTuple):
    """All that a worker needs to be sent."""

    study: "Study"
    run: Location
    manifest: Manifest
    device: str
    # Names this job's drafts, so that it cleans up no other's.
    owner: str


def describe_devices(device: str) -> dict[str, Any]:
    """The manifest's entries on this machine's devices of that kind."""
    devices = find_devices(device)
    return {
        "device": devices[0].platform,
        "device_kind": devices[0].device_kind,
        "device_count": len(devices),
    }


def solver_for(study: "Study", kind: str, precision: str, ways: int | None = None) -> Solver:
    """It keeps to the devices of that kind, however few rows it is given at a time."""
    devices = find_devices(kind)
    return Solver(study.problem, study.given, Executor(devices, plan_for(devices, ways)), precision)


def _keep_freed_memory() -> None:
    """Let each slice reuse the arrays of the one before, since new pages cost more than filling them.

    glibc gives free memory back to the system beyond twice the largest block yet freed, if that is under
    32 MiB (the dynamic mmap threshold of mallopt(3)). This block is never touched, so it takes no memory.
    """
    np.empty(31 * 2**20, np.uint8)


class Worker:
    """Several threads may make parts at once, so that one computes while another writes."""

    def __init__(self, job: Job, advance: Callable[[float], None] = lambda rows: None) -> None:
        study = job.study
        self.job, self._advance = job, advance
        # Batches are sized for the GPUs of the run's first job, so that any job gives a part the same ones.
        self.solver = solver_for(
            study, job.device, job.manifest["precision"], job.manifest.get("device_count")
        )
        # A run that was begun with times in nanoseconds goes on with them.
        self._layout = replace(Layout.of(study), schema=schema_of(job.manifest))
        self._step = self._layout.slice_rows(self.solver.executor.devices[0].platform)
        self._sample = np.sort(
            np.random.default_rng(0).choice(study.size, min(study.size, SAMPLE_ROWS), False)
        )
        self._rehearsing, self._has_rehearsed = threading.Lock(), False
        _keep_freed_memory()

    def make(self, part: int) -> Census:
        with self._rehearsing:
            if not self._has_rehearsed:
                rehearse(self.job.study, self.solver)
                self._has_rehearsed = True
        job, layout, census = self.job, self._layout, Census()
        rows = plan_of(job.manifest).scenarios(part)
        # From a store only some columns are fetched, so each page must be able to prove itself.
        options = layout.writer_options | {"write_page_checksum": isinstance(job.run, Url)}
        with (
            explaining_write_errors(job.run),
            drafting(part_path(job.run, part), job.run / WORK, job.owner) as draft,
        ):
            with (
                pa.OSFile(str(draft), "wb") as sink,
                pq.ParquetWriter(sink, layout.schema, **options) as writer,
            ):
                for start in range(0, len(rows), self._step):
                    census += self._append(writer, rows[start : start + self._step])
                writer.add_key_value_metadata(footer_entries(job.manifest, part, census))
            seal(draft)
        return census

    def _append(self, writer: pq.ParquetWriter, rows: range) -> Census:
        scenarios = self.job.study.scenarios(rows.start, rows.stop)
        answered: list[float] = []

        def advance(count: float) -> None:
            answered.append(count)
            self._advance(count)

        solution = self.solver.solve(scenarios.parameters, len(rows), advance)
        writer.write_table(self._layout.table(rows, scenarios.copied, solution), row_group_size=len(rows))
        self._advance(len(rows) - sum(answered))
        return self._census(rows, solution, self._reasons(scenarios, solution))

    def _reasons(self, scenarios: "Scenarios", solution: Solution) -> Counter[str]:
        """Of a row that has no fit, the solver knows only that a parameter is missing."""
        places, reasons = self.job.study.unfitted(scenarios)
        if not reasons:
            return solution.invalid
        theirs = {name: np.take(v, places) if np.ndim(v) else v for name, v in scenarios.parameters.items()}
        return solution.invalid - self.solver.solve(theirs, len(places)).invalid + reasons

    def _census(self, rows: range, solution: Solution, invalid: Counter[str]) -> Census:
        drawn = self._sample[slice(*np.searchsorted(self._sample, [rows.start, rows.stop]))] - rows.start
        drawn = drawn[solution.column("status")[drawn] < Status.INVALID]
        sample = {name: solution.column(name)[drawn].tolist() for name in self.job.study.results}
        return Census(Counter(solution.status_counts()), invalid, sample)
