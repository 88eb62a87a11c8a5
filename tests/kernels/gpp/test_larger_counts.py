"""The floor under larger count limits rules out only those that would have lost."""

import numpy as np
import pytest

import sweep
from sweep.execution import sharing
from sweep.kernels.renewal.larger_counts import FEW_COUNTS
from sweep.models.gpp import routes

from .scenarios import draw, with_economics

pytestmark = pytest.mark.filterwarnings("ignore:discount_rate")

K_MAX, ROWS = 32, 500
SETTINGS = {"law": "weibull", "policy": "age_count", "search": {"k_max": K_MAX}}


@pytest.fixture
def priced(monkeypatch):
    """The rows that are priced under every count limit."""
    counts, run = [], sharing.Shared.run

    def spy(stage, request):
        is_full = getattr(stage.pricer, "counts", 0) >= K_MAX and "k" not in request.columns
        counts.append(len(request.rows) * is_full)
        run(stage, request)

    monkeypatch.setattr(sharing.Shared, "run", spy)
    return counts


@pytest.mark.parametrize("age", ["free", "bounded", "given"])
@pytest.mark.parametrize("economics", [False, True])
def test_the_answers_are_those_of_pricing_every_count(economics, age, priced, monkeypatch):
    columns = draw("weibull", ROWS, seed=5, delay="count")
    columns |= {"shape": np.maximum(columns["shape"], 1), "theta": columns["theta"] + 1e-3}
    columns["scale"] = np.geomspace(0.2, 5, ROWS)
    if economics:
        columns = with_economics(columns, seed=5)
        columns["discount_rate"] = np.maximum(columns["discount_rate"], 1e-3)
    ages = {"free": {}, "bounded": {"search": {"k_max": K_MAX, "T_min": 0.7, "T_max": 3}}, "given": {"T": 2}}
    quick = sweep.solve(**SETTINGS | ages[age], **columns)
    assert 0 < max(priced) < 0.6 * ROWS and (quick.k > FEW_COUNTS).any()
    monkeypatch.setattr(routes, "FEW_COUNTS", K_MAX)
    full = sweep.solve(**SETTINGS | ages[age], **columns)
    assert max(priced) == ROWS
    solved = full.status != "failed"
    assert solved.mean() > 0.99
    np.testing.assert_allclose(quick.cost_rate[solved], full.cost_rate[solved], rtol=2e-9)
    assert (quick.k == full.k)[solved].all() and (quick.status == full.status)[solved].all()


def test_a_negative_zero_is_zero():
    row = {"shape": 1.5, "scale": 1, "theta": 0.01, "m": 3, "cost_planned": 1, "cost_repair": 0.02}
    frame = sweep.solve(**SETTINGS, **row, p=[0.0, -0.0])
    assert frame.k[0] == frame.k[1] > FEW_COUNTS and frame.cost_rate[0] == frame.cost_rate[1]
