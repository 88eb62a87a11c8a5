"""Real Dask clusters, on loopback."""

import os
import signal
import socket
import sys
import threading
from concurrent.futures import Future

import distributed
import jax
import psutil
import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.runs import cluster, pools, worker
from sweep.runs.census import Census
from sweep.study import Study

from .support import job, parts, wait_for_parts

# Loaded by the job and each of its workers. It stops, and records, any use of an address but loopback.
GUARD = """
import sys

def guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        with open(__file__ + ".log", "a") as log:
            print(arguments[1][0], file=log)
        if arguments[1][0] not in ("127.0.0.1", "::1"):
            raise OSError("only loopback is allowed")

sys.addaudithook(guard)
"""


def test_a_local_cluster_outlives_a_killed_worker_and_stays_on_loopback(study, tmp_path, unbroken):
    out = tmp_path / "run"
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    command = ["run", study, "--out", out, "--chunk-size", 10, "--workers", 2]
    with job(*command, environment={"PYTHONPATH": str(tmp_path)}) as process:
        wait_for_parts(process, out, 5)
        workers = [c for c in psutil.Process(process.pid).children() if "spawn_main" in " ".join(c.cmdline())]
        assert len(workers) == 2
        os.kill(workers[0].pid, signal.SIGKILL)
        assert len(parts(out)) < 100
        message = process.communicate()[1]
    assert process.returncode == 0 and "Traceback" not in message, message
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)
    assert not list(out.rglob("*.tmp"))
    assert set((tmp_path / "sitecustomize.py.log").read_text().split()) - {"::1"} == {"127.0.0.1"}


@pytest.fixture(scope="module")
def scheduler():
    with cluster.local_cluster([{"JAX_PLATFORMS": "cpu"}]) as running:
        yield running.scheduler_address


def test_an_existing_cluster_gives_the_same_rows_and_is_left_running(
    cli, monkeypatch, scheduler, study, tmp_path, unbroken
):
    # The workers were started in another folder, so a relative path means something else to them.
    monkeypatch.chdir(tmp_path)
    assert (
        cli("run", study.name, "--scheduler", scheduler, "--chunk-size", 100, "--device", "cpu").status == 0
    )
    assert_frame_equal(sweep.load("results/press"), unbroken)
    with distributed.Client(scheduler, set_as_default=False) as client:
        assert len(client.nthreads()) == 1


def test_workers_without_a_gpu_refuse_before_anything_is_written(cli, scheduler, study, tmp_path):
    status, _, message = cli(
        "run", study, "--out", tmp_path / "run", "--scheduler", scheduler, "--device", "gpu"
    )
    assert status == 2 and "no GPU" in message and not (tmp_path / "run").exists()


def test_a_scheduler_that_does_not_answer_is_a_clear_error(cli, monkeypatch, study, tmp_path):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, message = cli("run", study, "--out", tmp_path / "run", "--scheduler", address)
    assert status == 1 and f"no Dask scheduler answers at {address}" in message
    assert not (tmp_path / "run").exists()


def test_a_missing_extra_is_named(cli, monkeypatch, study, tmp_path):
    monkeypatch.delitem(sys.modules, "sweep.runs.cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, message = cli("run", study, "--out", tmp_path / "run", "--workers", 2)
    assert status == 1 and "extra 'cluster'" in message


def test_parts_are_submitted_in_a_bounded_window():
    class Counting(pools.LocalPool):
        def submit(self, part):
            future = Future()
            futures.append(future)
            unfinished.append(sum(not each.done() for each in futures))
            return future

        def window(self):
            return 6

    def finish_all():
        for future in futures:
            if not future.done():
                future.set_result(Census({"ok": 1}))

    futures, unfinished = [], []
    assert Counting().make(range(15), finish_all).rows == 15
    assert max(unfinished) == 6


def test_each_local_worker_gets_gpus_of_its_own(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,7")
    devices = {"device": "gpu", "device_count": 3}
    assert [e["CUDA_VISIBLE_DEVICES"] for e in cluster.worker_environments(3, devices)] == ["4", "5", "7"]
    with pytest.raises(sweep.InputError, match="at most 3"):
        cluster.worker_environments(4, devices)


def test_gpus_are_counted_in_another_process(monkeypatch):
    monkeypatch.setattr(jax, "local_devices", lambda backend: pytest.fail("the parent asked JAX"))
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "3")
    assert cluster.ClusterPool(2, None).describe_devices("auto")["device_count"] == 3


@pytest.mark.parametrize("cores", [1, 7])
def test_every_core_reads_scenarios_at_once(cores, monkeypatch, study, tmp_path):
    all_reading, scenarios = threading.Barrier(cores + 1, timeout=60), Study.scenarios
    monkeypatch.setattr(pools, "usable_cores", lambda: cores)
    # One thread rehearses while the others wait.
    monkeypatch.setattr(worker, "rehearse", lambda *given: None)
    monkeypatch.setattr(Study, "scenarios", lambda *given: (all_reading.wait(), scenarios(*given))[1])
    assert sweep.run(study, tmp_path / "run", chunk_size=125, quiet=True).rows == 1000
