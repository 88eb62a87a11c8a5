"""What the field's usual names mean here. They depend on the law: β is a Weibull shape, and a gamma rate."""

import re
from collections.abc import Collection
from typing import NamedTuple

from .labels import Label, read_label
from .units import is_money, units_in


class Sense(NamedTuple):
    """The parameters that a name may stand for, the likeliest first.

    If `sure`, it is the first, provided that one of the parameters `beside` (if any) is supplied too.
    `remark` says what a new name alone would not. `is_lost` marks what would change the answer, but is no
    parameter here.
    """

    names: tuple[str, ...] = ()
    sure: bool = True
    beside: tuple[str, ...] = ()
    remark: str = ""
    is_lost: bool = False


def _is(name: str, *beside: str) -> Sense:
    return Sense((name,), True, beside)


def _may_be(*names: str, remark: str = "") -> Sense:
    return Sense(names, False, remark=remark)


_LIFE = ("scale", "mean_life", "b10_life")
_MEAN_LIFE = "mtbf mttf mttff meanlife meanlifetime meantimebetweenfailures meantimetofailure"
_EITHER = "books differ on which of alpha and beta is the shape"
_MEDIAN = {"median medianlife t50 b50 b50life": _is("scale")}
_LOG_MEAN = _may_be(remark="if it is the mean of ln(life), give scale = exp(mu)")
_INVERSE_SCALE = _may_be(remark="if it is the inverse of the scale, give scale = 1/rate")
_HAZARD = "lambda failurerate hazardrate hazard"
FAILURE_FREE_AGE = "failure_free_age"

# Keys are spellings, without case, spaces, punctuation or filler words.
_UNDER_ANY_LAW = {
    _MEAN_LIFE: Sense(("mean_life", "up_mean")),
    "b10 b10life l10 l10life l10h": _is("b10_life"),
    "mean": _may_be("mean_life"),
    "mttr meantimetorepair meanrepairtime": Sense(("down_mean",)),
    "location loc gamma threshold offset t0 minimumlife guaranteedlife failurefreeage failurefreetime "
    "failurefreelife failurefreeperiod": _may_be(FAILURE_FREE_AGE),
    "cp cpm": _is("cost_planned"),
    "cf cu ccm": _is("cost_failure"),
    "cm cr cc": _may_be("cost_failure", "cost_repair", "cost_planned"),
    "pmajor probabilitymajor probabilitymajorfailure majorfailureprobability": _is("p"),
    "q": _may_be(remark="if it is the chance that a failure is minor, give p = 1 - q"),
    "interval pminterval replacementinterval replacementage replacementtime tp ar": _may_be("T"),
    "n": _may_be("k"),
    "discount discountingrate interest interestrate wacc": _may_be(
        "discount_rate",
        remark="it is continuous and per unit of time: 4% a year is 0.0392, with time in years",
    ),
    "planneddowntime pmdowntime preventivedowntime pmduration": _may_be("downtime_planned"),
    "unplanneddowntime cmdowntime correctivedowntime failuredowntime": _may_be("downtime_failure"),
    "agenow presentage ageinservice": _may_be("current_age"),
    "repairdowntime": _may_be("downtime_repair"),
    "downtime mdt": _may_be("downtime_failure", "downtime_planned", "downtime_repair"),
    "distribution dist lifedistribution lifetimedistribution failuredistribution lifetimelaw": _is("law"),
}
_UNDER_LAW = {
    "weibull": {
        "beta": Sense(("shape", "scale"), beside=_LIFE),
        "eta characteristiclife charlife": _is("scale"),
        "slope modulus": _is("shape", *_LIFE),
        "alpha": _may_be("scale", "shape", remark=_EITHER),
        "k m c rho": _may_be("shape"),
        "theta": _may_be("scale"),
        "lambda": _may_be("scale", remark="if it is the inverse of the scale, give scale = 1/lambda"),
        "rate failurerate": _INVERSE_SCALE,
        "mu": _may_be("mean_life"),
    },
    "power": {"beta": _is("shape"), "lambda": _is("coefficient"), "alpha": _may_be("coefficient")},
    "exponential": {
        _HAZARD: _is("rate"),
        f"{_MEAN_LIFE} mean scale eta mu": _may_be(remark="give rate = 1/(mean life)"),
    },
    "linear": {_HAZARD: _may_be("rate")},
    "gompertz": {_HAZARD: _may_be("rate")},
    "gamma": {
        "alpha beta": _may_be("shape", "scale", remark=_EITHER),
        "k": _may_be("shape"),
        "theta eta": _may_be("scale"),
        "lambda rate": _INVERSE_SCALE,
    },
    "lognormal": {
        "sigma": Sense(("shape",), beside=("scale",), remark="shape is the standard deviation of ln(life)"),
        "logsd logstd sdlog": _is("shape"),
        "mu logmean meanlog": _LOG_MEAN,
        **_MEDIAN,
    },
    "normal": {
        f"mu {_MEAN_LIFE}": _is("mean"),
        "sigma std stdev stddev standarddeviation": _is("sd"),
        "loc location": _may_be("mean"),
        "scale": _may_be("sd"),
    },
    "loglogistic": {
        "beta": Sense(("shape", "scale"), beside=_LIFE),
        "alpha": _may_be("scale", "shape", remark=_EITHER),
        "sigma": _may_be(remark="if it is the scale of ln(life), give shape = 1/sigma"),
        "mu": _LOG_MEAN,
        **_MEDIAN,
    },
}
# Where repairs make a unit younger. Half of the field's measures count the age removed, not the age kept.
_UNDER_VIRTUAL_AGE = {
    "q kijima kijimaq virtualage agefactor": _may_be("age_kept"),
    "restoration rf rho repaireffectiveness repairefficiency effectiveness improvement agereduction": _may_be(
        remark="if it is the share of age that a repair removes, give age_kept = 1 minus it"
    ),
    "cf cu ccm cm cr cc": _may_be("cost_repair"),
    "blockinterval": _may_be("T"),
}
# The words of economic life, for each parameter of `periods`.
_ECONOMIC_LIFE = {
    "running_cost": "running operating operation operations operational om opex upkeep fuel energy",
    "resale_value": "resale salvage tradein residual scrap market disposal secondhand",
    "depreciation": "depreciation",
}
_ECONOMIC_FILLERS = frozenset(
    {
        "cost",
        "costs",
        "expense",
        "expenses",
        "value",
        "price",
        "rate",
        "annual",
        "yearly",
        "first",
        "year",
        "net",
        "&",
    }
)
_MONEY_ALONE = ("om", "opex", "upkeep", "resale", "salvage", "tradein", "depreciation")
_RISK = re.compile(
    r"(min|minimum|target|required)reliability|reliability(min|minimum|target|limit|requirement)?"
)
_MAX_RISK = re.compile(
    r"(max|maximum|acceptable|allowed)(risk|p?f|pof|unreliability|(prob|probability)?failure.*)"
)
_UNDER_PERIODS = {
    "price purchaseprice purchasecost purchase firstcost initialcost capitalcost acquisitioncost newprice "
    "investment capex": _is("cost_planned"),
    "interest marr wacc costcapital": _is("interest_rate"),
    "maintenancecost maintenance annualcost": _may_be("running_cost"),
    "age agenow presentage ageinservice": _may_be("current_age"),
}
# Known names that no law but those above gives a meaning, so that none is taken for a misspelling.
_OTHER_TERMS = "alpha beta eta lambda mu sigma sd std rho rate slope shape scale median"
_FILLERS = frozenset({"weibull", "parameter", "param", "factor", "of", "the", "a", "for", "hat"})

_COST_WORDS = frozenset({"cost", "costs", "price", "c"})
_COST_FILLERS = frozenset(
    {"maintenance", "maint", "per", "unit", "action", "event", "replacement", "replace"}
)
_OCCASIONS = {
    "cost_planned": "planned plan preventive preventative prev pm scheduled proactive",
    "cost_failure": "failure fail failures corrective corr cm unplanned unscheduled breakdown emergency "
    "reactive",
    "cost_repair": "repair repairs minimal minor",
}
_OCCASION_OF = {word: name for name, words in _OCCASIONS.items() for word in words.split()}
# Alone, these head a count or a date.
_COUNTED = frozenset({"failure", "failures", "fail", "repair", "repairs", "plan", "prev", "minor"})
# Beside a name, these make it another quantity.
_TRANSFORMED = re.compile(r"%|\b(percent|log|ln|se|sd|std|error|lower|upper|low|high|max|ci|bound)\b")
_PER_UNIT = re.compile(r"/|\bper\b|-1|−1")
# A rate per thousand hours would give T in thousands of hours.
_MULTIPLE = re.compile(r"\d\d|e-?\d|\b(fits?|fpmh|million|thousand)\b")
_RATES = frozenset(
    {
        "rate",
        "slope",
        "growth",
        "coefficient",
        "repair_cost_rate",
        "reward_rate",
        "discount_rate",
        "downtime_cost_rate",
        "running_cost",
        "interest_rate",
    }
)
PURE_NUMBERS = frozenset({"shape", "theta", "age_kept", "p", "m", "k", "N", "current_failures"})


def sense_of(text: str, law: str | None, declared: Collection[str]) -> Sense | None:
    """What a header or keyword means among the parameters `declared`; None if it is no known name."""
    label = read_label(text)
    own = {name.lower().replace("_", ""): name for name in declared}
    spelling = "".join(word for word in label.words if word not in _FILLERS)
    symbols = label.symbols
    if not spelling and symbols:
        spelling, symbols = symbols[0], symbols[1:]
    has_law = not {"shape", "rate", "sd"}.isdisjoint(declared)
    law = law if has_law else ""
    sense = _is(own[spelling]) if spelling in own else usual_sense(spelling, law) or _cost_sense(label)
    if spelling not in own:
        sense = _economic_sense(label, spelling, declared) or sense
    if "age_kept" in declared and "p" not in declared and spelling not in own:
        sense = _virtual_age_sense(spelling, sense)
    if sense is None or sense.is_lost:
        return sense
    for other in (*symbols, label.aside.casefold()):
        named = _is(own[other]) if other in own and other not in symbols and len(other) > 1 else None
        if second := named or (usual_sense(other, law) if other in symbols else None):
            sense = _both(sense, second)
    names = tuple(name for name in sense.names if name in declared or (has_law and name == FAILURE_FREE_AGE))
    if spelling in own and len(spelling) == 1 and not _marks_a_symbol(label, own[spelling]):
        return _may_be()
    sure = sense.sure and bool(names) and _fits(label.aside.casefold(), names[0])
    return Sense(names, sure, tuple(name for name in sense.beside if name in declared), sense.remark)


def usual_sense(spelling: str, law: str | None) -> Sense | None:
    """Where rows differ in their law (None), a symbol is Weibull's or lognormal's, and is never sure."""
    of_law = [_UNDER_LAW.get(name, {}) for name in (("weibull", "lognormal") if law is None else (law,))]
    for terms in (*of_law, _UNDER_ANY_LAW):
        for spellings, sense in terms.items():
            if spelling in spellings.split():
                return sense if law or terms is _UNDER_ANY_LAW else sense._replace(sure=False)
    return _may_be() if spelling in _OTHER_TERMS.split() else None


def _economic_sense(label: Label, spelling: str, declared: Collection[str]) -> Sense | None:
    """A model that lacks such a quantity names the one that has it, so that it is not lost in silence."""
    if _RISK.fullmatch(spelling) or _MAX_RISK.fullmatch(spelling):
        setting = "max_p_failure = 1 minus it" if _RISK.fullmatch(spelling) else "max_p_failure"
        model = "" if "max_p_failure" in declared else ", under policy 'age' of model 'gpp' or 'periods'"
        return Sense(
            remark=f"if it limits the chance of a major failure, give {setting}{model}",
            sure=False,
            is_lost=True,
        )
    is_periods = not {"period", "failed"}.isdisjoint(declared)
    for spellings, sense in _UNDER_PERIODS.items() if is_periods else ():
        if spelling in spellings.split():
            return sense
    words = [word for word in label.words if word not in _FILLERS | _ECONOMIC_FILLERS]
    stem = re.sub(r"costs?|value|maintenance|and|growth|step|factor", "", "".join(words))
    is_priced = re.search("cost|expense|value|price", spelling) or any(
        unit.kind == "money" for unit in units_in(label.aside)
    )
    for name, stems in _ECONOMIC_LIFE.items():
        # Alone, most of these words head other things: operating hours, a market, a kind of fuel.
        if stem in stems.split() and (is_priced or stem in _MONEY_ALONE):
            if name in declared:
                return Sense((name,), not re.search("growth|step|factor|fuel|energy|disposal", spelling))
            remedy = "by_age gives it, or the policy takes none" if is_periods else "set model = 'periods'"
            return Sense(
                remark=f"if it is {name}, as for an economic life, {remedy}", sure=False, is_lost=True
            )
    return None


def _virtual_age_sense(spelling: str, usual: Sense | None) -> Sense | None:
    for spellings, sense in _UNDER_VIRTUAL_AGE.items():
        if spelling in spellings.split():
            return sense
    return _may_be("cost_repair") if usual and usual.names == ("cost_failure",) else usual


def _cost_sense(label: Label) -> Sense | None:
    words = {part for word in label.words for part in re.split("(costs?)", word) if part} - _FILLERS
    priced = bool(words & _COST_WORDS) or any(unit.kind == "money" for unit in units_in(label.aside))
    occasions = words - _COST_WORDS - _COST_FILLERS
    if priced and not occasions:
        occasions = set(label.aside.casefold().split()) & _OCCASION_OF.keys()
    if not occasions <= _OCCASION_OF.keys() or (not priced and occasions & _COUNTED):
        return _may_be() if priced else None
    names = tuple(name for name in _OCCASIONS if name in map(_OCCASION_OF.get, occasions))
    if names == ("cost_repair",):
        return Sense((*names, "repair_cost_rate"), priced)
    if names:
        return Sense(names, priced and len(names) == 1)
    if priced and words & {"replacement", "replace"}:
        return Sense(("cost_planned", "cost_failure"), beside=("cost_failure", "cost_repair"))
    return _may_be() if priced else None


def _both(one: Sense, other: Sense) -> Sense:
    """Two names for one column, as in `Shape (β)`, settle each other or else conflict."""
    shared = tuple(name for name in one.names if name in other.names)
    if not shared:
        return other if other.remark and not other.names else _may_be(*one.names, *other.names)
    settled = any(sense.sure and not sense.beside for sense in (one, other))
    return Sense(shared) if settled else one._replace(names=shared)


def _marks_a_symbol(label: Label, name: str) -> bool:
    """`T (h)` and `p (-)` are ours; `T (°C)` and `P (kW)` are not."""
    if name == "T" and label.aside:
        return any(unit.kind == "time" for unit in units_in(label.aside))
    return bool(re.fullmatch(r"[-–01.,% ]*|.*(prob|fraction|major|dimensionless).*", label.aside.casefold()))


def _fits(aside: str, name: str) -> bool:
    """Whether what stands beside a name leaves it the same quantity."""
    kinds = {unit.kind for unit in units_in(aside)}
    if _TRANSFORMED.search(aside):
        return False
    if name in _RATES:
        return not _MULTIPLE.search(aside) and (not name.endswith("cost_rate") or "time" in kinds)
    if is_money(name):
        return "time" not in kinds
    return not _PER_UNIT.search(aside) and kinds <= (set() if name in PURE_NUMBERS else {"time"})
