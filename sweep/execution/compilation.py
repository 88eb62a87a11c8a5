"""Kernels as compiled programs of one fixed batch shape."""

import contextlib
import functools
import gc
import hashlib
import importlib.metadata
import os
import pickle
import platform
import sys
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from . import cache
from .cores import usable_cores
from .programs import Compilable
from .sources import source_digest
from .stopwatch import COMPILING

# Each core runs batches of its own, so sharing every small loop between threads only adds cost.
# The second pass would drop the barriers of `kernels.base.fusion_barrier` before they had any effect.
_HARMFUL_PASSES = "cpu-parallel-task-assigner,cse_barrier_expander"
# These tidy loops, which takes a sixth of the time for quick code and hardly speeds it up.
_SLOW_PASSES = "simplify-while-loops,while-loop-invariant-code-motion,post_scatter_expansion_simplification"
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": _HARMFUL_PASSES,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # Calls into this library cost more than the short reductions that they replace.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_QUICK_CPU_OPTIONS = {
    "xla_disable_hlo_passes": f"{_HARMFUL_PASSES},{_SLOW_PASSES}",
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
# A program takes some 500 memory maps, and Linux ends a process that has 65,530.
LOADED_PROGRAMS = 48
_looking_up, _tracing = threading.Lock(), threading.Lock()
# One more than the cores, since one may be waiting to trace. More than a few would only wait too.
_background = ThreadPoolExecutor(min(usable_cores(), 4) + 1)


class _Pending:
    """What the threads that want one program at the same time have in common."""

    def __init__(self) -> None:
        self.device_locks: dict[Any, threading.Lock] = defaultdict(threading.Lock)
        self.traced: Any = None
        # The shapes of its outputs, which are known long before its machine code.
        self.outputs: Future[Any] = Future()

    def tell_outputs(self, staged: Any) -> None:
        with contextlib.suppress(InvalidStateError):
            self.outputs.set_result(staged.out_info)


_pending: weakref.WeakValueDictionary[Compilable, _Pending] = weakref.WeakValueDictionary()


def _pending_of(program: Compilable) -> _Pending:
    with _looking_up:
        return _pending.setdefault(program, _Pending())


def executable(program: Compilable, device: Any) -> Any:
    """JAX ties a compiled program to its device. Devices that want the same one compile it side by side."""
    with COMPILING:
        return _executable(program, device)


def _executable(program: Compilable, device: Any) -> Any:
    pending = _pending_of(program)
    with _looking_up:
        lock = pending.device_locks[device]
        load = _loader(None if device.platform == "cpu" else device)
    with lock:
        return load(program, device)


def compile_in_background(
    program: Compilable, device: Any, following: Callable[[Any], Compilable] | None = None
) -> None:
    """Then also the program that is `following` from the shapes of its outputs.

    XLA releases the interpreter, so one program is traced while others compile. Any error is met again by the
    thread that needs the program.
    """
    pending = _pending_of(program)
    if following:
        pending.outputs.add_done_callback(
            lambda shapes: compile_in_background(following(shapes.result()), device)
        )
    with contextlib.suppress(RuntimeError):  # The interpreter is shutting down.
        _background.submit(lambda: pending.tell_outputs(_executable(program, device)))


@functools.cache
def _loader(gpu: Any) -> Any:
    """Each GPU keeps its own last programs, so that many GPUs do not push each other's out."""
    return functools.lru_cache(maxsize=LOADED_PROGRAMS)(_load_or_compile)


def _load_or_compile(program: Compilable, device: Any) -> Any:
    machine = device.platform, device.id, device.device_kind, device.client.platform_version
    with program.context(device):
        setting = _options(program, device), machine, _toolchain()
        key = repr((_trace_digest(program, setting), setting))
        # The cache is an economy: an entry that cannot be loaded or stored is compiled as if there were none.
        with contextlib.suppress(Exception):
            if payload := cache.read(key):
                machine_code, inputs, outputs = pickle.loads(payload)
                return deserialize_and_load(machine_code, inputs, outputs, device.client, [device])
        compiled = _compile(program, device)
        with contextlib.suppress(Exception):
            cache.write(key, pickle.dumps(serialize(compiled)))
        return compiled


def _trace_digest(program: Compilable, setting: Any) -> bytes:
    """What the program computes. It is looked up by its source, where that tells, to spare the tracing."""
    source = source_digest(program)
    key = repr((program, source, setting))
    if source and (known := cache.read(key)):
        return known
    lowered = _lower(program)
    digest = hashlib.sha256(f"{lowered.in_tree} {lowered.out_tree} {lowered.as_text()}".encode()).digest()
    if source:
        cache.write(key, digest)
    return digest


def _lower(program: Compilable) -> Any:
    pending = _pending_of(program)
    # Tracing is Python's work, which threads cannot share, and is the same for every device.
    with _tracing, _without_garbage_collection():
        pending.traced = pending.traced or program.function().trace(*program.arguments())
        pending.tell_outputs(pending.traced)
        return pending.traced.lower()


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage, and looking for that takes a seventh of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _options(program: Compilable, device: Any) -> dict[str, Any]:
    return _CPU_OPTIONS | ({} if program.tuned else _QUICK_CPU_OPTIONS) if device.platform == "cpu" else {}


def _compile(program: Compilable, device: Any) -> Any:
    lowered, options = _lower(program), _options(program, device)
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            # XLA's tuning options come and go between releases.
            unknown = [name for name in options if name in str(error)]
            if not unknown:
                raise
            del options[unknown[0]]


@functools.cache
def _toolchain() -> tuple[str, ...]:
    """Everything outside a `Program` that shapes its machine code."""
    # Nodes of a cluster share a home folder but not always an instruction set.
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    processor = platform.machine(), *(name for name, present in features.items() if present)
    versions = sys.version, jax.__version__, jaxlib.__version__, importlib.metadata.version("optax")
    return os.environ.get("XLA_FLAGS", ""), *versions, *processor
