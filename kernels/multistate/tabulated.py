"""State probabilities of any element: ln P as piecewise polynomials in ln t, found once for a scenario."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row, any_row
from ..elementary import log
from .collocation import DEGREE, NODES, ROUGH, advance, chebyshev_coefficients, integrate, unresolved
from .elements import Occupancy, Stack, huge, pick, stacked_hazard

MAX_PANELS = 256
_MAX_ATTEMPTS = 3 * MAX_PANELS
# Power-law tails are followed this far in ln t, and are straight lines beyond.
_LAST_LOG_AGE = 1e7


class Reach(NamedTuple):
    """How well and how far a table is made in one precision."""

    # The error allowed in ln P on a panel, relative to 1 + |ln P|.
    tolerance: float
    # The table starts where every hazard is below this.
    first_hazard: float
    # A state is given up once −ln P is above this.
    last_hazard: float


def reach(dtype: Any) -> Reach:
    return Reach(1e-12, 1e-30, 1e20) if dtype == jnp.float64 else Reach(1e-5, 1e-14, 1e10)


class _March(NamedTuple):
    """Every field ends with, or in the table's case starts with, an axis of chains."""

    attempts: Array
    count: Array
    position: Array
    step: Array
    logs: Array
    peaks: Array
    finished: Array
    doubtful: Array
    edges: Array
    table: Array


def _panel(
    start: Array, rates: Array, linked: np.ndarray, step: Array, is_first: Array
) -> tuple[Array, Array]:
    """ln P (state, chain, node) from `rates` (source, target, chain, node), and its error over the tolerance."""
    dtype = start.dtype
    limits, nothing = reach(dtype), -huge(dtype)
    exit_rates = rates.sum(1) * step
    # The floor keeps the logarithm of a hazard that underflows smooth.
    log_tiny = math.log(jnp.finfo(dtype).tiny)
    log_rates = jnp.where(linked, log((rates + math.exp(0.94 * log_tiny)) * step), nothing)
    given_up = start < -limits.last_hazard
    top = jnp.where(given_up[0], nothing, start[0] - integrate(exit_rates[0]))

    def next_state(logs: Array, state: Array) -> tuple[Array, Array]:
        terms = logs + log_rates[:, state]
        peak = lax.stop_gradient(terms.max(0))
        inflow = peak + log(jnp.exp(terms - peak).sum(0))
        piece = advance(start[state], inflow, exit_rates[state], is_first)
        empty = jnp.where(is_first, peak[:, :1] < -limits.last_hazard, given_up[state])
        return logs.at[state].set(jnp.where(empty, nothing, piece.values)), jnp.where(empty, 0, piece.error)

    logs = jnp.full(exit_rates.shape, nothing, dtype).at[0].set(top)
    logs, errors = lax.scan(next_state, logs, jnp.arange(1, len(start)))
    errors = unresolved(logs).at[1:].add(errors)
    # A young element's all but empty states, and states that are left at once, add to no sum.
    highest = logs.max(-1, keepdims=True)
    unseen = (highest < 0.6 * log_tiny) & (top[:, -1:] > -1)
    fleeting = exit_rates.min(-1, keepdims=True) > float(jnp.finfo(dtype).eps) ** -2
    allowed = limits.tolerance * (1 + jnp.abs(highest)) + jnp.where(unseen | fleeting, 2 * ROUGH, 0)
    excess = (errors / allowed).max(0)
    return logs, lax.stop_gradient(jnp.where(jnp.isnan(logs).any((0, 2))[:, None], jnp.inf, excess))


def _march(stack: Stack, row: Row) -> tuple[Array, _March]:
    """Each chain's origin of ln t, and its table, made with steps of its own."""
    hazard = stacked_hazard(stack.transitions, row)
    dtype = hazard.log_unit.dtype
    limits, cap, slots = reach(dtype), huge(dtype), stack.slots
    linked = (slots >= 0)[..., None]
    chains = np.arange(len(stack.chains))
    origin = lax.stop_gradient(pick(hazard.log_unit, slots, jnp.inf).min((0, 1)))
    shift = pick(origin, stack.owners) - hazard.log_unit

    def attempt(march: _March) -> _March:
        x = march.position + march.step * NODES.astype(dtype)
        _, rates = hazard.at(pick(x, stack.owners) + shift)
        rates = pick(jnp.where(rates > cap, cap, rates), slots)
        is_first = march.count == 0
        logs, excess = _panel(march.logs, rates, linked, march.step, is_first)
        too_late = is_first & (rates[..., :1].max((0, 1)) > limits.first_hazard)
        accepted = (excess <= 1) & ~too_late & ~march.finished
        factor = jnp.clip(0.9 * jnp.exp(-log(excess) / (DEGREE - 4)), 0.2, 3)
        end = march.position + march.step
        count = march.count + accepted
        ends = jnp.where(accepted, logs[..., -1:], march.logs)
        alive = (linked.any(1) & (ends >= -limits.last_hazard)).any(0)
        # Two hazards at the cap no longer say which way a state is left.
        blurred = ((rates[..., -1:] >= cap).sum(1) > 1) & (ends > -2 * math.log(cap))
        # A rejected panel is written too, in the place that the next attempt overwrites.
        place = chains, march.count[:, 0]
        return _March(
            attempts=march.attempts + 1,
            count=count,
            position=jnp.where(too_late, 2 * march.position, jnp.where(accepted, end, march.position)),
            step=jnp.where(too_late, -march.position, march.step * jnp.where(march.finished, 1, factor)),
            logs=ends,
            peaks=jnp.where(accepted, jnp.maximum(march.peaks, ends), march.peaks),
            finished=march.finished | accepted & (~alive | (end > _LAST_LOG_AGE) | (count == MAX_PANELS)),
            doubtful=march.doubtful | accepted & (blurred.any(0) | (count == MAX_PANELS)),
            edges=march.edges.at[place].set(jnp.concatenate([march.position, march.step], -1)),
            table=march.table.at[place].set(chebyshev_coefficients(logs).transpose(1, 2, 0)),
        )

    column = jnp.zeros((len(chains), 1), dtype)
    states = jnp.zeros((stack.size, len(chains), 1), dtype)
    start = _March(
        attempts=jnp.zeros((), jnp.int32),
        count=column.astype(jnp.int32),
        position=column - 20,
        step=column + 10,
        logs=states,
        peaks=jnp.where(linked.any(0), states - cap, 0),
        finished=column > 0,
        doubtful=column > 0,
        edges=jnp.zeros((len(chains), MAX_PANELS + 1, 2), dtype),
        table=jnp.zeros((len(chains), MAX_PANELS + 1, DEGREE + 1, stack.size), dtype),
    )
    return origin, lax.while_loop(
        lambda march: any_row(~march.finished.all()) & (march.attempts < _MAX_ATTEMPTS), attempt, start
    )


def tabulated(stack: Stack, row: Row) -> Occupancy:
    """Solve chains with any laws. Derivatives in the parameters are those of the panels' equations."""
    origin, march = _march(stack, row)
    dtype = origin.dtype
    chains = np.arange(len(stack.chains))[:, None]
    edges = lax.stop_gradient(march.edges)
    starts = jnp.where(jnp.arange(MAX_PANELS + 1) < march.count, edges[..., 0], jnp.inf)

    def at(log_age: Array) -> tuple[list[Array], list[Array]]:
        x = log_age - origin
        panel = (x[..., None] >= starts[:, None, 1:]).sum(-1, dtype=jnp.int32)
        left, length = jnp.split(edges.at[chains, panel].get(mode="clip"), 2, -1)
        coefficients = march.table.at[chains, panel].get(mode="clip")
        where = 2 * (x[..., None] - left) / length - 1
        inside = jnp.where(jnp.abs(where) > 1, jnp.sign(where), where)

        def clenshaw(z: Array) -> Array:
            following, current = jnp.zeros((), dtype), coefficients[..., DEGREE, :]
            for n in range(DEGREE - 1, 0, -1):
                following, current = current, coefficients[..., n, :] + 2 * z * current - following
            return coefficients[..., 0, :] + z * current - following

        logs, slopes = jax.jvp(clenshaw, (inside,), (jnp.ones_like(inside),))
        logs = jnp.clip(logs + slopes * (where - inside), -huge(dtype), 1)
        return list(jnp.moveaxis(logs, -1, 0)), list(jnp.moveaxis(slopes * 2 / length, -1, 0))

    # A state that never fills beyond the range in which errors are ignored might still outlast the others.
    never_seen = march.peaks < 0.45 * math.log(jnp.finfo(dtype).tiny)
    sound = (march.finished & ~march.doubtful & ~never_seen).all()
    return Occupancy(at, jnp.where(sound, jnp.asarray(4 * reach(dtype).tolerance, dtype), jnp.inf))
