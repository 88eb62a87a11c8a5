"""The report: one HTML page with its figures inside it, which loads nothing from elsewhere."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..analysis.columns.factors import TABLE_ROW
from ..analysis.sensitivity.sensitivity import METHODS, Sensitivity
from ..messages import counted
from . import sortable
from .budget import budget
from .canvas import NothingToDraw, image
from .figures import FIGURES, within_floats
from .findings import findings
from .fit.page import run_fit
from .markup import Markup, page_head, table, tag
from .overview import Overview
from .provenance import provenance
from .recommendation import recommendation
from .words import availability, listed, percent

_STATUS_MEANINGS = {
    "ok": "Solved within tolerance",
    "never": "No finite age beats never replacing by age",
    "at_limit": "Best at a limit of the search; a better policy may lie beyond",
    "invalid": "Inputs missing, or outside the model's domain",
    "failed": "Tolerance not reached",
}
_PAIRS_SHOWN = 3


def build_page(overview: Overview) -> str:
    makers: dict[str, tuple[str, Callable[[Overview], Iterator[Markup]]]] = {
        "recommendation": ("Recommendation", recommendation),
        "forecast": ("Forecast", budget),
        "findings": ("Findings", _findings),
        "fit": ("The fit", run_fit),
        "status": ("Rows by status", _status),
        "distributions": (
            "Policy and cost" if overview.aim == "cost_rate" else "Policy and availability",
            _distributions,
        ),
        "indices": ("Sensitivity indices", _indices),
        "effects": ("Main effects", _effects),
        "map": ("Policy map", _map),
        "curves": ("Cost curves" if overview.aim == "cost_rate" else "Availability curves", _curves),
        "provenance": ("Provenance", provenance),
    }
    contents, omissions = {}, list[str]()
    for key, (title, make) in makers.items():
        try:
            contents[key] = list(make(overview))
        except NothingToDraw as nothing:
            omissions.append(f"{title.lower()} ({nothing})")
    if omissions:
        contents["provenance"].insert(0, tag("p", f"Left out: {'; '.join(omissions)}.", class_="note"))
    titles = {key: makers[key][0] for key, content in contents.items() if content}
    first, *others = (
        tag("section", tag("h2", title), *contents[key], id=key) for key, title in titles.items()
    )
    links = tag("nav", *(tag("a", title, href=f"#{key}") for key, title in list(titles.items())[1:]))
    name, script = overview.study.name, sortable.SCRIPT if 'id="assets"' in first else None
    head = page_head(f"{name}: replacement study", sortable.STYLE, script=script)
    header = tag("header", tag("h1", name), tag("p", _scope(overview)))
    body = tag(
        "body", header, tag("main", first, links, *others), *([tag("script", script)] if script else [])
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _findings(overview: Overview) -> Iterator[Markup]:
    if sentences := findings(overview):
        yield tag("ul", *(tag("li", sentence) for sentence in sentences))


def _scope(overview: Overview) -> str:
    problem = overview.study.problem
    varying = f", varying {listed(overview.varying)}" if overview.varying else ""
    return (
        f"A replacement study of {counted(overview.run.rows, 'scenario')}{varying}. "
        f"Model {problem.model} ({problem.kind}), policy {problem.policy}."
    )


def _figure(overview: Overview, name: str, caption: str, *outputs: list[str]) -> Iterator[Markup]:
    """The caption, and a block of charts for each list of `outputs` that has any."""
    blocks, reason = [], ""
    for group in outputs or [overview.outputs]:
        try:
            with within_floats(overview):
                images = list(map(image, FIGURES[name](overview, group)))
        except NothingToDraw as nothing:
            reason = str(nothing)
            continue
        blocks.append(tag("div", *images, class_="charts"))
    if not blocks:
        raise NothingToDraw(reason)
    if caption:
        yield tag("p", caption)
    yield from blocks


def _status(overview: Overview) -> Iterator[Markup]:
    run = overview.run
    rows = [
        (s, f"{n:,}", percent(n / run.rows), _STATUS_MEANINGS[s]) for s, n in run.status_counts().items() if n
    ]
    yield table(("Status", "Rows", "Share", "Meaning"), rows, numeric=(1, 2))
    if len(rows) > 1:
        yield from _figure(overview, "status", "")
    if run.census.invalid:
        yield table(
            ("Why invalid", "Rows"), [(why, f"{n:,}") for why, n in run.census.invalid.items()], numeric=(1,)
        )


def _distributions(overview: Overview) -> Iterator[Markup]:
    caption = "Distributions over all solved scenarios, each weighing the same."
    if overview.solved == 1:
        raise NothingToDraw("there is only one scenario")
    return _figure(overview, "distributions", caption)


def _indices(overview: Overview) -> Iterator[Markup]:
    caption = (
        "A first-order index is the share of an output's variance that one parameter explains by "
        "itself. A total index adds what the parameter does together with others."
    )
    if overview.entangled:
        caption += (
            f" The table's {overview.study.table_rows} rows are too few to tell apart "
            f"{listed(overview.entangled)}, so '{TABLE_ROW}' stands for them all."
        )
    if overview.solved and len(overview.sensitivity(overview.aim).indices) == 1:
        raise NothingToDraw("only one thing varies")
    yield from _figure(overview, "indices", caption)
    results = {output: overview.sensitivity(output) for output in overview.outputs}
    if tables := [_index_table(result) for result in results.values() if len(result.indices)]:
        yield tag("div", *tables, class_="charts")
    methods = dict.fromkeys(method for result in results.values() for method in result.indices["method"])
    notes = [f"Method {method}: {METHODS[method]}." for method in methods]
    if "T" in results and results["T"].output != "T":
        never = counted(overview.spread("T").infinite, "row")
        notes.append(f"T is infinite in {never}, so 1/T, which is 0 there, is analysed instead.")
    notes += [note for result in results.values() for note in result.notes]
    yield from (tag("p", note, class_="note") for note in dict.fromkeys(notes))


def _index_table(result: Sensitivity) -> Markup:
    def share(index: Any, order: str) -> str:
        value, low, high = (100 * index[f"{order}_{column}"] for column in ("order", "low", "high"))
        text = f"{value:z.1f}" + ("" if math.isnan(low) else f" ({low:z.1f} to {high:z.1f})")
        return "–" if math.isnan(value) else text.replace("-", "−")

    rows = [
        (index["parameter"], share(index, "first"), share(index, "total"), index["method"])
        for index in result.indices.to_dict("records")
    ]
    strongest = result.pairs[result.pairs["second_order"] >= 0.001][:_PAIRS_SHOWN].itertuples(index=False)
    pairs = [f"{one} with {other} ({percent(joint)})" for one, other, joint in strongest]
    return tag(
        "div",
        tag("h3", f"Indices of {result.output}, in %"),
        table(("Parameter", "First order", "Total", "Method"), rows, numeric=(1, 2)),
        *([tag("p", f"Strongest pairs: {listed(pairs)}.", class_="note")] if pairs else []),
    )


def _effects(overview: Overview) -> Iterator[Markup]:
    caption = (
        "The mean of each output as one parameter changes and the others vary as in the study, strongest "
        "first. Charts of one output share their vertical scale."
    )
    return _figure(overview, "effects", caption, *([output] for output in overview.outputs))


def _map(overview: Overview) -> Iterator[Markup]:
    subject = (
        "The optimal policy"
        if overview.optimised
        else f"The study gives the policy, so this is the {overview.name_of(overview.aim)}"
    )
    caption = f"{subject} over the two parameters that move it most."
    if len(overview.varying) > 2:
        caption += " A cell averages over the other parameters."
    return _figure(overview, "map", caption)


def _curves(overview: Overview) -> Iterator[Markup]:
    caption = (
        "How other policies would do in the typical scenarios below. Where a curve is flat around its "
        "optimum, the exact choice matters little."
    )
    yield from _figure(overview, "curves", caption)
    rows, pricing = overview.typical, overview.pricing
    if len(rows):
        columns = {"scenario": [str(scenario) for scenario in rows.index]} | overview.copied(rows)
        texts = len(columns)
        columns |= {
            overview.with_unit(name, name): [overview.show(name, value, 4) for value in rows[name]]
            for name in pricing.varying
        }
        for name in (*pricing.variables, overview.aim):
            shown = availability if name == "availability" else partial(overview.show, name, digits=4)
            columns[overview.with_unit(f"optimal {name}", name)] = list(map(shown, rows[name]))
        yield table(list(columns), zip(*columns.values(), strict=True), numeric=range(texts, len(columns)))
