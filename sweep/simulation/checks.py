"""`sweep.simulate` and `sweep.verify`."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..choices import Device, ModelName
from ..errors import InputError
from ..execution.devices import kind_for, settle_kind
from ..models import bind
from ..run_files import part_path
from ..runs import Run, open_run
from ..study.calls import solve_call
from . import CYCLES, ROWS
from .comparison import ADDED, SOLVED, check_sampling, check_whole, compare

MOST_ROWS = 100_000


def simulate(
    model: ModelName = "gpp", *, cycles: int = CYCLES, seed: int = 0, **arguments: Any
) -> pd.DataFrame:
    """Solve as `sweep.solve` does, then simulate each row at its policy, event by event.

    Parameters
    ----------
    model
        As for `sweep.solve`.
    cycles
        The most cycles to simulate for a row, from 5,000 to 10 million.
    seed
        Fixes every draw.
    **arguments
        Those of `sweep.solve`. Give `T`, `k` or `N` to simulate a policy of your own.

    Returns
    -------
    pandas.DataFrame
        The results of `sweep.solve`, with `simulated_cost_rate`, its `standard_error`, the `margin` that
        chance explains, `cycles`, a `verdict` (`agrees`, `disagrees`, `expected_gap` or `skipped`) and a
        `note`. With downtime, `simulated_availability` and `availability_margin` follow.

    Raises
    ------
    InputError
        As `sweep.solve` does.
    """
    check_sampling(cycles, seed)
    bound, results = solve_call({"model": model, **arguments}, ADDED)
    return compare(bound, results, cycles, seed, kind_for(arguments.get("device") or "auto", len(results)))


def verify(
    run: str | os.PathLike[str],
    *,
    rows: int = ROWS,
    cycles: int = CYCLES,
    seed: int = 0,
    device: Device = "auto",
) -> pd.DataFrame:
    """Check a run by simulating a random sample of its solved rows.

    Parameters
    ----------
    run
        The run's folder or URL. An unfinished run is sampled as far as it goes.
    rows
        How many rows to sample.
    cycles
        The most cycles to simulate for a row, from 5,000 to 10 million.
    seed
        Fixes the sample and every draw.
    device
        Where to evaluate the laws. `auto` goes by `rows`, and so is the CPU for any usual sample.

    Returns
    -------
    pandas.DataFrame
        The sampled rows, with the columns that `sweep.simulate` adds. A disagreement is a `verdict` there,
        not an exception.

    Raises
    ------
    InputError
        If `run` is no run, or has no solved row.
    """
    return verify_opened(open_run(run, partial=True), rows, cycles, seed, device)


def verify_opened(run: Run, rows: int, cycles: int, seed: int, device: str) -> pd.DataFrame:
    check_sampling(cycles, seed)
    check_whole("rows", rows, 1, MOST_ROWS)
    kind = settle_kind(device, min(rows, run.plan.rows))
    # A part that was edited after it was written is what a check should look at, not pass over.
    run = replace(run, parts=sorted([*run.parts, *(part for part in run.damaged if _readable(run, part))]))
    sample = _sample(run, int(rows), np.random.default_rng(int(seed)))
    if not sample.size:
        raise InputError("has no solved row to simulate; see 'sweep status'", source=str(run.path))
    model = bind(run.study.problem, run.study.given)
    # Copied table columns could have any name, those of the comparison's included.
    own = [name for name in run.schema.names if name not in run.study.copied_schema.names]
    return compare(model, run.take(sample, own).to_pandas(), cycles, seed, kind)


def _readable(run: Run, part: int) -> bool:
    try:
        with part_path(run.path, part).open("rb") as file:
            table = pq.read_table(file, columns=run.schema.names)
    except (OSError, pa.ArrowException):
        return False
    return table["scenario"].to_pylist() == list(run.plan.scenarios(part))


def _sample(run: Run, rows: int, rng: np.random.Generator) -> Any:
    """Scenario numbers of solved rows, each as likely as any other: those with the lowest random keys."""
    chosen, keys = np.empty(0, np.int64), np.empty(0)
    for batch in run.batches(["scenario", "status"]):
        solved = batch["scenario"].to_numpy()[batch["status"].to_pandas().isin(SOLVED)]
        chosen, keys = np.append(chosen, solved), np.append(keys, rng.random(len(solved)))
        if len(keys) > rows:
            lowest = np.argpartition(keys, rows)[:rows]
            chosen, keys = chosen[lowest], keys[lowest]
    return np.sort(chosen)
