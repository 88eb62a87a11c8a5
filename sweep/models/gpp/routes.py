"""The cheapest `gpp` kernel that is right for each row."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import product
from typing import Any, Literal

import numpy as np

from ...execution.executor import EachRow
from ...kernels.gpp.closed_tally import ClosedTally
from ...kernels.gpp.curve_source import GppCurveSource
from ...kernels.gpp.elasticities import Elasticities, Evaluator, MarchedCycle
from ...kernels.gpp.features import Feature
from ...kernels.gpp.mean_life import RisingLife
from ...kernels.gpp.power_count import PowerCount
from ...kernels.gpp.repair_limit import RepairLimit
from ...kernels.gpp.rising_age import RisingAge, RisingCycle
from ...kernels.gpp.rising_cycle import Form
from ...kernels.laws.failure_free import FAILURE_FREE_AGE, failure_free_age
from ...kernels.laws.hazard import Law
from ...kernels.parameters import Columns, Number
from ...kernels.renewal.economy import DISCOUNT_RATE, Economy
from ...kernels.renewal.larger_counts import FEW_COUNTS
from ..base import Model, count_capacities
from ..problem import DEFAULT_MAX_COUNT
from ..route import Pass, RoundedUp, Route, Step
from . import in_service, shared_passes
from .far_age import FarTimeLeft

# The room for a count delay and for a given count limit in the smallest programs, which serve most studies.
# A delay of 15 has 16 states, a whole number of vectors.
_LEAST_DELAY_CAPACITY, _LEAST_GIVEN_CAPACITY = 15, 32


def find_routes(
    model: Model, law: Law, repair_limit: RepairLimit | None, economy: Economy, columns: Columns
) -> Iterator[Route]:
    """`economy` is the study's. A row whose discount rate is 0 takes a route without discounting."""
    age, optimizer = _age(model), model.problem.search.optimizer

    def elasticities(evaluator: Evaluator) -> Pass:
        kinks = kink_ages(law, columns)
        kernel = Elasticities(evaluator, model.continuous, age, repair_limit, kinks, economy.availability)
        return EachRow(kernel, lambda given: {**given, **shared_passes.OWN_MARCH.columns})

    def marched_elasticities(terms: Economy, source: GppCurveSource) -> list[Pass]:
        return [elasticities(MarchedCycle(source, terms))]

    discounted = np.asarray(economy.discounts and columns[DISCOUNT_RATE] >= np.finfo(float).tiny)
    for discounts, (delayed, by_delay), (capacity, by_count) in product(
        np.unique(discounted).tolist(), _delays(model, law, columns), _count_limits(model, columns)
    ):
        terms, unlimited = replace(economy, discounts=discounts), replace(delayed, discounted=discounts)
        source = replace(unlimited, k_capacity=capacity, m_capacity=0) if capacity else unlimited
        general = _by_capacity(
            model, source, partial(shared_passes.passes, economy=terms, age=age, optimizer=optimizer)
        )
        others = []
        if in_service.OUTPUT in model.outputs:
            others.append(FarTimeLeft.after(in_service.step(source, terms, columns), terms))
        if discounts:
            others.append(Step("repairs", (EachRow(ClosedTally(law, source.is_plain)),), is_expected=False))
        marched = _by_capacity(model, source, partial(marched_elasticities, terms))
        for (fast, evaluators, by_kernel), (savings, by_saving) in product(
            _fast_passes(model, source, terms, columns), _savings(unlimited, terms, capacity > 0, columns)
        ):
            rows = _all_of(discounted == discounts, by_delay, by_count, by_kernel, by_saving)
            if rows.any():
                # Under the availability objective there may be no costs.
                slopes = model.elasticity_steps([*map(elasticities, evaluators), *marched], witness="theta")
                saving = [Step("saving", savings, is_expected=capacity > 0)] * (not economy.availability)
                yield Route(rows, (*fast, *general), (*saving, *others, *slopes))


def needs_plain_curves(route: Route) -> bool:
    """Whether its curves are discounted, and its plain tally at a finite age has no closed form."""
    source = getattr(getattr(route.passes[0], "kernel", None), "source", None)
    return bool(source and source.discounted and not source.is_plain)


def _by_capacity(
    model: Model, source: GppCurveSource, passes: Callable[[GppCurveSource], Iterable[Any]]
) -> tuple[Pass, ...]:
    """The passes for `source`. Quick code has room for counts past `k_max`, to serve other studies too."""
    if "k" not in model.optimised:
        return tuple(passes(source))
    capacity = next(each for each, fits in count_capacities(source.k_capacity, DEFAULT_MAX_COUNT) if fits)
    if capacity == source.k_capacity:
        return tuple(passes(source))
    return tuple(map(RoundedUp, passes(source), passes(replace(source, k_capacity=capacity))))


def _all_of(*masks: Any) -> Any:
    """NumPy combines an array with one truth value many times slower than with another array."""
    if not all(np.ndim(mask) or mask for mask in masks):
        return np.False_
    return reduce(np.logical_and, [mask for mask in masks if np.ndim(mask)] or [np.True_])


def _age(model: Model) -> Literal["none", "given", "optimised"]:
    if "T" not in model.variables:
        return "none"
    return "given" if "T" in model.given else "optimised"


def kink_ages(law: Law, columns: Columns) -> tuple[tuple[Number, ...], ...]:
    """The ages at which the hazard may jump, each as a sum of numbers and parameters."""
    free = () if failure_free_age(law, columns) is None else (FAILURE_FREE_AGE.name,)
    return (*[free] * len(free), *((*free, age) for age in law.traits.kinks))


def _delays(model: Model, law: Law, columns: Columns) -> Iterator[tuple[GppCurveSource, Any]]:
    """A delay changes nothing where repairs do no harm."""
    pmf = model.problem.m_pmf
    counts = np.asarray(any(pmf[1:]) if pmf else columns["m"])
    counted, timed = (
        (columns["theta"] > 0) & (delay > 0) if delay.any() else np.False_
        for delay in (counts, columns["onset"])
    )
    if "k" in model.variables and counts.ndim:
        # Under a count limit a delay of 0 costs no more than none, so where m varies all rows take one route.
        counted, counts = ~timed, np.maximum(counts, 1)
    # Rows with a delay or a count limit are `published` only if p = 0, where the two formulas agree.
    published = model.problem.formula == "published" and model.problem.policy == "age"
    yield GppCurveSource(law, published), ~(counted | timed)
    if timed.any():
        yield GppCurveSource(law, delay="time"), timed
    if pmf:
        yield GppCurveSource(law, delay="count", m_pmf=pmf), counted
    elif counted.any():
        for capacity, rows in count_capacities(counts, _LEAST_DELAY_CAPACITY):
            if rows.any():
                yield GppCurveSource(law, delay="count", m_capacity=capacity), counted & rows


def _count_limits(model: Model, columns: Columns) -> Iterator[tuple[int, Any]]:
    if "k" in model.given:
        yield from (each for each in count_capacities(columns["k"], _LEAST_GIVEN_CAPACITY) if each[1].any())
    else:
        yield model.problem.search.max_count if "k" in model.variables else 0, np.True_


def _features(source: GppCurveSource, economy: Economy, age_limit: bool, columns: Columns) -> set[Feature]:
    used = {
        Feature.AGE_LIMIT: age_limit,
        Feature.COUNT_LIMIT: source.k_capacity > 0,
        Feature.TIME_DELAY: source.delay == "time",
        Feature.COUNT_DELAY: source.delay == "count",
        Feature.RANDOM_DELAY: source.m_pmf is not None,
        Feature.PUBLISHED: source.published,
        Feature.FAILURE_FREE_AGE: failure_free_age(source.law, columns) is not None,
        Feature.DISCOUNT: economy.discounts,
        Feature.DOWNTIME: economy.stops,
    }
    return {feature for feature in Feature if used[feature]}


def _served(kernel: Any, source: GppCurveSource, economy: Economy, age_limit: bool, columns: Columns) -> Any:
    """The rows that a fast kernel can take."""
    has_features = _features(source, economy, age_limit, columns) <= kernel.serves
    return np.asarray(has_features and kernel.suits(source.law, columns))


def _forms(source: GppCurveSource, economy: Economy, columns: Columns) -> Iterator[tuple[Form, Any]]:
    """θ = 0 is worth a kernel of its own only with discounting, which needs more integrals."""
    ends = columns["p"] > 0
    if not economy.discounts:
        yield from ((Form(source.published, each), ends == each) for each in (True, False))
        return
    ends, harms = ends | economy.stops, columns["theta"] > 0
    yield Form(False, ends=True), harms
    yield from ((Form(False, each, harms=False), ~harms & (ends == each)) for each in (True, False))


def _fast_passes(
    model: Model, source: GppCurveSource, economy: Economy, columns: Columns
) -> Iterator[tuple[tuple[Pass, ...], tuple[Evaluator, ...], Any]]:
    law, search, age_limit = source.law, model.problem.search, "T" in model.variables
    rising, power = (
        _served(kernel, source, economy, age_limit, columns) for kernel in (RisingAge, PowerCount)
    )
    if rising.any():
        is_free = search.age_bounds == (0, np.inf) and not np.ndim(columns.get("T_max", 0))
        age: Literal["free", "bounded", "given"] = "free" if is_free else "bounded"
        age = "given" if "T" in model.given else age
        for form, rows in _forms(source, economy, columns):
            kernel = RisingAge(law, form, age, search.optimizer, economy)
            yield (EachRow(kernel),), (RisingCycle(law, form, economy),), _all_of(rising, rows)
    if power.any():
        yield (
            _by_capacity(model, source, lambda each: [EachRow(PowerCount(law, each.k_capacity, economy))]),
            (),
            power,
        )
    # The bound on larger counts needs each repair to leave a known intensity, and none a lower one.
    is_ordered = source.delay != "time" and not source.m_pmf and law.traits.rises(columns)
    has_many = "k" in model.optimised and source.k_capacity >= 2 * FEW_COUNTS
    bounded = _all_of(has_many, is_ordered, ~power)
    if bounded.any():
        yield (shared_passes.few_counts(source, economy, _age(model), search.optimizer),), (), bounded
    yield (), (), _all_of(~rising, ~power, ~bounded)


def _savings(
    unlimited: GppCurveSource, economy: Economy, has_count_limit: bool, columns: Columns
) -> Iterator[tuple[tuple[Pass, ...], Any]]:
    """The passes for `saving`, where the one that solved a row did not give it."""
    general = shared_passes.savings(unlimited, economy)
    # With no count limit, the fast kernel has already tried this rule for a discounted cycle.
    served = _all_of(
        has_count_limit or not economy.discounts, _served(RisingLife, unlimited, economy, False, columns)
    )
    fast = shared_passes.saving_by(RisingLife(unlimited.law, economy.discounts), unlimited, economy)
    yield (replace(fast, least_width=0), *general), served
    yield general, ~served
