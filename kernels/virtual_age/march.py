"""The general kernel: M on panels of log time, each as wide as a polynomial allows, by collocation.

Once failures come so fast that the hazard hardly changes between two of them, no equation is solved. The rate
of failures is then λ + (1 − q)·λ′/λ at the age q·t, which is λ at the mean age of the unit.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row, any_row, choose, fusion_barrier
from ..laws.hazard import Law
from ..numerics.elementary import exp, expm1, log
from ..renewal.curves.accuracy import faint
from ..renewal.curves.tabulation import Span
from .beyond import Beyond
from .collocation import solve, transformed, unresolved
from .curves import COUNTLESS, PANEL, End, FailureCurves, Panels
from .history import History, Stretch
from .process import Process

_SLOTS, _MAX_TRIES = 1024, 3000
# Relative errors at a tightness of 1: of a panel's M, of what a piece of quadrature seems to have, and of
# what it really has.
_PANEL_ERROR, _PIECE_ERROR, _QUADRATURE_ERROR = 1e-9, 3e-8, 1e-10
# The errors that are reported are this many times the estimates.
_CAUTION = 8
# From the first of these values of Λ(q·t) the closed form may serve. From the second it must, since a
# difference of two values of Λ has lost too many digits.
_CROWDED = (100, 1e5)
# With a failure-free age, M is singular at the earliest time of each failure. Panels end at so many of those,
# until the singularities are of this order.
_CORNERS, _HARMLESS_ORDER = 32, 9
_TERMS = len(PANEL.nodes)


class Reach(NamedTuple):
    """The curves begin where Λ is `first_clock`, and stop as soon as they have come to any of the limits."""

    first_clock: Any = 1e-11
    last_clock: Any = np.inf
    most_failures: Any = COUNTLESS
    # ln t in the law's unit, and in that of the row.
    last_x: Any = np.inf
    log_last_age: Any = np.inf
    tightness: Any = 1.0


class _Point(NamedTuple):
    """The end of the last panel."""

    end: End
    clock: Array
    slope: Array
    # The absolute error that M has gathered.
    drift: Array


class _State(NamedTuple):
    point: _Point
    past: Stretch
    panels: Panels
    # The width to try next, and whether the last try was too wide.
    width: Array
    refused: Array
    done: Array
    tries: Array


class _Slopes(NamedTuple):
    """dM/dx at a panel's nodes, a relative error that their roughness does not show, and `End.wait`."""

    values: Array
    error: Array
    wait: Array


@dataclass(frozen=True)
class Marched:
    law: Law

    @property
    def width(self) -> int:
        return _SLOTS * 3 * _TERMS

    @property
    def inputs(self) -> set[str]:
        return {*Process.inputs(self.law), *Reach._fields}

    def __call__(self, row: Row) -> FailureCurves:
        process = Process.of(self.law, row)
        march = _March(process, Reach(*(row[name] for name in Reach._fields)))
        state = march.run()
        end = state.point.end
        beyond = Beyond.of(self.law, row, process, march.typical, end.x, end.wait)
        return FailureCurves.of(process, state.panels, end, beyond)


class _March:
    def __init__(self, process: Process, reach: Reach) -> None:
        self.process, self.reach = process, reach
        last = jnp.minimum(reach.last_x, reach.log_last_age - process.hazard.log_unit)
        self.last = jnp.clip(last, 1 - process.farthest, process.farthest)
        ages = process.log_age_at(jnp.stack([reach.first_clock, jnp.ones_like(last)]))
        ages = ages.at[0].min(self.last - 1)
        clocks, rates = process.hazard.at(ages)
        self.typical = ages[1], rates[1] / clocks[1]
        self.first_exponent = jnp.where(clocks[0] > 0, rates[0] / clocks[0], jnp.inf)
        # So early a second failure need not be counted.
        end = End(jnp.int32(0), ages[0], clocks[0], last + jnp.inf)
        self.start = _Point(end, clocks[0], rates[0], clocks[0] ** 2)
        self.corners = fusion_barrier(self._corners())

    def _corners(self) -> Array:
        kept, free_age = self.process.age_kept, self.process.free_age
        earliest = free_age * jnp.cumsum(jnp.cumprod(jnp.full(_CORNERS, 1 - kept)))
        matters = (2 + np.arange(_CORNERS)) * self.first_exponent < _HARMLESS_ORDER
        # Those times crowd towards the one from which a repair gives no failure-free time.
        times = jnp.append(
            jnp.where(matters, earliest, 0), jnp.where(kept > 0, free_age * (1 - kept) / kept, 0)
        )
        return jnp.append(log(times), self.last)

    def run(self) -> _State:
        zero = jnp.zeros_like(self.last)
        line, lines = jnp.zeros(_SLOTS, zero.dtype), jnp.zeros((_SLOTS, _TERMS), zero.dtype)
        past, panels = Stretch(line, line, line, lines, line), Panels(Span(*[line] * 4), line, lines, lines)
        width = jnp.clip(4 / self.first_exponent, 1e-3, 4)
        start = _State(
            self.start, past, panels, width, width < 0, ~jnp.isfinite(self.start.slope), jnp.int32(0)
        )
        return lax.while_loop(
            lambda state: any_row(~state.done) & (state.tries < _MAX_TRIES), self._try, start
        )

    def _try(self, state: _State) -> _State:
        point, reach = state.point, self.reach
        x, failures, count = point.end.x, point.end.failures, point.end.panels
        narrowest = 1e-13 * (1 + jnp.abs(x))
        corner = jnp.where(self.corners > x + narrowest / 2, self.corners, jnp.inf).min()
        wanted = jnp.clip(state.width, narrowest, jnp.where(failures < 1, 4, 2))
        following = fusion_barrier(jnp.where(x + 1.05 * wanted < corner, x + wanted, corner))
        width = following - x
        ages = x + width * PANEL.nodes
        times = exp(ages)
        clocks, rates = fusion_barrier(self.process.hazard.at(ages))
        found = self._slopes(state, width, times, clocks, rates)

        slopes, length_slopes = transformed(PANEL.to_legendre, jnp.stack([found.values, times]))
        rise, size = width * slopes[0], failures + faint(x)
        roughness = unresolved(slopes) / size + unresolved(length_slopes) / times[0]
        in_values = width * roughness / (2 * _TERMS)
        # Errors that M and t have in common cancel from the cost rate, which matters where it is very flat.
        apart = jnp.minimum(
            unresolved(slopes - slopes[0] / length_slopes[0] * length_slopes), unresolved(slopes)
        )
        drift = point.drift + found.error * jnp.abs(rise) + width * apart / _TERMS**2
        gathered = jnp.maximum(point.drift / size, drift / (size + rise))
        mean_slope = size / (1 + self.process.free_age / times[0])
        span = Span(
            x,
            width,
            value_error=_CAUTION * in_values + gathered + self.start.clock,
            marginal_error=apart / (jnp.maximum(found.values.min(), 0) + mean_slope) + gathered + found.error,
        )
        excess = jnp.nan_to_num(in_values / (_PANEL_ERROR * reach.tightness), nan=jnp.inf, posinf=jnp.inf)
        is_narrowest = wanted <= narrowest
        keep = fusion_barrier(~state.done & ((excess <= 1) | (is_narrowest & (in_values < 1e-6))))

        end = End(count + 1, following, failures + rise, found.wait)
        point = choose(keep, _Point(end, clocks[-1], found.values[-1], drift), point)
        entries = (
            Stretch(x, width, failures, slopes, jnp.abs(found.values).max()),
            Panels.of(span, failures, slopes, length_slopes),
        )
        past, panels = jax.tree.map(
            lambda whole, part: whole.at[jnp.where(keep, count, _SLOTS)].set(part, mode="drop"),
            (state.past, state.panels),
            entries,
        )
        arrived = (
            (point.end.x >= self.last - narrowest)
            | (point.end.failures >= reach.most_failures)
            | (point.clock >= reach.last_clock) & (reach.last_clock < jnp.inf)
        )
        done = state.done | arrived | (point.end.panels == _SLOTS) | (is_narrowest & ~keep)
        # A second refusal means a singularity, where the error falls far more slowly with the width.
        order = jnp.where(state.refused & ~keep, 2.5, 14)
        width *= jnp.clip(0.85 * exp(-log(excess) / order), jnp.where(state.refused, 0.02, 0.2), 4)
        width = jnp.where(keep & (following == corner), jnp.maximum(width, wanted), width)
        return _State(point, past, panels, width, ~keep, done, state.tries + 1)

    def _slopes(self, state: _State, width: Array, times: Array, clocks: Array, rates: Array) -> _Slopes:
        point, tightness = state.point, self.reach.tightness
        crowded, least_clock = self._crowded(times, width)
        is_close = crowded.error < _QUADRATURE_ERROR * tightness
        is_crowded = least_clock > jnp.where(is_close, *_CROWDED)
        guess = jnp.maximum(
            jnp.abs(point.slope) * exp(width * PANEL.nodes), jnp.nan_to_num(rates * exp(-clocks))
        )
        guess = 2 * jnp.fmax(guess, jnp.where(least_clock > 1, crowded.values, 0))
        new = Stretch(point.end.x, width, point.end.failures, jnp.zeros_like(times), guess)
        failed = -expm1(-clocks)
        allowed = _PIECE_ERROR * tightness * (failed + faint(width))
        sums = History(self.process, state.past, point.end.panels, new, allowed).integrals(
            state.done | is_crowded
        )
        values = solve(transformed(PANEL.to_legendre.T, sums.moments.T), failed - sums.earlier)
        solved = _Slopes(values, _QUADRATURE_ERROR * tightness, sums.wait[-1] * (1 + _QUADRATURE_ERROR))
        return fusion_barrier(choose(is_crowded, crowded, solved))

    def _crowded(self, times: Array, width: Array) -> tuple[_Slopes, Array]:
        """The closed form, and the least Λ(q·t) in the panel."""
        kept, ages = self.process.age_kept, self.process.repaired_age(times)
        clocks, rates = fusion_barrier(self.process.clock_at(ages))
        hazards = rates / ages
        correction = (1 - kept) / (kept * width) * transformed(PANEL.to_slopes, log(hazards / hazards[0]))
        share = jnp.abs(correction) / (times * hazards)
        error = (2 * share * (share + 1 / clocks)).max()
        return _Slopes(times * hazards + correction, error, error + jnp.inf), clocks[0]
