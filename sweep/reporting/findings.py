"""What a run found, in a few plain sentences."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..analysis.columns.factors import TABLE_ROW
from ..messages import counted
from ..study.fitted import DRAW
from .overview import Overview
from .words import listed, percent

# A total index below this is negligible, and a pair's share above the next is worth a mention.
_NEGLIGIBLE, _NOTABLE_PAIR = 0.01, 0.05
# Indices closer than this ratio do not settle which parameter comes first.
_CLOSE = 0.9


def findings(overview: Overview) -> list[str]:
    if not overview.solved:
        return list(_cautions(overview))
    # What is typical of different assets together is true of none.
    typical = (
        []
        if overview.asset_column
        else [*(_policy(overview, v) for v in overview.optimised), _cost(overview)]
    )
    drivers = filter(None, (_drivers(overview, output) for output in reversed(overview.outputs)))
    return [*typical, *drivers, *_negligible(overview), *_cautions(overview)]


def _range(overview: Overview, output: str, among: str = "scenarios") -> str:
    spread, shown = overview.spread(output), partial(overview.quantity, output)
    least, low, median, high, most = map(
        shown, np.insert(spread.finite.extremes(), 1, [spread.low, spread.median, spread.high])
    )
    unit = overview.study.units.of(output)
    bare = f" {unit}" if unit else ""
    if least == most:
        return median
    if len(spread.finite) < 20 or low == high:
        return f"typically {median}, and ranges from {least.removesuffix(bare)} to {most}"
    return f"typically {median}, and lies between {low.removesuffix(bare)} and {high} in 90% of {among}"


def _policy(overview: Overview, variable: str) -> str:
    spread = overview.spread(variable)
    if variable != "T":
        return f"The best {overview.name_of(variable)} is {_range(overview, variable)}."
    if not spread.infinite:
        return f"The best replacement age T is {_range(overview, 'T')}."
    if not len(spread.finite):
        return "Replacement at a set age never pays here: no finite T beats T = ∞."
    return (
        f"In {percent(spread.infinite / overview.solved)} of scenarios replacement at a set age never pays. "
        f"In the others the best age T is {_range(overview, 'T', 'them')}."
    )


def _cost(overview: Overview) -> str:
    spread = overview.spread(overview.aim)
    given = listed([name for name in overview.model.variables if name in overview.study.given])
    policy = f"With {given} as the study gives" if given else "At the best policy"
    if overview.solved > 1 and not given:
        policy = "At each scenario's own best policy"
    if overview.aim == "availability":
        return f"{policy}, the availability is {_range(overview, overview.aim)}."
    if not len(spread.finite):
        return f"{policy}, the cost per unit of time is infinite."
    cost = "cost" if overview.study.units.rate else "cost per unit of time"
    sentence = f"{policy}, the {cost} is {_range(overview, 'cost_rate')}."
    if spread.infinite:
        sentence += f" These figures leave out {counted(spread.infinite, 'row')} where it is infinite."
    if spread.finite.extremes()[0] < 0:
        sentence += " A negative cost is a profit."
    if overview.optimised and "saving" in overview.model.outputs:
        saving = overview.spread("saving").median
        if 0.001 < saving < 1:
            usually = "typically " * (overview.solved > 1)
            sentence += f" That is {usually}{percent(saving)} less than with no planned replacement."
    return sentence


def _drivers(overview: Overview, output: str) -> str:
    result = overview.sensitivity(output)
    subject = {"cost_rate": "The cost", "availability": "The availability"}.get(output, f"The best {output}")
    if not len(result.indices):
        return ""
    names = {DRAW: "the records' uncertainty", TABLE_ROW: f"the {overview.asset_column or TABLE_ROW}"}
    first, *others = result.indices.replace({"parameter": names}).to_dict("records")
    if not others and first["parameter"] in names.values():
        return ""
    if not others:
        return f"{subject} varies with {first['parameter']}, the only parameter that this study varies."

    def share(index: dict) -> str:
        return ("about " if index["method"] == "estimate" else "") + percent(min(index["first_order"], 1))

    second, variance = (
        others[0],
        "its variance" if result.output == output else f"the variance of {result.output}",
    )
    if max(result.indices["first_order"]) < _NOTABLE_PAIR:
        return f"{subject} depends on combinations of parameters: none alone explains much of {variance}."
    if second["first_order"] > _CLOSE * first["first_order"]:
        sentence = (
            f"{subject} depends most on {first['parameter']} and {second['parameter']}, which by themselves "
            f"explain {share(first)} and {share(second)} of {variance}."
        )
    else:
        sentence = f"{subject} depends most on {first['parameter']}, "
        sentence += f"which by itself explains {share(first)} of {variance}."
        if second["first_order"] >= _NEGLIGIBLE:
            sentence += f" Next is {second['parameter']}, with {share(second)}."
    for one, other, joint in result.pairs[:1].itertuples(index=False):
        if joint > _NOTABLE_PAIR:
            sentence += f" The interplay of {one} and {other} adds {percent(joint)}."
    return sentence


def _negligible(overview: Overview) -> Iterator[str]:
    """Only a total index can show that a parameter does not matter."""
    tables = [table for output in overview.outputs if len(table := overview.sensitivity(output).indices)]
    small = [set(t["parameter"][t[["total_order", "total_high"]].max(axis=1) < _NEGLIGIBLE]) for t in tables]
    names = [name for name in overview.varying if small and all(name in group for group in small)]
    if names:
        verb = "matters" if len(names) == 1 else "matter"
        yield (
            f"Over the ranges studied, {listed(names)} hardly {verb}: under 1% of the variance, "
            "interactions included."
        )


def _cautions(overview: Overview) -> Iterator[str]:
    counts, rows = overview.run.status_counts(), overview.run.rows
    if counts["at_limit"]:
        yield (
            f"In {percent(counts['at_limit'] / overview.solved)} of scenarios the best policy lies at a "
            "limit of the search, so a better one may lie beyond it."
        )
    if (
        overview.solved
        and not overview.entangled
        and len(set(overview.study.table_parameters) & set(overview.varying)) > 1
    ):
        yield (
            f"The shares of the table's columns are estimates from its {overview.study.table_rows:,} rows, "
            "and overlap where columns are correlated."
        )
    unsolved = [f"{counts[status]:,} {status}" for status in ("invalid", "failed") if counts[status]]
    if unsolved:
        effect = "are left out of these findings" if overview.solved else "leave nothing to report"
        yield f"Rows without a result {effect}: {listed(unsolved)}, of {rows:,}."
    if overview.study.problem.formula == "published":
        yield "This run uses the formula as published, which can differ from the exact cost of the process."
