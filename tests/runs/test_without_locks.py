"""Shards on nodes whose locks do not see each other, and the script that starts them under SLURM."""

import errno
import fcntl
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.runs import folder, worker

from ..support.paths import ROOT
from .support import STUDY

SHARDS = 12


@pytest.fixture(params=["always granted", "absent"])
def no_locks(request, monkeypatch):
    def flock(descriptor, mode):
        if request.param == "absent":
            raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)


def shard(study, out, number, total=SHARDS, chunk_size=84, **options):
    return sweep.run(study, out, shard=(number, total), chunk_size=chunk_size, quiet=True, **options)


def interrupt(monkeypatch, owner, name, meanwhile):
    """Do something else just before the first call of a function."""
    original = getattr(owner, name)

    def later(*arguments, **options):
        monkeypatch.setattr(owner, name, original)
        meanwhile()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, later)


@pytest.mark.parametrize("before", ["nothing", "another run"])
def test_many_shards_start_together(no_locks, before, monkeypatch, run, study, tmp_path, unbroken):
    out = tmp_path / "new" if before == "nothing" else run
    together, refuse_foreign = threading.Barrier(SHARDS, timeout=60), folder._refuse_foreign
    monkeypatch.setattr(folder, "_refuse_foreign", lambda path: (together.wait(), refuse_foreign(path)))
    with ThreadPoolExecutor(SHARDS) as pool:
        list(pool.map(lambda number: shard(study, out, number, overwrite=out == run), range(SHARDS)))
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)
    assert not list(out.rglob("*.tmp"))


@pytest.mark.parametrize("before", ["nothing", "another run"])
@pytest.mark.parametrize("step", ["list_data", "_existing", "_written_by_runs", "write_manifest"])
def test_a_shard_overtaken_at_any_step_spares_the_other(
    no_locks, step, before, monkeypatch, run, study, tmp_path, unbroken
):
    out = tmp_path / "new" if before == "nothing" else run
    options = {"total": 2, "chunk_size": 250, "overwrite": out == run}
    interrupt(monkeypatch, folder, step, lambda: shard(study, out, 1, **options))
    shard(study, out, 0, **options)
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


def test_a_part_replaced_while_it_is_judged_is_kept(no_locks, monkeypatch, run, study, unbroken):
    options = {"total": 2, "chunk_size": 250, "overwrite": True}
    interrupt(monkeypatch, Path, "rename", lambda: shard(study, run, 1, **options))
    shard(study, run, 0, **options)
    assert_frame_equal(sweep.load(run), unbroken, check_exact=True)


def test_the_first_manifest_decides_the_run(no_locks, monkeypatch, study, tmp_path):
    out, other = tmp_path / "new", tmp_path / "other.toml"
    other.write_text(STUDY.replace("up_mean = 40", "up_mean = 41"))
    interrupt(monkeypatch, folder, "write_manifest", lambda: shard(other, out, 1))
    with pytest.raises(sweep.InputError, match="up_mean was 41 and is now 40"):
        shard(study, out, 0)
    assert set(sweep.load(out, partial=True).up_mean) == {41}


def test_a_job_that_is_overwritten_meanwhile_says_so(no_locks, monkeypatch, study, tmp_path):
    out = tmp_path / "new"
    interrupt(monkeypatch, worker, "seal", lambda: shard(study, out, 1, chunk_size=500, overwrite=True))
    with pytest.raises(sweep.SweepError, match="different run there meanwhile"):
        shard(study, out, 0)


def test_a_file_system_without_links_gets_its_manifest(monkeypatch, study, tmp_path):
    def refuse(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    assert len(sweep.load(sweep.run(study, tmp_path / "new", quiet=True))) == 1000


FAKE_SWEEP = f"""#!{sys.executable}
import os, signal, sys, time
signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
time.sleep(0.2)
print(*sys.argv[1:], flush=True)
time.sleep(float(os.environ["WORK_SECONDS"]))
"""


@pytest.mark.parametrize(
    ("seconds", "restarts", "status", "asked"), [(0, 0, 0, ""), (60, 0, 1, "requeue 77_3\n"), (60, 10, 1, "")]
)
def test_the_slurm_script_requeues_itself_before_its_time_limit(seconds, restarts, status, asked, tmp_path):
    page = (ROOT / "docs/guides/batch-jobs.md").read_text("utf-8")
    (script,) = re.findall(r"```bash\n(#!/bin/bash.*?)```", page, re.S)
    for name, text in {"sweep": FAKE_SWEEP, "scontrol": '#!/bin/sh\necho "$@"\n', "array.sh": script}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o700)
    given = {"SLURM_ARRAY_JOB_ID": 77, "SLURM_ARRAY_TASK_ID": 3, "SLURM_RESTART_COUNT": restarts}
    given |= {"WORK_SECONDS": seconds, "SCRATCH": "/scratch", "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    environment = os.environ | {name: str(value) for name, value in given.items()}
    with subprocess.Popen(
        [tmp_path / "array.sh"], env=environment, stdout=subprocess.PIPE, text=True
    ) as task:
        assert task.stdout.readline() == "run study.toml --out /scratch/study --shard 3/16\n"
        if seconds:
            task.send_signal(signal.Signals["SIG" + re.search(r"--signal=B:(\w+)@", script)[1]])
        assert (task.stdout.read(), task.wait()) == (asked, status)
