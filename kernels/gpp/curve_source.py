"""Chooses the form of the generalised Pólya process that a group of rows shares, and sets up its march."""

from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row
from ..laws.hazard import Hazard, Law
from ..renewal.curves.march import March, Reach
from ..renewal.curves.process import Process
from ..renewal.economy import DISCOUNT_RATE, DOWNTIMES, lost_in_a_repair
from .counted import CountedCountDelay, CountedTimeDelay
from .discounted import Discounted
from .polya import Polya
from .unlimited import UnlimitedCountDelay, UnlimitedTimeDelay


@dataclass(frozen=True)
class GppCurveSource:
    """A `CurveSource`: its fields shape the compiled program, and a row supplies the numbers."""

    law: Law
    published: bool = False
    delay: Literal["none", "time", "count"] = "none"
    # A random count delay, which replaces the row's m.
    m_pmf: tuple[float, ...] | None = None
    # The largest m, needed only with no count limit, and the largest count limit, 0 if there is none.
    m_capacity: int = 0
    k_capacity: int = 0
    discounted: bool = False

    @property
    def policies(self) -> int:
        return self.k_capacity or 1

    @property
    def has_count_limit(self) -> bool:
        return self.k_capacity > 0

    @property
    def is_plain(self) -> bool:
        return self.delay == "none" and not self.has_count_limit

    @property
    def concave_tail(self) -> bool:
        return self.law.traits.concave_tail

    @property
    def width(self) -> int:
        chains = len(self._delay_support()[0]) if self.m_pmf and self.k_capacity else 1
        states = 0 if self.k_capacity else len(self.m_pmf or ()) or self.m_capacity
        return 480 + 16 * self.law.width + 8 * states + (96 + 8 * chains) * self.k_capacity

    @property
    def inputs(self) -> set[str]:
        delay = {"none": (), "time": ("onset",), "count": ("m",)}[self.delay]
        return {
            *(parameter.name for parameter in self.law.parameters),
            *Polya._fields,
            *delay,
            *(DISCOUNT_RATE, DOWNTIMES[0]) * self.discounted,
            *Reach().columns,
        }

    def _delay_support(self) -> tuple[np.ndarray, np.ndarray]:
        """Delays and their chances. All that outlast the largest count limit act alike."""
        pmf = np.asarray(self.m_pmf)
        merged = np.bincount(np.minimum(np.arange(len(pmf)), self.k_capacity - 1), pmf / pmf.sum())
        return np.flatnonzero(merged), merged[merged > 0]

    def _process(self, row: Row, hazard: Hazard, polya: Polya, onset_clock: Array) -> Process:
        dtype = polya.p.dtype
        if self.delay != "count":
            if self.k_capacity:
                return CountedTimeDelay(hazard, polya, self.k_capacity, onset_clock)
            return UnlimitedTimeDelay(hazard, polya, self.published, onset_clock)
        if self.k_capacity:
            support: Any = self._delay_support() if self.m_pmf else ([row["m"]], [1])
            return CountedCountDelay(
                hazard, polya, self.k_capacity, *(jnp.asarray(v, dtype) for v in support)
            )
        chances = jnp.asarray(self.m_pmf or jnp.arange(self.m_capacity + 1) == row["m"], dtype)
        return UnlimitedCountDelay.of(hazard, polya, chances / chances.sum())

    def _kinks(self, row: Row, hazard: Hazard) -> tuple[Array, ...]:
        return (*hazard.kinks, hazard.log_age(row["onset"])) if self.delay == "time" else hazard.kinks

    def process(self, row: Row) -> tuple[Hazard, Process]:
        hazard = self.law.hazard(row)
        onset_clock = jnp.zeros_like(hazard.log_unit)
        if self.delay == "time":
            onset_clock, _ = hazard.at(hazard.log_age(row["onset"]))
        polya, rate = Polya.of(row), self._discount(row, hazard)
        process = self._process(row, hazard, polya, onset_clock)
        if rate is not None:
            thinned = self._process(row, hazard, polya.thinned(lost_in_a_repair(row)), onset_clock)
            process = Discounted(process, thinned, hazard, polya.theta, rate, self.k_capacity)
        return hazard, process

    def _discount(self, row: Row, hazard: Hazard) -> Array | None:
        return row[DISCOUNT_RATE] * jnp.exp(hazard.log_unit) if self.discounted else None

    def march(self, row: Row, latest_age: Any, interpolates: bool) -> March:
        hazard, process = self.process(row)
        kinks, latest = self._kinks(row, hazard), hazard.log_age(latest_age)
        return March(hazard, process, Reach.of(row), kinks, latest, interpolates, self._discount(row, hazard))
