"""What a `virtual_age` row shares with others, and the passes that make and price its curves."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...execution.sharing import Shared, Split
from ...kernels.laws.failure_free import FAILURE_FREE_AGE
from ...kernels.laws.hazard import Law
from ...kernels.parameters import Columns
from ...kernels.renewal.pricing.pricers import BestAge, GivenAge
from ...kernels.virtual_age.curves import TRAITS
from ...kernels.virtual_age.piecewise import Coverage, PiecewiseCollocation
from ...kernels.virtual_age.spectral import COARSE, FINE, MEDIUM, SpectralCollocation
from ..lifetime import LifetimeModel
from ..route import Pass, Route
from .elasticities import Differences

# Each of these serves most of the rows that the one before leaves, as found by trial on the hunt.
# In search of T, the curves go further each time.
_SEARCHES = (
    Coverage(first_clock=1e-8, most_failures=30, last_x=20, tightness=10),
    Coverage(most_failures=1e14, last_x=45, tightness=0.3),
    Coverage(first_clock=1e-40, tightness=0.01),
)
# With a failure-free age the later failures take many panels. These come first: one panel, which will do
# where the limit wins outright, and then the life of a new unit.
_SHORT_SEARCHES = (
    Coverage(most_failures=0, tightness=10),
    Coverage(last_clock=25, most_failures=10, last_x=12, tightness=10),
)
_EVALUATIONS = (Coverage(tightness=3), Coverage(tightness=0.03))
# For a law that is no power of t. Short curves are the more accurate, and serve most rows.
_EXTENTS = (1.6, 3.5)
# The log age at which curves end that no row will read. Any early one would do.
_UNREAD = -10.0
_PRICED = ("cost_repair", "cost_planned", "T", "T_min", "T_max")


def find_routes(model: LifetimeModel, columns: Columns) -> Iterator[Route]:
    law, is_given = model.law, "T" in model.given
    optimizer = model.problem.search.optimizer
    pricer = GivenAge(0, source=TRAITS) if is_given else BestAge(0, optimizer, source=TRAITS)

    def shared(maker: Any, coverage: Coverage | None = None, extent: float = _EXTENTS[0]) -> Pass:
        return Shared(maker, pricer, partial(_split, law, "T" if is_given else "T_max", coverage, extent))

    shorter = [
        SpectralCollocation(law, grid) for grid in ((COARSE, MEDIUM) if law.traits.exponent else (FINE,))
    ]
    spectral = [*map(shared, shorter), shared(SpectralCollocation(law, FINE), extent=_EXTENTS[1])]
    if is_given:
        # For an age too early for the usual curves.
        spectral.insert(1, shared(shorter[0], Coverage()))
    piecewise = PiecewiseCollocation(law)
    general = [shared(piecewise, each) for each in (_EVALUATIONS if is_given else _SEARCHES)]
    short = [] if is_given else [shared(piecewise, each) for each in _SHORT_SEARCHES]
    is_shifted = np.asarray(columns.get(FAILURE_FREE_AGE.name, 0)) > 0
    for rows, passes in ((~is_shifted, (*spectral, *general)), (is_shifted, (*short, *general))):
        yield Route(
            rows, passes, model.elasticity_steps([Differences(passes, model.continuous, not is_given)])
        )


@np.errstate(all="ignore")
def _split(law: Law, last_age: str, coverage: Coverage | None, extent: float, columns: Columns) -> Split:
    """A parameter that only stretches time is set to 1 in the process, and applied in the price.

    With a `coverage`, the curves stop at the first power of two after the column `last_age`.
    """
    process = {name: columns[name] for name in (*(p.name for p in law.parameters), "age_kept")}
    free_age, log_scale = np.asarray(columns.get(FAILURE_FREE_AGE.name, 0.0)), np.float64(0)
    if scale := law.traits.time_scale:
        log_scale = scale.exponent(process) * np.log(process[scale.name])
        process[scale.name] = 1.0
    process["free_age"] = np.exp(np.log(free_age) - log_scale) if free_age.any() else 0.0
    process |= {"extent": extent, "renews": 1.0 * (process["age_kept"] == 0)}
    prices = {name: columns[name] for name in _PRICED if name in columns}
    # No failure ends a cycle, and at this price none is taken to change its cost.
    prices |= {"log_scale": log_scale, "free_age": free_age, "cost_failure": prices["cost_planned"]}
    if coverage is None:
        return Split(process | {"log_last_age": np.inf}, prices)
    last = np.log(np.maximum(columns[last_age] - free_age, 0)) - log_scale
    last = np.log(2) * np.ceil(last / np.log(2) + 1e-6)
    # The limit needs no curves, and nor does an age within the failure-free one.
    last = np.where(np.isinf(last) & ((last < 0) | (last_age == "T")), _UNREAD, last)
    return Split(process | coverage._replace(log_last_age=last)._asdict(), prices, _kind(process))


def _kind(process: Columns) -> Any:
    """Sixteen classes each of two things that make waves of failures last, and so take many panels."""
    renewal, sharpness = (
        np.clip(each, 0, 15).astype(np.uint8)
        for each in (-2 * np.log(process["age_kept"]), 3 * np.log(process.get("shape", 1.0)) + 4)
    )
    return 16 * renewal + sharpness
