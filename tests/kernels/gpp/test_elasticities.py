import math

import numpy as np
import pytest

import sweep

ROW = {
    "shape": 2.5,
    "scale": 3,
    "theta": 0.5,
    "p": 0.2,
    "cost_repair": 0.4,
    "cost_planned": 2,
    "cost_failure": 9,
}
LIMITED = {"repair_cost_mean": 0.5, "repair_cost_sd": 0.3, "repair_limit": 0.8}
LIMITED |= {name: value for name, value in ROW.items() if name not in ("p", "cost_repair")}
WEIBULL = {"law": "weibull"}


@pytest.mark.parametrize(
    ("settings", "row"),
    [
        (WEIBULL, ROW),
        (WEIBULL, ROW | {"p": 0.0}),
        (WEIBULL, ROW | {"shape": 0.6, "theta": 0.01}),
        (WEIBULL, ROW | {"onset": 1.5}),
        (WEIBULL, LIMITED),
        ({"law": "gamma"}, ROW | {"shape": 4}),
        (WEIBULL | {"m": 2}, ROW),
        (WEIBULL | {"m": 1, "policy": "age_count", "search": {"k_max": 12}}, ROW),
    ],
    ids=["plain", "no major", "never", "onset", "repair limit", "gamma", "count delay", "age_count"],
)
def test_elasticities_match_differences_of_solved_optima(settings, row):
    found = sweep.solve(**settings, **row, elasticities=True).iloc[0]
    step = 1e-4
    for name, value in row.items():
        moved = sweep.solve(**settings, **row | {name: value * np.exp([-step, step])})
        assert found[f"elasticity_{name}"] == pytest.approx(
            np.diff(np.log(moved.cost_rate))[0] / (2 * step), abs=1e-6
        )
        if found.status == "never":
            assert math.isnan(found[f"T_elasticity_{name}"])
        else:
            assert found[f"T_elasticity_{name}"] == pytest.approx(
                np.diff(np.log(moved["T"]))[0] / (2 * step), abs=1e-5
            )
    money = [name for name in row if name.startswith(("cost", "repair"))]
    assert sum(found[f"elasticity_{name}"] for name in money) == pytest.approx(1, abs=1e-9)


def test_elasticities_are_null_where_undefined():
    frame = sweep.solve(**WEIBULL, **ROW | {"shape": [0.5, 1, -1], "theta": 0, "p": 0}, elasticities=True)
    # A cost rate of 0, a limit that jumps with the shape, and an invalid row.
    assert frame.elasticity_shape.isna().all()
    assert frame.elasticity_scale.isna().tolist() == [True, False, True]
    assert frame.elasticity_scale[1] == pytest.approx(-1)
    assert frame.filter(like="T_elasticity").isna().all(axis=None)


def test_an_age_at_its_bound_does_not_move():
    bounded = sweep.solve(**WEIBULL, **ROW, search={"T_max": 1}, elasticities=True).iloc[0]
    moved = sweep.solve(**WEIBULL, **ROW | {"scale": 3 * np.exp([-1e-4, 1e-4])}, T=1)
    assert (bounded.status, bounded.T_elasticity_scale) == ("at_limit", 0)
    assert bounded.elasticity_scale == pytest.approx(np.diff(np.log(moved.cost_rate))[0] / 2e-4, abs=1e-7)
