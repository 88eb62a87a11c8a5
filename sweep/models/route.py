"""Which kernels solve which rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from ..execution.executor import Executor, Finished, Rows
from ..kernels.parameters import Columns


class Pass(Protocol):
    """One way to compute outputs: `EachRow`, or `Shared` for rows that can share their curves."""

    def run(
        self,
        executor: Executor,
        columns: Columns,
        rows: Rows,
        out: Mapping[str, Any],
        precision: str,
        finished: Finished = None,
    ) -> None: ...


class Route(NamedTuple):
    """The passes for the rows where `rows` is true. A model's routes share out all its valid rows.

    Each of `passes` gets the rows that the one before it failed. Each of `elasticities` gets the solved rows
    whose elasticity in `witness` is still null, with their policy variables and `status` added. Each of
    `completions` names an output, and a pass for the solved rows where that is still null.
    """

    rows: Any
    passes: tuple[Pass, ...]
    elasticities: tuple[Pass, ...]
    completions: tuple[tuple[str, Pass], ...] = ()
    witness: str = "cost_planned"
