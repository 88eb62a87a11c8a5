"""Making parts on a Dask cluster. Workers write to the run and send back only a census."""

import contextlib
import functools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from multiprocessing import resource_tracker
from typing import Any

import dask
import distributed
from distributed.comm import CommClosedError
from distributed.utils import silence_logging_cmgr

from ..errors import InputError, SweepError
from ..execution.cores import usable_cores
from ..messages import counted, say
from .census import Census
from .manifest import MANIFEST, plan_of
from .pools import Pool, part_threads
from .worker import Job, Worker, describe_devices

_CONNECT_SECONDS = 10
# Every listener is given its address: left to itself, Dask opens status pages on all interfaces and
# probes an outside address to learn its own.
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # The defaults change this process's environment, and make malloc return every array to the system.
    "distributed.nanny.pre-spawn-environ": {},
}
_GUARD_THE_CALL = "In a script, call sweep.run under `if __name__ == '__main__':`"
_unpacking = threading.Lock()


class ClusterPool(Pool):
    """Joins the cluster of `scheduler`, or else starts `workers` on this machine."""

    def __init__(self, workers: int, scheduler: str | None) -> None:
        self._workers, self._scheduler = workers, scheduler
        self._open = contextlib.ExitStack()
        self._environments: list[dict[str, str]] = []
        self._client: Any = None

    def describe_devices(self, device: str) -> dict[str, Any]:
        if self._scheduler is None:
            devices = _describe_apart(device)
            self._environments = worker_environments(self._workers, devices)
            return devices
        # The workers' devices count, not those of the login node that this may run on.
        self._join(self._scheduler)
        with _explaining_cluster_errors():
            if not self._client.nthreads():
                say(f"Waiting for a worker to join {self._scheduler}.")
            try:
                return self._client.submit(describe_devices, device, pure=False).result()
            except ImportError as error:
                raise SweepError(f"a worker lacks '{error.name}'; install replacement-sweep there") from None

    def start(self, job: Job, advance: Callable[[float], None]) -> None:
        if self._scheduler is None:
            self._join(self._open.enter_context(local_cluster(self._environments)))
        self._plan, self._advance = plan_of(job.manifest), advance
        # Sent once, as a task's result: unlike scattered data, that outlives the worker that holds it.
        self._job = self._client.submit(bytes, pickle.dumps(job), pure=False)
        self._executor = self._client.get_executor(pure=False)

    def submit(self, part: int) -> Future[Census]:
        def report(future: Future[Census]) -> None:
            if not future.cancelled() and future.exception() is None:
                self._advance(len(self._plan.scenarios(part)))

        future = self._executor.submit(make_part, self._job, part)
        future.add_done_callback(report)
        return future

    def window(self) -> int:
        if self._client.status != "running":
            raise CommClosedError
        return 2 * max(1, sum(self._client.nthreads().values()))

    def make(self, parts: Iterable[int], tick: Callable[[], None]) -> Census:
        with _explaining_cluster_errors():
            return super().make(parts, tick)

    def close(self) -> None:
        self._open.close()

    def _join(self, cluster: Any) -> None:
        # Dask logs tracebacks for faults that it recovers from, or that we report in plain words.
        self._open.enter_context(silence_logging_cmgr(logging.CRITICAL))
        try:
            self._client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"{error}; give an address such as tcp://HOST:8786", "--scheduler") from None
        except OSError:
            raise SweepError(
                f"no Dask scheduler answers at {cluster}; check the address, and that it is running"
            ) from None
        self._open.callback(self._client.close)


def _describe_apart(kind: str) -> dict[str, Any]:
    """JAX holds every GPU that it has counted until its process ends, so another process counts them."""
    if kind == "cpu":
        return {"device": "cpu", "device_kind": "cpu", "device_count": 1}
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            with _children_deaf_to_ctrl_c():
                described = pool.submit(describe_devices, kind)
            return described.result()
    except BrokenExecutor as error:
        raise SweepError(f"the workers did not start: the first ended early. {_GUARD_THE_CALL}") from error


def worker_environments(workers: int, devices: dict[str, Any]) -> list[dict[str, str]]:
    """What each local worker's environment adds: a GPU of its own, or none."""
    if devices["device"] == "cpu":
        return [{"JAX_PLATFORMS": "cpu"}] * workers
    count, visible = devices["device_count"], os.environ.get("CUDA_VISIBLE_DEVICES")
    if workers > count:
        raise InputError(
            f"each worker takes a whole GPU, and there are {counted(count, 'GPU')}; give at most {count}",
            "--workers",
        )
    names = visible.split(",") if visible else [str(number) for number in range(count)]
    return [{"CUDA_VISIBLE_DEVICES": ",".join(names[worker::workers])} for worker in range(workers)]


@contextlib.contextmanager
def local_cluster(environments: list[dict[str, str]]) -> Iterator[Any]:
    """One worker process for each environment, on loopback. A worker that dies is started again."""
    threads = part_threads(usable_cores() // len(environments), devices=1)
    options = _LOOPBACK | {"nthreads": threads, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    workers = {
        number: {"cls": distributed.Nanny, "options": options | {"env": environment}}
        for number, environment in enumerate(environments)
    }
    scheduler = {"cls": distributed.Scheduler, "options": _LOOPBACK | {"port": 0}}
    with (
        dask.config.set(_LOCAL_SETTINGS),
        silence_logging_cmgr(logging.CRITICAL),
        contextlib.ExitStack() as stack,
    ):
        try:
            with _children_deaf_to_ctrl_c():
                cluster = stack.enter_context(distributed.SpecCluster(workers, scheduler))
        except RuntimeError as error:
            raise SweepError(f"the workers did not start ({error}). {_GUARD_THE_CALL}") from error
        yield cluster


def make_part(job: bytes, part: int) -> Census:
    """The task that runs on a worker."""
    with _unpacking:
        worker = _unpack(job)
    return worker.make(part)


@functools.lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Worker:
    job: Job = pickle.loads(packed)
    if not (job.run / MANIFEST).exists():
        raise SweepError(
            f"a worker cannot see {job.run}; put --out on a file system that all workers share, "
            "or in an object store that they all reach"
        )
    return Worker(job)


@contextlib.contextmanager
def _explaining_cluster_errors() -> Iterator[None]:
    resume = "Finished parts are kept; run the same command to resume"
    try:
        yield
    except distributed.KilledWorker:
        raise SweepError(f"workers died on one part again and again; check their memory. {resume}") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError):
        raise SweepError(f"the connection to the cluster was lost. {resume}") from None


@contextlib.contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal signals every process of a job. Workers are stopped by us, and need print no traceback."""
    if sys.platform == "win32":
        yield
        return
    # Started later, it would clear the mask that the workers are to inherit.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
