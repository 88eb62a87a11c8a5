"""`sweep.fit`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .candidates import check_choices
from .cautions import cautions
from .comparison import Comparison, check_labels
from .logs.reading import read_records


@dataclass(frozen=True)
class Fit:
    """`models` has a row for each group, law and repair, the best first; `estimates` one for each parameter.

    `account` says what was understood of the records. `notes` say in words what was assumed or left out,
    why a fit is missing, and what the records cannot show.
    """

    models: pd.DataFrame
    estimates: pd.DataFrame
    notes: tuple[str, ...]
    account: str = ""


def fit(
    records: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any],
    *,
    law: str | Sequence[str] | None = None,
    repair: str | Sequence[str] | None = None,
    by: str | None = None,
    time_unit: str | None = None,
    mode: str | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit lifetime laws to failure records by maximum likelihood, and rank them by AIC.

    Parameters
    ----------
    records
        A CSV, TSV, xlsx or Parquet file, or a data frame, of lifetimes or histories. A dict holds either
        under `file`, beside reading options such as `rename`, `events`, `assets` (the register, in any of
        the same forms), `since`, `until`, `same_failure_within` and `time_is`.
    law
        One plain law or several. By default, all.
    repair
        What a repair does: `none` (each failure renews the unit), `minimal`, `harmful` or `partial`.
        By default, all that the records allow.
    by
        A column whose values split the records into groups, each with fits of its own.
    time_unit
        The unit in which dates become ages, such as `hours`, `days` or `years`.
    mode
        A column that names each failure's mode. Each mode is fitted with the others counted as still running.
    fixed
        Parameters that are known and not estimated, such as `{"shape": 2.5}`.

    Returns
    -------
    Fit
        `models` has the columns [by], [mode], law, repair, log_likelihood, aic, failures and status.
        `estimates` has [by], [mode], law, repair, parameter, estimate, standard_error, low and high.
        `account` says what was understood of the records, and `notes` what to know when reading the fits.

    Notes
    -----
    `low` and `high` are a 95% profile-likelihood interval. A fit whose status is not `ok` has null numbers,
    and `notes` gives the reason. Records that cannot be read raise `InputError`. Records that are
    probably misread give a `UserWarning`, which names the option that mends them.

    Examples
    --------
    Four units failed, and two were still running at 1,000 hours:

    >>> import pandas as pd
    >>> lives = pd.DataFrame({"time": [410, 620, 790, 950, 1000, 1000], "event": [1, 1, 1, 1, 0, 0]})
    >>> sweep.fit(lives, law="weibull").estimates[["parameter", "estimate"]].round(1)
      parameter  estimate
    0     shape       3.1
    1     scale     969.1
    """
    laws, repairs, known = check_choices(law, repair, fixed)
    check_labels(by, mode)
    read = read_records(records, by, time_unit, mode=mode, repairs=repairs)
    comparison = Comparison.of(read, laws, repairs, known)
    for warning in read.warnings:
        warnings.warn(warning, stacklevel=2)
    notes = (*read.warnings, *read.notes, *cautions(comparison))
    return Fit(
        pd.DataFrame(comparison.models()), pd.DataFrame(comparison.estimates()[0]), notes, read.account
    )
