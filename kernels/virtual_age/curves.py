"""M(t) as panel polynomials in log time, in the form that `kernels.renewal` prices and searches."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import BATCH_AXIS
from ..numerics.bernstein import integral_from_legendre
from ..renewal.curves.process import Curves, Limit
from ..renewal.curves.tabulation import PanelTable, Span, TableEntry
from ..renewal.curves.tail import Tail
from ..renewal.cycle import Tally
from ..renewal.search.lookup import Lookup
from .beyond import Beyond
from .collocation import radau_basis, transformed
from .process import Process

PANEL = radau_basis(16)
_TO_CONTROL = integral_from_legendre(len(PANEL.nodes))
# More failures than this count as infinitely many.
COUNTLESS = 1e295


class Panels(NamedTuple):
    """One panel, or many on the first axis."""

    span: Span
    # M at the start.
    failures: Array
    # The Bernstein control points of the rises of M and of t from there.
    failure_rises: Array
    length_rises: Array

    @classmethod
    def of(cls, span: Span, failures: Array, slopes: Array, length_slopes: Array) -> "Panels":
        """From the Legendre coefficients of dM/dx and dt/dx."""
        rises = (transformed(_TO_CONTROL, each * span.width[..., None]) for each in (slopes, length_slopes))
        return cls(span, failures, *rises)


class End(NamedTuple):
    """Where the curves stop, after so many `panels`. They have none if they could not be found."""

    panels: Array
    x: Array
    failures: Array
    # ∫ S(t, s) ds up to that time t, or infinity if it is not known.
    wait: Array


class FailureCurves(NamedTuple):
    """One process's part of a table, or with one more axis in front, those of a batch."""

    table: PanelTable
    entry: TableEntry
    beyond: Beyond

    @classmethod
    def of(cls, process: Process, panels: Panels, end: End, beyond: Beyond) -> "FailureCurves":
        slots, failures = len(panels.failures), panels.failures[:, None]
        first = lax.axis_index(BATCH_AXIS).astype(jnp.int32) * slots
        table = PanelTable(
            tally_of(failures),
            jnp.exp(panels.span.start)[:, None],
            Curves(panels.length_rises[..., None], panels.failure_rises[..., None], None),
            panels.span,
            first + jnp.arange(slots, dtype=jnp.int32),
        )
        zero, count = jnp.zeros_like(end.x), end.panels.astype(jnp.int32)
        entry = TableEntry(
            process.hazard.log_unit, zero, _tail(end, beyond), first, count[None], zero[None] + jnp.inf, end.x
        )
        return cls(table, entry, beyond)

    def look_up(self, process: Array, free_length: Array | float) -> Lookup:
        table = jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), self.table)
        table = table._replace(rises=table.rises._replace(repairable=table.rises.failures))
        return Lookup(table, self.entry, process, None, free_length)


def tally_of(failures: Array) -> Tally:
    """Every failure is repaired, and every cycle ends as planned."""
    return Tally(failures, jnp.zeros_like(failures), jnp.ones_like(failures))


def _tail(end: End, beyond: Beyond) -> Tail:
    x, failures = jnp.where(end.panels > 0, end.x, -jnp.inf), jnp.where(end.panels > 0, end.failures, 0)
    failures = jnp.where(failures >= min(COUNTLESS, float(jnp.finfo(x.dtype).max)), jnp.inf, failures)
    one = jnp.ones(1, x.dtype)
    limit = Limit(tally_of(jnp.inf * one), jnp.ones((), bool), beyond.final_rate, -one[0])
    return Tail.at_limit(limit, jnp.exp(x)[None])._replace(
        x=x, tally=tally_of(failures[None]), survival=one, final_error=beyond.final_error
    )
