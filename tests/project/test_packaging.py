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


def test_the_wheel_holds_everything_and_runs_a_study(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for folder in ("sweep", "kernels", "configs"):
        shutil.copytree(
            ROOT / folder, source / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        Path("sweep" if folder != "sweep" else "", path.relative_to(source)).as_posix()
        for folder in ("sweep", "kernels", "configs")
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    # Builds an sdist, and the wheel from that.
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", source], check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(installed)

    def command(*arguments):
        # -S leaves out the hook by which an editable install would supply whatever the wheel lacks.
        path = os.pathsep.join([str(installed), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
        line = [sys.executable, "-S", "-m", "sweep", *arguments]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(line, cwd=tmp_path, env=environment, check=True, capture_output=True).stdout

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


def test_make_explains_a_checkout_without_symlinks(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    for name in ("sweep", "kernels", "configs"):
        (tmp_path / name).mkdir()
    (tmp_path / "pyproject.toml").touch()
    for name in ("kernels", "configs"):
        (tmp_path / "sweep" / name).write_text(f"../{name}")
    for target in ("demo", "test"):
        made = subprocess.run(["make", target], cwd=tmp_path, capture_output=True, text=True)
        assert made.returncode and "should be a symbolic link" in made.stderr
    subprocess.run(re.search(r"rm -f .*", made.stderr)[0], shell=True, cwd=tmp_path, check=True)
    subprocess.run(["make", "symlinks"], cwd=tmp_path, check=True)
