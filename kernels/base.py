"""The contract between a kernel and the executor that batches it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

# One scenario: a float scalar for each parameter, counts included.
Row = Mapping[str, Array]

# The name of the axis that `vmap` adds.
BATCH_AXIS = "scenarios"

State = TypeVar("State")


class Kernel(Protocol):
    """A frozen dataclass that maps one scenario to scalar outputs.

    Its fields hold everything that shapes the compiled program, and its `repr` names that program.
    It may name the columns that it can read as `inputs`, so that studies which differ in others share it.
    A kernel that solves rows returns a `status`; a row that is `FAILED` goes on to the next pass.
    """

    @property
    def width(self) -> int:
        """About how many numbers one row keeps live at once. Batch sizes follow from it."""

    def __call__(self, row: Row) -> dict[str, Array]: ...


def vectorise(function: Callable[..., Any], in_axes: Any = 0, out_axes: Any = 0) -> Callable[..., Any]:
    """`vmap` over scenarios, naming the axis that `any_row` reduces."""
    return jax.vmap(function, in_axes, out_axes, axis_name=BATCH_AXIS)


def any_row(flag: Array) -> Array:
    """Whether `flag` is set anywhere in the batch.

    As the test of a loop or `cond` it keeps control flow unbatched, which spares `vmap` a masked copy
    of all the state. Rows that have finished must then stand still by themselves.
    """
    return lax.pmax(flag.astype(jnp.int32), BATCH_AXIS) > 0


def per_row(values: State) -> State:
    """The same values, which `vmap` takes to differ between rows.

    It would otherwise batch the body of a loop again for each part of the state that it finds to differ.
    """
    return jax.tree.map(partial(_same_if, lax.axis_index(BATCH_AXIS) >= 0), values)


@jax.jit
def _same_if(always: Array, value: Array) -> Array:
    return lax.select(always, value, value)


def traced_once(body: Callable[..., State]) -> Callable[..., State]:
    """For a loop or a branch, which `vmap` goes through at least twice: a `jit` is batched only once."""
    return jax.jit(lambda *arguments: body(*arguments))


def while_any_row(
    is_open: Callable[[State], Array], step: Callable[[State], State], start: State, most_steps: int
) -> State:
    """Step the whole batch while any of its rows `is_open`. The others must stand still."""
    step = traced_once(step)
    return lax.while_loop(
        lambda now: any_row(is_open(now[0]).any()) & (now[1] < most_steps),
        lambda now: (step(now[0]), now[1] + 1),
        (per_row(start), jnp.int32(0)),
    )[0]


def choose(flag: Array, if_set: State, otherwise: State) -> State:
    """`where` over every leaf of two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), if_set, otherwise)


def where_needed(needed: Array, find: Callable[[], State], otherwise: State) -> State:
    """`choose`, without calling `find` for a batch in which no row needs it."""
    return lax.cond(
        any_row(needed.any()), traced_once(lambda: choose(needed, find(), otherwise)), lambda: otherwise
    )


def fusion_barrier(values: State) -> State:
    """Compute each array once and keep it. XLA otherwise repeats cheap arithmetic in all that use it."""
    return jax.tree.map(lax.optimization_barrier, values)
