"""What `test_gpus` looks at. It all happens in one process, on the stand-in machine."""

import json
import threading
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

import sweep
from sweep.cli import execute
from sweep.execution import compilation, executor, sharing

ROW = {"up_mean": 40, "down_mean": 15, "down_ratio": 0.95, "repair_cost_rate": 10, "reward_rate": 50}
MODEL = {"model": "monotone", "process": "geometric", "search": {"N_max": 8}}


@dataclass(frozen=True)
class Root:
    """A maker with a table, in which each process keeps one number."""

    width, slots, inputs = 4000, 4, frozenset("x")

    def table(self, slots, dtype):
        return jax.ShapeDtypeStruct((slots,), dtype)

    def __call__(self, row, table, share):
        roots = jax.lax.all_gather(jax.numpy.sqrt(row["x"]), "scenarios")
        return table.at[: len(roots)].set(roots), share.tries + 0 * share.lane


@dataclass(frozen=True)
class Times:
    def __call__(self, row, curves, process):
        return {"y": row["price"] * curves[0][process], "slots": curves[1][process]}


class Calls(list):
    """The kernel, device and batch size of each call of a compiled program."""

    def __init__(self):
        self.busy, self.most_at_once, self.counting = Counter(), 0, threading.Lock()
        executor.executable = sharing.executable = self.executable

    def executable(self, program, device):
        compiled = compilation.executable(program, device)

        def call(*arguments):
            with self.counting:
                self.busy[device] += 1
                self.most_at_once = max(self.most_at_once, self.busy[device])
            outputs = jax.block_until_ready(compiled(*arguments))
            with self.counting:
                self.busy[device] -= 1
            (where,) = jax.tree.leaves(outputs)[0].devices()
            self.append((type(program.kernel).__name__, where.id, program.batch))
            return outputs

        return call

    def taken(self):
        calls, self[:] = self[:], []
        return calls


def study(rows):
    axes = {"up_ratio": {"start": 1.01, "stop": 1.2, "num": rows // 100}}
    return MODEL | {"parameters": ROW | axes | {"cost_planned": {"start": 500, "stop": 9000, "num": 100}}}


def solve(rows, device):
    return sweep.solve(**MODEL, **ROW, up_ratio=np.linspace(1.01, 1.2, rows), cost_planned=900, device=device)


def share(processes, rows, least_slots=0):
    columns = {"x": np.arange(rows) % processes + 1.0, "price": np.arange(rows, dtype=float)}
    out = {"y": np.empty(rows), "slots": np.empty(rows)}
    stage = sharing.Shared(Root(), Times(), lambda c: sharing.Split(c, {"price": c["price"]}), least_slots)
    stage.run(executor.Request(executor.Executor("gpu"), columns, range(rows), out))
    np.testing.assert_allclose(out["y"], columns["price"] * np.sqrt(columns["x"]), rtol=1e-15)
    return sorted(set(out["slots"]))


def compile_on_every_gpu():
    """How often a program is traced. The GPUs wait for each other, which they can only side by side."""
    traces, all_here, original = [], threading.Barrier(4, timeout=60), compilation._compile

    @dataclass(frozen=True)
    class Fresh:
        stamp: float
        width = 1

        def __call__(self, row):
            traces.append(1)
            return row

    compilation._compile = lambda *arguments: (all_here.wait(), original(*arguments))[1]
    out = {"x": np.empty(2080)}
    executor.Executor("gpu").run(Fresh(time.time()), {"x": np.ones(2080)}, range(2080), out, "float64")
    compilation._compile = original
    return len(traces)


def play(folder):
    calls, seen = Calls(), {}
    for name, rows, device in (("large", 140_000, "auto"), ("small", 1999, "auto"), ("forced", 1999, "gpu")):
        solve(rows, device)
        seen[f"{name} call"] = calls.taken()
    runs = {
        "whole": [{}],
        "cut": [{"chunk_size": 2500}],
        "shards": [{"chunk_size": 16_000, "shard": (number, 2)} for number in range(2)],
    }
    for name, jobs in runs.items():
        for options in jobs:
            sweep.run(study(140_000), Path(folder, name), quiet=True, **options)
        seen[f"{name} run"] = calls.taken()
    sweep.run(study(1000), Path(folder, "small"), quiet=True)
    seen["small run"] = calls.taken()
    share(2000, 1_000_000)
    seen["grid"] = calls.taken()
    share(3, 1_000_000)
    seen["three processes"] = calls.taken()
    seen["slots"] = [share(processes, processes, least_slots=1000) for processes in (1, 3)]
    seen["traces"] = compile_on_every_gpu()
    seen["most at once"] = calls.most_at_once
    seen["verify"] = execute(["verify", f"{folder}/small", "--rows", "1", "--device", "gpu"])
    Path(folder, "seen.json").write_text(json.dumps(seen))
