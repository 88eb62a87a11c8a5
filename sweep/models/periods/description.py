"""A `periods` problem in plain words, and warnings of what may not be meant."""

from collections.abc import Iterator

from ...kernels.renewal.economy import DISCOUNT_RATE
from ...messages import together
from ..base import Model, Ranges, describe_policy

NO_FAILURES = "set law, or give by_age a column failed, or remove this"
# Shares that are written as percentages by mistake.
_SHARES = ("interest_rate", DISCOUNT_RATE, "running_cost_growth")
_FALLS = ("depreciation", "resale_step")
_AS_NEW = ", as cost_planned if the value falls from the price"


def _columns(model: Model) -> dict[str, tuple[float, ...]]:
    return model.problem.by_age.columns if model.problem.by_age else {}


def describe(model: Model, ranges: Ranges) -> str:
    columns, (shortest, longest) = _columns(model), ranges["period"]
    periods = "N periods" + f" of length {shortest:g}" * bool(shortest == longest != 1)
    law = (
        f"the {model.problem.law} law" if model.problem.law else "each row's own law" * ("law" in model.given)
    )
    if model.problem.policy == "block":
        sentences = [describe_policy(model, f"all units every {periods}")]
        sentences.append(
            "A failed unit is replaced at the end of its period, at cost_failure, in the last period too."
        )
    else:
        sentences = [describe_policy(model, f"the unit after {periods}")]
        sentences.append(
            "It is bought at cost_planned, pays its running cost at the end of each period, and is then sold."
        )
        if law or "failed" in columns:
            sentences.append("A major failure is found at the end of its period, and costs cost_failure.")
        if ranges["interest_rate"][1] > 0 or ranges[DISCOUNT_RATE][1] > 0:
            sentences.append("With interest, cost_rate is the equivalent annual cost.")
    if law:
        sentences.append(f"Failures follow {law}.")
    if columns:
        sentences.append(f"by_age gives {together(columns)} for {len(next(iter(columns.values())))} periods.")
    if "current_age" in model.given:
        successor = (
            "a successor at successor_cost_rate" if "successor_cost_rate" in model.given else "a new one"
        )
        sentences.append(f"time_left is how much longer to keep the unit in service, before {successor}.")
    return " ".join(sentences)


def warnings(model: Model, ranges: Ranges) -> Iterator[str]:
    for name in _SHARES:
        if (most := ranges[name][1]) >= 1:
            yield f"{name} = {most:g} is {100 * most:g}%; if {most:g}% is meant, write {most / 100:g}"
    columns, given = _columns(model), model.given
    if model.problem.policy == "block":
        if columns and model.problem.by_age and model.problem.by_age.survival[-1]:
            yield "by_age: failed does not reach 1, so replacing only on failure has no price; extend it"
        return
    for change, start in ("running_cost_growth", "running_cost"), *((n, "resale_value") for n in _FALLS):
        if change in given and start not in given:
            yield f"{change} is unused: {start} is 0 by default; give it" + _AS_NEW * (change in _FALLS)
    if ranges["p"] == (0, 0):
        for name in sorted(given & {"cost_failure", "max_p_failure"}) if "p" not in given else ():
            yield f"{name} is unused: p is 0 by default, so no failure is major; if all are, set p = 1"
    elif {"N", "max_p_failure"} <= given:
        yield "max_p_failure does not move an N that is given; compare p_failure with it, or remove N"
    if ranges["cost_failure"][1] < ranges["cost_planned"][0] and ranges["p"] != (0, 0):
        yield "cost_failure is below cost_planned; it should include the price of the new unit"
