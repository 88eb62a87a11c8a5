"""A pass in which rows with the same process share its curves.

The curves depend on the process alone, and a price on its own row and those curves. So a row's result is the
same whichever rows it is solved with.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ..kernels.parameters import Columns
from . import buffer_pool
from .compilation import compile_in_background, executable
from .executor import Executor, Request, SomeRows, inputs_of, pack
from .grouping import Groups, Places, group_rows
from .programs import Program, TableProgram, TiledProgram

# Rows that a CPU prices in one call, and the fewest for which a second lane makes the same curves again.
_CALL_ROWS, _QUICK_CALL_ROWS = 8192, 256
_LEAST_TASK_ROWS = 2**14
# No pass asks for more for one process.
_MOST_SLOTS = 2048


class Split(NamedTuple):
    """Some rows, as the columns that decide their curves and those that price them."""

    process: Columns
    prices: Columns
    # Processes of one kind, from 0 to 4095, take about the same work, and so are batched together.
    kind: Any = 0


class _Task(NamedTuple):
    """Some groups, and the places in their order of the rows to price: all of theirs, or a part."""

    groups: range
    places: range


@dataclass(frozen=True)
class Shared:
    """`maker` is a kernel from a process to its curves, and `pricer` one from those and a row to outputs.

    A maker that has a `table` is given its usual number of `slots` for each process, or `least_slots`.
    """

    maker: Any
    pricer: Any
    split: Callable[[Columns], Split]
    least_slots: int = 0
    # Widths are rounded down to a power of two, and up to this, so that like makers share a pricing program.
    least_width: int = 512

    @property
    def kernel(self) -> Any:
        return self.maker

    @property
    def _width(self) -> int:
        return max(self.least_width, 1 << (self.maker.width - 1).bit_length() - 1)

    def making(
        self,
        executor: Executor,
        split: Split,
        precision: str,
        processes: int | None = None,
        tuned: bool = True,
    ) -> Program:
        """The program for so many processes, or else the largest."""
        plan, inputs = executor.plan, inputs_of(self.maker, split.process)
        batch = executor.batch_size(self.maker, self._width, tuned)
        if not hasattr(self.maker, "table"):
            batch = batch if processes is None else plan.size_for(processes, batch)
            return Program(self.maker, inputs, batch, precision, tuned=tuned)
        usual, full = self.maker.slots, executor.batch_size(self.maker, self._width)
        numbers = buffer_pool.size_of(self.maker.table(usual, "float64")) // 8
        full = max(1, min(full, plan.largest_table(self._width * full) // numbers))
        batch = min(batch, full)
        if not tuned:
            # However small the batch, one process may need as many slots as it would get in a full one.
            slots = max(batch * usual, min(full * usual, _MOST_SLOTS))
            return TableProgram(self.maker, inputs, batch, precision, slots, tuned=False)
        if processes is not None:
            # A process has the same slots in a batch of any size, and so takes the room of this many.
            share = -(-max(usual, self.least_slots) // usual)
            batch = plan.size_for(processes * share, batch, least=share)
        return TableProgram(self.maker, inputs, batch, precision, batch * usual, tuned=tuned)

    def tile(self, executor: Executor, rows: int | None = None) -> int | None:
        """Rows that a GPU prices at once, where a batch of curves serves so many; or else the most."""
        if not executor.plan.on_gpu:
            return None
        largest = executor.batch_size(self.pricer, self._width)
        return largest if rows is None else executor.plan._replace(ways=1).size_for(rows, largest)

    def pricing(self, making: Program, split: Split, curves: Any, tile: int | None = None) -> TiledProgram:
        """A GPU's `tile` in each call; or else many tiles, sized for the cache as the maker's batch is."""
        arrays, structure = jax.tree.flatten(curves)
        shapes = tuple(jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays)
        call_rows = _CALL_ROWS if making.tuned else _QUICK_CALL_ROWS
        batch, tiles = (tile, 1) if tile else (making.batch, max(1, call_rows // making.batch))
        inputs = inputs_of(self.pricer, split.prices)
        return TiledProgram(
            self.pricer, inputs, batch, making.precision, tiles, structure, shapes, tuned=making.tuned
        )

    def compile_ahead(self, request: Request) -> None:
        executor, columns, rows, _, precision, _ = request
        tuned = executor.is_tuned(self.maker, len(rows), counts=False)
        if executor.is_first_use(self.maker, self.pricer, precision, tuned):
            with np.errstate(all="ignore"):
                split = self.split(SomeRows(columns, rows[:1]))
            making = self.making(executor, split, precision, tuned=tuned)
            compile_in_background(making, executor.devices[0], partial(self.pricing, making, split))

    def run(self, request: Request) -> None:
        executor, columns, rows, _, precision, _ = request
        if not len(rows):
            return
        split = self.split(SomeRows(columns, rows))
        process = {name: split.process[name] for name in inputs_of(self.maker, split.process)}
        groups = group_rows([values for values in process.values() if np.ndim(values)], len(rows), split.kind)

        self.compile_ahead(request)
        tuned = executor.is_tuned(self.maker, len(rows))

        def attempt(batches: dict[Any, int]) -> None:
            making = self.making(executor, split, precision, len(groups.starts) - 1, tuned)
            job = _SharedRun(self, request, making, split, groups)
            tasks = job.tasks(executor.plan.ways if executor.plan.on_gpu else executor.lanes)
            batches[self.maker] = making.batch
            if tile := self.tile(executor, len(rows) // len(tasks)):
                batches[self.pricer] = tile
            executor.spread(tasks, partial(job.work, tile))

        executor.within_memory(attempt)


@dataclass
class _SharedRun:
    stage: Shared
    request: Request
    making: Program
    split: Split
    groups: Groups

    def __post_init__(self) -> None:
        table = getattr(self.making, "slots", self.making.batch)
        self.slots = min(table, max(self.stage.maker.slots, self.stage.least_slots)) if self.has_table else 1
        self.processes = min(table // self.slots, self.making.batch)

    @property
    def has_table(self) -> bool:
        return hasattr(self.making, "table")

    def tasks(self, lanes: int) -> list[_Task]:
        starts, tasks = self.groups.starts, []
        most = max(_LEAST_TASK_ROWS, len(self.request.rows) // lanes + 1)
        for first in range(0, len(starts) - 1, self.processes):
            groups = range(first, min(first + self.processes, len(starts) - 1))
            places = range(starts[groups.start], starts[groups.stop])
            step = -(-len(places) // -(-len(places) // most))
            tasks += [_Task(groups, places[start : start + step]) for start in range(0, len(places), step)]
        return tasks

    def work(self, tile: int | None, device: Any, tasks: Iterator[_Task], check: Callable[[], None]) -> None:
        with self.making.context(device), self._maker(device) as make:
            pricing = None
            for task in tasks:
                curves = make(self.groups.order[self.groups.starts[task.groups.start : task.groups.stop]])
                if pricing is None:
                    # All batches of curves have the same shapes, which are slow to compare.
                    pricing = self.stage.pricing(self.making, self.split, curves, tile)
                    price, step = executable(pricing, device), pricing.tiles * pricing.batch
                for start in range(0, len(task.places), step):
                    check()
                    self._price(price, pricing, curves, task.groups, task.places[start : start + step])

    @contextlib.contextmanager
    def _maker(self, device: Any) -> Iterator[Callable[[Places], Any]]:
        """Gives a function from one row of each process to their curves."""
        making: Any = self.making
        compiled = executable(making, device)
        if not self.has_table:
            yield lambda heads: compiled(pack(making, self.split.process, heads, len(heads), making.batch))
            return
        table = buffer_pool.borrow(making.table(), device)

        def make(heads: Places) -> Any:
            nonlocal table
            block = pack(making, self.split.process, heads, len(heads), making.batch)
            table, entries = compiled(block, table, np.int32(len(heads)), np.int32(self.slots))
            return table, entries

        yield make
        buffer_pool.give_back(table, device, self.request.executor.plan.idle_table_bytes)

    def _price(self, price: Any, pricing: TiledProgram, curves: Any, groups: range, places: range) -> None:
        count, shape = len(places), (pricing.tiles, pricing.batch)
        tiles = -(-count // pricing.batch)
        chosen = self.groups.order[places.start : places.stop]
        ends = np.clip(self.groups.starts[groups.start : groups.stop + 1], places.start, places.stop)
        processes = np.repeat(np.arange(len(groups), dtype=np.int32), np.diff(ends))
        block = pack(pricing, self.split.prices, chosen, count, tiles * pricing.batch, shape[0] * shape[1])
        outputs = price(block.reshape(-1, *shape), np.resize(processes, shape), np.int32(tiles), curves)
        _, _, rows, out, _, finished = self.request
        where = chosen + rows.start if isinstance(rows, range) else rows[chosen]
        for name, values in outputs.items():
            out[name][where] = np.asarray(values).ravel()[:count]
        if finished:
            finished(where)
