"""What every model offers: refusals, tables, sharing, elasticities, the simulator and the commands."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import sweep
from benchmarks.baselines.virtual_age_reference import Reference
from sweep.execution import sharing
from sweep.models import bind, define_problem
from sweep.simulation.comparison import compare
from sweep.study import load_study

from .support import assert_close, crossed, solve

ROW = {"shape": 3, "scale": 10, "age_kept": 0.3, "cost_repair": 4}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"policy": "count"}, "policy: .*age"),
        ({"formula": "published"}, "formula: .*no published formula"),
        ({"m_pmf": [0.5, 0.5]}, "m_pmf: model 'virtual_age' does not take"),
        ({"search": {"k_max": 4}}, "search.k_max: model 'virtual_age' does not take"),
        ({"objective": "availability"}, "objective: model 'virtual_age' does not take"),
        ({"law": "multistate"}, "law: "),
        ({"discount_rate": 0.04}, "discount_rate: .*no discounting"),
        ({"downtime_repair": 1}, "downtime_repair: .*no downtime"),
        ({"cost_failure": 9}, "cost_failure: .*write 'cost_repair'"),
        ({"age_kept": 30}, "age_kept: 30 is not allowed"),
        ({"q": 0.3}, "q: .*did you mean 'age_kept'"),
        ({"restoration_factor": 0.7}, "give age_kept = 1 minus it"),
    ],
)
def test_what_the_model_does_not_take_is_refused_by_name(extra, message):
    with pytest.raises(sweep.InputError, match=message):
        solve(**ROW | extra)


def test_age_kept_has_no_default():
    with pytest.raises(sweep.InputError, match=r"age_kept: is missing.*0 is block replacement"):
        solve(shape=3, scale=10, cost_repair=4)


def test_a_table_of_mixed_laws_with_mean_lives():
    table = pd.DataFrame({"law": ["gamma", "weibull"], "shape": [2, 1], "mean_life": [6, 5], "T": [3, 8]})
    frame = sweep.solve(model="virtual_age", scenarios=table, age_kept=0, cost_repair=2, cost_planned=1)
    assert_close(frame.repairs, [(1 + np.exp(-2)) / 4, 8 / 5])
    assert "p_failure" not in frame


def test_rows_that_differ_in_costs_and_scale_share_one_curve(monkeypatch):
    counts, group_rows = [], sharing.group_rows

    def counting(*arguments):
        groups = group_rows(*arguments)
        counts.append(len(groups.starts) - 1)
        return groups

    monkeypatch.setattr(sharing, "group_rows", counting)
    solve(**crossed(cost_repair=[3, 5, 9], shape=[2, 3], scale=[1, 40], cost_planned=[0.5, 1]), age_kept=0.5)
    assert counts == [2]


def test_elasticities_of_minimal_repair():
    row = solve(**ROW | {"age_kept": 1}, elasticities=True).iloc[0]
    # T = scale·(cost_repair·(shape − 1))^(−1/shape), and the cost rate is shape/(shape − 1)/T.
    in_shape = np.log(8) / 3 - 1 / 2
    expected = {"scale": (-1, 1), "cost_repair": (1 / 3, -1 / 3), "shape": (-1 / 2 - in_shape, in_shape)}
    for name, pair in expected.items():
        assert (row[f"elasticity_{name}"], row[f"T_elasticity_{name}"]) == pytest.approx(pair, abs=1e-4)
    assert row.elasticity_age_kept > 0


def test_the_elasticity_in_age_kept():
    row = solve(**ROW, elasticities=True).iloc[0]
    low, high = (
        np.log(Reference("weibull", ROW | {"age_kept": 0.3 * np.exp(step)}, 9, 60).optimum(4))
        for step in (-0.01, 0.01)
    )
    assert (row.elasticity_age_kept, row.T_elasticity_age_kept) == pytest.approx(
        (high - low) / 0.02, abs=1e-4
    )


def test_elasticities_of_the_limit():
    row = solve(shape=2, scale=1, age_kept=0, cost_repair=2, elasticities=True).iloc[0]
    assert row.status == "never" and np.isnan(row.T_elasticity_shape)
    assert (row.elasticity_shape, row.elasticity_cost_repair) == pytest.approx(
        (special.digamma(1.5) / 2, 1), abs=1e-6
    )


def test_the_simulator_agrees_and_would_notice_an_error():
    rows = crossed(shape=[0.6, 4], age_kept=[0, 0.4, 1], failure_free_age=[0, 0.5], T=[0.7, 2.2])
    frame = solve(**rows, scale=1, cost_repair=20)
    model = bind(define_problem({"model": "virtual_age", "law": "weibull"}), [*rows, *ROW, "cost_planned"])
    assert (compare(model, frame, 10_000, 0).verdict == "agrees").all()
    assert (
        compare(model, frame.assign(cost_rate=frame.cost_rate * 1.1), 10_000, 0).verdict == "disagrees"
    ).all()


def test_the_example_is_explained_run_and_verified(cli, tmp_path):
    study, run = tmp_path / "lamps.toml", tmp_path / "run"
    study.write_text(cli("example", "block_replacement").out, "utf-8")
    assert "block replacement" in " ".join(cli("check", study).out.split())
    statuses = sweep.run(study, out=run, quiet=True).statuses
    assert statuses["ok"] > statuses["never"] > 0 == statuses["failed"]
    assert set(sweep.verify(run, rows=12, cycles=5000).verdict) - {"skipped"} == {"agrees"}


def test_a_column_that_only_gpp_takes_is_not_copied_in_silence(tmp_path):
    (tmp_path / "assets.csv").write_text("Discount rate,theta,current_age,shape\n0.04,0,2,3\n")
    parameters = {"scale": 1, "age_kept": 0, "cost_repair": 5, "cost_planned": 1}
    study = {"model": "virtual_age", "law": "weibull", "scenarios": str(tmp_path / "assets.csv")}
    (warning,) = load_study(study | {"parameters": parameters}).warnings
    assert "'Discount rate' is only copied" in warning and "has no discounting" in warning
