"""What a `gpp` row shares with others, and the passes that make and price its curves."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...execution.executor import EachRow
from ...execution.sharing import Shared, Split
from ...kernels.gpp.curve_source import GppCurveSource
from ...kernels.laws.failure_free import failure_free_age
from ...kernels.parameters import Columns
from ...kernels.renewal.counts import MOST_COUNT
from ...kernels.renewal.curves.march import Reach
from ...kernels.renewal.curves.tabulation import Tabulation, WholeCycle
from ...kernels.renewal.economy import DISCOUNT_RATE, DOWNTIMES, Economy
from ...kernels.renewal.larger_counts import FEW_COUNTS, LARGER_COUNTS
from ...kernels.renewal.pricing.pricers import BestAge, GivenAge, NoAge, Saving
from ...kernels.renewal.pricing.small_age import SmallAge
from ..route import Pass

# The usual curves serve costs up to about a hundred planned replacements, and the wide ones nearly all the
# rest. What is left gets curves of its own, and then ones that are resolved down to rounding.
_USUAL = Reach()
_USUAL_FOR_A_GIVEN_AGE = Reach(first_clock=4e-10, largest=1e9)
_WIDE = Reach(first_clock=1e-12, largest=1e30, tightness=0.03)
_WIDE_FOR_A_GIVEN_AGE = _WIDE._replace(largest=math.inf)
_OWN = _WIDE._replace(largest=math.inf, negligible=0.0, tightness=1e-3)
_FINEST = _OWN._replace(negligible=1e-15, tightness=1e-7)
# Room in the table for the tries at a panel of one such process.
_WIDE_SLOTS, _OWN_SLOTS = 320, 2048
# For a march that ends at the row's own age.
OWN_MARCH = Reach(largest=math.inf)
# A row's own curves begin where failures add only this share to the cost of a planned replacement, and this
# many times earlier for what they add to its stoppage, but not so early that Λ is near underflow.
_FIRST_COST_SHARE, _STOPPAGE_FACTOR, _LEAST_FIRST_CLOCK = 1e-4, 1e7, 1e-280
# An age that adds this share to the length of a cycle changes its cost rate by a hundredth of a tie.
_TIED_SHARE = 1e-11

_PRICED = (*Economy(discounts=True, stops=True).inputs, "T", "k", "T_min", "T_max", "cost_rate", MOST_COUNT)


def passes(
    source: GppCurveSource, economy: Economy, age: Literal["none", "given", "optimised"], optimizer: str
) -> tuple[Pass, ...]:
    counts = source.k_capacity
    if age == "none":
        whole = NoAge(counts, economy=economy)
        return tuple(Shared(WholeCycle(source), whole, partial(_split, source, r)) for r in (_USUAL, _OWN))
    maker = Tabulation(source)
    pricer = (
        GivenAge(counts, economy=economy) if age == "given" else BestAge(counts, optimizer, economy=economy)
    )
    reaches = (_USUAL_FOR_A_GIVEN_AGE, _WIDE_FOR_A_GIVEN_AGE) if age == "given" else (_USUAL, _WIDE)
    usual = Shared(maker, pricer, partial(_split, source, reaches[0]))
    early = (EachRow(SmallAge(source, economy), partial(_joined, source)),) if age == "given" else ()
    wide = Shared(maker, pricer, partial(_split, source, reaches[1]), _WIDE_SLOTS)
    own = (
        Shared(maker, pricer, partial(_split_alone, source, economy, reach, age), _OWN_SLOTS)
        for reach in (_OWN, _FINEST)
    )
    return usual, *early, wide, *own


def few_counts(
    source: GppCurveSource, economy: Economy, age: Literal["none", "given", "optimised"], optimizer: str
) -> Shared:
    """The usual pass over the first few count limits, for rows in which a bound may rule out the rest."""
    usual = passes(replace(source, k_capacity=FEW_COUNTS), economy, age, optimizer)[0]
    assert isinstance(usual, Shared)

    def split(columns: Columns) -> Split:
        process, prices, kind = usual.split(columns)
        floor = {"p": process["p"], LARGER_COUNTS: source.k_capacity - FEW_COUNTS + 1.0}
        return Split({**process, **floor}, {**prices, **floor}, kind)

    return replace(usual, split=split)


def saving_by(maker: Any, unlimited: GppCurveSource, economy: Economy, reach: Reach = _USUAL) -> Shared:
    return Shared(maker, Saving(economy), partial(_split, unlimited, reach))


def savings(unlimited: GppCurveSource, economy: Economy) -> tuple[Shared, ...]:
    return (saving_by(WholeCycle(unlimited), unlimited, economy, OWN_MARCH),)


def _split(source: GppCurveSource, reach: Reach, columns: Columns) -> Split:
    """A parameter that only stretches time is set to 1 in the process, and applied in the price.

    A discount rate is a second time scale, and so is part of the process, with the first.
    """
    names = [parameter.name for parameter in source.law.parameters]
    names += [DISCOUNT_RATE, DOWNTIMES[0]] * source.discounted
    process = {name: columns[name] for name in (*names, "theta", "p")} | reach.columns
    process[LARGER_COUNTS] = 1.0
    process["m"] = columns["m"] if source.delay == "count" and not source.m_pmf else 0.0
    prices = {name: columns[name] for name in _PRICED if name in columns} | {"log_scale": 0.0}
    onset = columns["onset"] if source.delay == "time" else 0.0
    if (free := failure_free_age(source.law, columns)) is not None:
        prices["free_age"], onset = free, onset - free
    if (scale := source.law.traits.time_scale) and not source.discounted:
        value, exponent = np.asarray(process[scale.name]), scale.exponent(process)
        process[scale.name], prices["log_scale"] = 1.0, exponent * np.log(value)
        if source.delay == "time":
            with np.errstate(all="ignore"):
                onset = onset / value**exponent
    if source.delay == "time":
        process["onset"] = np.fmax(onset, np.finfo(float).tiny)
    return Split(process, prices, _kind(process))


def _kind(process: Columns) -> Any:
    """A sort key that puts like processes in one batch, which marches until its slowest is done.

    Its bits are, from the highest: whether p > 0, then m and √p in 16 classes each, then θ in 8. The classes
    are rough, and affect only the time taken.
    """
    p = process["p"]
    delay, ending, harm = (
        np.minimum(value, most).astype(np.uint16)
        for value, most in ((process["m"], 15), (12 * np.sqrt(p), 15), (6 * process["theta"], 7))
    )
    return np.uint16(2048) * (p > 0) + 128 * delay + 8 * ending + harm


@np.errstate(all="ignore")
def _joined(source: GppCurveSource, columns: Columns) -> Columns:
    process, prices, _ = _split(source, _USUAL, columns)
    return {**process, **prices}


def _split_alone(source: GppCurveSource, economy: Economy, reach: Reach, age: str, columns: Columns) -> Split:
    """Curves that start early enough for the row's own costs, and cover its own age."""
    process, prices, kind = _split(source, reach, columns)
    with np.errstate(all="ignore"):
        repair, planned, failure = (
            _whole_cost(economy, prices, event) for event in ("repair", "planned", "failure")
        )
        dearest = np.fmax(repair, failure) / planned
        free = prices.get("free_age", 0.0)
        own_age = prices["T" if age == "given" else "T_max"] - free
        if age != "given":
            # A cycle has this length before anything can happen, and ages that add so little tie with it.
            quiet = free + (prices["downtime_planned"] if economy.stops and not economy.availability else 0)
            own_age = np.where(quiet > 0, np.minimum(own_age, _TIED_SHARE * quiet), own_age)
        own_age = np.exp(np.log(np.where(own_age > 0, own_age, np.inf)) - prices["log_scale"])
        if age != "given" and economy.stops and not economy.availability:
            # So must the stoppages after the first failures.
            repair, planned, failure = (prices[name] for name in DOWNTIMES)
            dearest = np.fmax(
                dearest, np.where(planned > 0, _STOPPAGE_FACTOR * np.maximum(repair, failure) / planned, 0)
            )
        first_clock = np.clip(_FIRST_COST_SHARE / dearest, _LEAST_FIRST_CLOCK, reach.first_clock)
    return Split(
        {**process, **reach._replace(first_clock=first_clock, own_age=own_age).columns}, prices, kind
    )


def _whole_cost(economy: Economy, prices: Columns, event: str) -> Any:
    """Roughly what the search pays for that event."""
    if not economy.stops:
        return prices[f"cost_{event}"]
    downtime = prices[f"downtime_{event}"]
    return (
        downtime
        if economy.availability
        else prices[f"cost_{event}"] + prices["downtime_cost_rate"] * downtime
    )
