"""Likelihood terms laid out in blocks, and the compiled program that sums them."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ..execution.compilation import executable
from ..execution.devices import find_devices
from ..execution.programs import SumProgram
from ..kernels.fitting.sums import BLOCK_TERMS, CALL_BLOCKS, TILE_BLOCKS, sum_count
from ..kernels.fitting.terms import AgeTerms
from ..numeric import Floats, Indices, ranges, spans

# Sums are kept for about this many blocks at a time.
_ROUND_BLOCKS = 2**16
_WEIGHTS = ("failures", "exposure", "harm")
_ALIGNMENT = 64
# A fit sums its terms some hundreds of times. On this many, quickly compiled code would lose a second.
_TUNED_TERMS = 2000


@cache
def _processor() -> Any:
    """The host steers every step of a search, and would keep a GPU waiting."""
    return find_devices("cpu")[0]


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that JAX can read in place."""
    size = int(np.prod(shape))
    spare = np.zeros(size + _ALIGNMENT // 8)
    return spare[-spare.ctypes.data % _ALIGNMENT // 8 :][:size].reshape(shape)


class TermBlocks:
    """Terms of one kind for `groups` groups. `group` gives each term's, in rising order."""

    def __init__(self, kind: AgeTerms, groups: int, group: Indices, fields: Mapping[str, Any]) -> None:
        self._program = SumProgram(kind, tuned=len(group) >= _TUNED_TERMS)
        terms = np.bincount(group, minlength=groups)
        self._sizes = -(-terms // BLOCK_TERMS)
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._fields = np.zeros((len(kind.fields), self._sizes.sum(), BLOCK_TERMS))
        places = ranges(self._firsts * BLOCK_TERMS, terms)
        for line, name in zip(self._fields, kind.fields, strict=True):
            values = np.broadcast_to(fields.get(name, 0.0), len(group))
            if name not in _WEIGHTS:
                # Padding repeats the group's last term with no weight, so it is finite where that is.
                line[:] = np.repeat(values[np.cumsum(terms) - 1], self._sizes)[:, None]
            line.reshape(-1)[places] = values
        self._arguments = [_aligned(each.shape) for each in self._program.shapes()[1:]]

    def sums(self, groups: Indices, values: Floats) -> Floats:
        """A column of `block_sums` for each of `groups`, at the parameters in that column of `values`."""
        sums = np.zeros((sum_count(len(values)), len(groups)))
        compiled = executable(self._program, _processor())
        with self._program.context(_processor()):
            for span in spans(self._sizes[groups], _ROUND_BLOCKS):
                sizes = self._sizes[groups[span]]
                if sizes.any():
                    blocks = ranges(self._firsts[groups[span]], sizes)
                    parts = self._block_sums(compiled, blocks, np.repeat(values[:, span], sizes, axis=1))
                    filled = slice(None) if sizes.all() else sizes > 0
                    sums[:, span][:, filled] = np.add.reduceat(parts, (np.cumsum(sizes) - sizes)[filled], 1)
        return sums

    def _block_sums(self, compiled: Any, blocks: Indices, values: Floats) -> Floats:
        sums = np.empty((sum_count(len(values)), len(blocks)))
        call_values, call_fields = self._arguments
        for first in range(0, len(blocks), CALL_BLOCKS):
            count = min(len(blocks) - first, CALL_BLOCKS)
            tiles = -(-count // TILE_BLOCKS)
            # The last tile is filled up with copies of the last block.
            chosen = blocks.take(np.arange(first, first + tiles * TILE_BLOCKS), mode="clip")
            call_values[:, :count] = values[:, first : first + count]
            call_values[:, count : len(chosen)] = values[:, -1:]
            for line, target in zip(self._fields, call_fields, strict=True):
                line.take(chosen, axis=0, out=target[: len(chosen)], mode="clip")
            result = compiled((np.int32(tiles), call_values, call_fields))
            sums[:, first : first + count] = np.asarray(result)[:, :count]
        return sums
