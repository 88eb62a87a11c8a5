"""Print the table of docs/methods/papers.md: `python -m benchmarks.papers`."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sweep
from sweep.study import load_study

CONFIGS = Path(__file__).parent.parent / "configs"
CYCLES = 2_000_000


def example(name: str, formula: str = "exact", **changes: Any) -> dict[str, Any]:
    """The arguments of `sweep.solve` for a study in configs/. A change to None removes a parameter."""
    settings = tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8")) | {"formula": formula}
    parameters = {
        key: value for key, value in (settings.pop("parameters") | changes).items() if value is not None
    }
    study = load_study(settings | {"parameters": parameters})
    return settings | study.scenarios(0, study.size).parameters


class Case(NamedTuple):
    study: str
    changes: dict[str, float | None]
    printed: str


CASES = (
    Case("chien_chiang", {"theta": 0, "p": 0.3}, "no example"),
    Case("chien_chiang", {"theta": 0.5, "p": 0.3}, "no example"),
    Case("cha_age", {"theta": 1, "cost_planned": 3, "m": 2, "T": None}, "figure only"),
    Case("cha_count", {"cost_planned": 3, "m": 2, "k": None}, "k = 2"),
    Case("cha_count", {"cost_planned": 10, "m": 10, "k": None}, "k = 11"),
    Case("cha_count", {"cost_planned": 10, "m": 10, "k": 11}, "figure only"),
    Case("cha_age_count", {"cost_planned": 3, "m": 1, "k": None, "T": None}, "k = 2"),
    Case("chen_pipeline", {"demand": 1.8, "p": 0.5}, "1259.9358 (T = 1.0599)"),
    Case("chen_pipeline", {"demand": 1.5, "p": 0.5}, "1127.8942 (T = 1.0995)"),
    Case("babu_partial_product", {"N": None}, "-8.442716 (N = 5)"),
    Case("babu_partial_product", {"N": 1}, "60.802139"),
    Case("cold_standby", {"N": None}, "21.034 (N = 7)"),
)


def _answer(row: Any) -> str:
    policy = ", ".join(f"{name} = {row[name]:.5g}" for name in ("T", "k", "N") if name in row)
    return f"{row.cost_rate:.7g} ({policy})"


def table() -> Iterator[str]:
    yield "| Study | Scenario | Printed | `published` | `exact` | Simulated |"
    yield "|---|---|---|---|---|---|"
    for study, changes, printed in CASES:
        exact = sweep.simulate(**example(study, **changes), cycles=CYCLES).iloc[0]
        try:
            published = _answer(sweep.solve(**example(study, "published", **changes)).iloc[0])
        except sweep.InputError:
            published = "not defined"
        scenario = ", ".join(f"{name} = {value}" for name, value in changes.items() if value is not None)
        simulated = f"{exact.simulated_cost_rate:.6g} ± {exact.standard_error:.2g}"
        cells = (f"`{study}`", scenario or "as given", printed, published, _answer(exact), simulated)
        yield f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    for line in table():
        print(line, flush=True)
