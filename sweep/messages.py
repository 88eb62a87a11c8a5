"""Plain text for people: messages on standard error, and quantities in readable form."""

import codecs
import contextlib
import io
import re
import sys
import unicodedata
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PLAIN_SIGNS = {"−": "-", "≥": ">=", "≤": "<=", "∞": "inf", "λ": "lambda", "Λ": "Lambda"}


def spell_out_missing_letters() -> None:
    """Let no character stop a command whose output has a narrow encoding, such as Windows' cp1252."""
    codecs.register_error("sweep.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sweep.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = _PLAIN_SIGNS.get(letter) or unicodedata.normalize("NFKC", letter)
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain[0], "")):
        plain = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


def harmless(text: str) -> str:
    """Control characters in a user's text are shown, never obeyed."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    """Write to standard error."""
    # A closed terminal or a log on a full disk is no reason to stop computing.
    with contextlib.suppress(OSError):
        print(harmless(text), file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def together(items: Iterable[str], last: str = "and") -> str:
    *most, final = items
    return f"{', '.join(most)} {last} {final}" if most else final


def either(items: Iterable[str]) -> str:
    return together(items, "or")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return (
                f"{seconds / length:,.0f} {unit}"
                if seconds >= 10 * length
                else f"{seconds / length:.1f} {unit}"
            )
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def file_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"
