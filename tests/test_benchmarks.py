"""Each baseline solves the same problem as its workload, so that a ratio of rates means something."""

import numpy as np
import pytest

from benchmarks import baselines, commands
from benchmarks.rates import worst_errors
from benchmarks.workloads import WORKLOADS
from sweep.study import load_study


@pytest.mark.parametrize("name", WORKLOADS)
def test_workloads_baselines_and_references_agree(name, tmp_path):
    workload = WORKLOADS[name]
    columns = workload.draw(4)
    reference = baselines.scipy_loop(name, columns, tight=True)
    baseline = (
        baselines.numpy_monotone(columns) if name == "monotone" else baselines.scipy_loop(name, columns)
    )
    assert worst_errors(baseline, columns, reference)[0] < 1e-6
    assert load_study(commands.write_small_study(name, tmp_path)).size == commands.SMALL_ROWS


def test_a_solver_of_ages_is_charged_their_cost():
    columns = WORKLOADS["minimal_repair"].draw(3) | {"shape": 2.0}
    reference = baselines.scipy_loop("minimal_repair", columns, tight=True)
    # With shape 2 the cost rate is proportional to T/T* + T*/T.
    assert worst_errors((np.nan, 2 * reference[1]), columns, reference) == pytest.approx((0.25, 1))
    assert worst_errors((np.nan, -reference[1]), columns, reference)[0] == np.inf
