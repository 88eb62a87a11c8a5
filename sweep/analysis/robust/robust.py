"""One policy for many scenarios: the cheapest on average, and the one that is never far from the best."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...choices import Device
from ...errors import InputError, SweepError, suggest
from ...messages import counted
from ...models.gpp import in_service
from ...runs import Run, open_run
from ...runs.naming import naming_columns
from ..columns.disk_column import DiskColumn
from . import good_ages
from .candidates import Candidates
from .cohorts import Cohort, Population
from .evaluation import REGRET_SHARES, PolicyEvaluator
from .least_mean import least_mean_cost
from .least_regret import least_worst_regret
from .policy_space import PolicySpace
from .repricing import GROUP, LEAST, RunPricer
from .time_left import planned_time_left

OBJECTIVES = ("mean_cost", "worst_regret")
INFORMATION = "value_of_information"
TIME_LEFT = {"time_left_median": 0.5, "time_left_low": 0.05, "time_left_high": 0.95}
# Scenarios whose cycles differ by more than this factor are hardly one kind of asset.
_UNLIKE = 30
_GROUPS_NAMED = 5
_HOPELESS = "no policy within the study's [search] has a finite cost in every scenario"


class NoFinitePolicy(SweepError):
    """Every policy has an infinite cost in some scenario."""


@dataclass(frozen=True)
class Robust:
    """`policies` has one row for the objective `mean_cost` and one for `worst_regret`, for each group.

    Its regrets are fractions: (cost rate − the scenario's optimal cost rate) / |optimal cost rate|.
    `scenarios` counts those that were weighed, and `notes` say what to know when reading the policies.
    """

    policies: pd.DataFrame
    scenarios: int
    notes: tuple[str, ...]


def robust(run: str | os.PathLike[str], *, by: str | None = None, device: Device = "auto") -> Robust:
    """Choose one policy for all of a run's scenarios, or one for each asset or type.

    Parameters
    ----------
    run
        The folder or URL of a finished run.
    by
        A column that was copied from the table, or a parameter. Each of its values gets its own policies.
    device
        Where to evaluate the candidates. `auto` is as for `sweep.run`.

    Returns
    -------
    Robust
        The T, k or N with the least mean cost rate, and that with the least worst regret. Of several with
        the same worst regret, it is the cheapest on average. The first also has `value_of_information`, its
        mean cost rate less that of the scenarios' own optima, and the ages at which that mean is within 1%
        and 5% of its least, from `T_low_1pct` to `T_high_1pct` and from `T_low_5pct` to `T_high_5pct`.
        Under `periods` they are whole periods, and `T` stands beside `N`. `max_p_failure` limits the mean
        chance of a major failure over the scenarios.
        If the study's objective is availability, the share of time lost takes the place of the cost rate.
        With `current_age` the first has `time_left`: the one time at which to replace the unit in service,
        with the least mean cost. `time_left_median`, `time_left_low` and `time_left_high` measure the doubt:
        they are the median and the 90% range of the scenarios' own `time_left`.

    Raises
    ------
    InputError
        If `run` is no finished run, has no solved row, or has no such column.
    SweepError
        If no policy has a finite cost in every scenario. With `by`, such a group has nulls and a note.

    Examples
    --------
    With the run from the example of `sweep.run`:

    >>> sweep.robust("results/seal").policies[["objective", "T"]].round()
          objective      T
    0     mean_cost  471.0
    1  worst_regret  497.0
    """
    return choose(open_run(run), by, device)


def choose(run: Run, by: str | None, device: str) -> Robust:
    pricing = RunPricer(run, device)
    if by is not None:
        _check_column(pricing, by)
    return decide(pricing, Population(pricing, by), OBJECTIVES)


def decide(pricing: RunPricer, population: Population, objectives: tuple[str, ...]) -> Robust:
    run, by = pricing.run, population.by
    if not population.sizes.any():
        message = "no row was solved, so there is no policy to choose; 'sweep status' gives the reasons"
        raise InputError(message, source=str(run.path))
    tables, facts = [], []
    with np.errstate(all="ignore"):
        for groups, cohort in population.cohorts():
            table, found = _search(pricing, cohort, objectives)
            tables.append(table.set_axis(groups[table.index]))
            facts.append(found.set_axis(groups))
    every, known = range(len(population.sizes)), pd.concat(facts)
    if by is None and known["hopeless"].any():
        raise NoFinitePolicy(f"{run.path}: {_HOPELESS}")
    keys = pd.MultiIndex.from_product([every, objectives], names=[None, "objective"])
    policies = pd.concat(tables).set_index("objective", append=True).reindex(keys).reset_index("objective")
    if pricing.count_name:
        policies = policies.astype({pricing.count_name: "Int64" if by or pricing.in_periods else "int64"})
    if by:
        labels = population.labels.take(policies.index.to_numpy()).to_pandas(integer_object_nulls=True)
        policies.insert(0, by, labels.set_axis(policies.index))
    notes = tuple(_notes(pricing, population, by, known))
    return Robust(policies.reset_index(drop=True), int(population.sizes.sum()), notes)


def _check_column(pricing: RunPricer, by: str) -> None:
    study = pricing.run.study
    names = [*study.copied_schema.names, *(name for name in study.given if name not in pricing.variables)]
    if by not in names:
        fault = (
            "is a result, and cannot name a group" if by in pricing.run.schema.names else "is not a column"
        )
        raise InputError(f"{by!r} {fault}; {suggest(by, names)}", "by", str(pricing.run.path))
    if by in (
        "objective",
        "mean_cost_rate",
        "mean_availability",
        INFORMATION,
        *REGRET_SHARES,
        *good_ages.COLUMNS,
        *TIME_LEFT,
    ):
        raise InputError(f"{by!r} is also a column of the policies; rename it in the table", "by")


def _search(
    pricing: RunPricer, cohort: Cohort, objectives: tuple[str, ...]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The policies, and the facts that the notes tell. Both are indexed by the cohort's groups."""
    evaluator, space = PolicyEvaluator(pricing, cohort), PolicySpace(pricing, cohort)
    cheapest, figures = least_mean_cost(evaluator, space)
    hopeless = ~np.isfinite(figures["mean"].to_numpy())
    figures.loc[hopeless] = np.nan
    more = {INFORMATION: figures["excess"].clip(lower=0).to_numpy()}
    if space.has_age:
        more |= good_ages.good_ages(evaluator, space, cheapest, figures["mean"].to_numpy())
    elif pricing.in_periods:
        more |= good_ages.good_counts(evaluator, space, cheapest, figures["mean"].to_numpy())
    left: dict[str, Any] = {}
    if pricing.has_time_left:
        times, known = DiskColumn(), np.zeros(len(cohort.sizes), np.intp)
        for rows in (block.dropna(subset=in_service.OUTPUT) for block in cohort.blocks()):
            times.append(rows[in_service.OUTPUT])
            known += np.bincount(rows[GROUP], minlength=len(known))
        left = dict(zip(TIME_LEFT, times.quantiles(list(TIME_LEFT.values()), known), strict=True))
        planned = planned_time_left(evaluator, cheapest[~hopeless])
    chosen = [(cheapest, figures)]
    if "worst_regret" in objectives:
        chosen.append(least_worst_regret(evaluator, space, cheapest, figures))
    tables = []
    for objective, (policies, its) in zip(objectives, chosen, strict=True):
        columns = {"objective": objective, **evaluator.named(policies), "mean_cost_rate": its["cost_rate"]}
        columns |= {name: its[name] for name in REGRET_SHARES}
        columns |= more if objective == "mean_cost" else dict.fromkeys(more, np.nan)
        if "unplanned" in its:
            saving = 1 - its["cost_rate"] / its["unplanned"]
            columns["saving"] = saving.where(saving > -np.inf).mask(its["cost_rate"] == 0, 0)
        if "availability" in pricing.run.study.results:
            columns["mean_availability"] = its["availability"]
        if left:
            left[in_service.OUTPUT] = planned if objective == "mean_cost" else np.nan
        tables.append(pd.DataFrame(columns | left)[~hopeless])
    return pd.concat(tables), _facts(evaluator, space, [policies for policies, _ in chosen]).assign(
        hopeless=hopeless
    )


def _facts(evaluator: PolicyEvaluator, space: PolicySpace, chosen: list[Candidates]) -> pd.DataFrame:
    cohort, count = evaluator.cohort, evaluator.pricing.count_name
    rows, failed = cohort.extremes, np.concatenate(evaluator.failed)
    lengths = rows["cycle_length"].where((rows["cycle_length"] > 0) & (rows["cycle_length"] < math.inf))
    lengths, optima = lengths.groupby(rows[GROUP]), rows[LEAST].groupby(rows[GROUP])
    facts = {"shortest": lengths.min(), "longest": lengths.max(), "costless": cohort.costless}
    facts["both_signs"] = (optima.min() < 0) & (optima.max() > 0)
    beside = np.zeros(len(failed), bool)
    for own in (policies[failed["group"]] for policies in chosen):
        close = (own["age"] / 2 <= failed["age"]) & (failed["age"] <= own["age"] * 2)
        beside |= close & (np.abs(own["count"] - failed["count"]) <= 1)
    facts["passed_over"] = np.isin(cohort.groups, failed["group"][beside])
    counts, ages = (np.array([policies[key] for policies in chosen]) for key in ("count", "age"))
    if count:
        facts[f"{count}_max"] = (counts == space.counts[-1]).any(0)
    for key, bound in zip(("T_min", "T_max"), space.bounds, strict=True):
        facts[key] = ((ages == bound) & (bound < math.inf)).any(0)
    facts["at_risk_limit"] = (
        ((counts if count else ages) == evaluator.ceiling) & (evaluator.ceiling < math.inf)
    ).any(0)
    return pd.DataFrame(facts)


def _notes(pricing: RunPricer, population: Population, by: str | None, facts: pd.DataFrame) -> Iterator[str]:
    def about(chosen: pd.Series, sentence: str) -> Iterator[str]:
        groups = np.sort(chosen.index[chosen])
        if len(groups) and by:
            labels = population.labels.take(groups[:_GROUPS_NAMED]).to_pylist()
            others = f" and {counted(len(groups) - len(labels), 'other')}" * (len(groups) > len(labels))
            yield f"For {by} {', '.join(repr(str(label)[:60]) for label in labels)}{others}: {sentence}."
        elif len(groups):
            yield f"{sentence[0].upper()}{sentence[1:]}."

    study = pricing.run.study
    if by is None and study.table_rows > 1:
        names = naming_columns(pricing.run)
        remedy = f"--by {names[0]}" if names else "--by, with a column that names them,"
        yield (
            f"This is one policy for all {study.table_rows:,} {'table rows' if study.table else 'groups'}. "
            f"If they are different assets, {remedy} is probably wanted: it gives each its own."
        )
    if pricing.freed:
        freed = " and ".join(pricing.freed)
        yield f"The study gave {freed}. Each scenario is counted once here, with {freed} chosen freely."
    if population.unsolved:
        yield f"Left out as invalid or failed: {counted(population.unsolved, 'scenario')}."
    yield from about(pd.Series(population.sizes == 0), "no scenario was solved, so there is no policy")
    yield from about(facts["hopeless"], _HOPELESS)
    if costless := int(facts["costless"].sum()):
        yield (
            f"The optimal cost rate is 0 in {counted(costless, 'scenario')}. Relative regret has "
            "no meaning there, so they count towards the mean cost rate only."
        )
    missed = "some policies close to these failed to reach tolerance in some scenario, and were passed over"
    yield from about(facts["passed_over"], missed)
    if "T" in pricing.variables and (unlike := facts["longest"] > _UNLIKE * facts["shortest"]).any():
        span = f"{facts['shortest'][unlike].min():.3g} to {facts['longest'][unlike].max():.3g}"
        cycles = f"at their own optima a cycle lasts from {span}, so no one age suits them all"
        yield from about(unlike, f"the scenarios differ widely in time scale: {cycles}")
    mixed = "some scenarios make a profit and others a loss. Near break-even, relative regret is huge"
    yield from about(facts["both_signs"], mixed)
    held = (
        "a policy is set by max_p_failure, to which the mean chance of a major failure is held, not by cost"
    )
    yield from about(facts["at_risk_limit"], held)
    by_age = pricing.problem.by_age
    if by_age and by_age.periods == pricing.problem.search.max_count:
        yield from about(
            facts.pop("N_max"), "a policy lies at the end of by_age; extend it to see if a better lies beyond"
        )
    for key in facts.columns.intersection(["k_max", "N_max", "T_min", "T_max"]):
        beyond = "so a better one may lie beyond; widen [search] to find out"
        yield from about(facts[key], f"a policy lies at {key}, {beyond}")
