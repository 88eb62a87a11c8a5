"""A sample of each file of reference cases, against the tests' own oracles. No kernel runs here."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.baselines.virtual_age_reference import Reference
from benchmarks.hunts.families import FAMILIES

from ..fitting import oracle as fitting
from ..kernels.counts import oracle as counts
from ..kernels.gpp.economic_oracle import EconomicOracle, time_left_faults
from ..kernels.gpp.oracle import Oracle
from ..kernels.laws.multistate import reference as multistate
from ..kernels.periods import oracle as periods
from ..support.paths import DATA

SAMPLE = 4


def sample(name, is_wanted=lambda case: True):
    """Cases from all through the file, with a `call` in the form of the others."""
    cases = [json.loads(line) for line in (DATA / f"{name}.jsonl").read_text().splitlines()]
    cases = [case | case["call"] | {"parameters": case["call"]} if "call" in case else case for case in cases]
    cases = list(filter(is_wanted, cases))
    places = np.unique(np.linspace(0, len(cases) - 1, SAMPLE).astype(int))
    return [pytest.param(cases[place], id=f"{name}-{place}") for place in places]


def has_age(case):
    return float(case["expect"].get("T", "inf")) < np.inf and "objective" not in case


def oracle_of(case, hazard=None):
    row, published = case["parameters"], case.get("formula") == "published"
    kind = EconomicOracle if any(name.startswith(("discount", "downtime")) for name in row) else Oracle
    limit = case["expect"].get("k", row.get("k", 0))
    oracle = kind(
        case["law"],
        row,
        limit,
        published=published,
        m_pmf=case.get("m_pmf"),
        components=case.get("components"),
    )
    oracle.hazard = hazard or oracle.hazard
    return oracle


def assert_least(oracle, expect):
    """That is the cost rate at that age, and no other age has a lower one."""
    ages, columns = oracle.curve([expect["T"]])
    rates = columns["cost_rate"][:, -1]
    assert rates[np.searchsorted(ages, expect["T"])] == pytest.approx(expect["cost_rate"], rel=1e-8)
    assert np.nanmin(rates) > expect["cost_rate"] * (1 - 1e-8)


GPP = "gpp_age", "gpp_delayed", "economics", "laws", "failure_free_age", "wrong_rows"


@pytest.mark.parametrize("case", [case for name in GPP for case in sample(name, has_age)])
def test_best_ages(case):
    assert_least(oracle_of(case), case["expect"])


@pytest.mark.parametrize(
    "case",
    [
        case
        for name in ("in_service", "wrong_rows")
        for case in sample(name, lambda c: "time_left" in c["expect"])
    ],
)
def test_times_left(case):
    ages, columns = oracle_of(case).curve()
    best = ages[np.nanargmin(columns["cost_rate"])]
    least = np.nanmin(oracle_of(case).curve(best * np.geomspace(0.7, 1.4, 4000))[1]["cost_rate"])
    result = {"T": best, "cost_rate": least, "time_left": float(case["expect"]["time_left"])}
    assert not time_left_faults(
        case["law"], {"theta": 0} | case["parameters"], result, case.get("components")
    )


@pytest.mark.parametrize(
    "case", sample("hard_rows", lambda case: "A" in case.get("system", {}).get("elements", ()))
)
def test_redundant_pairs(case):
    moves = {name.lower(): each["transitions"][0] for name, each in case["system"]["elements"].items()}
    row = {f"{name}_{key}": move[key] for name, move in moves.items() for key in ("shape", "scale")}
    assert_least(
        oracle_of(case, lambda t: FAMILIES["redundant pair in series"].hazard(t, row)), case["expect"]
    )


@pytest.mark.parametrize("case", sample("multistate", has_age)[:1])
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_the_pipeline(case):
    system, row, age = multistate.pipeline(), case["parameters"], case["expect"]["T"]
    solutions = {name: multistate.by_ode(unit, last=2 * age) for name, unit in system["elements"].items()}
    found = multistate.best_age(
        lambda t: multistate.hazard_by_enumeration(system, solutions, row["demand"], t),
        row["p"],
        max(row["theta"], 1e-9),
        [row[f"cost_{event}"] for event in ("repair", "planned", "failure")],
        (0.99 * age, 1.01 * age),
    )
    assert found == pytest.approx((age, case["expect"]["cost_rate"]), rel=1e-6)


@pytest.mark.parametrize("case", sample("monotone") + sample("standby")[:2])
def test_best_counts(case):
    row, expect = {"replacement_time": 0} | case["parameters"], case["expect"]
    points = counts.curve(case["model"], row, case["process"], min(expect["N"] + 3, 40), case["formula"])
    assert counts.best_count(points) == expect["N"]
    assert points[expect["N"] - 1]["cost_rate"] == pytest.approx(expect["cost_rate"], rel=1e-8)


@pytest.mark.parametrize("case", sample("virtual_age", has_age))
def test_virtual_ages(case):
    row, age = case["parameters"], case["expect"]["T"]
    rate = Reference(case["law"], row, 1.5 * age).cost_rate(age, row["cost_repair"] / row["cost_planned"])
    assert rate * row["cost_planned"] == pytest.approx(case["expect"]["cost_rate"], rel=1e-6)


@pytest.mark.parametrize("case", sample("periods", lambda case: not case.keys() & {"by_age", "law"}))
def test_economic_lives(case):
    rates, expect = periods.rates(case["parameters"]), case["expect"]
    assert case["parameters"].get("N", rates.argmin() + 1) == expect["N"]
    assert rates[expect["N"] - 1] == pytest.approx(expect["cost_rate"], rel=1e-8)


@pytest.mark.parametrize("case", sample("records/fits", lambda case: case["law"] == "weibull"))
def test_fits(case):
    records = pd.read_csv(DATA / "records" / case["records"])
    if "asset" in records:
        likelihood = fitting.history_likelihood(records, case["law"], case["repair"])
    else:
        likelihood = fitting.lifetime_likelihood(records, case["law"])
    assert likelihood(list(case["estimate"].values())) == pytest.approx(case["log_likelihood"], abs=1e-5)
