"""Whether a train can be built, its search and its tolerances, and its commands and files."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import support
from support import ROOT, WAVELENGTH, approx
from trains import SMALL, dual, mirror, random_train, receiver

import polopt
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.merit.bodies import bodies_of
from polopt.workshop.mounting import mounting


def gaps(antenna):
    return {pair: gap / WAVELENGTH for pair, gap in support.gaps(antenna).items()}


def legs(antenna):
    return [body.tube for body in bodies_of(antenna) if body.slab is None][:-1]


def overlaps(antenna):
    return {pair for pair, gap in gaps(antenna).items() if gap < -1e-6}


def test_a_leg_holds_twice_the_radius_of_the_gaussian_beam():
    antenna = receiver([mirror(40, 160, 22.5, 30)]).set({"taper_db": 60})
    first, second = in_numpy(legs)(antenna)
    divergence = 0.75 * np.sqrt(8.686 / 60)
    assert first.spread == approx(2 * divergence, rel=1e-4)
    assert first.waist == approx(2 * WAVELENGTH / (np.pi * divergence), rel=1e-4)
    # The mirror keeps the beam's radius, and the product of its waist and its angle.
    assert numpy_or_jax(type(second).radius)(second, 0.0) == approx(
        2 * 40 * WAVELENGTH * divergence, rel=0.01
    )
    assert second.waist * second.spread == approx(4 * WAVELENGTH / np.pi)


def test_a_gap_is_the_distance_that_plane_geometry_gives():
    """Behind a mirror at 45°, the beam leaves square to the horn's axis, 40 λ from the horn."""
    antenna = receiver([mirror(40, 160, 45, 12)], horn_radius_m=2 * WAVELENGTH)
    beam = in_numpy(legs)(antenna)[1]
    z = np.linspace(-10, 10, 201)
    radii = numpy_or_jax(type(beam).radius)(beam, z * WAVELENGTH) / WAVELENGTH
    pair = frozenset(("the horn", "the beam from mirror 1 to the dish"))
    assert gaps(antenna)[pair] == approx(np.min(np.hypot(z + 2, 40 - radii)), abs=0.05)


def test_each_kind_of_overlap_is_found():
    clear = [mirror(45, 52, 30, 18), mirror(50, 210, -25, 20, 95)]
    assert not overlaps(receiver(clear, polopt.ParallelGrid(25)))
    back = "the beam from mirror 1 to the dish"
    assert overlaps(receiver([mirror(40, 160, 4, 18)])) == {frozenset(("the horn", back))}
    assert frozenset(("the plate", back)) in overlaps(
        receiver([mirror(40, 160, 17, 18)], polopt.ParallelGrid(5))
    )
    crossed = receiver([clear[0], mirror(50, 210, 30, 20, 14)])
    assert frozenset(("mirror 1", "mirror 2")) in overlaps(crossed)
    third = [mirror(45, 52, 30, 18), mirror(50, 90, 30, 20, 95), mirror(90, 200, 30, 20, 95)]
    assert any("mirror 1" in pair for pair in overlaps(receiver(third)))


def test_only_a_real_dish_s_outgoing_beam_is_checked():
    cassegrain = [mirror(60, -20, -25, 10.6)]
    low = dual(cassegrain).set({"reflector.offset_deg": 31})
    for offset in (31, 29, 1, 0):
        found = overlaps(low.set({"reflector.offset_deg": offset}))
        assert frozenset(("mirror 1", "the outgoing beam")) in found
    telescope = low.set({"reflector.offset_deg": 0, "reflector.cone_deg": 14})
    assert not any("the outgoing beam" in pair for pair in overlaps(telescope))


def test_a_roll_takes_the_second_horn_out_of_a_leg():
    flat = dual([mirror(60, 30, -10, 16.4)], polopt.ParallelGrid(-42))
    pair = frozenset(("the second horn", "the beam from mirror 1 to the dish"))
    assert gaps(flat)[pair] < 0 < gaps(flat.set({"tilt_deg": -20, "roll_deg": 45}))[pair]


def test_a_search_keeps_the_plate_out_of_the_next_leg():
    start = receiver([mirror(40, 160, 33, 18)], polopt.ParallelGrid(18), port="transmitted")
    start = start.set({"grid.margin_m": WAVELENGTH})
    best = polopt.optimize(start, free={"mirrors[0].incidence_deg": (10, 40), "tilt_deg": None})
    assert best.design.mirrors[0].incidence_deg < 33 and not overlaps(best.design)
    assert best.constraints["plate"].active or best.constraints["horns"].active
    assert polopt.assess(best.design).status == "met"


def test_a_train_that_cannot_be_built_is_refused_by_name():
    antenna = receiver([mirror(40, 160, 4, 18)], port="transmitted")
    with pytest.raises(
        polopt.InfeasibleError, match=r"the horn stands .* into the beam from mirror 1"
    ):
        polopt.optimize(antenna)


def test_a_mirror_s_errors_steer_the_beam_as_geometry_says():
    antenna = dual([mirror(60, 30, -17, 16.4)], port="reflected")
    u = np.linspace(-0.004, 0.004, 801)

    def peak(tip=0.0, along_z=0.0):
        built = polopt.as_built(antenna, {"mirror_tip_deg": tip, "mirror_shift_m": [0, along_z]})
        field = abs(polopt.far_field(built, u, 0 * u).co)
        return u[np.argmax(field)], field.max()

    # A tip of t moves the second focus by 2 t R2, which the dish at ρ turns into an angle.
    reach = 100 / np.cos(np.radians(25)) ** 2
    assert abs(peak(tip=0.3)[0] - peak()[0]) == approx(2 * np.radians(0.3) * 30 / reach, rel=0.08)
    assert peak(along_z=WAVELENGTH)[1] < 0.99 * peak()[1]


def test_tolerances_of_a_mirror():
    antenna = receiver([mirror(30, 120, 25, 11)], port="transmitted").set({"taper_db": 20})
    sigmas = {"sigma_mirror_tip_deg": 0.1, "sigma_mirror_shift_m": WAVELENGTH / 30}
    spread = polopt.tolerance(antenna, **support.only(**sigmas), samples=50)
    assert set(spread.alone_db) == {"mirror_tip_deg", "mirror_shift_m"}
    assert spread.nominal_db == approx(polopt.peak_cross_pol_db(antenna), abs=0.005)
    assert 0.005 < spread.levels_db.std() < 0.3 and spread.blocked_share == 0


@pytest.mark.slow
def test_a_train_s_run_and_its_files(cli):
    result = cli("optimize", *SMALL, "--pitch", "2mm", "--out", "run", "--json").json
    best, rule = result["optimum"], result["analytic"]
    delta = np.degrees(np.arctan(1.4 * np.tan(np.radians(28))))
    assert (rule["delta_deg"], rule["tilt_deg"]) == approx((delta, 56 - delta))
    assert result["model"] == "wave" and result["mirrors_cancel"] is False
    assert best["peak_db"] <= rule["peak_db"] < result["no_grid"]["peak_db"] - 8
    assert best["mirror1_edge_taper_db"] == approx(20, abs=1.5) and best["mirror1_width_m"] > 0.24
    assert best["co_polar_share"] + best["cross_polar_share"] == approx(1)

    stored = tomllib.loads(Path("run/design.toml").read_text("utf-8"))
    assert stored["mirror"] == [{"r1_m": 0.4, "r2_m": 1, "incidence_deg": 28, "radius_m": 0.13}]
    for command in ("evaluate", "pattern"):
        again = cli(command, "run/design.toml", "--json").json
        assert again["peak_db"] == approx(best["peak_db"], abs=0.005)
    polopt.save_design(polopt.load_design("run/design.toml"), "saved.toml")
    mount = mounting(polopt.load_design("saved.toml"))
    assert mount == result["mount"] and mount["mirror1_second_focus_m"] == [0, 0, 0]
    assert mount["mirror1_first_focus_m"] == approx(mount["horn_focus_m"], abs=1e-8)
    moved = cli("evaluate", "run/design.toml", "--mirror1-incidence", 29, "--json").json
    assert moved["delta_deg"] == approx(best["delta_deg"] + 2)


@pytest.mark.slow
def test_mirrors_that_cancel_are_told_of_the_grid_that_rotates_nothing(cli):
    flags = [
        ROOT / "polopt/examples/gregorian.toml",
        "--mirror1-incidence",
        -17.27,
        "--tilt",
        -34.54,
    ]
    more = "--frequency 30 --port reflected --no-blockage --grid curved --json".split()
    result = cli("optimize", *flags, *more).json
    assert result["mirrors_cancel"] and result["neutral"]["roll_deg"] == 45
    assert result["neutral"]["peak_db"] == approx(result["no_grid"]["peak_db"], abs=2.5)
    assert any("--tilt -34.54 --roll 45" in note for note in result["notes"])


def test_a_varied_mirror_with_no_grid_finds_the_mizuguchi_angle(cli):
    flags = "--offset 50 --cone 30 --focal-length 0.6 --frequency 30 --taper 12 --grid none"
    one = "--mirror r1=400mm,r2=200mm,incidence=-24,radius=110mm --vary mirror1-incidence=-30:-10"
    result = cli("optimize", *flags.split(), *one.split(), "--min-efficiency", 0, "--json").json
    assert result["found"]["mirror1_incidence_deg"] == approx(-17.27, abs=0.5)
    assert result["analytic"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--mirror r1=40mm,r2=0,incidence=20,radius=18mm", "Mirror 2: These foci give no surface"),
        ("--mirror r1=40mm,r2=1,radius=18mm", "Mirror 2 also needs incidence"),
        ("--mirror r1=40mm,r3=1", "Mirror 2: Unknown number of a mirror 'r3'"),
        ("--mirror 40,160,22,18", "is not a mirror"),
        ("--mirror r1=40kg", "Mirror 2: 'kg' is not a unit"),
        ("--mirror r1=400,r2=1000,incidence=20,radius=130", "too large"),
        ("--model rays", "Mirror 1: The rays model"),
        ("--vary mirror3-incidence=10:40", "Mirror 2 also needs"),
        ("--mirror1-incidence 10,20", "only `polopt sweep`"),
    ],
)
def test_bad_input(cli, flags, cause):
    assert cli("evaluate", *SMALL, *flags.split()).refused(cause)


def test_a_floor_near_the_highest_gain_is_followed():
    best = polopt.optimize(random_train(28), "rms", blockage=False, max_steps=15)
    assert best.constraints["efficiency"].active
    assert best.level_db == approx(-24.41, abs=0.05)
