"""A fixed sample of a study's scenarios, solved before a run to settle which kernels get tuned code.

Every part, shard and resumed job takes the same sample, and so gives a row the same last digits.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..numeric import Floats
from ..solving.solver import Solver

if TYPE_CHECKING:
    from ..study import Study

# The sample has at most this many rows, and at most one in this many of the study's.
_MOST_ROWS, _LEAST_WEIGHT = 2048, 16
# It comes from this many places along the study, since some stretches of a grid take other routes.
_PLACES = 128
# Offsets by multiples of the golden ratio keep the places out of step with a grid's axes.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def rehearse(study: "Study", solver: Solver) -> None:
    rows = min(_MOST_ROWS, study.size // _LEAST_WEIGHT)
    with solver.executor.tuning.settled_by_sample(study.size / max(rows, 1)):
        if rows and not solver.executor.plan.on_gpu:
            solver.solve(spread_sample(study, rows), rows)


def spread_sample(study: "Study", rows: int) -> dict[str, Floats]:
    """The parameters of that many scenarios, in short stretches from all along the study."""
    places, pieces = min(_PLACES, rows), []
    for place in range(places):
        length = rows * (place + 1) // places - rows * place // places
        first, spare = study.size * place // places, max(study.size // places - length, 0)
        start = min(first + int(spare * (place * _GOLDEN_RATIO % 1)), study.size - length)
        parameters = study.scenarios(start, start + length).parameters
        pieces.append({name: np.broadcast_to(values, length) for name, values in parameters.items()})
    return {
        name: np.concatenate([piece[name] for piece in pieces]) if np.ndim(values) else np.asarray(values)
        for name, values in parameters.items()
    }
