"""Figures of merit and `optimize` under JAX's transformations, in both precisions."""

import equinox as eqx
import jax
import jax.numpy as jnp
import lowering
import numpy as np
import optax
import pytest
from scipy.optimize import minimize
from support import approx, central_difference, design, python, random_dishes

import polopt


@pytest.mark.parametrize(
    "figure",
    [polopt.peak_cross_pol_db, polopt.rms_cross_pol_db, polopt.efficiency, polopt.clearance_deg],
)
def test_gradient_and_hessian_match_finite_differences(figure):
    def function(x):
        return figure(design(*x))

    gradient, hessian = jax.jit(jax.grad(function)), jax.jit(jax.hessian(function))
    # Two ordinary designs, one with its peak on the rim, and one next to the axis.
    for x in np.array([[50, 20, 23, 10], [90, 35, 50, 14], [60, 20, 20, 1], [1e-2, 20, -9, 12]]):
        for exact, lower in ((gradient, function), (hessian, gradient)):
            numeric = [
                central_difference(lambda t, f=lower, x=x, e=e: f(x + t * e), 0, 2e-3)
                for e in np.eye(4)
            ]
            assert exact(x) == approx(numeric, rel=1e-3, abs=2e-5)
    for x in np.array([[0, 20, 0, 10], [0, 20, 0, 0], [50, 20, 25, 10], [120, 20, 90, 10.0]]):
        assert np.all(np.isfinite(gradient(x))) and np.all(np.isfinite(hessian(x)))


def test_a_gradient_has_the_shape_of_the_design():
    gradient = jax.grad(polopt.rms_cross_pol_db)(design())
    slope = central_difference(lambda tilt: polopt.rms_cross_pol_db(design(tilt=tilt)), 25)
    assert gradient.grid.tilt_deg == approx(slope, rel=1e-6)
    flat = jax.grad(polopt.rms_cross_pol_db)(design(0, 20, None))
    assert np.all(np.isfinite(jax.tree.leaves(flat)))


def test_new_values_cause_no_new_trace():
    traces = []

    def objective(d):
        traces.append(1)
        return polopt.rms_cross_pol_db(d)

    for call in (
        eqx.filter_jit(objective),
        lambda d: polopt.optimize(d, objective, free="tilt_deg"),
    ):
        call(design())
        count = len(traces)
        call(design(61.5, np.float32(12), jnp.asarray(31), 9))
        assert len(traces) == count


@pytest.mark.parametrize("objective", ["peak", "rms"])
@pytest.mark.slow
def test_float32_under_vmap_holds_levels_and_optima(objective):
    offset, cone = random_dishes(6, 96)

    def solve(offset, cone):
        result = polopt.optimize(design(offset, cone, offset / 2), objective)
        return result.converged, result.design.grid.tilt_deg, result.level_db

    with jax.enable_x64(False):
        converged, tilt, level = jax.device_get(jax.jit(jax.vmap(solve))(offset, cone))
    exact = np.array([solve(*dish) for dish in zip(offset, cone, strict=True)]).T
    assert converged.all() and tilt.dtype == np.float32
    assert tilt == approx(exact[1], abs=0.05) and level == approx(exact[2], abs=0.02)


@pytest.mark.slow
def test_derivatives_of_the_optimum():
    @jax.jit
    def optimum(x):
        result = polopt.optimize(
            design(x[0], x[1], 20), min_efficiency=x[2], min_clearance_deg=x[3]
        )
        best, prices = (
            result.design,
            [result.constraints[k].price for k in ("efficiency", "blockage")],
        )
        return jnp.stack([best.grid.tilt_deg, best.feed.taper_db, result.level_db]), prices

    jacobian = jax.jit(jax.jacrev(optimum, has_aux=True))
    for offset, slopes in ((60, [0.5, 0]), (40, [1, -0.5])):
        x = np.array([offset, 20, 0.78, 0])
        exact, prices = jacobian(x)
        assert exact[0, :2] == approx(slopes, abs=1e-6)
        steps = np.diag([1e-2, 1e-2, 1e-4, 1e-2])
        numeric = [(optimum(x + h)[0] - optimum(x - h)[0]) / (2 * h.sum()) for h in steps]
        assert approx(numeric, rel=1e-3, abs=1e-4) == exact.T
        assert np.array(prices) == approx(exact[2, 2:], rel=1e-3, abs=1e-6)
    corner = jacobian(np.array([50, 20, 0.78, 0]))[0][0, 0]
    assert min(abs(corner - 0.5), abs(corner - 1)) < 1e-2
    assert np.all(np.isfinite(jacobian(np.array([0, 20, 0.78, 0]))[0]))


def test_own_objective_constraint_and_closure_are_differentiated():
    def tilt(target, least):
        result = polopt.optimize(
            design(),
            lambda d: (d.grid.tilt_deg - target) ** 2 + (d.feed.taper_db - 10) ** 2,
            blockage=False,
            min_efficiency=0,
            constraints={"sum": lambda d: d.grid.tilt_deg + d.feed.taper_db - least},
        )
        return result.design.grid.tilt_deg

    value, slopes = jax.value_and_grad(tilt, (0, 1))(20.0, 36.0)
    assert [value, *slopes] == approx([23, 0.5, 0.5], abs=1e-6)


@pytest.mark.slow
def test_free_dish_at_a_fixed_diameter_agrees_with_scipy():
    start = polopt.Design(
        polopt.Reflector(70, 25, diameter_m=1), polopt.GaussianFeed(10), polopt.ParallelGrid(30)
    )
    free = {"offset_deg": (30, 90), "cone_deg": (10, 30), "tilt_deg": (0, 45)}

    def short(d):
        return 1.5 - d.reflector.size_m()[0]

    result = polopt.optimize(start, "rms", free=free, constraints={"short": short})
    f = polopt.scipy_objective(start, "rms", free=free)
    constraints = [f.constraint(short), f.constraint(polopt.clearance_deg)]
    found = minimize(f, f.x0, jac=True, bounds=f.bounds, constraints=constraints, tol=1e-12)
    assert [result.design.get(name) for name in f.names] == approx(found.x, abs=0.01)
    assert result.level_db == approx(found.fun, abs=1e-4) and result.constraints["short"].active


@pytest.mark.parametrize("optimizer", [optax.adam(0.1), optax.lbfgs()], ids=["adam", "lbfgs"])
@pytest.mark.slow
def test_own_optimizer_converges_from_seeded_starts(optimizer):
    rng = np.random.default_rng(3)
    offset, cone, shift, taper = rng.uniform((30, 10, -12, 6), (100, 28, 12, 18), (30, 4)).T
    for start in [(60, 20, 20, 10), *zip(offset, cone, offset / 2 + shift, taper, strict=True)]:
        own, usual = (polopt.optimize(design(*start), optimizer=o) for o in (optimizer, None))
        assert own.level_db == approx(usual.level_db, abs=0.002)


@eqx.filter_jit
def adam_loop(loss):
    """The guide's."""
    optimizer = optax.adam(optax.cosine_decay_schedule(0.3, 500))

    def step(_, pair):
        params, state = pair
        updates, state = optimizer.update(jax.grad(loss)(params), state)
        return optax.apply_updates(params, updates), state

    return loss.design(
        jax.lax.fori_loop(0, 500, step, (loss.params, optimizer.init(loss.params)))[0]
    )


def test_a_plain_adam_loop_over_the_loss_ends_at_the_optimum_and_clear():
    for start in [(50, 20, 25), (40, 20, 20), (60, 20, 20), (90, 20, 40), (70, 25, 30, 14)]:
        best, result = adam_loop(polopt.loss(design(*start))), polopt.optimize(design(*start))
        assert polopt.peak_cross_pol_db(best) == approx(result.level_db, abs=0.05)
        assert polopt.clearance_deg(best) >= 0
        assert polopt.efficiency(best) > result.min_efficiency - 1e-4


def test_the_loss_is_the_level_where_the_constraints_hold_and_has_true_gradients():
    loss = polopt.loss(design(60, 20, 28, 11), "rms")
    assert loss(loss.params) == approx(polopt.rms_cross_pol_db(design(60, 20, 28, 11)))
    broken = {"grid.tilt_deg": 40.0, "feed.taper_db": 14.0}
    assert loss(broken) > polopt.rms_cross_pol_db(loss.design(broken)) + 10
    for path, slope in jax.grad(loss)(broken).items():
        numeric = central_difference(lambda x, p=path: loss(broken | {p: x}), broken[path])
        assert slope == approx(numeric, rel=1e-5)


@pytest.mark.parametrize(
    "case",
    [c if "paper" in c else pytest.param(c, marks=pytest.mark.slow) for c in lowering.CASES],
)
def test_solver_and_gradient_lower_for_cuda_at_full_precision(case):
    """In a process of its own: JAX cannot trace one NumPy constant in both precisions."""
    run = python(lowering.__file__, case)
    products = [line for line in run.out.splitlines() if "dot_general" in line]
    assert run.status == 0, run.err
    assert products and all("HIGHEST" in line for line in products)
    assert "callback" not in run.out and "f64" not in run.out
