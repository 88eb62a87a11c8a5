"""Real processes: killed, interrupted, and side by side on one folder."""

import contextlib
import os
import pty
import random
import signal
import time

import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.runs import open_run

from .support import ROWS, job, parts, snapshot, wait_for_parts


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def command(study, out):
    """Many small parts, so that a job spends its time where an interruption could do harm."""
    return ["run", study, "--out", out, "--chunk-size", 4]


def test_kills_at_random_moments_lose_nothing(cli, command, out, unbroken):
    chance, kept = random.Random(4), {}
    for _ in range(4):
        with job(*command) as process:
            wait_for_parts(process, out, len(kept) + chance.randint(1, 20))
            time.sleep(chance.uniform(0, 0.02))
            process.kill()
            assert process.wait() == -signal.SIGKILL
        opened, now = open_run(out, partial=True), snapshot(out / "data")
        assert not opened.damaged and len(opened.parts) == len(now) and not opened.finished
        assert now.items() > kept.items()
        kept = now
    assert cli(*command).status == 0
    assert snapshot(out / "data").items() > kept.items() and not list(out.rglob("*.tmp"))
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_job_and_says_how_to_go_on(number, command, out):
    with job(*command) as process:
        wait_for_parts(process, out, 3)
        process.send_signal(number)
        message = process.communicate()[1]
    assert process.returncode == 1 and "same command again" in message and "Traceback" not in message
    opened = open_run(out, partial=True)
    assert 0 < opened.rows < ROWS and not opened.damaged


def test_a_second_job_on_the_folder_is_refused(cli, command, out, unbroken):
    with job(*command) as first:
        wait_for_parts(first, out, 1)
        first.send_signal(signal.SIGSTOP)
        kept = parts(out)
        for options in ([], ["--overwrite"], ["--shard", "0/2"]):
            status, _, message = cli(*command, *options)
            assert status == 1 and "another job is running" in message
        assert all(part.exists() for part in kept)
        first.send_signal(signal.SIGCONT)
        assert first.wait() == 0
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


def test_shards_may_start_at_once(study, out, unbroken):
    with contextlib.ExitStack() as stack:
        shards = [
            stack.enter_context(job("run", study, "--out", out, "--chunk-size", 25, "--shard", f"{n}/3"))
            for n in range(3)
        ]
        assert [shard.wait() for shard in shards] == [0, 0, 0]
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


def test_a_terminal_shows_a_bar_with_rate_and_time_left(study, out):
    screen, terminal = pty.openpty()
    shown = b""
    with job("run", study, "--out", out, "--chunk-size", 100, stderr=terminal, environment={"TERM": "xterm"}):
        os.close(terminal)
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert all(piece in shown.decode() for piece in ("━", "rows/s, ", " left", "Results are in"))
