"""The first stage of a search: optax on the gradient of the loss, and what the finish adds."""

import warnings

import jax
import numpy as np
import optax
import pytest
from support import ROOT, approx, design, placed, random_dishes

import polopt
from polopt.design.strategy import Strategy
from polopt.formats.build import build_problem
from polopt.formats.design_file import read_design_file
from polopt.formats.settings import complete, single
from polopt.solver.descent import optimizer_names

PAPER_DB = -39.8807


def two_mirrors():
    return polopt.load_design(ROOT / "polopt/examples/two_mirrors.toml")


def test_the_default_is_adam_from_eight_starts_and_then_newton():
    result = polopt.optimize(design(), record_path=True)
    descent = result.descent
    assert (descent.optimizer, descent.slopes, descent.device) == ("adam", "autodiff", "cpu")
    assert (descent.starts, descent.steps) == (8, 400) and result.steps > 0
    assert result.level_db == approx(PAPER_DB, abs=1e-4)
    assert 0 < descent.level_db - result.level_db < 0.05
    tilts = descent.history.values["grid.tilt_deg"]
    assert tilts.shape == (8, 401) and tilts[0, 0] == 25 and len({*tilts[:, 0].tolist()}) == 8


def test_a_sized_antenna_descends_in_the_far_zone_and_is_finished_in_the_wave_model():
    # Its XPD has a null just beyond the second horn's clearance, which draws a descent hard.
    antenna = placed(50, polopt.ParallelGrid(25))
    with warnings.catch_warnings(action="error"):
        result = polopt.optimize(antenna, "xpd")
    descent = result.descent
    assert (descent.optimizer, descent.slopes, descent.model) == ("adam", "autodiff", "farfield")
    assert descent.is_feasible and descent.level_db == approx(descent.optimum_db, abs=0.1)
    assert result.level_db == approx(-polopt.xpd_db(result.design, "wave"), abs=0.01)
    assert result.level_db - descent.level_db > 0.2
    assert result.level_db == approx(
        polopt.optimize(antenna, "xpd", optimizer="newton").level_db, abs=0.001
    )


@pytest.mark.slow
def test_a_descent_that_is_short_in_its_own_model_is_not_hidden():
    antenna = placed(60, polopt.ParallelGrid(20))
    with pytest.warns(polopt.PoloptWarning, match=r"gained \d+\.\d\d dB, from .* farfield model"):
        polopt.optimize(antenna, "xpd", starts=1, learning_rate=0.01, optimizer="adam", max_steps=2)


def test_newton_is_the_default_where_a_descent_would_not_repay_compiling():
    assert Strategy().settled(two_mirrors(), polopt.Wave()).optimizer == "newton"
    traced = jax.eval_shape(lambda d: polopt.optimize(d).descent, design())
    assert (traced.optimizer, traced.slopes) == ("newton", "autodiff")
    asked = jax.eval_shape(lambda d: polopt.optimize(d, optimizer="sgd").descent, design())
    assert asked.optimizer == "sgd"


def test_a_gpu_descends_in_every_model(monkeypatch):
    monkeypatch.setattr("polopt.design.strategy.device_name", lambda: "gpu")
    strategy = Strategy().settled(two_mirrors(), polopt.Wave())
    assert (strategy.optimizer, strategy.starts) == ("adam", 8)


@pytest.mark.parametrize("objective", ["peak", "rms"])
@pytest.mark.parametrize("count", [12, pytest.param(100, marks=pytest.mark.slow)])
def test_adam_alone_comes_within_a_twentieth_of_a_db_of_newton(objective, count):
    for offset, cone in zip(*random_dishes(28, count), strict=True):
        start = design(offset, cone, offset / 2)
        alone = polopt.optimize(start, objective, finish=False)
        exact = polopt.optimize(start, objective, optimizer="newton")
        # A floor at the efficiency's very peak is so dear that to miss it by 10⁻⁵ gains 0.05 dB.
        below_db = 0.06 if exact.constraints["efficiency"].price > 1e4 else 0.05
        assert -below_db < alone.level_db - exact.level_db < 0.05, (offset, cone)
        assert alone.steps == 0 and polopt.clearance_deg(alone.design) > -1e-3


@pytest.mark.slow
def test_adam_alone_on_the_rolled_ku_dish():
    settings = read_design_file(ROOT / "polopt/examples/ku_rolled.toml").settings
    problem = build_problem(single(complete(settings)))
    asked = {"roll": True, "min_efficiency": 0.65, "model": "farfield"}
    alone = polopt.optimize(problem.design, "xpd", **asked, finish=False)
    assert alone.descent.optimizer == "adam"
    assert alone.level_db == approx(
        polopt.optimize(problem.design, "xpd", **asked).level_db, abs=0.2
    )


def test_an_optimizer_receives_the_gradient_of_the_loss():
    start = design(60, 20, 36, 14)
    loss = polopt.loss(start, "rms")
    options = {"starts": 1, "max_steps": 1, "finish": False, "record_path": True, "throw": False}
    history = polopt.optimize(start, "rms", optimizer=optax.sgd(1e-3), **options).descent.history
    for path, slope in jax.grad(loss)(loss.params).items():
        assert np.diff(history.values[path][0]) == approx([-1e-3 * slope], rel=1e-6)


def test_an_optimizer_that_stands_still_does_not_converge_and_a_finish_says_so():
    options = {"optimizer": optax.set_to_zero(), "starts": 1, "max_steps": 3}
    with pytest.raises(polopt.ConvergenceError, match="not stationary"):
        polopt.optimize(design(60, 20, 20), **options, finish=False)
    with pytest.warns(polopt.PoloptWarning, match=r"finish gained \d+\.\d\d dB"):
        assert polopt.optimize(design(60, 20, 20), **options).design.grid.tilt_deg == approx(30)
    with pytest.warns(polopt.PoloptWarning, match="mended a constraint"):
        polopt.optimize(design(40, 20, 20), **options)


@pytest.mark.slow
def test_a_constraint_that_is_dearer_than_its_penalty_is_named():
    own = {"faint": lambda d: 1e-3 * (9 - d.feed.taper_db)}
    with pytest.warns(polopt.PoloptWarning, match="'faint' costs .* scale it up"):
        result = polopt.optimize(design(), min_efficiency=0.7, constraints=own, max_steps=60)
    assert result.design.feed.taper_db == approx(9, abs=1e-3)


@pytest.mark.slow
def test_ideal_wires_leave_the_finish_nothing_to_gain_in_float32():
    curved = polopt.Design(polopt.Reflector(50, 20), polopt.GaussianFeed(), polopt.CurvedGrid(25))
    with jax.enable_x64(False), warnings.catch_warnings(action="error"):
        result = polopt.optimize(curved, max_steps=40)
    assert result.descent.level_db == result.level_db < -100


@pytest.mark.slow
def test_a_loop_over_sized_antennas_stops_compiling(caplog):
    def level_db(offset):
        antenna = placed(offset, polopt.ParallelGrid(25), margin=5)
        options = {"model": "rays", "max_steps": 77, "hold": ["taper_db"]}
        return polopt.optimize(antenna, "rms", **options).descent.level_db

    levels = [*map(level_db, (60, 61, 62))]
    with jax.log_compiles():
        levels += map(level_db, (63, 64))
    assert "_trails" not in caplog.text
    assert np.diff(levels, 2) == approx([0] * 3, abs=0.01)


@pytest.mark.slow
def test_the_default_descent_leaves_the_finish_little_on_seeded_sized_antennas():
    bounds = (36, 12, 0.07), (70, 24, 0.14)
    for k, (offset, cone, distance) in enumerate(np.random.default_rng(2).uniform(*bounds, (8, 3))):
        antenna = placed(offset, polopt.ParallelGrid(offset / 2))
        antenna = antenna.set({"cone_deg": cone, "distance_m": distance})
        with warnings.catch_warnings(action="error"):
            result = polopt.optimize(antenna, "xpd", model="farfield", min_efficiency=0.7 + k / 100)
        assert result.descent.level_db == approx(result.level_db, abs=0.1)


def test_the_seed_decides_the_starts():
    def starts(seed):
        history = polopt.optimize(design(), seed=seed, record_path=True).descent.history
        return np.asarray(history.values["feed.taper_db"])

    assert np.array_equal(starts(5), starts(5)) and not np.array_equal(starts(5), starts(6))


def test_a_descent_that_diverges_names_the_learning_rate():
    with pytest.raises(polopt.ConvergenceError, match=r"diverged: lower learning_rate from 1e\+06"):
        polopt.optimize(design(60, 20, 20), learning_rate=1e6, finish=False)
    with pytest.warns(polopt.PoloptWarning, match="diverged: lower learning_rate"):
        assert polopt.optimize(design(60, 20, 20), learning_rate=1e6).descent.diverged


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"optimizer": "adamm"}, "Did you mean 'adam' or 'radam'"),
        ({"optimizer": "fromage"}, "starts at 0 barely moves"),
        ({"optimizer": "noisy_sgd"}, "does not follow the seed"),
        ({"optimizer": "lookahead"}, "two sets of numbers"),
        ({"optimizer": optax.lookahead(optax.adam(0.1), 5, 0.5)}, "cannot take a step"),
        ({"optimizer": optax.adam}, "optax transformation such as"),
        ({"optimizer": optax.adam(0.1), "learning_rate": 1}, "its own learning rate"),
        ({"optimizer": "newton", "starts": 4}, "not for newton"),
        ({"optimizer": "newton", "finish": False}, "not for newton"),
        ({"learning_rate": np.nan}, "finite number above 0"),
        ({"starts": 0}, "1 or more"),
        ({"seed": 1.5}, "whole number"),
        ({"starts": 10**5}, "too many"),
    ],
)
def test_bad_choices_are_refused(options, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.optimize(design(), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*optimizer_names()} - {"newton"}))
def test_every_named_optimizer_descends_at_its_default_rate(name):
    result = polopt.optimize(design(tilt=20), optimizer=name, finish=False)
    assert result.level_db == approx(PAPER_DB, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*optimizer_names()} - {"newton"}))
def test_every_named_optimizer_moves_a_number_that_starts_at_zero(name):
    options = {"free": ["tilt_deg"], "blockage": False, "starts": 1, "finish": False}
    result = polopt.optimize(design(10, 20, 0), "rms", optimizer=name, throw=False, **options)
    # The optimum is at 5.1°. Plain gradient steps go half of the way down so gentle a slope.
    assert 2 < result.design.grid.tilt_deg < 5.3


@pytest.mark.slow
def test_lbfgs_needs_no_finish():
    result = polopt.optimize(design(tilt=20), "rms", optimizer=optax.lbfgs(), finish=False)
    assert result.level_db == approx(polopt.optimize(design(), "rms").level_db, abs=0.05)


@pytest.mark.slow
def test_several_starts_leave_a_saddle_for_the_nearer_of_two_equal_optima():
    def best(roll):
        grid = polopt.ParallelGrid(16, roll_deg=roll, distance_m=0.1)
        dish = polopt.Reflector(32, 20, diameter_m=1)
        start = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)
        return polopt.optimize(
            start, free={"tilt_deg": None, "taper_db": None, "roll_deg": (-45, 45)}
        )

    assert best(0).level_db == approx(-40.90, abs=0.01)
    assert best(3).design.grid.roll_deg > 10 and best(-3).design.grid.roll_deg < -10


def test_the_terms_add_up_to_the_loss():
    loss = polopt.loss(design(40, 20, 20, 16))
    terms = loss.terms(loss.params)
    assert terms["level"] == approx(polopt.peak_cross_pol_db(design(40, 20, 20, 16)))
    assert terms["blockage"] == approx(-4 * polopt.clearance_deg(design(40, 20, 20)), abs=0.03)
    assert terms["efficiency"] > 0 and terms["lowest feed.taper_db"] == 0
    assert sum(terms.values()) == approx(loss(loss.params))


def test_a_user_s_own_lbfgs_loop_reaches_the_optimum():
    loss, optimizer = polopt.loss(design(tilt=20)), optax.lbfgs()

    @jax.jit
    def step(params, state):
        value, grad = optax.value_and_grad_from_state(loss)(params, state=state)
        updates, state = optimizer.update(
            grad, state, params, value=value, grad=grad, value_fn=loss
        )
        return optax.apply_updates(params, updates), state

    params, state = loss.params, optimizer.init(loss.params)
    for _ in range(60):
        params, state = step(params, state)
    assert polopt.peak_cross_pol_db(loss.design(params)) == approx(PAPER_DB, abs=0.05)
    assert polopt.clearance_deg(loss.design(params)) > 0


def test_the_loss_keeps_the_dtype_of_its_parameters():
    loss = polopt.loss(design(tilt=20), "rms")
    single = jax.tree.map(np.float32, loss.params)
    value, slopes = jax.value_and_grad(loss)(single)
    found = [value, *slopes.values(), loss(single), *loss.terms(single).values()]
    assert {each.dtype.name for each in found} == {"float32"}
    assert value == approx(loss(loss.params), abs=1e-4) and loss(loss.params).dtype == np.float64


def test_an_infeasible_result_has_no_prices():
    result = polopt.optimize(design(), min_efficiency=0.9, optimizer="newton", throw=False)
    assert result.status == polopt.Status.INFEASIBLE
    assert np.isnan([each.price for each in result.constraints.values()]).all()


def test_a_start_on_a_bound_is_not_differenced_beyond_it():
    def rooted(d):
        return (d.feed.taper_db - 2) ** 2 + 1e-3 * d.feed.taper_db**2.5

    for start in (design(taper=0), design(taper=3)):
        for objective in ("rms", rooted):
            options = {"free": {"taper_db": (0, 3)}, "min_efficiency": 0, "optimizer": "newton"}
            assert polopt.optimize(start, objective, **options).converged
    sunk = polopt.Design(polopt.Reflector(0, 20), polopt.CosineFeed(0), polopt.ParallelGrid(-9))
    free = {"q": (0, 30), "offset_deg": (0, 40)}
    assert polopt.optimize(sunk, "rms", free=free, blockage=False, optimizer="newton").converged


@pytest.mark.parametrize("optimizer", ["newton", None])
def test_a_user_s_function_keeps_its_own_derivatives(optimizer):
    def stopped(d):
        return jax.lax.stop_gradient((d.grid.tilt_deg - 20) ** 2)

    @jax.custom_jvp
    def tilted(tilt):
        return (tilt - 20) ** 2

    tilted.defjvp(lambda primals, tangents: (tilted(*primals), 0 * tangents[0]))
    options = {"free": ["tilt_deg"], "optimizer": optimizer, "blockage": False}
    if optimizer is None:
        options |= {"starts": 1, "max_steps": 5}
    for flat in (lambda d: tilted(d.grid.tilt_deg), stopped):
        with warnings.catch_warnings(action="ignore"):
            assert polopt.optimize(design(tilt=23), flat, **options).design.grid.tilt_deg == 23


def test_progress_hears_plain_numbers_and_may_use_the_library():
    heard = []

    def progress(steps, level_db):
        heard.append((steps, level_db, polopt.efficiency(design())))
        with pytest.raises(polopt.InputError):
            design(cone=-1)

    polopt.search(design(60, 20, 20)).run(progress)
    assert [steps for steps, _, _ in heard] == [*range(1, len(heard) + 1)]
    assert isinstance(heard[0][2], jax.Array) and heard[-1][1] < heard[0][1]
