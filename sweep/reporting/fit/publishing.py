"""The files that `sweep fit` writes: `--report` and `--lives`."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...fitting.comparison import Comparison
from ...fitting.logs.cells import texts
from ...fitting.logs.lives import Lives
from ...fitting.logs.options import RecordOptions, RegisterOptions
from ...fitting.logs.rows import latest
from ...fitting.spells import FailureRecords
from ...locations import Location, locate
from ...runs.sheets import inert
from ...runs.targets import output_path, replacing


def target(out: Path, kinds: Sequence[str], options: RecordOptions) -> Location:
    """Checked before the fit, which may be long."""
    path, inputs = output_path(out, kinds), [options.file]
    if options.assets is not None:
        inputs.append(RegisterOptions.read(options.assets, "--read.assets")[0].file)
    if any(path.resolve() == locate(file).resolve() for file in inputs):
        raise InputError("holds the records; write elsewhere", source=str(out))
    return path


def page_target(out: Path, options: RecordOptions) -> Location:
    from ..publishing import require_matplotlib

    require_matplotlib()
    return target(out, ("html", "htm"), options)


def write_page(comparison: Comparison, notes: Sequence[str], options: RecordOptions, path: Location) -> None:
    from .page import build_fit_page

    page = build_fit_page(comparison, notes, options)
    with replacing(path, "--report") as draft:
        draft.write_text(page, "utf-8", errors="replace")


def write_lives(lives: Lives, records: FailureRecords, path: Location) -> None:
    """The plain form, which gives the same fit with no reading option."""
    spells, columns = lives.spells, {}

    def shown(names: Sequence[object], places: np.ndarray) -> np.ndarray:
        return np.array([inert(str(name)) for name in names], dtype=object)[places]

    if records.by:
        columns[records.by] = shown(lives.labels, spells.group)
    if lives.units.names is not None or lives.histories:
        # An asset that is also the group keeps its name there.
        columns["asset"] = shown(_unit_names(lives), np.cumsum(spells.earlier == 0) - 1)
        if records.by and records.by.lower() == "asset":
            columns = {"group": shown(lives.labels, spells.group), "asset": columns["asset"]}
    columns |= {"time": spells.end, "event": spells.failed.astype(int)}
    optional = {
        "entry": spells.start[latest(spells.earlier == 0)],
        "time_upper": np.nan_to_num(spells.upper),
        "major": spells.major.astype(int),
    }
    columns |= {
        name: np.where(cells > 0, cells.astype(object), "")
        for name, cells in optional.items()
        if cells.any() or (name == "major" and records.has_major)
    }
    if "count" in lives.rows:
        columns["count"] = spells.count.astype(int)
    if records.mode:
        name = "mode" if records.mode.lower() in columns else records.mode
        columns[name] = shown([*lives.modes, ""], np.where(spells.failed, lives.rows["mode"], -1))
    with replacing(path, "--lives") as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, columns))
        writer.writerows(zip(*(cells.tolist() for cells in columns.values()), strict=True))


def _unit_names(lives: Lives) -> list[str]:
    """For each lifetime or history. The second unit of the asset P-1 is `P-1 #2`."""
    units, first = lives.units, lives.spells.earlier == 0
    names = [] if units.names is None else texts(units.names)
    taken: set[tuple[int, str]] = set()
    numbers: dict[tuple[int, str], int] = {}
    found = []
    for group, asset in zip(
        lives.spells.group[first].tolist(), units.asset[lives.rows["unit"][first]].tolist(), strict=True
    ):
        stem = name = names[asset] if asset < len(names) else "unit"
        while (group, name) in taken:
            numbers[group, stem] = numbers.get((group, stem), 1) + 1
            name = f"{stem} #{numbers[group, stem]}"
        taken.add((group, name))
        found.append(name)
    return found
