"""Rank correlations in a design."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.study import Study

from ..support.studies import monotone
from .support import columns, refusal, settings, study

SAMPLED = {
    "shape": {"distribution": "uniform", "low": 1, "high": 4},
    "theta": {"distribution": "loguniform", "low": 0.01, "high": 1},
    "scale": {"distribution": "lognormal", "median": 10, "sigma": 0.5},
    "p": {"distribution": "beta", "alpha": 2, "beta": 5},
}
MARGINS = [stats.uniform(1, 3), stats.loguniform(0.01, 1), stats.lognorm(0.5, scale=10), stats.beta(2, 5)]
PAIRS = [["shape", "scale", -0.7], ["p", "scale", 0.4]]


def design(correlations, method="sobol", samples=2**16):
    return {"design": {"method": method, "samples": samples, "correlations": correlations}}


def points(loaded, start=0, stop=None):
    found = columns(loaded, start, stop)
    return np.column_stack([found[name] for name in SAMPLED])


# Without the sine, -0.7 would come out as -0.683. A random rank correlation has a standard error of 0.004.
@pytest.mark.parametrize(("method", "tolerance"), [("sobol", 5e-4), ("lhs", 0.012), ("random", 0.012)])
def test_the_ranks_are_correlated_and_the_margins_kept(method, tolerance):
    loaded = study(design(PAIRS, method), **SAMPLED)
    drawn, expected = points(loaded), np.eye(4)
    expected[[0, 2, 2, 3], [2, 0, 3, 2]] = -0.7, -0.7, 0.4, 0.4
    np.testing.assert_allclose(stats.spearmanr(drawn).statistic, expected, atol=tolerance)
    for values, margin in zip(drawn.T, MARGINS, strict=True):
        assert stats.kstest(values, margin.cdf).pvalue > 0.01
    assert np.array_equal(drawn[:, 1], points(study(design([], method), **SAMPLED))[:, 1])
    again = Study.from_record(loaded.record())
    for start, stop in [(0, 1), (5, 12), (30_001, 65_535)]:
        assert np.array_equal(points(again, start, stop), drawn[start:stop])


def test_a_perfect_correlation_and_unsorted_choices():
    choice = {"distribution": "choice", "values": [3, 1, 2], "weights": [1, 2, 5]}
    pairs = [["shape", "scale", -1], ["shape", "p", 1], ["p", "scale", -1]]
    shape, _, scale, p = points(study(design(pairs, samples=1024), **SAMPLED | {"shape": choice})).T
    assert stats.spearmanr(scale, p).statistic == pytest.approx(-1)
    assert list(shape[np.argsort(p)]) == [1] * 256 + [2] * 640 + [3] * 128


def test_only_what_changes_the_points_changes_the_fingerprint():
    def fingerprint(pairs):
        return study(design(pairs), **SAMPLED).fingerprint

    assert fingerprint(PAIRS) == fingerprint(
        [["scale", "p", 0.4], ["theta", "p", 0], ["scale", "shape", -0.7]]
    )
    assert fingerprint(PAIRS) != fingerprint(PAIRS[:1]) != fingerprint([]) == fingerprint([["theta", "p", 0]])
    assert "correlations" not in study(design([]), **SAMPLED).record()["design"]


@pytest.mark.parametrize(
    ("top", "words"),
    [
        (design(PAIRS, "saltelli"), "'saltelli' assume independent"),
        (
            design([["shape", "scale", 0.9], ["shape", "p", 0.9], ["p", "theta", 0.1]]),
            "of p with shape (0.9) and scale with shape (0.9) cannot all hold",
        ),
        (design([["shape", "scale", 0.6], ["shape", "p", 0.6], ["p", "scale", -0.6]]), "copula; weaken them"),
        (design([["shape", "scael", 0.5]]), "did you mean 'scale'?"),
        (design([["shape", "cost_planned", 0.5]]), "'cost_planned' is not a parameter with a distribution"),
        (design([["shape", "shape", 0.5]]), "with itself"),
        (design([["shape", "p", 0.5], ["p", "shape", 0.4]]), "two different values"),
        (design([["shape", "p", 70]]), "from -1 to 1"),
        (design([["shape", "p", float("nan")]]), "from -1 to 1"),
        (design(["shape", "p", 0.5]), "two names and a number"),
        (design([["shape", "p", True]]), "two names and a number"),
        (design(0.5), "two names and a number"),
    ],
)
def test_a_bad_set_is_refused_by_name(top, words):
    message = refusal(settings(top, **SAMPLED))
    assert message.startswith("design.correlations: ") and words in message


def test_the_indices_of_a_sum_of_correlated_normals(cli, tmp_path):
    """With N = 1 nothing is repaired, and the cost rate is cost_planned / up_mean − reward_rate."""
    deviations = {"cost_planned": 80, "reward_rate": 1, "repair_cost_rate": 1}
    costs = {name: {"distribution": "normal", "mean": 20 * sd, "sd": sd} for name, sd in deviations.items()}
    pairs = [["cost_planned", "reward_rate", -0.5], ["cost_planned", "repair_cost_rate", -0.6]]
    run = sweep.run(monotone(design(pairs), N=1, up_mean=40, **costs), tmp_path, quiet=True)
    a, b = 2 * np.sin(np.pi * np.array([0.5, -0.6]) / 6)
    # The covariance of the sum with each standardised cost, squared, over the sum's variance.
    expected = np.array([2 + a, 2 * a + 1, 2 * b]) ** 2 / (5 + 4 * a)
    # The estimator is low by up to 1/√samples, which is 0.004.
    found = sweep.sensitivity(run).indices.set_index("parameter")
    assert list(found.first_order[list(costs)]) == pytest.approx(expected, abs=0.005)
    assert found.total_order.isna().all()
    for text in (cli("sensitivity", run.path).err, sweep.report(run).read_text("utf-8")):
        assert "cost_planned with reward_rate (-0.5)" in text and "more than 100%" in text
