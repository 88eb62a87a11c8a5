"""Each baseline solves the same problem as its workload, so that a ratio of rates means something."""

import numpy as np
import pytest

import sweep
from benchmarks.baselines import solvers, tabulating
from benchmarks.speed import commands, host
from benchmarks.speed.rates import worst_errors
from benchmarks.speed.workloads import WORKLOADS
from sweep.study import load_study


@pytest.mark.parametrize("name", WORKLOADS)
def test_workloads_baselines_and_references_agree(name, tmp_path):
    workload = WORKLOADS[name]
    columns = workload.draw(4)
    reference = solvers.scipy_loop(name, columns, tight=True)
    baseline = solvers.numpy_monotone(columns) if name == "monotone" else solvers.scipy_loop(name, columns)
    assert worst_errors(baseline, columns, reference)[0] < 1e-6
    frame = sweep.solve(**workload.settings, **columns)
    ours = frame.cost_rate.to_numpy(), frame["T"].to_numpy() if "T" in frame else np.nan
    cost_error, age_error = worst_errors(ours, columns, reference)
    assert cost_error < 1e-8 and not age_error > 1e-6
    assert load_study(commands.write_small_study(name, tmp_path)).size == commands.SMALL_ROWS


def test_a_solver_of_ages_is_charged_their_cost():
    columns = WORKLOADS["minimal_repair"].draw(3) | {"shape": 2.0}
    reference = solvers.scipy_loop("minimal_repair", columns, tight=True)
    # With shape 2 the cost rate is proportional to T/T* + T*/T.
    assert worst_errors((np.nan, 2 * reference[1]), columns, reference) == pytest.approx((0.25, 1))
    assert worst_errors((np.nan, -reference[1]), columns, reference)[0] == np.inf


def test_the_baseline_that_tabulates_a_process_finds_our_optima():
    process = {"shape": 2.5, "scale": 10, "cost_planned": 1, "theta": 0.3, "m": 4, "p": 0.1}
    costs = {"cost_repair": np.geomspace(0.05, 0.5, 60), "cost_failure": np.geomspace(50, 2, 60)}
    ours = sweep.solve(**WORKLOADS["gpp_age_count"].settings, **process, **costs).cost_rate
    np.testing.assert_allclose(tabulating.best_cost_rates(process, **costs), ours, rtol=1e-7)


@pytest.mark.parametrize("kind", host.KINDS)
def test_the_host_is_measured_with_one_kernel_that_computes_one_batch(kind, tmp_path):
    with host.instant_kernels() as repeats:
        summary = sweep.run(host.study(kind, 20_000), tmp_path, device="cpu", quiet=True)
    assert sweep.load(summary, columns=["T"])["T"].nunique() <= repeats[0]() < summary.statuses["ok"]
