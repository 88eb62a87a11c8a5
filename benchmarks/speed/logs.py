"""The time and memory of reading work orders beside a register: `python -m benchmarks.speed.logs`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ..plant_logs import UNTIL, WORDS

SIZES = 250_000, 500_000, 1_000_000
ORDERS_AN_ASSET = 10
TIMES_PLAIN = 3
# Four times the rows may take this much more than four times as long, for sorting and for noise.
SLACK = 1.25
_REPEATS = 3
_OPTIONS = {
    "events": WORDS,
    "assets": "register.csv",
    "since": "2005-01-01",
    "until": str(UNTIL.date()),
    "same_failure_within": 3,
}
# Prints the seconds that reading takes, the bytes that it adds to the peak, and the failures found.
_READ = """
import re, time
from pathlib import Path
from sweep.fitting.logs.reading import read_records
def peak(): return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
before, started = peak(), time.perf_counter()
spells = read_records({records!r}, "type", "days", Path({folder!r})).spells
print(time.perf_counter() - started, peak() - before, spells.failed.sum())
"""


def write_files(folder: Path, rows: int) -> int:
    """Work orders with their register, and plain histories of as many rows. Gives the orders' failures."""
    random, assets = np.random.default_rng(0), rows // ORDERS_AN_ASSET
    ages, asset = random.integers(1000, 9000, assets), np.repeat(np.arange(assets), ORDERS_AN_ASSET)
    register = pd.DataFrame(
        {"asset": [f"EQ-{n:07}" for n in range(assets)], "type": random.choice(list("ABCDE"), assets)}
    )
    register.assign(installed=UNTIL - pd.to_timedelta(ages, "D")).to_csv(folder / "register.csv", index=False)
    # An order falls in each tenth of its asset's years, and none within days of another.
    tenth = np.tile(np.arange(ORDERS_AN_ASSET), assets)
    age = (ages[asset] * (tenth + random.uniform(0.05, 0.95, rows)) / ORDERS_AN_ASSET).round(3)
    named = register.iloc[asset].reset_index(drop=True)
    named.assign(time=age, event=(tenth < ORDERS_AN_ASSET - 1).astype(int)).iloc[
        np.argsort(age - ages[asset])
    ].to_csv(folder / "plain.csv", index=False)
    date = UNTIL - pd.to_timedelta(ages[asset] - age, "D")
    orders = named[["asset"]].assign(
        date=date.floor("min"), event=random.choice(["CM", "PM", "check"], rows, p=[0.6, 0.1, 0.3])
    )
    orders = orders.sort_values("date").assign(order=np.arange(rows) + 4_000_000)
    days, minutes = (
        pd.Categorical(each)
        for each in (orders.date.dt.floor("D"), orders.date - orders.date.dt.floor("D") + UNTIL)
    )
    text = np.array(days.rename_categories(days.categories.strftime("%d.%m.%Y")), dtype=object)
    orders.assign(date=text).to_csv(folder / "orders.csv", index=False)
    clocks = np.array(minutes.rename_categories(minutes.categories.strftime(" %H:%M")), dtype=object)
    orders.assign(date=text + clocks).to_csv(folder / "timed.csv", index=False)
    return int(((orders.event == "CM") & (orders.date >= _OPTIONS["since"])).sum())


def read(folder: Path, records: object) -> np.ndarray:
    code = _READ.format(records=records, folder=str(folder))
    return np.array(subprocess.check_output([sys.executable, "-c", code]).split(), float)


def main() -> int:
    files = {
        "plain histories": "plain.csv",
        "work orders": {"file": "orders.csv", **_OPTIONS},
        "with times of day": {"file": "timed.csv", **_OPTIONS},
    }
    figures, right = [], True
    for rows in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            failures = write_files(Path(folder), rows)
            best = np.min([[read(Path(folder), each) for each in files.values()] for _ in range(_REPEATS)], 0)
        figures.append(best[:, :2])
        right &= bool((best[1:, 2] == failures).all())
        for name, (seconds, peak, _) in zip(files, best, strict=True):
            print(
                f"{rows:9,} rows, {name:17} {seconds:5.2f} s {peak / 2**20:4.0f} MiB "
                f"{seconds / best[0, 0]:4.1f} times plain",
                flush=True,
            )
    linear = (figures[-1] <= SLACK * SIZES[-1] / SIZES[0] * figures[0])[1:].all()
    met = right and linear and (figures[-1][:, 0] <= TIMES_PLAIN * figures[-1][0, 0]).all()
    print("Every target is met." if met else "A target is missed." if right else "Failures were miscounted.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
