"""Means and standard errors from replications that come in pairs, each pair under one of a run's draws.

The draws are taken in turn, in a random order. Once all have had the same number of pairs, their spread adds
nothing to the error of a mean (Cochran, Sampling Techniques, chapter 10: two-stage sampling).
"""

from typing import Any

import numpy as np

from ...numeric import Floats

# A sum that is below this share of its terms is their rounding.
_ROUNDING = 1e-12


class Replications:
    def __init__(self, draws: int) -> None:
        self.draws, self.pairs = draws, 0
        self._origin: Any = None
        self._sum: Any = 0.0
        self._squares: Any = 0.0
        self._gaps: Any = 0.0

    def add(self, first: Floats, second: Floats) -> None:
        """The two replications of each pair, along the first axis."""
        means = (first + second) / 2
        # Squares about a typical value do not cancel.
        self._origin = means[0].copy() if self._origin is None else self._origin
        means -= self._origin
        self.pairs += len(means)
        self._sum += means.sum(axis=0)
        self._squares += np.square(means).sum(axis=0)
        self._gaps += np.square(first - second).sum(axis=0)

    @property
    def mean(self) -> Floats:
        """A mean of 0 is not left as the rounding of the two terms."""
        mean = self._origin + self._sum / self.pairs
        return np.where(np.abs(mean) > _ROUNDING * np.abs(self._origin), mean, 0 * np.abs(mean))

    @property
    def standard_error(self) -> Floats:
        """The pairs are fewer than the draws, or a multiple of them."""
        between = np.maximum(self._squares - self._sum**2 / self.pairs, 0) / (self.pairs - 1)
        within, covered = self._gaps / (4 * self.pairs), min(self.pairs / self.draws, 1)
        return np.sqrt(((1 - covered) * between + covered * within) / self.pairs)

    def rounded(self, pairs: float) -> int:
        """The least number of pairs from there up that weighs the draws equally."""
        return int(np.ceil(pairs) if pairs <= self.draws else np.ceil(pairs / self.draws) * self.draws)
