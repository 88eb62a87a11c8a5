"""Rows share their curves, and are none the different for it."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.execution import sharing
from sweep.execution.grouping import group_rows
from sweep.kernels.laws.hazard import Hazard
from sweep.kernels.laws.plain import LAWS, Weibull
from sweep.runs import worker

SETTINGS = {"model": "gpp", "policy": "age_count", "law": "weibull", "search": {"k_max": 12}}
PROCESSES = {"theta": [0.2, 0.6, 1], "m": [0, 3], "p": [0, 0.2]}
PRICES = {"cost_repair": [0.1, 0.3, 0.5], "cost_failure": [3, 20], "scale": [0.5, 700]}
FIXED = {"shape": 2.5, "cost_planned": 1}


@pytest.fixture
def made(monkeypatch):
    """How many processes each kind of kernel has been given, apart from a run's opening sample."""
    counts, run = Counter(), sharing._SharedRun.tasks

    def spy(job, lanes):
        tasks = run(job, lanes)
        counts[type(job.stage.maker).__name__] += sum(len(task.groups) for task in tasks)
        return tasks

    monkeypatch.setattr(sharing._SharedRun, "tasks", spy)
    monkeypatch.setattr(worker, "rehearse", lambda study, solver: None)
    return counts


def run(folder, parameters, chunk_size=None, **study):
    summary = sweep.run(
        SETTINGS | study | {"parameters": parameters}, folder, chunk_size=chunk_size, quiet=True
    )
    return sweep.load(summary)


def in_order(frame):
    return frame.drop(columns="scenario").sort_values([*PROCESSES, *PRICES]).reset_index(drop=True)


def test_each_process_is_made_once_whatever_the_order_of_the_axes(made, tmp_path):
    last = run(tmp_path / "last", FIXED | PROCESSES | PRICES)
    assert made == {"Tabulation": 12, "RisingLife": 12}
    first = run(tmp_path / "first", FIXED | PRICES | PROCESSES)
    assert made == {"Tabulation": 24, "RisingLife": 24}
    pd.testing.assert_frame_equal(in_order(first), in_order(last), check_exact=True)


def test_broadcast_arrays_share_across_given_ages_and_counts(made):
    axes = PROCESSES | PRICES | {"T": [0.4, 300, np.inf], "k": [1, 7, 32]}
    frame = sweep.solve(**SETTINGS, **FIXED, **dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    assert set(frame.status) == {"ok"}
    assert (len(frame), made["Tabulation"], made["RisingLife"]) == (1296, 12, 12)


def test_designs_and_tables_share_across_cost_axes(made, tmp_path):
    (tmp_path / "assets.csv").write_text("asset,shape,scale\na,2,5\nb,3,5\nc,2,900\n")
    drawn = {"theta": {"distribution": "uniform", "low": 0.1, "high": 1}, "m": 2, "p": 0.1, "cost_planned": 1}
    costs = {name: PRICES[name] for name in ("cost_repair", "cost_failure")}
    study = {"design": {"samples": 8}, "scenarios": str(tmp_path / "assets.csv")}
    assert len(run(tmp_path / "run", drawn | costs, **study)) == 144
    assert made["Tabulation"] == 2 * 8


@pytest.mark.parametrize("policy", ["age", "age_count"])
def test_a_row_is_the_same_however_a_run_is_cut(policy, tmp_path, each_kind_of_code):
    study = {"policy": policy, "search": SETTINGS["search"] if policy != "age" else {}}
    parameters = FIXED | PRICES | PROCESSES | {"shape": [0.7, 2.5], "cost_failure": [0.5, 3, 20, 1e5]}
    whole = run(tmp_path / "whole", parameters, **study)
    assert "failed" not in set(whole.status)
    pd.testing.assert_frame_equal(run(tmp_path / "cut", parameters, 53, **study), whole, check_exact=True)
    for index in (0, 301, len(whole) - 1):
        # As an array, like an axis: a constant m of 0 would take a route without a delay.
        row = {name: [whole[name][index]] for name in parameters}
        alone = sweep.solve(**SETTINGS | study, **row).drop(columns="scenario")
        assert alone.iloc[0].tolist() == whole[alone.columns].iloc[index].tolist()


def test_more_rows_than_one_call_prices_and_more_processes_than_one_batch_holds(each_kind_of_code):
    rng = np.random.default_rng(0)
    theta = np.append(rng.uniform(0.1, 1, 1200), np.full(20_000, 0.5))
    columns = {"theta": rng.permutation(theta), "cost_failure": rng.uniform(2, 30, len(theta))}
    fixed = {"law": "weibull", "scale": 1, "m": 2, "p": 0.2, "cost_repair": 0.3, **FIXED}
    frame = sweep.solve(**fixed, **columns).drop(columns="scenario")
    some = rng.choice(len(frame), 300, replace=False)
    few = sweep.solve(**fixed, **{name: values[some] for name, values in columns.items()}).drop(
        columns="scenario"
    )
    pd.testing.assert_frame_equal(few, frame.iloc[some].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("repeats", [1, 7])
def test_groups_are_the_distinct_rows(repeats):
    table = np.random.default_rng(0).integers(0, 6, (500, 3)).repeat(repeats, axis=0).astype(float)
    order, starts = group_rows(list(table.T), len(table), table[:, 0].astype(int))
    assert sorted(order) == list(range(len(table)))
    assert len(starts) - 1 == len(np.unique(table, axis=0))
    assert all((table[rows] == table[rows[0]]).all() for rows in np.split(order, starts[1:-1]))
    assert (np.diff(table[order, 0]) >= 0).all()


def test_a_subclass_of_a_law_inherits_none_of_its_shortcuts(monkeypatch):
    class Doubled(Weibull):
        def hazard(self, row):
            plain = super().hazard(row)
            return Hazard(plain.log_unit, lambda x: tuple(2 * each for each in plain.at(x)), *plain[2:4])

    row = {"law": "weibull", "shape": 2, "p": 1, "cost_planned": 1, "cost_failure": 5}
    expected = sweep.solve(**row, scale=3 / np.sqrt(2))["T"][0]
    monkeypatch.setitem(LAWS, "weibull", Doubled())
    assert sweep.solve(**row, scale=3)["T"][0] == pytest.approx(expected, rel=1e-7)
