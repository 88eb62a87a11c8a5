"""A study that runs as it stands, with its parameters fitted to the same records."""

import json
import os
from pathlib import PurePath
from typing import Any

from ...fitting.candidates import Candidate
from ...fitting.logs.options import RecordOptions, RegisterOptions
from ...fitting.spells import FailureRecords
from ...study.fit_loading import MODEL_OF

_COSTS = {
    "cost_planned": "cost_planned = 1     # a planned replacement",
    "cost_repair": "cost_repair = 0.2    # a repair",
    "cost_failure": "cost_failure = 5     # a replacement after a failure",
}


def starting_study(records: FailureRecords, options: RecordOptions, candidate: Candidate) -> str:
    """It is to be saved beside the records."""
    model = MODEL_OF.get(candidate.repair, "gpp")
    source = options.model_dump(exclude_defaults=True) | {"file": PurePath(records.name).name}
    if options.assets is not None:
        register = RegisterOptions.read(options.assets, "assets")[0].model_dump(exclude_defaults=True)
        register["file"] = PurePath(
            os.path.relpath(register["file"], PurePath(records.name).parent)
        ).as_posix()
        source["assets"] = register if len(register) > 1 else register["file"]
    top = {"model": model, "law": candidate.law, "time_unit": records.time_unit}
    fit = {
        "records": source if len(source) > 1 else source["file"],
        "repair": candidate.repair,
        "by": records.by,
        "mode": records.mode,
        "fixed": candidate.fixed or None,
    }
    lines = [*_assignments(top), "", "[fit]", *_assignments(fit), "draws = 1000", "", "[parameters]"]
    renewed = candidate.repair == "none"
    if renewed:
        lines.append("p = 1                # every failure renews the unit")
    elif model == "gpp" and not records.has_major:
        lines.append("p = 0                # no failure ends the unit")
    ends = model == "gpp" and (renewed or records.has_major)
    needed = {"cost_planned": True, "cost_repair": not renewed, "cost_failure": ends}
    lines += ["# Made up: write your own costs.", *(line for name, line in _COSTS.items() if needed[name])]
    return "\n".join(lines) + "\n"


def _assignments(settings: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in settings.items() if value is not None]


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        # A study reads a backslash in a file's name as Windows means it, so a quote cannot be escaped there.
        quoted = isinstance(value, str) and '"' in value and "'" not in value and value.isprintable()
        return f"'{value}'" if quoted else json.dumps(value, ensure_ascii=False)
    keys = (key if key.isascii() and key.isidentifier() else _toml(key) for key in value)
    return "{ " + ", ".join(f"{key} = {_toml(v)}" for key, v in zip(keys, value.values(), strict=True)) + " }"
