"""The time that this process has waited for the compiler, which is no guide to the time that rows take."""

import threading
import time
from collections.abc import Callable
from typing import Any


class Stopwatch:
    """Runs while any thread is inside it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock, self._inside, self._since, self._seconds = threading.Lock(), 0, 0.0, 0.0

    def _change(self, threads: int) -> tuple[float, bool]:
        with self._lock:
            now = self._clock()
            self._seconds += now - self._since if self._inside else 0
            self._inside, self._since = self._inside + threads, now
            return self._seconds, self._inside > 0

    def __enter__(self) -> None:
        self._change(1)

    def __exit__(self, *error: Any) -> None:
        self._change(-1)

    def read(self) -> tuple[float, bool]:
        """The seconds so far, and whether it is running."""
        return self._change(0)


COMPILING = Stopwatch()
