"""The reference cases in tests/data, solved in as few calls as their settings allow."""

import json
from collections import defaultdict

import numpy as np

import sweep
from sweep.execution import tuning

from .paths import DATA

# A tenth of the tolerance of the cost rate.
_AGREEMENT = {"float64": 1e-9, "float32": 1e-5}


def case_groups(name):
    """Lists of cases that share their settings and parameter names, by a readable label."""
    groups = defaultdict(list)
    for line in (DATA / f"{name}.jsonl").read_text().splitlines():
        case = json.loads(line)
        given = "-given" * ("k" in case["parameters"])
        given += "-availability" * ("objective" in case)
        groups[f"{case['policy']}-{case['law']}-{case.get('formula', 'exact')}{given}"].append(case)
    return dict(groups)


def on_both_kinds_of_code(**arguments):
    """What `sweep.solve` gives with quick code and with tuned code. They differ only in last digits."""
    with tuning.forced(tuned=False):
        quick = sweep.solve(**arguments)
    with tuning.forced(tuned=True):
        tuned = sweep.solve(**arguments)
    assert quick.status.tolist() == tuned.status.tolist()
    np.testing.assert_allclose(
        quick.cost_rate, tuned.cost_rate, rtol=_AGREEMENT[arguments.get("precision", "float64")]
    )
    return quick, tuned


def assert_cases(cases, cost_tolerance=1e-8, age_tolerance=1e-6, **options):
    settings = {key: value for key, value in cases[0].items() if key not in ("parameters", "expect")}
    # What only some cases give is 0 by default.
    names = dict.fromkeys(name for case in cases for name in case["parameters"])
    columns = {name: [case["parameters"].get(name, 0) for case in cases] for name in names}
    quick, tuned = on_both_kinds_of_code(**settings | options, **columns)
    _assert_expected(cases, quick, cost_tolerance, age_tolerance)
    _assert_expected(cases, tuned, cost_tolerance, age_tolerance)
    return tuned


def _assert_expected(cases, frame, cost_tolerance, age_tolerance):
    for case, (_, row) in zip(cases, frame.iterrows(), strict=True):
        expect = {name: float(value) for name, value in case["expect"].items()}
        assert row.status not in ("failed", "invalid"), case
        assert row.error <= cost_tolerance, case
        for name in expect.keys() - {"T", "k", "time_left"}:
            assert np.isclose(row[name], expect[name], cost_tolerance, 1e-12 * (not expect[name])), case
        if "time_left" in expect:
            assert np.isclose(row.time_left, expect["time_left"], 1e-5, 0), case
        if "T" in expect:
            assert np.isclose(row["T"], expect["T"], age_tolerance, 0), case
            assert (row.status == "never") == (case["policy"] == "age" and expect["T"] == np.inf), case
        if "k" in expect:
            assert row.k == expect["k"], case
