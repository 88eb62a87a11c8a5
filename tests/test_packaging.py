"""The built wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import sweep

ROOT = Path(__file__).parents[1]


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

    (tmp_path / "fleet.toml").write_bytes(command("example", "fleet"))
    (tmp_path / "fleet.csv").write_bytes(command("example", "fleet.csv"))
    command("run", "fleet.toml")
    frame = sweep.load(tmp_path / "results" / "fleet")
    assert len(frame) == 24 and set(frame.status) <= {"ok", "never"} and frame.asset[6] == "007"
