"""Which of a study's kernels get tuned code, and which get code that compiles quickly.

On a CPU, quick code compiles about five times sooner, and runs five to twenty times slower. A kernel is tuned
if it has enough work, counted as rows times its width. The two kinds of code may differ in their last digits,
so the work is that of the whole study: a call of `solve` counts its own rows, and a run counts those of a
fixed sample of its scenarios before it makes any part.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator

# A study of this many rows is large: it must run at full speed, whatever the wait for the compiler.
LARGE_STUDY_ROWS = 100_000
# In a smaller one, the work on which quick code loses about half a second on two cores.
_SMALL_STUDY_WORK = 3e6
# In a large one, the share of the busiest kernel's work on which quick code loses at most a tenth in all,
_STRAGGLER_SHARE = 0.003
# or if that is less, the work on which it loses as long as tuning takes.
_WORK_OF_A_COMPILATION = 2e8
# The width of the cheapest kernel that solves rows.
_LEAST_WIDTH = 32

_forced: bool | None = None


class Tuning:
    def __init__(self) -> None:
        self._rows, self._weight, self._is_settled = 0.0, 1.0, False
        self._busiest = 0
        self._work: Counter[object] = Counter()
        self._tuned: set[object] = set()

    @property
    def is_large(self) -> bool:
        return round(self._rows) >= LARGE_STUDY_ROWS

    def count_scenarios(self, rows: int) -> None:
        self._rows += 0 if self._is_settled else rows * self._weight

    def is_tuned(self, kernel: object, work: int, counts: bool = True) -> bool:
        """Whether it is with that much more work. Work that is only foreseen is not added to its total."""
        if _forced is not None:
            return _forced
        if self._is_settled or kernel in self._tuned:
            return kernel in self._tuned
        total = self._work[kernel] + round(work * self._weight)
        self._busiest = max(self._busiest, total)
        if total >= self._least_work():
            self._tuned.add(kernel)
        if counts:
            self._work[kernel] = total
        return kernel in self._tuned

    @contextlib.contextmanager
    def settled_by_sample(self, weight: float) -> Iterator[None]:
        """Each row that is solved within stands for `weight` of the study's, and no later row counts."""
        self._weight = weight
        yield
        self._is_settled = True

    def _least_work(self) -> float:
        if not self.is_large:
            return _SMALL_STUDY_WORK
        busiest = max(self._rows * _LEAST_WIDTH, self._busiest)
        return min(_STRAGGLER_SHARE * busiest, _WORK_OF_A_COMPILATION)


@contextlib.contextmanager
def forced(tuned: bool) -> Iterator[None]:
    """One kind of code for every kernel in this process, so that tests and hunts can check each."""
    global _forced
    before, _forced = _forced, tuned
    try:
        yield
    finally:
        _forced = before
