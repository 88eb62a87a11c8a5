"""When should a deteriorating system be replaced, and how much does that depend on the assumptions?"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from .errors import InputError, SweepError
from .version import __version__ as __version__

# In a clone, `kernels` and `configs` lie beside this folder and are linked into it. Git on Windows makes no
# links, so there they are looked for where they lie.
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))

# Imported on first use, so that `sweep --help` starts without JAX.
_MODULE_OF = {
    "solve": "study.calls",
    "fit": "fitting.frames",
    "run": "runs.engine",
    "load": "runs.frames",
    "reliability": "solving.states",
    "state_probabilities": "solving.states",
    "simulate": "simulation.checks",
    "verify": "simulation.checks",
    "sensitivity": "analysis.sensitivity.sensitivity",
    "robust": "analysis.robust.robust",
    "forecast": "analysis.forecast.forecast",
    "report": "reporting.publishing",
    "plot": "reporting.publishing",
    "Summary": "runs.engine",
    "Sensitivity": "analysis.sensitivity.sensitivity",
    "Effect": "analysis.sensitivity.binned",
    "Robust": "analysis.robust.robust",
}

# Spelt out, since type checkers read it.
__all__ = [
    "Effect",
    "InputError",
    "Robust",
    "Sensitivity",
    "Summary",
    "SweepError",
    "fit",
    "forecast",
    "load",
    "plot",
    "reliability",
    "report",
    "robust",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "state_probabilities",
    "verify",
]

if TYPE_CHECKING:
    from . import kernels as kernels  # type: ignore[attr-defined]
    from .analysis.forecast.forecast import forecast
    from .analysis.robust.robust import Robust, robust
    from .analysis.sensitivity.binned import Effect
    from .analysis.sensitivity.sensitivity import Sensitivity, sensitivity
    from .fitting.frames import fit
    from .reporting.publishing import plot, report
    from .runs.engine import Summary, run
    from .runs.frames import load
    from .simulation.checks import simulate, verify
    from .solving.states import reliability, state_probabilities
    from .study.calls import solve
else:
    # Hidden from type checkers, which would otherwise accept any name.
    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'sweep' has no attribute '{name}'")
        return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
