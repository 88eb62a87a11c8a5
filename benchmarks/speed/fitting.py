"""How fast records are fitted, and in how much memory: `python -m benchmarks.speed.fitting`."""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import sweep

from .. import fit_samples
from . import commands

FITS, UNITS = 10_000, 50
SURPYVAL_FITS = 200
TIMES_SURPYVAL = 500
EXAMPLE = Path(__file__).parents[2] / "configs" / "shock_absorbers.csv"

# Each method gives a row of shape and scale for each sample.
Method = Callable[[pd.DataFrame], np.ndarray]


def ours(records: pd.DataFrame) -> np.ndarray:
    """The whole public call: checking the records, standard errors and profile intervals too."""
    return sweep.fit(records, law="weibull", by="sample").estimates.estimate.to_numpy().reshape(-1, 2)


def _samples(records: pd.DataFrame) -> zip:
    return zip(*(records[name].to_numpy().reshape(-1, UNITS) for name in ("time", "event")), strict=True)


def scipy_loop(records: pd.DataFrame) -> np.ndarray:
    """The root of the shape's likelihood equation, from which the scale follows. No standard errors."""

    def one(time: np.ndarray, event: np.ndarray) -> tuple[float, float]:
        logs = np.log(time / time.max())
        mean = logs[event == 1].mean()

        def score(shape: float) -> float:
            powers = np.exp(shape * logs)
            return powers @ logs / powers.sum() - 1 / shape - mean

        shape = optimize.brentq(score, 0.05, 50, xtol=1e-8)
        return shape, time.max() * (np.exp(shape * logs).sum() / event.sum()) ** (1 / shape)

    return np.array([one(*sample) for sample in _samples(records)])


def surpyval_loop(records: pd.DataFrame) -> np.ndarray:
    import surpyval

    return np.array(
        [surpyval.Weibull.fit(time, c=1 - event).params[::-1] for time, event in _samples(records)]
    )


def _rates(records: pd.DataFrame, repeats: int) -> bool:
    methods: dict[str, tuple[Method, int]] = {"sweep.fit": (ours, FITS), "SciPy loop": (scipy_loop, FITS)}
    if importlib.util.find_spec("surpyval"):
        methods["surpyval"] = surpyval_loop, SURPYVAL_FITS
    reference, rates = scipy_loop(records), {}
    for name, (method, fits) in methods.items():
        method(records[: 2 * UNITS])
        timings = []
        for _ in range(repeats):
            wall, processor = time.perf_counter(), time.process_time()
            estimates = method(records[: fits * UNITS])
            timings.append((time.perf_counter() - wall, time.process_time() - processor))
        rates[name], per_cpu = fits / np.min(timings, axis=0)
        error = np.abs(estimates / reference[:fits] - 1).max()
        print(
            f"{name:11} {rates[name]:8,.0f} fits/s {per_cpu:8,.0f} a CPU-second   off SciPy's by {error:.0e}"
        )
    needed = {"SciPy loop": 1, "surpyval": TIMES_SURPYVAL}
    ratios = {name: rates["sweep.fit"] / rates.get(name, np.nan) for name in needed}
    for name, ratio in ratios.items():
        print(
            f"{ratio:,.1f} times {name}, of {needed[name]} needed"
            if name in rates
            else f"{name} is not installed"
        )
    return all(ratios[name] >= needed[name] for name in needed)


def time_command(*arguments: str | Path) -> tuple[float, int]:
    """Seconds and peak bytes."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "sweep", *arguments]
    child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{line} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024


def _small_commands(folder: Path, repeats: int) -> bool:
    study = commands.write_small_study("classical", folder)
    lines = {
        "a 100-row run": ("run", study, "--out", folder / "run", "--overwrite"),
        "a fit of one law": ("fit", EXAMPLE, "--law", "weibull"),
        "a fit of every law": ("fit", EXAMPLE),
    }
    # They take turns, and the first round fills the cache.
    seconds = np.min(
        [[time_command(*line)[0] for line in lines.values()] for _ in range(2 * repeats + 1)][1:], axis=0
    )
    for name, best in zip(lines, seconds, strict=True):
        print(f"{name:19} {best:.2f} s")
    return seconds[1] <= seconds[0]


def _large_logs(folder: Path) -> None:
    for rows in (10**6, 3 * 10**6, 10**7):
        for kind, repair in ("lifetimes", "none"), ("histories", "harmful"):
            # A child's peak includes its parent's, so another process makes the file.
            path = folder / "log.parquet"
            call = (
                f"lifetimes(1, {rows}, 2, 1, 0)"
                if repair == "none"
                else f"histories(1, {rows // 5}, 2, 2.0, 0)"
            )
            code = f"{call}.drop(columns='sample').to_parquet({str(path)!r})"
            subprocess.run(
                [sys.executable, "-c", f"from benchmarks.fit_samples import *; {code}"], check=True
            )
            seconds, peak = time_command("fit", path, "--law", "weibull", "--repair", repair)
            print(f"{rows:10,} rows of {kind}: {seconds:5.1f} s, {peak / 2**20:,.0f} MiB", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--large", action="store_true", help="fit up to ten million records instead")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.large:
            _large_logs(Path(folder))
            return 0
        met = _rates(fit_samples.lifetimes(FITS, UNITS, 2, 1000, seed=0), options.repeats)
        met &= _small_commands(Path(folder), options.repeats)
    print("Every target is met." if met else "A target is missed, or could not be checked.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
