"""Finite differences and JAX's derivatives, against each other and a closed form."""

import jax
import numpy as np
import pytest
from support import approx

from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.slopes import Box, shared_slopes, with_curvatures, with_slopes

OPEN = Box(np.full(3, -np.inf), np.full(3, np.inf))


def test_differences_match_jax_s_derivatives():
    def function(x):
        a, b, c = x
        return xp.stack([a * b**2 + c**3, 1 / (1 + a * a + c * c)]), None

    def derivatives(x):
        slopes = with_slopes(lambda x: function(x)[0], x, OPEN)[1]
        return slopes, *with_curvatures(function, x, OPEN)[1:3]

    x = np.array([0.7, -1.3, 0.4])
    pairs = zip(
        numpy_or_jax(derivatives)(x), jax.jit(derivatives)(x), (1e-5, 1e-7, 1e-3), strict=True
    )
    for differenced, exact, tolerance in pairs:
        assert differenced == approx(exact, abs=tolerance)


@pytest.mark.parametrize("costly", [[], [0], [2]])
def test_slopes_that_share_their_work_follow_the_closed_form(costly):
    rates, x = np.array([0.5, -1.0, 2.0]), np.array([0.3, 0.2, -0.4])
    value = np.exp(x @ rates)

    def derivatives(x):
        def of_each(points):
            return [xp.exp(xp.concatenate(pieces) @ rates) for pieces in points]

        groups = {"sizes": [2, 1], "curved": np.array([1]), "costly": np.array(costly, int)}
        return shared_slopes(of_each, x, OPEN, value, **groups)

    slopes, curvatures = in_numpy(derivatives)(x)
    assert slopes == approx(rates * value, rel=3e-5) and curvatures == approx([value], rel=0.01)
    assert jax.jit(derivatives)(x)[0] == approx(rates * value)
