"""Computed cost rates beside simulated ones, and whether they differ by more than chance."""

from typing import Any

import jax
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtri

from ..errors import InputError
from ..execution.devices import find_devices
from ..execution.executor import Executor
from ..kernels.status import TOLERANCES
from ..models.base import Model
from ..models.lifetime import LifetimeModel
from ..models.mixed import LAW, MixedLaws, law_of
from ..models.periods.model import Periods
from ..models.problem import Search
from ..solving.solution import law_codes
from ..solving.solver import Solver
from .calendar import Calendar
from .estimates import FEWEST_CYCLES, Cycles, Scenario, Unsuitable, estimate
from .failures import gpp_cycles
from .periods import PeriodSimulator
from .repairs import monotone_cycles, standby_cycles
from .virtual_age import virtual_age_cycles

MOST_CYCLES = 10_000_000
ADDED = ("exact_cost_rate", "simulated_cost_rate", "standard_error", "margin", "cycles", "verdict", "note")
ADDED_WITH_DOWNTIME = ("simulated_availability", "availability_margin")
SOLVED = ("ok", "never", "at_limit")
# The chance that sampling noise alone makes any row of a comparison disagree.
FALSE_ALARM = 1e-4
# Covers the interpolated clock and the solver's tolerance, where cycles hardly vary.
_RELATIVE_FLOOR = 1e-6


def check_whole(name: str, value: Any, low: int, high: int) -> None:
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value % 1 == 0):
        raise InputError(f"{value!r} is not allowed; give a whole number from {low:,} to {high:,}", name)


def check_sampling(cycles: int, seed: int) -> None:
    check_whole("cycles", cycles, FEWEST_CYCLES, MOST_CYCLES)
    check_whole("seed", seed, 0, 2**63 - 1)


def compare(model: Model, results: pd.DataFrame, cycles: int, seed: int, kind: str = "auto") -> pd.DataFrame:
    """`results`, each row simulated at its policy. A row's draws follow from `seed` and its `scenario`."""
    names = [*(p.name for p in model.inputs), *model.derived, *model.variables, "cycle_length", "cost_rate"]
    columns = {name: results[name].to_numpy(float, na_value=np.nan) for name in names if name != LAW}
    if LAW in names:
        columns[LAW] = law_codes(pa.array(results[LAW], pa.string(), from_pandas=True))
    solved = results.status.isin(SOLVED).to_numpy()
    estimates, stopped = np.full((2, len(results), 4), np.nan)
    stops = isinstance(model, LifetimeModel) and "availability" in model.outputs
    notes, device = [""] * len(results), find_devices(kind)[0]
    executor = Executor([device])
    for index, number in enumerate(results.scenario):
        scenario = {name: values[index] for name, values in columns.items() if not np.isnan(values[index])}
        try:
            if not solved[index]:
                raise Unsuitable("the row has no result")
            with np.errstate(all="ignore"), jax.default_device(device):
                rng = np.random.default_rng([int(seed), number])
                sample = _cycles(model, scenario, int(cycles), executor, rng)
                if "cost_rate" in scenario or not stops:
                    estimates[index] = estimate(sample)
                if stops and sample.downtime is not None:
                    stopped[index] = estimate(
                        Cycles(sample.downtime, sample.length, 0, sample.unseen_downtime)
                    )
        except Unsuitable as reason:
            notes[index] = str(reason)
    simulated, standard_error, allowance, played = estimates.T
    played = np.fmax(played, stopped[:, 3])
    checked = ~np.isnan(played)
    # Bonferroni's correction, for looking at several rows at once.
    sigmas = -ndtri(FALSE_ALARM / (2 * max(checked.sum() * (1 + stops), 1)))
    stored = results.cost_rate.to_numpy(float, na_value=np.nan)
    numerical = np.clip(
        results.error.to_numpy(float, na_value=0), _RELATIVE_FLOOR, TOLERANCES["float32"].cost
    )
    margin = sigmas * standard_error + allowance + numerical * np.abs(simulated)
    agrees, last = np.abs(stored - simulated) <= margin, {}
    if stops:
        availability, slack = 1 - stopped[:, 0], sigmas * stopped[:, 1] + stopped[:, 2] + numerical
        agrees |= np.isnan(stored)
        agrees &= ~(np.abs(results.availability.to_numpy(float, na_value=np.nan) - availability) > slack)
        last = dict(zip(ADDED_WITH_DOWNTIME, (availability, slack), strict=True))
    verdict = np.where(agrees, "agrees", "disagrees").astype(object)
    added: dict[str, Any] = {}
    if model.problem.formula == "published":
        exact, published = (_at_policy(model, formula, columns, kind) for formula in ("exact", "published"))
        reproduced = np.abs(stored - published) <= numerical * np.abs(published)
        explained = reproduced & (np.abs(exact - simulated) <= margin)
        verdict[explained & (verdict == "disagrees")] = "expected_gap"
        added["exact_cost_rate"] = exact
    verdict[~checked] = "skipped"
    return results.assign(
        **added,
        simulated_cost_rate=simulated,
        standard_error=standard_error,
        margin=margin,
        cycles=np.nan_to_num(played).astype(np.int64),
        verdict=verdict,
        note=notes,
        **last,
    )


def _cycles(
    model: Model, scenario: Scenario, cycles: int, executor: Executor, rng: np.random.Generator
) -> Cycles:
    if isinstance(model, MixedLaws):
        model = model.member(law_of(scenario[LAW]))
    if isinstance(model, Periods):
        return PeriodSimulator(model, executor, rng).cycles(scenario, cycles)
    if isinstance(model, LifetimeModel):
        if model.problem.model == "virtual_age":
            return virtual_age_cycles(scenario, model.law, cycles, rng)
        return gpp_cycles(scenario, model.law, Calendar.of(model, scenario), model.problem.m_pmf, cycles, rng)
    play = {"monotone": monotone_cycles, "standby": standby_cycles}[model.problem.model]
    return play(scenario, str(model.problem.process), cycles, rng)


def _at_policy(model: Model, formula: str, columns: dict[str, Any], kind: str) -> Any:
    """The cost rate under `formula` at each row's own policy."""
    search = Search.parse({})
    problem = model.problem.model_copy(update={"formula": formula, "elasticities": False, "search": search})
    given = {name: columns[name] for name in (*model.given, *model.variables)}
    return Solver(problem, given, kind).solve(given, len(columns["cycle_length"])).column("cost_rate")
