"""Failure modes. Each is fitted to all the spells, with the others' failures counted as still running."""

from dataclasses import replace

import numpy as np

from ...messages import counted
from ...numeric import Indices
from ..spells import Spells
from .cells import NO_NAME
from .log import Log
from .options import FAILED
from .rows import Rows

# Each mode takes a copy of the records, and a column of free text would have as many modes as rows.
MOST_MODES = 100
_UNNAMED = "unknown"


def name_modes(log: Log, rows: Rows, names: list[object]) -> list[object]:
    """Those of `names` that a failure has. `rows["mode"]` then points to them, for the failures."""
    if "mode" not in rows:
        return []
    failed, mode = (rows["event"] == FAILED) & (rows.get("count", 1) > 0), rows["mode"]
    if (unnamed := failed & (mode == NO_NAME)).any():
        log.warn(
            f"Column {log.header('mode')!r} is empty for {counted(int(unnamed.sum()), 'failure')}, the "
            f"first in {log.place(rows['row'][unnamed].min())}. They are fitted as the mode '{_UNNAMED}', "
            "so the named modes seem rarer than they are; fill them in."
        )
        names = list(dict.fromkeys([*map(str, names), _UNNAMED]))
        mode = np.where(unnamed, names.index(_UNNAMED), mode)
    used = np.unique(mode[failed])
    if not 0 < len(used) <= MOST_MODES:
        message = (
            f"names {counted(len(used), 'mode')} of failure; name a column that has from 1 to {MOST_MODES}"
        )
        raise log.error(message, column="mode")
    if "time_upper" in rows and len(used) > 1 and not np.isnan(rows["time_upper"]).all():
        log.notes.append("For the other modes, a unit that failed within an interval runs until its start.")
    rows["mode"] = np.searchsorted(used, mode)
    return [names[place] for place in used]


def split_modes(spells: Spells, mode: Indices, modes: int) -> Spells:
    """A group for each mode of each group."""
    groups = (spells.group[:, None] * modes + np.arange(modes)).ravel()
    row, fitted = np.divmod(np.argsort(groups, kind="stable"), modes)
    spells = spells.take(row)
    own = spells.failed & (mode[row] == fitted)
    upper = np.where(own, spells.upper, np.nan)
    return replace(
        spells, group=spells.group * modes + fitted, failed=own, upper=upper, major=spells.major & own
    )
