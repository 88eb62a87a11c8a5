"""The words by which a log says what happened to a unit, or that a failure was major."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from .log import Log
from .options import EVENTS, FAILED

_YES_OR_NO = {"1": 1, "yes": 1, "y": 1, "true": 1, "0": 0, "no": 0, "n": 0, "false": 0}
_WORDS = (
    dict.fromkeys(("f", "fail", "failure"), 1)
    | dict.fromkeys(("s", "suspended", "suspension", "censored"), 0)
    | {word: kind for kind, word in enumerate(EVENTS)}
)
_MEANINGS = {
    "event": _YES_OR_NO | _WORDS,
    # Programs differ in whether 1 marks the censored units or the failed ones.
    "censored": _WORDS,
    "major": _YES_OR_NO | {"major": 1, "minor": 0, "": 0},
}
_WORDS_SHOWN = 8
PLANNED_WORK = re.compile(r"\b(pm|preventive|preventative|planned|scheduled|inspection)\b", re.IGNORECASE)
MEANINGS = '"failed", "running", "renewed" for a unit replaced before it failed, or "ignore" for other work'


def _fold(word: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", word).strip().casefold())


def read_events(log: Log, column: str, words: list[str], codes: np.ndarray) -> NDArray[np.int8]:
    """`words` are the distinct cells, in order of appearance, and `codes` gives each row's."""
    meanings = _MEANINGS[column]
    # The user's words replace ours: beside T, an F is no failure, and beside 2, neither is 1.
    if column != "major" and log.options.events:
        meanings = {_fold(word): _MEANINGS["event"][str(each)] for word, each in log.options.events.items()}
    for code, word in enumerate(words):
        if _fold(word) not in meanings:
            raise log.error(_ask(log, column, word, words), int((codes == code).argmax()), column)
        if meanings[_fold(word)] == FAILED and PLANNED_WORK.search(word) and "un" not in word.lower():
            log.warn(
                f"Rows marked {word[:60]!r} count as failures. If that is planned work, give it the meaning "
                '"renewed" in events where the unit was replaced, and "ignore" where it was not.'
            )
    if column == "event" and not log.options.events and log.header(column).lower().startswith("cens"):
        setting = log.options.adding('events = { "1" = "running", "0" = "failed" }')
        if _fold(words[0]) in _YES_OR_NO:
            log.warn(
                f"In column {log.header(column)!r}, 1 is read as a failure; if it means censored, {setting}."
            )
    return np.array([meanings[_fold(word)] for word in words], np.int8)[codes]


def _ask(log: Log, column: str, word: str, words: list[str]) -> str:
    if column == "major":
        return (
            f"{word[:60]!r} is not known; write 1 where a failure ended the unit, and 0 or nothing elsewhere"
        )
    shown = list(dict.fromkeys([word, *words]))[:_WORDS_SHOWN]
    setting = log.options.remedy("events = { " + ", ".join(f'"{each[:60]}" = …' for each in shown) + " }")
    doubt = "could mean either" if column == "censored" and _fold(word) in _YES_OR_NO else "is not known as"
    fault = f"{word[:60]!r} {doubt} a failure or a unit still running" if word else "is empty"
    return f"{fault}. What does it mean? Write {setting}, giving each word {MEANINGS}"
