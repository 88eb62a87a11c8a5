"""A multi-state system over time: its reliability, and the probabilities of its states."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, SweepError, suggest
from ..kernels.base import Row, vectorise
from ..kernels.laws.multistate.law import Multistate
from ..kernels.status import TOLERANCES
from ..models.laws.system import System
from .arrays import broadcast_columns

if TYPE_CHECKING:
    import pandas as pd

# Ages are evaluated in pieces of one length, so that memory and compilation do not follow their number.
_AGES_AT_ONCE = 256


def reliability(
    system: Mapping[str, Any], t: ArrayLike, demand: float, **parameters: float
) -> "pd.DataFrame":
    """The chance that a new system, left alone, still meets `demand` at each age `t`.

    Parameters
    ----------
    system
        A study's `[system]` table, as a dict.
    t
        An age, or several.
    demand
        The least performance at which the system works.
    **parameters
        A number for each name in the system's transitions.

    Returns
    -------
    pandas.DataFrame
        Indexed by `t`, with the columns `reliability`, `cumulative_hazard` and `hazard`. The hazard at age 0
        is NaN: it is only a limit, and may be infinite.

    Raises
    ------
    InputError
        For a bad system, age or parameter.

    Examples
    --------
    >>> wear = {"from": 1, "to": 0, "law": "exponential", "rate": 0.1}
    >>> pump = {"performance": [0, 1], "transitions": [wear]}
    >>> pair = {"structure": {"parallel": ["duty", "spare"]}, "elements": {"duty": pump, "spare": pump}}
    >>> sweep.reliability(pair, [5, 10], demand=1)["reliability"].round(4).tolist()
    [0.8452, 0.6004]
    """
    import pandas as pd

    law = System.parse(system, "system").law()
    ages = _read_ages(t)
    cumulative, slope = _over_time(_hazard, law, _read_row(law, {"demand": demand, **parameters}), ages)
    cumulative = np.where(ages > 0, cumulative, 0)
    columns = {
        "reliability": np.exp(-cumulative),
        "cumulative_hazard": cumulative,
        "hazard": slope / np.where(ages > 0, ages, np.nan),
    }
    return pd.DataFrame(columns, pd.Index(ages, name="t"))


def state_probabilities(
    system: Mapping[str, Any], t: ArrayLike, element: str | None = None, **parameters: float
) -> "pd.DataFrame":
    """The distribution of a new system's performance at each age `t`, or of the state of one `element`.

    Parameters
    ----------
    system
        A study's `[system]` table, as a dict.
    t
        An age, or several.
    element
        The name of one element; by default the whole system.
    **parameters
        A number for each name in the system's transitions.

    Returns
    -------
    pandas.DataFrame
        Indexed by `t`. Its columns are the performance levels that the system can take, or all of the
        element's states, from the lowest.

    Raises
    ------
    InputError
        For a bad system, age, element or parameter.
    """
    import pandas as pd

    law = System.parse(system, "system").law()
    ages, row = _read_ages(t), _read_row(law, parameters)
    if element is None:
        # Sums such as 0.7 + 0.1 are labelled as they would be typed.
        labels = pd.Index([float(f"{level:.13g}") for level in law.levels], name="performance")
        return pd.DataFrame(_probabilities(law, row, ages), pd.Index(ages, name="t"), labels)
    elements = {part.name: part for part in law.elements}
    if element not in elements:
        raise InputError(f"unknown element '{element}'; {suggest(element, elements)}", "element")
    states = range(len(elements[element].performance))
    numbered = Multistate((elements[element]._replace(performance=tuple(map(float, states))),), element)
    values = np.zeros((len(ages), len(states)))
    values[:, numbered.levels.astype(int)] = _probabilities(numbered, row, ages)
    return pd.DataFrame(values, pd.Index(ages, name="t"), pd.Index(states, name="state"))


def _read_ages(t: ArrayLike) -> NDArray[np.float64]:
    try:
        ages = np.atleast_1d(broadcast_columns({"t": t})[0].get("t", np.nan))
    except InputError as error:
        raise InputError(error.message, "t") from None
    outside = ages[~(np.isfinite(ages) & (ages >= 0))]
    if outside.size:
        raise InputError(f"{outside[0]:g} is not an age; give finite numbers >= 0", "t")
    return ages


def _read_row(law: Multistate, given: Mapping[str, Any]) -> dict[str, Any]:
    """The law's parameters as numbers. `demand` is one of them only if the caller passes it."""
    declared = {p.name: p for p in law.parameters if p.name != "demand" or "demand" in given}
    row, _ = broadcast_columns(given)
    for name in given:
        if name not in declared:
            remedy = suggest(name, declared) if set(declared) - {"demand"} else "remove it"
            raise InputError(f"is not named in the system; {remedy}", f"parameters.{name}")
    for name, parameter in declared.items():
        if name not in row or row[name].ndim or not parameter.domain.contains(row[name]):
            fault = f"{given[name]!r} is not allowed" if name in row else f"is missing ({parameter.meaning})"
            raise InputError(f"{fault}; give {parameter.domain}", f"parameters.{name}")
    for rule in law.rules:
        if set(rule.names) <= set(row) and not rule.holds(row):
            raise InputError(rule.text, f"parameters.{rule.names[0]}")
    return {"demand": np.zeros(()), **row}


def _probabilities(law: Multistate, row: Row, ages: NDArray[np.float64]) -> NDArray[np.float64]:
    new = law.levels == law.levels[-1]
    if len(new) == 1:
        return np.ones((len(ages), 1))
    return np.where(ages[:, None] > 0, _over_time(Multistate.distribution, law, row, ages).T, new)


def _hazard(law: Multistate, row: Row, log_age: jax.Array) -> tuple[jax.Array, Any]:
    hazard = law.hazard(row)
    return jnp.stack(hazard.at(log_age - hazard.log_unit)), hazard.error


@jax.jit(static_argnums=(0, 1))
def _one_scenario(function: Callable[..., Any], law: Multistate, row: Row, log_age: jax.Array) -> Any:
    return vectorise(lambda ages: function(law, row, ages))(log_age[None])


def _over_time(
    function: Callable[..., Any], law: Multistate, row: Row, ages: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The lines that `function` gives, with a column for each age. Those for age 0 mean nothing."""
    padded = np.zeros((len(ages) // _AGES_AT_ONCE + 1, _AGES_AT_ONCE))
    padded.flat[: len(ages)] = np.log(np.where(ages > 0, ages, 1))
    pieces = []
    with jax.enable_x64(True):
        for log_age in padded:
            (values,), (error,) = map(np.asarray, _one_scenario(function, law, row, log_age))
            if not error < TOLERANCES["float64"].cost:
                raise SweepError("the transitions' hazards are too many orders apart to be solved accurately")
            pieces.append(values)
    return np.concatenate(pieces, axis=1)[:, : len(ages)]
