"""A `virtual_age` row's costs, tolerance and result columns, whichever kernel prices it."""

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..renewal.cycle import Costs, Outcome, saving, status_of
from ..status import TOLERANCES, Tolerance, doubt_of

VIRTUAL_AGE_TOLERANCES = TOLERANCES | {"float64": Tolerance(cost=1e-6, age=1e-4)}


def tolerance_of(value: Array) -> Tolerance:
    return VIRTUAL_AGE_TOLERANCES[value.dtype.name]


def costs_of(row: Row) -> Costs:
    # No failure ends a cycle, and at this price none is taken to change its cost.
    return Costs.of({**row, "cost_failure": row["cost_planned"]})


def outputs_of(
    row: Row,
    log_unit: Array,
    age: Array,
    found: tuple[Outcome, Array],
    limit: Array,
    sure: Array,
    verdict: tuple[Array | bool, Array | bool],
) -> dict[str, Array]:
    """`found` comes with its error. The `verdict` is whether a bound holds T, and whether the limit wins."""
    outcome, error = found
    outputs = outcome.in_user_units(row, log_unit)
    error += jnp.finfo(error.dtype).eps * (16 + 4 * jnp.abs(log_unit))
    trusted = sure & (error < tolerance_of(error).cost) & ~jnp.isnan(outputs["cost_rate"])
    if doubt_of(error):
        # What overflows in single precision may not in double.
        trusted &= outcome.is_representable(row, log_unit) | jnp.isinf(age) & (outcome.cost_rate > 0)
    return {name: outputs[name] for name in ("cost_rate", "cycle_cost", "repairs")} | {
        "T": age,
        "cycle_length": age,
        "saving": saving(outcome.cost_rate, limit),
        "error": error,
        "status": status_of(trusted, *verdict),
    }
