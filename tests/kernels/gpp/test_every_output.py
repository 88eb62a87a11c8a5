"""A small, seeded hunt for wrong numbers in every output."""

import numpy as np
import pytest

import sweep
from benchmarks.hunts.outputs import Ground, examine, search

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


# Mixtures of two Weibull laws with failure-free ages. Each line has the values of these names.
NAMES = (
    "a_shape a_scale a_free a_weight b_shape b_scale b_free",
    "theta p cost_repair cost_planned cost_failure",
    "discount_rate downtime_planned downtime_cost_rate current_age current_failures",
)
HARD_ROWS = {
    "best-just-after-a-kink": (
        (1.608448762, 0.2802380173, 0.3704320655, 0.001407864373, 1.18964426, 0.7906898687, 0.1912568412),
        (0.1610273538, 1, 0.009, 3.805207505, 19.22385008),
        (0.0414432529, 0, 0, 0.255, 6),
    ),
    "in-service-just-after-a-kink": (
        (1.2431172777, 0.923417145, 1.247779271, 0.0016054346, 4.6154691725, 1.495767358, 0.1675519458),
        (0, 0.028, 0.0106, 2.34, 4),
        (0.0356, 0, 0, 0.1700259274, 1),
    ),
    "a-discounted-stoppage-on-a-plateau": (
        (2.34, 0.0378, 0.15, 0.11, 1.029, 1.26, 1.331),
        (0.024, 1, 0.8, 1.85, 12.8),
        (1.53, 0.019, 30, 0.855, 0),
    ),
    "best-time-that-the-discount-all-but-hides": (
        (1.0008, 0.59, 0.11, 0.77, 5.95, 1.21, 0.878),
        (0.00445, 0, 0.162, 99.6, 1953),
        (0.509, 0, 0, 0.159, 9),
    ),
    "a-kink-that-the-discount-hides": (
        (2.008547576, 0.04536974578, 3.421345026, 0.01661322828, 3.382884337, 6.171934813, 0.09974000991),
        (0.0002424066911, 0, 1272.219564, 150.1839327, 34132.77133),
        # Rounding decides at which of these rates the kink ranks best.
        (np.linspace(14.21, 14.24, 13), 0, 522.264032, 0.3804195179, 7),
    ),
    "best-time-beyond-any-float's-discount": (
        (1.39, 0.058, 0.683, 0.0183, 1.117, 2.97, 0.01),
        (0.357, 0, 32.4, 734, 45_000),
        (2.04, 0, 0, 0.1, 0),
    ),
}


@pytest.mark.parametrize("name", HARD_ROWS)
def test_hard_rows(name):
    values = [1, *(value for line in HARD_ROWS[name] for value in line)]
    columns = np.reshape(np.broadcast_arrays(*values), (len(values), -1, 1, 1))
    row = dict(zip(["life", *" ".join(NAMES).split()], columns, strict=True))
    counts, faulty = examine(Ground("kinks", "stopped"), row)
    assert faulty.empty, faulty.iloc[0].to_dict()
    assert counts["T"] == counts["time_left"] == counts["rows"]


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
