"""A program written against a release keeps working. Never change what a `surface.json` holds."""

import json

import pytest

from sweep.runs.layout import Layout
from sweep.study import load_study

from ..support.paths import DATA
from . import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted((DATA / "released").glob("*/surface.json"))
}


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def lost(released, today, place=""):
    if not isinstance(released, dict):
        return [] if released == today else [f"{place} was {released!r} and is {today!r}"]
    return [
        fault
        for key, value in released.items()
        for fault in (
            lost(value, today[key], f"{place} {key}") if key in today else [f"{place} {key} is gone"]
        )
    ]


@pytest.mark.parametrize("part", ["functions", "result_fields", "flags", "parameters"])
def test_nothing_released_is_gone_or_changed(released, part):
    assert not lost(released[part], getattr(surface, part)())


def test_a_loss_would_be_noticed():
    assert lost({"run": {"--out": 1, "--quiet": 2}}, {"run": {"--out": 3, "--new": 4}}) == [
        " run --out was 1 and is 3",
        " run --quiet is gone",
    ]


def test_nothing_new_is_required(released):
    for name, arguments in surface.functions().items():
        for argument in arguments.keys() - released["functions"].get(name, arguments).keys():
            assert arguments[argument]["default"] != "required", (name, argument)
    for name, options in surface.flags().items():
        for option in options.keys() - released["flags"].get(name, options).keys():
            assert not options[option]["required"], (name, option)


def test_every_released_study_key_is_still_read(released):
    today = [set(keys) for keys in surface.study_keys()]
    for keys in released["study_keys"]:
        assert any(set(keys) <= table for table in today), keys


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]["studies"]]
)
def test_a_released_study_keeps_its_fingerprint_and_columns(release, name):
    study, pinned = (
        load_study(DATA / "released" / release / "studies" / name),
        RELEASES[release]["studies"][name],
    )
    assert study.fingerprint == pinned["fingerprint"]
    assert [str(column) for column in Layout.of(study).schema] == pinned["columns"]
