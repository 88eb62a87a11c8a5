"""The names of a run's files and the checksum of a part, for all that write or read a run."""

import os
from pathlib import Path
from typing import BinaryIO, TypeVar, cast

import xxhash

from .locations import Location, Url

MANIFEST = "manifest.json"
DATA = "data"
# The checksum covers every byte of the file but its own digits, which follow this mark in the footer.
_MARK, _DIGITS = b"sweep-xxh3:", 16
BLANK_CHECKSUM = _MARK.decode() + "0" * _DIGITS
# A file is read in blocks that stay in cache, and an object in blocks that are worth a request.
_FILE_BLOCK_BYTES, _OBJECT_BLOCK_BYTES = 2**18, 2**21
# The footer of a part of one row group is about half of the first. A length beyond the second is damage.
_USUAL_FOOTER_BYTES, _MOST_FOOTER_BYTES = 2**14, 2**26

_Location = TypeVar("_Location", bound=Location)


def part_path(run: _Location, part: int) -> _Location:
    return cast(_Location, run / DATA / f"part-{part:06}.parquet")


def seal(path: Path) -> None:
    footer = _read_footer(path)
    with open(path, "rb+") as file:
        position, checksum = _checksum(file, footer, _FILE_BLOCK_BYTES)
        file.seek(position)
        file.write(checksum)


def has_seal(path: Location) -> bool:
    """Whether some run wrote this file, whole or not."""
    try:
        return _MARK in _read_footer(path)
    except OSError:
        return False


def checked_footer(path: Location, fingerprint: str, download: bool = False) -> bytes | None:
    """The footer, if the file is just as a run of the study with that fingerprint wrote it.

    Of an object in a store only the footer is read, unless `download` lets its checksum be tested too.
    """
    try:
        footer = _read_footer(path)
        if fingerprint.encode() not in footer or _MARK not in footer:
            return None
        if isinstance(path, Url) and not download:
            return footer
        with path.open("rb") as file:
            checksum = _checksum(
                file, footer, _OBJECT_BLOCK_BYTES if isinstance(path, Url) else _FILE_BLOCK_BYTES
            )[1]
        return footer if footer.rpartition(_MARK)[2].startswith(checksum) else None
    except PermissionError:
        raise
    except OSError:
        return None


def _read_footer(path: Location) -> bytes:
    """With the 8 bytes that give its length and end the file. It is not parsed, since it may be damaged."""
    tail = _read_tail(path, _USUAL_FOOTER_BYTES)
    length = int.from_bytes(tail[-8:-4], "little") + 8
    if len(tail) < length <= _MOST_FOOTER_BYTES and tail.endswith(b"PAR1"):
        tail = _read_tail(path, length)
    return tail[-length:]


def _read_tail(path: Location, length: int) -> bytes:
    if isinstance(path, Url):
        return path.read_bytes(-length)
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - length))
        return file.read()


def _checksum(file: BinaryIO, footer: bytes, block_bytes: int) -> tuple[int, bytes]:
    """Where its digits begin in the file, and what they should be."""
    after = footer.rpartition(_MARK)[2]
    position, digest = file.seek(-len(after), os.SEEK_END), xxhash.xxh3_64()
    file.seek(0)
    for start in range(0, position, block_bytes):
        digest.update(file.read(min(block_bytes, position - start)))
    digest.update(after[_DIGITS:])
    return position, digest.hexdigest().encode()
