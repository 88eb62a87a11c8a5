"""The fastest kernel's curves: a power law's series, with all that can be said of T before costs are known.

Let k = cost_planned/cost_repair, and m = dM/dt. The cost rate is proportional to (k + M)/t, and its slope
has the sign of W − k, where W = t·m − M rises wherever m does. The survey cuts the clock into cells, and
bounds W″ on each by its Bernstein control points. That shows how long M stays convex, and gives a polygon
that lies under M afterwards.

A minimum in the convex stretch is global if M never falls below its tangent there. If one tangent passes,
so do all with less slope, so one slope decides it for every row. Past the series, the tangent passes if its
slope is at most (1 − S(t))/A(t) for all later t, which is the second floor of `beyond`.

Under block replacement, the limit is best if t/mean life − M never exceeds k. By Wald's identity, 1 minus
that difference is the mean life left at t, in mean lives. Past the last time H it is at least a weighted
mean of its values up to H, with weights that sum to 1 − S(H) or more if the hazard rises.
"""

from dataclasses import dataclass
from functools import cache
from math import comb
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from ..base import BATCH_AXIS, Row, fusion_barrier
from ..laws.hazard import Law
from ..numerics.elementary import exp, log, step_at
from ..numerics.quadrature import Vector, combine
from ..status import doubt_of
from .series import LAST_CLOCK, TERMS, Series, expand, slopes_at

# The clocks at which the cells end.
_CLOCKS = LAST_CLOCK * np.linspace(0, 1, 17)[1:] ** 2
_LAST_SURVIVAL = np.exp(-LAST_CLOCK).item()


class Survey(NamedTuple):
    """Times are in the unit in which Λ(1) = 1."""

    log_unit: Array
    exponent: Array
    # The limit of M(T)/T, or NaN if it is not known.
    final_rate: Array
    # The relative error of M.
    error: Array
    # M is convex up to this clock.
    convex_until: Array
    # M never falls below a tangent to that stretch whose slope is at most this.
    steepest: Array
    # Nor does it ever fall below `final_rate`·t by more than this.
    shortfall: Array


class SeriesCurves(NamedTuple):
    """A process's survey and the terms of its series, as one vector: each array costs the host time."""

    numbers: Array

    def read(self, process: Array) -> tuple[Survey, list[Array]]:
        """From the curves of a batch."""
        flat, size = self.numbers.ravel(), self.numbers.shape[1]
        own = fusion_barrier([flat.at[process * size + n].get(mode="promise_in_bounds") for n in range(size)])
        return Survey(*own[:-TERMS]), own[-TERMS:]


@dataclass(frozen=True)
class PowerSeries:
    """For a process with no failure-free age, whose law has an `exponent`."""

    law: Law

    @property
    def width(self) -> int:
        return 512

    @property
    def inputs(self) -> set[str]:
        return {*(parameter.name for parameter in self.law.parameters), "age_kept"}

    def __call__(self, row: Row) -> SeriesCurves:
        assert self.law.traits.exponent
        hazard, kept = self.law.hazard(row), row["age_kept"]
        exponent = self.law.traits.exponent(row) + jnp.zeros_like(kept)
        log_unit = hazard.log_unit - log(hazard.at(0 * kept)[0]) / exponent
        # `vmap` would put the processes on the first axis, and only the last is vectorised well.
        numbers = fusion_barrier(
            _numbers(*fusion_barrier(lax.all_gather((log_unit, exponent, kept), BATCH_AXIS)))
        )
        return SeriesCurves(numbers.T[lax.axis_index(BATCH_AXIS)])


def _numbers(log_unit: Array, exponent: Array, kept: Array) -> Array:
    """Of a whole batch, with the processes on the last axis."""
    series, renews = fusion_barrier(expand(exponent, kept)), kept == 0
    mean = fusion_barrier(jnp.exp(gammaln(1 + 1 / exponent)))
    final_rate = jnp.where(renews, jnp.where(mean < jnp.inf, 1 / mean, jnp.nan), step_at(exponent - 1))
    if doubt_of(kept):
        # Single precision may have rounded the exponent to 1.
        final_rate = jnp.where(exponent == 1, jnp.nan, final_rate)
    cells = _Cells.of(series, exponent)

    end = cells.ages[-1]
    wait = jnp.minimum(mean, end * (series.wait_share + _LAST_SURVIVAL / (exponent * LAST_CLOCK)))
    steepest = jnp.minimum(cells.steepest(), (1 - _LAST_SURVIVAL) / wait)
    # In the first cell, only M ≥ 0 is known.
    so_far = jnp.maximum((cells.ages / mean - cells.floors).max(0), cells.ages[0] / mean)
    shortfall = jnp.where(renews, jnp.fmin(so_far + (1 - so_far) * _LAST_SURVIVAL, 1), jnp.inf)
    rises = exponent > 1
    survey = Survey(
        log_unit,
        exponent,
        final_rate,
        series.error,
        jnp.where(rises, cells.convex_until(), 0),
        steepest,
        # A hazard that never rises stays above its limit, and makes a used unit no worse than a new one.
        jnp.where(rises, shortfall, 0),
    )
    return jnp.concatenate([jnp.stack(fusion_barrier(survey)), series.terms])


class _Tables(NamedTuple):
    # From the terms of p to M, and to u·dM/du, at the end of each cell.
    failures: Vector
    slopes: Vector
    # From the terms of e^(u/2)·W/u to the control points of e^(u/2)·W″.
    to_control: Vector
    # From the sizes of those points to the most by which a cell's width times W′ differs from its rise in W.
    to_bends: Vector


@cache
def _tables() -> _Tables:
    clocks, degree = _CLOCKS[:, None], TERMS + 1
    orders = np.arange(degree + 1)
    derivative = np.diag(orders[1:], 1) - np.eye(degree + 1) / 2
    to_bernstein = np.array([[comb(i, n) / comb(degree, n) for n in orders] for i in orders])
    places = np.linspace(np.append(0, _CLOCKS[:-1]), _CLOCKS, 65)[..., None] / LAST_CLOCK
    basis = [comb(degree, n) for n in orders] * places**orders * (1 - places) ** (degree - orders)
    return _Tables(
        np.exp(-clocks / 2) * clocks ** orders[1:-1],
        clocks * slopes_at(_CLOCKS),
        (to_bernstein * LAST_CLOCK**orders @ derivative @ derivative)[:, 1:],
        np.diff(clocks, axis=0, prepend=0) ** 2 / 2 * (basis * np.exp(-LAST_CLOCK * places / 2)).max(0),
    )


class _Cells(NamedTuple):
    """At the end of each cell."""

    ages: Array
    # M is at most this.
    ceilings: Array
    # After the first cell, M is above the polygon through these.
    floors: Array
    # Whether M is convex all the way from 0.
    is_convex: Array

    @classmethod
    def of(cls, series: Series, exponent: Array) -> "_Cells":
        tables, terms, dtype = _tables(), series.terms, exponent.dtype
        ages = exp(np.log(_CLOCKS[:, None]).astype(dtype) * fusion_barrier(1 / exponent))
        failures = fusion_barrier(combine(tables.failures, terms))
        balances = fusion_barrier(exponent * combine(tables.slopes, terms) - failures)
        # The terms of e^(u/2)·W/u.
        own, lower = (jnp.pad(terms, (ends, (0, 0))) for ends in ((0, 1), (1, 0)))
        of_balance = fusion_barrier(
            (exponent * np.arange(1, TERMS + 2, dtype=dtype)[:, None] - 1) * own - exponent / 2 * lower
        )
        bends = fusion_barrier(
            combine(tables.to_bends, fusion_barrier(jnp.abs(combine(tables.to_control, of_balance))))
        )
        rises = fusion_barrier(jnp.diff(balances, axis=0, prepend=0))

        numbers = np.arange(len(_CLOCKS), dtype=dtype)[:, None]
        first_bent = fusion_barrier(jnp.where(rises > bends, jnp.inf, numbers).min(0))
        # M sags below a chord by at most a quarter of its width times the gain in m, and dm = dW/t.
        sags = (ages[1:] / ages[:-1] - 1) * jnp.maximum(rises + bends, 0)[1:] / 4
        before, after = (jnp.pad(fusion_barrier(sags), (ends, (0, 0))) for ends in ((1, 0), (0, 1)))
        floors = failures * (1 - series.error) - jnp.maximum(before, after)
        return fusion_barrier(cls(ages, failures * (1 + series.error), floors, first_bent > numbers))

    def convex_until(self) -> Array:
        return jnp.where(self.is_convex, _CLOCKS[:, None].astype(self.ages.dtype), 0).max(0)

    def steepest(self) -> Array:
        """A tangent passes under a corner of the polygon if a chord to it from the stretch is as steep."""

        def with_chords_from(n: Array, slopes: Array) -> Array:
            chords = (self.floors - self.ceilings[n]) / (self.ages - self.ages[n])
            return jnp.where(
                self.is_convex[n] & (self.ages > self.ages[n]), jnp.maximum(slopes, chords), slopes
            )

        slopes = lax.fori_loop(0, len(_CLOCKS) - 1, with_chords_from, self.floors / self.ages)
        is_inside = jnp.concatenate([self.is_convex[1:], self.is_convex[-1:]])
        return jnp.where(is_inside, jnp.inf, slopes).min(0)
