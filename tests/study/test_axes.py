import itertools
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.study import grid

from .support import columns, study


def axis(**spec):
    return study(theta=spec).axes["theta"]


def test_the_last_axis_changes_fastest_and_constants_stay_scalars():
    values = {"theta": [0, 0.5], "shape": [1.5, 2, 3], "p": [0.1], "scale": [1, 2, 3, 4]}
    loaded = study(**values)
    found = columns(loaded)
    assert list(zip(*(found[name] for name in values), strict=True)) == list(
        itertools.product(*values.values())
    )
    assert loaded.scenarios(0, 5).parameters["cost_planned"] == 5.0


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.integers(1, 40), st.integers(0, 10**12), st.integers(0, 400))
def test_a_column_is_the_quotient_modulo_the_length(length, stride, start, count):
    expected = np.arange(start, start + count) // stride % length
    np.testing.assert_array_equal(grid.column(np.arange, length, stride, start, start + count), expected)
    pairs = grid.column(lambda a, b: np.outer([1, 2], np.arange(a, b)), length, stride, start, start + count)
    np.testing.assert_array_equal(pairs, [expected, 2 * expected])


@pytest.mark.parametrize(
    ("start", "stop", "step", "count"),
    [
        ("0", "0.3", "0.1", 4),
        ("0.05", "0.95", "0.05", 19),
        ("1", "0", "-0.01", 101),
        ("0", "1", "0.3", 4),
        ("2", "2", "1", 1),
        ("1e-9", "7e-9", "1e-9", 7),
    ],
)
def test_steps_give_the_decimals_that_a_person_would_write(start, stop, step, count):
    expected = [float(Decimal(start) + index * Decimal(step)) for index in range(count)]
    assert axis(start=float(start), stop=float(stop), step=float(step)).values.tolist() == expected


def test_a_computed_step_still_reaches_stop():
    assert axis(start=0, stop=1, step=1 / 3).values.tolist() == [0, 1 / 3, 2 / 3, 1]
    assert axis(start=0, stop=0.9, step=0.1 + 0.2).values.tolist() == [0, 0.3, 0.6, 0.9]


@pytest.mark.parametrize(("start", "stop", "num"), [(0.1, 1, 101), (np.pi, np.e, 7), (1e-300, 1e300, 50)])
def test_ranges_agree_with_numpy_and_keep_their_ends(start, stop, num):
    for spacing, reference in ("linear", np.linspace), ("log", np.geomspace):
        found = axis(start=start, stop=stop, num=num, spacing=spacing)
        np.testing.assert_allclose(found.values, reference(start, stop, num), rtol=1e-12)
        assert (found.values[0], found.values[-1], found.log) == (start, stop, spacing == "log")


def test_log_spacing_lands_on_round_numbers():
    assert axis(start=2e-3, stop=2e3, num=7, spacing="log").values.tolist() == [
        0.002,
        0.02,
        0.2,
        2,
        20,
        200,
        2000,
    ]
    doubling = study(m={"start": 1, "stop": 1024, "num": 11, "spacing": "log"})
    assert doubling.axes["m"].values.tolist() == [2**n for n in range(11)]


def test_a_huge_axis_is_never_built():
    study()
    tracemalloc.start()
    huge = study(shape=list(range(1, 1001)), scale={"start": 1, "stop": 10**9, "step": 1})
    found = columns(huge, 999 * 10**9 - 2, 999 * 10**9 + 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert huge.size == 10**12
    assert found["scale"].tolist() == [10**9 - 1, 10**9, 1, 2]
    assert found["shape"].tolist() == [999, 999, 1000, 1000]
    assert peak < 2**21


def test_writing_to_a_column_does_not_change_the_study():
    loaded = study(theta=[1, 2])
    loaded.scenarios(0, 2).parameters["theta"][:] = 9
    assert columns(loaded)["theta"].tolist() == [1, 2]


def test_scenarios_beyond_the_study_are_refused():
    with pytest.raises(IndexError):
        study(theta=[1, 2]).scenarios(0, 3)
