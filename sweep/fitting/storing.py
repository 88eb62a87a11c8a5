"""Checked records as a digest, and as a file from which a run can show its fit."""

import hashlib
import json
import zipfile
from dataclasses import fields
from typing import BinaryIO

import numpy as np

from ..locations import Location
from .spells import FailureRecords, Spells

_COLUMNS = [field.name for field in fields(Spells)]
_PIECE = 2**20


def digest_of(records: FailureRecords) -> str:
    """Covers all that a fit or a draw depends on, and not how the file was saved."""
    labels = [str(label) for label in records.labels]
    about = [len(records.spells), records.has_major, labels, *map(str, records.modes)]
    digest = hashlib.sha256(json.dumps(about).encode())
    for name in _COLUMNS:
        column = getattr(records.spells, name)
        for start in range(0, len(column), _PIECE):
            values = column[start : start + _PIECE] + 0.0
            # NaN has many bit patterns, and no age is negative.
            digest.update(np.where(np.isnan(values), -1, values).astype("<f8", copy=False).data)
    return digest.hexdigest()[:32]


def write_records(records: FailureRecords, name: str, file: BinaryIO) -> None:
    """`name` replaces the records' path, which means nothing where the file may go."""
    about = {"name": name, "labels": [str(label) for label in records.labels], "notes": []}
    about["modes"] = [str(mode) for mode in records.modes]
    about |= {f.name: getattr(records, f.name) for f in fields(records) if f.name not in (*about, "spells")}
    columns = {name: getattr(records.spells, name) for name in _COLUMNS}
    columns = {name: values if values.strides[0] else values[:1] for name, values in columns.items()}
    np.savez(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **columns)


def read_stored(path: Location, digest: str) -> FailureRecords | None:
    """None unless the file is there, and holds the records with that digest."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            columns = np.broadcast_arrays(*(stored[name] for name in _COLUMNS))
            records = FailureRecords(spells=Spells(*columns), **json.loads(stored["about"].tobytes()))
        return records if digest_of(records) == digest else None
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
        return None
