"""A point just before the root of a rising function, by Newton's method within a bracket.

The function is scaled so that any value from −1 to 0 is near enough, and Newton's step aims at −½. A step
that would leave the bracket becomes a bisection, or while one end is unknown, a stride towards that end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import choose, while_any_row

# Every second step halves the bracket, so this is enough for any that floats can hold.
_MAX_STEPS = 200
# Newton's method has converged by then, unless it is cycling.
_FREE_STEPS = 8
# A bracket this narrow has closed on a jump of the function.
_NARROWEST = 1e-6
# A step from x is no longer than this plus 2·|x|, which crosses the logarithms of all floats in six steps.
_FIRST_STRIDE = 4


class Root(NamedTuple):
    """The function has that `value` at `x`, where it also gave those `extras`."""

    x: Array
    value: Array
    extras: Any
    found: Array


class _Bracket(NamedTuple):
    root: Root
    low: Array
    high: Array
    steps: Array


def approach_root(
    function: Callable[[Array], tuple[Array, Array, Any]], start: Array, ceiling: Array | float, extras: Any
) -> Root:
    """`function` gives its value, its slope and arrays like `extras`. The search stops at `ceiling`.

    Each entry of `start` is a search of its own.
    """

    def refine(bracket: _Bracket) -> _Bracket:
        root, low, high, steps = bracket
        x = root.x
        value, slope, extras = function(x)
        found = root.found | ((value < 0) & ((value > -1) | (high - x < _NARROWEST) | (x == ceiling)))
        low, high = choose(value < 0, (x, high), (low, x))
        stride = _FIRST_STRIDE + 2 * jnp.abs(x)
        newton = x - jnp.clip((value + 0.5) / slope, -stride, stride)
        usable = (newton > low) & (newton < high) & ((steps < _FREE_STEPS) | (steps % 2 == 0))
        following = jnp.where(usable, newton, jnp.clip((low + high) / 2, x - stride, x + stride))
        x = jnp.where(found, x, jnp.minimum(following, ceiling))
        return _Bracket(Root(x, value, extras, found), low, high, steps + 1)

    far = jnp.full_like(start, jnp.inf)
    first = _Bracket(Root(start, far, extras, jnp.zeros_like(start, bool)), -far, far, jnp.int32(0))
    return while_any_row(lambda bracket: ~bracket.root.found, refine, first, _MAX_STEPS).root
