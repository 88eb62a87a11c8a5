"""`sweep.load`: a run as a pandas frame."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from ..errors import InputError
from ..kernels.status import STATUS_NAMES
from ..locations import Url
from ..run_files import part_path
from .reading import Run, describe_damage, explaining_damage, open_run


def load(
    run: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    filters: Any = None,
    *,
    partial: bool = False,
) -> pd.DataFrame:
    """Read the rows of a run, after checking them against their checksums.

    Parameters
    ----------
    run
        The run's folder, or its URL.
    columns
        The columns to read, in this order; by default all.
    filters
        A list of conditions that must all hold, such as `[("status", "==", "ok"), ("T", "<", 5)]`; a list of
        such lists, of which any may hold; or a `pyarrow.compute` expression.
    partial
        Read the rows that an unfinished run has.

    Returns
    -------
    pandas.DataFrame
        The rows in scenario order, with the types that `sweep.solve` gives.

    Raises
    ------
    InputError
        If `run` is no run, is unfinished and `partial` is not set, or lacks a column that is named.

    Examples
    --------
    With the run from the example of `sweep.run`:

    >>> sweep.load("results/seal", ["shape", "T"], [("cost_failure", "==", 500)]).round(1)
       shape      T
    0    2.0  510.7
    1    2.5  493.0
    2    3.0  502.6
    """
    opened = open_run(run, partial)
    if opened.damaged:
        warnings.warn(f"{opened.path}: {describe_damage(opened)}; those rows are left out", stacklevel=2)
    names = opened.column_names([columns] if isinstance(columns, str) else _listed(columns))
    expression = _expression(opened, filters)
    with explaining_damage(opened.path):
        table = _dataset(opened).to_table(columns=names, filter=expression)
    copied = opened.manifest["copied_columns"]
    frame = {name: _series(name, table[name], name in copied) for name in names}
    return pd.DataFrame(frame, index=pd.RangeIndex(table.num_rows), copy=False)


def _dataset(run: Run) -> ds.Dataset:
    checking = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    parquet = ds.ParquetFileFormat(default_fragment_scan_options=checking)
    paths = [part_path(run.path, part).absolute() for part in run.parts]
    if isinstance(run.path, Url):
        fragments = [parquet.make_fragment(path.open("rb", buffering=0)) for path in paths]
        return ds.FileSystemDataset(fragments, run.schema, parquet)
    return ds.dataset(list(map(str, paths)), schema=run.schema, format=parquet)


def _listed(columns: Sequence[str] | None) -> list[str] | None:
    return None if columns is None else list(columns)


def _expression(run: Run, filters: Any) -> ds.Expression | None:
    if filters is None or (isinstance(filters, list) and not filters):
        return None
    try:
        if not isinstance(filters, ds.Expression):
            alternatives = [filters] if isinstance(filters[0][0], str) else filters
            run.column_names([name for conditions in alternatives for name, _, _ in conditions])
        expression = pq.filters_to_expression(filters)
        ds.dataset(run.schema.empty_table()).to_table(filter=expression)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, pa.ArrowException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{cause}; give a list such as [('T', '<', 5)]", "filters") from None
    return expression


def _series(name: str, values: pa.ChunkedArray, copied: bool) -> pd.Series:
    if name == "status":
        return values.to_pandas().astype("category").cat.set_categories(STATUS_NAMES)
    # Whole numbers must not turn into floats where some are null.
    if pa.types.is_integer(values.type) and (values.null_count if copied else name != "scenario"):
        nullable = pd.array(values.slice(0, 0).to_numpy()).dtype
        return values.to_pandas(types_mapper=lambda _: nullable)
    return values.to_pandas()
