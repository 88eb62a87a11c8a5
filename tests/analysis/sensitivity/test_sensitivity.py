"""`sweep sensitivity` on real runs."""

import io

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol

import sweep

from ...support.studies import STUDIES, UNCERTAIN, gpp, uniform


def indices_from(cli, run, *options):
    status, out, err = cli("sensitivity", run, "--format", "csv", *options)
    assert status == 0
    assert out.startswith("parameter,first_order,total_order,") and "nan" not in out.lower()
    return pd.read_csv(io.StringIO(out), index_col="parameter"), err


@pytest.mark.parametrize(
    ("name", "output", "values"),
    [
        ("grid", "cost_rate", lambda frame: frame["cost_rate"]),
        ("grid", "log:T", lambda frame: np.log(frame["T"])),
        ("never", "1/T", lambda frame: 1 / frame["T"]),
        ("never", "never", lambda frame: frame["status"] == "never"),
        ("never", "finite:T", lambda frame: np.isfinite(frame["T"])),
        ("elasticities", "T_elasticity_cost_failure", lambda frame: frame["T_elasticity_cost_failure"]),
        ("count", "k", lambda frame: frame["k"]),
        ("monotone", "N", lambda frame: frame["N"]),
        ("standby", "availability", lambda frame: frame["availability"]),
    ],
)
def test_grid_indices_equal_those_from_grouping_the_rows(cli, runs, name, output, values):
    indices, _ = indices_from(cli, runs(name), "--output", output)
    frame = sweep.load(runs(name))
    frame["y"] = values(frame).astype(float)
    axes = [key for key, value in STUDIES[name]["parameters"].items() if isinstance(value, list | dict)]
    assert sorted(indices.index) == sorted(axes) and indices["total_order"].is_monotonic_decreasing
    for axis in axes:
        first = frame.groupby(axis)["y"].mean().var(ddof=0)
        total = frame.groupby([other for other in axes if other != axis])["y"].var(ddof=0).mean()
        found = indices.loc[axis, ["first_order", "total_order"]] * frame["y"].var(ddof=0)
        assert list(found) == pytest.approx([first, total], rel=1e-9)


def test_a_saltelli_study_matches_salib_and_plain_samples_agree(cli, runs):
    names = list(UNCERTAIN)
    indices, _ = indices_from(cli, runs("saltelli"))
    y = sweep.load(runs("saltelli"))["cost_rate"].to_numpy()
    salib = sobol.analyze({"num_vars": 3, "names": names}, y, calc_second_order=False, seed=1)
    assert list(indices.loc[names, "first_order"]) == pytest.approx(salib["S1"], abs=1e-9)
    assert list(indices.loc[names, "total_order"]) == pytest.approx(salib["ST"], abs=1e-9)
    estimates, err = indices_from(cli, runs("sobol"))
    assert list(estimates.loc[names, "first_order"]) == pytest.approx(salib["S1"], abs=0.02)
    assert estimates["total_order"].isna().all() and "estimates" in err


@pytest.mark.parametrize("axis", [8, [5, 20]])
def test_a_few_invalid_rows_cost_a_saltelli_study_only_their_base_samples(cli, tmp_path, axis):
    drawn = {"shape": {"distribution": "normal", "mean": 1.6, "sd": 0.7}, "scale": uniform(5, 20)}
    study = gpp({"design": {"method": "saltelli", "samples": 512}}, **drawn, p=1, cost_failure=axis)
    run = sweep.run(study, tmp_path, quiet=True).path
    y = 1 / sweep.load(run)["T"].to_numpy().reshape(512, 4, -1)
    whole = y[np.isfinite(y).all(axis=(1, 2))]
    indices, err = indices_from(cli, run, "--output", "1/T")
    assert len(whole) < 512 and f"leaves {512 - len(whole)} base samples of 512 incomplete" in err
    assert f"over {whole.size:,} rows" in err
    # Jansen's estimator, and the variance that the axis leaves within each point.
    total = ((whole[:, :1] - whole[:, 1:3]) ** 2).mean(axis=(0, 2)) / 2 / whole[:, [0, 3]].var()
    assert list(indices.loc[list(drawn), "total_order"]) == pytest.approx(total, rel=1e-9)
    if axis != 8:
        assert indices.total_order["cost_failure"] == pytest.approx(whole.var(axis=2).mean() / whole.var())
    # T is infinite too often for that.
    assert indices_from(cli, run, "--output", "T")[0].total_order.isna().all()


def test_infinite_ages_are_counted_with_what_to_analyse_instead(cli, runs):
    never = int(np.isinf(sweep.load(runs("never"))["T"]).sum())
    indices, err = indices_from(cli, runs("never"), "--output", "T")
    assert never and f"infinite in {never} of 234 rows" in err and "1/T" in err and "never" in err
    assert indices["first_order"].notna().all() and indices["total_order"].isna().all()
    with pytest.warns(UserWarning, match=f"infinite in {never} "):
        assert sweep.sensitivity(runs("never"), "T").infinite == never


def test_invalid_rows_of_a_mixed_study_are_counted(cli, runs):
    indices, err = indices_from(cli, runs("mixed"))
    assert "null in 48 of 288 rows" in err and "correlated" in err
    assert set(indices.index) == {"shape", "scale", "theta", "cost_failure"}
    assert set(indices["method"]) == {"estimate"}


@pytest.mark.parametrize(
    ("name", "output", "words"),
    [
        ("one_row", "cost_rate", "constant"),
        ("grid", "cost_planned", "constant"),
        ("all_never", "T", "infinite in 6 of 6"),
        ("all_invalid", "cost_rate", "null in 2 of 2"),
    ],
)
def test_nothing_to_share_out_is_said_plainly(cli, runs, name, output, words):
    indices, err = indices_from(cli, runs(name), "--output", output)
    assert indices.empty and words in err


def test_a_single_parameter_explains_everything(runs):
    indices = sweep.sensitivity(runs("one_axis")).indices
    assert list(indices.iloc[0, :3]) == ["shape", pytest.approx(1), pytest.approx(1)]


def test_pairs_are_printed(cli, runs):
    assert "Strongest pairs" in cli("sensitivity", runs("grid")).out
    pairs = pd.read_csv(io.StringIO(cli("sensitivity", runs("grid"), "--pairs", "--format", "csv").out))
    assert len(pairs) == 3 and pairs["second_order"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--output", "costrate"], "did you mean 'cost_rate'"),
        (["--output", "1/nothing"], "no column 'nothing'"),
        (["--output", "status"], "name one status"),
        (["--output", "<i>asset</i>"], "does not hold numbers"),
        (["--output", "elasticity_shape"], "elasticities = true"),
        (["--format", "cvs"], "did you mean 'csv'"),
    ],
)
def test_a_bad_call_exits_2_with_the_remedy(cli, runs, options, words):
    status, out, err = cli("sensitivity", runs("table"), *options)
    assert (status, out) == (2, "") and words in err


@pytest.mark.parametrize("command", ["sensitivity", "robust", "report", "plot"])
def test_a_folder_that_is_no_run_exits_2(cli, tmp_path, command):
    status, _, err = cli(command, tmp_path)
    assert status == 2 and "manifest.json" in err
