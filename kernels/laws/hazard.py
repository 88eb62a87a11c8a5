"""What a lifetime law gives the cost kernels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from ..base import Row
from ..parameters import Columns, Number, Parameter, Rule


class Hazard(NamedTuple):
    """One scenario's cumulative hazard, on the log-age axis x = ln t − `log_unit`.

    The unit is an age at which Λ is of order one, so no kernel sees the user's unit of time.
    """

    log_unit: Array
    # x ↦ (Λ, dΛ/dx = t·λ), elementwise. Both keep their relative accuracy when tiny and when huge, are
    # never NaN for finite x, and can be differentiated in forward mode in x and in the parameters.
    at: Callable[[Array], tuple[Array, Array]]
    # The limit of λ as t → ∞, in failures per unit.
    final_rate: Array
    # The limit of t·λ, which is finite only for a power-law tail, and 0 if Λ itself has a limit.
    tail_index: Array
    # A bound on the relative error of Λ, where it is more than rounding.
    error: Array | float = 0.0
    # The x at which λ jumps or bends sharply. Panels end there, and an optimum may sit there.
    kinks: tuple[Array, ...] = ()
    # The limit of d ln λ / dt, per unit, where that is above 0 and known.
    final_growth: Array | float = 0.0
    # The x up to which Λ is 0.
    begins: Array | float = -math.inf
    # The absolute error of Λ, where it is a difference. Its slope keeps its relative accuracy all the same.
    rounding: Array | float = 0.0
    # By how much the law's own axis is coarser than x at its kinks, and so magnifies the rounding of x.
    coarseness: Array | float = 1.0

    def log_age(self, age: Any) -> Array:
        """The x of an age in the user's unit."""
        return jnp.log(jnp.asarray(age, self.log_unit.dtype)) - self.log_unit

    def on_axis(self, log_unit: Array) -> "Hazard":
        """The same hazard, which has no kinks, in another unit."""
        shift = log_unit - self.log_unit

        def per_unit(rate: Any) -> Array:
            return jnp.where((rate > 0) & (rate < jnp.inf), rate * jnp.exp(shift), rate)

        return self._replace(
            log_unit=log_unit,
            at=lambda x: self.at(x + shift),
            final_rate=per_unit(self.final_rate),
            final_growth=per_unit(self.final_growth),
        )


class TimeScale(NamedTuple):
    """A parameter that only stretches time: every age is multiplied by its value to the power `exponent`."""

    name: str
    exponent: Callable[[Columns], Any] = lambda columns: 1.0


class Traits(NamedTuple):
    """What a law promises. Each promise opens a shortcut, and a law that makes none is still solved right."""

    # t·λ never falls.
    concave_tail: bool = False
    # The rows for which λ never falls.
    rises: Callable[[Columns], Any] = lambda columns: False
    # (row, ln Λ) ↦ x, in closed form.
    inverse: Callable[[Row, Array], Array] | None = None
    # The exponent, if Λ is exactly a power of t.
    exponent: Callable[[Columns], Any] | None = None
    time_scale: TimeScale | None = None
    # The ages of its hazard's kinks, as numbers or parameters. An optimum that sits on one moves with it.
    kinks: tuple[Number, ...] = ()


class Law(Protocol):
    """A frozen dataclass whose `repr` names the law, as a kernel's does."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def rules(self) -> tuple[Rule, ...]: ...

    @property
    def traits(self) -> Traits: ...

    @property
    def width(self) -> int:
        """About how many numbers one evaluation of the hazard keeps live."""

    def hazard(self, row: Row) -> Hazard: ...


@dataclass(frozen=True)
class PlainLaw:
    """Defaults for a law given by a formula."""

    traits: ClassVar[Traits] = Traits()

    def __init_subclass__(cls) -> None:
        # A subclass has another Λ, of which its parent's promises need not hold.
        cls.traits = vars(cls).get("traits", Traits())

    @property
    def rules(self) -> tuple[Rule, ...]:
        return ()

    @property
    def width(self) -> int:
        return 1
