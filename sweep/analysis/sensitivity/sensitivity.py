"""Which parameter drives an output: the variance indices that a run's design supports, and no others."""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...kernels.status import TOLERANCES
from ...messages import counted, together
from ...models.mixed import LAW
from ..columns.disk_column import DiskColumn
from ..columns.factors import Factor, factors_of, level_values
from ..columns.outputs import alternatives, read_output
from .binned import Effect, Levels, first_order_estimate, main_effect, sample_of
from .saltelli import CONFIDENCE, Completed, complete_bases, sobol_indices
from .variance import Standardised, joint_shares, level_means, standardise, total_index

if TYPE_CHECKING:
    from ...runs import Run

METHODS = {
    "exact": "exact over the rows of this run, each weighing the same",
    "saltelli": f"Sobol indices from the Saltelli design, with {CONFIDENCE:.0%} bootstrap intervals",
    "estimate": "first-order estimates from the data; total indices need a full grid or a saltelli design",
}
FEW_LEVELS = 100
# A rank correlation is noted above this, and above so many standard errors of chance; past the last, always.
_NOTABLE_CORRELATION = 0.3
_STANDARD_ERRORS, _SURE_CORRELATION = 3, 0.9
# A share of variance below this is rounding.
_ROUNDING = 1e-14


class _Default(str):
    """Tells a default from the same word when it is given."""


_AIM = _Default("cost_rate")


class _Index(NamedTuple):
    parameter: str
    first_order: float
    total_order: float = math.nan
    first_low: float = math.nan
    first_high: float = math.nan
    total_low: float = math.nan
    total_high: float = math.nan
    method: str = "estimate"


@dataclass(frozen=True)
class Sensitivity:
    """The shares of an output's variance, strongest first, and what to know when reading them.

    `indices` has a row for each varying parameter, and `pairs` one for each pair of axes. `infinite` and
    `null` count the rows that were left out, and `incomplete` those that went with them because they share a
    Saltelli base sample. `effects` holds each parameter's main effect.
    """

    output: str
    indices: pd.DataFrame
    pairs: pd.DataFrame
    rows: int
    infinite: int
    null: int
    notes: tuple[str, ...]
    effects: dict[str, Effect] = field(repr=False)
    incomplete: int = 0


def sensitivity(run: str | os.PathLike[str], output: str = _AIM) -> Sensitivity:
    """Share out the variance of an output among the parameters that a run varied.

    Parameters
    ----------
    run
        The folder or URL of a finished run.
    output
        A numeric column, `1/COLUMN`, `log:COLUMN`, `finite:COLUMN`, or a status such as `never`. If it is
        left out, and the study's objective is availability, it is `availability`.

    Returns
    -------
    Sensitivity
        First-order indices, and total indices where the design supports them: a grid, or a Saltelli design.

    Raises
    ------
    InputError
        If `run` is no finished run, or has no such output.

    Warns
    -----
    UserWarning
        If rows are left out because the output is infinite or null there.

    Examples
    --------
    With the run from the example of `sweep.run`:

    >>> sweep.sensitivity("results/seal", "T").indices[["parameter", "first_order"]].round(2)
          parameter  first_order
    0  cost_failure         0.95
    1         shape         0.01
    """
    from ...runs import open_run

    opened = open_run(run)
    result = analyse(opened, opened.study.aim if output is _AIM else output)
    if result.infinite or result.null:
        warnings.warn(result.notes[0], stacklevel=2)
    return result


def analyse(run: "Run", output: str, factors: Sequence[Factor] | None = None) -> Sensitivity:
    if not isinstance(output, str):
        raise InputError(f"should be the name of one column, not {output!r}", "output")
    return decompose(
        output,
        DiskColumn(read_output(run, output)),
        factors or factors_of(run.study),
        lambda factor, name: DiskColumn(level_values(run, factor, name)),
        lambda infinite, null: alternatives(run, output, infinite, null),
    )


def decompose(
    output: str,
    raw: DiskColumn,
    factors: Sequence[Factor],
    values_of: Callable[[Factor, str], DiskColumn],
    instead: Callable[[int, int], str],
) -> Sensitivity:
    """Analyse the numbers `raw`, laid out as `factors`. `values_of` gives a parameter at each level."""
    y = standardise(raw)
    if y.finite is not None and (completed := complete_bases(raw, factors)):

        def kept_values(factor: Factor, name: str) -> DiskColumn:
            values = values_of(next(old for old in factors if old.parameters == factor.parameters), name)
            return completed.kept(values, 1) if factor.kind == "saltelli" else values

        result = decompose(output, completed.kept(raw), completed.factors, kept_values, instead)
        return replace(
            result,
            rows=len(raw),
            infinite=y.infinite,
            null=y.null,
            incomplete=len(raw) - result.rows - y.infinite - y.null,
            notes=(_dropped_note(output, y, completed, instead), *result.notes),
        )
    notes = list(_output_notes(output, y, instead))
    indices: list[_Index] = []
    effects: dict[str, Effect] = {}
    pairs = []
    if y.deviation > 0:
        means = level_means(y.values, factors)
        weights = {} if y.finite is None else level_means(y.finite, factors)
        shares = {}
        for factor in factors:
            levels = Levels(means[factor], weights.get(factor))
            shares[factor] = levels.explained() / factor.levels / y.finite_share
            if factor.nested:
                shares[factor] = _leading_share(y, factor) - shares[factors[0]]
            varying = {name: x for name in factor.parameters if _varies(x := values_of(factor, name))}
            indices += _factor_indices(y, factor, levels, varying, shares[factor])
            notes += _factor_notes(factor, varying, shares[factor] if len(factors) > 1 else None)
            for name, x in _numeric(factor, varying).items():
                effect = main_effect(x, levels, balanced=factor.kind == "axis" or len(varying) == 1)
                effects[name] = Effect(effect.x, y.mean + y.deviation * effect.y)
        if y.finite is None:
            pairs = [
                (*first.parameters, *second.parameters, _share(joint - shares[first] - shares[second]))
                for first, second, joint in joint_shares(y.values, factors)
            ]
        if not indices:
            notes.append("No parameter varies in this run, so there are no indices.")
    indices.sort(
        key=lambda index: index.first_order if index.method == "estimate" else index.total_order, reverse=True
    )
    pairs.sort(key=itemgetter(2), reverse=True)
    return Sensitivity(
        output,
        pd.DataFrame(indices, columns=list(_Index._fields)),
        pd.DataFrame(pairs, columns=["parameter", "other", "second_order"]),
        len(raw),
        y.infinite,
        y.null,
        tuple(notes),
        effects,
    )


def _varies(values: DiskColumn) -> bool:
    low = min(np.fmin.reduce(block, initial=math.inf) for block in values)
    return any((block > low).any() for block in values)


def _leading_share(y: Standardised, factor: Factor) -> float:
    """What a factor and all that change more slowly explain together."""
    means, weights = (each and each.mean_over(factor.stride, 1) for each in (y.values, y.finite))
    assert means is not None
    return Levels(means, weights).explained() / len(means) / y.finite_share


def _numeric(factor: Factor, varying: dict[str, DiskColumn]) -> dict[str, DiskColumn]:
    """Categories have no order, so they have neither a curve nor a correlation."""
    return {name: values for name, values in varying.items() if name not in factor.categories}


def _share(value: float) -> float:
    """A share within [0, 1], and 0 where only rounding makes it more."""
    return min(value, 1.0) if value > _ROUNDING else 0.0


def _factor_indices(
    y: Standardised, factor: Factor, levels: Levels, varying: dict[str, DiskColumn], share: float
) -> Iterator[_Index]:
    whole = factor.kind == "axis" or varying.keys() <= set(factor.categories) - {LAW}
    # Leaving rows out breaks the balance that exact and Saltelli indices rest on.
    if y.finite is None and whole:
        for name in varying:
            yield _Index(name, _share(share), _share(total_index(y.values, factor)), method="exact")
    elif y.finite is None and factor.kind == "saltelli":
        first, total = sobol_indices(y.values, levels.means, factor)
        columns = first.estimate, total.estimate, first.low, first.high, total.low, total.high
        for name, *numbers in zip(factor.parameters, *columns, strict=True):
            if name in varying:
                yield _Index._make([name, *numbers, "saltelli"])
    elif len(varying) == 1:
        yield _Index(next(iter(varying)), _share(share))
    else:
        for name, x in varying.items():
            between = first_order_estimate(x, levels, categories=name in factor.categories)
            yield _Index(name, _share(between / factor.levels / y.finite_share))


def _not_finite(output: str, y: Standardised) -> str:
    counts = [f"{kind} in {n:,}" for kind, n in [("infinite", y.infinite), ("null", y.null)] if n]
    return f"{output} is {' and '.join(counts)} of {len(y.values):,} rows."


def _dropped_note(
    output: str, y: Standardised, completed: Completed, instead: Callable[[int, int], str]
) -> str:
    whole = completed.whole
    return (
        f"{_not_finite(output, y)} That leaves {counted(int((~whole).sum()), 'base sample')} "
        f"of {len(whole):,} incomplete. Those are dropped, and the indices describe the rest. "
        f"To take in every row, analyse instead {instead(y.infinite, y.null)}."
    )


def _output_notes(output: str, y: Standardised, instead: Callable[[int, int], str]) -> Iterator[str]:
    rows = len(y.values)
    if y.finite is not None:
        kept = rows - y.infinite - y.null
        effect = (
            f"Those rows are left out, so the indices are first-order estimates for the other {kept:,} alone."
            if kept
            else "That leaves nothing to analyse."
        )
        yield (
            f"{_not_finite(output, y)} {effect} "
            f"To take in every row, analyse instead {instead(y.infinite, y.null)}."
        )
    if y.deviation == 0:
        where = "every row" if y.finite is None else "every finite row"
        yield f"{output} is constant, {y.mean:.6g} in {where}, so there is no variance to share out."
    elif y.deviation < TOLERANCES["float64"].cost * abs(y.mean):
        yield (
            f"{output} varies by only {y.deviation / abs(y.mean):.1e} of its mean, which is within the "
            "solver's tolerance, so the indices may describe numerical error."
        )


def _factor_notes(factor: Factor, varying: dict[str, DiskColumn], share: float | None) -> Iterator[str]:
    if factor.kind == "draws":
        yield (
            f"The records' uncertainty explains {_share(1 if share is None else share):.1%} of the "
            "variance. It is the one factor 'draw', since the fitted parameters move together."
        )
    if factor.kind == "axis" or len(varying) < 2:
        return
    source = "table rows" if factor.kind == "table" else "samples"
    if share is not None:
        yield f"The {source} ({', '.join(varying)}) together explain {_share(share):.1%} of the variance."
    if factor.levels < FEW_LEVELS:
        yield f"With only {factor.levels} {source}, the indices of {', '.join(varying)} are rough."
    if pairs := [str(pair) for pair in factor.correlations if pair.rank]:
        yield (
            f"The design correlates {together(pairs)}. The index of such a parameter is the share of the "
            "variance that knowing its value would remove, which includes what that tells of the others. "
            "So the indices may add up to more than 100%, a parameter with no effect of its own may have "
            "one, and effects that cancel may leave a parameter that matters with none."
        )
    if LAW in varying:
        yield "The rows differ in their law, and a parameter such as shape means another thing under each."
    if factor.kind == "table":
        ranks = (
            pd.DataFrame({name: sample_of(x) for name, x in _numeric(factor, varying).items()}).rank().corr()
        )
        threshold = max(
            _NOTABLE_CORRELATION, min(_STANDARD_ERRORS / math.sqrt(factor.levels), _SURE_CORRELATION)
        )
        for one, other in itertools.combinations(ranks, 2):
            if abs(correlation := ranks[one][other]) > threshold:
                yield (
                    f"{one} and {other} are correlated in the table (rank correlation {correlation:.2f}), "
                    "so each one's index includes some of the other's effect."
                )
