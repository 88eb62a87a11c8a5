"""Failure modes, known parameters, and maxima that are hard to reach."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import sweep
from sweep.study import load_study

from .support import LOGS, by_parameter, public, weibull

COSTS = {"p": 1, "cost_planned": 1, "cost_failure": 5}


def log_likelihood(records, own, repair, shape, scale, effect=0.0):
    """Of the failures that are `own`, spell by spell. Every failure is followed by a repair."""
    by_asset = records.groupby("asset")
    start, earlier = by_asset.time.shift(fill_value=0), by_asset.cumcount()
    begins = start * {"none": 0, "partial": effect}.get(repair, 1)
    ends, factor = begins + records.time - start, 1 + effect * earlier * (repair == "harmful")
    hazard = factor * shape / scale * (ends / scale) ** (shape - 1)
    return np.log(hazard[own]).sum() - (factor * ((ends / scale) ** shape - (begins / scale) ** shape)).sum()


@pytest.mark.parametrize(
    "repair, fixed",
    [
        ("none", {}),
        ("minimal", {"scale": 9.0}),
        ("harmful", {"shape": 1.5}),
        ("harmful", {"theta": 0.1}),
        ("partial", {"age_kept": 0.5}),
        ("partial", {"shape": 3.0}),
    ],
)
def test_a_mode_is_fitted_under_each_repair_with_some_parameters_known(repair, fixed):
    records = public("halfbeak")
    records["cause"] = np.where(records.index % 3, "wear", "shock")
    fit = weibull(records, repair=repair, mode="cause", fixed=fixed)
    found = fit.estimates.query("cause == 'wear'").set_index("parameter").estimate
    own, free = (records.cause == "wear") & (records.event == 1), found.drop(list(fixed))

    def misfit(values):
        return -log_likelihood(
            records, own, repair, *pd.Series(dict(zip(free.index, values, strict=True)) | fixed)[found.index]
        )

    best = optimize.minimize(
        misfit, free * 1.05, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    assert free.tolist() == pytest.approx(best.x, rel=1e-4) and found[list(fixed)].to_dict() == fixed
    assert fit.models.query("cause == 'wear'").aic.item() == pytest.approx(2 * len(free) + 2 * best.fun)


def test_a_known_shape_gives_the_closed_forms_of_the_scale_and_its_interval():
    exposure = (pd.read_csv(LOGS / "one_failure.csv").time ** 2.5).sum()
    scale = by_parameter(weibull(LOGS / "one_failure.csv", fixed={"shape": 2.5})).loc["scale"]
    for end in scale.low, scale.high:
        mean = exposure / end**2.5
        assert mean - 1 - np.log(mean) == pytest.approx(1.9207, rel=2e-3)
    power = by_parameter(sweep.fit(LOGS / "one_failure.csv", law="power", fixed={"shape": 2.5})).estimate
    assert power["coefficient"] == pytest.approx(1 / exposure)
    both = by_parameter(sweep.fit(public("shock_absorber"), law="power")).estimate
    known = sweep.fit(public("shock_absorber"), law="power", fixed={"coefficient": both["coefficient"]})
    assert known.estimates.estimate.tolist() == pytest.approx(both.tolist())


@pytest.mark.parametrize(
    "options, words",
    [
        ({"fixed": {"shap": 2}}, "fixed.shap: .* did you mean 'shape'"),
        ({"fixed": {"shape": -1}}, "fixed.shape: -1 is not allowed"),
        ({"fixed": {"shape": 2, "scale": 1}, "law": "weibull", "repair": "none"}, "nothing to estimate"),
        ({"fixed": {"shape": 2}, "law": ["weibull", "exponential"]}, "does not suit 'exponential'"),
        ({"mode": "caus"}, "mode: .* did you mean 'cause'"),
        ({"mode": "cause", "by": "cause"}, "also given as by"),
    ],
)
def test_a_bad_call_is_refused(options, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.fit(public("ball_bearings").assign(cause="a"), **options)


def test_a_study_solves_the_modes_as_competing_causes(tmp_path):
    both = pd.read_csv(LOGS / "by_failure_mode.csv")
    worn = public("shock_absorber").assign(mode="wear")
    log = pd.concat([both.assign(type="pump"), worn.assign(type="damper")])
    study = {"model": "gpp", "law": "weibull", "parameters": COSTS}
    study["fit"] = {"records": log, "by": "type", "mode": "mode", "draws": 0}
    run = sweep.run(study, tmp_path / "run", quiet=True)
    estimates = weibull(log, by="type", mode="mode").estimates.dropna()
    for row in sweep.load(run).itertuples():
        laws = estimates[estimates.type == row.type].estimate.to_numpy().reshape(-1, 2)

        def cost_rate(age, laws=laws):
            def survival(t):
                return np.exp(-sum((t / scale) ** shape for shape, scale in laws))

            return (5 - 4 * survival(age)) / integrate.quad(survival, 0, age)[0]

        best = optimize.minimize_scalar(cost_rate, bounds=(500, 2e4))
        assert (row.status, row.T) == ("ok", pytest.approx(best.x, rel=1e-4))
    assert "type pump, mode shock" in sweep.report(run.path).read_text("utf-8")
    study["fit"]["draws"] = 400
    drawn = load_study(study).scenarios(0, 400).parameters
    assert abs(np.corrcoef(drawn["shape_wear"], drawn["shape_shock"])[0, 1]) < 0.15
    assert np.median(drawn["shape_wear"]) == pytest.approx(2.103, rel=0.1)


def test_a_failure_at_age_0_stops_only_the_laws_whose_hazard_can_be_infinite_there():
    log = pd.DataFrame({"asset": 1, "time": [0, 3, 3, 8, 20], "event": [1, 1, 1, 1, 0]})
    fit = sweep.fit(log, law=["weibull", "exponential"], repair="none")
    assert fit.models.status.tolist() == ["ok", "failure_at_zero"]
    assert fit.estimates.estimate[0] == pytest.approx(4 / 20)


@pytest.mark.parametrize("shift", [0, 8])
def test_a_steep_gompertz_law_has_its_maximum(shift):
    ages = pd.read_csv(LOGS / "steep_gompertz.csv").time + shift
    growth = optimize.brentq(
        lambda g: 1 / g + ages.mean() - np.average(ages, weights=np.exp(g * (ages - ages.max()))), 1, 100
    )
    found = by_parameter(sweep.fit(pd.DataFrame({"time": ages}), law="gompertz")).loc["growth"]
    assert found.estimate == pytest.approx(growth, rel=1e-6) and found.low < growth < found.high
