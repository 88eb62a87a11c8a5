"""How far the age may stray from the best, at the best count, before the mean cost has risen by some share.

A sample shows where the cost first does so on each side, and the secant method then finds that age on all
rows. It works on the square root of the rise, which near a minimum is close to linear in ln T.
"""

import numpy as np

from ...numeric import Floats
from .candidates import Candidates, make_candidates, ordered
from .evaluation import PolicyEvaluator
from .least_mean import scan_rows
from .policy_space import PolicySpace

SHARES = {"1pct": 0.01, "5pct": 0.05}
COLUMNS = [f"T_{end}_{share}" for share in SHARES for end in ("low", "high")]
# A secant step is taken on trust once its product with the step before, which bounds its error, is so small.
_TRUSTED = 1e-5
# Both its points must also be within the target height over this.
_CLOSE_DIVISOR = 4
# The width in ln T at which a bracket has closed, which is the tolerance of an age.
_NARROW = 1e-6
# Rounds of the secant alone, and the first step in ln T, then doubled, while the end is not bracketed.
_SECANT_ROUNDS, _FIRST_STEP = 4, 0.1
_MOST_ROUNDS = 80


def good_ages(
    evaluator: PolicyEvaluator, space: PolicySpace, best: Candidates, costs: Floats
) -> dict[str, Floats]:
    """`COLUMNS` for each group, whose `best` policy has these mean `costs`."""
    group = np.repeat(best["group"], len(COLUMNS))
    side = np.tile([-1, 1], len(group) // 2)
    share = np.tile(np.repeat(list(SHARES.values()), 2), len(best))
    root = np.sqrt(share * (np.abs(costs) / evaluator.cohort.unit)[group])
    inside, limit, probe, slope = _first_guesses(evaluator, space, best, group, side, root)
    ends, live = best["age"][group], np.flatnonzero(~np.isnan(probe) & (root > 0) & (root < np.inf))
    outside, before, height_before = side * np.inf, *np.full((2, len(group)), np.nan)
    for round_ in range(_MOST_ROUNDS):
        if not len(live):
            break
        own, at, way = best[group[live]], probe[live], side[live]
        losses = evaluator.mean_loss(
            make_candidates(own["group"], own["count"], np.clip(np.exp(at), *space.limits))
        )
        height = np.sqrt(np.maximum(losses - own["loss"], 0)) - root[live]
        inside[live], outside[live] = np.where(height > 0, [inside[live], at], [at, outside[live]])
        near, far, stride = inside[live], outside[live], at - before[live]
        step = -height / ((height - height_before[live]) / stride if round_ else slope[live])
        sound = np.isfinite(height + step) & (way * (at + step - near) >= 0) & (way * (far - at - step) >= 0)
        sound &= (step != 0) | (height == 0)
        # Beside a steep rise the secant is no tangent, so both of its points must be near the end.
        close = np.maximum(np.abs(height), np.abs(height_before[live])) < root[live] / _CLOSE_DIVISOR
        trusted = sound & (
            (close & (np.abs(step * stride) < _TRUSTED)) | (np.abs(height) < _NARROW * root[live])
        )
        # On a plateau or at a kink the secant can stall, so later rounds take turns with halving.
        secant = trusted | (sound & (np.abs(step) < 2) & (round_ < _SECANT_ROUNDS or round_ % 2 == 0))
        goal = np.where(
            secant, at + step, np.where(np.isinf(far), at + way * _FIRST_STEP * 2**round_, (near + far) / 2)
        )
        probe[live] = way * np.minimum(way * goal, way * limit[live])
        before[live], height_before[live] = at, height
        open_ended = near == limit[live]
        ends[live] = np.where(open_ended, np.where(way < 0, *space.bounds), np.exp(probe[live]))
        live = live[~(trusted | open_ended | (np.abs(far - near) < _NARROW))]
    ends = np.minimum(ends, evaluator.ceiling[group])
    return dict(zip(COLUMNS, ends.reshape(-1, len(COLUMNS)).T, strict=True))


def good_counts(
    evaluator: PolicyEvaluator, space: PolicySpace, best: Candidates, costs: Floats
) -> dict[str, Floats]:
    """`COLUMNS` in whole periods, which are tried one by one outwards from the best. Never comes last."""
    never, ends = space.counts[-1] + 1, {}
    last = np.minimum(evaluator.ceiling, never - space.counts[0])
    for end, side in ("low", -1), ("high", 1):
        reached = np.where(best["count"] > 0, best["count"], never)
        for name, share in SHARES.items():
            most, live = (
                best["loss"] + share * np.abs(costs) / evaluator.cohort.unit,
                np.flatnonzero(costs < np.inf),
            )
            while len(live := live[(reached[live] + side >= 1) & (reached[live] + side <= last[live])]):
                losses = evaluator.mean_loss(make_candidates(live, (reached[live] + side) % never, np.inf))
                live = live[losses <= most[live]]
                reached[live] += side
            ends[f"T_{end}_{name}"] = np.where(reached < never, reached * evaluator.period, np.inf)
    return {name: ends[name] for name in COLUMNS}


def _first_guesses(
    evaluator: PolicyEvaluator,
    space: PolicySpace,
    best: Candidates,
    group: np.ndarray,
    side: np.ndarray,
    root: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """In ln T: where each search starts, how far it may go, the sample's end, and the slope there.

    The end is NaN if it is the best age itself.
    """
    line = ordered(best, space.lines(best))
    sample = evaluator.sample(scan_rows(line), evaluator.cohort.extremes)
    losses = evaluator.estimate(sample, line, best)[0]
    centre = np.flatnonzero(line["age"] == best["age"][line["group"]])
    heights, logs = np.sqrt(np.maximum(losses - losses[centre][line["group"]], 0)), np.log(line["age"])
    first, last = np.searchsorted(line["group"], group), np.searchsorted(line["group"], group, "right") - 1
    end = np.where(side < 0, first, last - np.isinf(logs[last]))
    start = centre[group]
    outer, live = start.copy(), np.flatnonzero(side * (end - start) > 0)
    while len(live):
        outer[live] += side[live]
        live = live[~(heights[outer[live]] > root[live]) & (outer[live] != end[live])]
    inner = np.where(outer == start, start, outer - side)
    slope = (heights[outer] - heights[inner]) / (logs[outer] - logs[inner])
    guess = np.where(heights[outer] > root, logs[inner] + (root - heights[inner]) / slope, logs[outer])
    return logs[start - np.isinf(logs[start])], logs[end], np.where(outer == start, np.nan, guess), slope
