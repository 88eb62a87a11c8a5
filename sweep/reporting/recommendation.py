"""What to do: one policy with what it is worth, or for a fleet one for each asset."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.robust.robust import INFORMATION, NoFinitePolicy
from ..fitting.cautions import cautions
from ..messages import counted
from .markup import Markup, tag
from .overview import MOST_SHOWN, Overview, Plan
from .sortable import Cell, sortable_table
from .words import availability, number, percent

_TIME_LEFT = ("time_left", "time_left_low", "time_left_high")
_DISCOUNTED = "Costs are discounted: each cost rate is the steady one that has the same present value."
_AT_MOST = {"cost_rate": "cost at most 1% more", "availability": "lose at most 1% more time"}


def recommendation(overview: Overview) -> Iterator[Markup]:
    for warning in overview.fit.records.warnings if overview.fit else ():
        yield tag("p", tag("strong", "Warning: "), warning)
    if not overview.solved:
        yield tag("p", "No row was solved, so there is nothing to recommend.")
        return
    try:
        plan = overview.plan
    except NoFinitePolicy:
        yield tag("p", "No one policy has a finite cost in every scenario.")
        return
    result, share = plan.chosen, plan.share
    if overview.asset_column:
        yield from _fleet(overview, plan)
    else:
        yield from _one_policy(overview, result.policies.iloc[0], result.scenarios)
    sampled = [f"These figures come from a random {percent(share)} of the scenarios."] * (share < 1)
    discounted = [_DISCOUNTED] * any(
        overview.pricing.values(overview.sample, name).any()
        for name in overview.model.given & {"interest_rate", "discount_rate"}
        if overview.pricing.in_periods or name in overview.model.economics
    )
    doubts = cautions(overview.fit) if overview.fit else []
    yield from (tag("p", note, class_="note") for note in (*doubts, *result.notes, *discounted, *sampled))


def _rule(overview: Overview, policy: pd.Series) -> str:
    model, values = overview.study.problem.model, overview.study.constants | policy.to_dict()
    if model == "periods":
        if values["T"] == math.inf:
            return "Replace only on failure."
        when = "all units every" if overview.study.problem.policy == "block" else "at age"
        periods = counted(int(values["N"]), "period")
        return f"Replace {when} {overview.quantity('T', values['T'])}, which is {periods}."
    age = values["T"] if "T" in overview.model.variables else math.inf
    count = next((int(values[name]) for name in overview.model.variables if name != "T"), None)
    if model == "standby":
        return f"Replace both units when the first fails after {counted(count or 0, 'repair')}."
    when = f"{'every' if model == 'virtual_age' else 'at age'} {overview.quantity('T', age)}"
    if count is None:
        return f"Replace {when}." if age < math.inf else "Do not replace at a set age."
    if age == math.inf:
        return f"Replace at failure number {count}, whatever the age."
    return f"Replace {when} or at failure number {count}, whichever comes first."


def _one_policy(overview: Overview, policy: pd.Series, scenarios: int) -> Iterator[Markup]:
    available, study = overview.aim == "availability", overview.study
    yield tag("p", _rule(overview, policy), class_="verdict")
    if scenarios > 1:
        drawn = study.size == study.draws
        among = (
            f"{scenarios:,} draws from the fit"
            if drawn
            else f"{scenarios:,} scenarios, each weighing the same"
        )
        yield tag(
            "p",
            f"This has the {'greatest mean availability' if available else 'least mean cost'} over {among}.",
        )
    if overview.pricing.has_time_left:
        planned, low, high = (_time_left(policy[name]) for name in _TIME_LEFT)
        title = overview.with_unit("Time left to the unit in service", "time_left")
        spread = f" Were the scenario known, it would be {low} to {high} in 90% of them." * (low != high)
        yield tag("p", f"{title}: {planned}.{spread}", class_="total")
    mean, facts = "Mean " if scenarios > 1 else "", []
    if "mean_availability" in policy:
        facts.append(
            (f"{mean}availability", availability(policy["mean_availability"]), "of the time working")
        )
    if not math.isnan(cost := policy["mean_cost_rate"]):
        unit = study.units.rate or "per unit of time"
        facts.insert(int(available), (f"{mean}cost", number(cost), unit + ", a profit" * bool(cost < 0)))
    if abs(saving := policy.get("saving", 0)) >= 0.0005 and not available:
        note = "against no planned replacement" + ", whose cost has no limit in some scenario" * bool(
            saving == 1
        )
        facts.append(("Saving", percent(saving) if saving > 0 else f"−{percent(-saving)}", note))
    if "T" in policy:
        close, fair = (_ages(overview, policy, share) for share in ("1pct", "5pct"))
        facts.append(("Good ages", close, f"{_AT_MOST[overview.aim]}. Within 5%: {fair}"))
    if scenarios > 1:
        worth, note = _worth(overview, policy[INFORMATION]), "is the most that knowing the scenario could "
        if available:
            facts.append(("Better knowledge", worth, note + "add to availability"))
        else:
            part = f", or {percent(policy[INFORMATION] / abs(cost))}," if cost else ""
            facts.append(("Better knowledge", worth, f"{unit}{part} {note}save"))
    tiles = (
        tag("div", tag("dt", name.capitalize()), tag("dd", tag("strong", value), note))
        for name, value, note in facts
    )
    yield tag("dl", *tiles, class_="facts")


def _ages(overview: Overview, policy: Any, share: str, unit: bool = True) -> str:
    low, high = policy[f"T_low_{share}"], policy[f"T_high_{share}"]
    shown = (lambda age: overview.quantity("T", age)) if unit else number
    if low == math.inf:
        return "none that is finite"
    if high == math.inf:
        return f"from {shown(low)}" if low else "any"
    return f"{number(low)} to {shown(high)}"


def _time_left(time: float) -> str:
    return "no limit" if time == math.inf else "not known" if math.isnan(time) else number(time)


def _worth(overview: Overview, value: float) -> str:
    return f"{number(100 * value, 2)} points" if overview.aim == "availability" else number(value)


def _fleet(overview: Overview, plan: Plan) -> Iterator[Markup]:
    by, variables = (
        overview.asset_column,
        ["T"] if overview.pricing.in_periods else list(overview.pricing.variables),
    )
    in_service, every = overview.pricing.has_time_left, plan.chosen.policies
    assets, uncertain = plan.assets, bool(plan.population.sizes.max() > 1)
    policies = every.sort_values([*_TIME_LEFT] * in_service + variables, kind="stable")[:MOST_SHOWN]
    available, solved = overview.aim == "availability", every[variables[0]].notna()
    aim = "greatest availability" if available else "least cost"
    text = f"Each {by} has the policy of {aim}" + ", on average over its own scenarios" * uncertain
    text += (
        f". Those {'with the least time left' if in_service else 'due earliest in their life'} come first."
    )
    if assets > len(policies):
        text += (
            f" These are the {len(policies):,} of {assets:,} whose scenarios call for the earliest "
            "replacement; sweep robust with --by and --out lists them all."
        )
    yield tag("p", text)
    if assets == len(every) == overview.study.table_rows and solved.all():
        yield tag("p", _totals(overview, every, uncertain), class_="total")

    heading = overview.with_unit

    def cells(column: str, shown: Any = number) -> list[Cell]:
        values = policies[column].to_numpy(float, na_value=np.nan).tolist()
        return [Cell("–" if math.isnan(value) else shown(value), value) for value in values]

    # Only a column that tells the table's rows apart has one site or type to go with each of its values.
    names = overview.naming if assets == overview.study.table_rows else overview.naming[:1]
    labels = overview.run.take(plan.population.firsts, names).take(policies.index.to_numpy()).to_pydict()
    columns = [(name, [Cell("" if cell is None else str(cell)) for cell in labels[name]]) for name in names]
    if in_service:
        planned, low, high = (cells(name, _time_left) for name in _TIME_LEFT)
        columns.append((heading("Time left", "time_left"), planned))
        if uncertain:
            spans = [
                a if a.text == b.text else Cell(f"{a.text} to {b.text}", a.value)
                for a, b in zip(low, high, strict=True)
            ]
            columns.append((heading("If the scenario were known", "time_left"), spans))
    if "T" in variables:
        columns.append(
            (heading("Replace at age", "T"), cells("T", lambda v: "never" if v == math.inf else number(v)))
        )
    if (count := overview.pricing.count_name) and count in variables:
        title = "Or at failure" if "T" in variables else overview.name_of(count).capitalize()[:-1] + count
        columns.append((title, cells(count, "{:.0f}".format)))
    for share in ("1pct", "5pct") if "T" in variables else ():
        ranges = [
            Cell("–" if math.isnan(row["T"]) else _ages(overview, row, share, False), row[f"T_low_{share}"])
            for row in policies.to_dict("records")
        ]
        columns.append((heading(f"Ages within {share[0]}%", "T"), ranges))
    if "mean_availability" in policies:
        columns.append(("Availability", cells("mean_availability", availability)))
    if policies["mean_cost_rate"].notna().any():
        columns.append((heading("Cost rate", "cost_rate"), cells("mean_cost_rate")))
    if "saving" in policies and not available:
        columns.append(("Saving", cells("saving", lambda value: f"{value:z.0%}".replace("-", "−"))))
    if uncertain:
        title = "Better knowledge" if available else heading("Better knowledge", "cost_rate")
        columns.append((title, cells(INFORMATION, lambda value: _worth(overview, value))))
    # On a phone the answer is then beside the name.
    columns = [columns[0], *columns[len(names) :], *columns[1 : len(names)]]
    titles, lines = zip(*columns, strict=True)
    yield sortable_table(list(titles), [list(row) for row in zip(*lines, strict=True)])
    meanings = [f"Ages within 1% {_AT_MOST[overview.aim]} than the best."] * ("T" in variables)
    meanings += ["Time left is when to replace the unit in service; 0 means now."] * in_service
    meanings += ["The range beside it holds the best times of 90% of the scenarios."] * (
        in_service and uncertain
    )
    meanings += ["Saving is against no planned replacement."] * ("saving" in policies and not available)
    meanings += ["Better knowledge is the most that knowing the scenario could gain."] * uncertain
    if meanings:
        yield tag("p", " ".join(meanings), class_="note")


def _totals(overview: Overview, policies: pd.DataFrame, uncertain: bool) -> str:
    if overview.aim == "availability":
        mean = availability(policies["mean_availability"].mean())
        return f"The mean availability of all {len(policies):,} is {mean}."
    costs = policies["mean_cost_rate"]
    total, worth = (
        overview.quantity("cost_rate", each.sum(), "per unit of time")
        for each in (costs, policies[INFORMATION])
    )
    text = f"Together the {len(policies):,} cost {total}"
    if (
        "saving" in policies
        and 0 < costs.sum() < (unplanned := (costs / (1 - policies["saving"])).sum()) < math.inf
    ):
        text += f", {percent(1 - costs.sum() / unplanned)} less than with no planned replacement"
    return f"{text}." + f" Better knowledge could save at most {worth}." * uncertain
