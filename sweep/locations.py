"""Where a run or a table is: a local path, or a URL in an object store.

A `Url` answers to those methods of `Path` that runs and tables use, through fsspec, so most code need not
know which it has. The store's own client retries passing faults. What it gives up on is a `StoreError`, and
never an `OSError`, which a reader would take for a damaged file.
"""

import errno
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, Self

from .errors import InputError, SweepError

# One letter is a drive of Windows. `Path` leaves one slash of the two, and on Windows turns it round.
_URL = re.compile(r"([a-z][a-z0-9+:]+):([/\\]+)(.*)", re.IGNORECASE | re.DOTALL)
# A user or a password before the host, or a query, as in a signed link.
_CREDENTIALS = re.compile(r"^[^/]*(:.*)?@|\?", re.DOTALL)
_SECRET_VARIABLE = re.compile("KEY|SECRET|TOKEN|PASSWORD|CONNECTION_STRING")
# A shorter value is a setting such as "true", and hiding it would garble a message.
_SHORTEST_SECRET = 6
# What a small read fetches. A larger one fetches just what it asks for.
_BUFFER_BYTES = 2**16


class StoreError(SweepError):
    """The store refused a request, or went on failing. `code` is S3's name for the fault, if it gave one."""

    code = ""


@dataclass(frozen=True)
class Url:
    scheme: str
    # The bucket, then the object's name.
    key: str

    def __str__(self) -> str:
        return f"{self.scheme}://{self.key}"

    def __truediv__(self, name: str) -> "Url":
        return Url(self.scheme, f"{self.key}/{name}")

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def parents(self) -> list["Url"]:
        """Up to the bucket."""
        return [Url(self.scheme, str(key)) for key in PurePosixPath(self.key).parents if key.name]

    @property
    def parent(self) -> "Url":
        return next(iter(self.parents), self)

    def absolute(self) -> Self:
        return self

    resolve = absolute

    def info(self) -> dict[str, Any]:
        return self._request("info")

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def is_dir(self) -> bool:
        """Whether the name of some object goes on from this one."""
        return self._kind() == "directory"

    def listing(self) -> dict["Url", dict[str, Any]]:
        """What is in this folder, less the empty object by which some tools mark the folder itself."""
        try:
            found = {entry["name"].rpartition("/")[2]: entry for entry in self._request("ls", detail=True)}
        except FileNotFoundError:
            # A folder goes with its last object, which another job may just have deleted.
            return {}
        return {self / name: entry for name, entry in found.items() if name}

    def iterdir(self) -> Iterator["Url"]:
        return iter(self.listing())

    def open(self, mode: str = "rb", buffering: int = _BUFFER_BYTES) -> BinaryIO:
        assert mode == "rb", "objects are written whole, by `upload`"
        raw: Any = _ObjectReader(self)
        return io.BufferedReader(raw, buffering) if buffering else raw

    def read_bytes(self, start: int | None = None, stop: int | None = None) -> bytes:
        """A `start` below 0 counts from the end."""
        try:
            return self._request("cat_file", start=start, end=stop)
        except StoreError as error:
            if error.code == "InvalidRange":
                return b""
            raise

    def upload(self, file: Path, replace: bool = True) -> None:
        """The object appears whole. Without `replace` the first wins, and others get `FileExistsError`."""
        try:
            self._request("put_file", str(file), **({} if replace else {"mode": "create"}))
        except StoreError as error:
            if replace or error.code not in (
                "PreconditionFailed",
                "ConditionalRequestConflict",
                "NotImplemented",
            ):
                raise
            # Either another was first, or is writing now, or this store cannot write on a condition.
            if error.code != "NotImplemented" or self.exists():
                raise FileExistsError(str(self)) from None
            self.upload(file)
        except FileNotFoundError:
            raise StoreError(f"{self}: cannot be written, as its folder does not exist; make it") from None

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            self._request("rm_file")
        except FileNotFoundError:
            if not missing_ok:
                raise

    def _kind(self) -> str | None:
        try:
            return self.info()["type"]
        except FileNotFoundError:
            return None

    def _request(self, method: str, *before: str, **options: Any) -> Any:
        store = _store(self)
        try:
            return getattr(store, method)(*before, str(self), **options)
        except Exception as error:
            fault = self._explain(error)
        # Out here, so that the client's own error, which may quote a secret, is not chained to it.
        raise fault

    def _explain(self, error: Exception) -> Exception:
        response = getattr(error.__cause__, "response", None)
        code = response.get("Error", {}).get("Code", "") if isinstance(response, dict) else ""
        if code in ("NoSuchBucket", "InvalidBucketName") or "Invalid bucket name" in str(error):
            bucket = self.key.partition("/")[0]
            return InputError(
                f"there is no bucket '{bucket}'; check its name, or create it", source=str(self)
            )
        if isinstance(error, FileNotFoundError | FileExistsError):
            number = errno.ENOENT if isinstance(error, FileNotFoundError) else errno.EEXIST
            return OSError(number, os.strerror(number), str(self))
        cause = _without_secrets(str(getattr(error, "strerror", None) or error) or type(error).__name__)
        if isinstance(error, PermissionError) or "Credential" in type(error).__name__:
            text = f"access is refused ({cause}); check the credentials, and what they allow in the bucket"
        else:
            text = f"a request to the store failed ({cause}); check its address, and that it is working"
        fault = StoreError(f"{self}: {text}")
        fault.code = code
        return fault


Location = Path | Url


def is_url(name: str) -> bool:
    return bool(_URL.fullmatch(name))


def locate(name: str | os.PathLike[str] | Url) -> Location:
    """What a user's name for a file or a folder stands for."""
    if isinstance(name, Url):
        return name
    if not (match := _URL.fullmatch(os.fspath(name))):
        return Path(os.path.expanduser(name))
    scheme, key = match[1].lower(), match[3].replace("\\", "/")
    if scheme == "file":
        from urllib.request import url2pathname

        return Path(url2pathname(f"/{key}"))
    if _CREDENTIALS.search(key):
        raise InputError(
            "a URL may hold no user, password or query; give credentials in the environment",
            source=f"{scheme}://...",
        )
    url = Url(scheme, "/".join(filter(None, key.split("/"))))
    if not url.key:
        raise InputError("names no bucket; write a URL such as s3://bucket/run", source=str(url))
    _store(url)
    return url


def for_users(location: Location) -> Path | str:
    """A URL as text, which pandas and Dask take too."""
    return str(location) if isinstance(location, Url) else location


def last_change(folder: Location) -> float | None:
    """When a file last arrived in the folder, in seconds since 1970, if the store tells."""
    if isinstance(folder, Path):
        return folder.stat().st_mtime
    times = (entry.get("LastModified") for entry in folder.listing().values())
    return max((time.timestamp() for time in times if time), default=None)


def _store(url: Url) -> Any:
    """fsspec makes the client once, and keeps it."""
    import fsspec

    if url.scheme not in fsspec.available_protocols() and url.scheme not in fsspec.registry:
        message = f"the scheme '{url.scheme}' is not known; give a folder, or a URL such as s3://bucket/run"
        raise InputError(message, source=str(url))
    try:
        # Other jobs write meanwhile, so no listing may be remembered.
        return fsspec.filesystem(url.scheme, use_listings_cache=False)
    except ImportError as error:
        remedy = "install the extra 's3', or run 'pip install s3fs'" if url.scheme == "s3" else error
        raise SweepError(f"{url}: the package for this store is missing; {remedy}") from None
    except Exception as error:
        fault = url._explain(error)
    raise fault


def _without_secrets(text: str) -> str:
    """A client's message may quote its endpoint, or a header that it could not send."""
    text = re.sub(r"(?<=://)[^/\s]*@|\?[^\s\"']+", "", text)
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name) and len(value.strip()) >= _SHORTEST_SECRET:
            text = text.replace(value.strip(), f"${name}")
    return " ".join(text.split()).rstrip(".")


class _ObjectReader(io.RawIOBase):
    """Each read is one request for a range of bytes."""

    def __init__(self, url: Url) -> None:
        self._url, self._position = url, 0

    @cached_property
    def _size(self) -> int:
        size = self._url.info()["size"]
        return len(self._url.read_bytes()) if size is None else size

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = self._size if whence == os.SEEK_END else self._position if whence == os.SEEK_CUR else 0
        if origin + offset < 0:
            raise OSError("the file is too short")
        self._position = origin + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        stop = self._size if size < 0 else min(self._position + size, self._size)
        data = self._url.read_bytes(self._position, stop) if self._position < stop else b""
        if len(data) > max(stop - self._position, 0):
            # A plain web server may send the whole file, whatever range it is asked for.
            data = data[self._position : stop]
        self._position += len(data)
        return data

    def readall(self) -> bytes:
        return self.read()

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
