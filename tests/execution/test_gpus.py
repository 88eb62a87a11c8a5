"""The code around the kernels, on stand-in devices that have a GPU's memory and batch sizes."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.execution import cores
from sweep.execution.batches import BatchPlan
from sweep.execution.devices import find_devices, plan_for
from sweep.execution.lanes import Lanes
from sweep.runs import estimate
from sweep.runs.worker import solver_for
from sweep.study import load_study

from ..runs.support import STUDY
from .gpu_scenes import study
from .standins import run_with_gpus

CPU, GPUS = {0}, {1, 2, 3, 4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("gpus")


@pytest.fixture(scope="module")
def seen(folder):
    run_with_gpus("import sys, tests.execution.gpu_scenes as scenes; scenes.play(sys.argv[1])", folder)
    return json.loads((folder / "seen.json").read_text())


def devices(calls, kernel=None):
    return {device for name, device, _ in calls if kernel in (name, None)}


def batches(calls, kernel=None):
    return [batch for name, _, batch in calls if kernel in (name, None)]


@pytest.mark.parametrize("scene", ["large call", "forced call", "whole run", "cut run", "shards run"])
def test_every_gpu_works_and_padding_is_less_than_the_rows(seen, scene):
    assert devices(seen[scene]) == GPUS
    assert sum(batches(seen[scene])) < 2 * (1999 if scene == "forced call" else 140_000)


def test_auto_leaves_a_small_study_to_the_cpu(seen, folder):
    assert devices(seen["small call"]) == devices(seen["small run"]) == CPU
    assert json.loads((folder / "small" / "manifest.json").read_text())["device"] == "cpu"


def test_rows_are_the_same_in_batches_of_any_size(seen, folder):
    assert len({max(batches(seen[f"{name} run"])) for name in ("whole", "cut", "shards")}) == 3
    for name in ("cut", "shards"):
        assert_frame_equal(sweep.load(folder / name), sweep.load(folder / "whole"), check_exact=True)


def test_few_processes_are_made_in_small_batches_and_priced_in_large_tiles(seen):
    assert sum(batches(seen["grid"], "Root")) < 2 * 2000
    for scene in ("grid", "three processes"):
        assert devices(seen[scene], "Root") == devices(seen[scene], "Times") == GPUS
        tiles = batches(seen[scene], "Times")
        assert min(tiles) > 10_000 and sum(tiles) < 2 * 1_000_000


def test_a_process_has_all_its_slots_in_the_smallest_batch(seen):
    assert seen["slots"] == [[1000], [1000]]


def test_gpus_compile_side_by_side_from_one_trace(seen):
    assert seen["traces"] == 1


def test_a_gpu_holds_at_most_two_batches(seen):
    assert seen["most at once"] <= 2


def test_verify_takes_a_device(seen, cli, folder):
    assert seen["verify"] == 0
    status, _, message = cli("verify", folder / "small", "--device", "tpu")
    assert status == 2 and "device: 'tpu' is not known" in message


@pytest.mark.parametrize("ways", [1, 4, 8])
@pytest.mark.parametrize("width", [16, 500, 4000, 10**6])
def test_a_few_sizes_serve_any_number_of_rows(ways, width):
    plan = BatchPlan.of("gpu", 40 * 10**9, ways)
    sizes = plan.sizes(plan.largest(width))
    assert len(sizes) <= 5 and 8 * width * sizes[0] < plan.temporary_bytes / 2
    for rows in [2**20, *(round(1.1**power) for power in range(170))]:
        size = plan.size_for(rows, sizes[0])
        count = -(-rows // size)
        assert size in sizes and size * count <= max(2 * rows, sizes[-1])
        assert count >= ways or size == sizes[-1]
        assert count <= 9 * ways or size == sizes[0]


def test_a_gpu_without_memory_statistics_still_gets_a_gpus_batches():
    cpu, gpu = (plan_for([SimpleNamespace(platform=p, memory_stats=lambda: None)]) for p in ("cpu", "gpu"))
    assert cpu.sizes(cpu.largest(32)) == [8200] and gpu.largest(32) > 200_000


def test_calls_from_many_threads_share_the_lanes():
    lanes, holding, done = Lanes("ab", threading.Event()), {name: threading.Lock() for name in "ab"}, []

    def work(device, tasks, check):
        assert holding[device].acquire(blocking=False)
        for task in tasks:
            time.sleep(0.001)
            done.append(task)
        holding[device].release()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda first: lanes.spread(range(first, first + 5), work), range(0, 60, 5)))
    assert sorted(done) == list(range(60))


@pytest.mark.parametrize("kind", ["auto", "cpu", "gpu"])
def test_a_failure_to_start_gives_its_cause_and_a_remedy(kind, monkeypatch):
    def fail(backend):
        raise RuntimeError("Unable to initialize backend 'cuda': CUDA_ERROR_OUT_OF_MEMORY")

    monkeypatch.setattr(jax, "local_devices", fail)
    with pytest.raises(sweep.InputError, match=r"CUDA_ERROR_OUT_OF_MEMORY.*JAX_PLATFORMS=cpu"):
        find_devices(kind)


@pytest.mark.parametrize(("floor", "each"), [(2, 0), (0.3, 2e-6), (0.002, 1e-8), (0, 1e-3)])
def test_an_estimate_is_not_misled_by_the_least_time_of_a_call(floor, each, monkeypatch):
    loaded, clock = load_study(study(2**20)), SimpleNamespace(now=0.0)
    solver = solver_for(loaded, "cpu", "float64")
    solve = solver.solve

    def timed(columns, rows):
        clock.now += floor + each * rows
        return solve(columns, rows)

    monkeypatch.setattr(solver, "solve", timed)
    monkeypatch.setattr(estimate, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    actual = 4 * floor + each * loaded.size
    assert actual / 1.5 < estimate.time_sample(loaded, solver).running_seconds < actual * 1.5


V2 = "30 20 0:26 {root} {folder} rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = "31 20 0:27 {root} {folder} rw - cgroup cgroup rw,cpu,cpuacct\n"


@pytest.mark.parametrize(
    ("group", "mount", "root", "files", "quota"),
    [
        ("0::/", V2, "/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/pod/job", V2, "/", {"pod/cpu.max": "50000 100000", "pod/job/cpu.max": "max 100000"}, 0.5),
        ("0::/job", V2, "/", {"job/cpu.max": "max 100000", "other/cpu.max": "1000 100000"}, float("inf")),
        ("3:cpu,cpuacct:/box", V1, "/box", {"cpu.cfs_quota_us": "300000", "cpu.cfs_period_us": "100000"}, 3),
        ("3:cpu:/", V1, "/", {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, float("inf")),
        ("0::/", V2, "/", {"cpu.max": ""}, float("inf")),
    ],
)
def test_cpu_quotas_limit_the_cores(group, mount, root, files, quota, monkeypatch, tmp_path):
    (tmp_path / "cgroup").write_text(f"4:cpuset:/elsewhere\n{group}\n")
    (tmp_path / "mountinfo").write_text(mount.format(root=root, folder=tmp_path / "fs"))
    for name, text in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(text + "\n")
    found = cores.cpu_quota(tmp_path)
    monkeypatch.setattr(cores, "cpu_quota", lambda: found)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda process: range(64), raising=False)
    assert found == quota and cores.usable_cores() == {1.5: 2, 0.5: 1, 3: 3}.get(quota, 64)


BROKEN_GPU = """
import sys, jax.extend.backend, sweep.cli

def start():
    raise RuntimeError("CUDA_ERROR_NO_DEVICE")

jax.extend.backend.register_backend_factory("broken", start, priority=500, fail_quietly=False)
sweep.cli.main()
"""


def test_a_command_with_a_small_study_starts_no_gpu(tmp_path):
    (tmp_path / "small.toml").write_text(STUDY)
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    command = [sys.executable, "-c", BROKEN_GPU, "run", tmp_path / "small.toml", "--out", tmp_path / "run"]
    small, forced = (
        subprocess.run([*command, "--device", kind], env=environment, capture_output=True, text=True)
        for kind in ("auto", "gpu")
    )
    assert small.returncode == 0, small.stderr
    assert forced.returncode == 2 and "CUDA_ERROR_NO_DEVICE" in forced.stderr
