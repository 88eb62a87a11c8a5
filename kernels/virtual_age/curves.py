"""M(t) and t as panel polynomials in log time x, in the table that `kernels.renewal` prices and searches.

A solver gives the Legendre coefficients of dM/dx and dt/dx on each panel, and they are integrated into
Bernstein form. To the pricer, every failure is a repair and every cycle ends as planned.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..base import BATCH_AXIS
from ..laws.hazard import Law
from ..numerics.bernstein import integral_from_legendre
from ..renewal.curves.process import Curves, Limit
from ..renewal.curves.tabulation import PanelTable, Span, TableEntry
from ..renewal.curves.tail import Tail
from ..renewal.cycle import Tally
from ..renewal.pricing.pricers import SourceTraits
from ..status import Tolerance
from .collocation import radau_basis, transformed
from .process import KijimaProcess, Landmark
from .tail_bound import later_failures

# The resolution is what the tightest curves can still place a minimum within.
TRAITS = SourceTraits(Tolerance(cost=1e-6, age=1e-4), resolution=1e-7, has_major_failures=False)
PANEL = radau_basis(16)
_TO_CONTROL = integral_from_legendre(len(PANEL.nodes))
# More failures than this count as infinitely many. It leaves a panel room to grow before floats overflow.
COUNTLESS = 1e295
# The search takes an eighth of a panel's marginal error to move T. These estimates have no such slack.
MARGINAL_CAUTION = 10


class Panels(NamedTuple):
    """One panel, or many on the first axis."""

    span: Span
    # M at the start.
    failures: Array
    # The Bernstein control points of the rises of M and of t from there.
    failure_rises: Array
    length_rises: Array

    @classmethod
    def of(cls, span: Span, failures: Array, slopes: Array) -> "Panels":
        """From the Legendre coefficients of dM/dx and of dt/dx, one above the other."""
        return cls(span, failures, *transformed(_TO_CONTROL, slopes * span.width[..., None]))


class CurveEnd(NamedTuple):
    """Where the curves stop, after so many `panels`. They have none if they could not be found."""

    panels: Array
    x: Array
    failures: Array
    # At least ∫ S(t, s) ds up to that time t.
    wait: Array


def tabulate(
    law: Law, process: KijimaProcess, typical: Landmark, panels: Panels, end: CurveEnd, kinks: Array
) -> tuple[PanelTable, TableEntry]:
    """One process's part of the batch's table. Λ is near 1 at `typical`, and dM/dx may jump at `kinks`."""
    slots = len(panels.failures)
    first = lax.axis_index(BATCH_AXIS).astype(jnp.int32) * slots
    rises = panels.failure_rises[..., None]
    table = PanelTable(
        _tally(panels.failures[:, None]),
        jnp.exp(panels.span.start)[:, None],
        Curves(panels.length_rises[..., None], rises, rises),
        panels.span,
        first + jnp.arange(slots, dtype=jnp.int32),
    )
    bound, final_rate, final_error = later_failures(law, process, typical, end.x, end.wait)
    x, failures = jnp.where(end.panels > 0, end.x, -jnp.inf), jnp.where(end.panels > 0, end.failures, 0)
    failures = jnp.where(failures >= min(COUNTLESS, float(jnp.finfo(x.dtype).max)), jnp.inf, failures)
    zero, one = jnp.zeros_like(x), jnp.ones(1, x.dtype)
    limit = Limit(_tally(jnp.inf * one), jnp.ones((), bool), final_rate, zero - 1)
    tail = Tail.at_limit(limit, jnp.exp(x)[None])._replace(
        x=x, tally=_tally(failures[None]), survival=one, final_error=final_error
    )
    count = end.panels.astype(jnp.int32)[None]
    return table, TableEntry(process.hazard.log_unit, zero, tail, first, count, kinks, zero + jnp.inf, bound)


def _tally(failures: Array) -> Tally:
    return Tally(failures, jnp.zeros_like(failures), jnp.ones_like(failures))
