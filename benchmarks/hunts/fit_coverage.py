"""How often the 90% interval of the draws holds the truth: `python -m benchmarks.hunts.fit_coverage`."""

import argparse
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, optimize

import sweep
from sweep.fitting.candidates import Candidate
from sweep.fitting.draws import draw_parameters
from sweep.fitting.logs.reading import read_records

from .. import fit_samples

TARGET = 0.86, 0.94
SHAPE = 2.5
RENEWED = {"p": 1, "cost_planned": 1, "cost_failure": 5}
REPAIRED = {"p": 0, "cost_planned": 5, "cost_repair": 1}


class Case(NamedTuple):
    name: str
    # From the number of samples and a seed.
    simulate: Callable[[int, int], pd.DataFrame]
    # None for lifetimes.
    theta: float | None
    # The quantities whose coverage must be within `TARGET`.
    required: tuple[str, ...] = ()


def _histories(units: int, theta: float) -> Callable[[int, int], pd.DataFrame]:
    """Watched until they have failed ten times on average."""
    until = (np.log1p(10 * theta) / theta if theta else 10) ** (1 / SHAPE)
    return lambda samples, seed: fit_samples.histories(samples, units, SHAPE, until, seed, theta)


CASES = (
    Case(
        "40 units, half censored at random",
        lambda n, seed: fit_samples.lifetimes(n, 40, SHAPE, 1, seed),
        None,
        ("T",),
    ),
    Case(
        "40 units, the first 20 failures",
        lambda n, seed: fit_samples.first_failures(n, 40, 20, SHAPE, 1, seed),
        None,
        ("T",),
    ),
    Case(
        "40 units, the first 5 failures",
        lambda n, seed: fit_samples.first_failures(n, 40, 5, SHAPE, 1, seed),
        None,
    ),
    Case("5 units, all failed", lambda n, seed: fit_samples.first_failures(n, 5, 5, SHAPE, 1, seed), None),
    Case("40 histories, theta 0.2", _histories(40, 0.2), 0.2, ("T", "theta")),
    Case("40 histories, theta 0", _histories(40, 0), 0),
    Case("1 history, theta 0.2", _histories(1, 0.2), 0.2),
)


def true_age(theta: float | None) -> float:
    """The optimal T at the true parameters, by SciPy."""

    def cost_rate(age: float) -> float:
        if theta is None:
            failed = -np.expm1(-(age**SHAPE))
            cost = RENEWED["cost_failure"] * failed + RENEWED["cost_planned"] * (1 - failed)
            return cost / integrate.quad(lambda t: np.exp(-(t**SHAPE)), 0, age)[0]
        repairs = np.expm1(theta * age**SHAPE) / theta if theta else age**SHAPE
        return (REPAIRED["cost_repair"] * repairs + REPAIRED["cost_planned"]) / age

    return optimize.minimize_scalar(cost_rate, bounds=(0.1, 3), options={"xatol": 1e-9}).x


def coverage(case: Case, samples: int, draws: int, seed: int) -> pd.DataFrame:
    """For each quantity, the shares of fitted samples whose interval holds the truth or misses it."""
    records = read_records(case.simulate(samples, seed), by="sample")
    candidate = Candidate("weibull", "none" if case.theta is None else "harmful")
    drawn = draw_parameters(
        records, candidate, np.arange(samples)[:, None], np.arange(draws), seed
    ).parameters
    solved = sweep.solve(law="weibull", **drawn, **(RENEWED if case.theta is None else REPAIRED))
    drawn["T"] = solved["T"].to_numpy(float, na_value=np.nan)
    truths = {"T": true_age(case.theta), "shape": SHAPE} | (
        {} if case.theta is None else {"theta": case.theta}
    )
    rows = []
    for name, truth in truths.items():
        values = drawn[name].reshape(samples, draws)
        values = values[~np.isnan(values).all(1)]
        low, high = np.nanquantile(values, [0.05, 0.95], axis=1, method="inverted_cdf")
        rows.append(
            {
                "records": case.name,
                "quantity": name,
                "fitted": len(values),
                "lost_draws": np.isnan(values).mean(),
                "truth_below": np.mean(truth < low),
                "covered": np.mean((low <= truth) & (truth <= high)),
                "truth_above": np.mean(truth > high),
                "required": name in case.required,
            }
        )
    return pd.DataFrame(rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    table = pd.concat(coverage(case, **vars(parser.parse_args())) for case in CASES)
    print(table.to_string(index=False, float_format="{:.1%}".format))
    met = table.covered[table.required].between(*TARGET).all()
    print("The required coverages are {}within {:.0%} to {:.0%}.".format("" if met else "NOT ", *TARGET))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
