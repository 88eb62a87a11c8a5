import hashlib
import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from sweep.study.distributions import parse_distribution
from sweep.study.sequences import LatinHypercube, random_words, sobol_coordinates

from .support import columns, study

METHODS = ["sobol", "lhs", "random", "saltelli"]
UNIT = {"distribution": "uniform", "low": 0, "high": 1}
NAMES = ["theta", "p", "onset"]


def designed(method, samples, seed=0, **more):
    return study(
        {"design": {"method": method, "samples": samples, "seed": seed}}, **dict.fromkeys(NAMES, UNIT), **more
    )


def points(loaded, start=0, stop=None):
    found = columns(loaded, start, stop)
    return np.column_stack([found[name] for name in NAMES])


@pytest.mark.parametrize(
    ("name", "keys", "reference"),
    [
        ("uniform", {"low": 2, "high": 5}, stats.uniform(2, 3)),
        ("Uniform", {"min": 2, "max": 5}, stats.uniform(2, 3)),
        ("log-uniform", {"low": 1e-3, "high": 50}, stats.loguniform(1e-3, 50)),
        ("normal", {"mean": 30, "sd": 2}, stats.norm(30, 2)),
        ("truncnormal", {"mean": 3, "sd": 2, "low": 1, "high": 9}, stats.truncnorm(-1, 3, 3, 2)),
        ("truncated_normal", {"mean": 3, "sd": 2, "low": 1}, stats.truncnorm(-1, np.inf, 3, 2)),
        ("truncnorm", {"mean": 0, "sd": 1, "low": 50, "high": 51}, stats.truncnorm(50, 51)),
        ("truncnormal", {"mean": 0, "sd": 1, "high": -40}, stats.truncnorm(-np.inf, -40)),
        ("lognormal", {"median": 4, "sigma": 0.5}, stats.lognorm(0.5, scale=4)),
        ("log normal", {"mu": -1, "sigma": 2}, stats.lognorm(2, scale=np.exp(-1))),
        ("triangular", {"low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ("triangular", {"low": 1, "mode": 1, "high": 5}, stats.triang(0, 1, 4)),
        ("beta", {"alpha": 2, "beta": 5}, stats.beta(2, 5)),
        ("beta", {"a": 0.5, "b": 3, "low": 1, "high": 3}, stats.beta(0.5, 3, 1, 2)),
        ("integers", {"low": 2, "high": 8}, stats.randint(2, 9)),
        (
            "choice",
            {"values": [1, 5, 7, 9], "weights": [1, 0, 2, 5]},
            stats.rv_discrete(values=([1, 7, 9], [1 / 8, 2 / 8, 5 / 8])),
        ),
    ],
)
def test_quantiles_agree_with_scipy(name, keys, reference):
    distribution = parse_distribution({"distribution": name, **keys}, "x")
    u = np.array([1e-6, *((np.arange(100) + 0.37) / 100), 1 - 1e-6])
    np.testing.assert_allclose(distribution.quantile(u), reference.ppf(u), rtol=1e-9)
    assert np.isfinite(distribution.quantile(np.array([2.0**-53, 1 - 2.0**-53]))).all()


def test_a_lognormal_given_by_mean_and_sd_has_them():
    distribution = parse_distribution({"distribution": "lognormal", "mean": 10, "sd": 3}, "x")
    draws = distribution.quantile((np.arange(10**5) + 0.5) / 10**5)
    np.testing.assert_allclose([draws.mean(), draws.std()], [10, 3], rtol=1e-3)


def test_unscrambled_sobol_points_are_those_of_scipy():
    reference = stats.qmc.Sobol(40, scramble=False)
    ours = sobol_coordinates(40)
    for start, skipped in (0, 0), (2**20 - 1000, 2**20 - 1000 - 2048):
        if skipped:
            reference.fast_forward(skipped)
        found = np.column_stack([coordinate.between(start, start + 2048) for coordinate in ours])
        np.testing.assert_array_equal(found - 2.0**-53, reference.random(2048))


def test_scrambled_sobol_points_are_still_a_net():
    found = points(designed("sobol", 4096, seed=3))
    for digits in range(13):
        boxes = (found[:, 0] * 2**digits).astype(int) * 4096 + (found[:, 1] * 2 ** (12 - digits)).astype(int)
        assert len(set(boxes)) == 4096
    assert stats.qmc.discrepancy(found[:512]) < stats.qmc.discrepancy(points(designed("random", 512))) / 20


@pytest.mark.parametrize("samples", [1, 2, 7, 256, 257, 40_001])
def test_a_latin_hypercube_fills_each_stratum_once(samples):
    strata = (points(designed("lhs", samples)) * samples).astype(int)
    np.testing.assert_array_equal(np.sort(strata, axis=0).T, [np.arange(samples)] * 3)


def test_latin_hypercube_orders_are_as_unrelated_as_random_permutations():
    orders = np.array([LatinHypercube(str(key), 1000).between(0, 1000) for key in range(60)])
    correlations = np.corrcoef(np.vstack([orders, np.arange(1000)]))[np.triu_indices(61, 1)]
    assert correlations.std() * np.sqrt(999) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("method", ["lhs", "random"])
def test_points_are_uniform_and_independent(method):
    found = points(designed(method, 50_000))
    for sample in found, np.column_stack([found[:-1, :2], found[1:, 0]]):
        assert stats.chisquare(np.histogramdd(sample, 8, [(0, 1)] * 3)[0].ravel()).pvalue > 1e-3


def test_random_words_follow_splitmix64():

    state, expected = int.from_bytes(hashlib.sha256(b"key").digest()[:8]), []
    for _ in range(5):
        z = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        expected.append((z ^ z >> 31) >> 12)
        state = (state + 0x9E3779B97F4A7C15) % 2**64
    assert random_words("key", 0, 5).tolist() == expected


def test_saltelli_points_come_in_the_order_of_salib():
    groups = points(designed("saltelli", 16)).reshape(16, 5, 3)
    a, b = groups[:, 0], groups[:, -1]
    assert (a != b).all()
    for index in range(3):
        np.testing.assert_array_equal(groups[:, 1 + index], np.where(np.arange(3) == index, b, a))


@pytest.mark.parametrize("method", METHODS)
def test_points_depend_on_the_seed_and_not_on_the_cut(method):
    loaded = designed(method, 35_000, shape=[2, 3])
    whole = points(loaded)
    cuts = [0, 0, 1, 2, 1023, 2049, 65_537, loaded.size - 1, loaded.size]
    copy = pickle.loads(pickle.dumps(designed(method, 35_000, shape=[2, 3])))
    pieces = [points(copy, start, stop) for start, stop in reversed(list(itertools.pairwise(cuts)))]
    np.testing.assert_array_equal(np.vstack(pieces[::-1]), whole)
    np.testing.assert_array_equal(whole[::2], whole[1::2])
    assert (points(designed(method, 35_000, seed=1), 0, 100) != whole[:200:2]).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_end_of_a_huge_design_takes_little_memory(method):
    tracemalloc.start()
    loaded = designed(method, 10**8)
    found = points(loaded, loaded.size - 5000, loaded.size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.mean(axis=0), 0.5, atol=0.02)
    assert peak < 2**24


def test_a_tail_outside_the_domain_gets_a_warning():
    design = {"design": {"samples": 8}}
    (warning,) = study(design, shape={"distribution": "normal", "mean": 2, "sd": 1}).warnings
    assert "parameters.shape: about 2.3%" in warning
    assert not study(design, shape={"distribution": "normal", "mean": 2, "sd": 0.1}).warnings
    assert not study(design, scale=UNIT).warnings
