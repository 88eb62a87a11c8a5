"""The general kernels: any law, delay and policy, by an adaptive march."""

from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import Row, choose
from ..elasticities import log_derivatives
from ..hazard import Hazard, Law
from ..status import TIE, tolerance_of
from .counted import CountedCountDelay, CountedTimeDelay
from .cycle import PROCESS_AND_COSTS, Costs, Outcome, saving, status_of
from .march import March, evaluate
from .polya import Polya
from .process import Process
from .repair_limit import RepairLimit
from .scan import scan
from .unlimited import UnlimitedCountDelay, UnlimitedTimeDelay


@dataclass(frozen=True)
class Cycle:
    """The form of the failure process that a group of rows shares."""

    law: Law
    published: bool = False
    delay: Literal["none", "time", "count"] = "none"
    # A random count delay, which replaces the row's m.
    m_pmf: tuple[float, ...] | None = None
    # The largest m, needed only with no count limit, and the largest count limit, 0 if there is none.
    m_capacity: int = 0
    k_capacity: int = 0

    @property
    def width(self) -> int:
        delays = len(self._delay_support()[0]) if self.m_pmf and self.k_capacity else 1
        states = self.k_capacity * delays or (len(self.m_pmf) if self.m_pmf else self.m_capacity)
        return 480 + 16 * self.law.width + 16 * states

    @property
    def inputs(self) -> set[str]:
        delay = {"none": (), "time": ("onset",), "count": ("m",)}[self.delay]
        return {*(parameter.name for parameter in self.law.parameters), *PROCESS_AND_COSTS, *delay}

    def _delay_support(self) -> tuple[np.ndarray, np.ndarray]:
        """Delays and their chances. All that outlast the largest count limit act alike."""
        pmf = np.asarray(self.m_pmf)
        merged = np.bincount(np.minimum(np.arange(len(pmf)), self.k_capacity - 1), pmf / pmf.sum())
        return np.flatnonzero(merged), merged[merged > 0]

    def _process(self, row: Row, onset_clock: Array, count: Array, life_only: bool) -> Process:
        polya = Polya.of(row)
        dtype = polya.p.dtype
        if self.delay != "count":
            if self.k_capacity:
                return CountedTimeDelay(polya, self.k_capacity, count, onset_clock)
            return UnlimitedTimeDelay(polya, self.published, onset_clock)
        if self.k_capacity:
            support: Any = self._delay_support() if self.m_pmf else ([row["m"]], [1])
            return CountedCountDelay(polya, self.k_capacity, count, *(jnp.asarray(v, dtype) for v in support))
        chances = jnp.asarray(self.m_pmf or jnp.arange(self.m_capacity + 1) == row["m"], dtype)
        return UnlimitedCountDelay(polya, False, chances / chances.sum(), counts_failures=not life_only)

    def march(self, row: Row, ages: tuple[Any, Any], panel_error: float, life_only: bool = False) -> March:
        """The march over the ages from `ages[0]` to `ages[1]`, for the row's k or, if it has none, for all."""
        hazard = self.law.hazard(row)
        stops = [log_age(hazard, age) for age in ages]
        onset_clock = jnp.zeros_like(hazard.log_unit)
        if self.delay == "time":
            stops.append(log_age(hazard, row["onset"]))
            onset_clock = hazard.at(stops[-1])[0]
        counts = jnp.arange(1, max(self.k_capacity, 1) + 1)
        given = bool(self.k_capacity) and "k" in row
        count = row["k"] if given else jnp.full_like(onset_clock, self.k_capacity)
        # A long chain takes many panels, whose errors add up.
        tolerance = panel_error / max(
            1, self.k_capacity / 64, self.m_capacity / 64, len(self.m_pmf or ()) / 64
        )
        return March(
            hazard,
            self._process(row, onset_clock, count, life_only),
            Costs.of(row),
            wanted=counts == count if given else counts > 0,
            bound=stops[1],
            stops=(stops[0], *stops[2:]),
            tolerance=tolerance,
            outlives_tail=self.published,
        )


def log_age(hazard: Hazard, age: Any) -> Array:
    return jnp.log(jnp.asarray(age, hazard.log_unit.dtype)) - hazard.log_unit


def _pick(chosen: Array, values: Any) -> Any:
    return jax.tree.map(lambda each: jnp.where(chosen, each, 0).sum(), values)


@dataclass(frozen=True)
class General:
    """Solves a row: searches T if there is an `optimizer`, and k if the cycle has a limit and the row no k."""

    cycle: Cycle
    optimizer: str | None
    careful: bool = False

    @property
    def width(self) -> int:
        return self.cycle.width

    @property
    def inputs(self) -> set[str]:
        return self.cycle.inputs | {"T", "k", "T_min", "T_max"}

    def __call__(self, row: Row) -> dict[str, Array]:
        tolerance = tolerance_of(row["p"])
        # A tie can be told from a near-tie only in double precision.
        doubt = 0.0 if tolerance.cost < 100 * TIE else tolerance.cost
        panel_error = tolerance.cost * (1e-4 if self.careful else 0.07)
        age = row.get("T", jnp.inf)
        ages = (row["T_min"], row["T_max"]) if self.optimizer else (age, age)
        march = self.cycle.march(row, ages, panel_error)
        log_unit = march.hazard.log_unit
        no = jnp.zeros_like(march.wanted)
        if self.optimizer:
            earliest = log_age(march.hazard, ages[0])
            best, limit, error = scan(march, earliest, self.optimizer, doubt)
            open_ended = jnp.isinf(march.bound)
            never = open_ended & ~(best.rank < limit.cost_rate * (1 - TIE)) & (limit.cost_rate != jnp.inf)
            outcome = choose(never, limit, best.outcome)
            at_bound = ~never & ((best.x == earliest) | (best.x == march.latest))
            age = jnp.where(best.x == earliest, ages[0], jnp.exp(best.x + log_unit))
            age = jnp.where(never, jnp.inf, jnp.where(best.x == march.bound, ages[1], age))
            unsure = ~never & ~(best.age_error < tolerance.age)
            unsure |= open_ended & (jnp.abs(best.rank / limit.cost_rate - 1) < doubt)
        else:
            outcome, _, error = evaluate(march)
            never = at_bound = unsure = no

        costs = jnp.where(march.wanted, outcome.cost_rate, jnp.inf)
        tied = march.wanted & (costs <= costs.min() * (1 + TIE + doubt))
        count = jnp.argmax(tied) + 1
        chosen = jnp.arange(1, len(tied) + 1) == count
        outcome, age, never, at_bound, unsure = _pick(chosen, (outcome, age, never, at_bound, unsure))
        outputs = outcome.in_user_units(row, log_unit)
        outputs["saving"] = jnp.full_like(error, jnp.nan)
        if self.cycle.k_capacity:
            outputs["k"] = count.astype(error.dtype)
            never = no[0]
            if "k" not in row:
                at_bound |= count == self.cycle.k_capacity
                # Lengths that overflow cannot be ranked.
                unsure |= ((doubt > 0) & (tied.sum() > 1)) | (
                    jnp.isinf(outcome.cycle_length) & ~march.endless
                )
        elif self.optimizer:
            outputs["saving"] = jnp.where(open_ended, saving(outcome.cost_rate, limit.cost_rate[0]), jnp.nan)
        if self.optimizer or "T" in row:
            outputs["T"] = age
        error += _rounding(march, outcome)
        trusted = (error < tolerance.cost) & (unsure == 0) & ~jnp.isnan(outputs["cost_rate"]) & tied.any()
        if doubt:
            trusted &= jnp.isfinite(outputs["cost_rate"] + outputs["cycle_cost"] + outputs["cycle_length"])
            trusted &= outputs["cost_rate"] > 0
        return outputs | {"error": error, "status": status_of(trusted, at_bound > 0, never > 0)}


def _rounding(march: March, outcome: Outcome) -> Array:
    """Rounding in the log of the age, which a cost that grows like e^(θΛ) magnifies."""
    repairs = jnp.where(jnp.isfinite(outcome.repairs), outcome.repairs, 0)
    return (
        jnp.finfo(repairs.dtype).eps * (8 + jnp.abs(march.hazard.log_unit)) * (2 + 4 * jnp.log(1 + repairs))
    )


@dataclass(frozen=True)
class Saving:
    """`saving`, from the cost rate of the same row with neither an age nor a count limit."""

    cycle: Cycle

    @property
    def width(self) -> int:
        return self.cycle.width

    @property
    def inputs(self) -> set[str]:
        return self.cycle.inputs | {"cost_rate"}

    def __call__(self, row: Row) -> dict[str, Array]:
        tolerance = tolerance_of(row["p"]).cost
        march = self.cycle.march(row, (jnp.inf, jnp.inf), tolerance / 10, life_only=True)
        outcome, _, error = evaluate(march)
        unplanned = outcome.in_user_units(row, march.hazard.log_unit)["cost_rate"][0]
        return {"saving": jnp.where(error < 10 * tolerance, saving(row["cost_rate"], unplanned), jnp.nan)}


@dataclass(frozen=True)
class Elasticities:
    """d ln C / d ln x by the envelope theorem, and d ln T / d ln x by implicit differentiation of ψ/C = 1."""

    cycle: Cycle
    names: tuple[str, ...]
    age: Literal["none", "given", "optimised"]
    repair_limit: RepairLimit | None

    @property
    def width(self) -> int:
        return self.cycle.width * (len(self.names) + 2)

    def __call__(self, row: Row) -> dict[str, Array]:
        def cost_and_balance(row: Row) -> Array:
            row = {**row, **self.repair_limit(row)} if self.repair_limit else row
            age = row.get("T", jnp.inf)
            march = self.cycle.march(row, (age, age), tolerance_of(row["p"]).cost / 100)
            outcome, marginal, _ = evaluate(march, marginal_matters=True)
            outcome, marginal = _pick(march.wanted, (outcome, marginal))
            cost_rate = outcome.in_user_units(row, march.hazard.log_unit)["cost_rate"]
            return jnp.stack([cost_rate, marginal * jnp.exp(-march.bound) / outcome.cost_rate])

        optimised = self.age == "optimised"
        (cost, _), changes = log_derivatives(cost_and_balance, row, self.names + ("T",) * optimised)
        outputs = {f"elasticity_{name}": changes[i, 0] / cost for i, name in enumerate(self.names)}
        if optimised:
            # A bound holds T still; an infinite T has no elasticity.
            shifts = jnp.where(
                (row["T"] == row["T_min"]) | (row["T"] == row["T_max"]), 0, -changes[:, 1] / changes[-1, 1]
            )
            shifts = jnp.where(jnp.isfinite(row["T"]), shifts, jnp.nan)
            outputs |= {f"T_elasticity_{name}": shifts[i] for i, name in enumerate(self.names)}
        return outputs
