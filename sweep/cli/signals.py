"""A prompt, tidy stop on Ctrl-C and SIGTERM."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..messages import say

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 3


class _Signalled(BaseException):
    """Not a `KeyboardInterrupt`, which Typer would turn into a silent exit."""


@contextmanager
def exiting_on_signals(farewell: str) -> Iterator[None]:
    """On a signal, unwind the block so that it cleans up, then say `farewell` and exit 1."""
    stopping, said = threading.Event(), threading.Lock()

    def say_farewell() -> None:
        if said.acquire(blocking=False):
            say(farewell)
            # A half-started cluster would log its shutdown over the farewell.
            logging.disable()

    def give_up() -> None:
        say_farewell()
        # Safe at any moment, since every file is whole or absent.
        os._exit(1)

    def stop(number: int, frame: Any) -> None:
        if stopping.is_set():
            return
        stopping.set()
        # A compilation cannot be interrupted, and Python drops an exception raised inside a finaliser.
        deadline = threading.Timer(_GRACE_SECONDS, give_up)
        deadline.daemon = True
        deadline.start()
        raise _Signalled

    for number in _SIGNALS:
        signal.signal(number, stop)
    try:
        yield
    finally:
        # Whatever was raised: an interrupted import may turn the exception into another.
        if stopping.is_set():
            say_farewell()
            sys.exit(1)
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
