"""Fixtures that all tests share."""

import functools
import os
from typing import NamedTuple

import pytest

import sweep
from sweep.cli import execute
from sweep.execution import tuning

from .support.studies import STUDIES, TABLES


def pytest_configure(config):
    """Every test process and job shares one compilation cache, which is not the user's."""
    os.environ.setdefault("SWEEP_CACHE_DIR", str(config.rootpath / ".pytest_cache" / "kernels"))


class CommandResult(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs `sweep ARGUMENTS...` in this process, so that compiled kernels are shared."""

    def invoke(*arguments):
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return CommandResult(status, *capsys.readouterr())

    return invoke


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """`runs(name)` is the folder of that study's run, which is solved when first asked for."""
    folder = tmp_path_factory.mktemp("runs")
    for name, text in TABLES.items():
        (folder / name).write_text(text, "utf-8")

    @functools.cache
    def solved(name):
        study = dict(STUDIES[name])
        if "scenarios" in study:
            study["scenarios"] = str(folder / study["scenarios"])
        return sweep.run(study, out=folder / name, chunk_size=3001, quiet=True).path

    return solved


@pytest.fixture(params=["quick", "tuned"])
def each_kind_of_code(request):
    with tuning.forced(tuned=request.param == "tuned"):
        yield
