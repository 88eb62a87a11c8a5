"""A best age so late that the discount has left nothing of what happens there.

The cost rate is then flat to rounding, and no search can tell the ages apart. Never replacing is no answer
either, if repairs outrun the discount. So the search is cut at a horizon past which no age can save a tie's
worth, and that gives the cost rate C. Where the hazard never falls, T is then found as the time left of a new
unit, at which the marginal cost reaches C. Elsewhere it stays at the horizon, with the status `at_limit`.
So does the time left of a unit in service that no search has placed.
"""

from typing import Any, NamedTuple

import numpy as np

from ...execution.executor import EachRow, Executor, Request, SomeRows
from ...kernels.gpp.risk_age import RISK_AGE
from ...kernels.laws.hazard import Law
from ...kernels.parameters import Columns
from ...kernels.renewal.economy import DISCOUNT_RATE, Economy
from ...kernels.status import TIE, Status
from ..route import Pass, Route, Step, follow
from . import in_service

# A horizon is set for this share of the saving that it may leave out, so that a second try is the last.
_MARGIN = 0.1
# Each try moves the horizon on by up to e^−23, and a float holds about 31 such factors.
_MOST_TRIES = 31


class FarAge(NamedTuple):
    """The last pass of a route under policy `age`, for the discounted rows that its `passes` have left."""

    law: Law
    economy: Economy
    passes: tuple[Pass, ...]

    @np.errstate(all="ignore")
    def run(self, request: Request) -> None:
        executor, columns, rows, out, precision, _ = request
        own, places = dict(SomeRows(columns, rows)), np.asarray(rows)
        rate = np.broadcast_to(own[DISCOUNT_RATE], len(places))
        horizon, left = np.maximum(-np.log(_MARGIN * TIE) / rate, own["T_min"]), rate > 0
        route = Route(np.True_, _on_curves(self.passes))
        for _ in range(_MOST_TRIES):
            if not (left := left & (horizon < own["T_max"])).any():
                break
            found = follow(
                executor, [route], own | {"T_max": horizon}, left, out.keys() - {"status"}, precision
            )
            # Later ages can spare no more than the planned replacement, and add no more than 1/r of time.
            at_stake = _planned(self.economy, own) / found["cycle_cost"] + 1 / (rate * found["cycle_length"])
            saved = np.exp(-rate * horizon) * at_stake
            is_settled = left & (saved < TIE / 2)
            self._place(executor, own, found, is_settled & (found["T"] == horizon))
            for name, values in found.items():
                out[name][places[is_settled]] = values[is_settled]
            left &= ~is_settled & (saved < np.inf)
            horizon = np.log(at_stake / (_MARGIN * TIE)) / rate

    def _place(self, executor: Executor, columns: Columns, found: dict[str, Any], at_horizon: Any) -> None:
        """Move T from the horizon to the best age, where that can be found."""
        can_place = self.law.traits.rises(columns) & (
            columns["theta"] * (columns["m"] + columns["onset"]) == 0
        )
        new = {**columns, **dict.fromkeys(in_service.NAMES, 0.0), "cost_rate": found["cost_rate"]}
        best = {in_service.OUTPUT: np.full(len(at_horizon), np.nan)}
        placing = in_service.rising_pass(self.law, self.economy)
        placing.run(Request(executor, new, np.flatnonzero(at_horizon & can_place), best))
        age = np.minimum(best[in_service.OUTPUT], columns["T_max"])
        moves = (age > found["T"]) & (age < np.inf)
        found["T"][moves] = age[moves]
        found["status"][moves & (age < columns["T_max"])] = Status.OK


class FarTimeLeft(NamedTuple):
    """The last pass of a step for `time_left`: its other `passes` again, up to a horizon."""

    economy: Economy
    passes: tuple[Pass, ...]

    @classmethod
    def after(cls, step: Step, economy: Economy) -> Step:
        last = [cls(economy, _on_curves(step.passes))] * economy.discounts
        return step._replace(passes=(*step.passes, *last))

    @np.errstate(all="ignore")
    def run(self, request: Request) -> None:
        executor, columns, rows, out, _, _ = request
        own, places = dict(SomeRows(columns, rows)), np.asarray(rows)
        rate, age = own[DISCOUNT_RATE], own[in_service.CURRENT_AGE.name]
        at_stake = 1 + _planned(self.economy, own) * rate / own["cost_rate"]
        horizon = age + np.log(at_stake / (_MARGIN * TIE)) / rate
        # A limit on risk is met by the same means: an age past which the unit is not kept.
        own[RISK_AGE] = np.minimum(own.get(RISK_AGE, np.inf), horizon)
        left = np.full(len(places), np.nan)
        for each in self.passes:
            each.run(Request(executor, own, np.flatnonzero(np.isnan(left)), {in_service.OUTPUT: left}))
        out[in_service.OUTPUT][places] = left
        out["status"][places[np.isclose(age + left, horizon, rtol=TIE, atol=0)]] = Status.AT_LIMIT


def _on_curves(passes: tuple[Pass, ...]) -> tuple[Pass, ...]:
    return tuple(each for each in passes if not isinstance(each, EachRow))


def _planned(economy: Economy, columns: Columns) -> Any:
    """No less than what the search pays for a planned replacement."""
    if economy.availability:
        return columns["downtime_planned"]
    return columns["cost_planned"] + columns["downtime_cost_rate"] * columns["downtime_planned"]
