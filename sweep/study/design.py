"""The `[design]` table, and the draws that it makes from a study's distributions."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_serializer, model_validator

from ..errors import InputError, suggest
from ..numeric import Floats
from ..schema import Section
from . import limits
from .correlations import Copula, Correlation, parse_correlations
from .distributions import Distribution
from .sequences import LatinHypercube, Random, Sequence, sobol_coordinates

# Draws are made in pieces that stay in the processor's cache.
_PIECE = 2**15


class Design(Section):
    method: Literal["sobol", "lhs", "random", "saltelli"] = "sobol"
    samples: int = Field(ge=1, le=limits.SAMPLES)
    seed: int = Field(0, ge=0)
    correlations: tuple[Correlation, ...] = ()

    _parse_correlations = field_validator("correlations", mode="before")(parse_correlations)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.correlations and self.method == "saltelli":
            raise InputError(
                "the indices of 'saltelli' assume independent parameters; use 'sobol', 'lhs' or 'random'",
                "correlations",
            )
        return self

    @model_serializer
    def _record(self) -> dict[str, Any]:
        """A correlation of 0 is the same as none, and a study with none keeps the fingerprint that it had."""
        settings = dict(self) | {"correlations": [pair for pair in self.correlations if pair.rank]}
        return {key: value for key, value in settings.items() if value != []}

    def check_names(self, sampled: Collection[str]) -> None:
        for name in (name for pair in self.correlations for name in pair.names if name not in sampled):
            raise InputError(
                f"'{name}' is not a parameter with a distribution; {suggest(name, sampled)}",
                "design.correlations",
            )

    def points(self, dimensions: int) -> int:
        return self.samples * (dimensions + 2 if self.method == "saltelli" else 1)


class Sampler:
    """The points of a design, by index."""

    def __init__(self, design: Design, distributions: Mapping[str, Distribution]) -> None:
        self.design = design
        self._copula = Copula(design.correlations, list(distributions))
        self.distributions = [
            distribution.ascending() if row in self._copula.rows else distribution
            for row, distribution in enumerate(distributions.values())
        ]
        dimensions = len(self.distributions) * (2 if design.method == "saltelli" else 1)
        keys = [f"{design.seed} {dimension}" for dimension in range(dimensions)]
        self.sequences: list[Sequence]
        if design.method == "random":
            self.sequences = [Random(key) for key in keys]
        elif design.method == "lhs":
            self.sequences = [LatinHypercube(key, design.samples) for key in keys]
        else:
            plain = sobol_coordinates(dimensions)
            self.sequences = [sobol.scrambled(key) for sobol, key in zip(plain, keys, strict=True)]

    def between(self, start: int, stop: int) -> Floats:
        """Points `start` to `stop`, with a row for each distribution."""
        if self.design.method != "saltelli":
            return self._draw(start, stop)
        # Each base sample gives A, then A with one parameter after another taken from B, then B.
        dimensions = len(self.distributions)
        group = dimensions + 2
        first = start // group
        a, b = np.split(self._draw(first, -(-stop // group)), 2)
        points = np.repeat(a, group, axis=1)
        points[:, group - 1 :: group] = b
        for row in range(dimensions):
            points[row, row + 1 :: group] = b[row]
        return points[:, start - first * group : stop - first * group]

    def checksum(self) -> str:
        """A digest of some unit points. It enters the fingerprint, so a change of generator is noticed."""
        digest = hashlib.sha256()
        for sequence in self.sequences:
            # Points 2^n − 1 of a Sobol sequence show its direction numbers one by one.
            for power in range(self.design.samples.bit_length() + 1):
                stop = min(2**power, self.design.samples)
                digest.update(sequence.between(stop - 1, stop).astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def _draw(self, start: int, stop: int) -> Floats:
        draws = np.empty((len(self.sequences), stop - start))
        for first in range(start, stop, _PIECE):
            last = min(first + _PIECE, stop)
            coupled = self._copula.couple(
                [self.sequences[row].between(first, last) for row in self._copula.rows]
            )
            for row, sequence in enumerate(self.sequences):
                shares = coupled[row] if row in coupled else sequence.between(first, last)
                distribution = self.distributions[row % len(self.distributions)]
                draws[row, first - start : last - start] = distribution.quantile(shares)
        return draws
