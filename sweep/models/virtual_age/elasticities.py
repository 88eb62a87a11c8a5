"""Elasticities of `virtual_age` rows, from solving each again with one parameter moved a little.

The panels of the general kernel move in jumps with the parameters, and an optimum may ride on a kink of the
curves. Differences of whole solutions are right in both cases.
"""

from typing import Any, NamedTuple

import numpy as np

from ...execution.executor import Executor, Request
from ...kernels.parameters import Columns
from ...numeric import Floats
from ..route import Pass, Route, follow

# In the logarithm of the parameter. The second is for rows in which the first is too long.
_STEPS = (1e-3, 1e-4)
# Weights of five points, to the fourth order and to the second: about the middle one, and about the last.
_CENTRAL = np.array([[1, -8, 0, 8, -1], [0, -6, 0, 6, 0]]) / 12
_BACKWARD = np.array([[3, -16, 36, -48, 25], [0, 0, 6, -24, 18]]) / 12
_OFFSETS = np.arange(-2.0, 3)[:, None]
# An elasticity is null unless the two orders agree to this.
_AGREEMENT = 3e-4
_OUTPUTS = ("T", "cost_rate", "cycle_cost", "cycle_length", "repairs", "saving", "error")


class Differences(NamedTuple):
    """A pass that gives the elasticities in `names` of the rows that `passes` solve."""

    passes: tuple[Pass, ...]
    names: tuple[str, ...]
    optimised: bool

    def run(self, request: Request) -> None:
        executor, columns, rows, out, _, _ = request
        for name in self.names:
            left = np.asarray(rows)
            for step in _STEPS:
                if not left.size:
                    break
                own = {key: values[left] if np.ndim(values) else values for key, values in columns.items()}
                of_cost, of_age = self._elasticities(executor, own, name, step, len(left))
                out[f"elasticity_{name}"][left] = np.where(
                    np.isnan(of_cost), out[f"elasticity_{name}"][left], of_cost
                )
                if self.optimised:
                    out[f"T_elasticity_{name}"][left] = of_age
                is_finite = np.isfinite(own["T"])
                left = left[is_finite & (np.isnan(of_cost) | self.optimised & np.isnan(of_age))]

    def _elasticities(
        self, executor: Executor, columns: Columns, name: str, step: float, rows: int
    ) -> tuple[Floats, Floats]:
        values = np.broadcast_to(columns[name], rows)
        at_top = (name == "age_kept") & (values * np.exp(2 * step) > 1)
        moved = {
            key: np.tile(each, len(_OFFSETS)) if np.ndim(each) else each for key, each in columns.items()
        }
        moved[name] = (values * np.exp(step * (_OFFSETS - 2 * at_top))).ravel()
        solved = follow(
            executor, [Route(True, self.passes)], moved, np.ones(len(moved[name]), bool), _OUTPUTS, "float64"
        )
        with np.errstate(all="ignore"):
            of_cost, of_age = (
                _slope(solved[output].reshape(-1, rows), at_top, step) for output in ("cost_rate", "T")
            )
        return of_cost, of_age


def _slope(values: Floats, backward: Any, step: float) -> Floats:
    changes = np.log(values / values[2]) / step
    fine, coarse = (
        sum(
            np.where(backward, late, central) * change
            for central, late, change in zip(*weights, changes, strict=True)
        )
        for weights in zip(_CENTRAL, _BACKWARD, strict=True)
    )
    return np.where(np.abs(fine - coarse) <= _AGREEMENT * (1 + np.abs(fine)), fine, np.nan)
