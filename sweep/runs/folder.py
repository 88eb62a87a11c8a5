"""Taking a folder for a job: new, resumed or overwritten, and safe from other jobs.

Locks refuse a second job where they work. Between the nodes of a cluster they often do not, and an object
store has none, so every step here is also right while other shards take the same steps, or are already
writing parts.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ..drafts import drafting, flush_folder
from ..errors import InputError, SweepError
from ..locations import Location, StoreError, Url
from ..run_files import DATA, MANIFEST, has_seal, part_path
from ..study import differences
from ..study.units import Units
from ..tables.times import field_in_microseconds
from .files import WORK, Lock, explaining_write_errors
from .manifest import (
    Manifest,
    UnreadableManifest,
    plan_of,
    read_manifest,
    schema_of,
    write_manifest,
)
from .parts import check_part, list_data, map_parts
from .plan import Shard

_CHANGES_SHOWN = 8
# Seconds before each try at the manifest, which another job may be writing.
_PAUSES = (0, 0, 0.1, 0.5, 2, 5)


class Claim(NamedTuple):
    """The manifest that is in force, and the name that this job alone gives its drafts."""

    manifest: Manifest
    owner: str


@contextmanager
def claim(run: Location, wanted: Manifest, shard: Shard, overwrite: bool, keep_plan: bool) -> Iterator[Claim]:
    """Hold the folder while the job lasts.

    With `keep_plan` a resumed run keeps its chunk plan instead of taking that of `wanted`.
    """
    owner = f"{shard.label}.{os.urandom(4).hex()}"
    setup = _Setup(run, wanted, shard, overwrite, keep_plan, owner)
    with ExitStack() as held:
        if isinstance(run, Url):
            _refuse_foreign(run)
            manifest = setup.settle(lambda shared: _try_writing(run / WORK / f"{owner}.tmp"))
        else:
            with explaining_write_errors(run):
                _refuse_foreign(run)
                manifest = _settle_under_locks(run, setup, held)
        yield Claim(manifest, owner)
        if changed := _changes(manifest, read_manifest(run), keep_plan=False):
            raise SweepError(
                f"{run}: another job began a different run there meanwhile ({changed[0]}); "
                "give every shard the same study and --chunk-size, and run them again"
            )


def _try_writing(probe: Url) -> None:
    """A job that may only read would otherwise learn so after its first part."""
    with drafting(probe) as draft:
        draft.touch()
    # A run needs no right to delete, unless it overwrites.
    with suppress(StoreError):
        probe.unlink(missing_ok=True)


def _settle_under_locks(run: Path, setup: "_Setup", held: ExitStack) -> Manifest:
    """A whole run holds the folder alone; shards hold it together, each with a lock of its own."""
    work, shard, whole = run / WORK, setup.shard, setup.shard.total == 1
    work.mkdir(parents=True, exist_ok=True)
    # Jobs set up one at a time, so that none meets a lock that another holds only to set up.
    with closing(Lock(work / "setup.lock")) as turn:
        turn.take(wait=True)
        own, jobs = (held.enter_context(closing(Lock(work / f"{n}.lock"))) for n in (shard.label, "jobs"))

        def hold(shared: bool) -> None:
            if not (own.take() and jobs.take(shared=shared)):
                raise SweepError(f"{run}: another job is running there; wait for it, or use another --out")

        manifest = setup.settle(hold)
        (run / DATA).mkdir(exist_ok=True)
        if not whole:
            jobs.take(shared=True)
    # Killed jobs and workers leave drafts. Those here now may be in use, and so go only at the end.
    held.callback(_delete, list(work.glob("*.tmp" if whole else f"{shard.label}.*.tmp")))
    held.callback(lambda: _delete(work.glob(f"{setup.owner}.*.tmp")))
    return manifest


class _Setup(NamedTuple):
    run: Location
    wanted: Manifest
    shard: Shard
    overwrite: bool
    keep_plan: bool
    owner: str

    def settle(self, hold: Callable[[bool], None]) -> Manifest:
        """Join the run that is there, or begin one. `hold` is first told whether the folder can be shared."""
        for pause in _PAUSES:
            time.sleep(pause)
            with suppress(FileExistsError):
                return self._join_or_begin(hold)
        raise SweepError(f"{self.run / MANIFEST}: another job seems to be writing it still; try again later")

    def _join_or_begin(self, hold: Callable[[bool], None]) -> Manifest:
        run, whole = self.run, self.shard.total == 1
        # In this order, since a shard that is starting writes its manifest before its parts.
        parts, is_new = list_data(run)[0], not (run / MANIFEST).exists()
        old = _existing(run, parts, self.overwrite)
        changed = _changes(old, self.wanted, self.keep_plan) if old else []
        if changed and not self.overwrite:
            raise InputError(_explain(changed), source=str(run))
        # Every shard of an array has --overwrite, and must spare what the others have just written.
        joined = None if changed or (self.overwrite and whole) else old
        hold(bool(joined) and not whole)
        if joined:
            return self._join(joined)
        self._clear(_written_by_runs(run, parts, old))
        write_manifest(run, self.wanted, self.owner, replace=not is_new)
        return self.wanted

    def _join(self, old: Manifest) -> Manifest:
        if self.overwrite:
            self._clear(self.shard.parts(plan_of(old)))
        if (renamed := _with_units(old, self.wanted)) != old:
            write_manifest(self.run, renamed, self.owner)
        return renamed

    def _clear(self, parts: Iterable[int]) -> None:
        """Delete those parts, unless another shard has already made them for the run that is wanted."""
        run, shard, planned = self.run, self.shard, plan_of(self.wanted).parts
        if isinstance(run, Url):
            # With no rename, a part that its shard may replace at any moment cannot safely be deleted. It is
            # left to that shard, and meanwhile its footer gives it away.
            safe = [part for part in parts if part % shard.total == shard.number or part >= planned]
            list(map_parts(run, lambda part: part_path(run, part).unlink(missing_ok=True), safe))
            return
        for part in parts:
            path, aside = part_path(run, part), run / WORK / f"{self.owner}.{part}.tmp"
            if part % shard.total == shard.number:
                path.unlink(missing_ok=True)
            elif not check_part(path, self.wanted, part):
                # Its shard may replace it at any moment, so it is taken out of reach and looked at again.
                with suppress(FileNotFoundError):
                    path.rename(aside)
                    if check_part(aside, self.wanted, part):
                        aside.replace(path)
                    aside.unlink()
        flush_folder(run / DATA)


def _with_units(old: Manifest, new: Manifest) -> Manifest:
    """The names of units change no row, so a finished run can still be given them."""
    kept = {key: value for key, value in old["study"].items() if key not in Units.model_fields}
    return old | {
        "study": kept | {key: new["study"][key] for key in Units.model_fields if key in new["study"]}
    }


def strays(run: Location, manifest: Manifest) -> list[str]:
    """What is in `data/` but is no part of the run."""
    parts, others = list_data(run)
    return others + [part_path(run, part).name for part in sorted(parts) if part >= plan_of(manifest).parts]


def _refuse_foreign(run: Location) -> None:
    """Refuse, before writing anything, a folder in which our names are taken by files that are not ours."""
    for folder in (run / DATA, run, *run.parents) if isinstance(run, Path) else ():
        if folder.exists() and not folder.is_dir():
            raise InputError("is a file, where a folder is needed; use another --out", source=str(folder))
    if (run / MANIFEST).exists():
        if not (run / WORK).is_dir():
            read_manifest(run)
        return
    parts, others = list_data(run)
    # Another shard may be clearing the folder, so a part that has gone since is no stranger.
    if unsealed := {part for part in parts if not has_seal(part_path(run, part))}:
        others += [part_path(run, part).name for part in sorted(unsealed & list_data(run)[0])]
    if others:
        raise InputError(
            f"holds files that no run wrote, such as {others[0]}; move them, or use another --out",
            source=str(run / DATA),
        )


def _existing(run: Location, parts: set[int], overwrite: bool) -> Manifest | None:
    """The manifest there, or None if there is none to go by and the folder may be started afresh."""
    try:
        if (run / MANIFEST).exists():
            return read_manifest(run)
    except UnreadableManifest:
        fault = f"its {MANIFEST} is damaged"
    else:
        fault = f"it has part files but no {MANIFEST}" if parts else ""
    if fault and not overwrite:
        raise InputError(f"{fault}; restore that file, or start again with --overwrite", source=str(run))
    return None


def _changes(old: Manifest, new: Manifest, keep_plan: bool) -> list[str]:
    """Why the parts of `old` cannot serve `new`; nothing if they can."""
    found = []
    if old["fingerprint"] != new["fingerprint"]:
        found = differences(old["study"], new["study"]) or ["the study's fingerprint changed"]
    elif _columns(old) != _columns(new):
        found = [f"the columns were {_describe_columns(old)} and are now {_describe_columns(new)}"]
    if len(found) > _CHANGES_SHOWN:
        found[_CHANGES_SHOWN:] = [f"and {len(found) - _CHANGES_SHOWN} more in the study"]
    if old["precision"] != new["precision"]:
        found.append(f"precision was {old['precision']} and is now {new['precision']}")
    before, now = plan_of(old).chunk_size, plan_of(new).chunk_size
    if before != now and not keep_plan:
        found.append(f"the chunk size was {before} and is now {now}")
    return found


def _columns(manifest: Manifest) -> pa.Schema:
    """Earlier releases copied nanoseconds, and their runs may be finished."""
    return pa.schema(map(field_in_microseconds, schema_of(manifest)))


def _describe_columns(manifest: Manifest) -> str:
    return ", ".join(f"{name} ({kind})" for name, kind in manifest["columns"].items())


def _explain(changed: list[str]) -> str:
    listed = "".join(f"\n  {change}" for change in changed)
    return (
        f"holds the results of a different run:{listed}\n"
        "Undo that to resume, use another --out, or delete those results with --overwrite."
    )


def _written_by_runs(run: Location, parts: set[int], old: Manifest | None) -> set[int]:
    planned = plan_of(old).parts if old else 0
    return {part for part in parts if part < planned or has_seal(part_path(run, part))}


def _delete(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
