"""Most tests use the Weibull law, so that few programs are compiled."""

import numpy as np

import sweep


def solve(**arguments):
    return sweep.solve(**{"model": "virtual_age", "law": "weibull", "cost_planned": 1} | arguments)


def crossed(**axes):
    """Every combination, as columns."""
    return dict(zip(axes, (each.ravel() for each in np.meshgrid(*axes.values(), indexing="ij")), strict=True))


def assert_close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, rtol=tolerance, equal_nan=False)
