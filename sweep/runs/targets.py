"""Files that a user asks for: where they may go, and that they appear whole."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..drafts import drafting
from ..errors import InputError, SweepError
from ..locations import Location, locate
from ..run_files import DATA, MANIFEST


def output_path(out: str | os.PathLike[str], kinds: Sequence[str]) -> Location:
    path = locate(out)
    if path.suffix[1:].lower() not in kinds or path.is_dir():
        raise InputError(f"should name a file that ends in .{' or .'.join(kinds)}", source=str(path))
    for folder in path.resolve().parents:
        if folder.name == DATA and (folder.parent / MANIFEST).exists():
            raise InputError(f"a run's {DATA} folder holds only Parquet; write elsewhere", source=str(path))
    return path


@contextmanager
def replacing(target: Location, option: str = "--out") -> Iterator[Path]:
    """Gives a path to write to. An earlier file stays whole until the new one is."""
    try:
        if isinstance(target, Path):
            target.parent.mkdir(parents=True, exist_ok=True)
        with drafting(target) as draft:
            yield draft
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        remedy = f"choose another place with {option}"
        # Windows lets no file be replaced while a program has it open.
        if isinstance(error, PermissionError) and os.path.exists(str(target)):
            remedy = f"close it if it is open in Excel or another program, or {remedy}"
        raise SweepError(f"{target}: cannot be written: {cause}; {remedy}") from error
