"""The line on which a key stands in valid TOML, which `tomllib` does not report."""

import re
from collections import Counter
from collections.abc import Iterator

_TOKEN = re.compile(
    r'''"""(?:[^\\]|\\.)*?"{3,5}|"(?:[^"\\\n]|\\.)*"|'{3}.*?'{3,5}|'[^'\n]*'|#[^\n]*|[\w+:-]+|\n|\S''',
    re.DOTALL,
)

Place = tuple[str, ...]


def line_of(text: str, place: str) -> int | None:
    """The line of the dotted `place`, or else of the nearest key or table that holds it."""
    wanted = tuple(re.findall(r"[^.\[\]]+", place))
    best, best_line = 0, None
    for path, line in _places(text):
        shared = next((n for n, (a, b) in enumerate(zip(path, wanted, strict=False)) if a != b), None)
        shared = min(len(path), len(wanted)) if shared is None else shared
        if shared > best:
            best, best_line = shared, line
    return best_line


def _places(text: str) -> Iterator[tuple[Place, int]]:
    """Each table, key and array item, with its line."""
    table: Place = ()
    repeats: Counter[Place] = Counter()
    # The open arrays and inline tables, each with the index of its current item; None for a table.
    nests: list[tuple[Place, int | None]] = []
    words: list[str] = []
    key: Place | None = None
    line, header = 1, 0
    for token in (match[0] for match in _TOKEN.finditer(text) if not match[0].startswith("#")):
        outer, index = nests[-1] if nests else (table, None)
        if index is not None and token not in ("\n", ",", "]"):
            key = (*outer, str(index))
            yield key, line
        if token == "=":
            key, words = (*outer, *words), []
            yield key, line
        elif token == "[" and key is None:
            header += 1
        elif token == "]" and header:
            table, words = tuple(words), []
            if header == 2:
                repeats[table] += 1
                table = (*table, str(repeats[table] - 1))
            header = 0
            yield table, line
        elif token in ("[", "{"):
            nests.append((key or (), 0 if token == "[" else None))
            key = None
        elif token in ("]", "}") and nests:
            key = nests.pop()[0]
        elif token == "," and nests:
            nests[-1], key = (outer, None if index is None else index + 1), None
        elif token == "\n":
            key, words = key if nests else None, []
        elif key is None and token not in (".", "]"):
            words.append(token.strip("\"'"))
        line += token.count("\n")
