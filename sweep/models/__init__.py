"""The registry of models."""

from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError, require_choice
from .base import Model
from .counts.model import Monotone, Standby
from .gpp.model import Gpp
from .lifetime import LifetimeModel
from .mixed import with_mixed_laws
from .naming.hints import refuse_tabled_law
from .periods.model import Periods
from .problem import Problem
from .virtual_age.model import VirtualAge

MODELS: dict[str, type[Model]] = {
    "gpp": Gpp,
    "monotone": Monotone,
    "standby": Standby,
    "virtual_age": VirtualAge,
    "periods": Periods,
}


def define_problem(settings: Mapping[str, Any], law_column: bool = False) -> Problem:
    """Validate the shared settings of a study or call, and fill in their defaults.

    With `law_column` there is a table, which may give each row its law.
    """
    require_choice(settings.get("model") and str(settings["model"]), MODELS, "model")
    problem = Problem.parse(settings)
    model = MODELS[problem.model]
    refuse_tabled_law(problem.law)
    if model is not Periods and problem.by_age:
        raise InputError(f"model '{problem.model}' does not take this key; set model = 'periods'", "by_age")
    policy = problem.policy or next(iter(model.policies))
    require_choice(policy, model.policies, "policy")
    return model.complete(problem.model_copy(update={"policy": policy}), law_column)


def bind(problem: Problem, given: Collection[str] = ()) -> Model:
    """The model of `problem`, for a study that gives the parameters `given`."""
    kind = MODELS[problem.model]
    if issubclass(kind, LifetimeModel) and kind.mixes_laws(problem, given):
        kind = with_mixed_laws(kind)
    return kind(problem, given)
