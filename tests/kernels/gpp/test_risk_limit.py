"""`max_p_failure`, the most that the chance of a major failure in a cycle may be."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.errors import InputError

ROW = {"law": "weibull", "shape": 2.5, "scale": 3, "theta": 0.4, "p": 0.2}
ROW |= {"cost_repair": 0.4, "cost_planned": 2, "cost_failure": 9}
CLASSICAL = ROW | {"theta": 0, "p": 1}


@pytest.mark.parametrize(
    "aim", [{}, {"objective": "availability", "downtime_planned": 0.1, "downtime_failure": 0.5}]
)
def test_classical_age_replacement_is_held_to_a_quantile_of_the_life(aim):
    limits, row = np.array([1e-9, 1e-3, 0.1, 0.5, 1]), CLASSICAL | aim
    frame, free = sweep.solve(**row, max_p_failure=limits), sweep.solve(**row).iloc[0]
    ages = np.minimum(stats.weibull_min.ppf(limits, 2.5, scale=3), free["T"])
    np.testing.assert_allclose(frame["T"], ages, rtol=1e-9)
    assert list(frame.status) == ["at_limit"] * 3 + ["ok"] * 2
    assert [name for name in frame if name not in free] == ["max_p_failure"]


def test_a_unit_that_never_wears_out_is_still_replaced_and_t_min_gives_way():
    row = CLASSICAL | {"shape": 0.7, "failure_free_age": 0.5, "cost_failure": 2, "current_age": [0, 0.6, 9]}
    frame = sweep.solve(**row, max_p_failure=0.3, search={"T_min": 5})
    age = stats.weibull_min.ppf(0.3, 0.7, 0.5, 3)
    np.testing.assert_allclose(frame[["T", "p_failure"]], [[age, 0.3]] * 3, rtol=1e-9)
    np.testing.assert_allclose(frame.time_left, [age, age - 0.6, 0], rtol=1e-9)


def test_with_a_repair_cost_limit_in_single_precision_and_its_elasticities():
    row = {name: value for name, value in ROW.items() if name not in ("p", "cost_repair")}
    row |= {"repair_cost_mean": 1, "repair_cost_sd": 0.3, "repair_limit": 1.2, "max_p_failure": 0.01}
    found = sweep.solve(**row, precision="float32", elasticities=True).iloc[0]
    assert found.status == "at_limit"
    assert found.p_failure == pytest.approx(0.01, rel=1e-4)
    for name in "max_p_failure", "repair_limit", "theta", "cost_failure":
        ends = sweep.solve(**row | {name: row[name] * np.exp([-1e-5, 1e-5])})
        slopes = np.diff(np.log(ends[["cost_rate", "T"]]), axis=0)[0] / 2e-5
        assert found[[f"elasticity_{name}", f"T_elasticity_{name}"]].tolist() == pytest.approx(
            slopes, abs=1e-7
        )


def test_a_given_age_is_priced_as_it_is_and_only_the_unit_in_service_is_held():
    with pytest.warns(UserWarning, match="does not move a T that is given"):
        row = sweep.solve(**CLASSICAL, T=2.5, max_p_failure=0.01, current_age=0.1).iloc[0]
    assert (row["T"], row.status) == (2.5, "ok")
    assert row.time_left == pytest.approx(stats.weibull_min.ppf(0.01, 2.5, scale=3) - 0.1)


def test_without_major_failures_it_is_unused():
    with pytest.warns(UserWarning, match="max_p_failure is unused"):
        assert sweep.solve(**ROW | {"p": 0}, max_p_failure=0.01).status[0] == "ok"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"m": 2}, "with a delay"),
        ({"onset": 1}, "with a delay"),
        ({"m_pmf": [0.5, 0.5]}, "m_pmf"),
        ({"policy": "count"}, "policy 'count'"),
        ({"max_p_failure": 5}, "above 0, up to 1"),
    ],
)
def test_what_it_cannot_be_given_with_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        sweep.solve(**ROW | {"max_p_failure": 0.1} | changes)
