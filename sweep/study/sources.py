"""The settings of a study as plain data, from a TOML file saved on any system or from Python objects."""

import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..locations import is_url, locate
from ..tables.encodings import marked_encoding
from ..tables.files import explain_unreadable
from . import limits

_QUOTED_PATH = re.compile(r'(\b(?:scenarios|records|assets|file)"?\s*=\s*")([^"\n]*)"')
_BACKSLASH = re.compile(r"(\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})|\\")
# What TOML forbids but word processors, web pages and old editors leave behind, outside strings.
_STRING_OR_STRAY = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u2007\u202f\u3000\u200b\ufeff\x1a]""")
_HINTS = {
    r"[“”‘’„]": "use straight quotes",
    r"=\s*-?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"[=\[,\s]-?\.\d|\d\.(?![\d\w])": "write a digit on each side of the decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": "put text in quotes",
    r"^\s*\w+\s*:": "write key = value",
}


def read_text(path: Path) -> str:
    if is_url(str(path)):
        raise InputError("a study is read from a local file; download it first", source=str(locate(path)))
    try:
        with path.open("rb") as file:
            data = file.read(limits.STUDY_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read the study: {explain_unreadable(path, error)}", source=str(path)
        ) from None
    if len(data) > limits.STUDY_FILE_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.STUDY_FILE_BYTES >> 20} MiB for a study file; "
            "put long lists in a table and name it with scenarios = '…'",
            source=str(path),
        )
    encoding, skipped = marked_encoding(data)
    try:
        text = data[skipped:].decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the choice of code page cannot change a result.
        text = data[skipped:].decode(encoding or "cp1252", errors="replace")
    if "\0" in text:
        raise InputError("is not a text file; give the study's TOML file", source=str(path))
    return re.sub(r"\r+\n?", "\n", text)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    # In "data\fleet.csv" the backslash separates folders, although TOML would read a form feed.
    text = _QUOTED_PATH.sub(lambda m: m[1] + _BACKSLASH.sub(lambda b: b[1] or r"\\", m[2]) + '"', text)
    if not text.isascii() or "\x1a" in text:
        text = _STRING_OR_STRAY.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"is nested beyond the limit of {limits.NESTING} levels; flatten it") from None
    except ValueError as error:
        reason = str(error)
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", reason)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line.split("#")[0])), None)
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        hint = "give each key and table once"
    raise InputError(
        f"not valid TOML: {reason}, in {line[:80]!r}; {hint or 'check its quotes, commas and brackets'}",
        source=f"{path}, line {number}",
    )


def plain_data(value: Any, place: str = "", depth: int = 0) -> Any:
    """`value` in the types that TOML gives. A key set to None is left out."""
    if isinstance(value, int | float | str) and not hasattr(value, "tolist"):
        return value
    if depth > limits.NESTING:
        raise InputError(
            f"is nested beyond the limit of {limits.NESTING} levels; flatten it", place.split(".")[0]
        )
    if isinstance(value, Mapping):
        return {
            str(key): plain_data(item, f"{place}.{key}".lstrip("."), depth + 1)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, list | tuple | range) or hasattr(value, "tolist"):
        length = (
            len(value[: limits.LIST_LENGTH + 1])
            if isinstance(value, list | tuple | range)
            else np.size(value)
        )
        if length > limits.LIST_LENGTH:
            raise InputError(
                f"lists more values than the limit of {limits.LIST_LENGTH:,}; use a range or a table",
                place,
            )
        items = value.tolist() if hasattr(value, "tolist") else list(value)
        return [plain_data(item, place, depth + 1) for item in items] if isinstance(items, list) else items
    return value
