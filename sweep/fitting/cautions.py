"""In words: why a fit is missing, and what the records cannot show."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..messages import counted, together
from .candidates import Candidate
from .comparison import Comparison
from .estimation import CandidateFit, fit_candidates
from .intervals import LEVEL
from .spells import Flags
from .status import REASONS, FitStatus

# With ten failures a unit, a test finds a θ of 0.2 in half of the fleets of five units, and in all of forty.
FEW_UNITS = 20
_GROUPS_NAMED = 5


def cautions(comparison: Comparison) -> list[str]:
    return [*_missing(comparison), *_wear(comparison), *_theta(comparison)]


def _about(comparison: Comparison, chosen: Flags, sentence: str) -> Iterator[str]:
    """The `sentence`, with the groups that it is true of."""
    records, groups = comparison.records, np.flatnonzero(chosen)
    if len(groups) and not records.names(0):
        yield f"{sentence[0].upper()}{sentence[1:]}."
    elif len(groups):
        names = ", ".join(
            " ".join(repr(str(name)[:60]) for name in records.names(group))
            for group in groups[:_GROUPS_NAMED]
        )
        others = (
            f" and {counted(len(groups) - _GROUPS_NAMED, 'other')}" if len(groups) > _GROUPS_NAMED else ""
        )
        yield f"For {together(records.keys(groups))} {names}{others}: {sentence}."


def _named(fits: Sequence[CandidateFit], among: Sequence[CandidateFit]) -> str:
    """As in `of gamma under repair 'partial'`, leaving out what goes without saying."""
    laws_of: dict[str, list[str]] = {}
    for law, repair, _ in (fit.candidate for fit in fits):
        laws_of.setdefault(repair, []).append(law)
    every_law, every_repair = map(set, zip(*(fit.candidate[:2] for fit in among), strict=True))
    parts = [
        (f" of {', '.join(laws)}" if set(laws) != every_law else "")
        + (f" under repair '{repair}'" if len(every_repair) > 1 else "")
        for repair, laws in laws_of.items()
    ]
    return "" if len(fits) == len(among) else ", nor".join(parts)


def _missing(comparison: Comparison) -> Iterator[str]:
    statuses = np.array([fit.status for fit in comparison.fits])
    for status, reason in REASONS.items():
        affected = statuses == status
        if status == FitStatus.NO_FAILURES and comparison.records.mode:
            reason += " of that mode, which a study takes never to occur there"
        # Groups that lack the same fits share a sentence.
        for pattern in np.unique(affected[:, affected.any(0)], axis=1).T:
            fits = [fit for fit, lacking in zip(comparison.fits, pattern, strict=True) if lacking]
            sentence = f"no fit{_named(fits, comparison.fits)} ({status.name.lower()}): {reason}"
            yield from _about(comparison, (pattern == affected.T).all(1), sentence)


def _wear(comparison: Comparison) -> Iterator[str]:
    """Judged by the Weibull shape under each group's best repair. Other shapes mean other things."""
    fits, best = comparison.fits, comparison.ranks[:, 0]
    fixed = fits[0].candidate.fixed
    if fixed.keys() - {"theta", "age_kept"}:
        return
    fitted = np.any([fit.status == FitStatus.OK for fit in fits], axis=0)
    repair_of = np.array([fit.candidate.repair for fit in fits])[best]
    for repair in dict.fromkeys(fit.candidate.repair for fit in fits):
        if not (chosen := fitted & (repair_of == repair)).any():
            continue
        judge = Candidate("weibull", repair, fixed)
        weibull = [fit for fit in fits if fit.candidate == judge] or fit_candidates(
            comparison.records, [judge]
        )
        low, high = weibull[0].of("shape")[2:]
        under = f" under repair '{repair}'" if comparison.records.histories else ""
        interval = f"the {LEVEL:.0%} interval of the Weibull shape{under}"
        doubt = f"the records cannot show wear-out: {interval} includes 1"
        yield from _about(comparison, chosen & (low <= 1) & (high >= 1), doubt)
        young = f"the records show no wear-out: {interval} lies below 1, so the hazard falls with age"
        yield from _about(comparison, chosen & (high < 1), young)
        unknown = f"the records cannot show wear-out: they do not fix the Weibull shape{under}"
        yield from _about(comparison, chosen & np.isnan(low), unknown)


def _theta(comparison: Comparison) -> Iterator[str]:
    harmful = [fit.status == FitStatus.OK for fit in comparison.fits if fit.candidate.repair == "harmful"]
    if np.any(harmful) and "theta" not in comparison.fits[0].candidate.fixed:
        spells = comparison.records.spells
        few = np.any(harmful, axis=0) & (spells.total(spells.last & (spells.end > 0)) < FEW_UNITS)
        yield from _about(
            comparison, few, f"theta rests on too few units (under {FEW_UNITS}) to be relied on"
        )
        yield (
            "A theta above 0 may be a difference between units: harmful repairs and a fleet in which some "
            "units always fail more often than others leave the same records."
        )
