"""How close the main kernel comes to the processor's arithmetic limit, from its operation count."""

import time
from typing import NamedTuple

import numpy as np

from ..program_text import count_work

# Each of the kernel's two searches takes this many steps on `gpp_age`.
_SEARCH_STEPS = 2
_MATRIX_SIZE = 2000


class Limit(NamedTuple):
    operations_a_row: float
    # Simple float64 vector operations a second, on all cores.
    peak: float


def _peak() -> float:
    """Multiply-adds a second in a large matrix product, which BLAS runs close to the hardware's limit."""
    matrix, times = np.ones((_MATRIX_SIZE, _MATRIX_SIZE)), []
    for _ in range(5):
        started = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - started)
    return _MATRIX_SIZE**3 / min(times)


def measure() -> Limit:
    from sweep.execution.compilation import executable
    from sweep.execution.executor import Executor
    from sweep.execution.programs import Program
    from sweep.kernels.gpp.rising_age import RisingAge
    from sweep.kernels.gpp.rising_cycle import Form
    from sweep.kernels.laws.plain import Weibull

    kernel, executor = RisingAge(Weibull(), Form(False, True), "free", "newton"), Executor("cpu")
    program = Program(kernel, tuple(sorted(kernel.inputs)), executor.batch_size(kernel), "float64")
    work = count_work(executable(program, executor.devices[0]).as_text(), lambda loop: _SEARCH_STEPS)
    return Limit(work.simple_operations() / program.batch, _peak())
