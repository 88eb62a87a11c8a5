"""The cumulative hazard Λ of each plain law, from SciPy, as a function of the ages and the row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def _gamma(t: Any, shape: Any, scale: Any) -> Any:
    """SciPy's survival function underflows; beyond that, the asymptotic series is exact to rounding."""
    z = t / scale
    near = np.where(z < shape, -np.log1p(-special.gammainc(shape, z)), -np.log(special.gammaincc(shape, z)))
    series = 1.0
    for n in range(29, 0, -1):
        series = 1 + series * (shape - n) / z
    return np.where(z < 600, near, z - (shape - 1) * np.log(z) + special.gammaln(shape) - np.log(series))


def _normal(t: Any, mean: Any, sd: Any) -> Any:
    """Near 0 the hazard is integrated, since its two logarithms would cancel."""
    early = np.minimum(t, sd / (1 + mean / sd))
    places = ((mean - early * (node + 1) / 2) / (sd * np.sqrt(2)) for node in _NODES)
    near = (
        t
        / (sd * np.sqrt(2 * np.pi))
        * sum(w / special.erfcx(-z) for z, w in zip(places, _WEIGHTS, strict=True))
    )
    far = special.log_ndtr(mean / sd) - special.log_ndtr((mean - t) / sd)
    return np.where(t < sd / (1 + mean / sd), near, far)


CUMULATIVE_HAZARDS: dict[str, Callable[[Any, Any], Any]] = {
    "weibull": lambda t, r: (t / r["scale"]) ** r["shape"],
    "power": lambda t, r: r["coefficient"] * t ** r["shape"],
    "exponential": lambda t, r: r["rate"] * t,
    "linear": lambda t, r: r["rate"] * t + r["slope"] * t * t / 2,
    "gompertz": lambda t, r: r["rate"] * t * special.exprel(r["growth"] * t),
    "gamma": lambda t, r: _gamma(t, r["shape"], r["scale"]),
    "lognormal": lambda t, r: -special.log_ndtr(-np.log(t / r["scale"]) / r["shape"]),
    "loglogistic": lambda t, r: np.logaddexp(0, r["shape"] * np.log(t / r["scale"])),
    "normal": lambda t, r: _normal(t, r["mean"], r["sd"]),
}
