"""A kernel with the shapes of its arguments: all that decides a compiled program."""

import contextlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax

from ..kernels.base import Kernel, vectorise
from ..kernels.fitting.sums import BLOCK_TERMS, CALL_BLOCKS, block_sums
from ..kernels.fitting.terms import AgeTerms
from ..kernels.renewal.curves.tabulation import TableShare

_COUNT = jax.ShapeDtypeStruct((), "int32")


class Compilable(Protocol):
    """Hashable, with a `repr` that tells all that decides the compiled code."""

    @property
    def tuned(self) -> bool:
        """Whether it is compiled to run fast, or else to be ready soon."""

    def function(self) -> Any: ...

    def arguments(self) -> tuple[Any, ...]: ...

    def context(self, device: Any = None) -> AbstractContextManager[None]: ...


@dataclass(frozen=True)
class Program:
    """A kernel over a batch of rows."""

    kernel: Kernel
    inputs: tuple[str, ...]
    batch: int
    precision: str
    tuned: bool = field(default=True, kw_only=True)

    @property
    def tables(self) -> Mapping[str, tuple[int, ...]]:
        """The shapes of the columns that the kernel takes whole, after its row."""
        return getattr(self.kernel, "tables", {})

    def function(self) -> Any:
        """From a matrix with one line for each input, and any tables, to a column for each output."""
        kernel = vectorise(self.kernel, in_axes=(0, *[None] * len(self.tables)))
        return jax.jit(lambda block, *tables: kernel(self.rows_of(block), *tables))

    def rows_of(self, block: Any) -> dict[str, Any]:
        return dict(zip(self.inputs, block, strict=True))

    def arguments(self) -> tuple[Any, ...]:
        tables = (jax.ShapeDtypeStruct(shape, self.precision) for shape in self.tables.values())
        return self.argument(), *tables

    def argument(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((len(self.inputs), self.batch), self.precision)

    def context(self, device: Any = None) -> AbstractContextManager[None]:
        return jax_settings(self.precision, device)


@contextlib.contextmanager
def jax_settings(precision: str, device: Any = None) -> Iterator[None]:
    """JAX's settings for this thread: the host program's own neither change nor reach the kernels."""
    with (
        jax.enable_x64(precision == "float64"),
        jax.default_device(device),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
    ):
        yield


@dataclass(frozen=True)
class TableProgram(Program):
    """A kernel that fills a table of `slots` panels. Its memory passes from one batch to the next."""

    slots: int

    def table(self) -> Any:
        return self.kernel.table(1 + self.slots + self.batch, self.precision)  # type: ignore[attr-defined]

    def function(self) -> Any:
        def fill(block: Any, table: Any, processes: Any, tries: Any) -> Any:
            kernel = vectorise(self.kernel, in_axes=(0, None, TableShare(0, None, None)), out_axes=(None, 0))  # type: ignore[arg-type]
            return kernel(
                self.rows_of(block),
                table,
                TableShare(jnp.arange(self.batch, dtype=jnp.int32), processes, tries),
            )

        return jax.jit(fill, donate_argnums=1)

    def arguments(self) -> tuple[Any, ...]:
        return self.argument(), self.table(), _COUNT, _COUNT


@dataclass(frozen=True)
class TiledProgram(Program):
    """A kernel that reads curves, over up to `tiles` batches of rows in one call."""

    tiles: int
    # The structure of the curves, and the shape and type of each of their arrays.
    structure: Any
    shapes: tuple[jax.ShapeDtypeStruct, ...]

    def function(self) -> Any:
        def price(blocks: Any, processes: Any, tiles: Any, curves: Any) -> Any:
            kernel = vectorise(self.kernel, in_axes=(0, None, 0))
            tile = jax.jit(lambda n: kernel(self.rows_of(blocks[:, n]), curves, processes[n]))

            def add(n: Any, outputs: Any) -> Any:
                return jax.tree.map(lambda whole, part: whole.at[n].set(part), outputs, tile(n))

            empty = jax.tree.map(
                lambda part: jnp.zeros_like(part, shape=processes.shape), tile.eval_shape(tiles)
            )
            return lax.fori_loop(0 * tiles, tiles, add, empty)

        return jax.jit(price)

    def arguments(self) -> tuple[Any, ...]:
        return (
            jax.ShapeDtypeStruct((len(self.inputs), self.tiles, self.batch), self.precision),
            jax.ShapeDtypeStruct((self.tiles, self.batch), "int32"),
            _COUNT,
            self.structure.unflatten(self.shapes),
        )


class SumProgram(NamedTuple):
    """The sums of one kind of term in a likelihood."""

    kind: AgeTerms
    tuned: bool = True

    def function(self) -> Any:
        return jax.jit(lambda arrays: block_sums(self.kind, *arrays))

    def arguments(self) -> tuple[Any, ...]:
        return (self.shapes(),)

    def shapes(self) -> tuple[jax.ShapeDtypeStruct, ...]:
        return (
            jax.ShapeDtypeStruct((), "int32"),
            jax.ShapeDtypeStruct((len(self.kind.parameters), CALL_BLOCKS), "float64"),
            jax.ShapeDtypeStruct((len(self.kind.fields), CALL_BLOCKS, BLOCK_TERMS), "float64"),
        )

    def context(self, device: Any = None) -> AbstractContextManager[None]:
        return jax_settings("float64", device)
