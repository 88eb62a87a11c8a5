"""The commands as a user meets them."""

import re
import subprocess
import sys
import tomllib

import jax
import numpy as np
import pytest

import sweep
from sweep.kernels.status import Status
from sweep.runs.plan import PART_LIMIT, ChunkPlan
from sweep.runs.progress import Progress
from sweep.solving.solver import Solver
from sweep.study import load_study

from ..support.paths import ROOT
from .support import ROWS, STUDY, parts


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sweep", *map(str, arguments)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return set(re.findall(r"\| +(\w+)$", log, re.MULTILINE))


def test_help_and_status_import_no_jax(run):
    assert imported_by("--help") & {"typer", "jax", "numpy", "pandas", "pyarrow"} == {"typer"}
    assert imported_by("status", run) & {"pyarrow", "jax", "pandas"} == {"pyarrow"}


def test_a_small_run_imports_nothing_heavy_but_jax(study, tmp_path):
    heavy = {"jax", "pandas", "rich", "scipy", "dask", "distributed", "matplotlib"}
    assert imported_by("run", study, "--out", tmp_path / "run") & heavy == {"jax"}


def test_the_summary_says_what_was_found(cli, monkeypatch, study, tmp_path, unbroken):
    monkeypatch.chdir(tmp_path)
    status, printed, summary = cli("run", study)
    assert (status, printed) == (0, "") and len(sweep.load("results/press")) == ROWS
    assert re.search(r"ok +1,000 +100.0%", summary) and "\x1b" not in summary and "\r" not in summary
    for label, column in (("optimal N", "N"), ("cost_rate", "cost_rate")):
        shown = re.search(rf"{label} +(\S+) +\((\S+) to (\S+)\)", summary).groups()
        expected = np.quantile(unbroken[column].astype(float), [0.5, 0.05, 0.95], method="inverted_cdf")
        assert list(map(float, shown)) == pytest.approx(expected, rel=1e-4)


def test_run_takes_a_dict_and_returns_a_summary(capsys, tmp_path, unbroken):
    summary = sweep.run(tomllib.loads(STUDY), out=str(tmp_path / "a=1"), quiet=True)
    assert capsys.readouterr() == ("", "")
    assert (summary.rows, summary.statuses["ok"], summary.invalid) == (ROWS, ROWS, {})
    assert sweep.load(summary).equals(unbroken)


def test_failed_rows_exit_1_with_everything_written(cli, monkeypatch, study, tmp_path):
    solve = Solver.solve

    def failing_once(*arguments):
        solution = solve(*arguments)
        solution.columns["status"][0] = Status.FAILED
        return solution

    monkeypatch.setattr(Solver, "solve", failing_once)
    for _ in ("solving", "resuming"):
        status, _, message = cli("run", study, "--out", tmp_path / "run")
        assert status == 1 and "1 failed row" in message
    assert len(sweep.load(tmp_path / "run")) == ROWS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--chunk-size", 0], "--chunk-size"),
        (["--chunk-size", "many"], "--chunk-size"),
        (["--shard", "2/2"], "I/N"),
        (["--shard", "1"], "I/N"),
        (["--workers", 0], "--workers"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "only one"),
        (["--precision", "float16"], "precision"),
        (["--device", "gpus"], "did you mean 'gpu'"),
        pytest.param(
            ["--device", "gpu"],
            "no GPU",
            marks=pytest.mark.skipif(jax.default_backend() == "gpu", reason="has one"),
        ),
    ],
)
def test_a_bad_call_exits_2_before_anything_is_written(options, message, cli, study, tmp_path):
    status, _, error = cli("run", study, "--out", tmp_path / "run", *options)
    assert status == 2 and message in error and not (tmp_path / "run").exists()


def test_a_bad_study_exits_2_and_overwrites_nothing(cli, run, study, tmp_path):
    study.write_text(STUDY.replace("up_mean", "up_maen"))
    for command in (["check", study], ["run", study, "--out", run, "--overwrite"]):
        status, _, error = cli(*command)
        assert status == 2 and "did you mean 'up_mean'" in error
    assert len(parts(run)) == 4
    assert cli("run", tmp_path / "absent.toml").status == cli("status", tmp_path / "absent").status == 2


def test_control_characters_in_a_name_do_not_reach_the_terminal(cli):
    assert "\x1b" not in cli("status", "\x1b[2Jrun").err


def test_the_number_of_parts_is_limited():
    assert ChunkPlan.choose(10**12, None).parts <= PART_LIMIT
    with pytest.raises(sweep.InputError, match="give at least 100"):
        ChunkPlan.choose(10**8, 99)


def test_a_log_gets_few_plain_lines(capsys):
    now = 0
    progress = Progress(total=4000, done=400, clock=lambda: now)
    for now in range(1, 3601):  # noqa: B007
        progress.advance(1)
        progress.show()
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == " 10%  405 of 4,000 rows, 1 rows/s, 60 min left"
    assert 10 < len(lines) < 25


def test_check_counts_scenarios_and_estimates_the_disk(cli, monkeypatch, study, tmp_path):
    monkeypatch.chdir(tmp_path)
    study.write_text(STUDY.replace("num = 50", "num = 5000"))
    status, printed, _ = cli("check", study)
    assert status == 0 and "100,000 = 20 up_ratio x 5,000 cost_planned" in printed
    assert re.search(r"Time +about [\d.]+ s", printed) and list(tmp_path.iterdir()) == [study]
    written = sum(part.stat().st_size for part in parts(sweep.run(study).path))
    assert float(re.search(r"Disk +about (\S+) MB", printed)[1]) * 1e6 == pytest.approx(written, rel=0.25)


def test_models_lists_meaning_domain_and_default(cli):
    assert re.search(r"theta +Rise in .*\n +a number >= 0; default 0", cli("models", "gpp").out)
    assert cli("models", "weibull").out.startswith("law weibull")
    everything = cli("models").out
    assert all(name in everything for name in ("standby", "loglogistic", "demand", "partial_product"))
    status, _, error = cli("models", "weibul")
    assert status == 2 and "did you mean 'weibull'" in error


def test_every_example_is_listed_and_prints_a_valid_study(cli, tmp_path):
    names = [line.split()[0] for line in cli("example").out.splitlines()]
    assert names == [path.stem for path in sorted((ROOT / "configs").glob("*.toml"))]
    sizes = {}
    for name in names:
        _, text, note = cli("example", name)
        for table in re.findall(r"sweep example (\S+) >", note):
            (tmp_path / table).write_text(cli("example", table).out, "utf-8")
        (tmp_path / "study.toml").write_text(text, "utf-8")
        sizes[name] = load_study(tmp_path / "study.toml").size
    assert (sizes["gpp_age"], sizes["fleet"]) == (1_000_000, 24)
    status, printed, error = cli("example", "../pyproject")
    assert (status, printed) == (2, "") and all(name in error for name in names)
