"""The global search for T: march over all ages, and search each panel that brackets a minimum which could win.

Marching and searching are the same work, one panel integrated from an anchor, so one loop does both and
the rows of a batch need not keep in step. Every evaluation serves all count limits at once, and raises
the lower bounds that rule most of them out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base import any_row, choose, stored
from ..search import make_optimizer
from ..status import TIE, tolerance_of
from .cycle import Outcome
from .march import MAX_PANELS, March, Trial, next_width
from .resolution import INSIGNIFICANT, Gauge, excess_width, lower_bound

# Once C is this many times its least value, it does not come back.
_HOPELESS = 1e30


class Minimum(NamedTuple):
    """Each policy's best finite age so far. `rank` is its cost rate, nudged to settle ties with a bound."""

    rank: Array
    x: Array
    age_error: Array
    outcome: Outcome


class _Search(NamedTuple):
    """The local search in the panel ahead: the policy it is for, its next age, and the last evaluation."""

    policy: Array
    x: Array
    optimizer: Any
    last_x: Array
    last_gradient: Array
    curvature: Array


class _State(NamedTuple):
    anchor: Gauge
    ahead: Gauge
    width: Array
    # A lower bound on each policy's minimum in the panel ahead; infinite if there is none left to find.
    floor: Array
    searching: Array
    search: _Search
    best: Minimum
    # The least cost rate known to be attainable.
    incumbent: Array
    last_marginal: Array
    ended: Array
    count: Array


def _shifted(march: March, trial: Trial, shift: Array) -> Outcome:
    """The outcome a last, tiny step away in x."""
    reading, point = trial.reading, trial.point
    exposed = jnp.exp(reading.log_survival) * trial.clock_rate * shift
    repairs, failures = (
        jnp.where(shift == 0, 0, exposed * r) for r in (reading.repair_rate, reading.failure_rate)
    )
    tally = jax.tree.map(jnp.add, reading.tally, type(reading.tally)(repairs, failures, -failures))
    return Outcome.of(march.costs, tally, point.length + jnp.exp(point.log_growth) * shift)


def scan(march: March, earliest: Array, optimizer: str, doubt: float) -> tuple[Minimum, Outcome, Array]:
    """Each policy's best age from log age `earliest` to the march's bound, its limit as T → ∞, and the error.

    A policy that is worse than the best by more than `doubt` may be left with a higher cost than its own best.
    """
    transformation = make_optimizer(optimizer)
    open_ended = jnp.isinf(march.bound)
    eps = jnp.finfo(earliest.dtype).eps
    close = tolerance_of(earliest).age / 30
    competes = march.wanted.sum() > 1
    margin = 1 + 3 * TIE + doubt

    def step(s: _State) -> _State:
        anchor = s.anchor
        x = jnp.where(s.searching, s.search.x, march.panel_end(anchor.point, s.width))
        trial = march.advance(anchor.point, x, marginal_matters=True)
        here = Gauge.of(march, trial)
        allowed = march.wanted & march.is_live(anchor.point) & (anchor.point.x >= earliest)
        contenders = (
            allowed & (jnp.fmin(anchor.outlook, here.outlook) <= s.incumbent * margin) & (s.count > 0)
        )
        excess = jnp.maximum(trial.excess, excess_width(march, anchor, here, trial, contenders))
        excess, accepted = stored((excess, (excess <= 1) & ~s.searching & ~s.ended))
        ahead = stored(choose(accepted, here, s.ahead))

        attainable = jnp.where(open_ended, march.final_cost / here.point.length, jnp.inf)
        attainable = jnp.where(x >= earliest, jnp.fmin(attainable, here.cost), attainable)
        attainable = jnp.where(march.wanted & (accepted | s.searching), attainable, jnp.inf)
        incumbent = jnp.minimum(s.incumbent, stored(jnp.fmin(attainable, jnp.inf)).min())

        gradient = here.gradient
        last_x, last_gradient = choose(accepted, (anchor.point.x, anchor.gradient), s.search[3:5])
        resolved = accepted | (jnp.abs(gradient - last_gradient) > 200 * eps)
        curvature = stored(jnp.where(resolved, (gradient - last_gradient) / (x - last_x), s.search.curvature))
        shift = jnp.where(curvature > 0, -gradient / curvature, jnp.inf)

        rising = accepted | (here.slope >= 0)
        floor = choose(rising, lower_bound(anchor, here), lower_bound(here, ahead))
        # Close to a minimum, C cannot fall by much more than Newton's step says.
        span = ahead.point.x - anchor.point.x
        near = (4 * jnp.abs(x - last_x) < span) & (20 * jnp.abs(shift) < span)
        floor = jnp.where(
            near, jnp.fmax(floor, here.cost * (1 - 10 * jnp.abs(here.slope * shift) * here.pace)), floor
        )
        crossing = allowed & (anchor.slope < 0) & (here.slope >= 0) & jnp.isfinite(here.point.length)
        crossing &= here.slope - anchor.slope > INSIGNIFICANT
        floor = jnp.where(
            s.searching, jnp.fmax(floor, s.floor), jnp.where(accepted & crossing, floor, jnp.inf)
        )
        floor = stored(floor)

        policies = jnp.arange(len(floor))
        squeezed = (policies == s.search.policy) & (jnp.abs(x - last_x) < close / 100)
        found = (
            s.searching
            & jnp.isfinite(floor)
            & ((jnp.abs(shift) < close) | (jnp.abs(gradient) < 4 * eps) | squeezed)
        )
        found, shift = stored((found, jnp.where(found & (jnp.abs(shift) < close), shift, 0)))
        outcome = _shifted(march, trial, shift)
        at_end = x >= march.latest
        at_bound = accepted & march.wanted & (at_end | (x == earliest))
        # A bound beside which C is still falling yields to the minimum there, and a spent tail to its end.
        nudge = jnp.where(at_bound & ((here.slope > 0) == at_end), 10 * INSIGNIFICANT, 0)
        nudge = jnp.where(at_bound & at_end & ~march.is_live(here.point), -TIE, nudge)
        age_error = (here.point.error / 10 + 4 * eps) / jnp.abs(curvature)
        candidate = Minimum(
            outcome.cost_rate * (1 + nudge),
            x + shift,
            jnp.where(found, age_error, 0),
            outcome,
        )
        best = choose(stored((found | at_bound) & (candidate.rank <= s.best.rank)), candidate, s.best)

        floor = stored(jnp.where(found | (competes & (floor > incumbent * margin)), jnp.inf, floor))
        pending = floor < jnp.inf
        stays = s.searching & (pending & (policies == s.search.policy)).any()
        policy = jnp.where(stays, s.search.policy, jnp.argmin(jnp.where(pending, here.cost, jnp.inf)))
        fresh = transformation.init(x)._replace(low=anchor.point.x, high=ahead.point.x)  # type: ignore
        own_gradient, own_curvature = (
            jnp.where(policies == policy, v, 0).sum() for v in (gradient, curvature)
        )
        update, state = transformation.update(
            own_gradient, choose(stays, s.search.optimizer, fresh), x, curvature=own_curvature
        )
        hopeless = (x > earliest) & (
            jnp.where(march.wanted, here.cost, jnp.inf).min() > _HOPELESS * incumbent
        )
        ended = march.has_ended(trial, jnp.where(open_ended, earliest, march.bound))
        return _State(
            anchor=choose(pending.any(), anchor, ahead),
            ahead=ahead,
            width=jnp.where(s.searching, s.width, next_width(s.width, x - anchor.point.x, excess)),
            floor=floor,
            searching=pending.any(),
            search=_Search(policy, x + update, state, x, gradient, curvature),
            best=best,
            incumbent=incumbent,
            last_marginal=jnp.where(accepted, trial.marginal(march.costs), s.last_marginal),
            ended=s.ended | (accepted & (ended | (hopeless & march.limit_is_known))),
            count=s.count + 1,
        )

    point, width = march.begin()
    ones, far = jnp.ones_like(point.length), jnp.full_like(point.length, jnp.inf)
    start = Gauge(point, 1 / point.length, -ones, -ones, ones, 0 * ones)
    costless = open_ended & march.limit_is_known & (march.limit(point, ones).cost_rate == 0).all()
    search = _Search(jnp.argmin(ones), point.x, transformation.init(point.x), point.x, ones, ones)
    best = Minimum(far, far, far, Outcome(*[far] * 5))
    state = _State(
        start, start, width, far, jnp.zeros((), bool), search, best, far[0], ones, costless, jnp.int32(0)
    )
    state = lax.while_loop(lambda s: any_row(s.searching | ~s.ended) & (s.count < MAX_PANELS), step, state)

    point = state.ahead.point
    # A march that ended before a bound leaves that bound to be ranked. If the cost has overflowed, or
    # there is no upper bound, it is the lower one.
    x = jnp.where(open_ended | jnp.isinf(march.final_cost), earliest, march.latest)
    beyond = march.beyond(point, x)
    at_bound = Minimum(beyond.cost_rate * jnp.where(open_ended, 1, 1 - TIE), x, 0 * ones, beyond)
    best = choose((point.x < x) & (at_bound.rank <= state.best.rank) & ~costless, at_bound, state.best)
    error = jnp.where(state.ended & ~state.searching, point.error, jnp.inf)
    return best, march.limit(point, state.last_marginal), error
