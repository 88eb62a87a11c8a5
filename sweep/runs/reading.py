"""A run folder as it stands: which parts are whole, and their rows."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from ..errors import InputError, SweepError, suggest
from ..locations import Location, Url, locate
from ..messages import counted
from ..run_files import part_path
from .census import Census
from .manifest import Manifest, plan_of, read_manifest, schema_of
from .parts import check_part, list_data, map_parts
from .plan import ChunkPlan

if TYPE_CHECKING:
    from ..study import Study


@dataclass(frozen=True)
class Run:
    """The parts that were whole when the folder was opened."""

    path: Location
    manifest: Manifest
    parts: list[int]
    damaged: list[int]
    census: Census

    @cached_property
    def study(self) -> "Study":
        from ..study import Study

        return Study.from_record(self.manifest["study"])

    @cached_property
    def schema(self) -> pa.Schema:
        return schema_of(self.manifest)

    @property
    def plan(self) -> ChunkPlan:
        return plan_of(self.manifest)

    @property
    def rows(self) -> int:
        return self.census.rows

    @property
    def finished(self) -> bool:
        return len(self.parts) == self.plan.parts

    def status_counts(self) -> dict[str, int]:
        return self.census.status_counts()

    def column_names(self, columns: Sequence[str] | None) -> list[str]:
        """`columns` without repeats, or all of them. Refuses one that the run does not have."""
        names = self.schema.names
        for name in columns or ():
            if name not in names:
                raise InputError(f"has no column '{name}'; {suggest(name, names)}", source=str(self.path))
        return names if columns is None else list(dict.fromkeys(columns))

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The rows in scenario order, a row group at a time."""
        names = self.column_names(columns)
        for part in self.parts:
            with self._open(part) as file:
                for group in range(file.num_row_groups):
                    yield file.read_row_group(group, names).select(names).replace_schema_metadata()

    def take(self, scenario_numbers: ArrayLike, columns: Sequence[str] | None = None) -> pa.Table:
        """The rows of those scenarios, in the order given."""
        names = self.column_names(columns)
        wanted, order = np.unique(np.asarray(scenario_numbers, dtype=np.int64), return_inverse=True)
        if not wanted.size:
            return self.schema.empty_table().select(names)
        owners = wanted // self.plan.chunk_size
        absent = wanted[~np.isin(owners, self.parts) | (wanted >= self.plan.rows)]
        if absent.size:
            raise InputError(f"has no scenario {absent[0]}", source=str(self.path))
        pieces = []
        for part in np.unique(owners).tolist():
            start = self.plan.scenarios(part).start
            with self._open(part) as file:
                for group in range(file.num_row_groups):
                    stop = start + file.metadata.row_group(group).num_rows
                    inside = wanted[slice(*np.searchsorted(wanted, [start, stop]))]
                    if inside.size:
                        pieces.append(file.read_row_group(group, names).take(inside - start))
                    start = stop
        return pa.concat_tables(pieces).take(order).select(names).replace_schema_metadata()

    @contextmanager
    def _open(self, part: int) -> Iterator[pq.ParquetFile]:
        path = part_path(self.path, part)
        with (
            explaining_damage(path),
            path.open("rb", buffering=0) if isinstance(path, Url) else pa.OSFile(str(path)) as source,
        ):
            # Buffering fetches neighbouring columns in one request.
            yield pq.ParquetFile(source, pre_buffer=isinstance(path, Url), page_checksum_verification=True)


@contextmanager
def explaining_damage(path: Location) -> Iterator[None]:
    """Damage inside a part in a store comes to light only when those columns are read."""
    try:
        yield
    except (OSError, pa.ArrowInvalid) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SweepError(f"{path}: cannot be read ({cause}); check the run with 'sweep status'") from None


def survey(path: Location, manifest: Manifest, among: range, download: bool = False) -> Run:
    """Check the parts `among` that are there: every byte, or in a store the footers unless `download`."""
    parts, damaged, total = [], [], Census()
    there = sorted(part for part in list_data(path)[0] if part in among)
    for part, census in map_parts(
        path, lambda n: check_part(part_path(path, n), manifest, n, download), there
    ):
        if census is None:
            damaged.append(part)
        else:
            parts.append(part)
            total += census
    return Run(path, manifest, parts, damaged, total)


def open_run(path: str | os.PathLike[str] | Url, partial: bool = False, download: bool = False) -> Run:
    """Refuses a run with missing or damaged parts, unless `partial`. `download` is as for `survey`."""
    folder = locate(path)
    manifest = read_manifest(folder)
    run = survey(folder, manifest, range(plan_of(manifest).parts), download)
    if not (run.finished or partial):
        damage = f", and {describe_damage(run)}" if run.damaged else ""
        raise InputError(
            f"is unfinished: it has {run.rows:,} of {counted(run.plan.rows, 'row')}{damage}. Run its study "
            "again to finish it, or read what there is with sweep.load(..., partial=True)",
            source=str(folder),
        )
    return run


def describe_damage(run: Run) -> str:
    first, more = part_path(run.path, run.damaged[0]).name, len(run.damaged) - 1
    return f"{first} and {counted(more, 'other part')} are damaged" if more else f"{first} is damaged"
