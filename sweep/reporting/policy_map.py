"""The optimal policy over the two parameters that move it most, with the never-replace region marked."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..analysis.columns.outputs import read_output
from ..analysis.sensitivity.binned import bin_of, bin_starts
from ..models.mixed import LAW
from ..numeric import Floats
from .canvas import (
    COLOUR_MAP,
    INK,
    Axes,
    Chart,
    NothingToDraw,
    add_colour_bar,
    colour_scale,
    label,
    legend_below,
)
from .overview import Overview

# Fewer rows than this, off a grid, leave cells empty and are drawn as points.
_FEW_ROWS = 1000
_ROWS_A_CELL = 40
_MOST_CELLS = 48
_NEVER_GREY = "#d5d9dd"


class _MapSide(NamedTuple):
    """One side of the map: where each cell's values begin, and where it is drawn."""

    starts: Floats
    edges: Floats
    middles: Floats


def map_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    if not overview.solved:
        raise NothingToDraw("no row was solved")
    charts = []
    for output in [name for name in outputs if name in overview.optimised] or outputs:
        # Fitted parameters move together, and would leave most of a map to a few odd draws.
        unfit = LAW, *overview.entangled, *overview.study.fit_parameters
        numeric = [name for name in overview.strongest(output) if name not in unfit]
        sides = [name for name in numeric if np.isfinite(overview.sample[name]).any()][:2]
        if len(sides) < 2:
            raise NothingToDraw("a map needs two parameters that vary independently")
        title = overview.label(output)
        charts.append(
            Chart(title[0].upper() + title[1:], partial(_draw, overview, output, sides), (5.4, 4.3))
        )
    return charts


def _never(overview: Overview, output: str, values: Floats) -> tuple[Any, str]:
    """The rows that are never replaced, or as late as the search allows, and the words for that."""
    if output in overview.optimised and output != "T":
        return values == overview.study.problem.search.max_count, f"at {output}_max"
    if output != "T":
        return np.isinf(values), "infinite"
    return np.isinf(values), "never replace" if len(overview.model.variables) == 1 else "never by age"


def _draw(overview: Overview, output: str, sides: list[str], axes: Axes) -> None:
    gridded = all(name in overview.study.axes for name in sides)
    paint = _paint_points if overview.run.rows < _FEW_ROWS and not gridded else _paint_cells
    averaged = paint is _paint_cells and len(overview.varying) > 2
    colours, handles = paint(overview, output, sides, axes)
    for axis, name in zip((axes.xaxis, axes.yaxis), sides, strict=True):
        label(
            axis,
            overview.with_unit(name, name),
            overview.log_scale(name),
            name in overview.whole,
            overview.ticks(name),
        )
    if np.ma.masked_invalid(colours.get_array()).count():
        add_colour_bar(axes, colours, overview.with_unit("mean " * averaged + overview.label(output), output))
    if handles:
        legend_below(axes, handles, 2, handlelength=1.4)


def _paint_points(overview: Overview, output: str, sides: list[str], axes: Axes) -> tuple[Any, list[Any]]:
    x, y, values = (np.concatenate(list(read_output(overview.run, name))) for name in (*sides, output))
    never, words = _never(overview, output, values)
    shown = ~never & np.isfinite(values)
    style: dict[str, Any] = {"s": 40 if len(x) < 100 else 16, "linewidths": 0.4, "edgecolors": INK}
    colours = axes.scatter(
        x[shown], y[shown], c=values[shown], cmap=COLOUR_MAP, norm=colour_scale(values[shown]), **style
    )
    if not never.any():
        return colours, []
    return colours, [axes.scatter(x[never], y[never], marker="X", color=_NEVER_GREY, label=words, **style)]


def _paint_cells(overview: Overview, output: str, sides: list[str], axes: Axes) -> tuple[Any, list[Any]]:
    """A cell's colour is the mean of its rows; for T, which may be infinite, the harmonic mean."""
    across, up = (_cells(overview, name) for name in sides)
    sums = np.zeros((3, len(up.starts) * len(across.starts)))
    words = ""
    for x, y, values in zip(*(read_output(overview.run, name) for name in (*sides, output)), strict=True):
        kept = np.isfinite(x) & np.isfinite(y) & ~np.isnan(values)
        cells = bin_of(up.starts, y[kept]) * len(across.starts) + bin_of(across.starts, x[kept])
        never, words = _never(overview, output, values[kept])
        terms = 1 / values[kept] if output == "T" else values[kept]
        for line, weights in zip(sums, (None, never, terms), strict=True):
            line += np.bincount(cells, weights, minlength=len(line))
    rows, nevers, totals = sums.reshape(3, len(up.starts), -1)
    mostly = 2 * nevers > rows
    means = totals / np.where(mostly | (rows == 0), np.nan, rows)
    means = 1 / means if output == "T" else means
    grid = across.edges, up.edges
    colours = axes.pcolormesh(*grid, means, cmap=COLOUR_MAP, norm=colour_scale(means), rasterized=True)
    handles: list[Any] = []
    partly = (nevers > 0) & (nevers < rows)
    if mostly.any():
        hatching: dict[str, Any] = {"hatch": "///", "edgecolor": "#8a939b", "linewidth": 0}
        region = np.ma.masked_array(rows, ~mostly)
        axes.pcolor(
            *grid, region, cmap=ListedColormap([_NEVER_GREY]), antialiased=False, rasterized=True, **hatching
        )
        handles.append(
            Patch(facecolor=_NEVER_GREY, label=words + " (most rows)" * bool(partly.any()), **hatching)
        )
    if (partly & ~mostly).any():
        y, x = (
            middles[index]
            for middles, index in zip((up.middles, across.middles), np.nonzero(partly & ~mostly), strict=True)
        )
        size = min(2000 / max(rows.shape) ** 2 + 4, 30)
        handles.append(
            axes.scatter(
                x,
                y,
                size,
                "white",
                edgecolors=INK,
                linewidths=0.4,
                label=f"{words} (some rows)",
                rasterized=True,
            )
        )
    axes.set(xlim=across.edges[[0, -1]], ylim=up.edges[[0, -1]])
    return colours, handles


def _cells(overview: Overview, parameter: str) -> _MapSide:
    values = overview.sample[parameter].to_numpy()
    values = values[np.isfinite(values)]
    bins = int(np.clip(math.sqrt(overview.run.rows / _ROWS_A_CELL), 4, _MOST_CELLS))
    on_axis = parameter in overview.study.axes
    starts = bin_starts(values, _MOST_CELLS if on_axis else bins, 256 if on_axis else max(bins, 16))
    scale, unscale = (np.log, np.exp) if overview.log_scale(parameter) else (np.asarray, np.asarray)
    if len(starts) < len(np.unique(values)) and starts[-1] < values.max():
        edges = scale(np.append(starts, values.max()))
    else:
        edges = _edges_around(scale(starts))
    return _MapSide(starts, unscale(edges), unscale(edges[:-1] / 2 + edges[1:] / 2))


def _edges_around(centres: Floats) -> Floats:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])
