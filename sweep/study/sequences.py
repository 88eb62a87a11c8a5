"""Points in the open unit interval, by index: any range of them costs only its own length.

Everything here is integer arithmetic on keys derived from the seed, so the points depend neither on how a
run is cut nor on the random generators of NumPy and SciPy, which may change between releases.
"""

import hashlib
import importlib.util
import math
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import SweepError
from ..numeric import Floats, Words, splitmix64

# Binary digits of a point. With one more, set to 1, it is exact in float64 and never 0 or 1.
BITS = 52
_INDEX_BITS = 40
_ONE = np.float64(1).view(np.uint64)


class Sequence(Protocol):
    """One coordinate of a design."""

    def between(self, start: int, stop: int) -> Floats: ...


def random_words(key: str, start: int, stop: int) -> Words:
    """Outputs `start` to `stop` of SplitMix64, cut to `BITS` digits."""
    seed = int.from_bytes(hashlib.sha256(key.encode()).digest()[:8])
    words = splitmix64(np.arange(start, stop, dtype=np.uint64), seed)
    words >>= 64 - BITS
    return words


def _unit(words: Words) -> Floats:
    """(word + ½) / 2^BITS, in the place of `words`: with the exponent of 1, a word is 1 + word / 2^BITS."""
    words |= _ONE
    points = words.view(np.float64)
    points -= 1 - 2.0 ** -(BITS + 1)
    return points


class Random:
    def __init__(self, key: str) -> None:
        self.key = key

    def between(self, start: int, stop: int) -> Floats:
        return _unit(random_words(self.key, start, stop))


class LatinHypercube:
    """One point in each of `samples` equal strata, which a keyed permutation puts in random order.

    The permutation is a Feistel network on pairs of digits in base `side`, applied again to any result of
    `samples` or more (cycle walking; Black & Rogaway 2002). It takes O(√samples) memory.
    """

    def __init__(self, key: str, samples: int) -> None:
        self.key, self.samples = key, samples
        self.side = max(math.isqrt(samples - 1) + 1, 16)
        self._rounds = (random_words(f"{key} order", 0, 4 * self.side) % self.side).astype(np.uint32)

    def between(self, start: int, stop: int) -> Floats:
        strata = self._permute(np.arange(start, stop))
        while (outside := np.flatnonzero(strata >= self.samples)).size:
            strata[outside] = self._permute(strata[outside])
        # 16 digits of jitter, so that the sum is exact and stays inside its stratum.
        jitter = ((random_words(self.key, start, stop) >> (BITS - 16)).view(np.int64) + 0.5) / 2**16
        return (strata + jitter) / self.samples

    def _permute(self, index: NDArray[np.int64]) -> NDArray[np.int64]:
        high = index // self.side
        left, right = high.astype(np.uint32), (index - high * self.side).astype(np.uint32)
        for table in self._rounds.reshape(-1, self.side):
            total = left + table.take(right)
            # The sum modulo `side`: a difference below 0 wraps round to a huge number.
            left, right = right, np.minimum(total, total - self.side)
        return left.astype(np.int64) * self.side + right


class Sobol:
    """A Sobol coordinate: point i is `shift` xor the directions at the binary digits of i's Gray code."""

    # Points come in runs of 2^10 that differ only by one xor.
    _RUN_BITS = 10

    def __init__(self, directions: Words, shift: int = 0) -> None:
        self.directions, self.shift = directions, shift
        self._run = self._at(np.arange(2**self._RUN_BITS))

    def scrambled(self, key: str) -> "Sobol":
        """With a random triangular matrix applied to the digits, and a digital shift (Matoušek 1998)."""
        noise = random_words(key, 0, BITS + 1)
        digits = np.arange(BITS, dtype=np.uint64)
        matrix = (1 << digits) | (noise[:BITS] & ((1 << digits) - 1))
        terms = ((self.directions[:, None] >> digits) & 1) * matrix
        return Sobol(np.bitwise_xor.reduce(terms, axis=1), int(noise[BITS]))

    def between(self, start: int, stop: int) -> Floats:
        first = start >> self._RUN_BITS << self._RUN_BITS
        heads = self._at(np.arange(first, stop, len(self._run))) ^ np.uint64(self.shift)
        return _unit((heads[:, None] ^ self._run).ravel()[start - first : stop - first])

    def _at(self, index: NDArray[np.int64]) -> Words:
        digits = ((index ^ (index >> 1))[:, None] >> np.arange(_INDEX_BITS)) & 1
        return np.bitwise_xor.reduce(digits.astype(np.uint64) * self.directions, axis=1)


def sobol_coordinates(dimensions: int) -> list[Sobol]:
    """The unscrambled sequence, by the recurrence of Bratley & Fox (1988) on Joe & Kuo's (2008) numbers."""
    coordinates = []
    for polynomial, initial in _joe_kuo_numbers(dimensions):
        degree = polynomial.bit_length() - 1
        numbers = initial[:degree] if degree else [1] * _INDEX_BITS
        while len(numbers) < _INDEX_BITS:
            number = numbers[-degree]
            for lag in range(1, degree + 1):
                number ^= (polynomial >> (degree - lag) & 1) * numbers[-lag] << lag
            numbers.append(number)
        coordinates.append(Sobol(np.array([m << (BITS - 1 - j) for j, m in enumerate(numbers)], np.uint64)))
    return coordinates


def _joe_kuo_numbers(dimensions: int) -> list[tuple[int, list[int]]]:
    # Read from SciPy's data file: `scipy.stats` takes a second to import, and skips ahead point by point.
    scipy = importlib.util.find_spec("scipy")
    path = Path((scipy and scipy.origin) or "").parent / "stats" / "_sobol_direction_numbers.npz"
    try:
        with np.load(path) as data:
            return list(
                zip(data["poly"][:dimensions].tolist(), data["vinit"][:dimensions].tolist(), strict=True)
            )
    except (OSError, KeyError):
        raise SweepError(
            f"cannot read the Sobol direction numbers in {path}; reinstall SciPy, or set method = 'lhs'"
        ) from None
