"""The figures by name."""

from collections.abc import Callable

from .canvas import Panel
from .charts import distribution_panels, effect_panels, index_panels, status_panels
from .curves import curve_panels
from .overview import Overview
from .policy_map import map_panels

# Each gives its panels for the outputs named, or raises `NothingToDraw`.
FIGURES: dict[str, Callable[[Overview, list[str]], list[Panel]]] = {
    "status": status_panels,
    "distributions": distribution_panels,
    "indices": index_panels,
    "effects": effect_panels,
    "map": map_panels,
    "curves": curve_panels,
}
