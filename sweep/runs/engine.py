"""`sweep.run`: solve a study into a run folder, or finish one."""

import os
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..choices import Device, Precision
from ..errors import InputError, SweepError, require_choice
from ..execution.devices import settle_kind
from ..kernels.status import TOLERANCES
from ..locations import Location, Url, for_users, locate
from ..messages import counted, file_size, say
from ..run_files import DATA
from ..study import load_study
from ..tables.files import find_file
from ..tables.run_inputs import is_run_at
from .fitted_records import keep_records
from .folder import claim, strays
from .layout import Layout
from .manifest import Manifest, build_manifest, plan_of
from .parts import list_data
from .plan import ChunkPlan, Shard, positive_count
from .pools import LocalPool, Pool
from .progress import Progress
from .reading import Run, describe_damage, survey
from .resuming import as_begun
from .summary import sum_up
from .worker import Job


@dataclass(frozen=True)
class Summary:
    """What `sweep.run` found; with `shard`, in that shard's rows. It can stand for the run's path.

    Attributes
    ----------
    path
        The run's folder, or its URL as text.
    rows
        The number of rows.
    statuses
        The number of rows with each status.
    invalid
        The number of `invalid` rows for each reason.
    """

    path: Path | str
    rows: int
    statuses: dict[str, int]
    invalid: dict[str, int]

    def __fspath__(self) -> str:
        return str(self.path)


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    device: Device = "auto",
    precision: Precision = "float64",
    chunk_size: int | None = None,
    overwrite: bool = False,
    strict: bool = False,
    shard: str | tuple[int, int] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> Summary:
    """Solve a study into a folder of Parquet files, or finish a run that was stopped.

    Parameters
    ----------
    study
        A TOML file, or a dict of the same shape.
    out
        The run's folder, or a URL such as `s3://bucket/run`; by default `results/<study name>`. Whole parts
        there are kept.
    device
        Where to compute. `auto` takes any GPUs for 100,000 scenarios or more, and `gpu` never falls back.
    precision
        `float32` is for GPUs on which float64 is slow, and has wider tolerances.
    chunk_size
        Rows in a part file. A resumed run keeps the size that it had.
    overwrite
        Delete the results in `out`, and start again.
    strict
        Raise `SweepError` if a row is `invalid` or `failed`, once everything is written.
    shard
        Do only share I of N, counted from 0: "I/N" or (I, N).
    workers
        Start a local Dask cluster of this many workers.
    scheduler
        Join the Dask cluster whose scheduler has this address.
    quiet
        Leave out the account of the study, the progress and the summary. Notes and warnings are still
        written to standard error.

    Returns
    -------
    Summary
        The folder, and its rows by status. `sweep.load` reads the rows.

    Raises
    ------
    InputError
        For a bad study, table or option, or if `out` holds a different run.
    SweepError
        If the work cannot be finished, as on a full disk.

    Examples
    --------
    >>> known = {"scale": 1000, "p": 1, "cost_planned": 100}
    >>> doubts = {"shape": [2, 2.5, 3], "cost_failure": [300, 500, 900]}
    >>> study = {"model": "gpp", "law": "weibull", "parameters": known | doubts}
    >>> sweep.run(study, "results/seal", quiet=True).statuses["ok"]
    9
    """
    started = time.monotonic()
    tell: Callable[[str], None] = (lambda text: None) if quiet else say
    share = Shard.parse(shard)
    require_choice(precision, TOLERANCES, "precision")
    pool = _choose_pool(workers, scheduler)
    path = None if out is None else locate(out)
    loaded = load_study(study)
    path = path or Path("results", loaded.name)
    loaded = loaded if overwrite else as_begun(loaded, study, path)
    tell("\n".join(loaded.account))
    for remark in loaded.remarks:
        say(remark)
    if loaded.table and is_run_at(path, find_file(loaded.table.options.file, loaded.table.folder)):
        raise InputError(
            "is the study's scenario table, and would be lost; use another --out", source=str(path)
        )
    layout = Layout.of(loaded)
    with closing(pool), ExitStack() as held:
        # By the whole study, so that every part and every shard has the same device.
        kind = settle_kind(device, loaded.size)
        devices = pool.describe_devices(kind)
        plan = ChunkPlan.choose(loaded.size, chunk_size, devices["device"])
        wanted = build_manifest(loaded, layout.schema, plan, devices, precision)
        manifest, owner = held.enter_context(
            claim(path, wanted, share, overwrite, keep_plan=chunk_size is None)
        )
        # Workers stop before the folder is let go.
        held.callback(pool.close)
        if loaded.fit:
            keep_records(path, loaded.fit, owner)
        plan = plan_of(manifest)
        mine = share.parts(plan)
        rows = sum(len(plan.scenarios(part)) for part in mine)
        tell(_announce(wanted, plan, share, rows))
        found = survey(path, manifest, mine)
        census, left = found.census, rows - found.rows
        if found.parts:
            kept = f"{len(found.parts):,} of {counted(len(mine), 'part')} already done"
            tell(f"Resuming: {kept}." if left else f"Nothing to do: {kept}.")
        for warning in _warnings(found, wanted, layout.estimate_bytes(plan) * left / plan.rows, overwrite):
            say(f"warning: {warning}")
        if left:
            whole = set(found.parts)
            with closing(Progress(rows, found.rows)) as progress:
                pool.start(Job(loaded, path.absolute(), manifest, kind, owner), progress.advance)
                tick = (lambda: None) if quiet else progress.show
                census += pool.make((part for part in mine if part not in whole), tick)
    if left:
        tell(progress.conclusion(time.monotonic() - started))
    if not quiet:
        done = Run(path, manifest, list(mine), [], census)
        say("\n".join([*sum_up(done), _conclude(done)]))
    summary = Summary(for_users(path), census.rows, census.status_counts(), dict(census.invalid))
    if strict:
        refuse_rows(summary, "failed", "invalid")
    return summary


def refuse_rows(summary: Summary, *statuses: str) -> None:
    counts = [counted(summary.statuses[name], f"{name} row") for name in statuses if summary.statuses[name]]
    if counts:
        raise SweepError(f"{summary.path} has {' and '.join(counts)}; find them by the column 'status'")


def _choose_pool(workers: int | None, scheduler: str | None) -> Pool:
    if workers is None and scheduler is None:
        return LocalPool()
    if workers is not None and scheduler is not None:
        raise InputError("starts a cluster, and --scheduler joins one; give only one of them", "--workers")
    count = 0 if workers is None else positive_count(workers, "--workers")
    try:
        from .cluster import ClusterPool
    except ModuleNotFoundError as error:
        raise SweepError(
            f"a cluster needs Dask, and '{error.name}' is missing; install the extra 'cluster'"
        ) from None
    return ClusterPool(count, scheduler)


def _announce(wanted: Manifest, plan: ChunkPlan, share: Shard, rows: int) -> str:
    text = (
        f"{wanted['name']}: {counted(plan.rows, 'scenario')} in {counted(plan.parts, 'part')}, "
        f"{wanted['precision']} on {wanted['device']}."
    )
    if share.total > 1:
        text += f" Shard {share.number}/{share.total} has {counted(rows, 'scenario')}."
        if plan.parts < share.total:
            text += " A smaller --chunk-size would give every shard some."
    return text


def _warnings(found: Run, wanted: Manifest, needed: float, overwrite: bool) -> list[str]:
    path, warnings = found.path, []
    if found.damaged:
        warnings.append(f"{describe_damage(found)}, and will be redone")
    if others := strays(path, found.manifest):
        warnings.append(
            f"{path / DATA / others[0]} is no part of the run; move it, or other tools will read it"
        )
    if overwrite and (path / "report.html").exists():
        warnings.append(f"{path / 'report.html'} describes the earlier results; renew it with 'sweep report'")
    began, now = (
        f"{m['versions'].get('replacement-sweep')} on {m['device']}" for m in (found.manifest, wanted)
    )
    if needed and began != now:
        warnings.append(f"the run began with version {began} and goes on with {now}; last digits may differ")
    return warnings + disk_warnings(path, needed)


def disk_warnings(path: Location, needed: float) -> list[str]:
    if isinstance(path, Url):
        return []
    existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
    free = shutil.disk_usage(existing).free
    if needed <= free:
        return []
    return [f"the results need about {file_size(needed)}, and the disk of {path} has {file_size(free)} free"]


def _conclude(done: Run) -> str:
    path, planned = done.path, range(done.plan.parts)
    missing = len(planned) - sum(part in planned for part in list_data(path)[0])
    if isinstance(path, Url) and not missing and not done.finished:
        # Parts of an overwritten run stay there until their own shards begin.
        missing = len(survey(path, done.manifest, planned).damaged)
    if missing:
        return f"{path} still lacks {counted(missing, 'part')}, of other shards."
    return f"Results are in {path}"
