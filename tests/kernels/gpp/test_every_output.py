"""A small, seeded hunt for wrong numbers in every output."""

import numpy as np
import pytest

import sweep
from benchmarks.hunts.outputs import Ground, search

GROUNDS = [
    Ground("weibull", "plain", wide=True),
    Ground("weibull", "plain", elasticities=True),
    Ground("weibull", "discounted"),
    Ground("weibull", "stopped"),
    Ground("kinks", "plain", limited=True),
]


@pytest.mark.parametrize("ground", GROUNDS, ids=lambda ground: f"{ground.law}-{ground.economy}")
def test_no_output_is_wrong(ground):
    counts, faulty = search(ground, 4 if ground.elasticities else 60, seed=3)
    assert faulty.empty, faulty.iloc[0].to_dict()
    assert counts["time_left"] > counts["rows"] / 2


@pytest.mark.parametrize(
    "output",
    ["T", "cost_rate", "saving", "repairs", "p_failure", "time_left", "present_value", "availability"],
)
def test_the_hunt_would_notice(output, monkeypatch):
    def solve(solve=sweep.solve, **arguments):
        frame = solve(**arguments)
        return frame.assign(**{output: frame[output] * (1 + 1e-4)})

    monkeypatch.setattr(sweep, "solve", solve)
    faults = search(Ground("weibull", "stopped"), 6, seed=0)[1].faults
    assert np.any([output in each.split() for each in faults])
