"""The page of a fit: like the report of a run, one HTML file with its figures inside it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np

from ...fitting.candidates import REPAIRS
from ...fitting.comparison import Comparison
from ...fitting.estimation import CandidateFit
from ...fitting.intervals import LEVEL
from ...fitting.logs.options import RecordOptions
from ...fitting.status import STATUS_NAMES, FitStatus
from ...messages import counted, together
from ...runs.fitted_records import FITTED_RECORDS
from ..canvas import NothingToDraw, image
from ..markup import Markup, page_head, table, tag
from ..overview import Overview
from ..words import listed, number
from .charts import Fitted, mean_failures_chart, probability_chart
from .study import starting_study

MOST_GROUPS = 12
# Fits whose AIC is this near the best are as well supported.
_CLOSE = 2
_RANKS_SHOWN = 12
_STYLE = Markup("""
pre { margin: .5rem 0; padding: .75rem 1rem; max-width: 50rem; overflow-x: auto; background: #f6f8fa;
  font-size: .85rem; line-height: 1.4; }
td { white-space: nowrap; }
""")
_LIFETIMES = (
    "The share of units that have failed by each age, on scales that make a Weibull law a straight line. "
    "Points that stray from the band in a pattern suggest another law, or several causes of failure."
)
_HISTORIES = (
    "The failures that a unit in service has had by each age, on average, beside what a fitted law "
    "predicts. A curve that bends upward means that failures come faster with age."
)
_ENDED_BY_FAILURE = (
    "Many of these histories end at a failure. The units still watched are then not typical, so the records "
    "can stray from a curve that fits them."
)
_RANKING = (
    f"The lower the AIC, the better the fit for its number of parameters. The records cannot tell apart fits "
    f"within about {_CLOSE} of each other, though they may differ widely beyond the oldest age seen."
)


def build_fit_page(comparison: Comparison, notes: Sequence[str], options: RecordOptions) -> str:
    records, name = comparison.records, PurePath(comparison.records.name).name
    groups = _shown_groups(comparison)
    findings = [
        *(f"Warning: {warning}" for warning in records.warnings),
        *(sentence for group in groups for sentence in _finding(comparison, group)),
        *notes,
    ]
    sections = {
        f"group-{group}": (
            _title(comparison, group) or "The fit",
            [*_estimates(comparison, group), *_ranking(comparison, group)],
        )
        for group in groups
    }
    explanation = tag("p", _HISTORIES if records.histories else _LIFETIMES)
    if drawn := [group for group in groups if _usable(comparison, group)]:
        sections[f"group-{drawn[0]}"][1].insert(0, explanation)
    if study := list(_study(comparison, options)):
        sections["study"] = "A study to start from", study
    scope = f"{records.account} Laws are fitted to their {'histories' if records.histories else 'lifetimes'}"
    if records.names(0):
        scope += (
            f", in {counted(records.spells.groups, 'group')} by {together(records.keys(np.array(groups)))}"
        )
    if len(groups) < records.spells.groups:
        scope += f". The {MOST_GROUPS} with most failures are shown; sweep fit --format csv lists them all"
    scope += f". Brackets hold {LEVEL:.0%} intervals"
    head = page_head(f"{name}: fitted laws", _STYLE)
    main = [
        tag(
            "section",
            tag("h2", "Findings"),
            tag("ul", *(tag("li", each) for each in findings)),
            id="findings",
        )
    ]
    if len(groups) > 1:
        main.append(tag("nav", *(tag("a", title, href=f"#{key}") for key, (title, _) in sections.items())))
    main += [tag("section", tag("h2", title), *content, id=key) for key, (title, content) in sections.items()]
    body = tag("body", tag("header", tag("h1", name), tag("p", f"{scope}.")), tag("main", *main))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def run_fit(overview: Overview) -> Iterator[Markup]:
    """The fit that a run was made from, over its records."""
    fit, comparison = overview.study.fit, overview.fit
    if fit is None:
        return
    if comparison is None:
        raise NothingToDraw(
            f"the run's {FITTED_RECORDS} is missing or damaged; run the study again to restore it"
        )
    records = comparison.records
    groups = _shown_groups(comparison)
    text = f"From {counted(int(comparison.failures.sum()), 'failure')} in {fit.file}. "
    text += f"{records.account} " * bool(records.account)
    if len(groups) < records.spells.groups:
        text += (
            f"Of {counted(records.spells.groups, 'group')}, the {len(groups)} with most failures are shown. "
        )
    yield tag(
        "p", text + "The results assume that this law is the right one; sweep fit compares it with others."
    )
    yield tag("p", _HISTORIES if records.histories else _LIFETIMES)
    panels = (
        tag("div", *[tag("h3", _title(comparison, group))] * bool(records.names(0)), *content)
        for group in groups
        if (content := list(_estimates(comparison, group)))
    )
    yield tag("div", *panels, class_="charts")


def _shown_groups(comparison: Comparison) -> list[int]:
    """Those with most failures, in the order of the records."""
    return np.sort(np.argsort(-comparison.failures, kind="stable")[:MOST_GROUPS]).tolist()


def _title(comparison: Comparison, group: int) -> str:
    return ", ".join(
        f"{column} {name[0]}" for column, name in comparison.records.keys(np.array([group])).items()
    )


def _usable(comparison: Comparison, group: int) -> list[CandidateFit]:
    return [fit for fit in comparison.ranked(group) if fit.status[group] == FitStatus.OK]


def _fitted(fit: CandidateFit, group: int) -> Fitted:
    return fit.candidate, dict(zip(fit.parameters, fit.numbers[0, :, group].tolist(), strict=True))


def _name(comparison: Comparison, fit: CandidateFit) -> str:
    law, repair, _ = fit.candidate
    return f"{law} with repair {repair}" if comparison.records.histories else law


def _finding(comparison: Comparison, group: int) -> Iterator[str]:
    if usable := _usable(comparison, group):
        best, *others = usable
        values = [
            f"{name} {number(estimate)} "
            + ("(given)" if name in best.candidate.fixed else f"({number(low)} to {number(high)})")
            for name, (estimate, _, low, high) in zip(
                best.parameters, best.numbers[..., group].T, strict=True
            )
        ]
        opening = f"For {title}, the" if (title := _title(comparison, group)) else "The"
        sentence = f"{opening} {'best ' * bool(others)}fit is {_name(comparison, best)}: {listed(values)}."
        if close := sum(fit.aic[group] - best.aic[group] < _CLOSE + 1e-6 for fit in others):
            sentence += f" {counted(close, 'other')} {'is' if close == 1 else 'are'} about as good."
        yield sentence


def _estimates(comparison: Comparison, group: int) -> Iterator[Markup]:
    """One group's figure, and the estimates of its best fit."""
    if usable := _usable(comparison, group):
        yield from _figure(comparison, group, usable)
        rows = [
            (name, *("–" if math.isnan(value) else number(value, 4) for value in values))
            for name, values in zip(usable[0].parameters, usable[0].numbers[..., group].T, strict=True)
        ]
        header = (
            f"Parameter of {_name(comparison, usable[0])}",
            "Estimate",
            "Standard error",
            f"{LEVEL:.0%} low",
            f"{LEVEL:.0%} high",
        )
        yield table(header, rows, numeric=range(1, 5))


def _figure(comparison: Comparison, group: int, usable: list[CandidateFit]) -> Iterator[Markup]:
    records = comparison.records
    spells = records.spells.of_groups(np.array([group]))
    age = f"age in {records.time_unit}" if records.time_unit else "age"
    # A mode's own failures do not show how often the unit was renewed or harmed.
    if records.mode and records.histories and usable[0].candidate.repair != "minimal":
        if usable[0].candidate.repair != "none":
            return
        chart = probability_chart(spells, _fitted(usable[0], group), age)
    elif records.histories:
        usable = [fit for fit in usable if not records.mode or fit.candidate.repair == "minimal"]
        best_of = {fit.candidate.repair: fit for fit in reversed(usable)}
        fits = [_fitted(fit, group) for fit in usable if best_of[fit.candidate.repair] is fit]
        chart = mean_failures_chart(spells, fits, age)
    else:
        chart = probability_chart(spells, _fitted(usable[0], group), age)
    if records.histories and (spells.failed | (spells.end == spells.start))[spells.last].mean() > 0.25:
        yield tag("p", _ENDED_BY_FAILURE, class_="note")
    yield tag("div", image(chart), class_="charts")


def _ranking(comparison: Comparison, group: int) -> Iterator[Markup]:
    ranked, rows = comparison.ranked(group), []
    for fit in ranked[:_RANKS_SHOWN]:
        numbers = fit.log_likelihood[group], fit.aic[group], fit.aic[group] - ranked[0].aic[group]
        shown = ("–" if math.isnan(value) else f"{value:z,.2f}".replace("-", "−") for value in numbers)
        rows.append((*fit.candidate[:2], *shown, STATUS_NAMES[fit.status[group]]))
    yield tag("h3", "Ranking")
    if ranked[0].status[group] == FitStatus.OK:
        yield tag("p", _RANKING)
    yield table(
        ("Law", "Repair", "Log-likelihood", "AIC", "Above the best", "Status"), rows, numeric=(2, 3, 4)
    )
    if len(ranked) > len(rows):
        yield tag("p", f"The first {len(rows)} of {len(ranked)}; sweep fit prints them all.", class_="note")


def _study(comparison: Comparison, options: RecordOptions) -> Iterator[Markup]:
    """A study has one law: that which fits the most groups, and of those the least AIC in all."""
    # Competing modes cannot each have a repair's effect of their own.
    usable = [
        fit for fit in comparison.fits if not (comparison.records.mode and REPAIRS[fit.candidate.repair])
    ]
    best = min(usable, key=lambda fit: (np.isnan(fit.aic).sum(), np.nansum(fit.aic).round(5)), default=None)
    if best and not np.isnan(best.aic).all():
        text = (
            "Save this beside the records as study.toml, write in your costs, and give the command sweep run "
        )
        text += "study.toml. It prints the best replacement age with its interval."
        if comparison.records.names(0) and len(comparison.fits) > 1:
            text += (
                f" A study has one law, and {_name(comparison, best)} is the best over all groups together."
            )
        yield tag("p", text)
        yield tag("pre", starting_study(comparison.records, options, best.candidate))
