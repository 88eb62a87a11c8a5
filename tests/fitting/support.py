"""Records for tests, and a short way to read a fit."""

import pandas as pd

import sweep

from ..support.paths import DATA

RECORDS = DATA / "records"
LOGS = DATA / "logs"


def public(name):
    return pd.read_csv(RECORDS / f"{name}.csv")


def weibull(records, **options):
    return sweep.fit(records, law="weibull", **options)


def by_parameter(fit):
    return fit.estimates.set_index("parameter")


def said(fit):
    return "\n".join(fit.notes)
