"""What a fit to one group predicts, to set beside its records."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..kernels.laws.plain import LAWS
from ..numeric import Floats
from .candidates import Candidate
from .coordinates import cumulative_hazard
from .draws import at_scores
from .empirical import mean_failures
from .estimation import search
from .intervals import ROOT
from .spells import Spells

_DIRECTIONS = 48
_HAZARD_AGES = 2000
# So many failures are simulated, within these numbers of units.
_SIMULATED_FAILURES = 500_000
_SIMULATED_UNITS = 10, 50_000


def fitted_hazard(law: str, values: Mapping[str, Any], ages: Floats) -> Floats:
    """Λ at `ages`."""
    column = [[values[parameter.name]] for parameter in LAWS[law].parameters]
    return cumulative_hazard(LAWS[law], np.repeat(column, len(ages), axis=1), np.log(ages))


@np.errstate(all="ignore")
def hazard_band(spells: Spells, candidate: Candidate, ages: Floats) -> tuple[Floats, Floats] | None:
    """The least and greatest Λ at each age, around the edge of the region that gives the intervals.

    None if that region has no edge on some side.
    """
    likelihood, maxima = search(spells, candidate)
    size = len(candidate.free)
    if size == 2:
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        directions = np.array([np.cos(angles), np.sin(angles)])
    else:
        directions = np.random.default_rng(0).normal(size=(size, 1 if size == 1 else _DIRECTIONS * size))
        directions = np.hstack([directions, -directions]) / np.tile(np.linalg.norm(directions, axis=0), 2)
    edge = at_scores(likelihood, maxima, np.zeros(directions.shape[1], np.intp), ROOT * directions)
    if np.isnan(edge).any():
        return None
    curves = [fitted_hazard(candidate.law, candidate.with_fixed(point), ages) for point in edge.T]
    return np.fmin.reduce(curves), np.fmax.reduce(curves)


def fitted_mean_failures(
    candidate: Candidate, values: Mapping[str, float], ages: Floats, seen: float
) -> Floats:
    """The mean cumulative function of simulated units at `ages`. The records reach about `seen`."""
    until, random = ages[-1], np.random.default_rng(0)
    grid = until * np.concatenate(
        [np.geomspace(1e-12, 1e-2, _HAZARD_AGES, endpoint=False), np.linspace(1e-2, 1, _HAZARD_AGES)]
    )
    hazard = np.minimum(np.nan_to_num(fitted_hazard(candidate.law, values, grid), nan=np.inf), 1e300)
    kept = values.get("age_kept", float(candidate.repair != "none"))
    units = int(np.clip(_SIMULATED_FAILURES / seen, *_SIMULATED_UNITS))
    age, failures, exits = np.zeros(units), [], []
    # A unit whose failures run away is no longer watched after so many.
    for earlier in range(int(100 * (seen + 1))):
        wear = random.exponential(size=len(age)) / (1 + values.get("theta", 0) * earlier)
        age = (1 - kept) * age + np.interp(
            np.interp(kept * age, grid, hazard) + wear, hazard, grid, right=np.inf
        )
        failures.append(age[age <= until])
        ended = (age > until) | (random.random(len(age)) < values.get("p", 0))
        exits.append(np.minimum(age[ended], until))
        if not len(age := age[~ended]):
            break
    steps, mean = mean_failures(np.zeros(units), np.concatenate([*exits, age]), np.concatenate(failures))
    return np.concatenate([[0], mean])[np.searchsorted(steps, ages, "right")]
