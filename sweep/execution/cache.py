"""Compiled kernels kept on disk between commands.

JAX's own cache is a setting of the whole process, and is consulted only after tracing and lowering, which
is most of a short run. This one also remembers what each program's source traces to. Entries are machine
code, so the folder must be the user's own. Any fault in the cache only costs a compilation.
"""

import contextlib
import hashlib
import os
import stat
from pathlib import Path

from ..drafts import drafting

_MAX_BYTES = 512 * 2**20
_SUFFIX = ".kernel"
_DIGEST_SIZE = hashlib.sha256().digest_size


def _folder() -> Path | None:
    """`SWEEP_CACHE_DIR`, or the user's cache folder. An empty setting turns the cache off."""
    setting = os.environ.get("SWEEP_CACHE_DIR")
    if setting == "":
        return None
    try:
        folder = Path(
            setting or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "replacement-sweep")
        )
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _path(key: str) -> Path | None:
    folder = _folder()
    return folder and folder / (hashlib.sha256(key.encode()).hexdigest()[:32] + _SUFFIX)


def _seal(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def read(key: str) -> bytes | None:
    """The entry, if it is whole and nobody else could have written it."""
    path = _path(key)
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            seal, payload = file.read(_DIGEST_SIZE), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return payload if seal == _seal(key, payload) else None


def write(key: str, payload: bytes) -> None:
    """Store the entry, and drop those least recently used if the cache has outgrown its size."""
    path = _path(key)
    if path is None:
        return
    with contextlib.suppress(OSError):
        with drafting(path, owner=path.name) as draft:
            draft.touch(mode=0o600, exist_ok=False)
            draft.write_bytes(_seal(key, payload) + payload)
        # Drafts count too, so that one left by a killed process goes in the end.
        entries = sorted(
            ((entry.stat(), entry) for entry in path.parent.glob(f"*{_SUFFIX}*")),
            key=lambda e: -e[0].st_mtime,
        )
        total = 0
        for status, entry in entries:
            total += status.st_size
            if total > _MAX_BYTES:
                entry.unlink()
