"""What to tell a user whose name for a parameter is not ours."""

import re
from collections.abc import Collection, Iterable

from ...errors import InputError
from ...messages import either
from ..laws.lives import LIVES
from .labels import read_label
from .vocabulary import FAILURE_FREE_AGE, Sense, sense_of

# Ordinary words that happen to be one letter from a parameter.
_OTHER_WORDS = re.compile(r"sha[dkmrv]e|sale|stale|scare|scope|ra[cgrv]e|rated|rite")


# Lives that no law here describes, and that a table does.
_TABLED_LAWS = re.compile(r"unif|rectang|triang|discrete|empiric|tabl|tabul|histogram|kaplan", re.IGNORECASE)


def tabled_law_hint(law: str) -> str:
    """The remedy for such a law, which a near miss among our names would get wrong; empty for any other."""
    remedy = "set model = 'periods', and give by_age a column failed: the share that has failed by each age"
    return remedy if _TABLED_LAWS.search(law) else ""


def refuse_tabled_law(law: str | None) -> None:
    if law and (remedy := tabled_law_hint(law)):
        raise InputError(f"{law!r} is not known; {remedy}", "law")


def supplies(given: Collection[str], name: str) -> bool:
    """Whether `name` has a value, if only through a life that stands in for the scale."""
    alike = {"scale", *LIVES}
    return name in given or (name in alike and not alike.isdisjoint(given))


def meanings(text: str, law: str | None, declared: Collection[str]) -> Sense:
    """What `text` means in the field, or else the parameter that it is a misspelling of."""
    sense = sense_of(text, law, declared)
    if sense and (sense.names or sense.remark):
        return sense
    spelling = "".join(read_label(text).words)
    if (sense and len(spelling) < 8) or _OTHER_WORDS.fullmatch(spelling):
        return Sense(sure=False)
    near = (name for name in declared if _misspelt(spelling, name.lower().replace("_", "")))
    return Sense(tuple(near)[:1], sure=False)


def hint(text: str, law: str | None, declared: Collection[str], given: Collection[str] = ()) -> str:
    """The remedy for an unknown key."""
    sense = meanings(text, law, declared)
    if sense.names == (FAILURE_FREE_AGE,) and FAILURE_FREE_AGE not in declared:
        return f"the age before which nothing fails, {FAILURE_FREE_AGE}, is not supported; remove it"
    names = [name for name in sense.names if not supplies(given, name)] or sense.names
    if sense.sure and (not sense.beside or not set(sense.beside).isdisjoint(given)):
        names = sense.names[:1]
    question = f"did you mean {either(map(repr, names))}?" if names else ""
    if question and sense.remark and not (sense.sure and len(sense.names) > 1):
        return f"{question} ({sense.remark})"
    return question or sense.remark or f"choose from {', '.join(declared)}"


def hints(
    keys: Iterable[str], law: str | None, declared: Collection[str], given: Collection[str]
) -> list[str]:
    """The remedy for each of several unknown keys, which may settle each other as eta does beta."""
    senses = {key: meanings(key, law, declared) for key in keys}
    settled = {sense.names[0] for sense in senses.values() if sense.sure and not sense.beside}
    return [hint(key, law, declared, {*given, *settled}) for key in senses]


def _misspelt(word: str, name: str) -> bool:
    """Whether one letter after the first is added, dropped or changed, or two neighbours are swapped."""
    if len(name) < 4 or (word[:1] != name[0] and word[:2] != name[1::-1] and len(name) < 8):
        return False
    same = next((n for n, (x, y) in enumerate(zip(word, name, strict=False)) if x != y), len(word))
    a, b = word[min(same, len(name)) :], name[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
