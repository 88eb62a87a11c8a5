"""The curves that a fit's figures draw."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from benchmarks import fit_samples
from sweep.fitting.candidates import Candidate
from sweep.fitting.empirical import mean_failures, share_failed
from sweep.fitting.logs.reading import read_records
from sweep.fitting.predictions import fitted_mean_failures, hazard_band

from . import oracle
from .support import public, weibull


def spells(records):
    return read_records(pd.DataFrame(records)).spells


def test_kaplan_meier():
    records = public("shock_absorber")
    ages, shares = share_failed(spells(records))
    expected = stats.ecdf(stats.CensoredData.right_censored(records.time, records.event == 0)).cdf
    np.testing.assert_allclose(shares, expected.evaluate(ages))
    late = spells({"time": [2, 5, 6, 7], "event": [1, 1, 0, 1], "entry": [0, 0, 3, 5], "count": [1, 1, 2, 1]})
    assert list(share_failed(late)[1]) == pytest.approx([1 / 2, 1 - 1 / 2 * 2 / 3, 1])


def test_turnbull_of_single_inspections_is_their_isotonic_regression():
    inspected, failed = np.arange(1.0, 6), np.array([1, 4, 3, 8, 6])
    found = {"time": 0, "time_upper": inspected, "event": 1, "count": failed}
    sound = {"time": inspected, "event": 0, "count": 10 - failed}
    ages, shares = share_failed(spells(pd.concat(map(pd.DataFrame, [found, sound]))))
    assert list(ages) == list(inspected)
    np.testing.assert_allclose(shares, optimize.isotonic_regression(failed / 10).x, atol=1e-5)


def test_the_mean_cumulative_function_counts_the_units_then_watched():
    ages, mean = mean_failures(np.array([0, 0, 4.0]), np.array([3, 10, 8.0]), np.array([3, 1, 6, 6, 9.0]))
    assert list(ages) == [1, 3, 6, 9] and list(mean) == [0.5, 1, 2, 3]


def test_the_fitted_mean_follows_closed_forms_and_another_simulator():
    ages, law = np.linspace(1, 2, 5), {"shape": 2, "scale": 1}

    def mean(repair, **values):
        return fitted_mean_failures(Candidate("weibull", repair), law | values, ages, seen=5)

    np.testing.assert_allclose(mean("minimal"), ages**2, rtol=0.02)
    np.testing.assert_allclose(mean("harmful", theta=0.2), np.expm1(0.2 * ages**2) / 0.2, rtol=0.02)
    surviving = np.log1p(0.3 * np.expm1(0.2 * ages**2)) / (0.2 * 0.3)
    np.testing.assert_allclose(mean("harmful", theta=0.2, p=0.3), surviving, rtol=0.02)
    for repair, kept in ("none", 0), ("partial", 0.4):
        failures = fit_samples.histories(1, 40_000, 2, 2.0, seed=1, age_kept=kept).query("event == 1").time
        expected = [(failures <= age).sum() / 40_000 for age in ages]
        np.testing.assert_allclose(mean(repair, **({"age_kept": kept} if kept else {})), expected, rtol=0.025)


def test_the_band_is_the_likelihood_interval_of_the_share_failed():
    records, age = public("shock_absorber"), 10_000.0
    likelihood, top = (
        oracle.lifetime_likelihood(records, "weibull"),
        weibull(records).models.log_likelihood[0],
    )
    for (wear,) in hazard_band(spells(records), Candidate("weibull", "none"), np.array([age])):
        best = oracle.highest(
            lambda values, wear=wear: likelihood([values[0], age / wear ** (1 / values[0])]), [[3]]
        )
        assert 2 * (top - best) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.03)
