"""How many programs and traces a study needs, and what a cached program is keyed on."""

import threading
from collections import Counter
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from jax.custom_batching import custom_vmap

import sweep
from sweep.execution import compilation, executor, sources, tuning
from sweep.execution.programs import Program
from sweep.kernels.gpp.curve_source import GppCurveSource
from sweep.kernels.gpp.repair_limit import RepairLimit
from sweep.kernels.laws import plain
from sweep.kernels.renewal.curves.tabulation import WholeCycle
from sweep.models.laws.components import composed_law
from sweep.runs.rehearsal import spread_sample
from sweep.solving.solver import Solver
from sweep.study import load_study

from ..support.paths import ROOT

# The most programs with which each example is solved.
MOST_PROGRAMS = {
    "babu_partial_product": 1,
    "block_replacement": 4,
    "cha_age": 2,
    "cha_age_count": 4,
    "cha_count": 4,
    "chen_pipeline": 3,
    "chien_chiang": 1,
    "cold_standby": 1,
    "fleet": 3,
    "gpp_age": 3,
    "gpp_age_count": 6,
    "group_replacement": 1,
    "plant": 3,
    "pump": 3,
    "shock_absorbers": 2,
    "textbook": 1,
    "valve_seats": 4,
    "vans": 2,
}
COUNTED = {"law": "weibull", "policy": "age_count", "shape": 1.5, "scale": 1, "theta": 0.01, "m": 3}


@pytest.fixture
def needed(monkeypatch):
    """The programs that are asked for, now or ahead, whether or not they are cached."""
    programs, load = set(), compilation._executable
    monkeypatch.setattr(compilation, "_executable", lambda p, d: programs.add(p) or load(p, d))
    monkeypatch.setattr(executor, "_compiled_ahead", set())
    return programs


@pytest.mark.parametrize("example", sorted(path.stem for path in (ROOT / "configs").glob("*.toml")))
def test_an_example_needs_few_programs(example, needed):
    study = load_study(ROOT / "configs" / f"{example}.toml")
    rows = min(study.size, 1024)
    with tuning.forced(tuned=False):
        Solver(study.problem, study.given).solve(spread_sample(study, rows), rows)
    assert 0 < len(needed) <= MOST_PROGRAMS[example]


def test_other_costs_and_count_limits_need_no_other_program(needed):
    def solve(k_max, cost_repair):
        return sweep.solve(**COUNTED, search={"k_max": k_max}, cost_planned=1, cost_repair=cost_repair).iloc[
            0
        ]

    best = solve(64, 0.02)
    assert best.k > 12 and best.status == "ok"
    before = set(needed)
    for k_max in 1, 5, 12, 20, 50:
        row = solve(k_max, 0.02)
        assert (row.k, row.status) == ((k_max, "at_limit") if k_max <= best.k else (best.k, "ok"))
        solve(k_max, 0.3)
    assert needed == before


def test_a_discounted_unit_in_service_needs_no_undiscounted_curves(needed):
    row = {"law": "lognormal", "shape": 0.4, "scale": 10, "theta": 0.3, "p": 0.1, "discount_rate": 0.05}
    costs = {"cost_planned": 1, "cost_repair": 0.2, "cost_failure": 5}
    assert sweep.solve(**row, **costs, current_age=3, current_failures=0).status[0] == "ok"
    assert len(needed) <= 5


def test_a_few_units_that_need_curves_get_no_tuned_code(needed):
    shape = np.r_[0.9, np.linspace(1.5, 4, 10_000)]
    sweep.solve(law="weibull", shape=shape, scale=10, p=1, cost_planned=1, cost_failure=5, current_age=3)
    assert len(needed) > 2 and not any(program.tuned for program in needed)


def test_a_program_is_traced_once_and_its_loops_are_batched_once(needed, monkeypatch):
    """Every barrier becomes a probe, which counts how often it is written and how often `vmap` meets it."""
    sweep.solve(**COUNTED, cost_planned=1, cost_repair=0.3, p=0.1, cost_failure=5)
    programs, counts, probe = list(needed), Counter(), custom_vmap(lambda value: value)

    @probe.def_vmap
    def batch(size, is_batched, value):
        counts["batched"] += 1
        return value, is_batched[0]

    monkeypatch.setattr(
        jax.lax, "optimization_barrier", lambda value: counts.update(["written"]) or probe(value)
    )
    try:
        for program in programs:
            counts.clear()
            with program.context():
                program.function().trace(*program.arguments())
            # Those of a branch for the CPU alone are met twice.
            assert counts["batched"] <= 1.5 * counts["written"], program.kernel
    finally:
        # Nothing that was traced with the probes may be used again.
        jax.clear_caches()
    assert len(programs) == 4


@dataclass(frozen=True)
class Scale:
    factor: float
    width = 1

    def __call__(self, row):
        return {"y": self.factor * row["x"]}


def test_programs_are_compiled_side_by_side(monkeypatch):
    """Each waits for the other in the compiler, which it could not if they came in turn."""
    both_here, compile_program = threading.Barrier(2, timeout=60), compilation._compile
    monkeypatch.setenv("SWEEP_CACHE_DIR", "")
    monkeypatch.setattr(compilation, "_compile", lambda *each: (both_here.wait(), compile_program(*each))[1])
    first, second = (Program(Scale(factor), ("x",), 8, "float32") for factor in (7.5, 8.5))
    device = jax.devices("cpu")[0]
    compilation.compile_in_background(first, device, lambda outputs: second)
    assert float(compilation.executable(second, device)(np.ones((1, 8), "float32"))["y"][0]) == 8.5


def test_an_edited_law_from_outside_is_not_served_from_the_cache(monkeypatch):
    def repairs(stretch):
        @dataclass(frozen=True)
        class Stretched(plain.Exponential):
            traits = plain.Exponential.traits

            def hazard(self, row):
                return super().hazard({"rate": row["rate"] / stretch})

        monkeypatch.setitem(plain.LAWS, "exponential", Stretched())
        return sweep.solve(law="exponential", rate=1, T=1, cost_planned=1, cost_repair=1).repairs[0]

    assert [repairs(2), repairs(4)] == pytest.approx([1 / 2, 1 / 4], rel=1e-12)


def test_nor_is_one_that_is_named_as_a_component(monkeypatch):
    @dataclass(frozen=True)
    class Own(plain.Weibull): ...

    law = composed_law("competing", [{"law": "weibull", "shape": 2, "scale": scale} for scale in (1, 2)])
    program = Program(WholeCycle(GppCurveSource(law)), ("p",), 8, "float64")
    assert sources.source_digest(program)
    monkeypatch.setitem(plain.LAWS, "weibull", Own())
    assert sources.source_digest(program) is None


@pytest.mark.parametrize(
    ("module", "edit", "matters"),
    [
        ("gpp.repair_limit", "\n# A comment.\n", False),
        ("gpp.repair_limit", "\nLIMIT = 1\n", True),
        ("numerics.elementary", "\nLIMIT = 1\n", True),
        ("counts.standby", "\nLIMIT = 1\n", False),
    ],
)
def test_a_program_is_keyed_on_the_code_that_it_depends_on(module, edit, matters, monkeypatch):
    program, name = Program(RepairLimit(True), ("x",), 8, "float64"), f"sweep.kernels.{module}"
    before = sources.source_digest(program)
    monkeypatch.setitem(sources._SOURCES, name, sources._SOURCES[name] + edit)
    monkeypatch.setattr(sources, "_digest", sources._digest.__wrapped__)
    assert before and (sources.source_digest(program) != before) == matters
