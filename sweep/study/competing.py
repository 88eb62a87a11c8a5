"""Fitted failure modes as the components of the law `competing`."""

import re
import unicodedata
from typing import Any

import numpy as np

from ..fitting.candidates import Candidate
from ..fitting.coordinates import time_powers
from ..fitting.spells import FailureRecords, Flags
from ..kernels.laws.plain import LAWS
from ..numeric import Floats

# A mode that a group has never had gets a life of this many times the oldest age in the records.
_NEVER = 1e20


def components(records: FailureRecords, law: str) -> list[dict[str, Any]]:
    """The mode `Wear out` has parameters such as `shape_wear_out`."""
    plain = (
        unicodedata.normalize("NFKD", str(mode).casefold()).encode("ascii", "ignore").decode()
        for mode in records.modes
    )
    suffixes = ["_".join(re.findall("[a-z0-9]+", name))[:40] for name in plain]
    if "" in suffixes or len(set(suffixes)) < len(suffixes):
        suffixes = [f"{place}_{suffix}".rstrip("_") for place, suffix in enumerate(suffixes, 1)]
    return [
        {"law": law} | {each.name: f"{each.name}_{suffix}" for each in LAWS[law].parameters}
        for suffix in suffixes
    ]


def combine_modes(
    records: FailureRecords, candidate: Candidate, values: dict[str, Floats], present: Flags
) -> dict[str, Floats]:
    """The components' parameters, and those that they share. `present` and `values` are rows × modes."""
    values = {name: line.reshape(present.shape) for name, line in values.items()}
    law = LAWS[candidate.law]
    powers = time_powers(law)  # type: ignore[arg-type]
    assert powers is not None
    absent = powers.rescale(np.ones((len(law.parameters), 1)), np.log(_NEVER * records.spells.end.max()))
    lines = {name: each[np.arange(len(present)), present.argmax(1)] for name, each in values.items()}
    for mode, component in enumerate(components(records, candidate.law)):
        for parameter, never in zip(law.parameters, absent, strict=True):
            lines[component[parameter.name]] = np.where(
                present[:, mode], values[parameter.name][:, mode], never
            )
    return lines
