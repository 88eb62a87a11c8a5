"""The promises of docs/methods/architecture.md."""

import ast
import graphlib
import re

import pytest
from scipy import stats

import sweep
from sweep.kernels.laws import plain as laws

from ..support.paths import ROOT


def test_the_worked_example_adds_a_working_law(monkeypatch):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/methods/architecture.md").read_text("utf-8"), re.S
    )
    namespace = dict(vars(laws))
    exec(example, namespace)
    monkeypatch.setitem(laws.LAWS, "burr", namespace["Burr"]())
    costs = {"p": 1, "cost_planned": 1, "cost_failure": 5}
    # Two such causes have twice the hazard of one.
    cause = {"law": "burr", "shape": 3, "tail": 1, "scale": 10}
    for law in cause | {"tail": 2}, {"law": "competing", "components": [cause, cause]}:
        row = sweep.solve(**law, T=float("inf"), **costs).iloc[0]
        assert row.cost_rate == pytest.approx(5 / stats.burr12(3, 2, scale=10).mean(), rel=1e-9)


def test_the_files_that_the_page_names_exist():
    named = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/methods/architecture.md").read_text("utf-8"))
    rooted = [path for path in named if (ROOT / path.partition("/")[0]).is_dir()]
    assert len(rooted) > 30 and [path for path in rooted if not (ROOT / path).exists()] == []


def test_kernels_import_only_mathematics_and_each_other():
    allowed = {"jax", "numpy", "optax", "math", "operator", "functools", "itertools", "heapq"}
    allowed |= {"abc", "collections", "dataclasses", "enum", "typing"}
    for path in (ROOT / "kernels").rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts) - 1
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name.split(".")[0] for alias in node.names} <= allowed, path
            elif isinstance(node, ast.ImportFrom):
                assert node.level <= depth if node.level else node.module.split(".")[0] in allowed, path


def imports():
    """For each module of the package, the others that it imports, wherever it does so."""
    files = {
        (
            *(["kernels"] if top == "kernels" else []),
            *path.relative_to(ROOT / top).with_suffix("").parts,
        ): path
        for top in ("sweep", "kernels")
        for path in (ROOT / top).rglob("*.py")
        if path.relative_to(ROOT).parts[:2] != ("sweep", "kernels")
    }
    found = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                for alias in node.names:
                    spellings = (
                        (*base, alias.name),
                        (*base, alias.name, "__init__"),
                        base,
                        (*base, "__init__"),
                    )
                    found[module].add(next(each for each in spellings if each in files))
    return found


def test_imports_follow_the_order_in_the_docs():
    (line,) = re.findall(r"^    (.* < .*)$", (ROOT / "docs/methods/architecture.md").read_text("utf-8"), re.M)
    order = {name: place for place, name in enumerate(line.split(" < "))}
    assert set(order) == {module[0] for module in imports() if len(module) > 1}
    for module, others in imports().items():
        if module[0] not in ("__init__", "__main__"):
            # The loose modules, such as `errors`, come before every package.
            assert all(order.get(other[0], -1) <= order.get(module[0], -1) for other in others), module


def test_no_imports_go_in_a_circle():
    graphlib.TopologicalSorter(imports()).prepare()
