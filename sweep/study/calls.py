"""`sweep.solve`: scenarios from scalars, arrays and a data frame, and results in memory."""

import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..choices import Device, Formula, LawName, ModelName, Objective, PolicyName, Precision, ProcessName
from ..models import define_problem
from ..models.base import Model
from ..models.problem import LATER_KEYS, Problem
from ..solving.arrays import broadcast_columns
from ..solving.solver import Solver
from ..solving.validation import check_parameters, idle_parameters
from .by_age import with_by_age
from .frames import FrameScenarios, index_warnings

if TYPE_CHECKING:
    import pandas as pd


def solve(
    model: ModelName = "gpp",
    *,
    policy: PolicyName | None = None,
    law: LawName | None = None,
    process: ProcessName | None = None,
    formula: Formula = "exact",
    search: Mapping[str, Any] | None = None,
    system: Mapping[str, Any] | None = None,
    components: Sequence[Mapping[str, Any]] | None = None,
    m_pmf: Sequence[float] | None = None,
    by_age: "Mapping[str, Any] | pd.DataFrame | str | os.PathLike[str] | None" = None,
    objective: Objective = "cost",
    elasticities: bool = False,
    scenarios: "pd.DataFrame | None" = None,
    device: Device = "auto",
    precision: Precision = "float64",
    **parameters: ArrayLike | None,
) -> "pd.DataFrame":
    """Find the best replacement policy for each scenario, or the cost of a given one.

    Parameters
    ----------
    model
        `gpp` for failures that are repaired or end the unit's life; `monotone` or `standby` where repairs
        take time; `virtual_age` for repairs that help; `periods` for economic life and life tables.
    policy
        Replace at an age `T` (the default of `gpp`), at a failure count `k` or `N`, or at whichever is first.
        Under `periods`, after `N` periods: of the unit's `age`, or for all units together in a `block`.
    law
        The lifetime law, for `gpp`, `virtual_age` or, if units fail, `periods`. Leave it out if `scenarios`
        has a column `law`.
    process
        How the times change from one repair to the next, for `monotone` and `standby`.
    formula
        `published` gives a paper's expression where that differs from the exact cost.
    search
        Any of `T_min`, `T_max`, `k_max`, `N_max` and `optimizer`.
    system
        The elements and their structure, for the law `multistate`.
    components
        A list of plain laws, each a dict of `law` and its parameters, for the laws `competing` and `mixture`.
    m_pmf
        The chances that 0, 1, 2, … repairs do no harm, in place of `m`.
    by_age
        For `periods`: any of `running_cost`, `resale_value` and `failed`, as lists with an entry for each
        period. Or a data frame or file with those columns, and a column `age` that counts from 1.
    objective
        What the policy optimises: the cost rate, or under `gpp` the share of time that the unit works.
    elasticities
        Add the relative change in the cost and in `T` for a relative change in each parameter.
    scenarios
        A data frame with a scenario in each row, read as a study reads a table.
    device
        Where to compute. `auto` takes any GPUs for 100,000 scenarios or more.
    precision
        `float32` is for GPUs on which float64 is slow, and has wider tolerances.
    **parameters
        Numbers or arrays, by the names that `sweep models` lists. They broadcast as in NumPy, with each
        other and with the rows of `scenarios`. `T`, `k` or `N` is evaluated if given, and else optimised.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, the last axis changing fastest: the parameters, the policy, `cost_rate`
        and its parts, `error` and `status`. With `scenarios` it has that frame's index and its other
        columns; without, the index is 0, 1, 2, …

    Raises
    ------
    InputError
        For an unknown or missing name, or a scalar outside its domain. A bad element of an array only makes
        its row `invalid`.

    Warns
    -----
    UserWarning
        If a parameter has no effect, a series' index is dropped, or a column's meaning is in doubt.

    Examples
    --------
    >>> frame = sweep.solve(law="weibull", shape=2.5, scale=1000, p=1, cost_planned=100, cost_failure=500)
    >>> print(f"{frame['T'][0]:.1f}")
    493.0
    """
    settings = {
        "model": model,
        "policy": policy,
        "law": law,
        "process": process,
        "formula": formula,
        "search": search,
        "system": system,
        "components": components,
        "m_pmf": m_pmf,
        "by_age": by_age,
        "objective": objective,
        "elasticities": elasticities,
    }
    return solve_call(
        {**settings, "scenarios": scenarios, "device": device, "precision": precision, **parameters}
    )[1]


def solve_call(arguments: Mapping[str, Any], taken: Collection[str] = ()) -> tuple[Model, "pd.DataFrame"]:
    """The model and the results for the arguments of `solve`. The caller will add the columns `taken`."""
    parameters = {key: value for key, value in arguments.items() if value is not None}
    options = {key: parameters.pop(key) for key in ("device", "precision") if key in parameters}
    swept = [key for key in LATER_KEYS if "system" in parameters and not isinstance(parameters.get(key), str)]
    settings = {key: parameters.pop(key) for key in Problem.model_fields if key in parameters.keys() - swept}
    settings, unread = with_by_age(settings, Path())
    problem = define_problem(settings, law_column="scenarios" in parameters)
    frame = None
    if "scenarios" in parameters:
        frame = FrameScenarios(parameters.pop("scenarios"), problem, parameters, taken)
        columns, rows, remarks = frame.columns, frame.rows, frame.remarks
    else:
        (columns, rows), remarks = broadcast_columns(parameters), index_warnings(parameters)
        scalars = {name: values for name, values in columns.items() if values.ndim == 0}
        check_parameters(problem, scalars, {name: values for name, values in columns.items() if values.ndim})
    solver = Solver(problem, columns, **options)
    for remark in [*unread, *remarks, *idle_parameters(problem, columns)]:
        warnings.warn(remark, stacklevel=3)
    results = solver.solve(columns, rows).to_frame()
    return solver.model, frame.join(results) if frame else results
