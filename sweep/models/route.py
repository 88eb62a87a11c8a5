"""How a row gets its outputs: along a route, which is a list of steps.

A step gives one output, and perhaps others with it. Each of its passes gets the rows that still lack that
output. The first step gives the policy, which a row lacks while its status is `FAILED`. A solved row lacks
any other output while that is null.
"""

from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..execution.executor import Executor, Request, Rows, SomeRows
from ..kernels.parameters import Columns
from ..kernels.status import Status

Mask = NDArray[np.bool_]
# NumPy would widen a column of statuses to compare it with a member of the enumeration.
_INVALID, _FAILED = np.int8(Status.INVALID), np.int8(Status.FAILED)
# What the passes of later steps can read, beside the parameters.
_POLICY = ("T", "k", "N", "status", "cost_rate")


class Pass(Protocol):
    """One way to compute outputs: `EachRow`, `Shared` for rows that can share their curves, or one below.

    A pass that has programs also has `compile_ahead`, which takes the same request and writes nothing.
    """

    def run(self, request: Request) -> None: ...


class Step(NamedTuple):
    # None for a step that every solved row takes.
    output: str | None
    passes: tuple[Pass, ...]
    # Whether a row fails without it.
    is_required: bool = False
    # Whether its first pass is likely to get all the rows. That is then compiled while earlier ones run.
    is_expected: bool = True


class Route(NamedTuple):
    """For the rows where `rows` is true: the passes that give the policy, and the steps that follow.

    A model's routes share out all its valid rows.
    """

    rows: Any
    passes: tuple[Pass, ...]
    steps: tuple[Step, ...] = ()


class Formula(NamedTuple):
    """A pass on the host: outputs as a function of the rows' parameters and their outputs so far."""

    function: Callable[[Columns], Columns]

    def run(self, request: Request) -> None:
        chosen = SomeRows(ChainMap(dict(request.out), dict(request.columns)), request.rows)
        with np.errstate(all="ignore"):
            for name, values in self.function(chosen).items():
                request.out[name][chosen.where] = values


class RoundedUp(NamedTuple):
    """One pass in two sizes: that which the study needs, and a larger one that many studies share.

    The larger serves small studies.
    """

    exact: Any
    shared: Any

    @property
    def kernel(self) -> Any:
        return self.exact.kernel

    def _for(self, request: Request) -> Any:
        executor, rows = request.executor, len(request.rows)
        is_much = executor.tuning.is_large or executor.is_tuned(self.shared.kernel, rows, counts=False)
        return self.exact if is_much else self.shared

    def compile_ahead(self, request: Request) -> None:
        self._for(request).compile_ahead(request)

    def run(self, request: Request) -> None:
        self._for(request).run(request)


class OtherProblem(NamedTuple):
    """A pass that takes `outputs` from the `routes` of another problem, which is given the row's policy."""

    routes: Callable[[Columns], Iterable[Route]]
    # That problem's columns, where they are not the rows' own.
    changed: Columns
    outputs: tuple[str, ...]

    def _routes(self, columns: Columns) -> tuple[list[Route], Columns]:
        columns = {**columns, **self.changed}
        return [
            route._replace(steps=tuple(step for step in route.steps if step.output in self.outputs))
            for route in self.routes(columns)
        ], columns

    def compile_ahead(self, request: Request) -> None:
        routes, columns = self._routes(request.columns)
        chosen = _mask(request.rows, len(columns["status"]))
        compile_ahead(request.executor, routes, columns, columns, chosen, request.precision)

    def run(self, request: Request) -> None:
        executor, columns, rows, out, precision, _ = request
        chosen = _mask(rows, len(out["status"]))
        found = follow(executor, *self._routes(columns), chosen, out.keys() - {"status"}, precision)
        for name in self.outputs:
            np.copyto(out[name], found[name], where=chosen)


def select(mask: Mask) -> Rows:
    return range(len(mask)) if mask.all() else np.flatnonzero(mask)


def _mask(rows: Rows, length: int) -> Mask:
    mask = np.zeros(length, bool)
    mask[SomeRows({}, rows).where] = True
    return mask


def compile_ahead(
    executor: Executor,
    routes: Sequence[Route],
    columns: Columns,
    known: Columns,
    chosen: Mask,
    precision: str,
) -> None:
    """Begin to compile the programs that the `chosen` rows are expected to need, side by side.

    The steps after the first read the `known` columns, which include the policy.
    """
    for route in routes:
        later = [(step.passes[0], known, "float64") for step in route.steps if step.is_expected]
        rows = select(_both(chosen, route.rows))
        for each, inputs, its_precision in [(route.passes[0], columns, precision), *later]:
            if len(rows) and hasattr(each, "compile_ahead"):
                each.compile_ahead(Request(executor, inputs, rows, {}, its_precision))


def _both(chosen: Mask, rows: Any) -> Mask:
    """NumPy combines an array with one truth value many times slower than with another array."""
    return chosen & rows if np.ndim(rows) else chosen if rows else np.zeros_like(chosen)


def follow(
    executor: Executor,
    routes: Iterable[Route],
    columns: Columns,
    chosen: Mask,
    outputs: Iterable[str],
    precision: str,
    advance: Callable[[float], None] = lambda rows: None,
) -> dict[str, Any]:
    """The `status` and the `outputs` of the `chosen` rows. The others are invalid, and null.

    `advance` is told of progress in rows, each step being an equal share of a row.
    """
    out: dict[str, Any] = {name: np.full(len(chosen), np.nan) for name in outputs}
    out["status"] = status = np.full(len(chosen), _INVALID)
    status[chosen] = _FAILED
    known = {**columns, **{name: out[name] for name in _POLICY if name in out}}
    # The largest goes first, since its work decides which of the others are stragglers.
    routes = sorted(
        (route for route in routes if np.any(route.rows)), key=lambda route: -np.count_nonzero(route.rows)
    )
    compile_ahead(executor, routes, columns, known, chosen, precision)
    for route in routes:
        taking = _Taking(executor, out, _both(chosen, route.rows), advance, 1 + len(route.steps))
        # A row that single precision cannot vouch for starts again in double.
        first = [(route.passes[0], precision)] * (precision != "float64")
        taking.take("status", first + [(each, "float64") for each in route.passes], columns)
        for step in route.steps:
            lacking = taking.take(step.output, [(each, "float64") for each in step.passes], known)
            if step.is_required:
                status[lacking] = _FAILED
    unsolved = np.flatnonzero(status >= _INVALID)
    for name in out.keys() - {"status"}:
        out[name][unsolved] = np.nan
    return out


class _Taking(NamedTuple):
    """The rows of one route, as they take its steps."""

    executor: Executor
    out: dict[str, Any]
    rows: Mask
    advance: Callable[[float], None]
    steps: int

    def _lack(self, output: str | None, where: Any = slice(None)) -> Mask:
        if output == "status":
            return self.out["status"][where] == _FAILED
        solved = self.out["status"][where] < _INVALID
        return solved if output is None else solved & np.isnan(self.out[output][where])

    def take(self, output: str | None, attempts: Iterable[tuple[Pass, str]], columns: Columns) -> Mask:
        """Returns the rows that still lack the output."""
        told: list[int] = []

        def finished(where: Any) -> None:
            count = int(np.count_nonzero(~self._lack(output, where)))
            told.append(count)
            self.advance(count / self.steps)

        left = self.rows & self._lack(output)
        for each, precision in attempts:
            if not left.any():
                break
            each.run(Request(self.executor, columns, select(left), self.out, precision, finished))
            left &= self._lack(output)
        self.advance((int(np.count_nonzero(self.rows)) - sum(told)) / self.steps)
        return left
