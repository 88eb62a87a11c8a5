"""Local search along one axis, as optax transformations.

Each optimizer gets a `gradient` that has the sign of the cost's derivative and is of order one, so that
the same settings serve a sharp optimum and one far out in a flat tail.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..base import choose, fusion_barrier, while_any_row

# optax is imported where it is used: a run whose kernels are all cached never needs it.
if TYPE_CHECKING:
    import optax

# Searches run along logarithms or across one panel, where a longer step would only overshoot.
_LONGEST_STEP = 2.0
# After this many steps every second one bisects, so that any optimizer converges.
_FREE_STEPS = 12
# Newton's estimate of the distance left is believed only where the gradient is no larger than this.
_ORDER_ONE = 1.0
# Adam's first step, its decay at each step, and its momentum: tuned for a gradient of order one.
_ADAM_STEP, _ADAM_DECAY, _ADAM_MOMENTUM = 0.5, 0.8, 0.3
# A bracket has closed once it is this share of the tolerance.
_CLOSED_SHARE = 1e-3


class BracketState(NamedTuple):
    low: Array
    high: Array
    steps: Array
    inner: Any


def newton() -> "optax.GradientTransformationExtraArgs":
    """x ← x − gradient / curvature."""
    import optax

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Array, Any]:
        return -gradient / extra["curvature"], state

    return optax.GradientTransformationExtraArgs(lambda params: optax.EmptyState(), update)


def bracketed(inner: "optax.GradientTransformation") -> "optax.GradientTransformationExtraArgs":
    """Keep `inner` between the points where the gradient was last negative and last positive.

    A step that leaves that bracket becomes a bisection (as in Numerical Recipes' safeguarded Newton method).
    """
    import optax

    inner = optax.with_extra_args_support(inner)

    def init(x: Any) -> BracketState:
        return BracketState(jnp.full_like(x, -jnp.inf), jnp.full_like(x, jnp.inf), x * 0, inner.init(x))

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Array, BracketState]:
        x = params
        low, high = choose(gradient < 0, (x, state.high), (state.low, x))
        step, inner_state = inner.update(gradient, state.inner, x, **extra)
        step = jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        due = (state.steps >= _FREE_STEPS) & (state.steps % 2 == 0)
        usable = (x + step > low) & (x + step < high) & ~due
        bisection = jnp.clip((low + high) / 2 - x, -_LONGEST_STEP, _LONGEST_STEP)
        return jnp.where(usable, step, bisection), BracketState(low, high, state.steps + 1, inner_state)

    return optax.GradientTransformationExtraArgs(init, update)


def step_rule(name: str) -> "optax.GradientTransformation":
    """The bracket does the work of a line search, so L-BFGS runs without its own."""
    import optax

    if name == "lbfgs":
        return optax.lbfgs(memory_size=1, linesearch=None)
    if name == "adam":
        return optax.adam(lambda count: _ADAM_STEP * _ADAM_DECAY**count, b1=_ADAM_MOMENTUM)
    return newton()


def make_optimizer(name: str) -> "optax.GradientTransformationExtraArgs":
    return bracketed(step_rule(name))


class _Descent(NamedTuple):
    x: Array
    optimizer: Any
    found: Array
    # Whether the bracket's upper end has a gradient that is finite and above 0.
    rises: Array


def minimise(
    optimizer: str,
    derivatives: Callable[[Array], tuple[Array, Array]],
    start: Array,
    bounds: tuple[Array, Array],
    tolerance: Array | float,
    max_steps: int,
    skip: Array | bool = False,
) -> tuple[Array, Array]:
    """A minimum within `bounds` of a cost with the given gradient and curvature, and whether it was found.

    Each entry of `start` is a search of its own. It stops at a bound that the cost falls towards, or once
    Newton's estimate of the distance left is within `tolerance`, and takes that last step.

    An overflow or a NaN counts as too far. Neither is taken for a minimum, and nor is a flat stretch.
    """
    transformation = make_optimizer(optimizer)

    def each(function: Callable[..., Any]) -> Callable[..., Any]:
        return jax.vmap(function) if start.ndim else function

    def update(gradient: Array, curvature: Array, state: Any, x: Array) -> tuple[Array, Any]:
        return transformation.update(gradient, state, x, curvature=curvature)  # type: ignore[return-value]

    def step(descent: _Descent) -> _Descent:
        x, found = descent.x, descent.found
        gradient, curvature = fusion_barrier(derivatives(x))
        change, state = each(update)(gradient, curvature, descent.optimizer, x)
        # A vast curvature, as before an overflow, makes the distance look short while the gradient is large.
        is_near = (jnp.abs(gradient) <= _ORDER_ONE) & (jnp.abs(curvature) < jnp.inf)
        left = jnp.clip(x - gradient / jnp.where(is_near, jnp.abs(curvature), 0), *bounds) - x
        close = jnp.abs(left) <= tolerance
        moved = jnp.clip(x + jnp.where(close, left, change), *bounds)
        # The bracket closes in on a jump, or on a root that rounding has made too flat for Newton's estimate.
        rises = jnp.where(gradient < 0, descent.rises, (gradient > 0) & (gradient < jnp.inf))
        close |= rises & (state.high - state.low <= tolerance * _CLOSED_SHARE)
        return _Descent(jnp.where(found, x, moved), state, found | close, rises)

    x = jnp.clip(start, *bounds)
    first = _Descent(
        x, each(transformation.init)(x), jnp.broadcast_to(skip, x.shape), jnp.zeros(x.shape, bool)
    )
    end = while_any_row(lambda descent: ~descent.found, step, first, max_steps)
    return end.x, end.found
