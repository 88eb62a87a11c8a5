"""How close the main kernel comes to the processor's arithmetic limit, from its operation count."""

import re
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

_ARITHMETIC = {
    "add",
    "subtract",
    "negate",
    "abs",
    "compare",
    "select",
    "minimum",
    "maximum",
    "clamp",
    "and",
    "or",
}
_ARITHMETIC |= {"convert", "round-nearest-even", "shift-left", "shift-right-arithmetic", "not", "is-finite"}
# What these cost in simple vector operations, about.
_WEIGHTS = {"multiply": 1, "divide": 8, "sqrt": 8, "exponential": 30, **dict.fromkeys(_ARITHMETIC, 1)}
# Each of the kernel's two searches takes this many steps on `gpp_age`.
_SEARCH_STEPS = 2
_MATRIX_SIZE = 2000


class Limit(NamedTuple):
    operations_a_row: float
    # Simple float64 vector operations a second, on all cores.
    peak: float


def count_operations(program: str, batch: int) -> Counter[str]:
    """Operations on each row in the text of a compiled program, with loops multiplied out."""
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) .*?\{\n(.*?)^\}", program, re.M | re.S))

    def count(name: str) -> Counter[str]:
        total: Counter[str] = Counter()
        for line in bodies[name].splitlines():
            if called := re.search(r"(?:calls|body)=(%[\w.-]+)", line):
                trips = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                times = int(trips[1]) if trips else _SEARCH_STEPS if "body=" in line else 1
                total.update({kind: times * number for kind, number in count(called[1]).items()})
            elif operation := re.search(rf"= \w+\[{batch}\]\S* ([\w-]+)\(", line):
                total[operation[1]] += 1
        return total

    return count(re.findall(r"^ENTRY (%\S+)", program, re.M)[0])


def _peak() -> float:
    """Multiply-adds a second in a large matrix product, which BLAS runs close to the hardware's limit."""
    matrix, times = np.ones((_MATRIX_SIZE, _MATRIX_SIZE)), []
    for _ in range(5):
        started = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - started)
    return _MATRIX_SIZE**3 / min(times)


def measure() -> Limit:
    from sweep.execution.compilation import Program, executable
    from sweep.execution.executor import Executor
    from sweep.kernels.gpp.rising_age import RisingAge
    from sweep.kernels.laws.plain import Weibull

    kernel, executor = RisingAge(Weibull(), Form(False, True), "free", "newton"), Executor("cpu")
    program = Program(kernel, tuple(sorted(kernel.inputs)), executor.batch_size(kernel), "float64")
    counts = count_operations(executable(program, executor.devices[0]).as_text(), program.batch)
    fused = min(counts["multiply"], counts["add"] + counts["subtract"])
    return Limit(sum(weight * counts[kind] for kind, weight in _WEIGHTS.items()) - fused, _peak())
