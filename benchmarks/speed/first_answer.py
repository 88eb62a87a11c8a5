"""How soon a first answer comes: whole processes with an empty cache, beside the time of the imports.

python -m benchmarks.speed.first_answer                  # every case
python -m benchmarks.speed.first_answer textbook plant   # those whose names have these words
"""

import argparse
import tempfile
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import sweep

from .commands import IMPORTS, import_seconds, timed

CONFIGS = Path(__file__).parents[2] / "configs"
_LAWS = {
    "weibull": {"shape": 2.5, "scale": 10},
    "gompertz": {"rate": 0.01, "growth": 0.3},
    "gamma": {"shape": 3, "scale": 10},
    "lognormal": {"shape": 0.4, "scale": 10},
    "normal": {"mean": 10, "sd": 3},
}
_HARM = {"theta": 0.3, "p": 0.1, "cost_planned": 1, "cost_repair": 0.2, "cost_failure": 5}
_IN_SERVICE = {"discount_rate": 0.05, "current_age": 3, "current_failures": 0}
_TEXTBOOK = {"law": "weibull", "shape": 2.5, "scale": 1000, "p": 1, "cost_planned": 100, "cost_failure": 500}
_RUNNING_COSTS = {"running_cost": [0, 300, 600, 1100]}


class Case(NamedTuple):
    # The arguments of `sweep.solve`, or a study for `sweep run`.
    problem: dict[str, Any] | Path
    # The most times the imports' time that the project aims for.
    target: float


def _row(law: str, **others: Any) -> dict[str, Any]:
    return {"law": law, **_LAWS[law], **_HARM, **others}


CASES = {
    "The textbook row": Case(_TEXTBOOK, 2),
    "An economic life": Case({"model": "periods", "cost_planned": 1200, "by_age": _RUNNING_COSTS}, 2),
    **{f"One {law} row": Case(_row(law), 4) for law in ("gompertz", "gamma", "lognormal", "normal")},
    "One weibull row, `count`": Case(_row("weibull", policy="count", m=2), 4),
    "One weibull row, `age` with `m`": Case(_row("weibull", m=2), 4),
    **{
        f"One {law} row, `age_count` with `m`": Case(_row(law, policy="age_count", m=2), 4)
        for law in ("weibull", "gamma", "lognormal")
    },
    "One lognormal row with discounting and `current_age`": Case(_row("lognormal", **_IN_SERVICE), 6),
    "The `plant` example": Case(CONFIGS / "plant.toml", 6),
    "The `chen_pipeline` example": Case(CONFIGS / "chen_pipeline.toml", 6),
    "The million rows of `make demo`": Case(CONFIGS / "gpp_age_count.toml", 8),
}


def _cold_and_cached(problem: dict[str, Any] | Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(problem, Path):
            command = ("-m", "sweep", "run", str(problem), "--out", f"{scratch}/run", "--overwrite")
        else:
            command = ("-c", f"import sweep; assert sweep.solve(**{problem!r}).status[0] != 'failed'")
        run = partial(timed, *command, SWEEP_CACHE_DIR=f"{scratch}/cache")
        return run(), run()


def report(cases: dict[str, Case]) -> Iterator[str]:
    imports = import_seconds(2)
    yield f"`{IMPORTS}` takes {imports:.2f} s.\n"
    yield "| Case | Empty cache (s) | Ratio | Target | Cached (s) | Warm call (ms) |\n" + "|---" * 6 + "|"
    for name, (problem, target) in cases.items():
        (cold, cached), warm = _cold_and_cached(problem), ""
        if isinstance(problem, dict):
            warm = f"{1e3 * min(timeit.repeat(partial(sweep.solve, **problem), number=1, repeat=30)):.1f}"
        verdict = f"{target:g}: {'met' if cold <= target * imports else '**missed**'}"
        yield f"| {name} | {cold:.1f} | {cold / imports:.1f} | {verdict} | {cached:.1f} | {warm} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed.first_answer",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("words", nargs="*", default=[""])
    words = parser.parse_args().words
    for line in report({name: case for name, case in CASES.items() if any(word in name for word in words)}):
        print(line, flush=True)


if __name__ == "__main__":
    main()
