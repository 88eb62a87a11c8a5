"""Ctrl-C and SIGTERM as one exception, which unwinds a command and says how to go on."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..messages import say

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 3


class Stopped(BaseException):
    """Not a `KeyboardInterrupt`, which Typer would turn into a silent exit."""

    def __str__(self) -> str:
        return "Stopped; finished work is kept. Run the same command again to resume (without --overwrite)."


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    received: list[int] = []

    def leave() -> None:
        say(str(Stopped()))
        os._exit(1)

    def stop(number: int, frame: Any) -> None:
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_IGN)
        received.append(number)
        # Python drops an exception that is raised inside a finaliser, and a clean-up may hang.
        deadline = threading.Timer(_GRACE_SECONDS, leave)
        deadline.daemon = True
        deadline.start()
        raise Stopped

    for number in _SIGNALS:
        signal.signal(number, stop)
    try:
        yield
    except BaseException:
        # An interrupted import of an extension module turns the exception into another.
        if received:
            raise Stopped from None
        raise
