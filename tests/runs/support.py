"""A cheap study, and ways to watch a real job."""

import contextlib
import os
import subprocess
import sys
import time

import numpy as np

import sweep

STUDY = """
model = "monotone"
process = "geometric"

[parameters]
up_mean = 40
down_mean = 15
down_ratio = 0.95
repair_cost_rate = 10
reward_rate = 50
up_ratio = { start = 1.01, stop = 1.2, num = 20 }
cost_planned = { start = 500, stop = 9000, num = 50 }
"""
ROWS = 1000


def solve_directly():
    """The rows of `STUDY`, by way of no study file and no part."""
    return sweep.solve(
        model="monotone",
        process="geometric",
        up_mean=40,
        down_mean=15,
        down_ratio=0.95,
        repair_cost_rate=10,
        reward_rate=50,
        up_ratio=np.linspace(1.01, 1.2, 20)[:, None],
        cost_planned=np.linspace(500, 9000, 50),
    )


def parts(run):
    return sorted((run / "data").glob("*"))


def snapshot(folder):
    """Which file each name stands for, so that a rewrite with the same bytes shows too."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes()) for path in files}


@contextlib.contextmanager
def job(*arguments, environment=None, stderr=subprocess.PIPE):
    """`sweep ARGUMENTS...` as a process, with a process group of its own."""
    process = subprocess.Popen(
        [sys.executable, "-m", "sweep", *map(str, arguments)],
        stderr=stderr,
        text=True,
        env=os.environ | (environment or {}),
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_parts(process, run, count):
    deadline = time.monotonic() + 300
    while len(parts(run)) < count:
        assert process.poll() is None, process.stderr and process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)
