"""How often a solve turns each loop and takes each branch. Only running it can tell."""

import contextlib
import hashlib
import re
import threading
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import jax
from jax import lax

from sweep import kernels
from sweep.execution import executor, sharing

from ..program_text import Turns

# Each of these, and the place among its arguments of the function that it may call.
_CONTROL_FLOW = {"while_loop": 1, "fori_loop": 2, "cond": 1}
_KERNELS = Path(kernels.__file__).parent


def _site(kind: str) -> str:
    """A name for the chain of calls that leads here, which is the same whenever a kernel is traced."""
    frames = [
        (f.filename, f.lineno) for f in traceback.extract_stack() if Path(f.filename).is_relative_to(_KERNELS)
    ]
    return "site_" + hashlib.sha256(repr((kind, frames)).encode()).hexdigest()[:12]


@contextlib.contextmanager
def naming_sites(note: Callable[[str, str], None] | None = None) -> Iterator[None]:
    """Loops and conditions traced within this carry their site's name. As they run, they tell `note`."""

    def named(original: Any, place: int, *arguments: Any, **options: Any) -> Any:
        site, inner = _site(original.__name__), arguments[place]

        def noting(*operands: Any) -> Any:
            jax.debug.callback(partial(note, site, "turns"))  # type: ignore[arg-type]
            return inner(*operands)

        if note:
            jax.debug.callback(partial(note, site, "entries"))
        with jax.named_scope(site):
            return original(*arguments[:place], noting if note else inner, *arguments[place + 1 :], **options)

    jax.clear_caches()
    with contextlib.ExitStack() as patches:
        for name, place in _CONTROL_FLOW.items():
            patches.enter_context(mock.patch.object(lax, name, partial(named, getattr(lax, name), place)))
        yield
    jax.clear_caches()


@contextlib.contextmanager
def replacing_programs(executable: Callable[[Any, Any], Any]) -> Iterator[None]:
    with (
        mock.patch.object(executor, "executable", executable),
        mock.patch.object(sharing, "executable", executable),
    ):
        yield


class Record:
    """The programs that `solve` calls, and how often."""

    def __init__(self, solve: Callable[[], Any]) -> None:
        self.calls: Counter[Any] = Counter()
        self._counts: dict[Any, Counter[tuple[str, str]]] = defaultdict(Counter)
        self._functions: dict[Any, Any] = {}
        self._one_at_a_time = threading.Lock()
        with naming_sites(self._note), replacing_programs(lambda program, _: partial(self._call, program)):
            solve()

    def _call(self, program: Any, *arguments: Any) -> Any:
        with self._one_at_a_time:
            self._running = program
            self.calls[program] += 1
            outputs = jax.block_until_ready(
                self._functions.setdefault(program, program.function())(*arguments)
            )
            jax.effects_barrier()
            return outputs

    def _note(self, site: str, event: str) -> None:
        self._counts[self._running][site, event] += 1

    def turns(self, program: Any) -> Turns:
        """Means for each time that a site is reached, by names from a compilation within `naming_sites`."""

        def mean(name: str) -> float:
            site, counts = re.findall(r"site_[0-9a-f]+", name)[-1], self._counts[program]
            return counts[site, "turns"] / max(counts[site, "entries"], 1)

        return mean
