"""Where parts are made. This is the pool of one process; `cluster` has the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from ..execution.cores import usable_cores
from .census import Census
from .worker import Job, Worker, describe_devices

_TICK_SECONDS = 0.25


def part_threads(cores: int, devices: int) -> int:
    """One for each core to read and write with, or each device to feed, and one to wait for the disk."""
    return max(cores, devices) + 1


class Pool(ABC):
    @abstractmethod
    def describe_devices(self, device: str) -> dict[str, Any]:
        """Raises `InputError` if the workers have no such device."""

    @abstractmethod
    def start(self, job: Job, advance: Callable[[float], None]) -> None:
        """`advance` is told of rows as they are done, from any thread."""

    @abstractmethod
    def submit(self, part: int) -> Future[Census]: ...

    @abstractmethod
    def window(self) -> int:
        """How many parts may be submitted and unfinished."""

    @abstractmethod
    def close(self) -> None:
        """Abandon unfinished parts. May be called twice."""

    def make(self, parts: Iterable[int], tick: Callable[[], None]) -> Census:
        """Make `parts`, calling `tick` a few times a second."""
        waiting, total = iter(parts), Census()
        pending: set[Future[Census]] = set()
        while True:
            pending |= {self.submit(part) for part in islice(waiting, max(0, self.window() - len(pending)))}
            if not pending:
                return total
            done, pending = wait(pending, _TICK_SECONDS, FIRST_COMPLETED)
            for future in done:
                total += future.result()
            if pending:
                tick()


class LocalPool(Pool):
    """Each thread makes one part at a time, and so holds one slice of rows."""

    def __init__(self) -> None:
        self._count = 0
        self._threads: ThreadPoolExecutor | None = None
        self._worker: Worker | None = None

    def describe_devices(self, device: str) -> dict[str, Any]:
        return describe_devices(device)

    def start(self, job: Job, advance: Callable[[float], None]) -> None:
        self._worker = Worker(job, advance)
        self._count = part_threads(usable_cores(), len(self._worker.solver.executor.devices))
        self._threads = ThreadPoolExecutor(self._count)

    def submit(self, part: int) -> Future[Census]:
        assert self._worker and self._threads
        return self._threads.submit(self._worker.make, part)

    def window(self) -> int:
        return 2 * self._count

    def close(self) -> None:
        if self._worker:
            self._worker.solver.executor.cancelled.set()
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
