"""Panels, and the matplotlib figures made of them. Nothing here touches pyplot, a backend or rcParams."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from ..numeric import Floats
from .markup import Markup, tag
from .words import number

# Okabe and Ito's colours for every kind of colour vision, with grey for their faint yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, BLACK, GREY = PALETTE
COLOUR_MAP = "viridis"
INK = "#22303c"
SMALL = 8.5
# The multiples of a power of ten that get a tick, on an axis of up to so many decades.
_LOG_TICKS = ((1.4, (1, 2, 3, 5)), (1.8, (1, 2, 5)), (3, (1, 3)), (math.inf, (1,)))


class Chart(NamedTuple):
    """One chart. `size` is in inches."""

    title: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = (4.6, 3.3)


class NothingToDraw(Exception):
    """The run has nothing for this figure to show. The message says why."""


def literal(text: str, longest: int = 60) -> str:
    """A user's text on one line, and short enough for a chart."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def arrange(charts: Sequence[Chart]) -> Figure:
    columns = 2 if len(charts) == 4 else min(len(charts), 3 if charts[0].size[0] > 3.5 else 4)
    rows = math.ceil(len(charts) / columns)
    width, height = (max(chart.size[side] for chart in charts) for side in (0, 1))
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained", facecolor="white")
    for place, chart in enumerate(charts, 1):
        axes = figure.add_subplot(rows, columns, place, facecolor="white")
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(which="both", labelsize=9, color=GREY, labelcolor=INK)
        axes.set_axisbelow(True)
        title = "\n".join(literal(line, 48) for line in chart.title.split("\n"))
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold", color=INK)
        chart.draw(axes)
    # Whatever label a unit or a name has found its way into, its dollar signs enclose no formula.
    for text in figure.findobj(Text):
        if "$" in text.get_text():
            text.set_parse_math(False)
    return figure


def label(axis: Axis, text: str, log: bool = False, whole: bool = False, ticks: Sequence[float] = ()) -> None:
    """Name an axis, and set its scale with plain numbers for ticks. Call it once the data are drawn."""
    axis.set_label_text(literal(text), fontsize=9.5, color=INK)
    if log:
        axes: Any = axis.axes
        (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
        _plain_log_ticks(axis)
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=whole, min_n_ticks=1, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
    if ticks:
        axis.set_ticks(ticks, [number(tick, 4) for tick in ticks])


def _plain_log_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        subs = next(subs for most, subs in _LOG_TICKS if decades < most)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=8))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6)))
    axis.set_minor_formatter(ticker.NullFormatter())


def colour_scale(values: Floats) -> Normalize:
    """Ages soar beside the never-replace region, and must not take up the whole scale."""
    finite = values[np.isfinite(values)]
    low, bulk, high = np.quantile(finite, [0, 0.9, 1], method="higher") if len(finite) else (0, 1, 1)
    if high > 2 * bulk > 2 * low > 0:
        high = 1.5 * bulk
    return LogNorm(low, high) if high > 5 * low > 0 else Normalize(low, high)


def add_colour_bar(axes: Axes, colours: Any, text: str) -> None:
    beyond = colours.get_array().max() > colours.norm.vmax
    bar = axes.figure.colorbar(colours, ax=axes, aspect=25, pad=0.02, extend="max" if beyond else "neither")
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize=9, labelcolor=INK)
    if isinstance(colours.norm, LogNorm):
        _plain_log_ticks(bar.ax.yaxis)
    bar.set_label(literal(text), fontsize=9.5, color=INK)


def rule(axis: Axis) -> None:
    axis.grid(True, color="#e4e8ec", linewidth=0.7)


def legend_below(axes: Axes, handles: Sequence[Any], columns: int = 1, **options: Any) -> None:
    """Under the x label, where it can hide no data."""
    axes.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        borderaxespad=0,
        bbox_transform=axes.transAxes + ScaledTranslation(0, -0.48, axes.figure.dpi_scale_trans),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        labelspacing=0.3,
        columnspacing=1.2,
        **options,
    )


def render(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        # An asset's name may be in a script that the bundled font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def image(chart: Chart) -> Markup:
    """The chart inside a page."""
    source = base64.b64encode(render(arrange([chart]), "svg")).decode()
    return tag("img", alt=chart.title, src=f"data:image/svg+xml;base64,{source}")
