"""The search for gain, and L-BFGS under constraints: against Newton's method and known optima."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import WAVELENGTH, approx, design, placed

import polopt
from polopt.core.slopes import Box
from polopt.solver.minimax import Rows, Solution, Status
from polopt.solver.quasi_newton import QuasiNewton


class Bowls(eqx.Module):
    """The higher of two bowls, within a disc and under a ceiling on the second variable."""

    radius: float
    centre: float = 0.0

    def box(self):
        return Box(jnp.full(3, -jnp.inf), jnp.array([jnp.inf, 0.6, jnp.inf]))

    def surveyed_rows(self, x):
        pieces = jnp.stack([jnp.sum((x - jnp.array([3, 3, side])) ** 2) for side in (1, -1)])
        room = self.radius**2 - (x[0] - self.centre) ** 2 - x[1] ** 2
        return Rows(pieces, room[None], 0.6 - x[1:2]), None

    @eqx.filter_jit
    def call(self, function, state):
        return function(self, state)


def descended(problem):
    x, zeros, count = jnp.array([-2.0, 0.0, 1.0]), jnp.zeros(4), jnp.asarray(0)
    first = Solution(
        x, 0.0, zeros, zeros, None, count + Status.UNFINISHED, count, jnp.zeros((0, 3))
    )
    state = QuasiNewton().init(problem, first)
    while state.solution.status == Status.UNFINISHED and state.solution.steps < 400:
        state = QuasiNewton().step(problem, state)
    return state.solution


def test_l_bfgs_finds_a_kink_on_a_constraint_and_a_bound_with_their_prices():
    found = descended(Bowls(1.0))
    assert found.status == Status.CONVERGED and found.rows[2] <= 0
    assert found.x == approx([0.8, 0.6, 0], abs=0.01)
    assert found.multipliers == approx([0.5, 0.5, 2.75, 1.5], abs=0.05)


def test_l_bfgs_says_when_no_point_meets_the_constraints():
    class Impossible(Bowls):
        def surveyed_rows(self, x):
            rows, _ = super().surveyed_rows(x)
            return rows._replace(constraints=rows.constraints - 2), None

    assert descended(Impossible(1.0)).status == Status.INFEASIBLE


def test_the_most_gain_is_at_the_taper_of_the_efficiency_s_peak():
    found = polopt.optimize(design(tilt=None, taper=5), "gain", optimizer="newton")
    assert found.design.feed.taper_db == approx(10.75, abs=0.05)
    assert 10 ** (-found.level_db / 10) == approx(polopt.total_efficiency(found.design))


@pytest.mark.slow
def test_a_specification_holds_a_search_for_gain(cli):
    free = cli("optimize", "--objective", "gain", "--optimizer", "newton", "--json").json
    flags = "--objective", "gain", "--spec", -42, "--optimizer", "newton", "--json"
    held = cli("optimize", *flags).json
    assert free["optimum"]["peak_db"] > -40 and held["optimum"]["peak_db"] == approx(-42, abs=1e-4)
    assert held["optimum"]["total_efficiency"] < free["optimum"]["total_efficiency"]
    assert "peak" in held["active_constraints"]
    assert cli("optimize", *flags, "--taper", 10).refused("the peak", "--spec", status=3)
    with pytest.raises(polopt.InputError, match="assess"):
        polopt.optimize(design(), "peak", spec_db=-42)


@pytest.mark.slow
def test_a_search_for_gain_flattens_a_dent_and_others_leave_it():
    dent = polopt.ZernikeShape(WAVELENGTH * np.array([0, 0.1, -0.08, 0.05]))
    antenna = placed(50, None, focal=40).set({"shape": dent})
    found = polopt.optimize(antenna, "gain", model="farfield", record_path=True)
    assert (found.descent.optimizer, found.descent.slopes) == ("lbfgs", "autodiff")
    assert abs(found.design.reflector.shape.even_m).max() < WAVELENGTH / 200
    assert found.design.feed.taper_db == approx(10.75, abs=0.3)
    assert found.descent.history.terms["level"][0, -1] == approx(found.level_db)
    kept = polopt.optimize(antenna, model="farfield", optimizer="newton").design
    assert kept.reflector.shape.even_m == approx(dent.even_m)


@pytest.mark.slow
def test_a_user_s_shape_is_searched_under_jit_in_float32():
    class Bowl(polopt.Shape):
        depth_m: float

        def sag(self, x_m, y_m):
            return (self.depth_m + 5e-4) * (x_m**2 + y_m**2) / 0.17**2

    antenna = placed(50, None, focal=40).set({"shape": Bowl(np.float64(2e-3))})
    with jax.enable_x64(False):
        options = {"model": polopt.FarField().planned(antenna), "free": ["depth_m"]}
        found = jax.jit(lambda start: polopt.optimize(start, "gain", **options))(antenna)
    assert found.converged and found.design.reflector.shape.depth_m == approx(-5e-4, abs=1e-4)


@pytest.mark.slow
def test_a_swept_shape_s_terms_are_a_cell_that_its_flag_takes(cli):
    flags = "--focal-length", 0.4, "--frequency", 30, "--grid", "none", "--model", "farfield"
    search = "--objective", "gain", "--shape", "dish=2", "--offset", "45,55"
    first, _ = cli("sweep", *flags, *search, "--json").json["rows"]
    found = "--dish-zernike-even", first["dish_zernike_even_m"], "--taper", first["taper_db"]
    again = cli("evaluate", *flags, *found, "--offset", 45, "--json").json
    assert again["total_efficiency"] == approx(first["total_efficiency"], abs=1e-6)


def test_a_beam_that_a_shape_has_flattened_has_no_waist(cli):
    dish = "--diameter", 1, "--focal-length", 0.828, "--centre-offset", 0.587, "--grid", "none"
    mirror = "--subreflector", "eccentricity=0.4928,semi-axis=286.5mm,axis-tilt=5.4"
    flags = *dish, *mirror, "--frequency", 15, "--taper", 14
    assert "The last waist has" in cli("evaluate", *flags).out
    assert "no waist" in cli("evaluate", *flags, "--mirror1-zernike-even", "0,0,0,0,0,-1mm").out
