"""A header or a keyword, split into the words that name a quantity and what is said beside them."""

import re
import unicodedata
from typing import NamedTuple

from .units import units_in

GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "η": "eta", "θ": "theta", "λ": "lambda"}
GREEK |= {"μ": "mu", "σ": "sigma"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
_WORD = re.compile(r"[^\W_]+[$]?|[^\w\s.,:;#*'\"?\u200b\ufeff-]")
# Without brackets around them these are more often something else: `scale_min`, `cost_a`.
_DOUBTFUL_UNITS = frozenset({"min", "a", "d", "s", "y", "start", "rev", "cycle", "try"})
_BEFORE_A_UNIT = frozenset({"in", "per", "/", "k", "1", "1000", "thousand"})


class Label(NamedTuple):
    """`Shape β` has the words ("shape",) and the symbols ("beta",); `Scale [km]` has the aside "km"."""

    words: tuple[str, ...]
    symbols: tuple[str, ...]
    aside: str


def read_label(text: str) -> Label:
    text = unicodedata.normalize("NFKC", text).replace("ß", "β")
    asides = [aside.strip() for aside in _BRACKETS.findall(text)]
    words, unit = _words(_BRACKETS.sub(" ", text)), list[str]()
    while len(words) > 1 and (_is_unit(words[-1]) or (unit and words[-1] in _BEFORE_A_UNIT)):
        unit.insert(0, words.pop())
    symbols = [word for aside in asides for word in _words(aside) if word in GREEK.values()]
    if named := [word for word in words if word not in GREEK.values()]:
        symbols += [word for word in words if word in GREEK.values()]
    return Label(tuple(named or words), tuple(symbols), " ".join([*asides, *unit]))


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    return _WORD.findall("".join(f" {GREEK[letter]} " if letter in GREEK else letter for letter in spaced))


def _is_unit(word: str) -> bool:
    factored = word[0] == "k" or word in ("month", "months", "mile", "miles", "minutes")
    plain = (factored or word[0] != "m") and not any(map(str.isdigit, word))
    return word == "%" or (plain and word not in _DOUBTFUL_UNITS and bool(units_in(word)))
