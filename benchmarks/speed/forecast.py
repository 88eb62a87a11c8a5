"""Time a forecast for a large fleet, with the choice of its policies.

python -m benchmarks.speed.forecast
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sweep

YEARS, MOST_SECONDS = 30, 60


def measure(assets: int, scenarios: int, folder: Path) -> str:
    rng = np.random.default_rng(0)
    scale = rng.uniform(4, 15, assets)
    table = {"shape": rng.uniform(1.5, 4, assets), "scale": scale, "current_age": scale * rng.random(assets)}
    table |= {"current_failures": rng.integers(0, 3, assets), "cost_failure": rng.uniform(3, 20, assets)}
    pd.DataFrame(table).to_csv(folder / "assets.csv", index=False)
    parameters = {"p": 0.2, "cost_repair": 0.2, "cost_planned": 1}
    study = {"model": "gpp", "law": "weibull", "scenarios": str(folder / "assets.csv")}
    study |= {"parameters": parameters | {"theta": {"start": 0, "stop": 0.5, "num": scenarios}}}
    run = sweep.run(study, folder / "run", quiet=True)
    started = time.perf_counter()
    periods = sweep.forecast(run, horizon=YEARS, step=1)
    seconds = time.perf_counter() - started
    error = (periods["cost_se"] / periods["cost"]).max()
    verdict = "met" if seconds < MOST_SECONDS else "**missed**"
    return (
        f"| {assets:,} | {scenarios} | {YEARS} | {seconds:.1f} | {error:.2%} | {MOST_SECONDS} s: {verdict} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed.forecast",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("--assets", type=int, default=10_000)
    parser.add_argument("--scenarios", type=int, default=20)
    options = parser.parse_args()
    print("| Assets | Scenarios each | Years | Seconds | Worst standard error of a year's cost | Target |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        print(measure(options.assets, options.scenarios, Path(folder)))


if __name__ == "__main__":
    main()
