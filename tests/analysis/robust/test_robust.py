"""`sweep robust` against brute force through `sweep.solve`."""

import dataclasses
import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.optimize import brentq

import sweep
from sweep.analysis.robust import cohorts, least_mean, repricing
from sweep.kernels.status import Status

from ...support.studies import HOSTILE, STUDIES, UNCERTAIN, gpp, monotone, uniform

REGRETS = ["regret_median", "regret_p95", "regret_max"]
ADDED = ["value_of_information", "T_low_1pct", "T_high_1pct", "T_low_5pct", "T_high_5pct"]


class BruteForce:
    def __init__(self, study, run, **group):
        self.settings = {key: study[key] for key in study.keys() - {"parameters", "design", "scenarios"}}
        frame = sweep.load(run, filters=[(name, "==", value) for name, value in group.items()])
        self.variables = [name for name in ("T", "k", "N") if name in frame]
        names = [name for name in {*study["parameters"], "shape", "scale"} - {"T", "k", "N"} if name in frame]
        rows = frame[names].drop_duplicates(ignore_index=True)
        optima = self.minimised(sweep.solve(**self.settings, **rows)).to_numpy()
        self.rows, self.optima = rows[~np.isnan(optima)], optima[~np.isnan(optima)]

    def minimised(self, frame):
        return 1 - frame["availability"] if "objective" in self.settings else frame["cost_rate"]

    def costs(self, **policies):
        parameters = {name: column.to_numpy(float) for name, column in self.rows.items()}
        given = {name: np.reshape(values, (-1, 1)) for name, values in policies.items()}
        costs = self.minimised(sweep.solve(**self.settings, **parameters, **given))
        return costs.fillna(np.inf).to_numpy().reshape(-1, len(self.rows))

    def regrets(self, costs):
        counted = self.optima != 0
        return (costs - self.optima)[:, counted] / np.abs(self.optima[counted])

    def check(self, result, **candidates):
        """The reported figures are right, and no candidate, nor any age close by, does better."""
        policies = result.policies.set_index("objective")
        costs = self.costs(**candidates)
        for objective, row in policies.iterrows():
            own = self.costs(**row[self.variables])
            if "objective" in self.settings:
                assert row["mean_availability"] == pytest.approx(1 - own.mean(), rel=1e-12)
            else:
                assert row["mean_cost_rate"] == pytest.approx(own.mean(), rel=1e-12)
            expected = np.quantile(self.regrets(own), [0.5, 0.95, 1])
            assert list(row[REGRETS]) == pytest.approx(expected, rel=1e-9, abs=1e-8)
            rivals = costs
            if "T" in candidates:
                ages = np.clip(
                    row["T"] * np.exp([-1e-2, -1e-4, 1e-4, 1e-2]), min(candidates["T"]), max(candidates["T"])
                )
                rivals = np.vstack([costs, self.costs(**{**row[self.variables], "T": ages})])
            if objective == "mean_cost":
                self.check_what_is_added(row, own.mean(), candidates.get("T"))
                assert own.mean() <= rivals.mean(axis=1).min() + 1e-9 * np.abs(self.optima).mean()
            else:
                assert 1 + row["regret_max"] <= (1 + self.regrets(rivals).max(axis=1).min()) * (1 + 2e-9)
        return policies

    def check_what_is_added(self, row, least, ages):
        scale = np.abs(self.optima).mean()
        assert row["value_of_information"] == pytest.approx(least - self.optima.mean(), abs=1e-8 * scale)
        for percent in (1, 5) if ages is not None else ():
            low, high = row[f"T_low_{percent}pct"], row[f"T_high_{percent}pct"]
            assert low <= row["T"] <= high
            # Each end is right to 1e-4, and the ages between them are all good.
            inner = low * 1.0001, high / 1.0001
            within = [age for age in [*inner, *np.unique(ages)] if inner[0] <= age <= inner[1]]
            beyond = [age for age in (low / 1.0001, high * 1.0001) if min(ages) <= age < max(ages)]
            means = self.costs(**{**row[self.variables], "T": [*within, *beyond]}).mean(axis=1)
            good = means <= least + abs(least) * percent / 100
            assert good.tolist() == [True] * len(within) + [False] * len(beyond)


AGES = np.append(np.geomspace(0.05, 5000, 1200), np.inf)


@pytest.mark.parametrize("name", ["grid", "never", "two_fleets", "table", "given_age", "costless"])
def test_no_age_does_better(runs, name):
    BruteForce(STUDIES[name], runs(name)).check(sweep.robust(runs(name)), T=AGES)


@pytest.mark.parametrize(
    ("name", "variable", "most"),
    [("count", "k", 12), ("monotone", "N", 64), ("given_count", "N", 64), ("standby", "N", 64)],
)
def test_no_count_does_better(runs, name, variable, most):
    BruteForce(STUDIES[name], runs(name)).check(sweep.robust(runs(name)), **{variable: range(1, most + 1)})


def test_no_age_and_count_together_do_better(runs):
    ages, counts = np.meshgrid(np.append(np.geomspace(2, 60, 80), np.inf), range(1, 7))
    brute = BruteForce(STUDIES["age_count"], runs("age_count"))
    brute.check(sweep.robust(runs("age_count")), T=ages.ravel(), k=counts.ravel())


def test_minimal_repair_has_a_closed_form(tmp_path):
    """C = 1/T + c·T, so the mean is least at 1/√(mean c), and the ends' regrets meet at (c₁c₂)^(−1/4)."""
    study = gpp(shape=2, scale=1, theta=0, p=0, cost_failure=None, cost_repair=[0.01, 0.02, 0.09])
    policies = sweep.robust(sweep.run(study, tmp_path, quiet=True)).policies
    assert list(policies["T"]) == pytest.approx([0.04**-0.5, 0.0009**-0.25], rel=1e-6)
    assert policies["regret_max"][1] == pytest.approx((3**0.5 + 3**-0.5) / 2 - 1, rel=1e-7)


@pytest.mark.parametrize(
    "rows",
    [
        # Where every failure is major the count is idle, so the two rows that set the worst regret tie on k.
        {"shape": [4, 4, 1.5], "scale": [2, 20, 3], "p": [1, 1, 0.05], "cost_repair": 0.05},
        # Two short-lived rows that disagree on k never reach the ages that suit the third, so they tie on T.
        {"shape": [1, 1, 3], "scale": [0.01, 0.01, 10], "p": [0, 0, 1], "cost_repair": [9, 0.01, 0]}
        | {"theta": 0, "cost_failure": 2},
    ],
)
def test_of_policies_that_tie_on_worst_regret_the_cheapest_is_given(tmp_path, rows):
    pd.DataFrame(rows).to_csv(tmp_path / "units.csv", index=False)
    top = {"policy": "age_count", "search": {"k_max": 6}, "scenarios": str(tmp_path / "units.csv")}
    study = gpp(top, **dict.fromkeys(rows))
    run = sweep.run(study, tmp_path / "run", quiet=True)
    study["parameters"] |= dict.fromkeys(rows)
    brute, result = BruteForce(study, run), sweep.robust(run)
    safest = result.policies.iloc[1]
    ages, counts = np.meshgrid([*np.geomspace(1, 100, 60), safest["T"], np.inf], range(1, 7))
    brute.check(result, T=ages.ravel(), k=counts.ravel())
    costs = brute.costs(T=ages.ravel(), k=counts.ravel())
    tied = costs[1 + brute.regrets(costs).max(axis=1) <= (1 + safest.regret_max) * (1 + 1e-10)].mean(axis=1)
    assert tied.max() > tied.min() * (1 + 1e-5) and safest.mean_cost_rate <= tied.min() * (1 + 1e-9)


def test_one_age_for_unlike_assets_gets_a_note(runs):
    assert any("no one age suits them all" in note for note in sweep.robust(runs("two_fleets")).notes)
    assert not sweep.robust(runs("grid")).notes


@pytest.fixture
def small_samples(monkeypatch):
    """Makes a few thousand rows a large run, of which the search sees little."""
    monkeypatch.setattr(least_mean, "_SCAN_ROWS", (16, 16))
    monkeypatch.setattr(cohorts, "_HELD_ROWS", 2500)
    monkeypatch.setattr(cohorts, "_SAMPLE_ROWS", 2000)


def test_a_large_run_is_settled_on_all_rows(runs, small_samples):
    brute = BruteForce(STUDIES["sobol"], runs("sobol"))
    policies = brute.check(sweep.robust(runs("sobol")), T=np.geomspace(2, 12, 12))
    best = brentq(lambda age: np.diff(brute.costs(T=[age * 0.9999, age * 1.0001]).mean(axis=1))[0], 2, 12)
    assert policies["T"]["mean_cost"] == pytest.approx(best, rel=1e-5)


def test_a_run_beyond_the_sample_takes_few_passes(tmp_path, monkeypatch):
    passes, blocks = [], cohorts.Cohort.blocks
    monkeypatch.setattr(cohorts, "_HELD_ROWS", 2**16)
    monkeypatch.setattr(cohorts.Cohort, "blocks", lambda cohort: passes.append(1) or blocks(cohort))
    study = gpp({"design": {"method": "random", "samples": 100_000}}, **UNCERTAIN)
    assert sweep.robust(sweep.run(study, tmp_path, quiet=True)).scenarios == 100_000
    assert 3 <= len(passes) <= 12


def test_a_rare_row_that_cannot_follow_a_count_rules_it_out(tmp_path, small_samples):
    """Row 1234 runs out of up time after three failures, and is no extreme in any one column."""
    random = np.random.default_rng(0)
    means = random.uniform(10, 400, 3000)
    table = pd.DataFrame({"up_mean": means, "up_step": means / 60, "cost_planned": 60 * means})
    table.loc[1234], table.loc[7] = [20, 6, 3000], [300, 0, 700]
    table.to_csv(tmp_path / "units.csv", index=False)
    study = monotone({"scenarios": str(tmp_path / "units.csv")}, reward_rate=100)
    study["parameters"] = {name: value for name, value in study["parameters"].items() if name not in table}
    run = sweep.run(study, tmp_path / "run", quiet=True)
    study["parameters"] |= dict.fromkeys(table)
    policies = BruteForce(study, run).check(sweep.robust(run), N=range(1, 65))
    assert list(policies["N"]) == [3, 3] and sweep.load(run)["N"].median() > 6


def test_a_heavy_tail_is_weighed_in_full(tmp_path, small_samples):
    scale = {"distribution": "lognormal", "median": 10, "sigma": 0.6}
    design = {"design": {"method": "random", "samples": 3000}}
    study = gpp(design, scale=scale, theta=uniform(0, 1), p=0, cost_failure=None)
    run = sweep.run(study, tmp_path, quiet=True)
    BruteForce(study, run).check(sweep.robust(run), T=np.geomspace(0.2, 6, 30))


def test_the_lowest_of_many_shallow_dips_is_found(tmp_path, monkeypatch):
    """Sharp wear-out on scales over four decades gives the mean a dip for every few rows."""
    monkeypatch.setattr(least_mean, "_SCAN_ROWS", (64, 64))
    scale = {"distribution": "loguniform", "low": 1, "high": 1e4}
    drawn = {"shape": uniform(0.6, 30), "theta": uniform(0, 1), "p": uniform(0.001, 1), "scale": scale}
    study = gpp({"design": {"method": "random", "samples": 600}}, **drawn, cost_failure=uniform(0.5, 3))
    run = sweep.run(study, tmp_path, quiet=True)
    BruteForce(study, run).check(sweep.robust(run), T=np.append(np.geomspace(1, 1e5, 400), np.inf))


def test_the_search_bounds_hold(runs):
    result = sweep.robust(runs("bounded"))
    policies = BruteForce(STUDIES["bounded"], runs("bounded")).check(result, T=np.linspace(1, 3, 50))
    assert list(policies["T"]) == [3, 3] and "T_max" in result.notes[0]


def test_never_can_be_the_one_policy(runs):
    policies = sweep.robust(runs("all_never")).policies
    assert list(policies["T"]) == [math.inf] * 2 and policies["regret_max"].max() < 1e-8


def test_one_scenario_gets_its_own_optimum(runs):
    ages = sweep.robust(runs("one_row")).policies["T"]
    assert list(ages) == pytest.approx([sweep.load(runs("one_row"))["T"][0]] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "words"),
    [("table", "failed: 1 scenario"), ("costless", "is 0 in 1 scenario"), ("given_age", "Over 6 scenarios")],
)
def test_the_command_says_what_it_left_out(cli, runs, name, words):
    status, out, err = cli("robust", runs(name), "--format", "csv")
    assert status == 0 and words in err
    assert list(pd.read_csv(io.StringIO(out))) == [
        "objective",
        "T",
        "mean_cost_rate",
        *REGRETS,
        *ADDED,
        "saving",
    ]


def test_a_run_without_a_solved_row_is_refused(cli, runs):
    status, _, err = cli("robust", runs("all_invalid"))
    assert status == 2 and "no row was solved" in err


def test_a_policy_that_fails_to_evaluate_is_passed_over_openly(runs, monkeypatch):
    best = sweep.robust(runs("standby")).policies["N"][0]
    solve = repricing.RunPricer.solve

    def failing(self, columns, rows):
        solution = solve(self, columns, rows)
        solution.columns["cost_rate"][columns["N"] == best] = np.nan
        solution.columns["status"][columns["N"] == best] = Status.FAILED
        return solution

    monkeypatch.setattr(repricing.RunPricer, "solve", failing)
    result = sweep.robust(runs("standby"))
    assert abs(result.policies["N"][0] - best) == 1 and "passed over" in result.notes[0]


def check_each_group(study, run, by, **candidates):
    result = sweep.robust(run, by=by)
    for label, policies in result.policies.dropna(subset="regret_max").groupby(by):
        own = dataclasses.replace(result, policies=policies)
        BruteForce(study, run, **{by: label}).check(own, **candidates)
    return result


COUNTS_AND_AGES = np.reshape(np.meshgrid([*np.geomspace(2, 60, 50), np.inf], range(1, 7)), (2, -1))


@pytest.mark.parametrize(
    ("name", "by", "candidates"),
    [
        ("never", "p", {"T": AGES[::3]}),
        ("two_fleets", "cost_failure", {"T": AGES}),
        ("given_age", "shape", {"T": AGES}),
        ("virtual_age", "shape", {"T": AGES[200:900:4].tolist()}),
        ("discounted", "discount_rate", {"T": AGES[::4]}),
        ("mixture", "weak_life", {"T": AGES[200:800:2]}),
        ("count", "theta", {"k": range(1, 13)}),
        ("age_count", "shape", dict(zip("Tk", COUNTS_AND_AGES, strict=True))),
        ("monotone", "up_step", {"N": range(1, 65)}),
        ("standby", "up_scale", {"N": range(1, 65)}),
    ],
)
def test_no_policy_does_better_in_any_group(runs, name, by, candidates):
    policies = check_each_group(STUDIES[name], runs(name), by, **candidates).policies
    assert policies[by].tolist() == np.repeat(STUDIES[name]["parameters"][by], 2).tolist()


def test_availability_is_weighed_whether_or_not_there_are_costs(cli, runs):
    policies = check_each_group(STUDIES["uncosted"], runs("uncosted"), "asset", T=AGES[::4]).policies
    assert len(policies) == 6 and policies["mean_cost_rate"].isna().all()
    assert "mean_availability" in cli("robust", runs("uncosted"), "--by", "asset").out.splitlines()[0]
    brute = BruteForce(STUDIES["available"], runs("available"))
    for _, policy in brute.check(sweep.robust(runs("available")), T=AGES[::4]).iterrows():
        costs = sweep.solve(**brute.settings, **brute.rows, T=policy["T"])["cost_rate"]
        assert policy["mean_cost_rate"] == pytest.approx(costs.mean())


def test_a_group_that_costs_nothing_has_no_regret(runs):
    policies = sweep.robust(runs("costless"), by="shape").policies
    assert policies["T"][:2].tolist() == [math.inf] * 2 and policies[REGRETS][:2].isna().all(axis=None)
    assert policies["T"][2:].tolist() == pytest.approx(
        np.repeat(sweep.load(runs("costless"))["T"][1:], 2), rel=1e-6
    )


def test_groups_of_every_size_get_the_policies_that_they_would_alone(tmp_path, small_samples):
    """Their rows are interleaved. One is streamed, two are sampled and one is seen whole."""
    random = np.random.default_rng(0)
    kinds = random.permutation(np.repeat(["a", "b", "c", "d"], [700, 2600, 5, 300]))
    table = pd.DataFrame({"kind": kinds, "shape": random.uniform(1.5, 4, len(kinds))})
    table["scale"] = table.kind.map({"a": 10, "b": 1e4, "c": 1e-3, "d": 50}) * random.lognormal(
        0, 0.3, len(kinds)
    )

    def run_of(rows, name):
        rows.to_parquet(tmp_path / f"{name}.parquet")
        study = gpp({"scenarios": tmp_path / f"{name}.parquet"}, shape=None, scale=None)
        return study, sweep.run(study, tmp_path / name, chunk_size=1000, quiet=True)

    result = check_each_group(*run_of(table, "all"), "kind", T=np.geomspace(1e-4, 1e5, 12))
    assert result.policies.kind.tolist() == np.repeat(pd.unique(kinds), 2).tolist()
    for kind, policies in result.policies.groupby("kind"):
        alone = sweep.robust(run_of(table[table.kind == kind], kind)[1]).policies
        pd.testing.assert_frame_equal(policies.drop(columns="kind").reset_index(drop=True), alone, rtol=1e-4)


def test_the_good_ages_of_minimal_repair_have_a_closed_form(tmp_path):
    """The mean is proportional to T/T* + T*/T, and a scenario's own optimum costs 2√c."""
    repairs = np.array([0.01, 0.02, 0.09])
    study = gpp(shape=2, scale=[1, 7], theta=0, p=0, cost_failure=None, cost_repair=repairs)
    policies = sweep.robust(sweep.run(study, tmp_path, quiet=True), by="scale").policies[::2]
    ratios = np.exp(np.outer(np.arccosh([1.01, 1.05]), [-1, 1])).ravel()
    assert policies[ADDED[1:]].to_numpy() == pytest.approx(np.outer([5, 35], ratios), rel=1e-5)
    assert policies[ADDED[0]].to_numpy() * [1, 7] == pytest.approx(
        0.4 - 2 * np.sqrt(repairs).mean(), rel=1e-7
    )


def test_the_command_names_each_asset_and_says_which_has_no_policy(cli, runs, tmp_path):
    by = "<i>asset</i>"
    assert f"--by {by} is probably wanted" in cli("robust", runs("mixed")).err
    status, out, err = cli("robust", runs("mixed"), "--by", by)
    assert status == 0 and all(out.count(name) == 3 for name in HOSTILE) and "probably" not in err
    assert f"For {by} 'broken': no scenario was solved" in err
    assert cli("robust", runs("mixed"), "--by", by, "--out", tmp_path / "plan.xlsx").status == 0
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.values
    expected = sweep.robust(runs("mixed"), by=by).policies
    pd.testing.assert_frame_equal(pd.DataFrame(rows, columns=header), expected, check_dtype=False)
    for column, words in ("asset", f"choose from {by}, shape"), ("T", "is a result"):
        status, _, err = cli("robust", runs("mixed"), "--by", column)
        assert status == 2 and words in err
