"""The lifetime laws that the hunts draw from, each with its Λ in closed form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..speed.workloads import Columns
from .plain_laws import CUMULATIVE_HAZARDS

# (low, high) ↦ a log-uniform number for each row.
Draw = Callable[[float, float], Any]


class Family(NamedTuple):
    settings: dict[str, Any]
    parameters: Callable[[Draw], Columns]
    # (ages, row) ↦ Λ.
    hazard: Callable[[Any, Columns], Any]
    # The parameters that are ages at which the hazard may be infinite.
    kinks: tuple[str, ...] = ()


def _move(source: int, target: int, shape: str, scale: str, law: str = "weibull") -> dict[str, Any]:
    return {"from": source, "to": target, "law": law, "shape": shape, "scale": scale}


def _unit(name: str, law: str = "weibull") -> dict[str, Any]:
    return {"performance": [0, 1], "transitions": [_move(1, 0, f"{name}_shape", f"{name}_scale", law)]}


def _mixed(name: str) -> dict[str, Any]:
    """A unit that either fails or, having come through, never does: a weak sub-population."""
    moves = [_move(2, 0, f"{name}_shape", f"{name}_scale"), _move(2, 1, f"{name}_shape", f"{name}_escape")]
    return {"performance": [0, 1, 1], "transitions": moves}


def _system(structure: Any, **elements: Any) -> dict[str, Any]:
    return {"law": "multistate", "system": {"structure": structure, "elements": elements}, "demand": 1}


def _weibull(t: Any, row: Columns, name: str, scale: str = "scale") -> Any:
    return np.minimum((t / row[f"{name}_{scale}"]) ** row[f"{name}_shape"], 1e300)


def _either(a: Any, b: Any) -> Any:
    """Λ of two units in parallel, from their own."""
    both_failed, low, high = np.expm1(-a) * np.expm1(-b), np.minimum(a, b), np.maximum(a, b)
    return np.where(
        both_failed < 0.5, -np.log1p(-both_failed), low - np.log1p(-np.exp(low - high) * np.expm1(-low))
    )


def _weak(t: Any, row: Columns, name: str) -> Any:
    odds = (row[f"{name}_escape"] / row[f"{name}_scale"]) ** row[f"{name}_shape"]
    return -np.log1p(odds / (1 + odds) * np.expm1(-_weibull(t, row, name) - _weibull(t, row, name, "escape")))


def _draw_unit(draw: Draw, name: str, shapes: tuple[float, float], scales: tuple[float, float]) -> Columns:
    return {f"{name}_shape": draw(*shapes), f"{name}_scale": draw(*scales)}


def _draw_mixed(draw: Draw, name: str, ages: tuple[float, float], odds: tuple[float, float]) -> Columns:
    shape, escape = draw(2, 100), draw(*ages)
    return {
        f"{name}_shape": shape,
        f"{name}_escape": escape,
        f"{name}_scale": escape / draw(*odds) ** (1 / shape),
    }


def _lognormal(t: Any, shape: Any, scale: Any) -> Any:
    return CUMULATIVE_HAZARDS["lognormal"](t, {"shape": shape, "scale": scale})


def _component(name: str, law: str = "weibull", **others: Any) -> dict[str, Any]:
    return {"law": law, "shape": f"{name}_shape", "scale": f"{name}_scale", **others}


def _mixture(weak: Any, strong: Any, odds: Any) -> Any:
    failed = -(odds * np.expm1(-weak) + np.expm1(-strong)) / (1 + odds)
    return np.where(
        failed < 0.5, -np.log1p(-failed), np.log1p(odds) - np.logaddexp(np.log(odds) - weak, -strong)
    )


def _delayed(t: Any, row: Columns, name: str) -> Any:
    return _weibull(np.maximum(t - row[f"{name}_free"], 0), row, name)


# Those whose cost rate has several minima.
FAMILIES = {
    "redundant pair in series": Family(
        _system({"series": [{"parallel": ["a", "b"]}, "c"]}, a=_unit("a"), b=_unit("b"), c=_unit("c")),
        lambda draw: (
            _draw_unit(draw, "a", (2, 100), (0.3, 1))
            | _draw_unit(draw, "b", (1, 3), (1, 6))
            | _draw_unit(draw, "c", (0.5, 3), (1, 6))
        ),
        lambda t, row: _either(_weibull(t, row, "a"), _weibull(t, row, "b")) + _weibull(t, row, "c"),
    ),
    "two redundant pairs": Family(
        _system(
            {"series": [{"parallel": ["a", "b"]}, {"parallel": ["c", "d"]}]},
            **{name: _unit(name) for name in "abcd"},
        ),
        lambda draw: (
            _draw_unit(draw, "a", (3, 100), (0.2, 0.6))
            | _draw_unit(draw, "b", (0.5, 2), (1, 10))
            | _draw_unit(draw, "c", (3, 100), (0.4, 1.5))
            | _draw_unit(draw, "d", (1, 4), (1, 4))
        ),
        lambda t, row: sum(_either(*(_weibull(t, row, name) for name in pair)) for pair in ("ab", "cd")),
    ),
    "weak sub-population": Family(
        _system({"series": ["a", "b", "c"]}, a=_mixed("a"), b=_unit("b"), c=_unit("c")),
        lambda draw: (
            _draw_mixed(draw, "a", (0.1, 1), (1e-3, 1))
            | _draw_unit(draw, "b", (1.2, 6), (0.8, 1.2))
            | _draw_unit(draw, "c", (0.5, 1), (0.5, 20))
        ),
        lambda t, row: _weak(t, row, "a") + _weibull(t, row, "b") + _weibull(t, row, "c"),
    ),
    "two faint sub-populations": Family(
        _system({"series": ["a", "b", "c"]}, a=_mixed("a"), b=_mixed("b"), c=_unit("c")),
        lambda draw: (
            _draw_mixed(draw, "a", (0.2, 1), (1e-6, 0.1))
            | _draw_mixed(draw, "b", (0.2, 1), (1e-6, 0.1))
            | _draw_unit(draw, "c", (1.2, 4), (0.8, 1.2))
        ),
        lambda t, row: _weak(t, row, "a") + _weak(t, row, "b") + _weibull(t, row, "c"),
    ),
    "a hump before wear-out": Family(
        _system({"series": ["a", "b"]}, a=_unit("a", "lognormal"), b=_unit("b")),
        lambda draw: _draw_unit(draw, "a", (0.3, 1.5), (0.2, 2)) | _draw_unit(draw, "b", (2, 100), (1, 10)),
        lambda t, row: _lognormal(t, row["a_shape"], row["a_scale"]) + _weibull(t, row, "b"),
    ),
    "mixture": Family(
        {
            "law": "mixture",
            "components": [_component("a", "lognormal", weight="a_weight"), _component("b", weight=1)],
        },
        lambda draw: (
            _draw_unit(draw, "a", (0.02, 0.5), (0.05, 1))
            | _draw_unit(draw, "b", (1.2, 30), (1, 3))
            | {"a_weight": draw(1e-4, 1)}
        ),
        lambda t, row: _mixture(
            _lognormal(t, row["a_shape"], row["a_scale"]), _weibull(t, row, "b"), row["a_weight"]
        ),
    ),
    "mixture with kinks": Family(
        {
            "law": "mixture",
            "components": [
                _component("a", failure_free_age="a_free", weight="a_weight"),
                _component("b", failure_free_age="b_free", weight=1),
            ],
        },
        lambda draw: (
            _draw_unit(draw, "a", (0.65, 3), (0.03, 1))
            | _draw_unit(draw, "b", (0.65, 6), (0.5, 3))
            | {"a_free": draw(0.1, 1.5), "b_free": draw(0.01, 2), "a_weight": draw(1e-3, 1)}
        ),
        lambda t, row: _mixture(_delayed(t, row, "a"), _delayed(t, row, "b"), row["a_weight"]),
        ("a_free", "b_free"),
    ),
    "Weibull": Family(
        {"law": "weibull", "scale": 1},
        lambda draw: {"shape": np.where(draw(0.5, 2) < 1, draw(0.6, 1.2), draw(1.2, 100))},
        lambda t, row: t ** row["shape"],
    ),
}


def _plain(law: str, **ranges: tuple[float, float]) -> Family:
    return Family(
        {"law": law},
        lambda draw: {name: draw(*ends) for name, ends in ranges.items()},
        CUMULATIVE_HAZARDS[law],
    )


_LIFE = 1, 100
# Every plain law, and the laws that are made of them.
LAWS = {
    "weibull": _plain("weibull", shape=(0.6, 8), scale=_LIFE),
    "power": _plain("power", shape=(0.6, 6), coefficient=(1e-4, 1)),
    "exponential": _plain("exponential", rate=(0.01, 1)),
    "linear": _plain("linear", rate=(1e-3, 1), slope=(1e-4, 1)),
    "gompertz": _plain("gompertz", rate=(1e-3, 0.1), growth=(0.01, 1)),
    "gamma": _plain("gamma", shape=(0.6, 12), scale=_LIFE),
    "lognormal": _plain("lognormal", shape=(0.1, 1.2), scale=_LIFE),
    "loglogistic": _plain("loglogistic", shape=(1.2, 10), scale=_LIFE),
    "normal": _plain("normal", mean=(5, 20), sd=(1, 10)),
    "failure-free": Family(
        {"law": "weibull"},
        lambda draw: {"shape": draw(0.7, 5), "scale": draw(3, 30), "failure_free_age": draw(0.5, 20)},
        lambda t, row: CUMULATIVE_HAZARDS["weibull"](np.maximum(t - row["failure_free_age"], 0), row),
        ("failure_free_age",),
    ),
    "competing": Family(
        {"law": "competing", "components": [_component("a"), _component("b")]},
        lambda draw: _draw_unit(draw, "a", (0.5, 1.5), (10, 300)) | _draw_unit(draw, "b", (2, 8), (5, 30)),
        lambda t, row: _weibull(t, row, "a") + _weibull(t, row, "b"),
    ),
    "mixture": FAMILIES["mixture"],
    "kinks": FAMILIES["mixture with kinks"],
}
