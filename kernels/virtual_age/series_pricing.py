"""Kernels that price a row from its process's series, along s = ln u = β·ln t.

The best T solves W = cost_planned/cost_repair, where W = β·u·M′ − M. The survey says whether that root is
the global minimum, and a row for which it cannot is left to the next kernel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..base import Row, choose, fusion_barrier
from ..numerics.elementary import exp, log
from ..numerics.search import minimise
from ..renewal.cycle import Costs, Outcome
from ..status import doubt_of
from .curves import tally_of
from .outputs import costs_of, outputs_of, tolerance_of
from .series import LAST_CLOCK, TERMS
from .series_survey import SeriesCurves, Survey

_INPUTS = frozenset({"cost_repair", "cost_planned", "log_scale"})
_MAX_STEPS = {"newton": 12, "lbfgs": 40, "adam": 100}


class _Point(NamedTuple):
    """M, W and dW/ds, each divided by e^`log_factor`, which is u·e^(−u/2)."""

    log_factor: Array
    failures: Array
    balance: Array
    balance_slope: Array


class _View(NamedTuple):
    """One row and its process."""

    row: Row
    costs: Costs
    log_unit: Array
    survey: Survey
    terms: list[Array]

    @classmethod
    def of(cls, row: Row, batch: SeriesCurves, process: Array) -> "_View":
        survey, terms = batch.read(process)
        return cls(row, costs_of(row), fusion_barrier(survey.log_unit + row["log_scale"]), survey, terms)

    def log_clock_at(self, age: Array) -> Array:
        return fusion_barrier(self.survey.exponent * (log(age) - self.log_unit))

    def point(self, s: Array) -> _Point:
        clock, exponent = exp(s), self.survey.exponent
        value, slope, half_bend = self.terms[-1], 0 * s, 0 * s
        for term in self.terms[-2::-1]:
            value, slope, half_bend = value * clock + term, slope * clock + value, half_bend * clock + slope
        value, slope, half_bend = fusion_barrier((value, slope, half_bend))
        first, second = clock * (slope - value / 2), clock * clock * (2 * half_bend - slope + value / 4)
        balance = (exponent - 1) * value + exponent * first
        return _Point(s - clock / 2, value, balance, balance + (2 * exponent - 1) * first + exponent * second)

    def outputs(
        self, age: Array, s: Array, point: _Point, sure: Array, at_limit: Array | bool, never: Array | bool
    ) -> dict[str, Array]:
        """`s` and `point` are those of `age`, unless that is infinite."""
        costs, survey, info, is_endless = self.costs, self.survey, jnp.finfo(s.dtype), jnp.isinf(age)
        failures, limit = exp(point.log_factor) * point.failures, costs.of_repairs(survey.final_rate)
        outcome = choose(
            is_endless,
            Outcome.of(costs, tally_of(age), age)._replace(cost_rate=limit),
            Outcome.of(costs, tally_of(failures), exp(s / survey.exponent)),
        )
        # Rounding in the logarithm of the age is magnified in the clock, and the clock may underflow.
        rounding = 4 * info.eps * (jnp.abs(s) + survey.exponent * (1 + jnp.abs(self.log_unit)))
        error = survey.error + rounding + 4 * info.tiny * costs.repair
        # That of a mean life, which is a gamma function of 1/β.
        error = jnp.where(is_endless, 16 * info.eps * (1 + 1 / survey.exponent), error)
        if doubt_of(s):
            # Rounding to single precision may be what made a bound infinite, or a cost or a count 0.
            sure &= ~is_endless & (failures > 0)
        sure &= ~jnp.isnan(survey.final_rate) & (
            is_endless | outcome.is_representable(self.row, self.log_unit)
        )
        return outputs_of(self.row, self.log_unit, age, (outcome, error), limit, sure, (at_limit, never))


@dataclass(frozen=True)
class GivenOnSeries:
    @property
    def inputs(self) -> set[str]:
        return {*_INPUTS, "T"}

    def __call__(self, row: Row, batch: SeriesCurves, process: Array) -> dict[str, Array]:
        view, age = _View.of(row, batch, process), row["T"]
        s = view.log_clock_at(age)
        sure = (exp(s) <= LAST_CLOCK) | jnp.isinf(age)
        return view.outputs(age, s, view.point(s), sure, False, False)


@dataclass(frozen=True)
class BestOnSeries:
    """The best T from `T_min` to `T_max`."""

    optimizer: str

    @property
    def inputs(self) -> set[str]:
        return {*_INPUTS, "T_min", "T_max"}

    def __call__(self, row: Row, batch: SeriesCurves, process: Array) -> dict[str, Array]:
        _, costs, log_unit, survey, _ = view = _View.of(row, batch, process)
        exponent, tolerance = survey.exponent, tolerance_of(log_unit).age
        first, last = (view.log_clock_at(row[bound]) for bound in ("T_min", "T_max"))
        end = log(survey.convex_until)
        ratio = 1 / costs.repair
        never = jnp.isinf(row["T_max"]) & (ratio >= survey.shortfall)
        is_open = fusion_barrier(~never & (first < end))
        log_ratio = log(ratio)

        def derivatives(point: _Point) -> tuple[Array, Array]:
            return point.log_factor + log(point.balance) - log_ratio, point.balance_slope / point.balance

        s, found = minimise(
            self.optimizer,
            lambda s: derivatives(view.point(s)),
            # The root under minimal repair.
            log_ratio - log(exponent - 1),
            (first, fusion_barrier(jnp.minimum(last, end))),
            tolerance**0.5 / 300,
            _MAX_STEPS[self.optimizer],
            ~is_open,
        )
        point = fusion_barrier(view.point(s))
        gradient, curvature = fusion_barrier(derivatives(point))
        held_first, held_last = (s <= first) & (gradient >= 0), (s >= last) & (gradient <= 0)
        at_limit = fusion_barrier(held_first | held_last)
        # An error in M grows with u no faster than the first term that is left out.
        in_gradient = (TERMS + 1) * exponent * survey.error * point.failures / point.balance
        off = in_gradient + jnp.where(at_limit, 0, jnp.abs(gradient))
        is_placed = off < 0.8 * tolerance * exponent * curvature

        x = fusion_barrier(s / exponent)
        tangent = exp(point.log_factor - x) * (point.balance + point.failures)
        is_global = (last <= end) | (tangent <= survey.steepest)
        age = jnp.clip(exp(x + log_unit), row["T_min"], row["T_max"])
        age = jnp.where(held_first, row["T_min"], jnp.where(held_last, row["T_max"], age))
        is_sure = is_open & found & is_placed & is_global & (age > 0) & (age < jnp.inf)
        age, is_sure = fusion_barrier((jnp.where(never, jnp.inf, age), is_sure | never))
        return view.outputs(age, s, point, is_sure, at_limit & ~never, never)
