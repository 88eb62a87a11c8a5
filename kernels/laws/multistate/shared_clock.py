"""State probabilities in closed form, for elements whose transitions have proportional hazards.

On their common clock u the probabilities are a row of exp(Q·u), where Q is the element's matrix of
transition rates. In Newton's form of that exponential,

    P_j(u) = Σ_k W_jk·π_k(u),

π is the distribution of a pure birth process with the exit rates r_0 ≥ r_1 ≥ … ≥ 0. With the rates in this
order no weight is negative, so nothing cancels, and equal rates need no case of their own.
Arrays end with an axis of chains and an axis of ages.
"""

import math
from itertools import pairwise
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...base import Row
from ...numerics.elementary import exp, polynomial
from .chance import Chance, deepest, floored, huge, largest, total
from .elements import Occupancy, Stack, stacked_hazard, take_lines

# The program grows with the cube of the number of states. Larger elements are tabulated instead.
MAX_STATES = 6
# The share of its digits that the closed form may lose.
_LOSS = 1 / 6
# Once −ln P is this many times 1/ε, the factor in front of the exponential is lost in its rounding.
_REMOTE = 64


def _series_plan(order: int, dtype: Any) -> tuple[float, int]:
    """The spread below which divided differences up to `order` are summed as series, and the terms needed."""
    eps = float(jnp.finfo(dtype).eps)
    # Above it, their recurrence multiplies rounding errors by at most Π 2k/spread.
    spread = 2 * (math.factorial(order) * eps**_LOSS) ** (1 / order)
    return spread, next(n for n in range(2, 99) if spread**n / math.factorial(n + 1) < 8 * eps)


def _rounding(dtype: Any) -> Array:
    return jnp.asarray(float(jnp.finfo(dtype).eps) ** (1 - _LOSS), dtype)


def _finite(clock: tuple[Array, Array]) -> tuple[Array, Array]:
    return -floored(-clock[0]), -floored(-clock[1])


def single_step(stack: Stack, row: Row) -> Occupancy:
    """Chains of two states, which are left with probability 1 − e^(−Λ)."""
    clock = stacked_hazard(stack.transitions, row)
    spread, terms = _series_plan(1, clock.log_unit.dtype)

    def at(log_age: Array) -> list[Chance]:
        u, speed = _finite(clock.at(log_age - clock.log_unit))
        survival, one = exp(-u), jnp.ones_like(u)
        series = u * polynomial(-u, [1 / math.factorial(n + 1) for n in range(terms)])
        left = jnp.where(u < spread, series, 1 - survival)
        return [Chance(-u, one, -speed), Chance(jnp.zeros_like(u), left, survival * speed)]

    return Occupancy(at, _rounding(clock.log_unit.dtype))


def _newton_form(moves: Array, exits: Array, length: int) -> tuple[Array, Array]:
    """The `length` sorted rates r, and W (k, state). `moves[i, j]` is the rate from state i to state j.

    Each state inserts its exit rate q among the rates so far. With f[…] the convolution of decays at
    the listed rates, f[…, a] = f[…, b] + (b − a)·f[…, a, b] moves the weights to the new order.
    """
    states = jnp.arange(len(exits))[:, None, None]

    def insert(state: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rates, weights = carry
        q = exits[state]
        stays = rates >= q
        inflow = total(moves[:, state, None] * weights.swapaxes(0, 1))
        column = [jnp.zeros_like(q)]
        for k in range(length - 1):
            column.append(inflow[k] + jnp.where(stays[k], rates[k] - q, 0) * column[-1])
        carried = jnp.where(stays, 0, q - rates)[:, None] * weights
        weights += jnp.concatenate([jnp.zeros_like(carried[:1]), carried[:-1]])
        displaced = jnp.concatenate([q[None], jnp.where(stays, q, rates)[:-1]])
        return jnp.where(stays, rates, displaced), jnp.where(
            states == state, jnp.stack(column)[:, None], weights
        )

    first = jnp.arange(length)[:, None, None] == 0
    weights = jnp.broadcast_to(first[:, None] & (states == 0), (length, *exits.shape)).astype(exits.dtype)
    rates, weights = lax.fori_loop(1, len(exits), insert, (jnp.where(first, exits[0], 0), weights))
    products = [jnp.ones_like(rates[0])]
    for rate in rates[:-1]:
        products.append(products[-1] * jnp.where(rate > 0, rate, 1))
    return rates, weights / jnp.stack(products)[:, None]


def _birth_process(rates: list[Array], u: Array) -> tuple[list[Array], list[Array]]:
    """π_k·exp(r_k·u) for each k, and each exp(−(r_k − r_{k+1})·u).

    With g[i, j] the first quantity for a process that starts in i,
    g[i, j] = (r_i·g[i + 1, j] − r_{j−1}·exp(−(r_{j−1} − r_j)·u)·g[i, j − 1]) / (r_i − r_j).
    """
    spread, terms = _series_plan(len(rates) - 1, u.dtype)
    decays = [exp((slower - faster) * u) for faster, slower in pairwise(rates)]

    def entry(i: int, j: int, later_start: Array, earlier_end: Array) -> Array:
        # Repeated synthetic division gives the divided difference of the exponential's Taylor series.
        series: list[Any] = [1 / math.factorial(j - i + n) for n in range(terms)]
        for rate in rates[i:j]:
            point = (rates[j] - rate) * u
            for n in reversed(range(terms - 1)):
                series[n] += point * series[n + 1]
        near = math.prod((rate * u for rate in rates[i:j]), start=series[0])
        far = rates[i] * later_start - rates[j - 1] * decays[j - 1] * earlier_end
        close = (rates[i] - rates[j]) * u < spread
        return jnp.where(close, near, far) / jnp.where(close, 1, rates[i] - rates[j])

    diagonal = [jnp.ones_like(u)] * len(rates)
    scaled = [diagonal[0]]
    for order in range(1, len(rates)):
        diagonal = [entry(i, i + order, diagonal[i + 1], diagonal[i]) for i in range(len(rates) - order)]
        scaled.append(diagonal[0])
    return scaled, decays


def _ancestry(slots: np.ndarray) -> np.ndarray:
    """Whether state j is state i or can be reached from it, as (i, j, chain, 1)."""
    leads = np.broadcast_to(np.eye(len(slots), dtype=bool)[..., None], slots.shape).copy()
    for state in range(len(slots)):
        leads[:, state] |= (leads & (slots[:, state] >= 0)).any(1)
    return leads[..., None]


def shared_clock(stack: Stack, row: Row) -> Occupancy:
    """Chains of up to `MAX_STATES` states. The clock is Λ of each one's first transition."""
    clock = stacked_hazard([chain.transitions[0] for chain in stack.chains], row)
    hazard = stacked_hazard(stack.transitions, row)
    dtype = clock.log_unit.dtype
    cumulative, _ = hazard.at(take_lines(clock.log_unit, stack.owners) - hazard.log_unit)
    moves = take_lines(
        cumulative / take_lines(cumulative, np.searchsorted(stack.owners, stack.owners)), stack.slots
    )
    exits = total(moves.swapaxes(0, 1))
    transient = max(chain.transient for chain in stack.chains)
    rates, weights = _newton_form(moves, exits, transient + 1)
    # dP/du = P·Q.
    flows = total(weights.swapaxes(0, 1)[:, :, None] * moves[:, None]) - weights * exits
    # A state decays at the least exit rate on any path to it. The weights of slower terms are exactly 0.
    least = -largest(jnp.where(_ancestry(stack.slots), -exits[:, None], -jnp.inf))
    # Among equal rates, derivatives must follow the last one.
    decay_rates = jnp.broadcast_to(rates[0], exits.shape)
    for rate in rates[1:]:
        decay_rates = jnp.where(rate >= least, rate, decay_rates)
    # Beyond this the powers of u in front of the exponentials would overflow, and no longer count.
    cap = lax.stop_gradient(huge(dtype) ** (1 / max(transient - 1, 1)) / rates[0])

    def at(log_age: Array) -> list[Chance]:
        u, speed = _finite(clock.at(log_age - clock.log_unit))
        scaled, decays = _birth_process(list(rates), jnp.where(u < cap, u, cap))

        def chance(state: int) -> Chance:
            size, slope, decay_rate = weights[0, state], flows[0, state], decay_rates[state]
            for k in range(1, len(rates)):
                decay = jnp.where(rates[k] >= decay_rate, decays[k - 1], 1)
                size = size * decay + weights[k, state] * scaled[k]
                slope = slope * decay + flows[k, state] * scaled[k]
            scale = floored(jnp.where((u >= deepest(dtype)) & (decay_rate > 0), -jnp.inf, -decay_rate * u))
            remote = scale < -_REMOTE / jnp.finfo(dtype).eps
            return Chance(
                scale, jnp.where(remote, 1, size), floored(jnp.where(remote, -decay_rate, slope) * speed)
            )

        return [chance(state) for state in range(stack.size)]

    slowest = jnp.where(rates > 0, rates, jnp.inf) * cap
    error = jnp.where(jnp.isfinite(total(total(flows))), transient / -largest(-slowest), jnp.inf)
    return Occupancy(at, _rounding(dtype) + error.max())
