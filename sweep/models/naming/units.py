"""Units of time and money as people write them. Nothing is converted: they are only recognised."""

import re
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal["time", "money"]

# A life may be measured in distance or in use as well as in time.
_TIMES = {
    "second": "s sec secs seconds",
    "minute": "min mins minutes",
    "hour": "h hr hrs hours oh fh stunden betriebsstunden heures horas",
    "day": "d days tage jours días",
    "week": "wk wks weeks wochen semaines",
    "month": "mo mos mth mths months monate mois meses",
    "year": "a y yr yrs years annum jahre ans années años",
    "km": "kms kilometres kilometers",
    "mile": "mi miles",
    "cycle": "cyc cycles zyklen",
    "revolution": "rev revs revolutions",
    "start": "starts",
    "landing": "landings",
    "flight": "flights",
    "operation": "operations ops",
}
_TIME_OF = {word: name for name, words in _TIMES.items() for word in (name, *words.split())}
_CODES = (
    "USD EUR GBP JPY CNY INR CHF CAD AUD NZD SGD HKD SEK NOK DKK PLN CZK HUF RON TRY RUB UAH BRL MXN ARS CLP "
    "COP ZAR KRW TWD THB IDR MYR PHP VND ILS AED SAR QAR NGN EGP PKR"
)
_CURRENCY_OF = {code.lower(): code for code in _CODES.split()} | {
    **dict.fromkeys(("$", "us$", "dollar", "dollars"), "USD"),
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **{"£": "GBP", "₹": "INR", "rs": "INR", "rmb": "CNY", "r$": "BRL", "fr": "CHF", "zł": "PLN", "kč": "CZK"},
    **{"a$": "AUD", "au$": "AUD", "c$": "CAD", "ca$": "CAD", "nz$": "NZD", "kr": "kr"},
}
_FACTORS = {
    **dict.fromkeys(("k", "000", "000s", "1000", "1000s", "thousand", "thousands", "tsd"), "thousand"),
    **dict.fromkeys(("m", "mn", "mio", "million", "millions"), "million"),
}
_WORD = re.compile(r"[^\W\d_]+[$]?|\d+s?|[^\w\s]")
_SIGN = r"[^\d\s.,+\-]+\.?"
_AMOUNT = re.compile(
    rf"(?P<minus>-?) ?(?P<before>{_SIGN})? ?(?P<amount>-|[-+]?[\d.,].*?) ?(?P<after>{_SIGN})?"
)


class UnitOfMeasure(NamedTuple):
    """Equal for two spellings of one unit."""

    kind: Kind
    name: str


def currency_named(word: str) -> str | None:
    word = word.casefold().rstrip(".")
    is_sign = 0 < len(word) <= 3 and unicodedata.category(word[-1]) == "Sc" and word[:-1] not in _FACTORS
    return _CURRENCY_OF.get(word, word if is_sign else None)


def split_currency(cell: str) -> tuple[str, str | None]:
    """A trimmed cell without its currency, and that currency. An accountant's `$ -` is 0."""
    parts = _AMOUNT.fullmatch(re.sub(r"\s+", " ", cell))
    if parts and bool(parts["before"]) != bool(parts["after"]):
        currency = currency_named(parts["before"] or parts["after"])
        if currency:
            return parts["minus"] + ("0" if parts["amount"] == "-" else parts["amount"]), currency
    return cell, None


def _unit_named(word: str) -> UnitOfMeasure | None:
    if word in _TIME_OF:
        return UnitOfMeasure("time", _TIME_OF[word])
    currency = currency_named(word)
    return UnitOfMeasure("money", currency) if currency else None


def units_in(text: str) -> list[UnitOfMeasure]:
    """The units in a text such as `k€`, `1000 h` or `$ per day`. A factor is part of the unit beside it."""
    units = []
    for part in re.split(r"/|\bper\b", unicodedata.normalize("NFKC", text).casefold()):
        factor, found = "", []
        for word in _WORD.findall(re.sub(r"(?<=\d)[,. ](?=000)", "", part)):
            if unit := _unit_named(word):
                found.append(unit)
            elif word in _FACTORS:
                factor = _FACTORS[word]
            elif word[0] in "km" and (unit := _unit_named(word[1:])) and word != "ms":
                factor = _FACTORS[word[0]]
                found.append(unit)
        units += [unit._replace(name=f"{factor} {unit.name}".strip()) for unit in found[-1:]]
    return units


def is_money(parameter: str) -> bool:
    is_cost = "cost" in parameter and not parameter.endswith(("_growth", "_factor"))
    return is_cost or parameter in ("reward_rate", "repair_limit", "resale_value", "resale_step")
