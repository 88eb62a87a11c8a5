"""The source code that a program depends on, as a digest for its place in the cache."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from .. import kernels
from ..kernels.laws.plain import LAWS

_IMPORT = re.compile(r"^\s*from (\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_COMMENT_OR_BLANK = re.compile(r"^\s*(#.*)?\n", re.MULTILINE)


def _read(folder: Path, package: str, pattern: str) -> dict[str, str]:
    return {
        ".".join((package, *path.relative_to(folder).with_suffix("").parts)): path.read_text("utf-8")
        for path in folder.glob(pattern)
    }


# Read on import, so that it is the source now running even if the package is upgraded meanwhile.
_SOURCES = _read(Path(kernels.__file__).parent, kernels.__name__, "**/*.py")
_SOURCES |= _read(Path(__file__).parent, __package__, "*programs.py")


def source_digest(program: Any) -> str | None:
    """Of the modules that define the program's parts, and of all that they import, less their comments.

    None if a part, such as a user's own law, is defined elsewhere: only tracing can tell what that computes.
    """
    modules = set(_modules_of(program)) - {"builtins"}
    if not modules <= _SOURCES.keys():
        return None
    needed = sorted(frozenset().union(*map(_with_imports, modules)))
    return hashlib.sha256(b"".join(map(_digest, needed))).hexdigest()


def _modules_of(part: Any) -> Iterator[str]:
    module = type(part).__module__
    if module.partition(".")[0] in ("jax", "jaxlib", "numpy"):
        return
    yield module
    if isinstance(part, str) and part in LAWS:
        # A component or a transition holds only the name of its law.
        yield from _modules_of(LAWS[part])
    if dataclasses.is_dataclass(part):
        part = [getattr(part, field.name) for field in dataclasses.fields(part)]
    for each in part if isinstance(part, tuple | list | frozenset) else ():
        yield from _modules_of(each)


@functools.cache
def _with_imports(module: str) -> frozenset[str]:
    imported = set()
    for relative, names in _IMPORT.findall(_SOURCES[module]):
        base = resolve_name(relative, module.rpartition(".")[0])
        imported |= {base, *(f"{base}.{name}" for name in re.findall(r"\w+", names))}
    return frozenset({module}).union(*map(_with_imports, imported & _SOURCES.keys()))


@functools.cache
def _digest(module: str) -> bytes:
    return hashlib.sha256(_COMMENT_OR_BLANK.sub("", _SOURCES[module]).encode()).digest()
