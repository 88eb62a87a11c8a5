"""State probabilities in closed form, for elements whose transitions have proportional hazards.

On their common clock u the probabilities are a row of exp(Q·u). In Newton's form of that exponential,

    P_j(u) = Σ_k W_jk·π_k(u),

π is the distribution of a pure birth process with the exit rates r_0 ≥ r_1 ≥ … ≥ 0. With the rates in this
order no weight is negative, so nothing cancels, and equal rates need no case of their own.
"""

import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row
from ..elementary import log
from .elements import Occupancy, Stack, huge, pick, stacked_hazard

# The program grows with the cube of the number of states. Larger elements are tabulated instead.
MAX_STATES = 6


def _newton_form(moves: list[list[Array]], exits: list[Array]) -> tuple[list[Array], list[list[Array]]]:
    """The sorted rates r and the weights W. `moves[j][i]` is the rate from state i to state j.

    Each state inserts its exit rate q among the rates so far. With f[…] the convolution of decays at
    the listed rates, f[…, a] = f[…, b] + (b − a)·f[…, a, b] moves the weights to the new order.
    """
    zero = jnp.zeros_like(exits[0])
    rates, weights = [exits[0]], [[zero + 1]]

    def entered(state: int, q: Array) -> list[Array]:
        column = [zero]
        for k, rate in enumerate(rates):
            inflow = sum(move * weight[k] for move, weight in zip(moves[state], weights, strict=True))
            column.append(inflow + jnp.where(rate >= q, rate - q, 0) * column[-1])
        return column

    for state, q in enumerate(exits[1:], 1):
        column = entered(state, q)
        gaps = [jnp.where(rate >= q, 0, q - rate) for rate in rates]
        for weight in weights:
            carried = [gap * value for gap, value in zip(gaps, weight, strict=True)]
            weight[:] = [a + b for a, b in zip([*weight, zero], [zero, *carried], strict=True)]
        weights.append(column)
        slower = [q, *(jnp.where(rate >= q, q, rate) for rate in rates)]
        rates = [*(jnp.where(r >= q, r, s) for r, s in zip(rates, slower, strict=False)), slower[-1]]
    weights += [entered(state, zero) for state in range(len(exits), len(moves))]
    scales = [zero + 1]
    for rate in rates:
        scales.append(scales[-1] / rate)
    return [*rates, zero], [[w * s for w, s in zip(weight, scales, strict=False)] for weight in weights]


def _series_plan(order: int, eps: float) -> tuple[float, int]:
    """The spread below which divided differences up to `order` are summed as series, and the terms needed."""
    # The recurrence multiplies rounding errors by Π 2k/spread, which may cost a sixth of the digits.
    spread = 2 * (math.factorial(order) * eps ** (1 / 6)) ** (1 / order)
    return spread, next(n for n in range(2, 99) if spread**n / math.factorial(n + 1) < 8 * eps)


def _birth_process(rates: list[Array], u: Array) -> tuple[list[Array], list[Array]]:
    """π_k·exp(r_k·u) for each k, and each exp(−(r_k − r_{k+1})·u).

    With g[i, j] the first quantity for a process that starts in i,
    g[i, j] = (r_i·g[i + 1, j] − r_{j−1}·exp(−(r_{j−1} − r_j)·u)·g[i, j − 1]) / (r_i − r_j).
    """
    last = len(rates) - 1
    spread, terms = _series_plan(last, float(jnp.finfo(u.dtype).eps))
    decays = [jnp.exp((rates[k + 1] - rates[k]) * u) for k in range(last)]
    diagonal = [jnp.ones_like(u)] * (last + 1)
    scaled = [diagonal[0]]
    for order in range(1, last + 1):
        below, diagonal = diagonal, []
        for i in range(last + 1 - order):
            j = i + order
            gap = rates[i] - rates[j]
            close = gap * u < spread
            # Repeated synthetic division gives the divided difference of the exponential's Taylor series.
            series: list = [1 / math.factorial(order + n) for n in range(terms)]
            for rate in rates[i:j]:
                point = (rates[j] - rate) * u
                for n in reversed(range(terms - 1)):
                    series[n] = series[n] + point * series[n + 1]
            near = reduce(lambda product, rate: product * (rate * u), rates[i:j], series[0])
            inverse = 1 / jnp.where(gap > 0, gap, 1)
            far = rates[i] * inverse * below[i + 1] - rates[j - 1] * inverse * decays[j - 1] * below[i]
            diagonal.append(jnp.where(close, near, far))
        scaled.append(diagonal[0])
    return scaled, decays


def _slowest_ancestors(slots: np.ndarray, exits: list[Array]) -> list[Array]:
    """For each transient state, the least exit rate on any path to it: the rate at which it decays."""
    slowest: list[Array] = []
    for state, rate in enumerate(exits):
        feeding = (jnp.where(slots[i, state, :, None] >= 0, slowest[i], jnp.inf) for i in range(state))
        slowest.append(reduce(jnp.minimum, feeding, rate))
    return slowest


def shared_clock(stack: Stack, row: Row) -> Occupancy:
    """Solve chains that have the same numbers of states and of transient states."""
    slots, transient = stack.slots, stack.chains[0].transient
    clock = stacked_hazard([chain.transitions[0] for chain in stack.chains], row)
    dtype = clock.log_unit.dtype
    if stack.size == 2:
        ratios = jnp.ones(clock.log_unit.shape, dtype)
    else:
        hazard = stacked_hazard(stack.transitions, row)
        cumulative, _ = hazard.at(pick(clock.log_unit, stack.owners) - hazard.log_unit)
        ratios = cumulative / pick(cumulative, np.searchsorted(stack.owners, stack.owners))
    moves = [[pick(ratios, slots[i, j]) for i in range(min(j, transient))] for j in range(stack.size)]
    exits = [reduce(jnp.add, (into[i] for into in moves[i + 1 :])) for i in range(transient)]
    fastest = lax.stop_gradient(reduce(jnp.maximum, exits))
    moves, exits = jax.tree.map(lambda rate: rate / fastest, (moves, exits))
    rates, weights = _newton_form(moves, exits)
    slowest = _slowest_ancestors(slots, exits) + [rates[-1]] * (stack.size - transient)
    # Beyond this the powers of u in front of the exponentials would overflow, and no longer count.
    cap = huge(dtype) ** (1 / max(transient - 1, 1))

    def log_probabilities(u: Array) -> list[Array]:
        scaled, decays = _birth_process(rates, jnp.where(u < cap, u, cap))
        logs = [-exits[0] * u]
        for weight, least in zip(weights[1:], slowest[1:], strict=True):
            # The state's own decay is kept out of the sum. Weights of slower terms are exactly 0.
            total, decay_rate = weight[0], rates[0]
            for k in range(1, len(weight)):
                total = total * jnp.where(rates[k] >= least, decays[k - 1], 1) + weight[k] * scaled[k]
                decay_rate = jnp.where(rates[k] >= least, rates[k], decay_rate)
            logs.append(log(total + 1 / huge(dtype)) - decay_rate * u)
        return logs

    def at(log_age: Array) -> tuple[list[Array], list[Array]]:
        u, speed = (value * fastest for value in clock.at(log_age - clock.log_unit))
        limit = huge(dtype)
        return jax.jvp(
            log_probabilities, (jnp.where(u > limit, limit, u),), (jnp.where(u > limit, 0, speed),)
        )

    rounding = float(jnp.finfo(dtype).eps) ** (5 / 6)
    return Occupancy(at, rounding + jnp.max(transient / (rates[-2] * cap)))
