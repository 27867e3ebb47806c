"""A horn that points off the cone's axis, against GRASP and against a turned feed."""

import jax.numpy as jnp
import numpy as np
import pytest
from support import VENDORS, approx, design, needs_vendors, placed

import polopt
from polopt.workshop.assembly import MisalignedFeed

GRASP_DISH = polopt.Reflector.from_dish(1, 0.6, 0.52)


def grasp_example(ghz):
    feed = polopt.GaussianFeed(12)
    return polopt.Design(GRASP_DISH, feed, frequency_ghz=ghz, port="reflected", aim_at_centre=True)


class ComplexSource(polopt.Feed):
    """GRASP's "Gaussian beam": a Huygens source at an imaginary place, 12 dB down at the rim."""

    balanced = symmetric = True
    detail = 1

    def pattern(self, ray, cone_rad):
        cos, rim = ray.direction().z, jnp.cos(cone_rad)
        kb = jnp.log(10 ** (-12 / 20) * 2 / (1 + rim)) / (rim - 1)
        return jnp.exp(kb * (cos - 1)) * (1 + cos) / 2, 0.0


def grasp_cuts():
    """The frequency, u and v, and the co- and cross-polar amplitudes of each."""
    lines = (VENDORS / "grasp10_reflector_icomp3.cut").read_text().splitlines()
    for index in range(9):
        _, head, *rows = lines[163 * index : 163 * (index + 1)]
        first, step, count, phi = map(float, head.split()[:4])
        sine, phi = np.sin(np.radians(first + step * np.arange(count))), np.radians(phi)
        amplitudes = abs(np.loadtxt(rows).view(complex).T)
        yield 10 + 2 * (index // 3), sine * np.cos(phi), sine * np.sin(phi), amplitudes


@needs_vendors
@pytest.mark.parametrize(
    ("feed", "model", "within_db"),
    [(polopt.GaussianFeed(12), "farfield", (0.2, 4)), (ComplexSource(), "wave", (0.03, 0.5))],
)
def test_whole_cuts_against_grasp_s_down_to_40_db(feed, model, within_db):
    errors, levels = [], []
    for ghz, u, v, theirs in grasp_cuts():
        ours = polopt.far_field(grasp_example(ghz).set({"feed": feed}), u, v, model=model)[:2]
        errors.append(abs(20 * np.log10(abs(np.array(ours)) / theirs + 1e-9)))
        levels.append(20 * np.log10(theirs / theirs.max()))
    worst = [np.max(errors, where=np.array(levels) > floor, initial=0) for floor in (-20, -40)]
    assert np.all(np.array(worst) < within_db)


@pytest.mark.parametrize("model", ["rays", "farfield", "wave"])
@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_an_aim_turns_the_horn_and_nothing_else(model, port):
    grid = polopt.FanGrid(12, 16, roll_deg=20)
    plain, aimed = (placed(30, grid, port=port, aim_deg=aim) for aim in (None, 4))
    turned = plain.set({"feed": MisalignedFeed(plain.feed, (4.0, 0.0), 0.0)})
    ours, theirs, before = (polopt.evaluate(d, model) for d in (aimed, turned, plain))
    for key in ("peak_db", "rms_db", "grid_loss_db", "plate_width_m", "plate_clearance_m"):
        assert ours[key] == approx(theirs[key], abs=5e-3)
    assert ours["efficiency"] < before["efficiency"] - 0.005 and ours["taper_db"] == 10


def test_the_efficiency_of_an_aimed_horn_is_its_gain():
    antenna = placed(30, None, aim_deg=5)
    ideal = (np.pi * antenna.dish.diameter_m / antenna.wavelength_m) ** 2
    gain = abs(polopt.far_field(antenna, 0, 0).co) ** 2 / ideal
    assert polopt.efficiency(antenna) == approx(gain, rel=3e-3)
    assert gain < 0.97 * polopt.efficiency(placed(30, None))


def test_the_paper_s_model_follows_rays_when_the_horn_is_aimed():
    aimed = design(aim_deg=4)
    paper, rays = (
        polopt.rms_cross_pol_db(aimed, model) - polopt.rms_cross_pol_db(design(), model)
        for model in ("paper", "rays")
    )
    assert abs(paper) > 0.1 and paper == approx(rays, abs=0.2)


def test_the_centre_follows_the_dish(cli):
    assert grasp_example(10).aim == approx(5.538, abs=5e-4)
    moved = grasp_example(10).set({"dish.centre_offset_m": 0.9})
    assert moved.dish.offset_deg + polopt.evaluate(moved)["aim_deg"] == approx(
        2 * np.degrees(np.arctan(0.9 / 1.2))
    )
    dish = "--diameter 1 --focal-length 0.6 --centre-offset 0.52 --grid none --port reflected"
    flags = f"{dish} --taper 12 --frequency 10 --model farfield --json".split()
    plain, aimed = (cli("evaluate", *flags, *aim).json for aim in ([], ["--aim", "center"]))
    assert (plain["aim_deg"], aimed["aim_deg"]) == approx((0, 5.538), abs=5e-4)
    assert (plain["peak_db"], aimed["peak_db"]) == approx((-21.94, -20.866), abs=0.05)


@pytest.mark.slow
def test_a_varied_aim_keeps_the_gain_and_lowers_the_level(cli):
    held, free = (
        cli("optimize", "--offset", 70, *flags, "--json").json
        for flags in ([], ["--vary", "aim=-5:15"])
    )
    assert free["min_efficiency"] == approx(held["min_efficiency"])
    assert free["optimum"]["peak_db"] < held["optimum"]["peak_db"] - 0.01
    assert free["found"]["aim_deg"] == free["optimum"]["aim_deg"] != 0
