"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Iterator

from ..errors import InputError
from ..locations import Location
from .options import TableOptions

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_COMMON = "[äöüßåæøéèêëàâçîïôùûÄÖÜÅÆØÉÈÀÇ€‘’“”«»–—…°\xa0]"
# What other encodings look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    "|".join(
        [
            r"[\ufffdƒ‡ˆ˜]",  # undefined bytes, and the accented letters of DOS and classic Mac OS
            rf"(?!{_COMMON}{{3}})[À-ÿ]{{3}}",  # Cyrillic, Greek
            rf"(?!{_COMMON}{{4}})[^\x00-\x7f]{{4}}",  # East Asian
            r"[A-Za-zÀ-ÿ][†‰¡-©¬¯±³¶¸¹¼-¿÷‚„‹›][A-Za-zÀ-ÿ]",  # Central European
            r"[ÂÃ][^\x00-\x7fÀ-ÿ]",  # UTF-8 with a stray byte
        ]
    )
)
_CHUNK = 2**20


def marked_encoding(head: bytes) -> tuple[str | None, int]:
    """The encoding that a byte-order mark or the zeros of UTF-16 reveal, and the length of the mark."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, len(mark)
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > min(len(head), 4096) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be", 0
    return None, 0


def choose_encoding(path: Location, options: TableOptions, warnings: list[str]) -> tuple[str, int]:
    """A table's encoding, with its byte order settled, and the offset at which its text begins."""
    with path.open("rb") as file:
        marked, skipped = marked_encoding(file.read(4096))
    if marked:
        return marked, skipped
    if options.encoding:
        name = codecs.lookup(options.encoding).name
        return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name), 0
    if _is_utf8(path):
        return "utf-8", 0
    remedy = "save it as UTF-8, or name its encoding, as in " + options.remedy('encoding = "cp1250"')
    example = None
    for line, chunk in _chunks(path):
        if chunk.isascii():
            continue
        text = chunk.decode("cp1252", errors="replace")
        if odd := _NOT_WESTERN.search(text):
            source, words = _quote(path, line, text, odd.start())
            raise InputError(f"is not UTF-8, and as Windows-1252 it reads {words!r}; {remedy}", source=source)
        if example is None and (first := re.search(r"[^\x00-\x7f]", text)):
            example = _quote(path, line, text, first.start())
    if example:
        warnings.append(
            f"{example[0]}: not UTF-8, so read as Windows-1252, which gives {example[1]!r}; "
            f"if that is wrong, {remedy}"
        )
    return "cp1252", 0


def _chunks(path: Location) -> Iterator[tuple[int, bytes]]:
    """The bytes of a file, each piece with the line on which it begins."""
    line = 1
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield line, chunk
            line += chunk.count(b"\n")


def _is_utf8(path: Location) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _quote(path: Location, first_line: int, text: str, position: int) -> tuple[str, str]:
    """Where `position` is, and the cell around it."""
    before = re.split(r'[\r\n,;\t"]', text[max(position - 20, 0) : position])[-1]
    after = re.split(r'[\r\n,;\t"]', text[position : position + 20])[0]
    line = first_line + text.count("\n", 0, position)
    return f"{path}, line {line}", before + after
