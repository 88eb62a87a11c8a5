"""Records, the JSON form of a resolved study: their fingerprint, and what differs between two."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

Record = dict[str, Any]

_FIT_SETTINGS = ("repair", "by", "draws", "seed")


def canonical(value: Any) -> Any:
    """Strict JSON data in which equal numbers are spelled alike: 1 for 1.0, "inf" for infinity."""
    if isinstance(value, Mapping):
        return {key: canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def fingerprint(record: Record) -> str:
    return hashlib.sha256(json.dumps(_substance(record), sort_keys=True).encode()).hexdigest()


def differences(before: Record, after: Record) -> list[str]:
    """What changed, one phrase each, by the keys of a study file. Empty when the fingerprints agree."""
    old, new = _substance(before), _substance(after)
    tables = old.pop("table"), new.pop("table")
    orders = old.pop("order"), new.pop("order")
    digests = old.pop("records", None), new.pop("records", None)
    changes = list(_compare(old, new, ""))
    if all(digests) and digests[0] != digests[1]:
        changes.append(f"the failure records in {after['fit']['file']} changed")
    for kind in "axes", "distributions":
        first, second = (order[kind] for order in orders)
        if first != second and sorted(first) == sorted(second):
            changes.append(f"the order of the {kind} was {', '.join(first)} and is now {', '.join(second)}")
    if tables[0] != tables[1]:
        changes.append(_table_change(*tables, (after["table"] or before["table"])["source"]["file"]))
    if not changes and old != new:
        changes.append("design: the same seed now gives other points; use the versions that began the run")
    return changes


def _substance(record: Record) -> Record:
    """All that decides the rows. The names of files and units, and the way a table was saved, do not."""
    listed = {
        kind: {entry["name"]: entry["values"] for entry in record[kind]} for kind in ("axes", "distributions")
    }
    table, fit = record["table"], record.get("fit")
    fitted = fit and {
        "fit": {key: fit[key] for key in _FIT_SETTINGS} | fit.get("options", {}),
        "records": fit["digest"],
    }
    return {
        **record["problem"],
        "parameters": record["constants"] | listed["axes"] | listed["distributions"],
        "order": {kind: list(entries) for kind, entries in listed.items()},
        "design": record["design"],
        "table": table and {key: table[key] for key in ("rows", "copied", "digests")},
        **(fitted or {}),
    }


def _compare(old: Any, new: Any, place: str) -> Iterator[str]:
    if old == new or place == "design.checksum":
        return
    if isinstance(old, dict) and isinstance(new, dict) and old.get("distribution") == new.get("distribution"):
        for key in old | new:
            yield from _compare(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and len(str(old)) > 60:
        index = next(index for index, (a, b) in enumerate(zip(old, new, strict=True)) if a != b)
        yield from _compare(old[index], new[index], f"{place}[{index}]")
    else:
        yield f"{place} was {_show(old)} and is now {_show(new)}"


def _show(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    if len(text) <= 80:
        return text
    return f"{text[:60]}… ({len(value):,} entries)" if isinstance(value, list) else f"{text[:79]}…"


def _table_change(old: Record | None, new: Record | None, file: str) -> str:
    subject = f"the scenario table {file}"
    if old is None or new is None:
        return f"{subject} was {'added' if old is None else 'removed'}"
    if old["rows"] != new["rows"]:
        return f"{subject} had {old['rows']:,} rows and now has {new['rows']:,}"
    names = [
        name
        for name in old["digests"] | new["digests"]
        if old["digests"].get(name) != new["digests"].get(name)
    ]
    if not names:
        return f"{subject} has its columns in another order"
    return f"the contents of {subject} changed, in column{'s' * (len(names) > 1)} {', '.join(names)}"
