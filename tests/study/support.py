"""A small valid study for tests to vary."""

import numpy as np
import pytest

from sweep import InputError
from sweep.study import load_study

PARAMETERS = {"shape": 2, "scale": 10, "cost_repair": 1, "cost_planned": 5, "cost_failure": 20}
TEXT = """\
# Pompe à eau
model = "gpp"
law = "weibull"

[parameters]
scale = 10
shape = [1.5, 2, 3]
theta = { start = 0, stop = 1, num = 3 }
cost_repair = 1
cost_planned = 5
"""


def settings(top=None, **parameters):
    """The given parameters come first, in their order; None leaves one out."""
    rest = {name: value for name, value in PARAMETERS.items() if name not in parameters}
    return {"model": "gpp", "law": "weibull", **(top or {}), "parameters": parameters | rest}


def study(top=None, **parameters):
    return load_study(settings(top, **parameters))


def columns(study, start=0, stop=None):
    stop = study.size if stop is None else stop
    found = study.scenarios(start, stop).parameters
    return {name: np.broadcast_to(values, stop - start) for name, values in found.items()}


def refusal(source):
    with pytest.raises(InputError) as caught:
        load_study(source)
    return str(caught.value)
