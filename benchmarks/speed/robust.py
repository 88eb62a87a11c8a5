"""How long a policy for each asset takes, beside the run that it is chosen from.

`python -m benchmarks.speed.robust`. Both are whole commands with a warm cache.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .fitting import time_command

TIMES_THE_RUN = 20
_STUDY = """
model = "gpp"
policy = "{policy}"
law = "weibull"
scenarios = "assets.csv"

[parameters]
p = 0.2
cost_planned = 1
cost_repair = 0.2
{uncertain}

[design]
samples = {samples}
"""
# Each asset has a scale and a cost of failure of its own, and all are unsure of these.
_UNCERTAIN = """
shape = { distribution = "uniform", low = 1.5, high = 4 }
theta = { distribution = "uniform", low = 0.05, high = 1 }
"""


def _write_study(folder: Path, policy: str, assets: int, samples: int) -> Path:
    random = np.random.default_rng(0)
    columns = {"scale": random.uniform(5, 50, assets), "cost_failure": random.uniform(3, 20, assets)}
    if policy == "age":
        # These add the plan's `time_left`.
        columns["current_age"] = columns["scale"] * random.uniform(0, 0.8, assets)
        columns["current_failures"] = random.integers(0, 3, assets)
    pd.DataFrame({"asset": [f"{n:05}" for n in range(assets)], **columns}).to_csv(
        folder / "assets.csv", index=False
    )
    study = folder / "fleet.toml"
    study.write_text(_STUDY.format(policy=policy, uncertain=_UNCERTAIN, samples=samples))
    return study


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=1000)
    parser.add_argument("--scenarios", type=int, default=1000, help="for each asset")
    parser.add_argument("--policy", action="append", choices=["age", "count", "age_count"])
    options, met = parser.parse_args(), True
    for policy in options.policy or ["age", "count", "age_count"]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            # A few assets first fill the cache.
            for assets in 3, options.assets:
                study = _write_study(folder, policy, assets, options.scenarios)
                run, _ = time_command("run", study, "--out", folder / "run", "--overwrite")
                robust, peak = time_command(
                    "robust", folder / "run", "--by", "asset", "--out", folder / "plan.csv"
                )
        print(
            f"{policy:9}  run {run:5.1f} s  robust {robust:5.1f} s  ×{robust / run:.1f}  {peak >> 20} MiB",
            flush=True,
        )
        met &= robust <= TIMES_THE_RUN * run
    print(f"The target of {TIMES_THE_RUN} times is {'met' if met else 'missed'}.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
