"""The fast kernel: policy `age`, no delay, and a hazard that never falls.

The cost rate then has at most one minimum, at the root of the equation in `rising_cycle`, and no global
search is needed. Searches with a coarse Gauss rule bring s = ln Λ(T) near it. The full rule is applied there
once, and Hermite's rule carries its integrals through the last steps. Any row that is not plainly settled is
left to the general kernel.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..laws.hazard import Law
from ..numerics.elementary import log
from ..numerics.search import minimise
from ..parameters import Columns
from ..renewal.cycle import Outcome, saving, status_of
from ..renewal.economy import PLAIN, Economy
from ..status import SAVING_SLACK, tolerance_of
from .features import Feature
from .polya import Polya
from .rising_cycle import CycleSums, Form, RisingPoint, RisingScenario

# Gauss nodes of the full rule. Then the nodes and the tolerance in s of the rough search before it, or of the
# two that discounting and downtime take, since the guess knows nothing of them. All were set by trial.
_NODES = 20
_ROUGH_NODES, _ROUGH_TOLERANCE = 4, 0.1
_TWO_ROUGH_SEARCHES = (3, 0.1), (6, 0.03)
# Each of those two gets the steps of a whole search over this.
_SHORT_SEARCH = 4
_MAX_STEPS = {"newton": 8, "lbfgs": 40, "adam": 100}
# Hermite's rule carries the integrals this far in s from where they were computed.
_LONGEST_GAP = 0.03
# Newton's last step squares the error in s, so a search stops at the root of the age's tolerance over this.
_LAST_STEP_MARGIN = 30
# Margins, not derived: of the tolerance over an estimated error, and of a saving over its own error.
_ERROR_MARGIN, _SAVING_MARGIN = 10, 100


def _nodes_for(law: Law) -> int:
    """Only a power law has no other singularity near Λ = 0."""
    return _NODES if law.traits.exponent else 2 * _NODES


@dataclass(frozen=True)
class RisingAge:
    law: Law
    form: Form
    age: Literal["free", "bounded", "given"]
    optimizer: str
    economy: Economy = PLAIN

    serves: ClassVar = frozenset({Feature.AGE_LIMIT, Feature.PUBLISHED, Feature.DISCOUNT, Feature.DOWNTIME})

    @staticmethod
    def suits(law: Law, columns: Columns) -> Any:
        return law.traits.inverse is not None and law.traits.rises(columns)

    @property
    def width(self) -> int:
        return 32 if self.economy == PLAIN else 48

    @property
    def inputs(self) -> set[str]:
        ages = {"free": (), "bounded": ("T_min", "T_max"), "given": ("T",)}[self.age]
        names = (parameter.name for parameter in self.law.parameters)
        return {*names, *Polya._fields, *self.economy.inputs, *ages}

    def __call__(self, row: Row) -> dict[str, Array]:
        hazard, terms = self.law.hazard(row), self.economy.terms(row)
        scenario = RisingScenario.of(self.law, terms, hazard.log_unit, self.form)
        row, p = terms.row, scenario.plain.p
        tolerance = tolerance_of(p)
        low, high = jnp.full_like(p, -jnp.inf), jnp.full_like(p, jnp.inf)
        if self.age != "free":
            ages = (row["T"], row["T"]) if self.age == "given" else (row["T_min"], row["T_max"])
            low, high = (log(hazard.at(log(age) - hazard.log_unit)[0]) for age in ages)
        point, sums, error, trusted = self._search(scenario, (low, high))
        outcome = Outcome.of(scenario.costs, scenario.tally(point, sums), sums.length)

        # Rounding in the logarithms of the age and of the unit is magnified by the steepness of the cost.
        rounding = jnp.finfo(p.dtype).eps * (4 + jnp.abs(hazard.log_unit) + jnp.abs(point.s))
        error += rounding * (1 + jnp.abs(point.marginal) * sums.length / outcome.cycle_cost)
        trusted &= (error < tolerance.cost / _ERROR_MARGIN) & scenario.is_within_reach(point)
        unplanned, in_unplanned = scenario.unplanned_rate(hazard, self.law.traits.exponent is not None)
        saved = saving(outcome.cost_rate, unplanned)
        outputs = outcome.in_user_units(row, hazard.log_unit)
        outputs["saving"] = jnp.where(in_unplanned < SAVING_SLACK * tolerance.cost, saved, jnp.nan)
        if terms.discount:
            plain = scenario.plain.tally(scenario.plain.moderate_exposure(jnp.exp(point.s)), published=False)
            outputs |= {"repairs": plain.repairs, "p_failure": plain.p_failure}
        outputs["T"] = row["T"] if self.age == "given" else jnp.exp(point.x + hazard.log_unit)
        at_limit = jnp.zeros((), bool)
        if self.age == "bounded":
            at_limit = (point.s <= low) | (point.s >= high)
            outputs["T"] = jnp.where(at_limit, jnp.where(point.s <= low, *ages), outputs["T"])
        if self.age != "given":
            # An error in L moves the root by that much over the slope of ln h.
            leverage = 1 + scenario.weights[1] / sums.length if terms.stoppages else 1
            sharp = _ERROR_MARGIN * error * point.marginal < tolerance.age * point.marginal_slope * leverage
            beats_never = saved > _SAVING_MARGIN * (tolerance.cost + in_unplanned)
            trusted &= sharp & (point.marginal > 0) & (beats_never | (point.s >= high))
            if self.form.published:
                trusted &= (scenario.costs.failure >= 1) | (p == 0)
        trusted &= outcome.is_representable(row, hazard.log_unit)
        return outputs | {"error": error, "status": status_of(trusted, at_limit)}

    def _search(
        self, scenario: RisingScenario, bounds: tuple[Array, Array]
    ) -> tuple[RisingPoint, CycleSums, Array, Array]:
        """The best age, the sums there, their error, and whether the search converged."""

        def improve(
            start: Array, nodes: int, within: float, steps: int
        ) -> tuple[RisingPoint, CycleSums, Array, Array]:
            anchor = scenario.point(jnp.clip(start, *bounds))
            sums, error = scenario.sums(anchor, nodes)
            if self.age == "given":
                return anchor, sums, error, jnp.ones((), bool)

            def derivatives(s: Array) -> tuple[Array, Array]:
                point = scenario.point(s)
                return scenario.derivatives(point, scenario.sums_near(anchor, sums, point))

            s, found = minimise(self.optimizer, derivatives, anchor.s, bounds, within, steps)
            point = scenario.point(s)
            if scenario.integrates:
                gap = jnp.abs(s - anchor.s)
                found &= gap < _LONGEST_GAP
                error += gap**5 / 4
            return point, scenario.sums_near(anchor, sums, point), error, found

        start, steps = scenario.guess(), _MAX_STEPS[self.optimizer]
        if scenario.integrates and self.age != "given":
            if self.economy == PLAIN:
                start = improve(start, _ROUGH_NODES, _ROUGH_TOLERANCE, steps)[0].s
            else:
                for nodes, within in _TWO_ROUGH_SEARCHES:
                    start = improve(start, nodes, within, steps // _SHORT_SEARCH)[0].s
        return improve(start, _nodes_for(self.law), tolerance_of(start).age ** 0.5 / _LAST_STEP_MARGIN, steps)


@dataclass(frozen=True)
class RisingCycle:
    """The cycle of such a row at its T, by the same rule, for its elasticities."""

    law: Law
    form: Form
    economy: Economy = PLAIN

    @property
    def width(self) -> int:
        return 16

    def logarithms(self, row: Row) -> tuple[Array, Array, Array]:
        hazard, terms = self.law.hazard(row), self.economy.terms(row)
        scenario = RisingScenario.of(self.law, terms, hazard.log_unit, self.form)
        point = scenario.point(log(hazard.at(log(row["T"]) - hazard.log_unit)[0]))
        sums, error = scenario.sums(point, _nodes_for(self.law))
        tally = scenario.tally(point, sums)
        log_cost = log(scenario.costs.total(tally)) - log(scenario.costs.duration(tally, sums.length))
        trusted = (error < tolerance_of(error).cost / _ERROR_MARGIN) & scenario.is_within_reach(point)
        is_plain = scenario.costs.is_plain
        balance = log(point.marginal) - log_cost if is_plain else scenario.derivatives(point, sums)[0]
        return log_cost + log(terms.row["cost_planned"]) - hazard.log_unit, balance, trusted
