"""Whole commands, each in a new process: how soon a small study ends, and what writing Parquet costs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import scale
from .workloads import WORKLOADS

IMPORTS = "import jax, pandas, pyarrow.parquet"
SMALL_ROWS = 100
_SOLVE_BLOCK = 2_000_000


def timed(*arguments: str | Path, **environment: str) -> float:
    started = time.perf_counter()
    child = subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, capture_output=True, text=True
    )
    if child.returncode:
        raise RuntimeError(child.stderr)
    return time.perf_counter() - started


def import_seconds(repeats: int) -> float:
    return min(timed("-c", IMPORTS) for _ in range(repeats + 1))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_small_study(name: str, folder: Path) -> Path:
    workload = WORKLOADS[name]
    columns = workload.draw(SMALL_ROWS)
    drawn = {key: values for key, values in columns.items() if np.ndim(values)}
    np.savetxt(
        folder / "rows.csv",
        np.column_stack([*drawn.values()]),
        "%.17g",
        ",",
        header=",".join(drawn),
        comments="",
    )
    constants = {key: value for key, value in columns.items() if key not in drawn}
    settings = {**workload.settings, "scenarios": "rows.csv", "parameters": constants}
    study = folder / f"{name}.toml"
    study.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in settings.items()))
    return study


def small_study_seconds(name: str, repeats: int, device: str) -> tuple[float, float]:
    """`sweep run` on 100 rows: with an empty compilation cache, then at best with it filled."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        command = ("-m", "sweep", "run", write_small_study(name, folder), "--device", device, "--out")
        cold, *warm = (
            timed(*command, folder / f"run-{n}", SWEEP_CACHE_DIR=str(folder / "cache"))
            for n in range(repeats + 1)
        )
    return cold, min(warm)


def run_and_solve(rows: int, repeats: int) -> tuple[scale.Measurement, float]:
    """`sweep run` on `gpp_age` rows and the rate of `sweep.solve` on the same rows, each at its best."""
    import sweep
    from sweep.study import load_study

    with tempfile.TemporaryDirectory() as scratch:
        study = load_study(scale.write_study(Path(scratch), "design", rows))

    def solve_seconds(start: int) -> float:
        columns = study.scenarios(start, min(rows, start + _SOLVE_BLOCK)).parameters
        started = time.perf_counter()
        sweep.solve(**WORKLOADS["gpp_age"].settings, **columns)
        return time.perf_counter() - started

    # This also fills the compilation cache for the command.
    solve_seconds(0)
    runs, solves = [], []
    for _ in range(repeats):
        runs.append(scale.measure("design", rows))
        solves.append(sum(map(solve_seconds, range(0, rows, _SOLVE_BLOCK))))
    return min(runs, key=lambda run: run.seconds), rows / min(solves)
