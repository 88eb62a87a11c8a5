"""Files that appear whole or not at all."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .errors import SweepError
from .locations import Location, Url


@contextlib.contextmanager
def drafting(
    target: Location, folder: Location | None = None, owner: str = "", replace: bool = True
) -> Iterator[Path]:
    """Gives a path to write to. On success that file is flushed to disk and renamed to `target`.

    The draft is in `folder`, by default the target's own, and its name begins with `owner`. Without
    `replace`, the first to write `target` wins, and the others get `FileExistsError`. For a URL the draft is
    a temporary file, which is uploaded.
    """
    if isinstance(target, Url):
        with contextlib.ExitStack() as held:
            with explaining_temporary_errors():
                draft = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="sweep-")), target.name)
                yield draft
            target.upload(draft, replace)
        return
    draft = Path(str(folder or target.parent), f"{owner}.{os.urandom(8).hex()}.tmp")
    try:
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
            # The next file then reuses this one's page cache: quicker, and within a job's memory limit.
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        (os.replace if replace else _rename_if_first)(draft, target)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    flush_folder(target.parent)


@contextlib.contextmanager
def explaining_temporary_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "the temporary folder")
        cause = os.strerror(error.errno) if error.errno else error
        raise SweepError(
            f"{folder}: cannot write a temporary file there: {cause}; "
            "free some space, or name another folder in the environment variable TMPDIR"
        ) from None


def _rename_if_first(draft: Path, target: Path) -> None:
    """Making a link is atomic on shared file systems too, and needs no lock."""
    try:
        os.link(draft, target)
    except OSError:
        # Either another was first, or this file system has no links.
        if target.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target)) from None
        os.replace(draft, target)
    draft.unlink(missing_ok=True)


def flush_folder(folder: Path) -> None:
    # Some file systems cannot, and the worst that a lost rename does is leave a file to write again.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
