"""Time and peak memory of `sweep run` as a study grows.

    python -m benchmarks.speed.scale    # 1, 10 and 100 million rows; then 2 and 20 million from each input
    python -m benchmarks.speed.scale --rows 1e6 --inputs csv parquet

Each run is a whole command in a new process, with its kernels already in the compilation cache. The
scenarios span the ranges of the `gpp_age` workload. Results are deleted as soon as they are measured.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import fsspec

INPUTS = ("grid", "design", "csv", "parquet")
GROWTH = [("design", rows) for rows in (10**6, 10**7, 10**8)]
LEVEL_MEMORY = [(source, rows) for source in INPUTS for rows in (2 * 10**6, 2 * 10**7)]
RANGES = {
    "shape": (1.5, 4),
    "theta": (0.05, 1),
    "p": (0.05, 0.9),
    "cost_repair": (0.1, 1),
    "cost_failure": (3, 20),
}
_TABLE_BLOCK_ROWS = 2**20


class Measurement(NamedTuple):
    source: str
    rows: int
    seconds: float
    peak_bytes: int
    disk_bytes: int

    @property
    def rate(self) -> float:
        return self.rows / self.seconds


def measure(source: str, rows: int, folder: Path | None = None, url: str | None = None) -> Measurement:
    """Run `rows` scenarios from `source`, one of `INPUTS`, into `url` or a temporary folder in `folder`."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        study, out = write_study(Path(scratch), source, rows), url or str(Path(scratch, "run"))
        command = [sys.executable, "-m", "sweep", "run", str(study), "--out", out]
        started = time.perf_counter()
        child = subprocess.run([sys.executable, "-c", _WATCH, *command], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if child.returncode:
            raise RuntimeError(child.stderr)
        files, run = fsspec.url_to_fs(out, use_listings_cache=False)
        disk = files.du(f"{run}/data")
        files.rm(run, recursive=True)
    return Measurement(source, rows, seconds, int(child.stdout), disk)


# A child's peak memory starts from its parent's size, so a small process stands between.
_WATCH = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""


def write_study(folder: Path, source: str, rows: int) -> Path:
    top, parameters, design = "", [], ""
    if source == "grid":
        lengths = _axis_lengths(rows)
        for (name, (low, high)), num in zip(RANGES.items(), lengths, strict=True):
            parameters.append(
                f"{name} = " + (f"{{ start = {low}, stop = {high}, num = {num} }}" if num > 1 else f"{high}")
            )
    elif source == "design":
        for name, (low, high) in RANGES.items():
            parameters.append(f'{name} = {{ distribution = "uniform", low = {low}, high = {high} }}')
        design = f'[design]\nmethod = "random"\nsamples = {rows}\nseed = 0\n'
    else:
        _write_table(folder / f"table.{source}", rows)
        top = f'scenarios = "table.{source}"\n'
    study = folder / f"{source}.toml"
    lines = "\n".join(["scale = 1", "cost_planned = 1", *parameters])
    study.write_text(f'model = "gpp"\nlaw = "weibull"\n{top}[parameters]\n{lines}\n{design}')
    return study


def _axis_lengths(rows: int) -> list[int]:
    """One for each range, near one another, with `rows` as their product."""
    lengths = []
    for left in range(len(RANGES), 1, -1):
        length = next(n for n in range(math.ceil(rows ** (1 / left)), 0, -1) if rows % n == 0)
        lengths.append(length)
        rows //= length
    return [*lengths, rows]


def _write_table(path: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv, parquet

    random = np.random.default_rng(0)
    schema = pa.schema([("asset", pa.string()), *((name, pa.float64()) for name in RANGES)])
    with (csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter)(str(path), schema) as writer:
        for start in range(0, rows, _TABLE_BLOCK_ROWS):
            assets = np.arange(start, min(rows, start + _TABLE_BLOCK_ROWS))
            numbers = [random.uniform(low, high, len(assets)).round(6) for low, high in RANGES.values()]
            writer.write_table(pa.table([pa.array(assets).cast(pa.string()), *numbers], schema=schema))


def table(
    cases: Iterable[tuple[str, int]] = (*GROWTH, *LEVEL_MEMORY), folder: Path | None = None
) -> Iterator[str]:
    """The lines of a Markdown table, each as soon as it is measured."""
    measure("grid", 2**18, folder)
    yield "| Input | Rows | Time (s) | Rows/s | Peak memory (MiB) | Parquet (MB) |"
    yield "|---|---:|---:|---:|---:|---:|"
    for source, rows in cases:
        found = measure(source, rows, folder)
        yield (
            f"| {source} | {rows:,} | {found.seconds:.1f} | {found.rate:,.0f} "
            f"| {found.peak_bytes / 2**20:,.0f} | {found.disk_bytes / 1e6:,.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", nargs="+", type=lambda text: int(float(text)), help="sizes to run instead")
    parser.add_argument(
        "--inputs", nargs="+", choices=INPUTS, default=INPUTS, help="where scenarios come from"
    )
    parser.add_argument("--folder", type=Path, help="where to write; 100 million rows take about 11 GB")
    options = parser.parse_args()
    cases = [case for case in (*GROWTH, *LEVEL_MEMORY) if case[0] in options.inputs]
    if options.rows:
        cases = [(source, rows) for source in options.inputs for rows in options.rows]
    for line in table(cases, options.folder):
        print(line, flush=True)


if __name__ == "__main__":
    main()
