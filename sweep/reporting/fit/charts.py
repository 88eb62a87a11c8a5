"""A fit drawn over the records of one group."""

from collections.abc import Sequence

import numpy as np

from ...fitting.candidates import Candidate
from ...fitting.empirical import mean_failures, share_failed
from ...fitting.intervals import LEVEL
from ...fitting.predictions import fitted_hazard, fitted_mean_failures, hazard_band
from ...fitting.spells import Spells
from ...numeric import Floats
from ..canvas import BLACK, BLUE, GREEN, PINK, VERMILION, Axes, Chart, label, legend_below, rule
from ..words import number

# A candidate and its estimates.
Fitted = tuple[Candidate, dict[str, float]]

_SIZE = 5.4, 4.3
_CURVE_AGES = 120
_MOST_POINTS = 300
_REPAIR_COLOURS = {"none": GREEN, "minimal": BLUE, "harmful": VERMILION, "partial": PINK}
_SHARES = np.array([*10.0 ** np.arange(-12, -1), 0.03, 0.1, 0.3, 0.6, 0.9, 0.999])
_FINE_SHARES = np.array([*np.outer(10.0 ** np.arange(-12, 0), [1, 2, 5]).ravel(), 0.7, 0.9, 0.99])


def _height(share: Floats) -> Floats:
    """On Weibull paper the height is Λ, on a log scale."""
    return -np.log1p(-share)


def probability_chart(spells: Spells, fitted: Fitted, age_label: str) -> Chart:
    (candidate, values), (ages, shares) = fitted, share_failed(spells)
    exact = np.isnan(spells.upper).all()
    if exact:
        shares = shares - np.diff(shares, prepend=0) / 2
    shown = np.flatnonzero((shares > 1e-7 / spells.count.sum()) & (shares < 1 - 1e-7))
    if len(shown) > _MOST_POINTS:
        shown = shown[np.unique(np.geomspace(1, len(shown), _MOST_POINTS).round().astype(int)) - 1]
    heights, entry = _height(shares[shown]), spells.start[spells.count > 0].min()
    if entry > 0:
        # The records say nothing of the ages before any unit was watched.
        heights += fitted_hazard(candidate.law, values, np.array([entry]))
    grid = np.geomspace(ages[0] / 1.5, 1.3 * max(ages[-1], spells.ages("none")[1].max()), _CURVE_AGES)
    curve, band = fitted_hazard(candidate.law, values, grid), hazard_band(spells, candidate, grid)
    span = heights if len(heights) else curve
    low, high = min(span.min() / 3, 0.1), min(3 * max(span.max(), curve[-1]), max(1.2 * span.max(), 8))

    def draw(axes: Axes) -> None:
        name = "Records (Kaplan-Meier)" if exact else "Records (Turnbull)"
        handles = [
            *axes.plot(ages[shown], heights, "o", color=BLACK, markersize=3.5, label=name, zorder=3),
            *axes.plot(grid, curve, color=BLUE, label=f"Fitted {candidate.law}"),
        ]
        if band:
            edges = np.clip(band, low / 10, high * 10)
            shade = axes.fill_between(
                grid, *edges, color=BLUE, alpha=0.17, linewidth=0, label=f"{LEVEL:.0%} band"
            )
            handles.append(shade)  # type: ignore[arg-type]
        axes.set(xlim=grid[[0, -1]], ylim=(low, high))
        label(axes.xaxis, age_label, log=True)
        label(axes.yaxis, "share failed", log=True)
        ticks = _FINE_SHARES if high < 1000 * low else _SHARES
        ticks = ticks[(_height(ticks) >= low) & (_height(ticks) <= high)]
        axes.set_yticks(_height(ticks), [f"{number(100 * share)}%" for share in ticks])
        axes.set_yticks([], minor=True)
        rule(axes.xaxis)
        rule(axes.yaxis)
        legend_below(axes, handles, columns=3)

    return Chart("Probability plot", draw, _SIZE)


def mean_failures_chart(spells: Spells, fits: Sequence[Fitted], age_label: str) -> Chart:
    """`fits` come best first."""
    entries, exits = spells.start[spells.earlier == 0], spells.end[spells.last]
    ages, mean = mean_failures(entries, exits, spells.end[spells.failed])
    grid = np.linspace(entries.min(), exits.max(), _CURVE_AGES)
    curves = [fitted_mean_failures(*fitted, grid, mean[-1]) for fitted in fits]
    shown = np.unique(np.linspace(0, len(ages) - 1, 5 * _MOST_POINTS).astype(int))

    def draw(axes: Axes) -> None:
        steps = [grid[0], *ages[shown], grid[-1]], [0, *mean[shown], mean[-1]]
        handles = axes.step(*steps, where="post", color=BLACK, linewidth=1.2, label="Records", zorder=3)
        for rank, (((law, repair, _), _), curve) in enumerate(zip(fits, curves, strict=True)):
            style = {"linestyle": "--", "linewidth": 1.2} if rank else {"linewidth": 2.2}
            name = f"{law}, repair {repair}" + " (best)" * (rank == 0 and len(fits) > 1)
            handles += axes.plot(grid, curve - curve[0], color=_REPAIR_COLOURS[repair], label=name, **style)  # type: ignore[arg-type]
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * mean[-1]))
        label(axes.xaxis, age_label)
        label(axes.yaxis, "failures per unit")
        rule(axes.yaxis)
        legend_below(axes, handles, columns=2)

    return Chart("Mean cumulative function", draw, _SIZE)
