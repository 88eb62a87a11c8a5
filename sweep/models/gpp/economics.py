"""Discounting, downtime and availability in the `gpp` model: parameters, outputs and warnings."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ...kernels.parameters import NON_NEGATIVE, Parameter
from ...kernels.renewal.economy import DISCOUNT_RATE, DOWNTIME_COST_RATE, DOWNTIMES
from ...messages import together
from ..base import Model, Ranges

PARAMETERS = tuple(
    Parameter(name, meaning, NON_NEGATIVE, optional=True, if_empty=0)
    for name, meaning in (
        (DISCOUNT_RATE, "Continuous discount rate for each unit of time; ln(1.04) is 4% a unit"),
        (DOWNTIMES[0], "Length of the stoppage for a repair"),
        (DOWNTIMES[1], "Length of the stoppage for a planned replacement"),
        (DOWNTIMES[2], "Length of the stoppage after a major failure"),
        (DOWNTIME_COST_RATE, "Cost of a unit of downtime"),
    )
)
OUTPUTS = ("present_value", "availability")
NAMES = (*(parameter.name for parameter in PARAMETERS), *OUTPUTS)

# A life over which the discount is more than this leaves under 0.005% of a cost.
_SPENT_LIFE = 10.0


def describe(given: Collection[str], ranges: Ranges) -> str:
    """A sentence for each of discounting and downtime that is given."""
    sentences = []
    if stoppages := [name for name in DOWNTIMES if name in given]:
        price = "at downtime_cost_rate" if DOWNTIME_COST_RATE in given else "which costs nothing by itself"
        sentences.append(
            f"The unit is stopped for {together(stoppages)}, {price}; T counts working time only."
        )
    if DISCOUNT_RATE in given:
        low, high = ranges[DISCOUNT_RATE]
        rate = f", by {-100 * np.expm1(-high):.3g}% in each unit of time" if low == high else ""
        sentences.append(
            f"Costs are discounted{rate}, and cost_rate is the steady rate of equal present value."
        )
    return " ".join(sentences)


def warnings(model: Model, given: Collection[str], ranges: Ranges) -> Iterator[str]:
    stoppages = [name for name in DOWNTIMES if name in given]
    if DOWNTIME_COST_RATE in given and not stoppages:
        yield f"{DOWNTIME_COST_RATE} is unused: no stoppage takes any time; give {together(DOWNTIMES)}"
    if stoppages and DOWNTIME_COST_RATE not in given and not model.problem.objective:
        yield (
            f"downtime is free: {DOWNTIME_COST_RATE} is 0 by default, so a stoppage lowers the cost rate; "
            "give it, or 0 to say that this is meant, or set objective = 'availability'"
        )
    if DISCOUNT_RATE not in given:
        return
    (least, most), (shortest, longest) = ranges[DISCOUNT_RATE], _lives(model, ranges)
    remedy = "check its units: 4% a year is 0.0392 if ages are in years, and 4.5e-6 if they are in hours"
    if most >= 1:
        yield f"{DISCOUNT_RATE} = {most:g} is {100 * most:g}% for each unit of time; {remedy}"
    # Some row has the highest rate, and some row the longest life.
    elif (spent := np.fmax(most * shortest, least * longest)) > _SPENT_LIFE:
        yield (f"{DISCOUNT_RATE} discounts a whole life to nothing (by e^-{spent:.3g}); {remedy}")


@np.errstate(all="ignore")
def _lives(model: Model, ranges: Ranges) -> tuple[float, float]:
    """About the shortest and the longest typical life; NaN if there is no telling."""

    def typical(ends: Any) -> Any:
        rate, shape = np.array(ends("rate")), np.array(ends("shape"))
        growth, slope = (np.nan_to_num(ends(name)) for name in ("growth", "slope"))
        by_rate = np.where(growth > 0, np.log1p(growth / rate) / growth, 1 / (rate + np.sqrt(slope)))
        stated = [ends(name) for name in ("scale", "mean_life", "b10_life", "mean")]
        return np.array([*stated, np.array(ends("coefficient")) ** (-1 / shape), by_rate])

    if model.problem.system:
        return np.nan, np.nan
    if parts := model.problem.components:
        found = [typical(lambda key, part=part: _ends(part.get(key, np.nan), ranges)) for part in parts]
        lives = np.fmin.reduce(np.concatenate(found))
    else:
        lives = typical(ranges.__getitem__)
    return np.fmin.reduce(lives, None), np.fmax.reduce(lives, None)


def _ends(number: Any, ranges: Ranges) -> tuple[float, float]:
    return ranges[number] if isinstance(number, str) else (number, number)
