"""What a run found, for the terminal: its rows or its assets if they are few, or else what is typical."""

import shlex

import numpy as np
import pyarrow as pa

from ..messages import counted, together
from ..models import bind
from ..study import Study
from ..tables.numbers import Notation, to_floats
from .naming import first_rows, naming_columns
from .reading import Run
from .text_tables import aligned, cell, interval, title

FEW_ROWS = 30
# Each asset's interval is taken from all of its rows, if the run has no more than this many.
_MOST_READ = 2**21


def sum_up(run: Run) -> list[str]:
    lines, study, census = run.census.describe_statuses(), run.study, run.census
    names = naming_columns(run) if run.finished else []
    if run.finished and run.rows <= FEW_ROWS:
        lines += _each_row(run, names)
    elif run.finished and 1 < study.table_rows <= FEW_ROWS and run.rows <= _MOST_READ:
        lines += _each_asset(run, names)
    elif census.sampled and _only_draws(study) and study.table_rows == 1:
        lines += [f"Over {_scenarios(study, census.sampled)}", *census.intervals()]
    else:
        lines += census.describe_sample()
    units = [f"{name} ({unit})" for name in study.results if (unit := study.units.of(name))]
    if units and census.sampled:
        lines.append(f"Units: {together(units)}.")
    if names and 1 < study.table_rows < run.rows:
        command = shlex.join(["sweep", "robust", str(run.path), "--by", names[0]])
        lines.append(f"To choose one policy for each {names[0]}: {command}")
    return lines


def _each_row(run: Run, names: list[str]) -> list[str]:
    study, variables = run.study, bind(run.study.problem).variables
    # A named row's own parameters are in the user's table already.
    known = {*study.constants, *(study.table_parameters if names else ())}
    given = [name for name in study.given if name in variables or name not in known]
    saving = ["saving"] * ("saving" in run.schema.names and study.aim == "cost_rate")
    rows = pa.concat_tables(run.batches([*names, *given, *study.results, *saving, "status"]))
    return aligned({cell(name): _cells(rows[name]) for name in rows.column_names}, indent=2)


def _each_asset(run: Run, names: list[str]) -> list[str]:
    study, each = run.study, run.rows // run.study.table_rows
    columns = {"table row": [str(row + 1) for row in range(study.table_rows)]}
    if names:
        firsts = pa.concat_tables(first_rows(run, names, study.table_rows))
        columns = {name: _cells(firsts[name]) for name in names}
    rows = pa.concat_tables(run.batches(study.results))
    for name in study.results:
        values = np.concatenate([to_floats(chunk, Notation(".")) for chunk in rows[name].chunks])
        columns[title(name)] = [interval(line) for line in values.reshape(-1, each)]
    return [
        f"For each, over {_scenarios(study, each)}",
        *aligned({cell(name): cells for name, cells in columns.items()}, indent=2),
    ]


def _only_draws(study: Study) -> bool:
    return study.draws > 1 and study.size == study.table_rows * study.draws


def _scenarios(study: Study, count: int) -> str:
    if _only_draws(study):
        return f"{counted(count, 'draw')} from the fit: median (90% interval)"
    return f"{counted(count, 'scenario')}: median (5% to 95%)"


def _cells(column: pa.ChunkedArray) -> list[str]:
    # Arrow would make a timestamp with pandas.
    plain = column.cast(pa.string()) if pa.types.is_temporal(column.type) else column
    return [cell(value) for value in plain.to_pylist()]
