"""A `gpp` problem in plain words, so that a user can tell whether it is the one that was meant."""

from collections.abc import Collection, Iterator

from ...messages import together
from ..base import Model, Ranges, describe_policy

_RULES = {
    "age": "at age T",
    "count": "at the k-th failure",
    "age_count": "at age T or at the k-th failure, whichever comes first",
}
_CLASSICAL = "for classical age replacement, in which every failure replaces the unit, set p = 1"


def describe(model: Model, ranges: Ranges) -> str:
    law = f"the {model.problem.law} law" if model.problem.law else "each row's own law"
    policy = describe_policy(model, _RULES[model.problem.policy])
    return f"{policy} Failures follow {law}, and {_failures(model, ranges)}."


def _failures(model: Model, ranges: Ranges) -> str:
    if ranges["p"] == (1, 1):
        unused = [
            name for name in ("cost_repair", "downtime_repair", "theta", "m", "onset") if name in model.given
        ]
        aside = (
            f"; with no repairs, {together(unused)} {'have' if unused[1:] else 'has'} no effect"
            if unused
            else ""
        )
        return f"each one replaces the unit at cost_failure (p = 1){aside}"
    harm = "as bad as it was just before (theta = 0)" if ranges["theta"] == (0, 0) else "worse, by theta"
    if ranges["p"] == (0, 0):
        default = "" if "p" in model.given else " by default"
        return f"each one is repaired at cost_repair (p = 0{default}), which leaves the unit {harm}"
    limited = "cost_repair" in model.derived
    major = "those whose repair would cost over repair_limit" if limited else "a share p of them"
    return (
        f"{major} replace the unit at cost_failure; "
        f"the others are repaired at cost_repair, which leaves it {harm}"
    )


def idle(model: Model, ranges: Ranges) -> Iterator[str]:
    problem = model.problem
    unused = [name for name in ("cost_failure", "downtime_failure") if name in model.given]
    if unused and _p_is_default(model):
        yield (
            f"{together(unused)} {'are' if unused[1:] else 'is'} unused: p is 0 by default, so every failure "
            f"is repaired at cost_repair and none replaces the unit; {_CLASSICAL}, "
            "or give p = 0 to say that repairs are meant"
        )
    if "theta" not in model.given:
        delays = [name for name in ("m", "onset") if name in model.given and ranges[name][1] > 0]
        for delay in [*delays, *["m_pmf"] * any((problem.m_pmf or ())[1:])]:
            yield f"{delay} is unused: it delays the harm of repairs, and theta is 0 by default; give theta"
    for variable, keys in (("k", ["k_max"]), ("T", ["T_min", "T_max"])):
        for key in keys:
            if getattr(problem.search, key) is not None and variable not in model.variables:
                yield (
                    f"search.{key} is unused: policy '{problem.policy}' has no {variable}; "
                    "set policy = 'age_count' to choose both T and k"
                )


def advise(model: Model, missing: Collection[str]) -> str:
    if "downtime_planned" in missing:
        return "if a planned replacement took no time, availability would be greatest with no end of them"
    if "cost_repair" in missing and _p_is_default(model):
        return f"p is 0 by default, so every failure is repaired; {_CLASSICAL} instead"
    return ""


def _p_is_default(model: Model) -> bool:
    return "p" not in model.given and "p" not in model.derived
