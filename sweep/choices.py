"""The values that the options of the public functions take, for type checkers and editors."""

from typing import Literal

ModelName = Literal["gpp", "monotone", "standby", "virtual_age", "periods"]
PolicyName = Literal["age", "count", "age_count", "block"]
LawName = Literal[
    "weibull",
    "power",
    "exponential",
    "linear",
    "gompertz",
    "gamma",
    "lognormal",
    "loglogistic",
    "normal",
    "competing",
    "mixture",
    "multistate",
]
ProcessName = Literal["geometric", "arithmetico_geometric", "partial_product"]
Objective = Literal["cost", "availability"]
Formula = Literal["exact", "published"]
Device = Literal["auto", "cpu", "gpu"]
Precision = Literal["float64", "float32"]
FigureName = Literal["status", "distributions", "indices", "effects", "map", "curves"]
