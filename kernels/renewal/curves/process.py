"""The interface between a failure process and the march that integrates it along the age axis.

The curves of a process are the mean length of a cycle and its mean number of failures, as functions of the
replacement age. Given the nodes of a panel of ages, a process returns their slopes there. A major failure
ends the cycle, and a minor one is repaired.

A process knows nothing of costs. It describes one policy for each count limit k = 1, 2, … that it covers, or
the single policy with no count limit, and its arrays end with an axis of those policies. Ages are on the
law's axis x = ln(t / unit), and the clock is u = Λ(t).
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...numerics.quadrature import gauss_legendre
from ..cycle import Tally

# A panel's Gauss nodes, and then its end, which has no weight.
_nodes, WEIGHTS = gauss_legendre(15)
NODES = np.append(_nodes, 1.0)

Each = TypeVar("Each")


class Curves(NamedTuple, Generic[Each]):
    """A value for each curve: the functions of the replacement age of which a cost rate is made."""

    length: Each
    # Failures of either kind, and those that are repaired if they are minor. Under count limits the latter
    # are the failures of the policy before, and are left out.
    failures: Each
    repairable: Each | None

    def map(self, function: Callable[..., Any], *others: "Curves[Any]") -> "Curves[Any]":
        return Curves(
            *(None if each[0] is None else function(*each) for each in zip(self, *others, strict=True))
        )

    @property
    def present(self) -> list[Each]:
        return [each for each in self if each is not None]


def repairs_and_major_failures(curves: Curves[Array], p: Array) -> tuple[Array, Array]:
    earlier = jnp.pad(curves.failures[:-1], (1, 0))
    return (1 - p) * (earlier if curves.repairable is None else curves.repairable), p * curves.failures


class Panel(NamedTuple):
    """A stretch of log age: its `NODES`, with the clock and dΛ/dx there, and the clock at its start."""

    x: Array
    clock: Array
    clock_rate: Array
    start_clock: Array


class LeastRates(NamedTuple):
    """Lower bounds on rates per unit of the clock, which hold from the end of a panel onwards."""

    # Of the end of a cycle that is still running.
    exit_rate: Array
    # Of repairs in a cycle that never ends, and of the logarithm of that rate; else 0.
    repair_rate: Array
    repair_growth: Array


class PanelReading(NamedTuple):
    """A process over one panel."""

    # Each curve's derivative in x, with a line for each of `NODES`.
    slopes: Curves[Array]
    # The chance that a cycle is still running at the end.
    survival: Array
    least_rates: LeastRates
    # The relative error of the slopes, where they come from a differential equation.
    error: Array | float = 0.0
    # Of a discounted process: about the most that is still to come of each policy's failures.
    failures_to_come: Array | None = None


class Limit(NamedTuple):
    """The limit of a cycle as the replacement age tends to infinity."""

    tally: Tally
    # Whether its mean length is infinite, and then the limit of repairs per unit of time: NaN if only a
    # march to the horizon can tell.
    endless: Array
    repair_rate: Array
    # Far out, t·S falls like t to the power −`convergence`.
    convergence: Array


class Process(Protocol):
    @property
    def p(self) -> Array:
        """The chance that a failure is major."""

    @property
    def intensity_growth(self) -> Array:
        """The most by which one repair multiplies the rate of failures."""

    def start(self) -> Any:
        """What is carried from panel to panel, at u = 0."""

    def opening(self, age: Array, clock: Array) -> Curves[Array]:
        """The curves at an age so early that a second failure need not be counted."""

    def advance(self, state: Any, panel: Panel) -> tuple[Any, PanelReading]: ...

    def tally(self, totals: Curves[Array], survival: Array) -> Tally:
        """Its `p_planned` is 1 − p_failure, without the cancellation."""

    def limit(self) -> Limit:
        """The limit, if the clock runs for ever."""

    def repairs_to_come(self, totals: Curves[Array]) -> Array:
        """The share of the repairs that is still to come, where they can outlast the cycle; else 0."""
