"""The options and the table of results that the hunts share."""

import argparse
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from sweep.execution import tuning


def make_parser(module: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"python -m benchmarks.hunts.{module}",
        description=description,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--code", choices=("quick", "tuned"), help="One kind of compiled code for every kernel"
    )
    return parser


def chosen_code(options: argparse.Namespace) -> AbstractContextManager[None]:
    return tuning.forced(tuned=options.code == "tuned") if options.code else nullcontext()


def print_table(found: dict[str, Counter[str]], kinds: Sequence[str]) -> Counter[str]:
    """A line for each family, and one for their total, which is returned."""
    total = sum(found.values(), Counter())
    print(f"| Family | {' | '.join(kind.capitalize() for kind in kinds)} |\n{'|---' * (len(kinds) + 1)}|")
    for family, counts in (found | {"All": total}).items():
        print(f"| {family} | {' | '.join(f'{counts[kind]:,}' for kind in kinds)} |")
    return total
