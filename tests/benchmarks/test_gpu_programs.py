"""Every kernel lowers for CUDA, and the tools that judge programs for a GPU can tell good from bad."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from benchmarks.gpu import check, references
from benchmarks.gpu.cards import RTX_3090
from benchmarks.gpu.catalogue import ENTRIES, Entry, listings
from benchmarks.gpu.turns import Record, naming_sites
from benchmarks.program_text import count_work
from sweep import kernels
from sweep.execution.compilation import executable
from sweep.execution.executor import Executor
from sweep.execution.programs import Program
from sweep.kernels.base import any_row

from ..kernels.laws.multistate.reference import twenty_elements

LARGE_SYSTEM = Entry({"model": "gpp", "law": "multistate", "system": twenty_elements()})
LISTINGS = listings(ENTRIES | {"twenty elements": LARGE_SYSTEM})


@pytest.mark.parametrize("name", LISTINGS)
def test_kernels_lower_for_cuda_without_host_callbacks(name):
    program = LISTINGS[name].program(Executor("cpu", RTX_3090.plan), "float64")
    with program.context():
        module = program.function().trace(*program.arguments()).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo." in module
    assert not re.search(r"custom_call|stablehlo\.(send|recv|infeed|outfeed)", module)


def test_the_catalogue_has_every_kernel():
    found = {
        node.name
        for path in Path(kernels.__file__).parent.rglob("*.py")
        if path.parent.name != "fitting"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef) and node.name != "Kernel" and not node.name.startswith("_")
        for method in node.body
        if getattr(method, "name", "") == "__call__" and method.args.args[1].arg == "row"
    }
    assert len(found) > 15
    assert found <= {type(listing.kernel).__name__ for listing in LISTINGS.values()}


@dataclass(frozen=True)
class Halving:
    """Halves x until every row is below 1, and then takes one root if any is still above a half."""

    width = 1

    def __call__(self, row):
        x = lax.while_loop(lambda x: any_row(x >= 1), lambda x: x / 2, row["x"])
        return {"x": lax.cond(any_row(x > 0.5), jnp.sqrt, lambda x: x, x)}


def test_work_is_counted_with_the_turns_that_a_solve_takes():
    executor, out = Executor("cpu"), {"x": np.empty(2)}
    record = Record(lambda: executor.run(Halving(), {"x": np.array([3.0, 100.0])}, range(2), out, "float64"))
    ((program, calls),) = record.calls.items()
    with naming_sites(), program.context():
        text = program.function().lower(*program.arguments()).compile().as_text()
    work = count_work(text, record.turns(program))
    # Seven turns with eight tests, and one condition.
    assert (calls, work.waits, work.operations["sqrt", True]) == (1, 9, program.batch)
    assert work.operations["multiply", True] == 7 * program.batch
    assert 2 * 8 * 8 <= work.traffic / program.batch < 6 * 8 * 8


def test_an_update_in_place_is_charged_only_for_what_it_writes():
    def update(table, row, place):
        return lax.dynamic_update_slice_in_dim(table, 2 * row, place, 0)

    arguments = np.zeros(100_000, "float32"), np.ones(100, "float32"), np.int32(5)
    text = jax.jit(update, donate_argnums=0).lower(*arguments).compile().as_text()
    assert count_work(text, lambda loop: 1).traffic == pytest.approx(800, abs=20)


def test_the_check_fails_a_program_that_needs_too_much_memory_or_does_not_compile():
    program = Program(Halving(), ("x",), 8, "float64")
    text = executable(program, jax.devices("cpu")[0]).as_text()

    def needing(size):
        analysis = SimpleNamespace(temp_size_in_bytes=size)
        return lambda *_: SimpleNamespace(memory_analysis=lambda: analysis, as_text=lambda: text)

    allowed = RTX_3090.plan.temporary_bytes
    assert not check.examine(RTX_3090, program, needing(allowed)).fault
    assert "more memory" in check.examine(RTX_3090, program, needing(allowed + 1)).fault
    assert "does not compile" in check.examine(RTX_3090, program, lambda *_: 1 / 0).fault


def test_the_reference_check_names_a_wrong_case(tmp_path, capsys):
    right = json.loads((references.DATA / "monotone.jsonl").read_text().splitlines()[0])
    wrong = right | {"expect": {"cost_rate": right["expect"]["cost_rate"] * (1 + 1e-6)}}
    path = tmp_path / "cases.jsonl"
    for cases, status in ([right], 0), ([right, wrong], 1):
        path.write_text("\n".join(map(json.dumps, cases)))
        assert references.main([str(path), "--device", "cpu"]) == status
    assert "float64: 1 of 2 right\n  line 2: cost_rate" in capsys.readouterr().out
