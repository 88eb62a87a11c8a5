"""The simulator agrees with `exact`, notices what is wrong, and says what it cannot check."""

import json
import tomllib
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import gamma, gammainc

import sweep
from benchmarks.papers import CONFIGS, example
from sweep.kernels.laws.plain import LAWS
from sweep.models import bind, define_problem
from sweep.simulation.clock import Clock
from sweep.simulation.comparison import compare

from ..support.paths import DATA

WEIBULL_AGE = {"model": "gpp", "law": "weibull"}


def check(settings, rows, cycles=20_000):
    """Simulate `rows`, which state their own policy and cost rate, so that no kernel is involved."""
    problem = define_problem(settings)
    frame = pd.DataFrame(rows)
    model = bind(problem, set(frame) - {"cost_rate", "cycle_length"})
    defaults = {p.name: p.default for p in model.inputs} | dict.fromkeys(model.derived, np.nan)
    defaults |= {"cycle_length": np.nan, "status": "ok", "error": 0.0, "scenario": frame.index}
    return compare(
        model, frame.assign(**{k: v for k, v in defaults.items() if k not in frame}), cycles, seed=0
    )


def reference_groups(name):
    """The `exact` reference cases that fix a policy, grouped by their settings."""
    groups = defaultdict(list)
    for case in map(json.loads, (DATA / f"{name}.jsonl").read_text().splitlines()):
        row = {key: float(value) for key, value in (case.pop("parameters") | case.pop("expect")).items()}
        problem = {"formula": "exact"} | case
        needed = {"age": {"T"}, "count": {"k"}, "age_count": {"T", "k"}}[case["policy"]]
        if problem["formula"] == "exact" and (case["model"] != "gpp" or needed <= row.keys()):
            groups[json.dumps(problem), tuple(sorted(row))].append(row)
    return [(json.loads(settings), rows) for (settings, _), rows in groups.items()]


@pytest.mark.parametrize("name", ["gpp_age", "gpp_delayed", "monotone", "standby", "multistate"])
def test_simulation_agrees_with_the_reference_cases(name):
    system = tomllib.loads((DATA / "pipeline_system.toml").read_text()) if name == "multistate" else {}
    checked = pd.concat(check(settings | system, rows) for settings, rows in reference_groups(name))
    assert set(checked.verdict) <= {"agrees", "skipped"}
    agreeing = checked[checked.verdict == "agrees"]
    assert len(agreeing) > 0.8 * len(checked)
    # The standard errors are honest: neither so small that rows fail, nor so large that all pass.
    scores = (agreeing.simulated_cost_rate - agreeing.cost_rate) / agreeing.standard_error
    assert 0.5 < scores.std() < 1.5


@pytest.mark.parametrize(
    ("study", "changes"),
    [
        ("cha_age", {"T": None}),
        ("cha_count", {"k": None}),
        ("cha_age_count", {"T": None, "k": None}),
        ("chen_pipeline", {}),
        ("babu_partial_product", {}),
        ("cold_standby", {"N": None}),
    ],
)
def test_simulation_agrees_with_the_kernels(study, changes):
    checked = sweep.simulate(**example(study, **changes), cycles=30_000)
    assert (checked.verdict == "agrees").all()


def test_simulation_detects_chien_and_chiang_eq_4():
    checked = sweep.simulate(**example("chien_chiang", "published", p=0.3))
    assert list(checked.verdict) == ["agrees", "expected_gap", "expected_gap"]
    assert ((checked.cost_rate - checked.simulated_cost_rate)[1:] > 8 * checked.standard_error[1:]).all()
    assert ((checked.exact_cost_rate - checked.simulated_cost_rate).abs() < 4 * checked.standard_error).all()


def expected_failures(u, theta, m):
    """E N under a count delay m ≥ 1, without major failures."""
    early = sum(n * stats.poisson.pmf(n, u) for n in range(m)) + m * gammainc(m, u)
    return (
        early
        + (np.exp(theta * u) * (1 + theta) ** -m * gammainc(m, (1 + theta) * u) - gammainc(m, u)) / theta
    )


def test_a_random_delay_is_drawn_for_each_cycle():
    repairs = 0.3 * np.expm1(2) + 0.7 * expected_failures(2, 1, 3)
    row = {"shape": 1, "scale": 1, "theta": 1, "cost_repair": 1, "cost_planned": 1, "T": 2}
    rows = [row | {"cost_rate": (1 + count) / 2} for count in (repairs, expected_failures(2, 1, 2))]
    checked = check(WEIBULL_AGE | {"m_pmf": [0.3, 0, 0, 0.7]}, rows, 100_000)
    assert list(checked.verdict) == ["agrees", "disagrees"]


def test_rare_dear_failures_are_checked_to_a_few_percent():
    """A failure before T is rare in one row, and a major one in the other; either carries half the cost."""
    rows = []
    for p, age in ((1, 1e-3), (1e-6, 1)):
        major = -np.expm1(-p * age**2)
        length = quad(lambda t, p=p: np.exp(-p * t**2), 0, age)[0]
        rate = (1 + major * (1e6 - 1 + 0.1 * (1 - p) / p)) / length
        row = {
            "shape": 2,
            "scale": 1,
            "p": p,
            "T": age,
            "cost_repair": 0.1,
            "cost_planned": 1,
            "cost_failure": 1e6,
        }
        rows += [row | {"cost_rate": rate * factor} for factor in (1, 1.03, 0.97)]
    assert list(check(WEIBULL_AGE, rows, 200_000).verdict) == ["agrees", "disagrees", "disagrees"] * 2


def test_explosions_too_rare_to_draw_raise_no_alarm():
    row = {"shape": 1, "scale": 1, "theta": 10, "m": 10, "cost_repair": 1, "cost_planned": 5}
    ages = (1, 2.2, 2.4, 2.6, 2.8, 6)
    rows = [row | {"T": u, "cost_rate": (5 + expected_failures(u, 10, 10)) / u} for u in ages]
    checked = check(WEIBULL_AGE, rows)
    assert "disagrees" not in set(checked.verdict)
    assert (checked.verdict[0], checked.note[5]) == (
        "agrees",
        "some cycles have too many failures to play out",
    )


def test_heavy_tails_raise_no_alarm():
    shapes = np.linspace(1.05, 3, 40)
    means = gamma(1 + 1 / shapes) * gamma(1 - 1 / shapes)
    rows = {"shape": shapes, "scale": 1, "p": 1, "T": np.inf, "cost_planned": 1, "cost_failure": 5}
    checked = check({"model": "gpp", "law": "loglogistic"}, rows | {"cost_rate": 5 / means})
    assert "disagrees" not in set(checked.verdict)
    assert checked.verdict[0] == "skipped" and (checked.verdict[25:] == "agrees").all()


def test_cycles_without_a_mean_are_skipped_and_those_without_variance_checked():
    row = {"shape": 1, "scale": 1, "cost_repair": 0, "cost_planned": 1, "cost_failure": 5, "p": 0}
    rows = [
        row | {"T": np.inf, "cost_rate": 0},
        row | {"T": np.inf, "cost_rate": 0, "p": 1, "cycle_length": np.inf},
        row | {"T": 2, "cost_rate": 0.5},
        row | {"T": 2, "cost_rate": 0.5001},
    ]
    checked = check(WEIBULL_AGE, rows)
    assert list(checked.note[:2]) == ["the cycle never ends", "the mean cycle is infinite"]
    assert list(checked.verdict) == ["skipped", "skipped", "agrees", "disagrees"]
    overflowing = sweep.simulate(**example("babu_partial_product", N=40))
    assert overflowing.note[0] == "the cycle's length or cost overflows"


@pytest.mark.parametrize(
    ("law", "life"), [("gamma", stats.gamma(0.3, scale=7)), ("lognormal", stats.lognorm(0.3, scale=7))]
)
def test_the_clock_inverts_laws_that_have_no_inverse(law, life):
    cumulative = np.random.default_rng(0).standard_exponential(10_000)
    ages = Clock(LAWS[law], {"shape": 0.3, "scale": 7}).ages(cumulative)
    np.testing.assert_allclose(ages, life.isf(np.exp(-cumulative)), rtol=1e-4)


def test_a_seed_fixes_the_draws():
    first, again, other = (sweep.simulate(**example("babu_partial_product", N=3), seed=s) for s in (1, 1, 2))
    assert first.equals(again)
    assert first.simulated_cost_rate[0] != other.simulated_cost_rate[0]


@pytest.fixture
def run(tmp_path):
    sweep.run(CONFIGS / "babu_partial_product.toml", tmp_path / "run", quiet=True)
    return tmp_path / "run"


def test_verify_prints_both_values_and_the_standard_error(cli, run):
    status, out, _ = cli("verify", run, "--rows", 5)
    checked = sweep.verify(run, rows=5)
    assert status == 0 and "Of 5 sampled rows, 5 agree." in out
    for row, line in zip(checked.itertuples(), out.splitlines()[1:], strict=False):
        expected = [row.scenario, row.N, row.cost_rate, row.simulated_cost_rate, row.standard_error]
        assert [float(cell) for cell in line.split()[:5]] == pytest.approx(expected, rel=0.05)


def test_verify_catches_a_changed_cost(cli, run):
    (part,) = (run / "data").iterdir()
    table = pq.read_table(part)
    changed = table["cost_rate"].to_numpy() * np.where(np.arange(len(table)) == 5, 1.03, 1)
    pq.write_table(
        table.set_column(table.column_names.index("cost_rate"), "cost_rate", pa.array(changed)), part
    )
    status, out, err = cli("verify", run)
    assert status == 1 and "11 agree, 1 disagree" in out and "disagrees" in err


def test_verify_explains_the_gap_of_a_published_run(cli, tmp_path):
    study = tomllib.loads((CONFIGS / "cold_standby.toml").read_text()) | {"formula": "published"}
    sweep.run(study, tmp_path / "run", quiet=True)
    status, out, _ = cli("verify", tmp_path / "run", "--rows", 3, "--cycles", 20_000)
    assert status == 0
    assert "a gap from the simulation is expected" in out and "3 show the expected gap" in out


@pytest.mark.parametrize("option", [("--rows", 0), ("--cycles", 10), ("--cycles", 10**12), ("--seed", -1)])
def test_verify_refuses_bad_options(cli, run, option):
    status, _, err = cli("verify", run, *option)
    assert status == 2 and "give a whole number" in err
