"""Lanes: the places in which batches run, shared by all the threads that use one executor."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from ..errors import SweepError

Task = TypeVar("Task")
# Is given its lane's device, tasks to take one by one, and a check to call often.
Work = Callable[[Any, Iterator[Task], Callable[[], None]], None]


class _Stopped(Exception):
    """Another lane has met an error."""


class Lanes:
    """However many calls are under way, a device has no more batches in flight than it has lanes."""

    def __init__(self, devices: Sequence[Any], cancelled: threading.Event) -> None:
        """`devices` has an entry for each lane. The first free lane is always taken."""
        self._devices, self._cancelled = devices, cancelled
        self._free = set(range(len(devices)))
        self._changed = threading.Condition()
        self._threads = ThreadPoolExecutor(len(devices))

    def spread(self, tasks: Sequence[Task], work: Work[Task]) -> None:
        """Call `work` in each lane that is free, or comes free while tasks are waiting."""
        waiting, stop = deque(tasks), threading.Event()

        def check() -> None:
            if self._cancelled.is_set():
                raise SweepError("cancelled")
            if stop.is_set():
                raise _Stopped

        def rest() -> Iterator[Task]:
            with contextlib.suppress(IndexError):
                while True:
                    yield waiting.popleft()

        def run(lane: int, first: Task) -> None:
            try:
                with contextlib.suppress(_Stopped):
                    work(self._devices[lane], itertools.chain([first], rest()), check)
            except BaseException:
                stop.set()
                raise
            finally:
                with self._changed:
                    self._free.add(lane)
                    self._changed.notify_all()

        jobs = []
        try:
            while waiting and not stop.is_set():
                with self._changed:
                    self._changed.wait_for(lambda: self._free or not waiting or stop.is_set())
                    for lane, first in zip(sorted(self._free), rest(), strict=False):
                        jobs.append(self._threads.submit(run, lane, first))
                        self._free.remove(lane)
            for job in jobs:
                job.result()
        finally:
            stop.set()
            wait(jobs)
