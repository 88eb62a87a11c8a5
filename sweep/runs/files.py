"""A run's working files: errors from its disk or store, and locks that die with their process."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import SweepError
from ..locations import Location, StoreError

# Drafts and locks. Any such file in `data/` would break the tools that read it.
WORK = ".sweep"


@contextlib.contextmanager
def explaining_write_errors(run: Location) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise StoreError(f"{error}. Finished parts are kept; run the same command to resume") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause, remedy = "no space is left on the disk, or in your quota", "free some"
        else:
            cause, remedy = os.strerror(error.errno) if error.errno else str(error), "put that right"
        raise SweepError(
            f"{error.filename or run}: cannot write the results to disk: {cause}. Finished parts are kept; "
            f"{remedy}, then run the same command to resume"
        ) from error


class Lock:
    """An advisory lock on a file. Where the system has none, every attempt succeeds.

    It only spares work: `folder` relies on none.
    """

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def take(self, shared: bool = False, wait: bool = False) -> bool:
        if sys.platform != "win32":
            import fcntl

            mode = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB)
            try:
                fcntl.flock(self._descriptor, mode)
            except OSError as error:
                return error.errno not in (errno.EAGAIN, errno.EACCES)
        return True

    def close(self) -> None:
        os.close(self._descriptor)
