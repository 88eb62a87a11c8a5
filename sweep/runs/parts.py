"""Part files. Each is sealed: its Parquet footer says which rows of which run it holds, with a checksum.

So one rename or upload commits a part, and a part proves itself wherever it is copied.
"""

import dataclasses
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from ..execution.cores import usable_cores
from ..locations import Location, Url
from ..run_files import BLANK_CHECKSUM, DATA, checked_footer
from .census import Census
from .manifest import Manifest, plan_of

_NAME = re.compile(r"part-([0-9]{6})\.parquet")
_SEAL_KEY, _CHECKSUM_KEY = "sweep.part", "sweep.checksum"
_LEAST_CHECKING_THREADS, _CHECKING_WINDOW = 4, 256
# Requests to a store mostly wait. S3's client keeps this many connections.
_REQUESTS_AT_ONCE = 10

_Result = TypeVar("_Result")


def list_data(run: Location) -> tuple[set[int], list[str]]:
    """The numbers of the part files in `data/`, and the names of anything else there."""
    names = [path.name for path in (run / DATA).iterdir()] if (run / DATA).is_dir() else []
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


def check_part(path: Location, manifest: Manifest, part: int, download: bool = False) -> Census | None:
    """The census of that part, or None if the file is damaged or belongs elsewhere."""
    footer = checked_footer(path, manifest["fingerprint"], download)
    if footer is None:
        return None
    try:
        metadata = pq.read_metadata(pa.BufferReader(footer))
        sealed = json.loads(metadata.metadata[_SEAL_KEY.encode()])
        names = metadata.schema.to_arrow_schema().names
        if sealed["identity"] != identity(manifest, part) or names != list(manifest["columns"]):
            return None
        return Census(Counter(sealed["statuses"]), Counter(sealed["invalid"]), sealed["sample"])
    except (ValueError, LookupError, TypeError, OSError, pa.ArrowException):
        return None


def map_parts(
    run: Location, function: Callable[[int], _Result], parts: Sequence[int]
) -> Iterator[tuple[int, _Result]]:
    """Each part's number with the result for it, in order. Several are at work at once."""
    threads = _REQUESTS_AT_ONCE if isinstance(run, Url) else max(_LEAST_CHECKING_THREADS, usable_cores())
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(parts), _CHECKING_WINDOW):
            some = parts[start : start + _CHECKING_WINDOW]
            yield from zip(some, pool.map(function, some), strict=True)
