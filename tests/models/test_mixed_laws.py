"""A fleet whose table gives each row its law."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import sweep

from ..support.textbook import best_age, load, refusal, with_table

FLEET = """\
asset,LAW,shape,scale,rate
seal,Weibull,2.5,1000,
spring,Log-Normal,0.3,1000,
filter,GAMMA,4,250,
fuse,exponential,,,0.001
belt,weibull_2P,3,700,
blank,,2,100,
gap,gamma,,100,
"""
LIVES = [
    stats.weibull_min(2.5, scale=1000),
    stats.lognorm(0.3, scale=1000),
    stats.gamma(4, scale=250),
    stats.expon(scale=1000),
    stats.weibull_min(3, scale=700),
]
COSTS = {"p": 1, "cost_planned": 100, "cost_failure": 500}


def solved(folder, table):
    study = with_table(folder, table, COSTS | {"cost_failure": [500, 900]}, law=None)
    return sweep.run(study, folder / "run", chunk_size=5, quiet=True)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("mixed"), FLEET)


@pytest.fixture(scope="module")
def two_laws(tmp_path_factory):
    """Pricing other ages compiles a kernel for each law, so the analyses get only two."""
    lines = [line for line in FLEET.splitlines() if not line.startswith(("spring", "filter"))]
    return solved(tmp_path_factory.mktemp("two_laws"), "\n".join(lines))


def test_each_row_is_solved_under_its_own_law(run):
    frame = sweep.load(run, filters=[("cost_failure", "==", 500)])
    assert list(frame.law[:5]) == ["weibull", "lognormal", "gamma", "exponential", "weibull"]
    expected = [np.inf if life is LIVES[3] else best_age(life) for life in LIVES]
    np.testing.assert_allclose(frame["T"], [*expected, np.nan, np.nan], rtol=1e-6)
    assert run.invalid == {"law is missing": 2, "shape is missing": 2}


def test_a_frame_gives_the_rows_of_a_run(run):
    table = pd.read_csv(run.path.parent / "assets.csv")
    stored = sweep.load(run, filters=[("cost_failure", "==", 500)]).drop(columns="scenario")
    pd.testing.assert_frame_equal(sweep.solve(scenarios=table, **COSTS).drop(columns="scenario"), stored)


def test_verify_simulates_each_law(run):
    checked = sweep.verify(run, cycles=20_000)
    assert len(checked) == 10 and set(checked.verdict) == {"agrees"}


def test_robust_prices_each_row_under_its_law(two_laws):
    def mean_cost(age):
        cycles = [(life.cdf(age), integrate.quad(life.sf, 0, age)[0]) for life in (LIVES[0], *LIVES[3:])]
        return np.mean([(100 + 600 * failed) / length for failed, length in cycles])

    best = optimize.minimize_scalar(mean_cost, bounds=(100, 1000), options={"xatol": 1e-4})
    chosen = sweep.robust(two_laws).policies.iloc[0]
    assert [chosen["T"], chosen.mean_cost_rate] == pytest.approx([best.x, best.fun], rel=1e-5)


def test_the_law_is_a_factor_and_the_report_names_it(two_laws):
    with pytest.warns(UserWarning, match="null in 4 of 10 rows"):
        result = sweep.sensitivity(two_laws)
    assert "law" in set(result.indices.parameter) and "law" not in result.effects
    page = sweep.report(two_laws).read_text("utf-8")
    assert "a law for each row" in page and ">exponential</td>" in page


def test_a_mean_life_is_turned_into_each_law_s_scale():
    table = pd.DataFrame({"law": ["gamma", "weibull"], "shape": [4, 2.5]})
    table["mean_life"] = [LIVES[2].mean(), LIVES[0].mean()]
    np.testing.assert_allclose(sweep.solve(scenarios=table, **COSTS).scale, [250, 1000], rtol=1e-12)


@pytest.mark.parametrize(
    ("table", "law", "expected"),
    [
        (FLEET, "weibull", "law: is 'weibull' for every row, but column 'LAW'"),
        ("law,shape,scale\nWeibull 3P,2,9\n", "weibull", "has 'Weibull 3P'"),
        ("law,mean,sd\nLognormal,9,2\n", "normal", "has 'Lognormal'"),
        (FLEET.replace("GAMMA", "gama"), None, "line 4 (data row 3): column 'LAW': 'gama' is not a law"),
        (FLEET.replace("GAMMA", "frechet"), None, "choose from"),
        (FLEET.replace("GAMMA", "gompertz"), None, "growth: is missing"),
        ("shape,scale\n2,9\n", None, "or give the table a column 'law'"),
    ],
)
def test_a_law_that_cannot_be_followed_is_refused(tmp_path, table, law, expected):
    assert expected in refusal(tmp_path, table, COSTS, law=law)


@pytest.mark.parametrize("cell", ["Weibull", "weibull (fitted)", "EU 2006/42"])
def test_a_law_column_that_contradicts_nothing_is_still_copied(tmp_path, cell):
    study = load(tmp_path, f"law,shape,scale\n{cell},2,9\n", COSTS)
    assert study.copied_schema.names == ["law"] and not study.warnings


def test_a_distribution_column_is_read_or_else_warned_of(tmp_path):
    table = FLEET.replace("LAW", "Distribution")
    assert (
        load(tmp_path, table, COSTS, law=None).fingerprint
        == load(tmp_path, FLEET, COSTS, law=None).fingerprint
    )
    assert "every row is solved as weibull" in load(tmp_path, table, COSTS).warnings[0]
