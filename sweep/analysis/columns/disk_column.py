"""A column of numbers of any length: in memory while it is short, in a temporary file beyond."""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...numeric import Floats, Indices

# The most numbers that are read at once.
BLOCK = 2**20
_BYTES = 8
_DIGIT_BITS = 16


class DiskColumn:
    def __init__(self, blocks: Iterable[ArrayLike] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(BLOCK * _BYTES)  # noqa: SIM115 - closed with the column
        weakref.finalize(self, self._file.close)
        self._length = 0
        for block in blocks:
            self.append(block)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Floats]:
        return (self.read(start, start + BLOCK) for start in range(0, len(self), BLOCK))

    def append(self, block: ArrayLike) -> None:
        values = np.ascontiguousarray(block, dtype=float).reshape(-1)
        self._file.seek(self._length * _BYTES)
        self._file.write(values.data)
        self._length += len(values)

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(start * _BYTES)
        return np.frombuffer(self._file.read((min(stop, len(self)) - start) * _BYTES))

    def map(self, function: Callable[[Floats], ArrayLike]) -> "DiskColumn":
        return DiskColumn(map(function, self))

    def total(self, function: Callable[[Floats], ArrayLike] = np.asarray) -> float:
        return math.fsum(np.asarray(function(block)).sum() for block in self)

    def extremes(self) -> tuple[float, float]:
        low = min((block.min() for block in self), default=math.nan)
        return float(low), float(max((block.max() for block in self), default=math.nan))

    def mean_over(self, levels: int, stride: int) -> "DiskColumn":
        """Read the numbers as an array of shape (any, levels, stride), and average out the middle axis."""
        return self if levels == 1 else DiskColumn(sums / levels for sums in self.sums_over(levels, stride))

    def sums_over(self, levels: int, stride: int) -> Iterator[Floats]:
        if levels * stride <= BLOCK:
            for _, tile in self.tiles(levels, stride):
                yield np.einsum("ijk->ik", tile)
            return
        step = max(BLOCK // stride, 1)
        for base in range(0, len(self), levels * stride):
            for offset in range(0, stride, BLOCK):
                width = min(BLOCK, stride - offset)
                sums = np.zeros(width)
                for level in range(0, levels, step):
                    start = base + level * stride + offset
                    count = min(step, levels - level)
                    sums += self.read(start, start + count * width).reshape(count, width).sum(axis=0)
                yield sums

    def tiles(self, levels: int, stride: int) -> Iterator[tuple[int, Floats]]:
        """Pieces of that array that keep its middle axis whole, each with its start on the first axis."""
        size = levels * stride
        step, width = max(BLOCK // size, 1), max(BLOCK // levels, 1)
        for first in range(0, len(self) // size, step):
            if size <= BLOCK:
                yield first, self.read(first * size, (first + step) * size).reshape(-1, levels, stride)
                continue
            for offset in range(0, stride, width):
                starts = range(first * size + offset, (first + 1) * size, stride)
                lines = [self.read(start, start + min(width, stride - offset)) for start in starts]
                yield first, np.stack(lines)[np.newaxis]

    def quantile(self, share: float) -> float:
        """The exact quantile, interpolated as by `numpy.quantile`. The numbers may be infinite, not NaN."""
        position = share * (len(self) - 1)
        rank = math.floor(position)
        below = self._ranked(rank)
        if position == rank or self.total(lambda block: block <= below) > rank + 1:
            return below
        above = min(float(block.min(where=block > below, initial=math.inf)) for block in self)
        return below if math.isinf(below) else below + (position - rank) * (above - below)

    def quantiles(self, shares: Sequence[float], counts: Indices) -> Floats:
        """A line for each share, and a column for each run of `counts` numbers.

        Several runs must fit in memory."""
        if len(counts) == 1:
            return np.array([[self.quantile(share) if len(self) else np.nan] for share in shares])
        numbers, firsts = np.append(self.read(0, len(self)), np.nan), np.cumsum(counts) - counts
        for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
            numbers[first : first + count].sort()
        position = np.outer(shares, counts - 1)
        below, above = (
            numbers[np.where(counts, firsts + to(position), -1).astype(int)] for to in (np.floor, np.ceil)
        )
        return np.where(below == above, below, below + position % 1 * (above - below))

    def _ranked(self, rank: int, shift: int = 64 - _DIGIT_BITS) -> float:
        """Radix selection: keep the numbers that share the wanted one's next digit, until few are left."""
        if len(self) <= BLOCK:
            return float(np.partition(self.read(0, BLOCK), rank)[rank])
        if shift < 0:
            return float(self.read(0, 1)[0])
        counts = sum(np.bincount(_digits(block, shift), minlength=2**_DIGIT_BITS) for block in self)
        reached = np.cumsum(counts)
        digit = int(np.searchsorted(reached, rank, side="right"))
        alike = self.map(lambda block: block[_digits(block, shift) == digit])
        return alike._ranked(rank - int(reached[digit]) + len(alike), shift - _DIGIT_BITS)


def _digits(values: Floats, shift: int) -> NDArray[np.int64]:
    """One digit of an integer key that sorts as the numbers do."""
    bits = values.view(np.int64)
    keys = bits ^ (bits >> 63 | np.iinfo(np.int64).min)
    return keys >> shift & 2**_DIGIT_BITS - 1


def spread_positions(length: int, count: int) -> NDArray[np.int64]:
    """A repeatable random choice of at most `count` positions, in order. A stride would alias with a grid."""
    if length <= count:
        return np.arange(length)
    return np.sort(np.random.default_rng(0).choice(length, count, replace=False))


def take_positions(blocks: Iterable[Floats], positions: NDArray[np.int64]) -> Floats:
    """The numbers at the ascending `positions` of consecutive blocks."""
    picked, start = [np.empty(0)], 0
    for block in blocks:
        first, last = np.searchsorted(positions, [start, start + len(block)])
        picked.append(block[positions[first:last] - start])
        start += len(block)
    return np.concatenate(picked)
