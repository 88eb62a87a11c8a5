"""How policies fare in the groups of a cohort: in all rows, in a sample, or in a few."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...kernels.status import TIE, Status
from ...models.gpp.risk import MAX_P_FAILURE
from ...numeric import Floats, Indices, ranges, spans
from ...solving.solution import Solution
from ..columns.disk_column import DiskColumn
from .candidates import Candidates, Flags, make_candidates
from .cohorts import Cohort, greatest, united
from .repricing import CHUNK, GROUP, LEAST, SCORE, Priced, RunPricer, with_column
from .risk_limit import greatest_ages, greatest_counts

REGRET_SHARES = {"regret_median": 0.5, "regret_p95": 0.95, "regret_max": 1.0}
# A row is an outlier if it adds this many times its share to the mean loss. The greatest are noted.
_OUTLIER, _NOTED_ROWS = 100, 256


class Sample(NamedTuple):
    """Rows with the number that each stands for. Those not `drawn` at random stand for themselves."""

    rows: pd.DataFrame
    weights: Floats
    drawn: Flags
    # For each group, whether these are all of its rows.
    complete: Flags


class Appraisal(NamedTuple):
    """One policy for each of some groups, in all their rows. `figures` is indexed by group."""

    figures: pd.DataFrame
    most_regretted: pd.DataFrame
    outliers: pd.DataFrame


def regret(costs: Floats, least: Floats) -> Floats:
    """(C − C*) / |C*|, so that a smaller profit is a regret too. NaN where C* is 0."""
    return (costs - least) / np.where(least != 0, np.abs(least), np.nan)


def pairs(group: Indices, owners: Indices) -> Iterator[tuple[Indices, Indices]]:
    """The places of each row of a `group`, and of each of the ascending `owners` that is that group.

    They come in chunks. A row's pairs are adjacent, so that they share its curves.
    """
    each = np.bincount(owners, minlength=group.max(initial=0) + 1)
    wanted, firsts = np.flatnonzero(each[group]), np.cumsum(each) - each
    sizes = each[group[wanted]]
    for span in spans(sizes, CHUNK):
        yield np.repeat(wanted[span], sizes[span]), ranges(firsts[group[wanted[span]]], sizes[span])


class PolicyEvaluator:
    """Candidates come in order of group. `failed` gathers those that missed their tolerance in some row.

    An age or count beyond its group's `ceiling`, which `max_p_failure` sets, is priced as that ceiling.
    """

    def __init__(self, pricing: RunPricer, cohort: Cohort) -> None:
        self.pricing, self.cohort = pricing, cohort
        self.failed = [make_candidates([], [], [])]
        self.ceiling = np.full(len(cohort.sizes), np.inf)
        if pricing.limits_risk and pricing.in_periods:
            self.ceiling = greatest_counts(
                self._excess_risk, len(cohort.sizes), pricing.problem.search.max_count
            )
        elif pricing.limits_risk:
            lengths = self._group_means(cohort.held["cycle_length"].to_numpy())
            self.ceiling = greatest_ages(self._excess_risk, np.where(lengths < np.inf, lengths, 1))

    def _group_means(self, values: Floats) -> Floats:
        """Of one for each held row."""
        group = self.cohort.held[GROUP]
        return np.bincount(group, values) / np.bincount(group)

    @cached_property
    def period(self) -> Floats:
        """Each group's, under `periods`."""
        return self._group_means(self.pricing.values(self.cohort.held, "period"))

    def named(self, policies: Candidates) -> dict[str, Any]:
        """The variables of one policy for each group, as the results give them."""
        counts, ages = policies["count"], policies["age"]
        if self.pricing.in_periods:
            return {
                "N": np.where(counts, counts, np.nan),
                "T": np.where(counts, counts * self.period, np.inf),
            }
        return {name: ages if name == "T" else counts for name in self.pricing.variables}

    def _excess_risk(self, groups: Indices, policies: Floats) -> Floats:
        order, sums = np.argsort(groups, kind="stable"), np.zeros((2, len(groups)))
        candidates = make_candidates(
            groups, *((policies, np.inf) if self.pricing.in_periods else (1, policies))
        )
        for rows in self.cohort.blocks():
            limits = self.pricing.values(rows, MAX_P_FAILURE.name)
            for row, trial, (_, solution) in self.pairs(rows, candidates[order]):
                for line, terms in zip(sums, (solution.column("p_failure"), limits[row]), strict=True):
                    line += np.bincount(order[trial], np.nan_to_num(terms, nan=1), len(groups))
        return sums[0] / sums[1] - 1

    def within_limit(self, candidates: Candidates) -> Candidates:
        """The policies that these are priced as."""
        if not self.pricing.limits_risk:
            return candidates
        key, candidates = "count" if self.pricing.in_periods else "age", candidates.copy()
        least = np.minimum(
            np.where(candidates[key] > 0, candidates[key], np.inf), self.ceiling[candidates["group"]]
        )
        candidates[key] = np.where(least < np.inf, least, candidates[key])
        return candidates

    def pairs(self, rows: pd.DataFrame, candidates: Candidates) -> Iterator[tuple[Indices, Indices, Priced]]:
        """Places of rows and candidates, and their costs."""
        allowed = self.within_limit(candidates)
        counts, ages = allowed["count"].astype(float), allowed["age"].copy()
        for row, trial in pairs(rows[GROUP].to_numpy(), candidates["group"]):
            priced = self.pricing.paired(rows, row, counts[trial], ages[trial])
            if (failed := priced.solution.column("status") == Status.FAILED).any():
                self.failed.append(candidates[np.unique(trial[failed])])
            yield row, trial, priced

    def _relative(self, sums: Floats, candidates: Candidates) -> Floats:
        return sums / self.cohort.sizes[candidates["group"]] / self.cohort.unit[candidates["group"]]

    def mean_loss(self, candidates: Candidates) -> Floats:
        sums = np.zeros(len(candidates))
        for rows in self.cohort.blocks() if len(candidates) else ():
            least = rows[LEAST].to_numpy()
            for row, trial, (costs, _) in self.pairs(rows, candidates):
                sums += np.bincount(trial, costs - least[row], len(candidates))
        return self._relative(sums, candidates)

    def worst_regret(self, rows: pd.DataFrame, candidates: Candidates) -> Floats:
        worst, least = np.zeros(len(candidates)), rows[LEAST].to_numpy()
        for row, trial, (costs, _) in self.pairs(rows, candidates):
            np.maximum.at(worst, trial, np.fmax(regret(costs, least[row]), 0))
        return worst

    def sample(self, size: int, known: pd.DataFrame) -> Sample:
        """The `known` rows, and about `size` others of each group."""
        cohort = self.cohort
        others = cohort.held[cohort.rank < size].drop(index=known.index, errors="ignore")
        counts, own = (np.bincount(each[GROUP], minlength=len(cohort.sizes)) for each in (others, known))
        weights = ((cohort.sizes - own) / np.maximum(counts, 1))[others[GROUP]]
        rows = pd.concat([others, known])
        drawn = np.arange(len(rows)) < len(others)
        return Sample(rows, np.append(weights, np.ones(len(known))), drawn, counts + own == cohort.sizes)

    def estimate(
        self, sample: Sample, candidates: Candidates, references: Candidates
    ) -> tuple[Floats, Floats]:
        """The mean loss, and the standard error of its gap from that of the group's one reference."""
        both = np.concatenate([references, candidates])
        order = np.argsort(both["group"], kind="stable")
        both, least = both[order], sample.rows[LEAST].to_numpy()
        beyond_reference = np.arange(len(both)) - np.searchsorted(both["group"], both["group"])
        sums = np.zeros((3, len(both)))
        for row, trial, (costs, _) in self.pairs(sample.rows, both):
            weights = sample.weights[row]
            gaps = (costs - costs[np.arange(len(costs)) - beyond_reference[trial]]) * weights
            gaps = np.where(sample.drawn[row], gaps, 0)
            for line, terms in zip(sums, ((costs - least[row]) * weights, gaps, gaps**2), strict=True):
                line += np.bincount(trial, terms, len(both))
        drawn = np.bincount(sample.rows[GROUP], sample.drawn, len(self.cohort.sizes))[both["group"]]
        spread = np.nan_to_num(sums[2] - sums[1] ** 2 / np.maximum(drawn, 1), nan=np.inf, posinf=np.inf)
        own = order >= len(references)
        return self._relative(sums[0], both)[own], self._relative(np.sqrt(np.abs(spread)), both)[own]

    def appraise(self, policies: Candidates) -> Appraisal:
        """Outliers are found only where a policy's `loss` is its mean loss."""
        cohort, counted = self.cohort, np.zeros(len(policies), np.intp)
        sums = defaultdict[str, Floats](lambda: np.zeros(len(policies)))
        far = _OUTLIER * np.maximum(policies["loss"], TIE) * cohort.unit[policies["group"]]
        regrets, worst, outliers = DiskColumn(), [], [with_column(cohort.held[:0], SCORE, 0.0)]
        for rows in cohort.blocks():
            optima = rows[LEAST].to_numpy()
            for row, trial, (costs, solution) in self.pairs(rows, policies):
                excess, relative = costs - optima[row], regret(costs, optima[row])
                for name, terms in {"mean": costs, "excess": excess, **_outputs(solution)}.items():
                    sums[name] += np.bincount(trial, terms, len(policies))
                meaningful = ~np.isnan(relative)
                # A policy beats a row's optimum only by numerical error.
                regrets.append(np.maximum(relative[meaningful], 0))
                counted += np.bincount(trial[meaningful], minlength=len(policies))
                top, out = greatest(relative, trial), excess >= far[trial]
                worst.append(with_column(rows.iloc[row[top]], SCORE, relative[top]))
                if out.any():
                    found = with_column(rows.iloc[row[out]], SCORE, excess[out])
                    outliers = [_highest([*outliers, found], _NOTED_ROWS)]
        figures = {name: total / cohort.sizes[policies["group"]] for name, total in sums.items()}
        figures |= dict(
            zip(REGRET_SHARES, regrets.quantiles(list(REGRET_SHARES.values()), counted), strict=True)
        )
        noted = (rows.drop(columns=SCORE) for rows in (_highest(worst, 1), outliers[0]))
        return Appraisal(pd.DataFrame(figures, policies["group"]), *noted)


def _outputs(solution: Solution) -> dict[str, Floats]:
    """Those whose means are told. `unplanned` is the cost rate with no planned replacement."""
    outputs: dict[str, Floats] = {
        name: solution.column(name) for name in ("cost_rate", "availability") if name in solution.columns
    }
    if "saving" in solution.columns:
        # The saving is null where that rate is 0.
        outputs["unplanned"] = np.fmax(outputs["cost_rate"] / (1 - solution.column("saving")), 0)
    return outputs


def _highest(frames: list[pd.DataFrame], count: int) -> pd.DataFrame:
    return united(united(*frames).sort_values(SCORE, ascending=False).groupby(GROUP).head(count))
