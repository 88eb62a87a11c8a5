"""`manifest.json`: what a run is. It is written before the first part, and holds no progress."""

import base64
import json
import platform
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..drafts import drafting
from ..errors import InputError
from ..locations import Location
from ..run_files import MANIFEST
from .files import WORK
from .plan import ChunkPlan

if TYPE_CHECKING:
    from ..study import Study

FORMAT_VERSION = 1
_LIBRARIES = ("replacement-sweep", "jax", "jaxlib", "optax", "numpy", "scipy", "pyarrow")

Manifest = dict[str, Any]


class UnreadableManifest(InputError):
    """The file is damaged, or is another program's."""


def build_manifest(
    study: "Study", schema: pa.Schema, plan: ChunkPlan, device: Mapping[str, Any], precision: str
) -> Manifest:
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "fingerprint": study.fingerprint,
        "study": study.record(),
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in _LIBRARIES},
        **device,
        "precision": precision,
        "chunk_plan": plan._asdict() | {"parts": plan.parts},
        "columns": {column.name: str(column.type) for column in schema},
        "copied_columns": study.copied_schema.names,
        "arrow_schema": base64.b64encode(schema.serialize()).decode(),
    }


def _version(distribution: str) -> str:
    """Without importing the library, or parsing the whole of its long metadata."""
    from importlib import metadata

    try:
        installed = metadata.distribution(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
    match = re.search(r"^Version: (\S+)", installed.read_text("METADATA") or "", re.MULTILINE)
    return match[1] if match else installed.version


def plan_of(manifest: Manifest) -> ChunkPlan:
    return ChunkPlan(manifest["chunk_plan"]["rows"], manifest["chunk_plan"]["chunk_size"])


def schema_of(manifest: Manifest) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(manifest["arrow_schema"])))


def write_manifest(run: Location, manifest: Manifest, owner: str, replace: bool = True) -> None:
    with drafting(run / MANIFEST, run / WORK, owner, replace) as draft:
        draft.write_text(json.dumps(manifest, indent=2, allow_nan=False) + "\n", "utf-8")


def read_manifest(run: Location) -> Manifest:
    path = run / MANIFEST
    if not path.is_file():
        fault = (
            f"has no {MANIFEST}" if run.is_dir() else "is not a folder" if run.exists() else "does not exist"
        )
        raise InputError(f"{fault}; give the folder that 'sweep run' wrote", source=str(run))
    content = path.read_bytes()
    try:
        manifest = json.loads(content)
        version = manifest["format_version"]
        if version <= FORMAT_VERSION:
            _check_shape(manifest)
            return manifest
    except (ValueError, LookupError, TypeError, OSError, pa.ArrowException):
        raise UnreadableManifest(
            "is damaged, or is not the manifest of a run; restore it, or use another folder", source=str(path)
        ) from None
    raise InputError(
        f"has format version {version}, and this release reads up to version {FORMAT_VERSION}; "
        "upgrade replacement-sweep",
        source=str(path),
    )


def _check_shape(manifest: Manifest) -> None:
    texts = dict.fromkeys(("name", "fingerprint", "device", "precision"), str)
    kinds = texts | dict.fromkeys(("study", "versions", "columns"), dict) | {"copied_columns": list}
    plan = plan_of(manifest)
    if not (
        all(isinstance(manifest[key], kind) for key, kind in kinds.items())
        and all(isinstance(count, int) and count > 0 for count in plan)
        and plan.parts == manifest["chunk_plan"]["parts"]
        and schema_of(manifest).names
    ):
        raise ValueError("not a manifest")
