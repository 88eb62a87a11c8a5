"""The optax searches go downhill by their own steps. Bisection would find the minimum without them."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from sweep.kernels.numerics import search

# The cost eˣ − x has its minimum at 0.
STARTS = [-1.5, -0.4, 0.3, 1.2]


def goes_downhill(name):
    bare, kept = optax.with_extra_args_support(search.step_rule(name)), search.make_optimizer(name)

    def step(carry, _):
        """Gives the gradient, the optimizer's own step, and the step that the bracket lets it take."""
        x, state = carry
        gradient, curvature = jnp.expm1(x), jnp.exp(x)
        own, _ = bare.update(gradient, state.inner, x, curvature=curvature)
        taken, state = kept.update(gradient, state, x, curvature=curvature)
        return (x + taken, state), jnp.stack([gradient, own, taken])

    with jax.enable_x64(True):
        follow = jax.vmap(lambda x: jax.lax.scan(step, (x, kept.init(x)), length=4)[1].T)
        paths = np.asarray(jax.jit(follow)(jnp.array(STARTS)))
    # Momentum may carry adam on for a step after it has passed the minimum, but never before.
    before_passing = [(g * own)[np.cumprod(g * g[0] > 0) > 0] for g, own, _ in paths]
    used = np.mean([np.isclose(own, taken, 1e-9, 0) for _, own, taken in paths])
    return all((products < 0).all() for products in before_passing) and used > 0.6


@pytest.mark.parametrize("name", ["newton", "lbfgs", "adam"])
def test_each_optimizer_steps_downhill_and_would_be_caught_stepping_up(name, monkeypatch):
    assert goes_downhill(name)
    rule = search.step_rule
    monkeypatch.setattr(search, "step_rule", lambda name: optax.chain(rule(name), optax.scale(-1)))
    assert not goes_downhill(name)


@pytest.mark.parametrize(("name", "steps"), [("newton", 7), ("lbfgs", 10)])
def test_a_search_ends_far_sooner_than_bisection_could(name, steps):
    def descend(start):
        return search.minimise(name, lambda x: (jnp.expm1(x), jnp.exp(x)), start, (-2, 2), 1e-7, steps)

    with jax.enable_x64(True):
        x, found = map(np.asarray, jax.vmap(descend, axis_name="scenarios")(jnp.array(STARTS)))
    assert found.all()
    np.testing.assert_allclose(x, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("beyond", "has_root"),
    [
        ((5.0, np.inf), True),
        ((0.5, np.inf), True),
        ((300.0, 1e200), True),
        ((np.nan, np.nan), True),
        ((0.0, 0.0), True),
        ((np.inf, np.inf), False),
        ((np.nan, np.nan), False),
        ((0.0, 0.0), False),
    ],
)
def test_an_overflow_a_nan_or_a_flat_stretch_is_not_taken_for_a_minimum(beyond, has_root):
    """Past x = 1 the gradient and the curvature are `beyond`. Before it the cost is least at 0, or falls."""

    def derivatives(x):
        before = (jnp.expm1(x), jnp.exp(x)) if has_root else (-1.0, 0.0)
        return tuple(jnp.where(x > 1, *pair) for pair in zip(beyond, before, strict=True))

    def descend(start):
        return search.minimise("newton", derivatives, start, (-9, 9), 1e-7, 200)

    with jax.enable_x64(True):
        x, found = map(np.asarray, jax.vmap(descend, axis_name="scenarios")(jnp.array([-0.9, 1.5, 4.0])))
    assert list(found) == [has_root] * 3
    assert not has_root or np.abs(x).max() < 1e-12
