"""Sends rows down a route: each pass gets the rows that the one before it could not vouch for."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..execution.executor import Executor, Rows
from ..kernels.parameters import Columns
from ..kernels.status import Status
from ..models.base import Model
from ..models.route import Route

# NumPy would widen a column of statuses to compare it with a member of the enumeration.
_INVALID, _FAILED = np.int8(Status.INVALID), np.int8(Status.FAILED)


def select(mask: NDArray[np.bool_]) -> Rows:
    return range(len(mask)) if mask.all() else np.flatnonzero(mask)


class Passes(NamedTuple):
    """`advance` is told how many more rows have their answer."""

    executor: Executor
    precision: str
    advance: Callable[[int], None]

    def solve(
        self, model: Model, columns: Columns, valid: NDArray[np.bool_], elasticities: Columns
    ) -> dict[str, Any]:
        """The policy, outputs, `error` and `status` of the `valid` rows, and null for the rest."""
        out = self._follow_routes(model, columns, valid, elasticities)
        status, policy = out["status"], {name: out[name] for name in model.variables}
        quiet = self._replace(advance=lambda rows: None)
        for other, changed, names in model.evaluations(columns):
            wanted = (status < _INVALID) & np.isnan(out[names[0]])
            if wanted.any():
                found = quiet._follow_routes(other, {**columns, **changed, **policy}, wanted, {}, names)
                for name in names:
                    np.copyto(out[name], found[name], where=wanted)
                status[wanted & (found["status"] == _FAILED)] = _FAILED
        model.finish(columns, out)
        unsolved = np.flatnonzero(status >= _INVALID)
        for name, values in (*out.items(), *elasticities.items()):
            if name != "status":
                values[unsolved] = np.nan
        return out

    def _follow_routes(
        self,
        model: Model,
        columns: Columns,
        chosen: NDArray[np.bool_],
        elasticities: Columns,
        only: Collection[str] = (),
    ) -> dict[str, Any]:
        """With `only`, no other output is completed."""
        rows, usual = len(chosen), (*model.variables, *type(model).outputs, "error")
        out: dict[str, Any] = {name: np.full(rows, np.nan) for name in model.outputs if name not in usual}
        out |= {name: np.empty(rows) for name in usual}
        out["status"] = np.full(rows, _INVALID)
        for name in model.variables:
            out[name][~chosen] = np.nan
        for route in model.routes(columns):
            if np.any(route.rows):
                completions = tuple(each for each in route.completions if not only or each[0] in only)
                self.follow(
                    route._replace(completions=completions), columns, chosen & route.rows, out, elasticities
                )
        return out

    def follow(
        self, route: Route, columns: Columns, chosen: NDArray[np.bool_], out: Columns, elasticities: Columns
    ) -> None:
        """Solve the `chosen` rows into `out`, and into `elasticities` if that has any column."""

        def finished(where: Any) -> None:
            self.advance(int(np.count_nonzero(out["status"][where] != _FAILED)))

        attempts, left = [(each, "float64") for each in route.passes], chosen
        if self.precision != "float64":
            attempts.insert(0, (route.passes[0], self.precision))
        for each, precision in attempts:
            each.run(self.executor, columns, select(left), out, precision, finished)
            if not (left := left & (out["status"] == _FAILED)).any():
                break
        solved = chosen & (out["status"] < _INVALID)
        for name, each in route.completions:
            if (left := solved & np.isnan(out[name])).any():
                each.run(self.executor, {**columns, **out}, select(left), out, "float64")
        if elasticities:
            policy = {name: out[name] for name in ("T", "k", "N", "status") if name in out}
            for each in route.elasticities:
                left = solved & np.isnan(elasticities[f"elasticity_{route.witness}"])
                each.run(self.executor, {**columns, **policy}, select(left), elasticities, "float64")
