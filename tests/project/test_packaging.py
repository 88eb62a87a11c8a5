"""The built wheel, away from the checkout."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import typing
import zipfile
from pathlib import Path

import pytest

import sweep
from sweep import choices
from sweep.cli import build_app
from sweep.execution.devices import DEVICE_KINDS
from sweep.kernels.counts.trends import PROCESSES
from sweep.kernels.laws.composed import COMPOSED
from sweep.kernels.laws.plain import LAWS
from sweep.kernels.status import TOLERANCES
from sweep.models import MODELS
from sweep.reporting.figures import FIGURES

from ..support.paths import ROOT


@pytest.fixture
def clone(tmp_path):
    """As Git makes it where there are no symbolic links: each is a file that holds its target."""
    source = tmp_path / "source"
    for folder in ("sweep", "kernels", "configs"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "kernels", "configs")
        )
    for name in ("kernels", "configs"):
        (source / "sweep" / name).write_text(f"../{name}")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    return source


def python(*arguments, cwd, path):
    # -S leaves out the hook by which an editable install would supply whatever is lacking.
    folders = [str(path), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    line = [sys.executable, "-S", "-W", "error", *arguments]
    return subprocess.run(line, cwd=cwd, env=environment, check=True, capture_output=True).stdout


def test_a_clone_without_links_runs_the_readme_s_example_from_inside(clone):
    code, printed = re.findall(
        r"```(?:python|text)\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S
    )[:2]
    assert python("-c", code, cwd=clone, path=clone).decode() == printed
    example = python("-m", "sweep", "example", "pump", cwd=clone, path=clone)
    assert example == (ROOT / "configs/pump.toml").read_bytes()


def test_the_wheel_holds_everything_and_runs_a_study(clone, tmp_path):
    installed = tmp_path / "installed"
    expected = {
        Path("sweep" if folder != "sweep" else "", path.relative_to(clone)).as_posix()
        for folder in ("sweep", "kernels", "configs")
        for path in (clone / folder).rglob("*.*")
    }
    # Builds an sdist, and the wheel from that.
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", clone], check=True, capture_output=True)
    with zipfile.ZipFile(next((clone / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(installed)

    def command(*arguments):
        return python("-m", "sweep", *arguments, cwd=tmp_path, path=installed)

    assert (installed / f"replacement_sweep-{sweep.__version__}.dist-info").is_dir()
    assert command("--version").split() == [b"sweep", sweep.__version__.encode()]
    (tmp_path / "fleet.toml").write_bytes(command("example", "fleet"))
    (tmp_path / "fleet.csv").write_bytes(command("example", "fleet.csv"))
    command("run", "fleet.toml")
    frame = sweep.load(tmp_path / "results" / "fleet")
    assert len(frame) == 24 and set(frame.status) <= {"ok", "never"} and frame.asset[6] == "007"


def test_help_shows_each_command_s_whole_summary(cli):
    shown = " ".join(cli("--help").out.split())
    for command in build_app().registered_commands:
        assert command.callback.__doc__.partition("\n")[0] in shown


@pytest.mark.parametrize("name", [name for name in sweep.__all__ if name.islower()])
def test_a_public_function_documents_each_argument_and_its_result(name):
    function = getattr(sweep, name)
    text = inspect.getdoc(function)
    listed = re.findall(r"^\**(\w+)\n    \S", text.partition("\nReturns\n")[0], re.M)
    assert listed == list(inspect.signature(function).parameters) and "\nReturns\n" in text


def test_the_literal_options_are_the_real_choices():
    real = {
        choices.ModelName: MODELS,
        choices.PolicyName: [policy for model in MODELS.values() for policy in model.policies],
        choices.LawName: [*LAWS, *COMPOSED, "multistate"],
        choices.ProcessName: PROCESSES,
        choices.Device: DEVICE_KINDS,
        choices.Precision: TOLERANCES,
        choices.FigureName: FIGURES,
    }
    for literal, names in real.items():
        assert set(typing.get_args(literal)) == set(names)
