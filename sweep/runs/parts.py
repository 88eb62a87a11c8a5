"""Part files. Each is sealed: its Parquet footer says which rows of which run it holds, with a checksum.

So one rename commits a part, and a part proves itself wherever it is copied.
"""

import dataclasses
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..execution.cores import usable_cores
from ..run_files import BLANK_CHECKSUM, DATA, has_checksum, part_path
from ..run_files import seal as seal
from .census import Census
from .manifest import Manifest, plan_of

_NAME = re.compile(r"part-([0-9]{6})\.parquet")
_SEAL_KEY, _CHECKSUM_KEY = "sweep.part", "sweep.checksum"
_LEAST_CHECKING_THREADS, _CHECKING_WINDOW = 4, 256


def list_data(run: Path) -> tuple[set[int], list[str]]:
    """The numbers of the part files in `data/`, and the names of anything else there."""
    names = os.listdir(run / DATA) if (run / DATA).is_dir() else []
    matches = {name: _NAME.fullmatch(name) for name in sorted(names)}
    others = [name for name, match in matches.items() if not match]
    return {int(match[1]) for match in matches.values() if match}, others


def identity(manifest: Manifest, part: int) -> dict[str, Any]:
    rows = plan_of(manifest).scenarios(part)
    return {key: manifest[key] for key in ("fingerprint", "precision")} | {"rows": [rows.start, rows.stop]}


def footer_entries(manifest: Manifest, part: int, census: Census) -> dict[str, str]:
    """What goes in the footer of a part, with room for the checksum that `seal` fills in."""
    contents = {field.name: getattr(census, field.name) for field in dataclasses.fields(census)}
    return {
        _SEAL_KEY: json.dumps({"identity": identity(manifest, part), **contents}),
        _CHECKSUM_KEY: BLANK_CHECKSUM,
    }


def check_part(path: Path, manifest: Manifest, part: int) -> Census | None:
    """The census of that part, or None if the file is damaged or belongs elsewhere."""
    if not has_checksum(path, manifest["fingerprint"]):
        return None
    try:
        with pa.OSFile(str(path)) as source:
            sealed = json.loads(pq.read_metadata(source).metadata[_SEAL_KEY.encode()])
    except PermissionError:
        raise
    except (ValueError, OSError):
        return None
    if sealed["identity"] != identity(manifest, part):
        return None
    return Census(Counter(sealed["statuses"]), Counter(sealed["invalid"]), sealed["sample"])


def check_parts(run: Path, manifest: Manifest, parts: Sequence[int]) -> Iterator[tuple[int, Census | None]]:
    with ThreadPoolExecutor(max(_LEAST_CHECKING_THREADS, usable_cores())) as pool:
        for start in range(0, len(parts), _CHECKING_WINDOW):
            some = parts[start : start + _CHECKING_WINDOW]
            yield from zip(
                some,
                pool.map(lambda part: check_part(part_path(run, part), manifest, part), some),
                strict=True,
            )
