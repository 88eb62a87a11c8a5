"""Runs that the analysis tests share. Each is solved once, when first asked for."""

import functools

import pytest

import sweep

from .studies import STUDIES, TABLES


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """`runs(name)` is the folder of that study's run."""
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
