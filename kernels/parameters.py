"""How a model or law declares its parameters. Validation, listings and schemas derive from these."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

# NumPy columns on the host, or scalars standing for a whole column.
Columns = Mapping[str, Any]
# In a law that is made of others: a number, or the name of the parameter that supplies it.
Number = float | str


@dataclass(frozen=True)
class Domain:
    """An interval of numbers. An infinite end is left out unless `includes_infinity`."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    whole: bool = False
    includes_infinity: bool = False

    def contains(self, values: Any) -> Any:
        """Elementwise membership for a NumPy array; NaN is outside every domain."""
        above = values > self.low if self.open_low or self.low == -math.inf else values >= self.low
        below = values <= self.high if self.high < math.inf or self.includes_infinity else values < self.high
        inside = above & below
        return inside & (values == values.round()) if self.whole else inside

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.high < math.inf and self.open_low:
            return f"{kind} above {self.low:g}, up to {self.high:g}"
        if self.high < math.inf:
            return f"{kind} from {self.low:g} to {self.high:g}"
        if self.low == -math.inf:
            return "any finite number"
        bound = f"{kind} {'>' if self.open_low else '>='} {self.low:g}"
        return f"{bound}, or inf" if self.includes_infinity else bound


REAL = Domain()
POSITIVE = Domain(0, open_low=True)
NON_NEGATIVE = Domain(0)
PROBABILITY = Domain(0, 1)


@dataclass(frozen=True)
class Condition:
    """A test on each row that reads the parameters `names`, in that order."""

    text: str
    names: tuple[str, ...]
    test: Callable[..., Any]

    def holds(self, columns: Columns) -> Any:
        return self.test(*(columns[name] for name in self.names))


@dataclass(frozen=True)
class Rule(Condition):
    """A condition on several parameters that a valid row meets; `text` says what is wrong if it does not.

    A study in which no row could meet it is refused outright, unless `refuses` is off.
    """

    refuses: bool = True


@dataclass(frozen=True)
class Parameter:
    """One number of a scenario.

    Without a default it must be given, unless it is `optional` or needed only where `needed_where` holds.
    `if_empty` is the value that acts as if it were not given, for the empty cells of a table.
    """

    name: str
    meaning: str
    domain: Domain
    default: float | None = None
    optional: bool = False
    needed_where: Condition | None = None
    if_empty: float | None = None


def swept_parameters(uses: Iterable[tuple[Number, Parameter, str]]) -> tuple[Parameter, ...]:
    """The parameters among some numbers, each of which comes with what it stands for and its meaning."""
    found: dict[str, Parameter] = {}
    for name, declared, meaning in uses:
        # A name that serves several numbers keeps the narrowest of their domains.
        if isinstance(name, str) and not (name in found and found[name].domain.open_low):
            found[name] = Parameter(name, meaning, declared.domain)
    return tuple(found.values())


def rule_for(rule: Rule, arguments: Mapping[str, Number]) -> Rule:
    """A law's rule as one on the names among its `arguments`, of which there may be none."""
    names = tuple(n for key in rule.names if isinstance(n := arguments[key], str))
    return replace(rule, names=names, test=partial(_holds, rule, arguments, names))


def _holds(rule: Rule, arguments: Mapping[str, Number], names: tuple[str, ...], *values: Any) -> Any:
    swept = dict(zip(names, values, strict=True))
    return rule.holds({key: swept.get(n, n) if isinstance(n, str) else n for key, n in arguments.items()})
