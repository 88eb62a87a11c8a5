"""Batches, devices and the compilation cache."""

import gc
import json
import os
import subprocess
import sys
import weakref
from dataclasses import dataclass
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import sweep
from sweep.execution import cache, compilation, executor, tuning
from sweep.execution.programs import Program
from sweep.models import bind, define_problem

from ..kernels.gpp.scenarios import draw

HAS_GPU = jax.default_backend() == "gpu"


@dataclass(frozen=True)
class Scale:
    factor: float
    width: int = 1

    def __call__(self, row):
        return {"y": self.factor * row["x"]}


def scaled(engine, kernel, rows):
    out = {"y": np.zeros(rows)}
    engine.run(kernel, {"x": np.arange(rows, dtype=float)}, range(rows), out, "float64")
    return out["y"]


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """The programs compiled from now on, starting from empty caches for the test kernel."""
    programs, compile_program = [], compilation._compile
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compilation, "_compile", lambda p, d: programs.append(p) or compile_program(p, d))
    return programs


def test_any_number_of_rows_compiles_once(compiled):
    engine = executor.Executor("cpu")
    for rows in (1, 7, 5000, 20_001):
        np.testing.assert_array_equal(scaled(engine, Scale(2), rows), 2 * np.arange(rows))
    assert len(compiled) == 1


def test_new_values_and_bounds_compile_nothing(request):
    sweep.solve(law="weibull", search={"T_max": 5}, **draw("weibull", 2000, seed=0))
    programs = request.getfixturevalue("compiled")
    sweep.solve(law="weibull", search={"T_min": 1, "T_max": 70}, **draw("weibull", 333, seed=1) | {"m": 0})
    assert programs == []


def test_easy_rows_of_a_mixed_study_get_the_cheap_kernel():
    columns = {"shape": np.array(2.0), "theta": np.array(1.0), "onset": np.array(0.0)}
    columns |= {"m": np.array([0, 0, 3]), "p": np.array([0, 0.5, 0.5])}
    routes = bind(define_problem({"model": "gpp", "law": "weibull"})).routes(columns)
    first = {int(row): type(r.passes[0].kernel).__name__ for r in routes for row in np.flatnonzero(r.rows)}
    assert first == {0: "RisingAge", 1: "RisingAge", 2: "Tabulation"}


def test_the_disk_cache_spares_a_compilation_and_survives_damage(compiled, tmp_path):
    program, device = Program(Scale(3), ("x",), 8, "float32"), jax.devices("cpu")[0]

    def load_afresh():
        loaded = compilation._load_or_compile(program, device)
        with program.context(device):
            assert np.asarray(loaded(np.ones((1, 8), "float32"))["y"]).tolist() == [3] * 8
        return len(compiled)

    assert [load_afresh(), load_afresh()] == [1, 1]
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [load_afresh(), load_afresh()] == [2, 2]
    entry.chmod(0o666)
    assert load_afresh() == 3


def test_the_cache_keeps_to_its_size_and_may_be_unusable(monkeypatch, tmp_path):
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_MAX_BYTES", 2500)
    (tmp_path / "notes.txt").write_text("kept")
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(cache._path(key), (age, age))
    assert [cache.read(key) is not None for key in "abc"] == [False, True, True]
    assert (tmp_path / "notes.txt").exists()
    for setting in ("", str(tmp_path / "notes.txt" / "folder")):
        monkeypatch.setenv("SWEEP_CACHE_DIR", setting)
        cache.write("d", b"code")
        assert cache.read("d") is None


def test_batches_follow_device_memory():
    engine = executor.Executor("cpu")

    def size(gibibytes, width):
        engine.devices = [
            SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gibibytes * 2**30})
        ]
        return engine.batch_size(Scale(1, width))

    assert size(16, 2000) == pytest.approx(4 * size(4, 2000), rel=0.01)
    assert size(16, 2000) == pytest.approx(2 * size(16, 4000), rel=0.01)


@pytest.mark.parametrize("largest", [600, 0])
def test_batches_shrink_when_memory_runs_out(monkeypatch, largest):
    def executable(program, device):
        if program.batch > largest:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return compilation.executable(program, device)

    monkeypatch.setattr(executor, "executable", executable)
    engine = executor.Executor("cpu")
    if largest:
        with tuning.forced(tuned=True):
            np.testing.assert_array_equal(scaled(engine, Scale(5), 3000), 5 * np.arange(3000))
        assert 300 <= engine.batch_size(Scale(5)) <= 600
    else:
        with pytest.raises(sweep.SweepError, match="memory"):
            scaled(engine, Scale(5), 3000)


def test_every_local_device_works_and_gives_the_same_rows():
    row = {"law": "weibull", "scale": 1, "cost_repair": 1, "cost_planned": 2, "device": "cpu"}
    program = f"""
import json, numpy, sweep, sweep.execution.executor
used, run_batch = set(), sweep.execution.executor._run_batch
def spy(compiled, *rest):
    def call(block):
        outputs = compiled(block)
        used.update(device.id for device in outputs["T"].devices())
        return outputs
    run_batch(call, *rest)
sweep.execution.executor._run_batch = spy
for _ in range(5):
    frame = sweep.solve(shape=numpy.linspace(1.5, 4, 50_000), **{row!r})
print(json.dumps([sorted(used), frame["T"].tolist()]))
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    used, ages = json.loads(done.stdout)
    assert used == [0, 1, 2]
    assert ages == sweep.solve(shape=np.linspace(1.5, 4, 50_000), **row)["T"].tolist()


@pytest.mark.skipif(HAS_GPU, reason="there is a GPU")
def test_asking_for_an_absent_gpu_is_an_error():
    with pytest.raises(sweep.InputError, match="finds no GPU"):
        sweep.solve(law="exponential", rate=1, cost_repair=1, cost_planned=1, device="gpu")


def test_a_long_session_lets_go_of_its_older_programs():
    """Kept for ever, their machine code would use up the process's memory maps."""
    device = executor.Executor("cpu").devices[0]
    first, *later = (
        Program(Scale(n + 0.25), ("x",), 8, "float64") for n in range(compilation.LOADED_PROGRAMS + 1)
    )
    oldest = weakref.ref(compilation.executable(first, device))
    assert oldest()
    for program in later:
        compilation.executable(program, device)
    gc.collect()
    assert not oldest()
