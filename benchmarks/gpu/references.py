"""Solve the reference cases on a device, in both precisions, and compare them with their known values.

    make gpu-run

That does so on a GPU, and then measures its rates.
"""

import argparse
import json
import math
import sys
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sweep
from sweep.execution.devices import DEVICE_KINDS, find_devices
from sweep.kernels.status import TOLERANCES, Tolerance

DATA = Path(__file__).parents[2] / "tests" / "data"
_VIRTUAL_AGE, _TIME_LEFT = Tolerance(cost=1e-6, age=1e-4), 1e-5


def _call_of(case: dict[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in case.items() if key not in ("parameters", "expect")}
    call = case.get("call") or settings | case["parameters"]
    if call.get("law") == "multistate" and "system" not in call:
        return call | tomllib.loads((DATA / "pipeline_system.toml").read_text("utf-8"))
    return call


def faults_of(case: dict[str, Any], device: Any, precision: Any) -> Iterator[str]:
    call = _call_of(case)
    row = sweep.solve(**call, device=device, precision=precision).iloc[0]
    cost, age = TOLERANCES[precision]
    if call.get("model") == "virtual_age":
        cost, age = map(max, _VIRTUAL_AGE, (cost, age))
    if row.status in ("failed", "invalid") or row.status != case["expect"].get("status", row.status):
        yield f"status {row.status}"
        return
    for name in case["expect"].keys() - {"status"}:
        expected = float("inf" if case["expect"][name] is None else case["expect"][name])
        tolerance = {"T": age, "time_left": max(10 * age, _TIME_LEFT), "k": 0, "N": 0}.get(name, cost)
        if not math.isclose(row[name], expected, rel_tol=tolerance, abs_tol=1e-12 * (not expected)):
            yield f"{name} = {row[name]}, not {expected}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu.references", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=sorted(DATA.glob("*.jsonl")))
    parser.add_argument("--device", choices=[kind for kind in DEVICE_KINDS if kind != "auto"], default="gpu")
    options = parser.parse_args(arguments)
    try:
        print(f"On {find_devices(options.device)[0].device_kind}:")
    except sweep.InputError as error:
        parser.error(str(error))
    # Some cases discount heavily on purpose.
    warnings.filterwarnings("ignore", "discount_rate")
    wrong = 0
    for path in options.files:
        cases = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
        for precision in TOLERANCES:
            faults = {
                line: [*faults_of(case, options.device, precision)] for line, case in enumerate(cases, 1)
            }
            faults = {line: found for line, found in faults.items() if found}
            print(f"{path.name}, {precision}: {len(cases) - len(faults)} of {len(cases)} right", flush=True)
            for line, found in faults.items():
                print(f"  line {line}: {'; '.join(found)}")
            wrong += len(faults)
    return min(wrong, 1)


if __name__ == "__main__":
    sys.exit(main())
