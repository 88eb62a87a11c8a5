"""The textbook problem, its answer by SciPy, and studies that take it from a table."""

import numpy as np
from scipy import integrate, optimize, stats

from sweep.study import load_study

from ..study.support import refusal as study_refusal

TEXTBOOK = {"law": "weibull", "shape": 2.5, "scale": 1000, "p": 1, "cost_planned": 100, "cost_failure": 500}
SEAL = {"shape": [2.5], "scale": [1000], "cost_planned": [100], "cost_failure": [500]}


def best_age(life, planned=100, failure=500):
    """Classical age replacement, from its first-order condition (Barlow & Proschan)."""

    def balance(age):
        hazard = life.pdf(age) / life.sf(age)
        return hazard * integrate.quad(life.sf, 0, age)[0] - life.cdf(age) - planned / (failure - planned)

    return optimize.brentq(balance, life.ppf(1e-6), life.ppf(0.7))


TEXTBOOK_AGE = best_age(stats.weibull_min(2.5, scale=1000))


def with_table(folder, text, parameters=None, **top):
    (folder / "assets.csv").write_text(text, "utf-8")
    options = {"file": str(folder / "assets.csv"), **top.pop("options", {})}
    given = {"p": 1} if parameters is None else parameters
    return {"model": "gpp", "law": "weibull", "scenarios": options, **top, "parameters": given}


def load(*arguments, **top):
    return load_study(with_table(*arguments, **top))


def refusal(*arguments, **top):
    return study_refusal(with_table(*arguments, **top))


def numbers(study):
    found = study.scenarios(0, study.size).parameters
    return {name: np.asarray(found[name]).tolist() for name in study.table_parameters}
