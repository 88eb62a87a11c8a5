"""How a run's scenarios are cut into parts, and the parts into shards."""

import operator
import re
from typing import Any, NamedTuple, Self

from ..errors import InputError

# Six digits name a part, and a folder of more files than this is slow on any file system.
PART_LIMIT = 1_000_000
# Rows solved and written at a time, whatever the chunk size. A GPU needs more to fill a batch.
_SLICE_ROWS = {"cpu": 2**18, "gpu": 2**20}
_USUAL_PART_LIMIT = 10_000


def slice_rows(platform: str) -> int:
    return _SLICE_ROWS.get(platform, _SLICE_ROWS["gpu"])


def positive_count(value: Any, option: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < 1:
        raise InputError(f"should be a whole number of at least 1, not {value!r}", option)
    return operator.index(value)


class ChunkPlan(NamedTuple):
    rows: int
    chunk_size: int

    @classmethod
    def choose(cls, rows: int, chunk_size: int | None, platform: str = "cpu") -> Self:
        if chunk_size is None:
            step = slice_rows(platform)
            return cls(rows, step * max(1, -(-rows // (step * _USUAL_PART_LIMIT))))
        plan = cls(rows, positive_count(chunk_size, "--chunk-size"))
        if plan.parts > PART_LIMIT:
            raise InputError(
                f"{chunk_size:,} would make {plan.parts:,} part files, and the limit is {PART_LIMIT:,}; "
                f"give at least {-(-rows // PART_LIMIT)}",
                "--chunk-size",
            )
        return plan

    @property
    def parts(self) -> int:
        return -(-self.rows // self.chunk_size)

    def scenarios(self, part: int) -> range:
        return range(self.rows)[part * self.chunk_size : (part + 1) * self.chunk_size]


class Shard(NamedTuple):
    """Share `number` of `total`. Parts are dealt in turn, so a slow stretch of a grid is shared too."""

    number: int = 0
    total: int = 1

    @classmethod
    def parse(cls, given: str | tuple[int, int] | None) -> Self:
        if given is None:
            return cls()
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(f"should be I/N with I from 0 to N - 1, such as 0/8, not '{text}'", "--shard")
        return cls(int(match[1]), int(match[2]))

    def parts(self, plan: ChunkPlan) -> range:
        return range(self.number, plan.parts, self.total)

    @property
    def label(self) -> str:
        return f"shard-{self.number}-of-{self.total}"
