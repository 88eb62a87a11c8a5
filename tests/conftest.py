"""Fixtures that all tests share."""

from typing import NamedTuple

import pytest

from sweep.cli import execute


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs `sweep ARGUMENTS...` in this process, so that compiled kernels are shared."""

    def invoke(*arguments):
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke
