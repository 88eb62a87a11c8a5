"""The `[system]` table of a multi-state study."""

from typing import Any

from .kernels.hazard import Law
from .schema import Section


class System(Section):
    structure: Any
    elements: Any

    def law(self) -> Law:
        raise NotImplementedError
