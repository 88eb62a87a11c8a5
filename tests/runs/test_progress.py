"""Progress tells compiling from work."""

import pytest

from sweep.execution import stopwatch
from sweep.runs import progress


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(progress, "COMPILING", stopwatch.Stopwatch(clock))
    return clock


def test_compiling_is_named_and_left_out_of_the_rate(clock, capsys):
    shown = progress.Progress(total=100_000, done=0, clock=clock)
    with progress.COMPILING:
        clock.now = 30
        shown.show()
    clock.now = 50
    shown.advance(20_000)
    shown.show()
    assert capsys.readouterr().err.splitlines() == [
        "  0%  0 of 100,000 rows, compiling for 30 s",
        " 20%  20,000 of 100,000 rows, 1,000 rows/s, 80 s left",
    ]
    assert (
        shown.conclusion(130)
        == "Solved 100,000 scenarios in 2.2 min, 30 s of it compiling (1,000 rows/s besides)."
    )


def test_it_never_shows_all_done_while_work_remains(clock, capsys):
    shown = progress.Progress(total=1000, done=0, clock=clock)
    for clock.now, rows in (10, 999), (20, 1):
        shown.advance(rows)
        shown.show()
    lines = capsys.readouterr().err.splitlines()
    assert [line[:4] for line in lines] == [" 99%", " 99%"] and lines[1].endswith("finishing")
