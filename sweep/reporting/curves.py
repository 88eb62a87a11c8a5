"""The cost rate or the availability against the policy, for a few typical scenarios with their optima."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ..analysis.robust.repricing import Policy
from ..models.mixed import LAW, law_of
from ..numeric import Floats
from .canvas import (
    COLOUR_MAP,
    INK,
    PALETTE,
    Axes,
    Chart,
    NothingToDraw,
    add_colour_bar,
    label,
    legend_below,
    literal,
    rule,
)
from .overview import Overview
from .words import number

_MOST_SURFACES, _MOST_LIVES = 4, 6
# With these at 0, and a failure that costs only a new unit, what is left is the cost of capital.
_RUNNING = ("running_cost", "running_cost_step", "running_cost_factor", "cost_repair")
_DASHES = ("-", "--", "-.", ":")
_NAMED_PARAMETERS = 3


class _CostCurves:
    def __init__(self, overview: Overview) -> None:
        self.overview, self.pricing = overview, overview.pricing
        self.aim = overview.aim
        self.names = dict(zip(overview.typical.index, self._describe(overview.typical), strict=True))

    def _describe(self, rows: pd.DataFrame) -> list[str]:
        """Each scenario's label in its table, if it has one, and the parameters that matter most."""
        ranked = self.overview.strongest(self.aim)
        shown = [name for name in ranked if name in self.pricing.varying][:_NAMED_PARAMETERS]
        texts = [self._values(row, shown) for _, row in rows.iterrows()]
        for ids in list(self.overview.copied(rows).values())[:1]:
            texts = [f"{own[:18]}: {text}".strip(": ") for own, text in zip(ids, texts, strict=True)]
        return [text or self.overview.name_of(self.aim) for text in texts]

    def _values(self, row: pd.Series, names: list[str]) -> str:
        """A shape says little without its law, so that comes first."""
        values = [
            f"{name} {number(row[name])}" for name in names if name != LAW and not math.isnan(row[name])
        ]
        return ", ".join([law_of(row[LAW]), *values] if LAW in row else values)

    def _axis(self, column: str) -> str:
        return self.overview.with_unit(self.overview.name_of(column), column)

    def optimum(self, row: pd.Series) -> Policy:
        count = self.pricing.count_name
        return Policy(
            int(row[count]) if count else 1, row["T"] if "T" in self.pricing.variables else math.inf
        )

    def points(self, variable: str, rows: pd.DataFrame, ages: int) -> tuple[Floats, bool]:
        """Values of `variable` across the optima of `rows`, or the study's; and if on a log scale."""
        best = rows[variable].to_numpy()
        given = np.empty(0)
        if variable in self.overview.varying:
            given = self.overview.sample[variable].to_numpy()
            given = given[np.isfinite(given)]
        if variable != "T":
            if len(given):
                return np.arange(min(*given, *best), max(*given, *best) + 1), False
            return np.arange(1.0, min(2 * best.max() + 4, self.pricing.problem.search.max_count) + 1), False
        if len(given) and given.min() < given.max():
            spanned = np.concatenate([given, best[np.isfinite(best)]])
            low, high, log = spanned.min(), spanned.max(), self.overview.log_scale("T")
        else:
            # A scenario that is never replaced by age shows its cost levelling out over its mean cycle.
            scales = np.where(np.isfinite(best), best, rows["cycle_length"])
            scales = scales[np.isfinite(scales) & (scales > 0)]
            if not len(scales):
                scales = np.array([1.0, 1000.0])
            low, high = scales.min() / 5, scales.max() * 3
            log = high > 60 * low
        return (np.geomspace if log else np.linspace)(low, high, ages), bool(log)

    def draw_lines(self, variable: str, rows: pd.DataFrame, axes: Axes) -> None:
        """With two variables, the other one stays at each scenario's optimum."""
        points, log = self.points(variable, rows, 120)
        handles, drawn = [], []
        for place, (scenario, row) in enumerate(rows.iterrows()):
            optimum, best, colour = self.optimum(row), row[variable], PALETTE[place]
            x = np.union1d(points, [best] if math.isfinite(best) else [])
            policies = [
                optimum._replace(age=v) if variable == "T" else optimum._replace(failures=v) for v in x
            ]
            costs = self.pricing.costs(rows.iloc[[place]], policies)
            drawn.append(costs[np.isfinite(costs)])
            text = literal(self.names[scenario], 56)
            marker = "." if variable != "T" and len(x) <= 30 else ""
            y = self.pricing.as_cost(costs)
            handles += axes.plot(x, y, color=colour, ls=_DASHES[place % 4], marker=marker, label=text)
            shape = "o" if math.isfinite(best) else ">"
            axes.plot(
                min(best, x[-1]),
                row[self.aim],
                shape,
                color=colour,
                mec="white",
                ms=8,
                clip_on=False,
                zorder=5,
            )
        for shape, text, present in ("o", "optimum", np.isfinite), (">", "optimum at T = ∞", np.isinf):
            if present(rows[variable]).any():
                handles.append(Line2D([], [], ls="", marker=shape, color=INK, label=text))
        label(axes.xaxis, self._axis(variable), log, variable != "T")
        limits, log = _frame(self.pricing.as_cost(rows[self.aim].to_numpy()), drawn)
        if limits:
            axes.set_ylim(*sorted(self.pricing.as_cost(np.array(limits))))
        label(axes.yaxis, self._axis(self.aim), log and self.aim == "cost_rate")
        rule(axes.yaxis)
        legend_below(axes, handles)

    def draw_life(self, rows: pd.DataFrame, axes: Axes) -> None:
        """For the one scenario in `rows`: capital cost, running and failure costs, and their sum."""
        pricing, row = self.pricing, rows.iloc[0]
        period, most = pricing.values(rows, "period")[0], pricing.problem.search.max_count
        best = row["N"] if 0 < row["N"] < math.inf else math.inf
        counts = np.arange(
            1.0, min(2 * (best if best < math.inf else row["cycle_length"] / period) + 4, most) + 0.5
        )
        places, ages = np.zeros(len(counts), np.intp), counts * period
        total = pricing.paired(rows, places, counts, ages).costs
        free = {name: 0.0 for name in _RUNNING if any(p.name == name for p in pricing.model.inputs)}
        if "cost_failure" in pricing.model.given:
            free["cost_failure"] = pricing.values(rows, "cost_planned")[0] * (pricing.problem.policy == "age")
        capital = pricing.paired(rows, places, counts, ages, free).costs
        handles = axes.plot([], [], " ", label=literal(self.names[rows.index[0]], 56)) * bool(pricing.varying)
        lines = {"total": total, "capital, less resale": capital, "running and failures": total - capital}
        for place, (name, costs) in enumerate(lines.items()):
            marker = "." * (len(ages) <= 30)
            handles += axes.plot(
                ages, costs, label=name, color=PALETTE[place], ls=_DASHES[place], marker=marker
            )
        spot, shape = (min(best * period, ages[-1]), row["cost_rate"]), "o" if best < math.inf else ">"
        text = f"optimum: T = {number(best * period)}"
        handles += axes.plot(*spot, shape, color=INK, mec="white", ms=8, clip_on=False, zorder=5, label=text)
        low, high = axes.get_ylim()
        top = min(high, 3 * row["cost_rate"]) if row["cost_rate"] > 0 else high
        axes.set_ylim(0 if min(costs.min() for costs in lines.values()) > -1e-9 * abs(top) else low, top)
        label(axes.xaxis, self._axis("T"), whole=bool(period % 1 == 0))
        label(axes.yaxis, self._axis("cost_rate"))
        rule(axes.yaxis)
        legend_below(axes, handles)

    def draw_surface(self, rows: pd.DataFrame, axes: Axes) -> None:
        """The cost rate over T and k for the one scenario in `rows`."""
        ages, log = self.points("T", rows, 40)
        counts, _ = self.points("k", rows, 0)
        costs = self.pricing.costs(rows, [Policy(k, age) for k in counts for age in ages])
        optimum, least = self.optimum(rows.iloc[0]), self.pricing.as_cost(rows[self.aim].to_numpy())[0]
        costs = np.ma.masked_invalid(costs.reshape(len(counts), len(ages)))
        top = max(float(np.quantile(costs.compressed(), 0.75)), least * 1.01) if costs.count() else least + 1
        low, high = np.sort(self.pricing.as_cost(np.array([least, top])))
        # The best is the brightest, whether it is the least or the greatest.
        scale = COLOUR_MAP + "_r" * (self.aim == "cost_rate")
        colours = axes.pcolormesh(
            ages, counts, self.pricing.as_cost(costs), cmap=scale, vmin=low, vmax=high, rasterized=True
        )
        axes.set_xlim(ages[0], ages[-1])
        finite = math.isfinite(optimum.age)
        text = f"optimum: T = {number(optimum.age)}, k = {optimum.failures}"
        spot = min(optimum.age, ages[-1]), optimum.failures
        handles = axes.plot(
            *spot, "o" if finite else ">", color=INK, mec="white", ms=8, clip_on=False, label=text
        )
        label(axes.xaxis, self._axis("T"), log)
        label(axes.yaxis, self.overview.name_of("k"), whole=True)
        add_colour_bar(axes, colours, self._axis(self.aim))
        legend_below(axes, [*axes.plot([], [], " ", label=literal(self.names[rows.index[0]], 56)), *handles])


def _frame(optima: Floats, curves: list[Floats]) -> tuple[tuple[float, float] | None, bool]:
    """The costs to show, and if on a log scale. Curves soar at both ends, and would flatten the optima."""
    low, high = optima.min(), optima.max()
    reach = max([high, *(costs.max() for costs in curves if len(costs))])
    typical = max([high, *(np.median(costs) for costs in curves if len(costs))])
    if high > 8 * low > 0:
        return (low / 1.3, min(reach * 1.2, 4 * high)), True
    if not reach > low:
        return None, False
    top = min(reach, 2 * high if low > 0 else low + 2 * (typical - low) or reach)
    top = top if top > low else reach
    return (low - 0.08 * (top - low), top + 0.04 * (top - low)), False


def curve_charts(overview: Overview, outputs: list[str]) -> list[Chart]:
    rows, variables = overview.typical, overview.pricing.variables
    if not len(rows):
        raise NothingToDraw("no row was solved")
    curves, subject = _CostCurves(overview), overview.name_of(overview.aim).capitalize()
    if overview.pricing.in_periods:
        shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_LIVES).round().astype(int))
        return [
            Chart("The economic life", partial(curves.draw_life, rows.iloc[[n]]), (4.6, 4.2)) for n in shown
        ]
    surfaces = []
    if len(variables) == 2:
        places = range(len(rows)) if len(rows) <= _MOST_SURFACES else [len(rows) // 2]
        surfaces = [
            Chart(f"{subject} against T and k", partial(curves.draw_surface, rows.iloc[[place]]), (4.6, 4.2))
            for place in places
        ]
        if curves.pricing.freed == variables and len(surfaces) == len(rows):
            return surfaces
    groups = [rows[start : start + len(PALETTE)] for start in range(0, len(rows), len(PALETTE))]
    size = 4.6, 3.3 + 0.17 * (len(groups[0]) + 1)
    charts = []
    for variable in variables:
        title = f"{subject} against {variable}" + "".join(
            f", at the best {v}" for v in variables if v != variable
        )
        charts += [Chart(title, partial(curves.draw_lines, variable, group), size) for group in groups]
    return charts + surfaces
