"""`sweep fit --report`."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...fitting.comparison import Comparison
from ...fitting.logs.options import RecordOptions
from ...runs.targets import output_path, replacing
from ..publishing import require_matplotlib


def page_target(out: Path, records: Path) -> Path:
    """Checked before the fit, which may be long."""
    require_matplotlib()
    target = output_path(out, ("html", "htm"))
    if target.resolve() == records.expanduser().resolve():
        raise InputError("holds the records; write the page elsewhere", source=str(out))
    return target


def write_page(comparison: Comparison, notes: Sequence[str], options: RecordOptions, target: Path) -> None:
    from .page import build_fit_page

    page = build_fit_page(comparison, notes, options)
    with replacing(target, "--report") as draft:
        draft.write_text(page, "utf-8", errors="replace")
