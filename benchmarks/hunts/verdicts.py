"""Each output of some solved rows, set against brute force. Arrays have the axes of `cycles`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..speed.workloads import Columns
from .cycles import FIRST, LAST, Cycles, Grid, bisect
from .families import Family

# The tolerances that the manual gives. Ties are settled within 1e-9, and brute force has an error too.
_COST, _AGE, _SAVING, _BEATEN = 1e-8, 1e-6, 2e-7, 3e-9
_TIME_LEFT, _OF_AGE = 1e-5, 1e-7
# A time on a kink may be rounded past it, where the hazard can be infinite, so it is tried a little earlier:
# for the marginal cost by this share of its tolerance, and for its own cost by this share of the age.
_SHY, _ROUNDING = 0.01, 1e-13
# A limit on risk that is reached within this share of an age after a kink is met at the kink itself.
_RAMP = 1e-8
# Elasticities are checked by central differences of this step, in which T is looked for within a window.
_STEP, _WINDOW, _ELASTICITY = 2e-5, 0.01, 1e-4
# That is done again with a step this much shorter. Where the two differ, as rounding makes them at a flat
# optimum and a kink does nearby, brute force cannot tell.
_SHORTER = 0.3


class Verdict(NamedTuple):
    output: str
    # Brute force cannot reach an age past 1e30 lives, or a limit that has not settled by then.
    is_checked: Any
    is_right: Any


def _agrees(found: Any, expected: Any, share: float, amount: Any = 0.0) -> Any:
    return (np.abs(found - expected) <= share * np.abs(expected) + amount) | (
        np.minimum(found, expected) > 1e280
    )


def _turns(cycles: Cycles, level: Any, time: Any, within: Any, is_bound: Any) -> Any:
    """Whether keeping the unit pays just before that time, and not just after it unless that `is_bound`."""
    earlier, middle, later = (np.maximum(time + share * within, 0) for share in (-2, -_SHY, 2))
    pays = (earlier == 0) | (cycles.excess(level, earlier, middle) < _COST)
    return np.isinf(time) | (pays & (is_bound | (time == 0) | (cycles.excess(level, middle, later) > -_COST)))


def _risk_age(new: Cycles) -> Any:
    if "max_p_failure" not in new.row:
        return np.inf
    limit = new.row["max_p_failure"]
    age = bisect(lambda t: new.tally(t)[1] > limit, 1e-300 + 0 * limit, 1e300)
    return np.where(age < 1e300, age, np.inf)


def judge(family: Family, row: Columns, found: Columns, grid: Grid) -> Iterator[Verdict]:
    new = Cycles(family, row, grid)
    age, level, latest, end = found["T"], found["cost_rate"], _risk_age(new), row["life"] * np.exp(LAST)
    unplanned, earlier = new.cost_rate(np.inf + 0 * age), new.cost_rate(end * 1e-3 + 0 * age)
    # Harmful repairs outrun any discount in the end, if nothing ends the cycle and the hazard keeps rising.
    outruns = (new.ends == 0) & (row["theta"] > 0) & (new.clock(end) > new.clock(end * 1e-3) * 1.000001e3)
    has_limit = _agrees(unplanned, earlier, 1e-12) & ~outruns
    is_known = ((age < end) & ~((age > 0) & (age < row["life"] * np.exp(FIRST)))) | (
        np.isinf(age) & has_limit
    )
    totals = new.totals(age)
    cost, length = new.cost_and_length(totals)
    yield Verdict("cost_rate", is_known, _agrees(level, cost / length, _COST))

    least = np.where(np.exp(new.x) <= latest * (1 - _RAMP), new.cost_rate(), np.inf).min(-1, keepdims=True)
    is_bound = _agrees(age, latest, _AGE) & np.isfinite(latest)
    # Where T saves next to nothing the manual promises only its cost, and at a search's limit it says so.
    is_flat = (level > unplanned * (1 - 1e-7)) | (found["at_limit"] & ~is_bound)
    is_placed = is_flat | _turns(new, level, age, _AGE * age, is_bound)
    yield Verdict(
        "T",
        (age < end) | np.isinf(age),
        (least > level * (1 - _BEATEN)) & is_placed & ((age <= latest) | is_bound),
    )

    ratio = level / unplanned
    is_saved = _agrees(1 - found["saving"], ratio, _SAVING, 1e-12)
    can_tell = has_limit | ((ratio < 1e-12) & (unplanned >= earlier))
    yield Verdict("saving", can_tell & ~np.isnan(found["saving"]), is_saved)
    endless = (np.where(row["p"] > 0, (1 - row["p"]) / row["p"], np.inf), row["p"] > 0)
    tallies = new.tally(age), new.tally(age * (1 + _ROUNDING)), endless
    for name, finite, rounded, whole in zip(("repairs", "p_failure"), *tallies, strict=True):
        expected = np.where(np.isinf(age), whole, np.clip(found[name], finite, rounded))
        yield Verdict(name, age > -1, _agrees(found[name], expected, _COST, 1e-12))
    if "availability" in found:
        is_right = _agrees(found["availability"], totals.working / length, _COST, 1e-12)
        yield Verdict("availability", is_known, is_right)
    if "present_value" in found:
        worth = cost / length / row["discount_rate"]
        yield Verdict("present_value", is_known & (level > 0), _agrees(found["present_value"], worth, _COST))
    yield _time_left(
        Cycles(family, row, grid, in_service=True), found, np.maximum(latest - row["current_age"], 0)
    )
    if "elasticity_p" in found:
        yield from _elasticities(new, found, is_known & ~(found["at_limit"] & ~is_bound), is_bound)


def _time_left(rest: Cycles, found: Columns, latest: Any) -> Verdict:
    left, level, end = found["time_left"], found["cost_rate"], np.exp(rest.x[..., -1:])
    cost, length = rest.cost_and_length(rest.totals())
    most = cost * (1 + _COST) - level * length * (1 - _COST)
    least = np.where(np.exp(rest.x) <= latest * (1 - _RAMP) - rest.age * _RAMP, most, np.inf).min(
        -1, keepdims=True
    )
    within, is_best = _TIME_LEFT * left + _OF_AGE * rest.age + np.exp(rest.x[..., :1]), np.False_
    for time in np.maximum(left * (1 - _ROUNDING) - rest.age * _ROUNDING, 0), left:
        cost, length = rest.cost_and_length(rest.totals(time))
        is_best |= cost * (1 - _COST) - level * length * (1 + _COST) <= least
    has_ended = _agrees(length, rest.cost_and_length(rest.totals(end * 1e-3 + 0 * left))[1], 1e-12)
    # A cycle that may never end is kept if in the end it costs no more than its successors.
    is_best |= np.isinf(left) & ~has_ended & (rest.excess(level, end, end * 1.001) < _COST)
    is_bound = (np.abs(left - latest) <= within) & np.isfinite(latest)
    # Where the discount hides the best time, the row says that it is at a limit.
    is_moot = (is_bound | found["at_limit"]) & (rest.totals(left).planned < _BEATEN)
    is_placed = is_moot | _turns(rest, level, left, within, is_bound)
    is_right = is_best & ((left <= latest) | is_bound) & is_placed
    is_known = (left < end) | (np.isinf(left) & (has_ended | is_best))
    return Verdict("time_left", is_known & ((found["T"] < end) | np.isinf(found["T"])), is_right)


def _elasticities(new: Cycles, found: Columns, is_known: Any, is_bound: Any) -> Iterator[Verdict]:
    age, names = (
        found["T"],
        [name.removeprefix("elasticity_") for name in found if name.startswith("elasticity_")],
    )
    is_finite = (age > 0) & (age < np.inf)

    def optimum(name: str, step: float) -> Any:
        """The logarithms of the cost rate and of T, with that parameter moved."""
        moved = Cycles(new.family, {**new.row, name: new.row[name] * np.exp(step)}, new.grid)
        level, latest = moved.cost_rate(age), _risk_age(moved)

        def is_late(t: Any) -> Any:
            is_dear = moved.excess(level, t * (1 - abs(step)), t * (1 + abs(step))) > 0
            return (t > latest) | (is_dear & ~is_bound)

        # Past a kink there may be another turn within the window, so a near one is preferred.
        near = _WINDOW / 50
        window = np.where(~is_late(age * (1 - near)) & is_late(age * (1 + near)), near, _WINDOW)
        best = np.where(is_finite, bisect(is_late, age * (1 - window), age * (1 + window)), age)
        return np.log([moved.cost_rate(best), best])

    names = [name for name in names if name in new.row]
    slopes = (
        np.stack([(optimum(name, step) - optimum(name, -step)) / (2 * step) for name in names], 1)
        for step in (_SHORTER * _STEP, _STEP)
    )
    for prefix, expected, rougher, applies in zip(("", "T_"), *slopes, (True, is_finite), strict=True):
        given, size = (
            np.array([found[f"{prefix}elasticity_{name}"] for name in names]),
            np.abs(expected).max(0),
        )
        is_checked = is_known & applies & (size < _WINDOW / _STEP / 10) & ~np.isnan(given).all(0)
        is_checked &= ~(np.abs(rougher - expected) > _ELASTICITY / 4 * (1 + size)).any(0)
        yield Verdict(
            f"{prefix}elasticity", is_checked, ~(np.abs(given - expected) > _ELASTICITY * (1 + size)).any(0)
        )
