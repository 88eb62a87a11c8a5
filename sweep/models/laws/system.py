"""The `[system]` table of a multi-state study."""

import functools
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...errors import InputError, suggest
from ...kernels.laws.multistate import elements
from ...kernels.laws.multistate.law import Multistate
from ...kernels.laws.multistate.structure import Block, Structure, combine_levels, merge_levels
from ...schema import Section
from .parts import as_list, check_count, check_spellings, is_number, read_law, read_numbers, to_float

MAX_ELEMENTS = 1000
MAX_STATES = 100
MAX_TOTAL_STATES = 5000
MAX_TRANSITIONS = 10_000
MAX_DEPTH = 64
MAX_LEVELS = 50_000
# Pairs of levels that are combined, over all steps.
MAX_COMBINATIONS = 2_000_000

BLOCKS = ("series", "parallel")


def _read_transition(settings: Any, states: int) -> dict[str, Any]:
    """One transition with its keys in a fixed order. Places are relative to it."""
    if not isinstance(settings, Mapping):
        raise InputError('should be a table such as { from = 1, to = 0, law = "exponential", rate = 2 }')
    name = read_law(settings, "transition", ("from", "to"))
    for key in ("from", "to"):
        state = settings.get(key)
        if not (is_number(state) and state in range(states)):
            fault = f"{state!r} is not a state" if key in settings else "is missing"
            raise InputError(f"{fault}; give a position in performance, from 0 to {states - 1}", key)
    move: dict[str, Any] = {"from": int(settings["from"]), "to": int(settings["to"]), "law": name}
    if move["to"] >= move["from"]:
        fault = "is an upward transition" if move["to"] > move["from"] else "goes nowhere"
        remedy = "elements only degrade, so make 'to' lower than 'from'"
        raise InputError(f"from {move['from']} to {move['to']} {fault}; {remedy}")
    return move | read_numbers(settings, "transition")


class ElementTable(Section):
    """States are positions in `performance`, and a new element is in the last one."""

    performance: tuple[float, ...]
    transitions: tuple[dict[str, Any], ...]

    @field_validator("performance", mode="before")
    @classmethod
    def _check_performance(cls, values: Any) -> list[Any]:
        remedy = "give each state's performance, from the worst state to the best"
        values = as_list(values, remedy)
        check_count(len(values), MAX_STATES, "states")
        if not values:
            raise InputError(f"is empty; {remedy}")
        for value in values:
            if not (is_number(value) and 0 <= to_float(value) < 1e300):
                raise InputError(f"{value!r} is not allowed; give finite numbers >= 0")
        for lower, higher in pairwise(values):
            if lower > higher:
                raise InputError(f"{lower:g} comes before {higher:g}; {remedy}")
        return [float(value) for value in values]

    @field_validator("transitions", mode="before")
    @classmethod
    def _check_transitions(cls, values: Any, info: Any) -> list[dict[str, Any]]:
        if "performance" not in info.data:
            return []
        moves: dict[tuple[int, int], dict[str, Any]] = {}
        for index, settings in enumerate(as_list(values, "put each transition's table in [ ]")):
            try:
                move = _read_transition(settings, len(info.data["performance"]))
            except InputError as error:
                raise InputError(error.message, f"{index}.{error.place}".rstrip(".")) from None
            if moves.setdefault((move["from"], move["to"]), move) is not move:
                raise InputError(f"from {move['from']} to {move['to']} is given twice; keep one", str(index))
        return list(moves.values())


def _read_structure(node: Any, place: str, depth: int, places: dict[str, str]) -> Any:
    """A structure as plain lists and dicts. `places` collects where each element is used."""
    if isinstance(node, str):
        if node in places:
            remedy = "elements are independent, so give each copy a name and a table of its own"
            raise InputError(f"element '{node}' is used twice (first at {places[node]}); {remedy}", place)
        places[node] = place
        return node
    if depth == MAX_DEPTH:
        raise InputError(f"is nested more than {MAX_DEPTH} deep; flatten blocks of one kind", "structure")
    if not isinstance(node, Mapping) or len(node) != 1:
        raise InputError("should be an element's name, { series = [...] } or { parallel = [...] }", place)
    ((kind, parts),) = node.items()
    place = f"{place}.{kind}"
    if kind not in BLOCKS:
        raise InputError(f"unknown key; {suggest(kind, BLOCKS)}", place)
    parts = as_list(parts, "put the elements and blocks in [ ]", place)
    if not parts:
        raise InputError("is empty; list its elements, or remove it", place)
    return {kind: [_read_structure(part, f"{place}.{n}", depth + 1, places) for n, part in enumerate(parts)]}


class System(Section):
    """Elements, and how they are connected."""

    structure: Any
    elements: dict[str, ElementTable] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _check_structure(cls, settings: Any) -> Any:
        """Sizes and names are settled before any element is read."""
        if not isinstance(settings, Mapping) or set(settings) != {"structure", "elements"}:
            return settings
        elements = settings["elements"]
        if not isinstance(elements, Mapping) or not elements:
            raise InputError("should hold a table for each element, as [system.elements.NAME]", "elements")
        check_count(len(elements), MAX_ELEMENTS, "elements", "elements")
        for key, limit, things in (
            ("performance", MAX_TOTAL_STATES, "states"),
            ("transitions", MAX_TRANSITIONS, "transitions"),
        ):
            lists = (element.get(key) for element in elements.values() if isinstance(element, Mapping))
            count = sum(len(values) for values in lists if isinstance(values, list | tuple))
            check_count(count, limit, f"{things} in all", "elements")
        places: dict[str, str] = {}
        structure = _read_structure(settings["structure"], "structure", 0, places)
        for name, place in places.items():
            if name not in elements:
                raise InputError(f"unknown element '{name}'; {suggest(name, map(str, elements))}", place)
        for name in elements:
            if name not in places:
                raise InputError("is not in the structure; add it there, or remove it", f"elements.{name}")
        return {"structure": structure, "elements": elements}

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        law = self.law()
        if not any(chain.transitions for chain in law.chains):
            raise InputError("no element ever leaves its last state; add a transition from it", "elements")
        check_spellings(law.parameters, "elements")
        _check_levels(law)
        return self

    def law(self) -> Multistate:

        def transition(move: dict[str, Any]) -> elements.Transition:
            source, target, law, *values = move.values()
            return elements.Transition(source, target, law, tuple(values))

        parts = tuple(
            elements.Element(name, element.performance, tuple(map(transition, element.transitions)))
            for name, element in self.elements.items()
        )
        return _shared(Multistate(parts, _blocks(self.structure)))


@functools.lru_cache(maxsize=16)
def _shared(law: Multistate) -> Multistate:
    """The first of equal laws, so that its structure is composed only once."""
    return law


def _blocks(node: Any) -> Structure:

    if isinstance(node, str):
        return node
    ((kind, parts),) = node.items()
    return Block(kind, tuple(map(_blocks, parts)))


def _check_levels(law: Multistate) -> None:
    """Refuse a structure whose performance levels do not merge, before any of its gates is written."""

    remedy = "round the performances to fewer digits, so that more of their sums are equal"
    combinations = 0

    def levels(node: Structure, place: str) -> Any:
        nonlocal combinations
        if isinstance(node, str):
            return merge_levels(np.array(law.reachable[node]))[0]
        place = f"{place}.{node.kind}"
        total = levels(node.parts[0], f"{place}.0")
        for index, part in enumerate(node.parts[1:], 1):
            other = levels(part, f"{place}.{index}")
            combinations += len(total) * len(other) if node.kind == "parallel" else len(total) + len(other)
            if combinations > MAX_COMBINATIONS:
                raise InputError(f"combines over {MAX_COMBINATIONS:,} pairs of levels; {remedy}", place)
            total = combine_levels(node.kind, total, other)
            if len(total) > MAX_LEVELS:
                raise InputError(f"has over {MAX_LEVELS:,} performance levels; {remedy}", place)
        return total

    levels(law.structure, "structure")
