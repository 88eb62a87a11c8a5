"""What a compiled program does, counted from XLA's text of it."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

# From the name that JAX gave a loop or a condition, to its mean turns or the share of times that it is true.
Turns = Callable[[str], float]

_FREE = {
    "parameter",
    "constant",
    "tuple",
    "get-tuple-element",
    "bitcast",
    "opt-barrier",
    "async-done",
    "copy-done",
}
_READ_IN_PART = {"slice", "dynamic-slice", "gather"}
# These write their operand of that number into their first, where it lies.
_UPDATES = {"dynamic-update-slice": 1, "scatter": 2}
_SIMPLE = "add subtract multiply negate abs compare select minimum maximum clamp and or not convert is-finite"
_SIMPLE += " round-nearest-even shift-left shift-right-arithmetic"
_FUNCTIONS = "exponential exponential-minus-one log log-plus-one power tanh logistic sine erf"
# What each costs in simple operations, about.
_WEIGHTS = (
    dict.fromkeys(_SIMPLE.split(), 1) | {"divide": 8, "sqrt": 8} | dict.fromkeys(_FUNCTIONS.split(), 30)
)

_COMPUTATION = re.compile(r"^(ENTRY )?(%\S+) .*?\{\n(.*?)^\}", re.M | re.S)
_INSTRUCTION = re.compile(r"^\s*(ROOT )?(%\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(?:, (.*))?$", re.M)
_ARRAY = re.compile(r"\b(pred|[a-z]+(\d+))\[([\d,]*)\]")


class _Instruction(NamedTuple):
    is_root: bool
    shape: str
    kind: str
    operands: list[str]
    attributes: str

    @property
    def _arrays(self) -> list[tuple[int, int]]:
        """The entries of each array in the result, and the bytes of an entry."""
        return [
            (math.prod(map(int, filter(None, sides.split(",")))), int(bits or 8) // 8)
            for _, bits, sides in _ARRAY.findall(self.shape)
        ]

    @property
    def entries(self) -> int:
        return sum(entries for entries, _ in self._arrays)

    @property
    def size(self) -> int:
        return sum(entries * size for entries, size in self._arrays)

    def attribute(self, pattern: str) -> str:
        found = re.search(pattern, self.attributes)
        return found[1] if found else ""


_Computation = dict[str, _Instruction]


@dataclass
class Work:
    launches: float = 0
    # Times that the device waits for the host to read a loop's or a condition's test.
    waits: float = 0
    # Bytes that the launches read and write. Caches are not allowed for.
    traffic: float = 0
    # By kind, and by whether the result is a float.
    operations: Counter[tuple[str, bool]] = field(default_factory=Counter)

    def add(self, other: "Work", times: float = 1) -> None:
        self.launches += times * other.launches
        self.waits += times * other.waits
        self.traffic += times * other.traffic
        self.operations.update({kind: times * count for kind, count in other.operations.items()})  # type: ignore[misc]

    def simple_operations(self, arithmetic_only: bool = False) -> float:
        """A multiply with an add is one. `arithmetic_only` leaves out integers, tests and choices."""
        counts: Counter[str] = Counter()
        for (kind, is_float), count in self.operations.items():
            if not arithmetic_only or (is_float and kind not in ("select", "negate", "abs")):
                counts[kind] += count
        fused = min(counts["multiply"], counts["add"] + counts["subtract"])
        return sum(weight * counts[kind] for kind, weight in _WEIGHTS.items()) - fused


def _bytes_read(name: str, inside: _Computation) -> int:
    """Of one array, by the instructions that use it."""
    total = 0
    for user, each in inside.items():
        if name not in each.operands:
            continue
        if each.kind == "bitcast" and not each.is_root:
            total += _bytes_read(user, inside)
        elif each.kind in _READ_IN_PART and each.operands[0] == name:
            total += each.size
        elif not (each.kind in _UPDATES and each.operands[0] == name):
            total += inside[name].size
    return min(total, inside[name].size)


def _bytes_written(name: str, inside: _Computation) -> int:
    each = inside[name]
    if each.kind in ("tuple", "bitcast"):
        return sum(_bytes_written(operand, inside) for operand in each.operands)
    return inside[each.operands[_UPDATES[each.kind]]].size if each.kind in _UPDATES else each.size


def _fusion(inside: _Computation) -> Work:
    work = Work(launches=1)
    for name, each in inside.items():
        work.traffic += _bytes_read(name, inside) if each.kind == "parameter" else 0
        work.traffic += _bytes_written(name, inside) if each.is_root else 0
        work.operations[each.kind, each.shape.startswith("f")] += each.entries
    return work


def count_work(text: str, turns: Turns) -> Work:
    """For one call of the program, with its loops multiplied out."""
    computations, entry = dict[str, _Computation](), ""
    for is_entry, name, body in _COMPUTATION.findall(text):
        entry = name if is_entry else entry
        computations[name] = {
            own: _Instruction(bool(root), shape, kind, re.findall(r"%[\w.-]+", operands), attributes)
            for root, own, shape, kind, operands, attributes in _INSTRUCTION.findall(body)
        }

    def count(name: str) -> Work:
        work, instructions = Work(), computations[name]
        for each in instructions.values():
            called, source = (
                each.attribute(r"(?:calls|to_apply)=(%[\w.-]+)"),
                each.attribute(r'op_name="(.*?)"'),
            )
            if each.kind == "fusion":
                work.add(_fusion(computations[called]))
            elif each.kind in ("call", "async-start"):
                work.add(count(called))
            elif each.kind == "while":
                known = each.attribute(r'"known_trip_count":\{"n":"(\d+)"')
                times = int(known) if known else turns(source)
                work.add(count(each.attribute(r"body=(%[\w.-]+)")), times)
                if not known:
                    work.add(count(each.attribute(r"condition=(%[\w.-]+)")), times + 1)
                    work.waits += times + 1
            elif each.kind == "conditional":
                listed = each.attribute(r"branch_computations=\{(.*?)\}").split(", ")
                named = [each.attribute(rf"{side}_computation=(%[\w.-]+)") for side in ("false", "true")]
                otherwise, if_true = named if all(named) else listed
                work.add(count(if_true), turns(source))
                work.add(count(otherwise), 1 - turns(source))
                work.waits += 1
            elif each.kind not in _FREE:
                work.add(Work(1, 0, each.size + sum(instructions[operand].size for operand in each.operands)))
                work.operations[each.kind, each.shape.startswith("f")] += each.entries
        return work

    return count(entry)
