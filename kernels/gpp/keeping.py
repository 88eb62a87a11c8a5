"""What it costs to keep the unit in service a while longer, beyond what its successors would cost.

If the cycle is cut x from now, the rest of it has the cost K(x) and the length L(x). Both are linear in its
working time and its failures. So with successors that cost g for each unit of time, and a discount rate r,

    d(K − g·L) = e^(−rx)·(a·dF + b·S·dx)

where S is the chance that the unit still works, F its mean number of failures from now on, and a and b are
what a failure and a unit of working time add to K − g·L. S and F follow from the law's clock Λ with no march.
By parts, only they are integrated, and not the hazard, which may be infinite or sharply peaked.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base import Row, fusion_barrier
from ..laws.failure_free import FAILURE_FREE_AGE, failure_free_age
from ..laws.hazard import Law
from ..numerics.elementary import exp, expm1, exprel, log
from ..numerics.quadrature import gauss_legendre
from ..renewal.economy import Economy
from .polya import Polya

# Times from now, under names that no parameter can have.
START, END = "keep: start", "keep: end"
# Gauss nodes in ln x, for a step of some 15%; and on the clock of the last harmless repair.
_NODES, _DELAY_NODES = 4, 48
# An Erlang law has under 1e-13 of its mass beyond so many standard deviations, and this much more.
_DEVIATIONS, _SKEW = 8, 24
# A step from time 0 is integrated over this much of ln x, below which less than rounding is left.
_LONGEST_SPAN = 40
# A cap that keeps the clock finite.
_MOST_CLOCK = 1e300


@dataclass(frozen=True)
class Keeping:
    """`rise` is that of K − g·L from `START` to `END`, with g in `cost_rate`."""

    law: Law
    economy: Economy
    # Whether some unit may have harmless repairs left.
    delayed: bool

    @property
    def width(self) -> int:
        return (_NODES + 3) * (8 + self.law.width + _DELAY_NODES * self.delayed)

    @property
    def inputs(self) -> set[str]:
        law = (parameter.name for parameter in (*self.law.parameters, FAILURE_FREE_AGE))
        unit = ("current_age", "current_failures", "m")
        return {*law, *unit, *Polya._fields, *self.economy.inputs, "cost_rate", START, END}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, terms, start, end = self.law.hazard(row), self.economy.terms(row), row[START], row[END]
        none, p = jnp.zeros_like(start), row["p"]
        costs, planned = terms.costs(none), terms.row["cost_planned"]
        per_failure, per_time = (
            planned * costs.rise(*each) - row["cost_rate"] * costs.stretch(*each)
            for each in ((1 - p, p, none), (none, none, none + 1))
        )
        nodes, weights = gauss_legendre(_NODES)
        span = jnp.minimum(log(end / start), _LONGEST_SPAN)
        inner = end * exp(-span * nodes)
        times = jnp.concatenate([inner, jnp.stack([start, end, none])])

        free = failure_free_age(self.law, row)
        ages = fusion_barrier(row["current_age"] + times - (0 if free is None else free))
        clocks = jnp.where(ages > 0, hazard.at(log(jnp.where(ages > 0, ages, 1)) - hazard.log_unit)[0], 0)
        clocks = fusion_barrier(clocks)
        harmless = row["m"] - row["current_failures"]
        factor = 1 + row["theta"] * jnp.maximum(-harmless, 0)
        passed = fusion_barrier(jnp.clip(factor * (clocks[:-1] - clocks[-1]), 0, _MOST_CLOCK))
        process = Polya(row["theta"] / factor, p)
        process = process.thinned(costs.discount.per_repair) if costs.discount else process
        survival, failures = fusion_barrier(
            _after_delay(process, passed, harmless) if self.delayed else _undelayed(process, passed)
        )

        # Free failures cost nothing, however many there are.
        paid = per_failure * jnp.where(per_failure == 0, 0, failures - failures[-2])
        running, length = per_time * (survival[:-2] - survival[-1]), end - start
        if costs.discount:
            rate = costs.discount.rate
            values = exp(-rate * times[:-1])
            paid = jnp.where(values > 0, paid * values, 0)
            running = running * values[:-2] + rate * paid[:-2]
            length *= values[-2] * exprel(-rate * length)
        return {
            "rise": paid[-1] + per_time * survival[-1] * length + span * (weights * inner * running).sum()
        }


def _undelayed(process: Polya, clock: Array) -> tuple[Array, Array]:
    """S and F. Each failure is major independently, so F = (1 − S)/p (Wald)."""
    ends, log_survival = process.p > 0, process.log_survival_and_intensity(clock)[0]
    change = expm1(jnp.where(ends, log_survival, process.theta * clock))
    failures = jnp.where(process.theta > 0, change / process.theta, clock)
    return jnp.where(ends, exp(log_survival), 1), jnp.where(ends, -change / process.p, failures)


def _after_delay(process: Polya, clock: Array, harmless: Array) -> tuple[Array, Array]:
    """S and F with m harmless repairs left. Each is its value X₀ without harm, and what harm adds to that:

    X(u) = X₀(u) + q^m·∫₀ᵘ Erlang_m(v)·(X_θ − X₀)(u − v) dv
    """
    m, (nodes, weights) = jnp.maximum(harmless, 1), gauss_legendre(_DELAY_NODES)
    # Harm that feeds on itself gives weight to its early starts.
    first = jnp.maximum(m - _DEVIATIONS * jnp.sqrt(m), 0) / (1 + process.theta)
    width = jnp.maximum(jnp.minimum(clock, m + _DEVIATIONS * jnp.sqrt(m) + _SKEW) - first, 0)[:, None]
    begins = first + width * nodes
    density = exp(
        (m - 1) * log(begins + np.finfo(float).tiny) - begins + m * log(1 - process.p) - lax.lgamma(m)
    )
    # A last node, at 0, serves the units that have none left.
    chances = jnp.where(harmless > 0, width * weights * density, 0)
    chances = jnp.concatenate([chances, jnp.ones_like(width) * (harmless <= 0)], axis=1)
    since = jnp.concatenate([jnp.maximum(clock[:, None] - begins, 0), clock[:, None]], axis=1)
    harmed, spared = _undelayed(process, since), _undelayed(process._replace(theta=0 * process.theta), since)
    survival, failures = (
        base[:, -1] + jnp.where(chances > 0, chances * (own - base), 0).sum(axis=1)
        for own, base in zip(harmed, spared, strict=True)
    )
    return survival, failures
