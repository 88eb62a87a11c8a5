"""The policy with the least worst regret, by an exchange algorithm.

The minimax on a few rows bounds the true one from below, so it is the true one as soon as no other row has a
higher regret there. Until then the worst offender joins those few.
"""

import numpy as np
import pandas as pd

from ...numeric import Floats
from .candidates import Candidates, Flags, follows, make_candidates, of_groups, ordered, tie
from .cohorts import extremes, greatest, united
from .evaluation import PolicyEvaluator, regret
from .least_mean import race
from .minima import AROUND, PROBE, least
from .policy_space import PolicySpace
from .repricing import GROUP, LEAST

# In ln T. Ages closer than this are one policy, and no tie.
_SAME = 1e-3
# The edge of the allowed ages is bisected down to one `PROBE`, with room for rounding.
_EDGE_WIDTH = 1.25 * PROBE


def least_worst_regret(
    evaluator: PolicyEvaluator, space: PolicySpace, cheapest: Candidates, figures: pd.DataFrame
) -> tuple[Candidates, pd.DataFrame]:
    """Each group's policy, and its figures. Where regret has no meaning, they are those of the `cheapest`."""
    search = _Exchange(evaluator, space, cheapest.copy(), figures.copy())
    groups = np.flatnonzero(figures["regret_max"].notna())
    scan = search.minimise(of_groups(space.grid(space.counts), groups))
    worst = search.figures["regret_max"].to_numpy()
    bounds = worst + tie(worst)
    as_safe = figures["regret_max"].to_numpy() <= bounds
    search.best[as_safe], search.figures.loc[as_safe] = cheapest[as_safe], figures[as_safe]
    search.settle_ties(scan[~as_safe[scan["group"]]], bounds)
    return evaluator.within_limit(search.best), search.figures


class _Exchange:
    def __init__(
        self, evaluator: PolicyEvaluator, space: PolicySpace, best: Candidates, figures: pd.DataFrame
    ) -> None:
        self._evaluator, self._space, self.best, self.figures = evaluator, space, best, figures
        self._active = extremes(evaluator.cohort.extremes, [*evaluator.pricing.variables, "cycle_length"])

    def _worst(self, candidates: Candidates) -> Floats:
        return self._evaluator.worst_regret(self._active, candidates)

    def minimise(self, scan: Candidates) -> Candidates:
        """Gives the `scan` with its losses in the rows that decided."""
        scan["loss"], open_ = self._worst(scan), np.ones(len(scan), bool)
        while open_.any():
            found = least(self._worst, scan[open_], self._space.limits, self._space.counts[-1], mean=False)
            offenders = self._offenders(found, found["loss"] + tie(found["loss"]))
            open_ = np.isin(scan["group"], offenders[GROUP])
            scan["loss"] = np.maximum(scan["loss"], self._evaluator.worst_regret(offenders, scan))
        return scan

    def _offenders(self, policies: Candidates, bounds: Floats) -> pd.DataFrame:
        """The worst row of each group that has one beyond its bound. The other groups take these policies."""
        cohort = self._evaluator.cohort
        rows = cohort.held[:0]
        if cohort.streamed:
            # Its sample is far quicker to look through.
            places = np.arange(len(cohort.held))
            allowed = self._evaluator.within_limit(policies)
            count, age = (np.full(len(places), allowed[key][0], float) for key in ("count", "age"))
            costs = self._evaluator.pricing.paired(cohort.held, places, count, age).costs
            regrets = regret(costs, cohort.held[LEAST].to_numpy())
            top = greatest(regrets, cohort.held[GROUP].to_numpy())
            rows = cohort.held.iloc[top[regrets[top] > bounds]].drop(
                index=self._active.index, errors="ignore"
            )
        if not len(rows):
            figures, rows, _ = self._evaluator.appraise(policies)
            rows = rows[figures["regret_max"].to_numpy() > bounds].drop(
                index=self._active.index, errors="ignore"
            )
            safe = ~np.isin(policies["group"], rows[GROUP])
            self.best[policies["group"][safe]] = policies[safe]
            self.figures.loc[figures.index[safe]] = figures[safe]
        self._active = united(self._active, rows)
        return rows

    def settle_ties(self, scan: Candidates, bounds: Floats) -> None:
        """Of the policies whose worst regret is within their group's bound, take the cheapest on average."""

        def allowed(candidates: Candidates) -> Flags:
            return self._worst(candidates) <= bounds[candidates["group"]]

        # A count that repeats the one before it has no minimum of its own, so all are tried here.
        safest = self.best[np.unique(scan["group"])]
        rivals = ordered(make_candidates(safest["group"], self._space.counts[:, None], safest["age"]))
        tied = ordered(rivals[allowed(rivals)], scan[scan["loss"] <= bounds[scan["group"]]])
        own = self.best[tied["group"]]
        others = (tied["count"] != own["count"]) | (np.abs(np.log(tied["age"] / own["age"])) > _SAME)
        groups = np.unique(tied["group"][others & np.isfinite(bounds[tied["group"]])])
        lines = tied[~follows(tied, "group", "count")]
        while len(groups):
            lines = of_groups(lines, groups)
            ages = self.best["age"][lines["group"]] * np.exp(AROUND * PROBE)
            beside = make_candidates(lines["group"], lines["count"], np.clip(ages, *self._space.bounds))
            candidates = ordered(self._space.lines(lines), beside)
            inside = allowed(candidates)
            ends = [np.roll(candidates, 1), candidates.copy()]
            edge = (
                follows(candidates, "group", "count")
                & (inside != np.roll(inside, 1))
                & np.isfinite(candidates["age"])
            )
            below, above = (each[edge] for each in ends)
            # Where the allowed ages end is found on the few rows, before any is weighed on all.
            while len(wide := np.flatnonzero(np.log(above["age"] / below["age"]) > _EDGE_WIDTH)):
                middle = below[wide]
                middle["age"] = np.sqrt(middle["age"]) * np.sqrt(above["age"][wide])
                as_above = allowed(middle) == inside[edge][wide]
                above[wide[as_above]], below[wide[~as_above]] = middle[as_above], middle[~as_above]
            known, candidates = self._evaluator.cohort.extremes, ordered(candidates, below, above)
            found = race(self._evaluator, self._space, candidates, known, self.best[groups], allowed)
            groups = np.unique(self._offenders(found, bounds[groups])[GROUP])
