"""A small fleet, and ways to load a table as part of a study."""

from sweep.study import load_study

from ..study.support import refusal as study_refusal
from ..study.support import settings

ROWS = [
    ["id", "shape", "scale", "cost_repair"],
    ["007", 2.5, 1200.5, 1],
    ["Pompe à eau", 1.125, 850, 0.25],
    ['12" pipe; north, hall 2', 3, 15000, 0.1],
]
CLEAN = """\
id,shape,scale,cost_repair
007,2.5,1200.5,1
Pompe à eau,1.125,850,0.25
"12"" pipe; north, hall 2",3,15000,0.1
"""
FLEET = {name: [row[index] for row in ROWS[1:]] for index, name in enumerate(ROWS[0])}


def with_table(path, options, parameters=None):
    """A study that leaves shape, scale and cost_repair to the table, unless `parameters` gives them."""
    given = {"shape": None, "scale": None, "cost_repair": None} | (parameters or {})
    return settings({"scenarios": {"file": path, **options}}, **given)


def load(path, parameters=None, **options):
    return load_study(with_table(path, options, parameters))


def refusal(path, parameters=None, **options):
    return study_refusal(with_table(path, options, parameters))


def contents(study, start=0, stop=None):
    numbers, copied = study.scenarios(start, study.size if stop is None else stop)
    found = {name: numbers[name].tolist() for name in study.table_parameters}
    return found | {name: values.to_pylist() for name, values in copied.items()}


def write(folder, data, name="fleet.csv"):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name
