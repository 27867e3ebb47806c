"""The solver, against reference optima and SciPy."""

import baseline
import numpy as np
import pytest
from scipy import optimize as scipy
from support import approx, design, placed, random_dishes

import polopt


def answer(result):
    return [result.design.grid.tilt_deg, result.design.feed.taper_db, result.level_db]


@pytest.mark.parametrize(
    ("dish", "options", "expected"),
    [
        ((50, 20), {}, (25, 11.545, -39.881)),
        ((40, 20), {}, (15, 11.561, -34.407)),
        ((50, 20), {"min_efficiency": 0.75}, (25, 16.413, -42.905)),
        ((50, 20), {"objective": "rms"}, (25, 11.545, -39.681)),
        ((90, 20), {"objective": "rms"}, (45.902, 11.401, -35.326)),
        (
            (50, 20),
            {"objective": "rms", "hold": "taper_db", "blockage": False},
            (25.434, 10, -39.232),
        ),
    ],
)
def test_reference_optima_from_near_and_far(dish, options, expected):
    for delta, taper in ((dish[0] / 2, 10), (69, 0), (-69, 45)):
        start = design(*dish, dish[0] - delta, 10 if "hold" in options else taper)
        result = polopt.optimize(start, **options)
        assert result.converged
        assert answer(result) == approx(expected, abs=0.002)
        assert all(constraint.margin > -1e-9 for constraint in result.constraints.values())


@pytest.mark.parametrize("objective", ["peak", "rms"])
@pytest.mark.slow
def test_random_dishes_from_random_starts_agree_with_slsqp(objective):
    rng = np.random.default_rng(4)
    for offset, cone in [
        (20.1, 20),
        (45, 44.9),
        (120, 29),
        *zip(*random_dishes(4, 80), strict=True),
    ]:
        tilt, taper = offset + rng.uniform(-1, 1) * (89.9 - cone), rng.uniform(0, 40)
        result = polopt.optimize(design(offset, cone, tilt, taper), objective)
        assert answer(result) == approx(
            baseline.solve(baseline.Dish(offset, cone), objective, 1e-9), abs=0.005
        )


def test_floor_at_the_very_peak_of_the_efficiency():
    def slope(cone):
        dish = baseline.Dish(90, cone)
        return dish.efficiency(10.001) - dish.efficiency(9.999)

    flat = scipy.brentq(slope, 30, 44)
    for cone in (flat, flat + 1e-3, flat + 1):
        assert polopt.optimize(design(90, cone, 60, 20)).design.feed.taper_db == approx(
            10, abs=2e-3
        )


def test_hardware_sizes_trade_taper_for_clearance():
    def build(tilt, taper):
        grid = polopt.ParallelGrid(tilt, distance_m=0.06)
        dish = polopt.Reflector(50, 20, 0.5)
        return polopt.Design(dish, polopt.GaussianFeed(taper), grid, frequency_ghz=30)

    found = scipy.minimize(
        lambda x: float(polopt.rms_cross_pol_db(build(*x))),
        [15, 10],
        method="SLSQP",
        bounds=[(0, 40), (1, 30)],
        constraints=[
            {"type": "ineq", "fun": lambda x: float(polopt.clearance_deg(build(*x))) - 0.75},
            {"type": "ineq", "fun": lambda x: 100 * (float(polopt.efficiency(build(*x))) - 0.7)},
        ],
        options={"ftol": 1e-12},
    )
    result = polopt.optimize(
        build(25, 10), "rms", min_efficiency=0.7, model="paper", optimizer="newton"
    )
    assert answer(result) == approx([*found.x, found.fun], abs=0.005)
    assert result.constraints["blockage"].active and not result.constraints["plate"].active


def test_failures_raise_with_the_best_that_can_be_had():
    with pytest.raises(polopt.InfeasibleError, match=r"0\.8045.*10\.75"):
        polopt.optimize(design(), min_efficiency=0.81)
    with pytest.raises(polopt.InfeasibleError, match="second horn"):
        polopt.optimize(design(51, 50, 30))
    with pytest.raises(polopt.InfeasibleError, match=r"5\.00° short"):
        polopt.optimize(design(tilt=30), "rms", free=[])
    with pytest.raises(polopt.InputError, match="min_efficiency"):
        polopt.optimize(design(), min_efficiency=80)
    with pytest.raises(polopt.ConvergenceError, match="max_steps"):
        polopt.optimize(design(), "rms", free=["tilt_deg"], blockage=False, max_steps=1)
    assert not polopt.optimize(design(), min_efficiency=0.81, throw=False).converged


@pytest.mark.slow
def test_hardware_problems_are_solved_or_truly_infeasible():
    rng = np.random.default_rng(14)
    tilts, tapers = np.meshgrid(np.linspace(-0.999, 0.999, 201), np.linspace(9, 12, 7))
    for offset, cone in zip(*random_dishes(14, 60), strict=True):
        distance = rng.uniform(0.03, 0.4)
        grid = polopt.ParallelGrid(offset / 2, distance_m=distance)
        dish = polopt.Reflector(offset, cone, 1.0)
        options = {"model": "paper", "min_clearance_deg": 0, "throw": False}
        start = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)
        status = polopt.optimize(start, "rms", min_efficiency=0.6, **options).status
        t0, tc = np.radians([offset, cone])
        delta = tilts * (np.pi / 2 - tc)
        radius = 0.00999308 * np.sqrt(tapers / 8.686) / (np.pi * tc * 0.6435)
        clear = np.sin(delta - tc) >= radius / (2 * distance * np.cos(delta))
        top = distance * np.cos(delta) * np.sin(t0 + tc) / np.cos(delta + tc)
        zones = 0.8 + 0.4 * 0.00999308 * 1.1513 / (np.pi * tc**2 * distance)
        top += zones * np.sqrt(0.00999308 * distance) / np.cos(delta) * np.cos(t0 - delta)
        feasible = np.any(clear & (top <= 2 * np.tan((t0 - tc) / 2)))
        assert status == 0 if feasible else status in (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["width", "highest feed.taper_db"])
def test_a_constraint_of_the_user_s_replaces_none_of_the_same_name(name):
    start, own = placed(60, polopt.ParallelGrid(30)), {name: lambda d: 9 - d.feed.taper_db}
    options = {"max_plate_width_m": 0.147, "min_efficiency": 0.7, "blockage": False}
    result = polopt.optimize(start, "rms", constraints=own, **options)
    assert result.design.feed.taper_db == approx(9, abs=1e-5)
    assert polopt.evaluate(result.design)["plate_width_m"] == approx(0.147, abs=1e-6)
    assert {name for name, c in result.constraints.items() if c.active} == {"width", f"own {name}"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mirrors", "valid horn"])
def test_a_constraint_of_the_user_s_is_not_taken_for_a_built_in_one(name):
    with pytest.raises(polopt.InfeasibleError, match=f"'{name}' missed by 1"):
        polopt.optimize(design(), constraints={name: lambda d: -1.0})


def test_a_search_settles_on_the_ripple_that_the_plate_s_distance_makes():
    grid = polopt.ParallelGrid(25, distance_m=0.1)
    start = polopt.Design(
        polopt.Reflector(50, 20, 1), polopt.GaussianFeed(), grid, frequency_ghz=30
    )
    free = {"tilt_deg": None, "taper_db": None, "distance_m": (0.05, 0.2)}
    result = polopt.optimize(start, model="wave", free=free, optimizer="newton", max_steps=15)
    assert result.level_db == approx(-42.79, abs=0.02)
