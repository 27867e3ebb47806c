"""The quadratic and convex programs behind a step, against their optimality conditions."""

import jax
import numpy as np
import pytest
from support import approx

from polopt.core.dispatch import in_numpy
from polopt.solver.interior import Program, solve_program
from polopt.solver.local_model import solve_qp


def test_the_interior_method_finds_the_smallest_circle_round_some_points():
    points = np.array([1, -1, 0.5j, 0.3 - 0.2j]) + 0.2 + 0.1j
    slopes = np.broadcast_to(np.array([1, 1j])[:, None, None], (2, 4, 1))
    for lowest, centre in ((-9.0, [-0.2, -0.1]), (0.3, [0.3, -0.1])):
        rows = np.array([lowest]), np.array([[-1.0], [0]]), np.array([True])
        found = solve_program(Program(1.0, 0.0, points[:, None], slopes, *rows))
        assert found.step == approx(centre, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_rows_near_their_limits_give_the_step_of_all(seed):
    """Most rows start far from their limits, and some of those end on them."""
    rng = np.random.default_rng(seed)
    fields, slopes = (rng.normal(size=(*n, 80, 2, 2)) @ [1, 1j] for n in ((), (4,)))
    fields = fields / 20 + np.eye(80, 2)
    rows = -rng.uniform(1, 4, 30), 30 * rng.normal(size=(4, 30)), np.ones(30, bool)
    program = Program(1.0, 0.01, fields, slopes, *rows)
    few, whole = (
        in_numpy(solve_program)(program),
        jax.jit(lambda offsets: solve_program(program._replace(offsets=offsets)))(program.offsets),
    )
    assert np.any((few.row_prices > 1e-4) & (program.offsets < -1.5))
    for found, expected in zip(few, whole, strict=True):
        assert found == approx(np.asarray(expected), abs=1e-3)


def test_quadratic_programs_meet_their_optimality_conditions():
    rng, solve = np.random.default_rng(5), jax.jit(solve_qp)
    for _ in range(200):
        root, gradient, normals = (
            rng.normal(size=(3, 3)),
            rng.normal(size=3),
            rng.normal(size=(8, 3)),
        )
        hessian, offsets = root @ root.T + 0.1 * np.eye(3), -rng.uniform(0, 1, 8)
        normals[-1], offsets[-1] = normals[0], offsets[0]
        offsets += normals @ rng.normal(size=3)
        zeros = np.zeros(8)
        z, prices = solve(hessian, gradient, normals, offsets, zeros, zeros + 1e-12, zeros)
        rows = offsets + normals @ z
        assert hessian @ z + gradient + normals.T @ prices == approx(0, abs=1e-6)
        assert rows.max() < 1e-6 and prices.min() >= 0 and abs(prices @ rows) < 1e-6
