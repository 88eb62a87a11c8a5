"""Data frames and series as scenarios."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import sweep

from ..support.textbook import best_age

COMMON = {"law": "weibull", "p": 1, "cost_planned": 100, "cost_failure": 500}
AGES = [best_age(stats.weibull_min(4, scale=40000)), best_age(stats.weibull_min(2, scale=10))]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def fleet():
    columns = {"site": pd.Categorical(["n", "s"]), "shape": [4, 2], "scale": [40000.0, 10]}
    return pd.DataFrame(columns | {7: pd.to_datetime(["2020-01-01", None])}, pd.Index([1, 0], name="asset"))


@pytest.mark.parametrize(
    "index", [pd.Index([1, 0]), pd.Index(["a", "a"]), pd.MultiIndex.from_tuples([("n", 1), ("s", 1)])]
)
def test_the_index_and_the_other_columns_come_back_as_they_were(fleet, index):
    fleet.index = index
    before = fleet.copy()
    results = sweep.solve(scenarios=fleet, **COMMON)
    pd.testing.assert_frame_equal(results[["site", 7]], before[["site", 7]])
    assert list(results.columns[:4]) == ["scenario", "site", 7, "shape"]
    np.testing.assert_allclose(results["T"], AGES, rtol=1e-6)
    results.loc[:, "scale"] = 0.0
    pd.testing.assert_frame_equal(fleet, before)


def test_arrays_broadcast_with_the_rows_and_a_series_is_aligned(fleet):
    planned = pd.Series({0: 1.0, 1: 2.0, 2: 3.0})
    results = sweep.solve(scenarios=fleet, **COMMON | {"cost_planned": planned, "cost_failure": [[5], [9]]})
    assert list(results.index) == [1, 0, 1, 0] and list(results.site) == ["n", "s", "n", "s"]
    assert list(results.cost_planned) == [2, 1, 2, 1] and list(results.cost_failure) == [5, 5, 9, 9]


def test_a_frame_is_read_as_a_table_is():
    table = pd.DataFrame({"id": [None, "a", "b"], "Beta": ["-", 4, 2.0], "Eta": ["h", "40 000", None]})
    with pytest.warns(UserWarning) as caught:
        results = sweep.solve(scenarios=table, **COMMON)
    assert ["'Beta' as shape" in str(caught[0].message), "row of units" in str(caught[1].message)] == [
        True
    ] * 2
    assert results.status.to_dict() == {1: "ok", 2: "invalid"}
    assert results["T"][1] == pytest.approx(AGES[0], rel=1e-6)


def test_a_column_t_is_not_taken_for_the_age_in_silence(fleet):
    with pytest.warns(UserWarning, match="T is not optimised"):
        assert list(sweep.solve(scenarios=fleet.assign(t=5), **COMMON)["T"]) == [5, 5]


def test_other_frames_empty_ones_and_simulation(fleet):
    table = pl.DataFrame({"shape": [4, 2], "scale": [40000, 10]})
    np.testing.assert_allclose(sweep.solve(scenarios=table, **COMMON)["T"], AGES, rtol=1e-6)
    assert sweep.solve(scenarios=fleet[:0], **COMMON).shape == (
        0,
        sweep.solve(scenarios=fleet, **COMMON).shape[1],
    )
    assert sweep.simulate(scenarios=fleet, cycles=5000, **COMMON).verdict.to_dict() == {
        1: "agrees",
        0: "agrees",
    }
    with pytest.raises(sweep.InputError, match="collide with the result column 'note'"):
        sweep.simulate(scenarios=fleet.assign(note="mine"), **COMMON)


@pytest.mark.parametrize(
    ("columns", "changes", "expected"),
    [
        ({"p": 1}, {}, "parameters.p: is also a column of scenarios"),
        ({"status": "x"}, {}, r"frame.rename\(columns=\{'status': 'table_status'\}\)"),
        ({"scale": [1, "n/a"]}, {}, "index 0: column 'scale': 'n/a' is not a number"),
        ({"scale": ["1,000", "2"]}, {}, "ambiguous.*convert the column to numbers"),
        ({"scale": True}, {}, "has the type bool"),
        ({}, {"cost_failure": [3, 4, 5]}, "3 values for the 2 rows"),
        ({}, {"cost_failure": pd.Series([3, 4], ["a", "b"])}, "index does not match"),
        ({}, {"scenarios": "fleet.csv"}, "should be a data frame"),
    ],
)
def test_a_faulty_frame_is_refused(fleet, columns, changes, expected):
    with pytest.raises(sweep.InputError, match=expected):
        sweep.solve(**COMMON | {"scenarios": fleet.assign(**columns)} | changes)


def test_a_series_whose_index_would_be_lost_is_warned_of(fleet):
    with pytest.warns(UserWarning, match=r"index of shape and scale is dropped.*scenarios="):
        assert list(sweep.solve(shape=fleet["shape"], scale=fleet.scale, **COMMON).index) == [0, 1]
    with pytest.warns(UserWarning, match=r"differ in their index.*scenarios="):
        sweep.solve(shape=fleet["shape"], scale=fleet.scale.sort_index(), **COMMON)
    ordered = fleet.sort_index()
    sweep.solve(shape=ordered["shape"], scale=ordered.scale, **COMMON)
