"""Compile every kernel, in both precisions, for GPUs that need not be here.

    make gpu-check

It fails if a program does not compile, or needs more temporary memory than its batch was allowed. Launches,
waits for the host and traffic are for one turn of each loop whose length depends on the rows.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any, NamedTuple

from sweep.execution.cores import usable_cores
from sweep.execution.executor import Executor
from sweep.kernels.status import TOLERANCES

from ..program_text import count_work
from .cards import CARDS, Card, compile_for
from .catalogue import listings

_HEAD = "Kernel", "Card", "Precision", "Batch", "Temporaries (MiB)", "Allowed"
_HEAD += "Launches", "Waits", "Traffic a row (kB)", "Verdict"


class Finding(NamedTuple):
    cells: tuple[str, ...]
    fault: str


def examine(card: Card, program: Any, compile_program: Callable[[Card, Any], Any] = compile_for) -> Finding:
    known = card.name, program.precision, f"{program.batch:,}"
    try:
        compiled = compile_program(card, program)
    except Exception as error:
        return Finding((*known, *[""] * 5), f"does not compile: {error!r:.200}")
    used, allowed = compiled.memory_analysis().temp_size_in_bytes, card.plan.temporary_bytes
    work = count_work(compiled.as_text(), lambda loop: 1)
    figures = used / 2**20, allowed / 2**20, work.launches, work.waits
    cells = *known, *(f"{figure:,.0f}" for figure in figures), f"{work.traffic / program.batch / 1e3:,.1f}"
    return Finding(cells, "needs more memory than planned" if used > allowed else "")


def _examine_kernel(name: str) -> list[Finding]:
    listing = listings()[name]
    return [
        examine(card, listing.program(Executor("cpu", card.plan), precision))
        for card, precision in product(CARDS, TOLERANCES)
    ]


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu.check", description=__doc__)
    parser.add_argument("only", nargs="*", help="check only the kernels whose names contain one of these")
    only = parser.parse_args().only or [""]
    names = [name for name in listings() if any(part in name for part in only)]
    if not names:
        parser.error(f"no kernel has such a name; they are {'; '.join(listings())}")
    print(f"| {' | '.join(_HEAD)} |\n{'|---' * len(_HEAD)}|")
    faults = []
    with ProcessPoolExecutor(min(usable_cores(), 8), multiprocessing.get_context("spawn")) as pool:
        for name, findings in zip(names, pool.map(_examine_kernel, names), strict=True):
            for cells, fault in findings:
                print(f"| {' | '.join((name, *cells, fault or 'ok'))} |", flush=True)
                faults.append(bool(fault))
    print(
        f"\n{len(faults) - sum(faults)} of {len(faults)} programs compile within their memory. None was run."
    )
    return any(faults)


if __name__ == "__main__":
    sys.exit(main())
