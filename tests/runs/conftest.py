import shutil

import pytest

import sweep

from .support import STUDY


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "press.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "press.toml").write_text(STUDY)
    return sweep.run(folder / "press.toml", folder / "run", chunk_size=300, quiet=True).path


@pytest.fixture(scope="session")
def unbroken(_finished):
    """The rows of a run that nothing disturbed."""
    return sweep.load(_finished)


@pytest.fixture
def run(_finished, tmp_path):
    """A finished run of `study` in four parts, to do with as a test likes."""
    return shutil.copytree(_finished, tmp_path / "run")
