"""Finding a table's file, telling its format, and noticing when it changes."""

import difflib
import hashlib
import os
from pathlib import Path
from typing import Literal

from ..errors import InputError, SweepError
from ..locations import Location, Url, is_url, locate

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it, or save it as Parquet",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or save it as Parquet",
    b"\xfd7zXZ": "compressed with xz; unpack it, or save it as Parquet",
    b"ARROW1": "an Arrow file; save it as Parquet",
}


def explain_unreadable(path: Location, error: Exception) -> str:
    if isinstance(error, IsADirectoryError):
        return "it is a folder; name a file"
    if not isinstance(error, FileNotFoundError):
        return str(getattr(error, "strerror", None) or error).lower()
    try:
        names = {each.name.lower(): each.name for each in path.parent.iterdir()}
    except (OSError, SweepError):
        names = {}
    nearest = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return "no such file; " + (f"did you mean '{names[nearest[0]]}'?" if nearest else "check the path")


def find_file(name: str, folder: Path) -> Location:
    """The file `name`, which may be a URL, or be written with the backslashes of Windows."""
    if is_url(name):
        return locate(name)
    as_written = folder / os.path.expanduser(name)
    return as_written if os.path.lexists(as_written) else folder / os.path.expanduser(name.replace("\\", "/"))


def file_format(path: Location) -> Literal["text", "parquet", "xlsx"]:
    """The format by the first bytes, since names mislead."""
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            raise OSError("a table is read more than once, so it cannot be a pipe; save it to a file")
        if path.is_dir():
            raise OSError("it is a folder; name a file, or the folder of a run")
        with path.open("rb") as file:
            head = file.read(8)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {explain_unreadable(path, error)}", "scenarios") from None
    for magic, description in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {description}", "scenarios")
    if head.startswith(b"PK\x03\x04"):
        return "xlsx"
    return "parquet" if head.startswith(b"PAR1\x15") or path.suffix.lower() == ".parquet" else "text"


class Watch:
    """Remembers a file's bytes, so that rows of two versions of it never meet in one run."""

    def __init__(self, path: Location) -> None:
        self.path = path.absolute()
        self._stamp = self._read_stamp()
        self._digest = self._read_digest()

    def check(self) -> None:
        try:
            stamp = self._read_stamp()
            # A copy on another node, or a file that was only touched, has another stamp but the same bytes.
            same = stamp == self._stamp or self._read_digest() == self._digest
        except OSError as error:
            raise SweepError(
                f"{self.path}: the scenario table can no longer be read ({error.strerror}); "
                "put it back and run the same command again"
            ) from None
        if not same:
            raise SweepError(
                f"{self.path}: the scenario table changed while it was in use; "
                "restore it and run the same command again, or start anew with --overwrite"
            )
        self._stamp = stamp

    def _read_stamp(self) -> tuple[int, ...] | str:
        if isinstance(self.path, Url):
            # A store's tag changes with the bytes, and only with them.
            info = self.path.info()
            return str(info.get("ETag") or info)
        # Opening the file makes a network file system refresh what it has cached about it.
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _read_digest(self) -> bytes:
        if isinstance(self.path, Url):
            return str(self._read_stamp()).encode()
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
