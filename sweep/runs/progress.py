"""Progress on standard error: a bar on a terminal, sparse plain lines in a log."""

import os
import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any

from ..execution.stopwatch import COMPILING
from ..messages import counted, duration, say

# Lines in a log come after half the time so far, within these many seconds.
_LOG_GAP = (5, 600)
# A smaller run's time is nearly all start-up.
_ROWS_FOR_A_RATE = 10_000
# Loading compiled programs from the cache takes less than this.
_NOTICED_SECONDS = 1.0


class Progress:
    """The rate and the time left go by a clock that stands still while the work waits for the compiler."""

    def __init__(
        self, total: int, done: int, clock: Callable[[], float] = monotonic, noun: str = "rows"
    ) -> None:
        self._noun = noun
        self._total, self._resumed, self._done = total, done, float(done)
        self._clock, self._started, self._compiled_before = clock, clock(), COMPILING.read()[0]
        self._advanced = 0.0
        # The working time and the rows done when the first rows came.
        self._first: tuple[float, float] | None = None
        self._next_line: float = _LOG_GAP[0]
        self._counting = threading.Lock()
        self._bar: Any = None

    def advance(self, rows: float) -> None:
        with self._counting:
            self._done += rows
            if rows > 0:
                self._advanced = self._working_seconds()
                self._first = self._first or (self._advanced, self._done)

    def conclusion(self, seconds: float) -> str:
        """For a command that took that long in all."""
        rows, compiling = self._total - self._resumed, self._compiling_seconds()
        text = f"Solved {counted(rows, 'scenario')} in {duration(seconds)}"
        unit = "rows/s"
        if compiling >= _NOTICED_SECONDS:
            text, unit = f"{text}, {duration(compiling)} of it compiling", "rows/s besides"
        if rows >= _ROWS_FOR_A_RATE:
            text += f" ({rows / (seconds - compiling):,.0f} {unit})"
        return f"{text}."

    def show(self) -> None:
        elapsed = self._clock() - self._started
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            self._draw()
        elif elapsed >= self._next_line:
            self._next_line = elapsed + min(max(elapsed / 2, _LOG_GAP[0]), _LOG_GAP[1])
            say(f"{self._percent:3}%  {self._shown:,} of {self._total:,} {self._noun}, {self._pace()}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    @property
    def _shown(self) -> int:
        """Progress is shown only while work remains, if only to write the last rows."""
        return min(int(self._done), self._total - 1)

    @property
    def _percent(self) -> int:
        return 100 * self._shown // self._total

    def _compiling_seconds(self) -> float:
        return COMPILING.read()[0] - self._compiled_before

    def _working_seconds(self) -> float:
        return self._clock() - self._started - self._compiling_seconds()

    def _pace(self) -> str:
        if COMPILING.read()[1]:
            return f"compiling for {duration(self._compiling_seconds())}"
        now = self._working_seconds()
        if self._first is None:
            return f"working for {duration(now)}"
        if self._done >= self._total - 0.5:
            return "finishing"
        # A cluster's workers compile unseen, so the wait for the first rows is left out once it can be.
        since, before = self._first if self._advanced > 2 * self._first[0] else (0, self._resumed)
        # Rows can arrive in large steps. Between two the time left counts down, unless the next is overdue.
        for moment in (self._advanced, now):
            rate = (self._done - before) / max(moment - since, 1e-9)
            left = (self._total - self._done) / rate - (now - moment)
            if left >= 0:
                break
        return f"{rate:,.0f} {self._noun}/s, {duration(left)} left"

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
            self._bar.add_task("", total=100)
            self._bar.start()
        self._bar.update(
            self._bar.task_ids[0], completed=self._percent, description=self._pace(), refresh=True
        )
