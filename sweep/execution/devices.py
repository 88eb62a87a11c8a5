"""Which devices compute. JAX is imported only when it is asked, so that every command can import this."""

import threading
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, require_choice
from .batches import BatchPlan

DEVICE_KINDS = ("auto", "cpu", "gpu")
# A CPU solves fewer rows than this in about the time that a GPU takes to start.
LEAST_GPU_ROWS = 100_000
# Set when the process is a `sweep` command. In any other, JAX's platforms are the host program's affair.
own_process = threading.Event()


def find_devices(kind: str) -> list[Any]:
    """Every local device of that kind. `auto` prefers GPUs; `gpu` never falls back."""
    import jax

    require_choice(kind, DEVICE_KINDS, "device")
    try:
        return jax.local_devices(backend=None if kind == "auto" else kind)
    # JAX only asserts, when JAX_PLATFORMS names nothing but a GPU and there is none.
    except (RuntimeError, AssertionError) as error:
        cause = str(error).rstrip(".") or f"JAX_PLATFORMS={_platforms()} names no device here"
    # JAX starts all its platforms together, so a faulty GPU stops the CPU too.
    fault, remedy = "JAX cannot start", "set JAX_PLATFORMS=cpu to compute without a GPU"
    if kind == "gpu":
        fault = "JAX finds no GPU"
        remedy = "install the 'cuda' extra and check the driver, or set JAX_PLATFORMS=cpu with device 'cpu'"
    raise InputError(f"{fault} ({cause}); {remedy}", "device")


def _platforms() -> str | None:
    import jax

    return jax.config.values["jax_platforms"]


def kind_for(kind: str, rows: int) -> str:
    """`auto` becomes `cpu` for few rows, unless JAX_PLATFORMS rules the CPU out."""
    require_choice(kind, DEVICE_KINDS, "device")
    has_cpu = "cpu" in (_platforms() or "cpu").split(",")
    return "cpu" if kind == "auto" and rows < LEAST_GPU_ROWS and has_cpu else kind


def settle_kind(kind: str, rows: int) -> str:
    """The kind for all the work on a study of so many rows."""
    if (kind := kind_for(kind, rows)) == "cpu":
        spare_gpus()
    return kind


def spare_gpus() -> None:
    """Keep a command that needs no GPU from starting any, which takes time and their memory, and may fail."""
    if own_process.is_set():
        import jax

        # Unlike the environment variable, this does not pass to worker processes.
        jax.config.update("jax_platforms", "cpu")


def plan_for(devices: Sequence[Any], ways: int | None = None) -> BatchPlan:
    """Batches that fit the smallest of `devices`."""
    memory = min((device.memory_stats() or {}).get("bytes_limit", 0) for device in devices)
    return BatchPlan.of(devices[0].platform, memory, ways or len(devices))
