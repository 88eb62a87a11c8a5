"""A machine with four GPUs of 40 GB, played by CPU devices. JAX must be started with five of them."""

import os
import subprocess
import sys

from ..support.paths import ROOT

GPUS = 4
_START = "from tests.execution.standins import install; install()\n"


def install():
    """Device 0 stays the CPU."""
    import jax

    local_devices = jax.local_devices

    def by_kind(backend=None):
        cpu, *gpus = local_devices(backend="cpu")
        return [cpu] if backend == "cpu" else gpus

    jax.local_devices = by_kind
    jax.Device.platform = property(lambda device: "gpu" if device.id else "cpu")
    jax.Device.memory_stats = lambda device: {"bytes_limit": 40 * 10**9} if device.id else None


def run_with_gpus(program, *arguments):
    """What `program` prints, in a process of its own on that machine."""
    done = subprocess.run(
        [sys.executable, "-c", _START + program, *map(str, arguments)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(1 + GPUS)},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
