"""An earlier run as a table: the parameters that its study gave, and the columns that it copied."""

import json
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..locations import Location
from ..run_files import DATA, MANIFEST, checked_footer, part_path
from .files import Watch
from .source import Piece


def find_run(path: Location) -> Location | None:
    """The run of which `path` is the folder or the data folder."""
    if not path.is_dir():
        return None
    folders = [path, path.resolve().parent] if path.resolve().name == DATA else [path]
    return next((folder for folder in folders if (folder / MANIFEST).is_file()), None)


def is_run_at(run: Location, table: Location) -> bool:
    """Whether the table is the inputs of that run."""
    found = find_run(table)
    if isinstance(found, Path) and isinstance(run, Path):
        return run.exists() and found.samefile(run)
    return found == run


class RunInputs:
    """`parameters` are those among the `headers`, and `problem` holds the settings of the run's study."""

    def __init__(self, run: Location) -> None:
        self.path, self._label = run.absolute(), str(run)
        self._watch = Watch(run / MANIFEST)
        try:
            manifest = json.loads((run / MANIFEST).read_bytes())
            study, plan = manifest["study"], manifest["chunk_plan"]
            given = {entry["name"] for entry in study["axes"] + study["distributions"]}
            given |= {*study["constants"], *(study["table"] or {}).get("parameters", ())}
            given |= set(study.get("fit", {}).get("parameters", ()))
            self.parameters = [name for name in manifest["columns"] if name in given]
            self.headers: list[str] = [*manifest["copied_columns"], *self.parameters]
            self.problem = dict(study["problem"])
            self._fingerprint = str(manifest["fingerprint"])
            self._rows, self._part_rows = int(plan["rows"]), int(plan["chunk_size"])
            self._parts = -(-self._rows // self._part_rows)
        except (ValueError, LookupError, TypeError, ArithmeticError):
            message = "is damaged, or is not the manifest of a run; restore it, or name another table"
            raise InputError(message, source=str(run / MANIFEST)) from None

    def checked(self) -> Watch:
        """Refuse a run that is not whole. Its manifest changes if it is overwritten, so that is watched."""
        for part in range(self._parts):
            path = part_path(self.path, part)
            if not checked_footer(path, self._fingerprint):
                fault = "is damaged" if path.exists() else "is missing"
                message = f"{path.name} {fault}; run its study again to finish it"
                raise InputError(message, source=self._label)
        return self._watch

    def entry(self, row: int) -> int:
        return row - row % self._part_rows

    def place(self, row: int) -> str:
        return f"scenario {row}"

    def pieces(self, row: int) -> Iterator[Piece]:
        from .parquet import ParquetFile

        for part in range(row // self._part_rows, self._parts):
            for piece in ParquetFile(part_path(self.path, part), self.headers).pieces(0):
                yield Piece(part * self._part_rows + piece.first_row, piece.columns)
