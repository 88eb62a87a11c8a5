"""The cheapest `gpp` kernel that is right for each row."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..kernels.base import Kernel
from ..kernels.gpp.general import Cycle, Elasticities, General, Saving
from ..kernels.gpp.repair_limit import RepairLimit
from ..kernels.gpp.rising_age import RisingAge
from ..kernels.hazard import InvertibleLaw, Law
from ..kernels.parameters import Columns
from .base import Model, Route, count_capacities


def find_routes(
    model: Model, law: Law, repair_limit: RepairLimit | None, columns: Columns
) -> Iterator[Route]:
    problem = model.problem
    age: Literal["none", "given", "optimised"] = "none"
    if "T" in model.variables:
        age = "given" if "T" in model.given else "optimised"
    optimizer = problem.search.optimizer if age == "optimised" else None
    for unlimited, by_delay in _delays(model, law, columns):
        for k_capacity, by_count in _count_limits(model, columns):
            cycle = replace(
                unlimited, k_capacity=k_capacity, m_capacity=0 if k_capacity else unlimited.m_capacity
            )
            general = General(cycle, optimizer), General(cycle, optimizer, careful=True)
            elasticities = Elasticities(cycle, model.continuous, age, repair_limit)
            for fast, rows in _fast_passes(model, cycle, columns):
                passes = (*fast, *general)
                yield Route(by_delay & by_count & rows, passes, elasticities, ("saving", Saving(unlimited)))


def _delays(model: Model, law: Law, columns: Columns) -> Iterator[tuple[Cycle, Any]]:
    """A delay changes nothing where repairs do no harm."""
    pmf = model.problem.m_pmf
    harmful = np.asarray(columns["theta"] > 0)
    counts = np.asarray(any(pmf[1:]) if pmf else columns["m"])
    counted, timed = (
        harmful & (delay > 0) if delay.any() else np.False_ for delay in (counts, columns["onset"])
    )
    # Without major failures, which is all that has a delay or a count limit, the two formulas agree.
    published = model.problem.formula == "published" and model.problem.policy == "age"
    yield Cycle(law, published), ~(counted | timed)
    if timed.any():
        yield Cycle(law, delay="time"), timed
    if pmf:
        yield Cycle(law, delay="count", m_pmf=pmf), counted
    elif counted.any():
        for capacity, rows in count_capacities(counts, smallest=12):
            yield Cycle(law, delay="count", m_capacity=capacity), counted & rows


def _count_limits(model: Model, columns: Columns) -> Iterator[tuple[int, Any]]:
    if "k" in model.given:
        yield from count_capacities(columns["k"])
    else:
        yield model.problem.search.max_count if "k" in model.variables else 0, np.True_


def _fast_passes(model: Model, cycle: Cycle, columns: Columns) -> Iterator[tuple[tuple[Kernel, ...], Any]]:
    law, search = cycle.law, model.problem.search
    if cycle.k_capacity or cycle.delay != "none" or not isinstance(law, InvertibleLaw):
        yield (), np.True_
        return
    age: Literal["free", "bounded", "given"] = "free" if search.age_bounds == (0, np.inf) else "bounded"
    if "T" in model.given:
        age = "given"
    rises, major = np.asarray(law.rises(columns)), np.asarray(columns["p"] > 0)
    for major_failures in (True, False):
        kernel = RisingAge(law, cycle.published, major_failures, age, search.optimizer)
        yield (kernel,), rises & (major == major_failures)
    yield (), ~rises
