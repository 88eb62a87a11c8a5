"""Rows by status, distributions, indices and main effects."""

from functools import partial

import numpy as np
import pandas as pd

from ..analysis.sensitivity.binned import Effect
from .canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SKY,
    SMALL,
    VERMILION,
    Axes,
    Chart,
    NothingToDraw,
    label,
    legend_below,
    literal,
    rule,
)
from .overview import Overview
from .words import number, percent

_STATUS_COLOURS = {"ok": BLUE, "never": SKY, "at_limit": ORANGE, "invalid": GREY, "failed": VERMILION}
_HISTOGRAM_BINS = 50
_MOST_BARS = 16
_MOST_EFFECTS = 8


def status_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    counts = overview.run.status_counts()

    def draw(axes: Axes) -> None:
        bars = axes.barh(list(counts), list(counts.values()), color=[_STATUS_COLOURS[s] for s in counts])
        axes.bar_label(
            bars, [f"{count:,}" for count in counts.values()], padding=4, fontsize=SMALL, color=INK
        )
        axes.invert_yaxis()
        axes.margins(x=0.25)
        label(axes.xaxis, "rows", whole=True)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
        axes.set_ylabel("status", fontsize=9.5, color=INK)

    return [Chart("Rows by status", draw, (4.6, 2.4))]


def distribution_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    shown = [output for output in outputs if len(overview.spread(output).finite)]
    if not shown:
        raise NothingToDraw(f"no row has a finite {' or '.join(outputs)}")
    return [
        Chart(f"Distribution of {output}", partial(_draw_histogram, overview, output), (4.6, 3.5))
        for output in shown
    ]


def _draw_histogram(overview: Overview, output: str, axes: Axes) -> None:
    spread = overview.spread(output)
    low, high = spread.finite.extremes()
    whole = output in overview.whole and high - low <= 200
    log = not whole and low > 0 and (spread.high > 20 * spread.low or high > 100 * low)
    scale, unscale = (np.log, np.exp) if log else (np.asarray, np.asarray)
    if whole:
        edges = np.arange(low - 0.5, high + 1)
    else:
        # A few far rows must not squeeze all the others into one bar.
        ends, bulk = scale([low, high]), scale([spread.low, spread.high])
        reach = 1.5 * (bulk[1] - bulk[0]) or np.inf
        start, stop = max(ends[0], bulk[0] - reach), min(ends[1], bulk[1] + reach)
        bins = int(np.clip(2 * np.sqrt(len(spread.finite)), 9, _HISTOGRAM_BINS))
        room = 1e-9 * (stop - start) if stop - start > 1e-6 * abs(start) else 0.05 * abs(start) or 0.5
        edges = unscale(np.linspace(start - room, stop + room, bins + 1))
    counts = np.sum([np.histogram(block, edges)[0] for block in spread.finite], axis=0)
    axes.bar(
        edges[:-1],
        100 * counts / overview.solved,
        np.diff(edges),
        align="edge",
        color=BLUE,
        ec="white",
        lw=0.4,
    )
    median = overview.quantity(output, spread.median)
    handles = [axes.axvline(spread.median, color=VERMILION, lw=1.5, label=f"median {median}")]
    beyond = len(spread.finite) - counts.sum()
    for count, what in (spread.infinite, "never" if output == "T" else "infinite"), (beyond, "off the scale"):
        if count:
            handles += axes.plot([], [], " ", label=f"not shown: {percent(count / overview.solved)} {what}")
    legend_below(axes, handles)
    label(axes.xaxis, overview.with_unit(overview.label(output), output), log, whole)
    if output == "availability" and not log:
        # Its ticks have many digits.
        axes.locator_params(axis="x", nbins=4)
    label(axes.yaxis, "% of solved rows")
    rule(axes.yaxis)


def _explained(overview: Overview, outputs: list[str]) -> list[str]:
    """Those of `outputs` that have indices."""
    shown = [output for output in outputs if len(overview.sensitivity(output).indices)]
    if not shown:
        reason = f"{' or '.join(outputs)} does not vary" if overview.varying else "no parameter varies"
        raise NothingToDraw(reason if overview.solved else "no row was solved")
    return shown


def index_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    results = [overview.sensitivity(output) for output in _explained(overview, outputs)]
    height = 1.7 + 0.34 * min(max(len(result.indices) for result in results), _MOST_BARS)
    return [
        Chart(f"What drives {result.output}", partial(_draw_bars, result.indices[:_MOST_BARS]), (4.6, height))
        for result in results
    ]


def _draw_bars(indices: pd.DataFrame, axes: Axes) -> None:
    places = np.arange(len(indices))
    estimated = (indices["method"] == "estimate").to_numpy()
    series = [
        ("first", "alone (first order)", BLUE, ~estimated, -0.2),
        ("total", "with interactions (total)", ORANGE, ~estimated, 0.2),
        ("first", "alone (estimate)", SKY, estimated, 0),
    ]
    handles = []
    for order, name, colour, chosen, shift in series:
        if not chosen.any():
            continue
        rows, y = indices[chosen], places[chosen] + shift
        share, low, high = (100 * rows[f"{order}_{column}"].to_numpy() for column in ("order", "low", "high"))
        handles.append(axes.barh(y, share, 0.38 if shift else 0.6, color=colour, label=name))
        axes.hlines(y, low, high, color=INK, lw=1)
        for end, height, value in zip(np.fmax(np.fmax(share, high), 0), y, share, strict=True):
            text = f"{value:.0f}%" if value >= 1 else "<1%"
            axes.annotate(text, (end, height), (3, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(places, [literal(name, 24) for name in indices["parameter"]])
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlim(left=100 * min(indices[["first_order", "first_low"]].min().min(), 0))
    label(axes.xaxis, "% of the variance")
    axes.set_ylabel("parameter", fontsize=9.5, color=INK)
    rule(axes.xaxis)
    legend_below(axes, handles, 2 if len(handles) < 3 else 1, handlelength=1)


def effect_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    charts = []
    for output in _explained(overview, outputs):
        result = overview.sensitivity(output)
        effects = {
            name: result.effects[name]
            for name in overview.strongest(output)[:_MOST_EFFECTS]
            if name in result.effects
        }
        means = np.concatenate([[], *(effect.y for effect in effects.values())])
        for name, effect in effects.items():
            draw = partial(_draw_effect, overview, result.output, name, effect, (means.min(), means.max()))
            gap = "\n" if len(result.output) > 10 else " "
            title = f"{result.output}{gap}against {name[:16]}"
            charts.append(Chart(title, draw, (3.0, 2.4)))
    if not charts:
        raise NothingToDraw("what varies has no order to draw it in")
    return charts


def _draw_effect(
    overview: Overview, output: str, parameter: str, effect: Effect, span: tuple[float, float], axes: Axes
) -> None:
    """All effects on one output share the `span` of their y axis, so that steeper means stronger."""
    finite = np.isfinite(effect.x)
    colour = BLUE if output == overview.aim else VERMILION
    axes.plot(
        effect.x[finite], effect.y[finite], color=colour, marker="o" if finite.sum() <= 16 else "", ms=4
    )
    for value in effect.y[np.isinf(effect.x)]:
        axes.legend(handles=[axes.axhline(value, color=colour, ls=":", label="at ∞")], fontsize=SMALL)
    axes.update_datalim([(0, span[0]), (0, span[1])], updatex=False)
    axes.autoscale_view()
    label(
        axes.xaxis,
        overview.with_unit(parameter, parameter),
        overview.log_scale(parameter),
        parameter in overview.whole,
        overview.ticks(parameter),
    )
    label(axes.yaxis, overview.with_unit(f"mean {'cost rate' if output == 'cost_rate' else output}", output))
    rule(axes.yaxis)
