"""What can be analysed: a numeric column, a function of one, or whether a row has some status."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, suggest
from ...kernels.status import STATUS_NAMES
from ...numeric import Floats
from ...solving.solution import law_codes

if TYPE_CHECKING:
    from ...runs import Run

_FUNCTIONS: dict[str, Callable[[Floats], Any]] = {"1/": np.reciprocal, "log:": np.log, "finite:": np.isfinite}


def as_floats(column: pa.Array | pa.ChunkedArray) -> Floats:
    """A numeric column with NaN for null; or a fleet's `law`, the one parameter that is text, as codes."""
    if column.type == pa.string():
        return law_codes(column)
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def read_output(run: "Run", output: str) -> Iterator[Floats]:
    """The values of `output` in scenario order, a block at a time."""
    names = run.schema.names
    if output not in names and output in STATUS_NAMES:
        for batch in run.batches(["status"]):
            yield as_floats(pc.equal(batch.column(0).cast(pa.string()), output))
        return
    prefix = "" if output in names else next((p for p in _FUNCTIONS if output.startswith(p)), "")
    column = output.removeprefix(prefix)
    _check_column(run, column)
    for batch in run.batches([column]):
        with np.errstate(all="ignore"):
            values = np.asarray(_FUNCTIONS.get(prefix, np.asarray)(as_floats(batch.column(0))), dtype=float)
        yield values


def _check_column(run: "Run", column: str) -> None:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)
    numeric = [field.name for field in run.schema if any(kind(field.type) for kind in kinds)]
    if column in numeric:
        return
    if column == "status":
        message = f"'status' is not a number; name one status instead: {', '.join(STATUS_NAMES)}"
    elif column in run.schema.names:
        message = f"column '{column}' does not hold numbers; choose from {', '.join(numeric)}"
    elif "elasticity_" in column and not run.study.problem.elasticities:
        message = f"there is no column '{column}'; run the study with elasticities = true"
    else:
        message = f"there is no column '{column}'; {suggest(column, [*numeric, *STATUS_NAMES])}"
    raise InputError(message, "output", str(run.path))


def alternatives(run: "Run", output: str, infinite: int, null: int) -> str:
    """What to analyse instead of an output that is not finite in every row."""
    options, counts = [], run.status_counts()
    all_solved = not counts.get("invalid") and not counts.get("failed")
    if output in run.schema.names:
        if infinite and not null:
            options.append(f"1/{output} (0 where {output} is infinite)")
        options.append(f"finite:{output} (1 where it is finite, otherwise 0)")
    elif all_solved:
        options.append(f"{output.partition('/' if output.startswith('1/') else ':')[2]} itself")
    options += [f"{s} (1 for that status)" for s in ("never", "invalid", "failed") if counts.get(s)]
    if not output.endswith(run.study.aim) and all_solved:
        options.append(run.study.aim)
    return ", or ".join(options)
