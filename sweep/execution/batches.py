"""How many rows go in a batch: arithmetic on a device's kind and memory, with no device at hand."""

from typing import NamedTuple, Self

# A CPU batch keeps about this many numbers live, to stay in cache.
_CPU_NUMBERS = 2**18
_CPU_ROWS, _GPU_ROWS = 2**13, 2**18
_VECTOR = 8
# Quickly compiled code is not vectorised, and gains little from a batch. Its batches are this many times
# smaller, so that a call of one row pays for little padding; below the least, dispatch would take most time.
_QUICK_RATIO, _LEAST_QUICK_ROWS = 64, 4
# Each size of a GPU's batches is this many times the next. The first to be this small is the last: the time
# of a smaller one would be that of its launches, and more batches would only make more launches.
SIZE_RATIO = 8
_SMALL_ROWS = 1024
# The `platform` allocator does not say. Batches are halved if this proves too much.
_UNKNOWN_MEMORY = 8 * 2**30
# Two batches in flight keep a GPU busy while the host packs the next.
GPU_LANES = 2
# Shares of a GPU's memory. Temporaries are several times what a kernel keeps live.
_LIVE_SHARE, _TEMPORARY_SHARE, _IDLE_TABLE_SHARE = 1 / 16, 1 / 4, 1 / 8
_CPU_IDLE_TABLE_BYTES = 224 * 2**20
# A batch's table holds no more than this many numbers for each that the batch keeps live.
_TABLE_NUMBERS = 64
# It is indexed by 32-bit integers.
_LARGEST_TABLE = 2**28


class BatchPlan(NamedTuple):
    """`memory` is a GPU's, in bytes, and 0 for a CPU. Every call is to give each of `ways` GPUs a batch."""

    memory: int
    ways: int

    @classmethod
    def of(cls, platform: str, memory: int | None = None, ways: int = 1) -> Self:
        return cls(memory or (0 if platform == "cpu" else _UNKNOWN_MEMORY), ways)

    @property
    def on_gpu(self) -> bool:
        return self.memory > 0

    @property
    def temporary_bytes(self) -> int:
        """What a batch's temporaries may take on a GPU, beside the other batch and the tables."""
        return int(self.memory * _TEMPORARY_SHARE)

    @property
    def idle_table_bytes(self) -> int:
        return int(self.memory * _IDLE_TABLE_SHARE) or _CPU_IDLE_TABLE_BYTES

    def largest(self, width: int, tuned: bool = True) -> int:
        """The most rows in a batch of a kernel that keeps `width` numbers live for each."""
        if self.on_gpu:
            return _odd_vectors(min(self._gpu_numbers // width, _GPU_ROWS))
        rows = _odd_vectors(min(_CPU_NUMBERS // width, _CPU_ROWS))
        return rows if tuned else max(rows // _QUICK_RATIO, _LEAST_QUICK_ROWS)

    def largest_table(self, live_numbers: int) -> int:
        """The most numbers in the table of a batch."""
        return min(_TABLE_NUMBERS * live_numbers, self._gpu_numbers or _LARGEST_TABLE, _LARGEST_TABLE)

    def sizes(self, largest: int) -> list[int]:
        """The sizes that a kernel is compiled for, from `largest` down. A CPU has only that one."""
        sizes = [largest]
        while self.on_gpu and sizes[-1] > _SMALL_ROWS:
            sizes.append(_odd_vectors(sizes[-1] // SIZE_RATIO))
        return sizes

    def size_for(self, rows: int, largest: int, least: int = 1) -> int:
        """The largest size of which `rows` give each GPU a batch, the last at least two thirds full."""
        sizes = [size for size in self.sizes(largest) if size >= least] or [largest]
        return next((size for size in sizes if size * (self.ways - 1 / 3) <= rows), sizes[-1])

    @property
    def _gpu_numbers(self) -> int:
        return int(self.memory * _LIVE_SHARE) // 8


def _odd_vectors(rows: int) -> int:
    """At a power of two, the lines of a matrix evict each other from cache."""
    return (rows // _VECTOR | 1) * _VECTOR
