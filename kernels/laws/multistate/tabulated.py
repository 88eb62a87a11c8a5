"""State probabilities of any element: ln P as piecewise polynomials in ln t, found once for a scenario.

The Chapman-Kolmogorov equations are solved along ln t on panels of adaptive width, one state after another,
by `collocation`. Each panel's Chebyshev coefficients go into a table, which Clenshaw's recurrence evaluates.

Once −ln P is so large that only exponents count, a state is *remote*. The table then holds ln(−ln P), which
is positive where ln P is not, and nearly straight, so that a few panels reach the largest float.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...base import Row, while_any_row
from ...numerics.elementary import log
from .chance import Chance, deepest, floored, huge, largest, total
from .collocation import DEGREE, NODES, ROUGH, advance, chebyshev_coefficients, unresolved
from .elements import Occupancy, Stack, stacked_hazard, take_lines

# Power-law tails are followed this far in ln t, and are straight lines beyond.
_LAST_LOG_AGE = 1e7
# The first panel starts this far below ln t = 0, and is this wide. It moves earlier until hazards are small.
_FIRST_LEAD, _FIRST_WIDTH = 20, 10
# Step control: the error is taken to grow with this power of the width. Then the usual safety factor, and the
# least and most factors from one width to the next. These affect which panels are tried, not which pass.
_ORDER = DEGREE - 4
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 3
# Powers of the least normal float, chosen only to lie well apart: a floor under every rate, the probability
# below which a young element's errors are ignored, and the one that every state must reach to be trusted.
_RATE_FLOOR_POWER, _UNSEEN_POWER, _SEEN_POWER = 0.94, 0.6, 0.45
# Short of overflow: the power of the deepest −ln P that drops a state, and of the cap that holds its hazards.
_GONE_POWER, _HOLD_POWER = 0.99, 0.75
# A remote entry's error is a relative one in ln P, so the allowance grows only this fast with the entry.
_REMOTE_ALLOWANCE = 0.02
# Held hazards put a table in doubt if a way out gained by so many tolerances while ln P still counted.
_GAINING, _STILL_COUNTS = 100, -1e5
# The table's error is reported as so many times the tolerance of one panel. A margin, and not derived.
_ERROR_FACTOR = 4


def max_panels(stack: Stack) -> int:
    """About twice what the widest ranges of shapes and rates need."""
    return 256 + 32 * stack.size


class _Resolution(NamedTuple):
    """How well and how far a table is made in one precision."""

    # The error allowed in ln P on a panel, relative to 1 + |ln P|.
    tolerance: float
    # The table starts where every hazard is below this.
    first_hazard: float
    # The value of −ln P from which a state is remote.
    remote: float


def _resolution(dtype: Any) -> _Resolution:
    return _Resolution(1e-12, 1e-30, 1e16) if dtype == jnp.float64 else _Resolution(1e-5, 1e-14, 1e8)


class _Tabulating(NamedTuple):
    """Columns with a line for each chain; `logs`, `peaks` and `held` have one such column for each state."""

    panels: Array
    position: Array
    step: Array
    logs: Array
    peaks: Array
    # The log age at which a state's exit hazards are held, before they overflow and lose their proportions.
    held: Array
    finished: Array
    doubtful: Array
    edges: Array
    table: Array


class _ChainPanel(NamedTuple):
    """ln P and what the table holds, both (state, chain, node), and each chain's error over its tolerance."""

    logs: Array
    entries: Array
    excess: Array


def _panel(start: Array, cumulative: Array, rates: Array, linked: np.ndarray, is_first: Array) -> _ChainPanel:
    """Advance ln P from `start`. Hazards are (source, target, chain, node), `rates` per panel length."""
    dtype = start.dtype
    resolution, nothing = _resolution(dtype), -huge(dtype)
    log_tiny = math.log(jnp.finfo(dtype).tiny)
    exit_rates = total(rates.swapaxes(0, 1))
    spent = -floored(-total(cumulative.swapaxes(0, 1)))
    kept = floored(jnp.where(spent < deepest(dtype), start - (spent - spent[..., :1]), -jnp.inf))
    # The floor keeps the logarithm of a hazard that underflows smooth.
    log_rates = log(rates + math.exp(_RATE_FLOOR_POWER * log_tiny))
    remote = start < -resolution.remote

    def next_state(logs: Array, state: Array) -> tuple[Array, Array]:
        feeds = jnp.asarray(linked)[:, state]
        terms = jnp.where(feeds & ~remote, logs + log_rates[:, state], nothing)
        peak = lax.stop_gradient(largest(terms))
        piece = advance(start[state], peak + log(total(jnp.exp(terms - peak))), exit_rates[state], is_first)
        exponent = jnp.maximum(kept[state], largest(jnp.where(feeds, logs, -jnp.inf)))
        values = jnp.where(remote[state], exponent, piece.values)
        return logs.at[state].set(values), jnp.where(remote[state], 0, piece.error)

    # The first state has no inflow, and no later one reads its own line or a lower one.
    logs, errors = lax.scan(next_state, floored(-spent), jnp.arange(1, len(start)))
    entries = jnp.where(remote, log(-logs), logs)
    errors = unresolved(entries).at[1:].add(errors)
    # A young element's all but empty states, and states that are left at once, add to no sum.
    unseen = (logs.max(-1, keepdims=True) < _UNSEEN_POWER * log_tiny) & (logs[0, :, -1:] > -1)
    fleeting = exit_rates.min(-1, keepdims=True) > float(jnp.finfo(dtype).eps) ** -2
    slack = jnp.where((unseen | fleeting) & ~remote, 2 * ROUGH, 0)
    allowed = resolution.tolerance * (
        1 + jnp.abs(entries).min(-1, keepdims=True) * jnp.where(remote, _REMOTE_ALLOWANCE, 1)
    )
    excess = jnp.where(_is_gone(start), 0, errors / (allowed + slack))
    return _ChainPanel(
        logs, entries, lax.stop_gradient(largest(jnp.where(jnp.isnan(excess), jnp.inf, excess)))
    )


def _is_gone(logs: Array) -> Array:
    """Whether a state is near enough to the largest float to be dropped."""
    return logs < -(deepest(logs.dtype) ** _GONE_POWER)


def _march(stack: Stack, row: Row) -> tuple[Array, _Tabulating]:
    """Each chain's origin of ln t, and its table, made with steps of its own."""
    hazard = stacked_hazard(stack.transitions, row)
    dtype = hazard.log_unit.dtype
    cap, slots, capacity = huge(dtype), stack.slots, max_panels(stack)
    sources = [move.source for move in stack.transitions]
    linked = (slots >= 0)[..., None]
    chains = np.arange(len(stack.chains))
    origin = lax.stop_gradient(take_lines(hazard.log_unit, slots, jnp.inf).min((0, 1)))
    shift = take_lines(origin, stack.owners) - hazard.log_unit

    def attempt(march: _Tabulating) -> _Tabulating:
        x = march.position + march.step * NODES.astype(dtype)
        held = march.held[sources, stack.owners]
        cumulative, rates = hazard.at(jnp.minimum(take_lines(x, stack.owners), held) + shift)
        rates = take_lines(jnp.where(rates > cap, cap, rates), slots)
        is_first = march.panels == 0
        panel = _panel(march.logs, take_lines(cumulative, slots), rates * march.step, linked, is_first)
        too_late = is_first & (rates[..., :1].max((0, 1)) > _resolution(dtype).first_hazard)
        exits = total(rates[..., -2:].swapaxes(0, 1))
        overshoots = ((exits[1:, :, 1:] >= cap) & (march.logs[1:] > -_resolution(dtype).remote)).any(0)
        excess = jnp.where(overshoots, jnp.inf, panel.excess)
        accepted = (excess <= 1) & ~too_late & ~march.finished
        factor = jnp.clip(_SAFETY * jnp.exp(-log(excess) / _ORDER), _LEAST_FACTOR, _MOST_FACTOR)
        end = march.position + march.step
        count = march.panels + accepted
        ends = jnp.where(accepted, panel.logs[..., -1:], march.logs)
        complete = (_is_gone(ends) | ~linked.any(1)).all(0) | (end > _LAST_LOG_AGE)
        holds = (exits[..., 1:] > cap**_HOLD_POWER) & (ends > -_resolution(dtype).remote)
        # Holding is harmless unless one way out was still gaining on the others, while the state counts.
        shares = rates[..., -2:] / exits[:, None]
        gaining = (shares[..., 1:] > shares[..., :1] * (1 + _GAINING * _resolution(dtype).tolerance)).any(1)
        blurred = (holds & gaining & (ends > _STILL_COUNTS)).any(0)
        entries = jnp.where(_is_gone(march.logs), math.log(deepest(dtype)) + 1, panel.entries)
        # A rejected panel is written too, in the place that the next attempt overwrites.
        place = chains, march.panels[:, 0]
        return _Tabulating(
            panels=count,
            position=jnp.where(too_late, 2 * march.position, jnp.where(accepted, end, march.position)),
            step=jnp.where(too_late, -march.position, march.step * jnp.where(march.finished, 1, factor)),
            logs=ends,
            peaks=jnp.where(accepted, jnp.maximum(march.peaks, ends), march.peaks),
            held=jnp.where(accepted, jnp.where(holds, jnp.minimum(march.held, end), jnp.inf), march.held),
            finished=march.finished | accepted & (complete | (count == capacity)),
            doubtful=march.doubtful | accepted & (blurred | (count == capacity)),
            edges=march.edges.at[place].set(jnp.concatenate([march.position, march.step], -1)),
            table=march.table.at[place].set(chebyshev_coefficients(entries).transpose(1, 2, 0)),
        )

    column = jnp.zeros((len(chains), 1), dtype)
    padding = (np.arange(stack.size)[:, None] >= [len(chain.states) for chain in stack.chains])[..., None]
    start = _Tabulating(
        panels=column.astype(jnp.int32),
        position=column - _FIRST_LEAD,
        step=column + _FIRST_WIDTH,
        logs=jnp.where(padding, -deepest(dtype), column),
        peaks=jnp.where(padding, 0, column - cap),
        held=jnp.full(padding.shape, jnp.inf, dtype),
        finished=column > 0,
        doubtful=column > 0,
        edges=jnp.zeros((len(chains), capacity + 1, 2), dtype),
        table=jnp.zeros((len(chains), capacity + 1, DEGREE + 1, stack.size), dtype),
    )
    return origin, while_any_row(lambda march: ~march.finished, attempt, start, 2 * capacity)


def tabulated(stack: Stack, row: Row) -> Occupancy:
    """Chains with any laws. Derivatives in the parameters are those of the panels' equations."""
    origin, march = _march(stack, row)
    dtype = origin.dtype
    chains = np.arange(len(stack.chains))[:, None]
    edges = lax.stop_gradient(march.edges)
    starts = jnp.where(jnp.arange(edges.shape[1]) < march.panels, edges[..., 0], jnp.inf)

    def at(log_age: Array) -> list[Chance]:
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

        entries, slopes = jax.jvp(clenshaw, (inside,), (jnp.ones_like(inside),))
        remote = coefficients[..., 0, :] > 1
        # On either side of the table a probability can only fall.
        logs = jnp.where(remote, -jnp.exp(entries), entries - jnp.abs(slopes * (where - inside)))
        logs = floored(jnp.where(remote & (x > march.position)[..., None], -jnp.inf, logs))
        slopes = floored(jnp.where(remote, logs, 1) * slopes * 2 / length)
        slopes = jnp.where(logs > -deepest(dtype), slopes, 0)
        return [Chance(logs[..., n], jnp.ones_like(x), slopes[..., n]) for n in range(stack.size)]

    # A state that never fills beyond the range in which errors are ignored might still outlast the others.
    never_seen = march.peaks < _SEEN_POWER * math.log(jnp.finfo(dtype).tiny)
    sound = (march.finished & ~march.doubtful & ~never_seen).all()
    return Occupancy(
        at, jnp.where(sound, jnp.asarray(_ERROR_FACTOR * _resolution(dtype).tolerance, dtype), jnp.inf)
    )
