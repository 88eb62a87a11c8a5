"""`mean_life` and `b10_life`, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.models.laws.lives import OFFSETS, StatedLife

from ..support.textbook import TEXTBOOK, TEXTBOOK_AGE, load, numbers

LAWS = {
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
}
UNSCALED = TEXTBOOK | {"scale": None}


def life_of(law, name, shape, scale=1):
    life = LAWS[law](shape, scale=scale)
    return life.mean() if name == "mean_life" else life.ppf(0.1)


@pytest.mark.parametrize(("law", "name"), [(law, name) for law in OFFSETS for name in OFFSETS[law]])
def test_the_scale_gives_the_stated_life_and_follows_the_shape(law, name):
    shape = np.array([1.05, 1.7, 4, 12] if law == "loglogistic" else [0.2, 1, 2.5, 12])
    stated = StatedLife(name, law)
    np.testing.assert_allclose(
        life_of(law, name, shape, stated.scale({name: 70, "shape": shape})), 70, rtol=1e-12
    )
    above, below = (np.log(life_of(law, name, shape * np.exp(step))) for step in (1e-6, -1e-6))
    restated = stated.restate({"elasticity_shape": 0, "elasticity_scale": 1}, {name: 70, "shape": shape})
    np.testing.assert_allclose(restated["elasticity_shape"], (below - above) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("name", ["mean_life", "b10_life"])
def test_a_life_stands_in_for_the_scale_which_the_results_carry(name):
    given = {name: [life_of("weibull", name, 2.5, 1000), -1]}
    checked = sweep.simulate(**UNSCALED | given, cycles=5000)
    assert list(checked.verdict) == ["agrees", "skipped"] and np.isnan(checked.scale[1])
    assert list(checked.loc[0, ["scale", "T"]]) == pytest.approx([1000, TEXTBOOK_AGE], rel=1e-6)
    assert name not in sweep.solve(**TEXTBOOK)


def test_the_elasticity_of_shape_holds_the_mean_life_fixed():
    point = UNSCALED | {"mean_life": 900, "p": 0.3, "theta": 0.3, "cost_repair": 20}
    row = sweep.solve(**point, elasticities=True).iloc[0]
    assert "elasticity_scale" not in row
    for name in "shape", "mean_life":
        moved = np.log(sweep.solve(**point | {name: point[name] * np.exp([-1e-3, 1e-3])})[["cost_rate", "T"]])
        expected = (moved.iloc[1] - moved.iloc[0]) / 2e-3
        assert [row[f"elasticity_{name}"], row[f"T_elasticity_{name}"]] == pytest.approx(
            list(expected), abs=1e-5
        )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"scale": 1, "mean_life": 1}, "each fix the scale"),
        ({"b10_life": 1, "mean_life": 1}, "each fix the scale"),
        ({"law": "loglogistic", "shape": 1, "mean_life": 1}, "only if shape is above 1"),
        ({"shape": 1e-3, "mean_life": 1}, "no scale gives that mean_life"),
        ({"law": "power", "coefficient": 1, "mean_life": 1}, "unknown parameter"),
    ],
)
def test_a_life_that_cannot_fix_the_scale_is_refused(changes, expected):
    with pytest.raises(sweep.InputError, match=expected):
        sweep.solve(**UNSCALED | changes)


@pytest.mark.parametrize(
    ("header", "read", "value"),
    [("MTBF,B10", "mean_life", 887), ("MTBF,b10_life", "b10_life", 406), ("MTTF (h),Eta", "scale", 406)],
)
def test_of_several_lives_in_a_table_one_is_read(tmp_path, header, read, value):
    study = load(tmp_path, f"Beta,{header}\n2.5,887,406\n", {"p": 1, "cost_planned": 1, "cost_failure": 5})
    assert numbers(study) == {"shape": [2.5], read: [value]}
    assert "only copied" in study.warnings[0]
