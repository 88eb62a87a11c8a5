"""Runs a kernel over any number of rows, in batches, on every device."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from ..errors import SweepError
from ..kernels.base import Kernel
from ..kernels.parameters import Columns
from .batches import GPU_LANES, BatchPlan
from .compilation import compile_in_background, executable
from .cores import usable_cores
from .devices import find_devices, kind_for, plan_for
from .lanes import Lanes, Task, Work
from .programs import Program
from .tuning import Tuning

Rows = range | NDArray[np.intp]
Finished = Callable[[Any], None] | None

_compiled_ahead: set[tuple[Any, ...]] = set()


class Executor:
    """`device` is a kind of device, or the devices themselves. `plan` is by default their own."""

    def __init__(self, device: str | Sequence[Any] = "auto", plan: BatchPlan | None = None) -> None:
        self.devices = list(device) if isinstance(device, list | tuple) else find_devices(str(device))
        self.cancelled = threading.Event()
        self.tuning = Tuning()
        self._chooses, self._plan = device == "auto", plan
        self._shrunk: dict[Kernel, int] = {}
        self._lanes: Lanes | None = None
        self._starting = threading.Lock()

    def for_rows(self, rows: int) -> "Executor":
        """The executor for every pass over so many rows: under `auto`, the CPU's if they are few."""
        return (
            self._on_cpu if self._chooses and self.plan.on_gpu and kind_for("auto", rows) == "cpu" else self
        )

    @cached_property
    def _on_cpu(self) -> "Executor":
        return Executor("cpu")

    @property
    def plan(self) -> BatchPlan:
        return self._plan or plan_for(self.devices)

    @property
    def lanes(self) -> int:
        """Batches in flight at once. A CPU wants one a core."""
        return GPU_LANES * len(self.devices) if self.plan.on_gpu else max(usable_cores(), len(self.devices))

    def is_tuned(self, kernel: Kernel, rows: int, counts: bool = True) -> bool:
        """Whether those rows, with all that it has had, earn the kernel tuned code. A GPU has no other."""
        return self.plan.on_gpu or self.tuning.is_tuned(kernel, rows * kernel.width, counts)

    def is_first_use(self, *what: Any) -> bool:
        """Whether to compile that ahead. A GPU's programs follow the rows, which are not yet known."""
        is_first = not self.plan.on_gpu and what not in _compiled_ahead
        if is_first:
            _compiled_ahead.add(what)
        return is_first

    def batch_size(self, kernel: Kernel, width: int | None = None, tuned: bool = True) -> int:
        """The largest, and on a CPU the only one."""
        return self._shrunk.get(kernel) or self.plan.largest(width or kernel.width, tuned)

    def program(
        self, kernel: Kernel, columns: Columns, precision: str, rows: int | None = None, tuned: bool = True
    ) -> Program:
        """The program for so many rows, or else the largest."""
        batch = self.batch_size(kernel, tuned=tuned)
        if rows is not None:
            batch = self.plan.size_for(rows, batch)
        return Program(kernel, inputs_of(kernel, columns), batch, precision, tuned=tuned)

    def run(
        self,
        kernel: Kernel,
        columns: Columns,
        rows: Rows,
        out: Mapping[str, NDArray[Any]],
        precision: str,
        finished: Finished = None,
    ) -> None:
        """Write the kernel's outputs for `rows` of `columns` into the same rows of `out`.

        `finished` is told the rows of each batch once they are there, from any thread.
        """
        tuned = self.is_tuned(kernel, len(rows))

        def attempt(batches: dict[Kernel, int]) -> None:
            program = self.program(kernel, columns, precision, len(rows), tuned)
            batches[kernel] = program.batch

            def work(device: Any, starts: Iterator[int], check: Callable[[], None]) -> None:
                compiled = executable(program, device)
                with program.context(device):
                    for start in starts:
                        check()
                        batch = rows[start : start + program.batch]
                        where = slice(batch.start, batch.stop) if isinstance(batch, range) else batch
                        _run_batch(compiled, program, columns, where, len(batch), out)
                        if finished:
                            finished(where)

            self.spread(range(0, len(rows), program.batch), work)

        if len(rows):
            self.within_memory(attempt)

    def within_memory(self, attempt: Callable[[dict[Kernel, int]], None]) -> None:
        """Repeat `attempt` while the device runs out of memory, halving the batches that it notes."""
        while True:
            batches: dict[Kernel, int] = {}
            try:
                return attempt(batches)
            # A program's first call raises the one, and its later calls the other.
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                if max(batches.values()) == 1:
                    raise SweepError("the device has too little free memory for even one row") from error
                self._shrunk |= {kernel: max(1, size // 2) for kernel, size in batches.items()}

    def spread(self, tasks: Sequence[Task], work: Work[Task]) -> None:
        with self._starting:
            if self._lanes is None:
                devices = [self.devices[lane % len(self.devices)] for lane in range(self.lanes)]
                self._lanes = Lanes(devices, self.cancelled)
        self._lanes.spread(tasks, work)


class SomeRows(Mapping[str, Any]):
    """Some rows of each column, taken only from the columns that are asked for."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self._columns = columns
        self.where = slice(rows.start, rows.stop) if isinstance(rows, range) else rows

    def __getitem__(self, name: str) -> Any:
        values = self._columns[name]
        return values[self.where] if np.ndim(values) else values

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class Request(NamedTuple):
    """What a pass is asked for. The fields after the first are as in `Executor.run`."""

    executor: Executor
    columns: Columns
    rows: Rows
    out: Mapping[str, NDArray[Any]]
    precision: str = "float64"
    finished: Finished = None


class EachRow(NamedTuple):
    """A pass in which a kernel takes each row by itself, from the columns that `prepare` makes."""

    kernel: Kernel
    prepare: Callable[[Columns], Columns] = dict

    def compile_ahead(self, request: Request) -> None:
        executor, columns, rows, _, precision, _ = request
        tuned = executor.is_tuned(self.kernel, len(rows), counts=False)
        if executor.is_first_use(self.kernel, precision, tuned):
            columns = self.prepare(SomeRows(columns, rows[:1]))
            program = executor.program(self.kernel, columns, precision, tuned=tuned)
            compile_in_background(program, executor.devices[0])

    def run(self, request: Request) -> None:
        executor, columns, rows, out, precision, finished = request
        executor.run(self.kernel, self.prepare(columns), rows, out, precision, finished)


def inputs_of(kernel: Any, columns: Columns) -> tuple[str, ...]:
    return tuple(sorted(columns.keys() & getattr(kernel, "inputs", columns.keys())))


def pack(
    program: Program, columns: Columns, where: Any, count: int, used: int, size: int = 0
) -> NDArray[Any]:
    """A line for each input, with `count` real rows padded to `used`, and room for `size`."""
    block = np.empty((len(program.inputs), size or used), program.precision)
    with np.errstate(over="ignore"):
        for line, name in zip(block, program.inputs, strict=True):
            # Adding 0 turns −0 into 0, whose reciprocal kernels take to be +∞.
            if np.ndim(columns[name]):
                np.add(columns[name][where], 0.0, out=line[:count])
            else:
                line[:count] = columns[name] + 0.0
    if used > count:
        # Padding repeats the real rows, so that the batch takes the iterations that they need and no more.
        block[:, count:used] = block[:, np.arange(used - count) % count]
    return block


def _run_batch(
    compiled: Any, program: Program, columns: Columns, where: Any, count: int, out: Mapping[str, Any]
) -> None:
    tables = (np.asarray(columns[name], program.precision) for name in program.tables)
    for name, values in compiled(pack(program, columns, where, count, program.batch), *tables).items():
        out[name][where] = np.asarray(values)[:count]
