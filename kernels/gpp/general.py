"""The general kernel: any law, delay and policy, by an adaptive march."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, choose
from ..status import TIE, doubt_of, tolerance_of
from .counts import best_count, pick, saving_if_known
from .cycle import Outcome, saving, status_of
from .march import March, evaluate
from .scan import Scan
from .variant import Variant, log_age


class _Answer(NamedTuple):
    """Each policy at its age. The flags say whether that is infinite, a bound, or in doubt."""

    outcome: Outcome
    age: Array
    never: Array
    at_bound: Array
    unsure: Array


@dataclass(frozen=True)
class General:
    """Searches T if there is an `optimizer`, and k if the variant has a count limit and the row no k.

    The row's `panel_share` is the part of the tolerance that one panel may use. It and `stragglers` are
    numbers and not fields, so that later passes need no second compilation.
    """

    variant: Variant
    optimizer: str | None

    @property
    def width(self) -> int:
        return self.variant.width

    @property
    def inputs(self) -> set[str]:
        return self.variant.inputs | {"T", "k", "T_min", "T_max", "panel_share", "stragglers"}

    def __call__(self, row: Row) -> dict[str, Array]:
        tolerance, capacity = tolerance_of(row["p"]).cost, self.variant.k_capacity
        age = row.get("T", jnp.full_like(row["p"], jnp.inf))
        ages = (row["T_min"], row["T_max"]) if self.optimizer else (age, age)
        # A straggler in single precision would be redone in double, and so depend on its batch.
        stragglers = 0.0 if doubt_of(age) else row["stragglers"]
        march = self.variant.march(row, ages, tolerance * row["panel_share"], stragglers)
        unplanned = jnp.full_like(age, jnp.nan)
        if self.optimizer:
            answers, limit, error = _search(march, ages, self.optimizer)
            unplanned = jnp.where(march.open_ended, limit[0], jnp.nan)
        else:
            outcome, _, error = evaluate(march)
            answers = _Answer(outcome, age, *[jnp.zeros((), bool)] * 3)

        chosen, clear = best_count(answers.outcome.cost_rate, march.wanted)
        outcome, age, never, at_limit, unsure = pick(chosen, answers)
        outputs = outcome.in_user_units(row, march.hazard.log_unit)
        outputs["saving"] = saving(outcome.cost_rate, unplanned)
        if self.optimizer or "T" in row:
            outputs["T"] = age
        if capacity:
            outputs["k"] = pick(chosen, jnp.arange(1, capacity + 1, dtype=error.dtype))
            outputs["saving"] = saving_if_known(outcome.cost_rate, march.hazard, row)
            never = False
            if "k" not in row:
                at_limit |= chosen[-1]
                # Lengths that overflow cannot be ranked.
                unsure |= jnp.isinf(outcome.cycle_length) & ~march.ending.endless
        error += _rounding(march, outcome, age)
        trusted = (error < tolerance) & clear & ~unsure & ~jnp.isnan(outputs["cost_rate"])
        if doubt_of(error):
            # What overflows in single precision may not in double.
            trusted &= outcome.is_representable(row, march.hazard.log_unit)
        return outputs | {"error": error, "status": status_of(trusted, at_limit, never)}


def _search(march: March, ages: tuple[Array, Array], optimizer: str) -> tuple[_Answer, Array, Array]:
    """Each policy's best age, the limit of its cost rate, and the error."""
    earliest = log_age(march.hazard, ages[0])
    best, limit, error = Scan(march, earliest, optimizer).run()
    beaten = (best.rank < limit.cost_rate * (1 - TIE)) | jnp.isinf(limit.cost_rate)
    never = march.open_ended & ~beaten
    age = jnp.where(best.x == earliest, ages[0], jnp.exp(best.x + march.hazard.log_unit))
    age = jnp.where(never, jnp.inf, jnp.where(best.x == march.bound, ages[1], age))
    at_bound = ~never & ((best.x == earliest) | (best.x == march.latest))
    unsure = ~never & ~(best.age_error < tolerance_of(error).age)
    if doubt := doubt_of(error):
        # Double precision can tell a near-tie with the limit, and follow an endless cycle further.
        near_tie = jnp.abs(best.rank / limit.cost_rate - 1) < doubt
        unsure |= march.open_ended & (near_tie | (march.ending.endless & (best.x == march.latest)))
    return _Answer(choose(never, limit, best.outcome), age, never, at_bound, unsure), limit.cost_rate, error


def _rounding(march: March, outcome: Outcome, age: Array) -> Array:
    """Rounding in logarithms, magnified by a cost like e^(θΛ) and by a tail that barely converges."""
    repairs, length = (jnp.where(jnp.isfinite(v), v, 1) for v in (outcome.repairs, outcome.cycle_length))
    in_cost = (8 + jnp.abs(march.hazard.log_unit)) * (2 + 4 * jnp.log(1 + repairs))
    in_tail = jnp.where(jnp.isinf(age) & ~march.ending.endless, 2 / march.ending.convergence, 0)
    return jnp.finfo(age.dtype).eps * (in_cost + in_tail + 2 * jnp.abs(jnp.log(length)))
