"""M at any age, on panels of log time x, each as wide as a polynomial allows (piecewise collocation).

On each new panel dM/dx is a polynomial that satisfies the equation of `process` at Radau's nodes, with the
integrals from `history`. A panel whose last Legendre terms are too large is narrowed and tried again.

Once failures are so crowded that the hazard hardly changes between two of them, no equation is solved. The
rate of failures is then λ + (1 − q)·λ′/λ at the age q·t, which is λ at the mean age of the unit.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row, choose, fusion_barrier, while_any_row
from ..laws.hazard import Law
from ..numerics.elementary import exp, expm1, log
from ..numerics.linear import solve
from ..renewal.curves.accuracy import near_underflow
from ..renewal.curves.tabulation import PanelTable, Span, TableEntry
from .collocation import transformed, unresolved
from .curves import COUNTLESS, MARGINAL_CAUTION, PANEL, CurveEnd, Panels, tabulate
from .history import History, SlopePanel
from .process import KijimaProcess

# Room for the waves of some hundred lives that vary by 3%, and for two refusals of each panel.
_SLOTS, _MAX_TRIES = 1024, 3000
# Relative errors at a tightness of 1: of a panel's M, of what a piece of quadrature seems to have, and of
# what it really has. Like the factors below, they were found by trial against exact curves.
_PANEL_ERROR, _PIECE_ERROR, _QUADRATURE_ERROR = 1e-9, 3e-8, 1e-10
# The errors that are reported are this many times the estimates.
_CAUTION = 8
# From the first of these values of Λ(q·t) the closed form may serve. From the second it must, since a
# difference of two values of Λ has lost too many digits.
_CROWDED = (100, 1e5)
# With a failure-free age, M is singular at the earliest time of each failure. Panels end at so many of those,
# until the singularities are of this order.
_CORNERS, _HARMLESS_ORDER = 32, 9
# The widest panel on which 16 terms resolve eˣ: before the first failure is due, and after it.
_WIDEST_EARLY, _WIDEST = 4, 2
# The first panel is no narrower than this, and none is narrower than the second times 1 + |x|, which is a few
# hundred floats. One so narrow is kept if its error is within the third.
_NARROWEST_FIRST, _NARROWEST, _LAST_RESORT = 1e-3, 1e-13, 1e-6
# A panel is stretched by up to this factor to reach a corner, and so leaves no sliver.
_STRETCH = 1.05
# The usual control of step size: the next width is this share of what the error predicts, within these
# factors. The error goes with this power of the width.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR, _ORDER = 0.85, 0.2, 4, 14
# A second refusal means a singularity, where the error falls far more slowly with the width.
_SINGULAR_LEAST_FACTOR, _SINGULAR_ORDER = 0.02, 2.5
_TERMS = len(PANEL.nodes)


class Coverage(NamedTuple):
    """The curves begin where Λ is `first_clock`, and stop as soon as they have come to any of the limits."""

    first_clock: Any = 1e-11
    last_clock: Any = np.inf
    most_failures: Any = COUNTLESS
    # ln t in the law's unit, and in that of the row.
    last_x: Any = np.inf
    log_last_age: Any = np.inf
    # A factor on the errors that are allowed.
    tightness: Any = 1.0


class _Frontier(NamedTuple):
    """The end of the last panel, with Λ and dM/dx there."""

    end: CurveEnd
    clock: Array
    slope: Array
    # The absolute error that M has gathered.
    drift: Array


class _SolverState(NamedTuple):
    frontier: _Frontier
    past: SlopePanel
    panels: Panels
    # The width to try next, and whether the last try was too wide.
    width: Array
    refused: Array
    done: Array


class _Slopes(NamedTuple):
    """dM/dx at a panel's nodes, a relative error that their roughness does not show, and `CurveEnd.wait`."""

    values: Array
    error: Array
    wait: Array


@dataclass(frozen=True)
class PiecewiseCollocation:
    law: Law

    @property
    def width(self) -> int:
        return _SLOTS * 3 * _TERMS

    @property
    def inputs(self) -> set[str]:
        return {*KijimaProcess.inputs(self.law), *Coverage._fields}

    def __call__(self, row: Row) -> tuple[PanelTable, TableEntry]:
        process = KijimaProcess.of(self.law, row)
        solver = _PanelSolver(process, Coverage(*(row[name] for name in Coverage._fields)))
        state = solver.run()
        return tabulate(self.law, process, solver.typical, state.panels, state.frontier.end, solver.corners)


class _PanelSolver:
    def __init__(self, process: KijimaProcess, coverage: Coverage) -> None:
        self.process, self.coverage, farthest = process, coverage, process.farthest
        last = jnp.minimum(coverage.last_x, coverage.log_last_age - process.hazard.log_unit)
        self.last = jnp.clip(last, 1 - farthest, farthest)
        self.first, self.typical = process.landmarks(
            jnp.stack([coverage.first_clock, jnp.ones_like(last)]), jnp.stack([self.last - 1, farthest])
        )
        self.corners = fusion_barrier(self._corners())

    def _corners(self) -> Array:
        kept, free_age = self.process.age_kept, self.process.free_age
        earliest = free_age * jnp.cumsum(jnp.cumprod(jnp.full(_CORNERS, 1 - kept)))
        matters = (2 + np.arange(_CORNERS)) * self.first.exponent < _HARMLESS_ORDER
        # Those times crowd towards the one from which a repair gives no failure-free time.
        crowding = jnp.where(kept > 0, free_age * (1 - kept) / kept, 0)
        return log(jnp.append(jnp.where(matters, earliest, 0), crowding))

    def run(self) -> _SolverState:
        x, clock, exponent = self.first
        slope = jnp.where(clock > 0, clock * exponent, 0)
        # So early a second failure need not be counted.
        frontier = _Frontier(
            CurveEnd(jnp.int32(0), x, clock, jnp.full_like(x, jnp.inf)), clock, slope, clock**2
        )
        line, lines = jnp.zeros(_SLOTS, x.dtype), jnp.zeros((_SLOTS, _TERMS), x.dtype)
        past, panels = (
            SlopePanel(line, line, line, lines, line),
            Panels(Span(*[line] * 4), line, lines, lines),
        )
        width = jnp.clip(_WIDEST_EARLY / exponent, _NARROWEST_FIRST, _WIDEST_EARLY)
        start = _SolverState(frontier, past, panels, width, width < 0, ~jnp.isfinite(slope))
        return while_any_row(lambda state: ~state.done, self._try, start, _MAX_TRIES)

    def _try(self, state: _SolverState) -> _SolverState:
        frontier, coverage = state.frontier, self.coverage
        count, x, failures, _ = frontier.end
        narrowest = _NARROWEST * (1 + jnp.abs(x))
        corner = jnp.minimum(
            jnp.where(self.corners > x + narrowest / 2, self.corners, jnp.inf).min(), self.last
        )
        wanted = jnp.clip(state.width, narrowest, jnp.where(failures < 1, _WIDEST_EARLY, _WIDEST))
        following = fusion_barrier(jnp.where(x + _STRETCH * wanted < corner, x + wanted, corner))
        width = following - x
        times = exp(x + width * PANEL.nodes)
        found, last_clock = self._slopes(state, width, times)

        both = transformed(PANEL.to_legendre, jnp.stack([found.values, times]))
        slopes, length_slopes = both
        rise, size = width * slopes[0], failures + near_underflow(x)
        roughness = unresolved(slopes) / size + unresolved(length_slopes) / times[0]
        in_values = width * roughness / (2 * _TERMS)
        # Errors that M and t have in common cancel from the cost rate, which matters where it is very flat.
        apart = jnp.minimum(
            unresolved(slopes - slopes[0] / length_slopes[0] * length_slopes), unresolved(slopes)
        )
        drift = frontier.drift + found.error * jnp.abs(rise) + width * apart / _TERMS**2
        gathered = jnp.maximum(frontier.drift / size, drift / (size + rise))
        mean_slope = size / (1 + self.process.free_age / times[0])
        in_slopes = apart / (jnp.maximum(found.values.min(), 0) + mean_slope)
        span = Span(
            x,
            width,
            value_error=_CAUTION * in_values + gathered + self.first.clock,
            marginal_error=MARGINAL_CAUTION * (in_slopes + gathered + found.error),
        )
        excess = jnp.nan_to_num(in_values / (_PANEL_ERROR * coverage.tightness), nan=jnp.inf, posinf=jnp.inf)
        is_narrowest = wanted <= narrowest
        keep = fusion_barrier(~state.done & ((excess <= 1) | (is_narrowest & (in_values < _LAST_RESORT))))

        end = CurveEnd(count + 1, following, failures + rise, found.wait)
        frontier = choose(keep, _Frontier(end, last_clock, found.values[-1], drift), frontier)
        past, panels = jax.tree.map(
            lambda whole, part: whole.at[jnp.where(keep, count, _SLOTS)].set(part, mode="drop"),
            (state.past, state.panels),
            (
                SlopePanel(x, width, failures, slopes, jnp.abs(found.values).max()),
                Panels.of(span, failures, both),
            ),
        )
        arrived = (
            (frontier.end.x >= self.last - narrowest)
            | (frontier.end.failures >= coverage.most_failures)
            | (frontier.clock >= coverage.last_clock) & (coverage.last_clock < jnp.inf)
        )
        done = state.done | arrived | (frontier.end.panels == _SLOTS) | (is_narrowest & ~keep)
        order = jnp.where(state.refused & ~keep, _SINGULAR_ORDER, _ORDER)
        least = jnp.where(state.refused, _SINGULAR_LEAST_FACTOR, _LEAST_FACTOR)
        width *= jnp.clip(_SAFETY * exp(-log(excess) / order), least, _MOST_FACTOR)
        width = jnp.where(keep & (following == corner), jnp.maximum(width, wanted), width)
        return _SolverState(frontier, past, panels, width, ~keep, done)

    def _slopes(self, state: _SolverState, width: Array, times: Array) -> tuple[_Slopes, Array]:
        """With Λ at the end of the panel."""
        (end, _, slope, _), tightness = state.frontier, self.coverage.tightness
        repaired = self.process.repaired_age(times)
        (clocks, repaired_clocks), (rates, repaired_rates) = fusion_barrier(
            self.process.clock_at(jnp.stack([times, repaired]))
        )
        crowded = self._crowded(times, width, repaired_clocks, repaired_rates / repaired)
        is_close = crowded.error < _QUADRATURE_ERROR * tightness
        is_crowded = repaired_clocks[0] > jnp.where(is_close, *_CROWDED)
        guess = jnp.maximum(jnp.abs(slope) * exp(width * PANEL.nodes), jnp.nan_to_num(rates * exp(-clocks)))
        guess = 2 * jnp.fmax(guess, jnp.where(repaired_clocks[0] > 1, crowded.values, 0))
        new = SlopePanel(end.x, width, end.failures, jnp.zeros_like(times), guess)
        failed = -expm1(-clocks)
        allowed = _PIECE_ERROR * tightness * (failed + near_underflow(width))
        sums = History(self.process, state.past, end.panels, new, allowed).integrals(state.done | is_crowded)
        values = solve(transformed(PANEL.to_legendre.T, sums.moments.T), failed - sums.earlier)
        solved = _Slopes(values, _QUADRATURE_ERROR * tightness, sums.wait[-1] * (1 + _QUADRATURE_ERROR))
        return fusion_barrier(choose(is_crowded, crowded, solved)), clocks[-1]

    def _crowded(self, times: Array, width: Array, clocks: Array, hazards: Array) -> _Slopes:
        """The closed form, from Λ and λ at the ages q·t."""
        kept = self.process.age_kept
        correction = (1 - kept) / (kept * width) * transformed(PANEL.to_slopes, log(hazards / hazards[0]))
        share = jnp.abs(correction) / (times * hazards)
        error = (2 * share * (share + 1 / clocks)).max()
        return _Slopes(times * hazards + correction, error, error + jnp.inf)
