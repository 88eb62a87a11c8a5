"""The report's forecast: what a fleet in service will need in the coming periods."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.forecast.assets import age_column
from ..analysis.forecast.forecast import look_ahead
from ..errors import SweepError
from .canvas import BLUE, INK, Axes, Chart, NothingToDraw, image, label, legend_below, rule
from .markup import Markup, table, tag
from .overview import MOST_PLANNED, Overview
from .words import number

_PERIODS = 10
_MOST_ROWS = 2**22
_YEARS = ("year", "years", "yr", "yrs", "y", "a")


def budget(overview: Overview) -> Iterator[Markup]:
    study = overview.study
    if not overview.solved or not age_column(study):
        return
    if study.table_rows > MOST_PLANNED or study.size > _MOST_ROWS:
        raise NothingToDraw("the run is large; use sweep forecast")
    step = _step(overview)
    try:
        # The page's own plan serves if it has a line for each table row.
        plan = overview.plan.chosen.policies if overview.plan.assets == study.table_rows else None
        periods, summary, notes = look_ahead(overview.pricing, _PERIODS * step, step, None, 0, plan)
    except SweepError as error:
        raise NothingToDraw(str(error)) from None
    priced = periods["cost"].notna().all()
    if priced:
        first = periods.iloc[0]
        cost, low, high = (
            overview.quantity("cycle_cost", first[name]) for name in ("cost", "cost_low", "cost_high")
        )
        spread = f", and with 90% certainty between {low} and {high}" * (low != high)
        text = f"Expect the first period to cost {cost}{spread}."
        yield tag("p", text, class_="total")
        yield tag("div", image(_chart(overview, periods)), class_="charts")
    spans = zip(periods["start"], periods["end"], strict=True)
    columns = {
        overview.with_unit("Period", "T"): [f"{number(start, 6)} to {number(end, 6)}" for start, end in spans]
    }
    if priced:
        columns[overview.with_unit("Cost", "cycle_cost")] = list(map(number, periods["cost"]))
    if (periods["cost_low"] < periods["cost_high"]).any():
        ranges = zip(periods["cost_low"], periods["cost_high"], strict=True)
        columns["5 to 95%"] = [f"{number(low)} to {number(high)}" for low, high in ranges]
    for name, title in ("planned", "Planned"), ("failures", "Major failures"), ("repairs", "Repairs"):
        if name == "planned" or periods[name].any():
            columns[title] = [f"{count:,.2f}" if count < 100 else f"{count:,.0f}" for count in periods[name]]
    yield table(list(columns), zip(*columns.values(), strict=True), numeric=range(1, len(columns)))
    method = (
        f"{summary}, from today. Each is replaced when its time is up, and then at its recommended age. "
        "Costs are not discounted. sweep forecast gives other periods, and each site or type."
    )
    yield from (tag("p", note, class_="note") for note in (method, *notes))


def _step(overview: Overview) -> float:
    """A round time, of which a typical cycle takes a few; a year, if that is near."""
    if overview.pricing.in_periods:
        period = float(np.median(overview.pricing.values(overview.sample, "period")))
        periods = np.nan_to_num(overview.sample["cycle_length"].median() / period, posinf=0)
        return period * next(count for count in (120, 52, 12, 4, 1) if count == 1 or periods >= 4 * count)
    lengths = overview.sample["cycle_length"].to_numpy()
    lengths = lengths[(lengths > 0) & (lengths < math.inf)]
    if not len(lengths):
        raise NothingToDraw("no cycle ends")
    wanted = float(np.median(lengths)) / 4
    if (overview.study.units.time_unit or "").casefold() in _YEARS and 0.1 < wanted < 5:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    return min((decade * n for n in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / wanted)))


def _chart(overview: Overview, periods: pd.DataFrame) -> Chart:
    middles, step = (periods["start"] + periods["end"]) / 2, periods["end"].iloc[0]

    def draw(axes: Axes) -> None:
        bars = axes.bar(middles, periods["cost"], 0.8 * step, color=BLUE, alpha=0.6, label="Mean")
        ranges = axes.vlines(
            middles, periods["cost_low"], periods["cost_high"], INK, lw=1.3, label="5 to 95%"
        )
        axes.set_xlim(0, periods["end"].iloc[-1])
        label(axes.xaxis, overview.with_unit("time from today", "T"))
        label(axes.yaxis, overview.with_unit("cost in the period", "cycle_cost"))
        rule(axes.yaxis)
        legend_below(axes, [bars, ranges], 2)

    return Chart("The budget", draw, (5.4, 3.5))
