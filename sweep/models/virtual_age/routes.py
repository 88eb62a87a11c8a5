"""What a `virtual_age` row shares with others, and the passes that make and price its curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...execution.sharing import Shared, Split
from ...kernels.laws.failure_free import FAILURE_FREE_AGE
from ...kernels.laws.hazard import Law
from ...kernels.parameters import Columns
from ...kernels.virtual_age.march import Marched, Reach
from ...kernels.virtual_age.pricing import BestInterval, GivenInterval
from ...kernels.virtual_age.series_pricing import BestOnSeries, GivenOnSeries
from ...kernels.virtual_age.series_survey import PowerSeries
from ...kernels.virtual_age.spectral import SIZES, Spectral
from ..lifetime import LifetimeModel
from ..route import Pass, Route
from .elasticities import Differences

# In search of T, each march goes further than the one before.
_SEARCHES = (
    Reach(first_clock=1e-8, most_failures=30, last_x=20, tightness=10),
    Reach(most_failures=1e14, last_x=45, tightness=0.3),
    Reach(first_clock=1e-40, tightness=0.01),
)
# With a failure-free age the later failures take many panels. These come first: one panel, which will do
# where the limit wins outright, and then the life of a new unit.
_SHORT_SEARCHES = (
    Reach(most_failures=0, tightness=10),
    Reach(last_clock=25, most_failures=10, last_x=12, tightness=10),
)
_EVALUATIONS = (Reach(tightness=3), Reach(tightness=0.03))
# For a law that is no power of t. Short curves are the more accurate, and serve most rows.
_EXTENTS = (1.6, 3.5)
# It is above 0 in single precision too.
_LEAST_KEPT = 2e-38
_PRICED = ("cost_repair", "cost_planned", "T", "T_min", "T_max")


def find_routes(model: LifetimeModel, columns: Columns) -> Iterator[Route]:
    law, is_given = model.law, "T" in model.given
    pricer = GivenInterval() if is_given else BestInterval(model.problem.search.optimizer)
    splitter = _Splitter(law, "T" if is_given else "T_max")

    def shared(maker: Any, reach: Reach | None = None, extent: float = _EXTENTS[0]) -> Pass:
        return Shared(maker, pricer, partial(splitter.split, reach, extent))

    if law.traits.exponent:
        fast = [shared(Spectral(law, size)) for size in SIZES]
    else:
        fast = [shared(Spectral(law, "large"), extent=extent) for extent in _EXTENTS]
    if is_given:
        # For an age too early for the usual curves.
        fast.insert(1, shared(Spectral(law, "medium" if law.traits.exponent else "large"), Reach()))
    if law.traits.exponent:
        on_series = GivenOnSeries() if is_given else BestOnSeries(model.problem.search.optimizer)
        fast.insert(0, Shared(PowerSeries(law), on_series, splitter.split_for_series, least_width=0))
    general = [shared(Marched(law), reach) for reach in (_EVALUATIONS if is_given else _SEARCHES)]
    short = [] if is_given else [shared(Marched(law), reach) for reach in _SHORT_SEARCHES]
    is_shifted = np.asarray(columns.get(FAILURE_FREE_AGE.name, 0)) > 0
    for rows, passes in ((~is_shifted, (*fast, *general)), (is_shifted, (*short, *general))):
        yield Route(
            rows, passes, model.elasticity_steps([Differences(passes, model.continuous, not is_given)])
        )


@dataclass(frozen=True)
class _Splitter:
    law: Law
    # The column with the latest age that a row needs.
    last_age: str

    @np.errstate(all="ignore")
    def split(self, reach: Reach | None, extent: float, columns: Columns) -> Split:
        """A parameter that only stretches time is set to 1 in the process, and applied in the price.

        With a `reach`, the curves stop at the first power of two after the row's last age.
        """
        process = {name: columns[name] for name in (*(p.name for p in self.law.parameters), "age_kept")}
        free_age, log_scale = np.asarray(columns.get(FAILURE_FREE_AGE.name, 0.0)), np.float64(0)
        if scale := self.law.traits.time_scale:
            log_scale = scale.exponent(process) * np.log(process[scale.name])
            process[scale.name] = 1.0
        process["free_age"] = np.exp(np.log(free_age) - log_scale) if free_age.any() else 0.0
        process["extent"] = extent
        prices = {name: columns[name] for name in _PRICED if name in columns}
        prices |= {"log_scale": log_scale, "free_age": free_age}
        if reach is None:
            return Split(process | {"log_last_age": np.inf}, prices)
        last = np.log(np.maximum(columns[self.last_age] - free_age, 0)) - log_scale
        last = np.log(2) * np.ceil(last / np.log(2) + 1e-6)
        # The limit needs no curves, and nor does an age within the failure-free one.
        last = np.where(np.isinf(last) & ((last < 0) | (self.last_age == "T")), -10.0, last)
        sharpness = np.clip(3 * np.log(process.get("shape", 1.0)) + 4, 0, 15).astype(np.uint8)
        kind = 16 * np.clip(-2 * np.log(process["age_kept"]), 0, 15).astype(np.uint8) + sharpness
        return Split(process | reach._replace(log_last_age=last)._asdict(), prices, kind)

    def split_for_series(self, columns: Columns) -> Split:
        split = self.split(None, 0.0, columns)
        kept = split.process["age_kept"]
        # The series cannot tell such shares apart, but the limit changes if one is rounded to 0.
        is_lost = (kept > 0) & (kept < _LEAST_KEPT)
        if np.any(is_lost):
            return split._replace(process={**split.process, "age_kept": np.where(is_lost, _LEAST_KEPT, kept)})
        return split
