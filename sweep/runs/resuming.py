"""A run goes on with its table read as it was when the run began, whatever a later release makes of it."""

import os
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..locations import Location
from ..study import Study, load_study
from .manifest import read_manifest


def as_begun(study: Study, source: str | os.PathLike[str] | Mapping[str, Any], run: Location) -> Study:
    """`study`, which was loaded from `source`, as the run in that folder had it, if there is one."""
    if not study.table:
        return study
    try:
        then, now = read_manifest(run)["study"]["table"], study.table.record()
        is_alike = not then or all(then.get(key) == now.get(key) for key in ("parameters", "filled"))
        return study if is_alike else load_study(source, then)
    except InputError:
        # There is no run, or it is of another study. Taking the folder will say which.
        return study
