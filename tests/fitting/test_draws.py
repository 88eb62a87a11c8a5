"""Joint draws of the fitted parameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.hunts import fit_coverage
from sweep.fitting.candidates import Candidate
from sweep.fitting.draws import draw_parameters
from sweep.fitting.logs.reading import read_records

from . import oracle
from .support import by_parameter, public, weibull

RENEWED = Candidate("weibull", "none")


def fleet(*names):
    return read_records(pd.concat([public(name).assign(kind=name) for name in names]), by="kind")


def matrix(draws):
    return np.array(list(draws.parameters.values()))


@pytest.mark.parametrize(
    "names, repair",
    [(("shock_absorber", "ball_bearings"), "none"), (("halfbeak", "offroad_engines"), "partial")],
)
def test_a_draw_depends_only_on_its_group_number_and_seed(names, repair):
    records, candidate = fleet(*names), Candidate("weibull", repair)
    group, draw = np.divmod(np.arange(600), 300)
    whole = matrix(draw_parameters(records, candidate, group, draw, seed=7))
    assert len(np.unique(whole[0])) == 600
    sent = pickle.loads(pickle.dumps(records))
    for rows in np.split(np.random.default_rng(0).permutation(600), [1, 4, 150]):
        np.testing.assert_array_equal(
            matrix(draw_parameters(sent, candidate, group[rows], draw[rows], 7)), whole[:, rows]
        )
    alone = matrix(draw_parameters(fleet(names[1]), candidate, 0, np.arange(300), seed=7))
    np.testing.assert_array_equal(alone, whole[:, 300:])
    assert not np.isin(matrix(draw_parameters(records, candidate, group, draw, seed=8))[0], whole[0]).any()


def test_draws_fall_as_the_likelihood_says():
    records = public("bearing_cage")
    drawn = draw_parameters(read_records(records), RENEWED, 0, np.arange(3000))
    fit, likelihood = weibull(records), oracle.lifetime_likelihood(records, "weibull")
    deviance = [2 * (fit.models.log_likelihood[0] - likelihood(values)) for values in matrix(drawn).T]
    assert stats.kstest(deviance, stats.chi2(2, scale=1 + 2 / 6).cdf).pvalue > 0.01
    shape = by_parameter(fit).loc["shape"]
    beyond = stats.norm(scale=np.sqrt(1 + 2 / 6)).sf(1.96)
    assert np.mean(drawn.parameters["shape"] < shape.low) == pytest.approx(beyond, abs=0.011)
    assert np.mean(drawn.parameters["shape"] > shape.high) == pytest.approx(beyond, abs=0.011)
    # Six early failures fix the share failed by 1,000 hours far better than either parameter.
    assert stats.spearmanr(*matrix(drawn)).statistic < -0.9


def test_draws_of_an_estimate_on_its_bound_stay_in_the_domain():
    records = public("offroad_engines").drop_duplicates(["asset", "time"])
    major = (records.event == 1) & ~records.duplicated("asset", keep="last")
    drawn = draw_parameters(
        read_records(records.assign(major=major)), Candidate("weibull", "harmful"), 0, range(2000)
    )
    theta, p = drawn.parameters["theta"], drawn.parameters["p"]
    assert theta.min() == 0 and np.mean(theta == 0) == pytest.approx(0.5, abs=0.04)
    assert np.mean(theta > by_parameter(weibull(records, repair="harmful")).high["theta"]) == pytest.approx(
        0.025, abs=0.011
    )
    assert stats.kstest(p, stats.beta(major.sum() + 0.5, 208.5 - major.sum()).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(p, drawn.parameters["shape"]).statistic) < 0.07


def test_a_row_with_no_draw_has_a_reason():
    late = pd.DataFrame({"time": [12, 15, 19], "event": 1, "entry": 10, "kind": "late"})
    records = read_records(pd.concat([late.assign(event=0, kind="new"), late]), by="kind")
    drawn = draw_parameters(records, RENEWED, [[0], [1]], np.arange(100))
    missing = np.isnan(matrix(drawn))
    assert (missing == (drawn.reasons != "")).all()
    assert set(drawn.reasons[:100]) == {"there are no failures"}
    assert 0 < missing[0, 100:].sum() < 50 and all("no limit" in each for each in drawn.reasons[100:] if each)


def test_the_interval_of_the_optimal_age_covers_it():
    table = fit_coverage.coverage(fit_coverage.CASES[0], samples=300, draws=100, seed=1)
    # Three standard errors of 300 samples either way.
    assert table.covered.between(0.848, 0.952).all() and set(table.fitted) == {300}
