"""A tolerance study's figures, against its own samples and against geometry."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, only, placed
from trains import dual, mirror, receiver

import polopt
from polopt.antenna.path import plate_image, train_of
from polopt.core.dispatch import in_numpy
from polopt.fields.contour import trace


@pytest.mark.parametrize("name", ["tilt_deg", "rotation_deg", "pointing_deg", "taper_db"])
def test_an_error_alone_has_the_percentile_of_all_its_draws(name):
    antenna = placed(50, polopt.ParallelGrid(24))
    for seed in range(3):
        spread = polopt.tolerance(
            antenna,
            "xpd",
            **only(**{f"sigma_{name}": 0.5}),
            samples=200,
            seed=seed,
            model="farfield",
        )
        assert spread.alone_db[name] == approx(np.percentile(spread.levels_db, 95), abs=1e-6)


def test_a_tolerance_study_with_no_errors_has_no_spread():
    antenna = placed(50, polopt.ParallelGrid(22))
    spread = polopt.tolerance(antenna, "xpd", **only(), samples=20)
    assert spread.levels_db == approx([-polopt.xpd_db(antenna)] * 20, abs=1e-6)


def peak_direction(antenna, model):
    """u + iv of the co-polar peak, in λ/D."""
    return in_numpy(lambda: complex(trace(model.light(antenna), 1.0).centre[0, 0]))()


def as_built(antenna, bolted=False, **errors):
    return polopt.as_built(antenna, errors, mount="bolted" if bolted else "aligned")


@pytest.mark.parametrize("model", [polopt.FarField(), polopt.Wave()], ids=["farfield", "wave"])
def test_a_shifted_horn_and_a_bolted_one_steer_the_beam_as_geometry_says(model):
    antenna = placed(50, polopt.ParallelGrid(25), 14, port="reflected")
    # From a shift across the beam at the focus to an angle in λ/D.
    focal, diameter = antenna.reflector.size_m()
    per_metre = np.cos(np.radians(25)) ** 2 / focal * diameter / WAVELENGTH

    def moved(bolted, **values):
        exact, built = (as_built(antenna, bolted, **v) for v in ({}, values))
        planned = model.planned(built)
        return abs(peak_direction(built, planned) - peak_direction(exact, planned))

    assert moved(False, horn_shift_m=[0, 2e-3, 0]) == approx(2e-3 * per_metre, rel=0.05)
    assert moved(False, tilt_deg=0.25) < 1e-3
    # The image turns by twice the tilt about the plate, and moves by twice the plate's own shift.
    turned = 2 * np.radians(0.25) * 14 * WAVELENGTH
    assert moved(True, tilt_deg=0.25) == approx(turned * per_metre, rel=0.05)
    sideways = 1e-3 * np.sin(np.radians(2 * 25))
    assert moved(True, grid_distance_m=1e-3) == approx(sideways * per_metre, rel=0.08)


def between_mirrors(port):
    grid = polopt.ParallelGrid(15, slant_deg=45, distance_m=0.45)
    mirrors = [mirror(40, 45, 20, 14), mirror(45, 160, 20, 14, 90)]
    return receiver(mirrors, grid, grid_after=1, port=port)


def test_a_bolted_arm_stays_where_the_design_puts_it():
    antenna = between_mirrors("reflected")
    errors = {"tilt_deg": 1.0, "roll_deg": -2.0, "grid_distance_m": 0.004}

    @in_numpy
    def arm(draw, bolted):
        built = as_built(antenna, bolted, **draw)
        image, train = plate_image(built), train_of(built)
        return np.array(jax.tree.leaves([image.then(p) for p in (train.horn, train.mirrors[0])]))

    assert arm(errors, True) == approx(arm({}, False), abs=1e-12)
    assert abs(arm(errors, False) - arm({}, False)).max() > 0.03


def test_a_mirror_s_errors_out_of_plane_steer_the_beam_across_it():
    antenna = dual([mirror(60, 30, -17, 16.4)], port="reflected")
    model = polopt.Wave().planned(as_built(antenna))
    per_wavelength = np.cos(np.radians(25)) ** 2 / 100 * antenna.dish.diameter_m / WAVELENGTH

    def moved(**values):
        return abs(peak_direction(as_built(antenna, **values), model).imag)

    # A roll of r moves the second focus by 2 r R2 cos i, and a shift s by s (1 + R2/R1).
    rolled = 2 * np.radians(0.2) * 30 * np.cos(np.radians(17))
    assert moved(mirror_roll_deg=0.2) == approx(rolled * per_wavelength, rel=0.1)
    assert moved(mirror_sideways_m=0.1 * WAVELENGTH) == approx(0.15 * per_wavelength, rel=0.1)


def test_each_port_s_figures_are_those_of_its_own_antenna():
    antenna = placed(55, polopt.ParallelGrid(26), 14, port="both")
    sigmas = {"tilt_deg": 0.25, "horn_shift_m": 3e-4, "grid_distance_m": 3e-4}
    options = only(**{f"sigma_{name}": sigma for name, sigma in sigmas.items()})
    spread = polopt.tolerance(antenna, "xpd", **options, mount="bolted", samples=4)
    model = polopt.Wave().planned(antenna, 1.1)
    exact = np.array([polopt.total_efficiency(antenna.side(port)) for port in antenna.ports])
    for index in range(4):
        whole = as_built(antenna, True, **{k: each[index] for k, each in spread.errors.items()})
        built = whole.sides
        assert -spread.levels_db[index] == approx(polopt.xpd_db(whole), abs=0.005)
        assert not np.allclose(*(each.feed.error.origin for each in built))
        gains = np.array([*map(polopt.total_efficiency, built)]) / exact
        assert spread.gain_db[index] == approx(10 * np.log10(gains.min()), abs=0.005)
        apart = abs(np.subtract(*(peak_direction(each, model) for each in built)))
        assert spread.bolted_squints["port_squint_beamwidths"][index] == approx(
            apart / 1.14, rel=0.03
        )


def test_a_bolted_horn_keeps_its_clearance_whatever_the_plate_does():
    antenna = placed(55, polopt.ParallelGrid(26), 14, 1, horn_radius_m=0.02)
    for _ in range(4):
        tilt = antenna.grid.tilt_deg + polopt.clearance_deg(antenna) - 0.01
        antenna = antenna.set({"tilt_deg": tilt})

    def blocked(**options):
        return polopt.tolerance(antenna, model="rays", samples=200, **only(**options)).blocked_share

    assert blocked(sigma_tilt_deg=0.25) == approx(0.5, abs=0.1)
    assert blocked(sigma_tilt_deg=0.25, mount="bolted") == 0
    assert blocked(sigma_horn_shift_m=1e-3, mount="bolted") == approx(0.5, abs=0.1)


@pytest.mark.slow
def test_the_command_says_which_mount_and_stores_its_errors(cli):
    flags = "--diameter", 1, "--frequency", 30, "--grid-distance", 0.12, "--port", "both"
    flags += "--model", "farfield", "--samples", 20
    first = cli("tolerance", *flags, "--sigma-horn-shift", "0.2mm", "--out", "run")
    assert "aligned to the plate" in first.out and "Squint, second horn bolted" in first.out
    stored = json.loads(Path("run/result.json").read_text("utf-8"))
    assert cli("tolerance", "run/design.toml", "--samples", 20, "--json").json == stored
    bolted = cli(
        "tolerance", "run/design.toml", "--samples", 20, "--mount", "bolted", "--json"
    ).json
    key = "bolted_port_squint_beamwidths"
    assert bolted[key]["mean"] == approx(stored[key]["mean"], rel=0.01)
    assert bolted["gain_change_db"]["mean"] < stored["gain_change_db"]["mean"]
    assert cli("tolerance", "--mount", "bolted").refused("--grid-distance", "--frequency")
    assert cli("tolerance", "--sigma-horn-shift", "1mm").refused("--frequency")
    assert "no such part" in cli("tolerance", *flags, "--sigma-mirror-roll", 0.1).err
