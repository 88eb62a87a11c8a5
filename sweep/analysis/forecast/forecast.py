"""`sweep.forecast`: a fleet's replacements, repairs and cost in each coming period."""

import math
import os
import warnings
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...choices import Device
from ...errors import InputError, SweepError
from ...execution.executor import Executor
from ...kernels.renewal.economy import DISCOUNT_RATE
from ...messages import counted, together
from ...models.periods.model import Periods
from ...numeric import Floats, Indices
from ...runs import open_run
from ...runs.progress import Progress
from ...simulation.comparison import check_whole
from ...simulation.fleet import COST, MOST_EVENTS, QUANTITIES, TOO_MANY_EVENTS, FleetSimulator, Ledger
from ...simulation.periods import PeriodSimulator
from ..robust.repricing import RunPricer
from .assets import Assets, check_asset_column, choose_plan
from .replications import Replications

MODELS = ("gpp", "virtual_age", "periods")
COLUMNS = ("start", "end", *QUANTITIES, "cost_low", "cost_high", *(f"{name}_se" for name in QUANTITIES))
MOST_PERIODS, MOST_LINES = 10_000, 500_000

# The standard error of a fleet's totals is brought within the first, and within the second if that takes no
# more than so many events. Past the last number of events the forecast says how far it got.
_PRECISION, _FINE_PRECISION = 0.003, 0.001
_FINE_EVENTS, _MOST_EVENTS = 10**7, 10**9
_LEAST_PAIRS, _MOST_DRAWS = 100, 2**22
# The pairs that an error calls for are raised by a margin, since it is an estimate. A round multiplies them
# by no more than the second of these, and the finer precision is not sought for less than the third.
_PAIRS_MARGIN, _MOST_GROWTH, _LEAST_GROWTH = 1.1, 8, 1.5
# A last period shorter than this share of the horizon is rounding.
_SLIVER = 1e-9
# The most units that are played together, cells that they fill, and costs that are kept for the range.
_UNITS, _CELLS, _KEPT_COSTS = 2**18, 2**23, 2**24


class Forecast(NamedTuple):
    periods: pd.DataFrame
    summary: str
    # What is missing from the periods, or less sure than promised.
    notes: list[str]


def forecast(
    run: str | os.PathLike[str],
    *,
    horizon: float,
    step: float,
    by: str | None = None,
    seed: int = 0,
    device: Device = "auto",
) -> pd.DataFrame:
    """Simulate a run's assets from today, each under its plan: the policy of least mean cost.

    The unit in service is replaced when the plan's `time_left` is up, and its successors at the policy's age.
    A long forecast shows its progress on standard error.

    Parameters
    ----------
    run
        The folder or URL of a finished run of `gpp`, `virtual_age` or `periods`. Each table row is one asset.
    horizon
        How far to look ahead, in the study's unit of time.
    step
        The length of a period. The last one ends at the horizon.
    by
        A column of the table. Each of its values gets periods of its own.
    seed
        Fixes every draw.
    device
        Where to compute. `auto` is as for `sweep.run`.

    Returns
    -------
    pandas.DataFrame
        A row for each period from `start` to `end`, which includes its end: the mean numbers of `planned`
        replacements, major `failures` and `repairs`, the mean undiscounted `cost`, its 5 to 95% range from
        `cost_low` to `cost_high`, and the standard errors `planned_se`, `failures_se`, `repairs_se` and
        `cost_se`.

    Raises
    ------
    InputError
        If `run` is no finished run of those models, has no solved row, or has no such column.
    SweepError
        If an asset has too many events before the horizon to play them out.

    Warns
    -----
    UserWarning
        If assets are left out, all start new, or a total is less precise than 0.3%.
    """
    result = look_ahead(RunPricer(open_run(run), device), horizon, step, by, seed)
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result.periods


def look_ahead(
    pricing: RunPricer,
    horizon: float,
    step: float,
    by: str | None,
    seed: int,
    plan: pd.DataFrame | None = None,
) -> Forecast:
    """A `plan` that is already chosen has the policy `mean_cost` of each table row."""
    run = pricing.run
    if (model := run.study.problem.model) not in MODELS:
        message = f"model '{model}' has no forecast, which is for {together(MODELS)}"
        raise InputError(message, source=str(run.path))
    ends = period_ends(horizon, step)
    check_whole("seed", seed, 0, 2**63 - 1)
    if by is not None:
        check_asset_column(pricing, by, COLUMNS)
    _refuse_too_many_events(pricing, ends[-1])
    assets = Assets(pricing, choose_plan(pricing) if plan is None else plan)
    labels, groups = assets.groups(by) if by else (None, np.zeros(len(assets), np.intp))
    count = int(groups.max()) + 1
    if count * len(ends) > MOST_LINES:
        remedy = "lengthen the step, or group by a column with fewer values"
        raise InputError(
            f"{count:,} groups in {len(ends):,} periods are over {MOST_LINES:,} rows; {remedy}", "by"
        )
    play = _Play(assets, groups, ends, pricing.executor, np.random.default_rng(int(seed)))
    shortfall = play.until_precise()

    lines = np.tile(np.append(0, ends[:-1]), count), np.tile(ends, count), *play.cells.mean
    lines += (*np.quantile(np.concatenate(play.costs), [0.05, 0.95], axis=0), *play.cells.standard_error)
    periods = pd.DataFrame({name: values.ravel() for name, values in zip(COLUMNS, lines, strict=True)})
    if by and labels is not None:
        periods.insert(
            0, by, labels.take(np.arange(count).repeat(len(ends))).to_pandas(integer_object_nulls=True)
        )
    notes = list(assets.notes)
    if periods["cost"].isna().any():
        periods[[name for name in COLUMNS if name.startswith("cost")]] = np.nan
        notes.append("The study lacks a cost, so there is no budget.")
    if shortfall > _PRECISION:
        notes.append(f"The standard error of the fleet's totals is up to {shortfall:.2%}.")
    summary = f"From {counted(2 * play.cells.pairs, 'replication')} of {counted(len(assets), 'asset')}"
    return Forecast(periods, summary, notes)


def period_ends(horizon: Any, step: Any) -> Floats:
    for name, value in ("horizon", horizon), ("step", step):
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float | np.number)
            or not 0 < value < math.inf
        ):
            raise InputError(f"{value!r} is not allowed; give a time above 0, in the study's unit", name)
    if (periods := horizon / step * (1 - _SLIVER)) > MOST_PERIODS:
        raise InputError(f"gives more than {MOST_PERIODS:,} periods; lengthen it", "step")
    return np.append(float(step) * np.arange(1, math.ceil(periods)), float(horizon))


@np.errstate(all="ignore")
def _refuse_too_many_events(pricing: RunPricer, horizon: float) -> None:
    """Judged by the scenarios' own optima, so as not to wait for the plan."""
    study = pricing.run.study
    (sums, sizes), each = np.zeros((2, study.table_rows)), study.size // study.table_rows
    for rows in pricing.optima(None):
        counts = rows[pricing.count_name].to_numpy() if pricing.count_name else np.ones(len(rows))
        ages = np.minimum(rows["T"].to_numpy(), horizon) if "T" in rows else np.full(len(rows), horizon)
        cycles = pricing.paired(rows, np.arange(len(rows)), counts, ages).solution
        length = cycles.column("cycle_length")
        if DISCOUNT_RATE in pricing.model.economics:
            rate = cycles.column(DISCOUNT_RATE)
            length = np.where(rate > 0, -np.log1p(-np.minimum(rate * length, 1)) / rate, length)
        events = (1 + cycles.column("repairs")) * np.maximum(horizon / length, 1) * (length < np.inf)
        events = np.fmax(events, horizon / cycles.column("period")) if pricing.in_periods else events
        sums += np.bincount(rows.index // each, np.nan_to_num(events, posinf=0), len(sums))
        sizes += np.bincount(rows.index // each, minlength=len(sums))
    if (most := (sums / sizes).max()) > MOST_EVENTS:
        unit = study.units.time_unit or "the unit of the law's ages"
        advice = f"The horizon of {horizon:g} is read in {unit}, and at most {MOST_EVENTS:,} can be simulated"
        raise SweepError(f"some asset would have about {most:,.0f} {TOO_MANY_EVENTS}. {advice}")


class _Play:
    """The same events are drawn however the assets are grouped."""

    def __init__(
        self, assets: Assets, groups: Indices, ends: Floats, executor: Executor, rng: np.random.Generator
    ) -> None:
        self.assets, self.groups, self.ends, self.executor, self.rng = assets, groups, ends, executor, rng
        self.order = rng.choice(assets.each, min(assets.each, _MOST_DRAWS), replace=False)
        self.cells, self.totals = Replications(len(self.order)), Replications(len(self.order))
        self.costs: list[Floats] = []
        self.events, self.count = 0, int(groups.max()) + 1

    def until_precise(self) -> float:
        """Gives the largest relative standard error of the fleet's totals."""
        totals, wanted = self.totals, self.totals.rounded(_LEAST_PAIRS)
        at_once = max(1, min(_UNITS, _CELLS // len(self.ends)) // (2 * len(self.assets)))
        while True:
            size = 2 * len(self.assets)
            with closing(Progress(size * wanted, size * totals.pairs, noun="histories")) as progress:
                while totals.pairs < wanted:
                    self._add_pairs(min(at_once, wanted - totals.pairs), progress)
            # An event that is not to be expected even once has no precise count within reach.
            means = np.abs(totals.mean)
            judged = means >= np.where(np.arange(len(QUANTITIES)) == COST, np.finfo(float).tiny, 1)
            error = float((totals.standard_error[judged] / means[judged]).max(initial=0))
            needed, fine = (
                totals.pairs * _PAIRS_MARGIN * (error / aim) ** 2 for aim in (_PRECISION, _FINE_PRECISION)
            )
            fine = min(fine, _FINE_EVENTS * totals.pairs / self.events)
            enough = error <= _PRECISION and (error <= _FINE_PRECISION or fine < _LEAST_GROWTH * totals.pairs)
            if enough or self.events > _MOST_EVENTS:
                return error
            # The spread between draws is gone once each has had its pair.
            last = totals.draws if totals.pairs < totals.draws else math.inf
            wanted = totals.rounded(min(max(needed, fine), _MOST_GROWTH * totals.pairs, last))

    def _add_pairs(self, pairs: int, progress: Progress) -> None:
        draws = self.order[(self.totals.pairs + np.arange(pairs)) % len(self.order)].repeat(2)
        ledger = Ledger(self.ends, np.zeros((len(QUANTITIES), len(draws) * self.count, len(self.ends))))
        for start in range(0, len(draws) * len(self.assets), _UNITS):
            numbers = np.arange(start, min(start + _UNITS, len(draws) * len(self.assets)))
            replications, assets = np.divmod(numbers, len(self.assets))
            accounts = replications * self.count + self.groups[assets]
            for model, places, columns, today in self.assets.units(assets, draws[replications], self.rng):
                kind: Any = PeriodSimulator if isinstance(model, Periods) else FleetSimulator
                simulator = kind(model, self.executor, self.rng)
                with np.errstate(all="ignore"):
                    for events, horizons in simulator.play(columns, today, accounts[places], ledger):
                        self.events += events
                        progress.advance(horizons)
                        progress.show()
        cells = ledger.totals.reshape(len(QUANTITIES), len(draws), -1).swapaxes(0, 1)
        if 2 * self.cells.pairs < max(2 * _LEAST_PAIRS, _KEPT_COSTS // cells.shape[-1]):
            self.costs.append(cells[:, COST].copy())
        self.cells.add(cells[::2], cells[1::2])
        self.totals.add(*(half.sum(axis=-1) for half in (cells[::2], cells[1::2])))
