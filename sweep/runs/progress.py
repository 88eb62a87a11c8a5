"""Progress on standard error: a bar on a terminal, sparse plain lines in a log."""

import os
import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

from ..messages import duration, say

# Lines in a log come after half the time so far, within these many seconds.
_LOG_GAP = (5, 600)


class Progress:
    def __init__(self, total: int, done: int, clock: Callable[[], float] = monotonic) -> None:
        self._total, self._resumed, self._done = total, done, done
        self._clock = clock
        self._started = self._advanced = clock()
        self._next_line: float = _LOG_GAP[0]
        self._counting = threading.Lock()
        self._bar: Any = None

    def advance(self, rows: int) -> None:
        with self._counting:
            self._done += rows
            self._advanced = self._clock()

    def show(self) -> None:
        elapsed = self._clock() - self._started
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            self._draw()
        elif elapsed >= self._next_line:
            self._next_line = elapsed + min(max(elapsed / 2, _LOG_GAP[0]), _LOG_GAP[1])
            say(f"{self._done / self._total:4.0%}  {self._done:,} of {self._total:,} rows, {self._pace()}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def _pace(self) -> str:
        now = self._clock()
        if self._done == self._resumed:
            return f"working for {duration(now - self._started)}"
        # Rows can arrive in large steps. Between two the time left counts down, unless the next is overdue.
        for moment in (self._advanced, now):
            rate = (self._done - self._resumed) / max(moment - self._started, 1e-9)
            left = (self._total - self._done) / rate - (now - moment)
            if left >= 0:
                break
        return f"{rate:,.0f} rows/s, {duration(left)} left"

    def _draw(self) -> None:
        # Made on first use, so that a run which ends at once never imports Rich.
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.description}"),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task("", total=self._total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=self._done, description=self._pace(), refresh=True)
