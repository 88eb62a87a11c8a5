"""`sweep.report` and `sweep.plot`."""

import contextlib
import importlib.util
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..choices import Device, FigureName
from ..errors import InputError, SweepError, require_choice
from ..locations import Location, Url, for_users, locate
from ..runs import Run, engine, open_run
from ..runs.targets import output_path, replacing
from .overview import Overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathName = str | os.PathLike[str]
_IMAGE_KINDS = ("png", "svg")


def report(run: PathName, out: PathName | None = None, *, device: Device = "auto") -> Path | str:
    """Write a run's recommendation, findings and figures as one HTML page that works offline.

    Parameters
    ----------
    run
        The folder or URL of a finished run.
    out
        The file to write; by default `report.html` in the run's folder.
    device
        Where to compute the recommendation and the cost curves. `auto` is as for `sweep.run`.

    Returns
    -------
    pathlib.Path or str
        The page's file, or its URL.

    Raises
    ------
    InputError
        If `run` is no finished run, or `out` is no HTML file.
    SweepError
        If matplotlib is missing, or the file cannot be written.
    """
    require_matplotlib()
    from .page import build_page

    opened = open_run(run)
    target = opened.path / "report.html" if out is None else output_path(out, ("html", "htm"))
    page = build_page(Overview(opened, device, guarded=True))
    with replacing(target) as draft:
        draft.write_text(page, "utf-8", errors="replace")
    return for_users(target)


def plot(
    source: PathName | Sequence[PathName],
    figure: FigureName,
    out: PathName | None = None,
    *,
    output: str | None = None,
    device: Device = "auto",
) -> "Figure":
    """Draw one figure of the report.

    Parameters
    ----------
    source
        A run's folder or URL, a study file (which is solved first), or a list of them to draw side by side.
    figure
        Which figure.
    out
        A .png or .svg file to write it to as well.
    output
        Show this in place of the policy and the cost rate: any output that `sweep.sensitivity` takes.
    device
        Where to compute. `auto` is as for `sweep.run`.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If the run cannot support the figure, as when a map has only one parameter that varies.
    SweepError
        If matplotlib is missing, or the file cannot be written.
    """
    require_matplotlib()
    from .canvas import NothingToDraw, arrange, render
    from .figures import FIGURES, within_floats

    require_choice(figure, FIGURES, "figure")
    if output is not None and figure in ("status", "curves"):
        raise InputError(f"the figure '{figure}' shows no other output; leave this option out", "output")
    target = None if out is None else output_path(out, _IMAGE_KINDS)
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise InputError("give at least one run folder or study file", "source")
    with contextlib.ExitStack() as held:
        charts, overviews = [], []
        try:
            for path in sources:
                overview = Overview(held.enter_context(_as_run(locate(path), device)), device)
                with within_floats(overview):
                    drawn = FIGURES[figure](overview, overview.outputs if output is None else [output])
                prefix = f"{overview.study.name}\n" if len(sources) > 1 else ""
                charts += [chart._replace(title=prefix + chart.title) for chart in drawn]
                overviews.append(overview)
            path = next((p for p, each in zip(sources, overviews, strict=True) if each.extreme), path)
            with within_floats(*overviews):
                result = arrange(charts)
                content = render(result, target.suffix[1:].lower()) if target else b""
        except NothingToDraw as nothing:
            raise InputError(f"has no figure '{figure}': {nothing}", source=str(path)) from None
    if target:
        with replacing(target) as draft:
            draft.write_bytes(content)
    return result


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise SweepError("figures need matplotlib; run 'pip install matplotlib', or install the extra 'plot'")


@contextlib.contextmanager
def _as_run(path: Location, device: Device) -> Iterator[Run]:
    if isinstance(path, Url) or (not path.is_file() and path.suffix != ".toml"):
        yield open_run(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        yield open_run(engine.run(path, Path(folder, "run"), device=device, quiet=True))
