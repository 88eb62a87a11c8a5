"""Kernels as compiled programs of one fixed batch shape."""

import functools
import threading
from typing import Any, NamedTuple

import jax

from .kernels.base import Kernel, vectorise

_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512}
_compiling = threading.Lock()


class Program(NamedTuple):
    """Everything that decides the compiled code."""

    kernel: Kernel
    inputs: tuple[str, ...]
    batch: int
    precision: str

    def function(self) -> Any:
        """From a matrix with one line for each input to a column for each output."""
        return jax.jit(lambda block: vectorise(self.kernel)(dict(zip(self.inputs, block, strict=True))))

    def argument(self, device: Any = None) -> jax.ShapeDtypeStruct:
        sharding = device and jax.sharding.SingleDeviceSharding(device)
        return jax.ShapeDtypeStruct((len(self.inputs), self.batch), self.precision, sharding=sharding)

    def context(self) -> Any:
        """JAX's settings are per thread, and the host program's own are left alone."""
        return jax.enable_x64(self.precision == "float64")


def executable(program: Program, device: Any) -> Any:
    with _compiling:
        return _compile(program, device)


@functools.lru_cache(maxsize=256)
def _compile(program: Program, device: Any) -> Any:
    with program.context():
        lowered = program.function().lower(program.argument(device))
        return lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)
