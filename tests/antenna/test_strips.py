"""Strips on a sheet: against a moment method, conservation of power, and a separate calculation."""

import csv
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from floquet import closed_form, greatest_gap, random_ray
from manual import unexplained
from support import WAVELENGTH, approx, central_difference, placed
from trains import mirror, receiver

import polopt
from polopt.core.dispatch import in_numpy

STRIPS = {"pitch_m": 5e-4, "strip_width_m": 2e-4}
FILM, LAMINATE = (3.4, 50e-6, 0.004), (3.0, 5e-4, 0.001)
PORTS = "transmitted", "reflected"
FLAGS = "--focal-length 0.4 --frequency 30 --grid-distance 0.08 --pitch 0.5mm --strip-width 0.2mm"
FLAGS = *FLAGS.split(), "--substrate", "permittivity=3,thickness=0.5mm,loss-tangent=0.001"


def etched(sheet=None, side="horn", kind=polopt.ParallelGrid, tilt=25, **more):
    return kind(tilt, substrate=sheet and polopt.Substrate(*sheet, side), **STRIPS | more)


def figures(antenna, model):
    """The peak at each port, and then the directivity."""
    found = [polopt.evaluate(antenna.side(port), model) for port in PORTS]
    return np.array([[each[key] for each in found] for key in ("peak_db", "directivity_dbi")])


@pytest.mark.parametrize("seed", range(6))
def test_the_closed_form_is_that_of_a_moment_method(seed):
    rng = np.random.default_rng(seed)
    pitch, permittivity = rng.uniform(0.01, 0.05), rng.uniform(1, 3.5) * (1 - 0.004j)
    thickness = pitch * 10 ** rng.uniform(-1.3, 0.7)
    case = pitch, 0.4 * pitch, random_ray(rng), permittivity, thickness
    assert in_numpy(greatest_gap)(*case) < 0.007


@pytest.mark.parametrize("seed", range(20))
def test_the_four_waves_keep_their_power_and_any_loss_takes_some(seed):
    rng = np.random.default_rng(seed)
    pitch, ray, permittivity = rng.uniform(0.01, 0.2), random_ray(rng, 85), rng.uniform(1, 10)
    width, thickness = pitch * rng.uniform(0.05, 0.95), rng.uniform(0, 0.2)

    def gains(permittivity, surface=None):
        ways = in_numpy(closed_form)(pitch, width, ray, permittivity, thickness, surface)
        signed = [[ways[a, b] * (-1) ** (a == b) for a in (False, True)] for b in (False, True)]
        return np.linalg.svd(np.block(signed))[1]

    assert gains(permittivity) == approx(1, abs=1e-12)
    assert gains(permittivity * (1 - 0.01j)).max() < 1
    assert gains(permittivity, 1e-3 + 1e-3j).max() < 1 + 1e-12


@pytest.mark.parametrize(
    "sheet, side, plain, rolled",
    [
        (None, "horn", (-41.98, -41.89, 47.70, 47.69), (-43.73, -43.60, 46.59, 46.58)),
        (FILM, "horn", (-41.86, -39.87, 47.67, 47.69), (-43.64, -42.36, 46.57, 46.58)),
        (FILM, "dish", (-41.06, -40.72, 47.67, 47.69), (-42.40, -42.46, 46.57, 46.58)),
        (LAMINATE, "horn", (-41.85, -33.79, 47.15, 47.69), (-43.46, -38.11, 46.22, 46.58)),
        (LAMINATE, "dish", (-35.28, -39.46, 47.14, 47.69), (-31.67, -29.47, 46.22, 46.57)),
    ],
)
def test_an_antenna_has_the_values_of_a_separate_calculation(sheet, side, plain, rolled):
    for offset, more, expected in ((50, {}, plain), (30, {"tilt": 15, "roll_deg": 25}, rolled)):
        peaks, gains = figures(placed(offset, etched(sheet, side, **more)), "farfield")
        assert peaks == approx(expected[:2], abs=0.13) and gains == approx(expected[2:], abs=0.015)


@pytest.mark.parametrize("sheet, expected", [(None, -49.9), (FILM, -46.4), (LAMINATE, -36.4)])
def test_curved_strips_at_one_pitch_lose_what_a_separate_calculation_gives(sheet, expected):
    class Even(polopt.CurvedGrid):
        symmetric = True

        def label_slope(self, direction):
            return 1 + 0 * direction.z

    sides = (placed(50, etched(sheet, side, Even), port=None) for side in ("horn", "dish"))
    assert min(polopt.peak_cross_pol_db(each, "farfield") for each in sides) == approx(
        expected, abs=0.2
    )


@pytest.mark.parametrize("side", ["horn", "dish"])
@pytest.mark.parametrize("sheet", [FILM, LAMINATE], ids=["film", "laminate"])
def test_a_wide_plate_near_the_horn_gives_what_an_endless_one_does(sheet, side):
    # Before a distant dish, `farfield` is exact for an endless plate, however near the horn.
    antenna = placed(50, etched(sheet, side), 8, 9, focal=1000)
    (peaks, gains), exact = figures(antenna, "wave"), figures(antenna, "farfield")
    assert peaks == approx(exact[0], abs=0.3) and gains == approx(exact[1], abs=0.02)


def test_rays_give_the_far_field_s_efficiency():
    antenna = placed(50, etched(LAMINATE, "dish"))
    by_rays = polopt.evaluate(antenna, "rays")["total_efficiency"]
    assert by_rays == approx(polopt.evaluate(antenna, "farfield")["total_efficiency"], abs=1e-4)


def test_between_mirrors_a_sheet_reflects_what_it_would_of_a_plane_wave():
    mirrors = [mirror(40, 45, 20, 14), mirror(45, 160, 20, 14, 90)]

    def efficiencies(**material):
        grid = polopt.ParallelGrid(40, roll_deg=45, distance_m=0.45, **material)
        antenna = receiver(mirrors, grid, grid_after=1)
        return np.array([polopt.total_efficiency(antenna.side(port)) for port in PORTS])

    found = efficiencies(substrate=polopt.Substrate(*LAMINATE), **STRIPS) / efficiencies()
    ray, sizes = np.sqrt([0, 0.5, 0.5]), np.array([5e-4, 2e-4]) / WAVELENGTH
    ways = in_numpy(closed_form)(*sizes, ray, 3 - 0.003j, 5e-4 / WAVELENGTH)
    expected = abs(ways[True, False][1, 1]) ** 2, abs(ways[False, False][0, 0]) ** 2
    assert found == approx(expected, abs=0.004)


def test_the_sheet_and_the_metal_absorb_what_closed_forms_give():
    def absorbed(port, sheet=None, **more):
        antenna = placed(30, etched(sheet, tilt=30, **more), port=port).set({"cone_deg": 2})
        lossy = polopt.evaluate(antenna, "rays")
        return 1 - 10 ** (-lossy["ohmic_loss_db"] / 10), lossy["total_efficiency"]

    # A thin foam absorbs k t ε tan δ.
    share, efficiency = absorbed("transmitted", (1.0, 1e-3, 0.01), pitch_m=1e-5, strip_width_m=4e-6)
    assert share == approx(2 * np.pi * 1e-3 / WAVELENGTH * 0.01, rel=0.01)
    clear = absorbed("transmitted", (1.0, 1e-3, 0.0), pitch_m=1e-5, strip_width_m=4e-6)[1]
    assert efficiency / clear == approx(1 - share, abs=1e-4)
    # A solid sheet of copper absorbs 4 Rs/Z0. Strips carry its current on two faces of a part.
    solid = 4 * np.sqrt(np.pi / (WAVELENGTH * 376.73 * 5.8e7))
    crowding = (np.pi + np.log(40 * np.pi)) / np.pi**2
    share = absorbed("reflected", conductivity_s_per_m=5.8e7)[0]
    assert share == approx(solid * crowding / 0.4, rel=0.01)


@pytest.mark.parametrize(
    "sheet, more, cause, mended",
    [
        (None, {"strip_width_m": 5e-4}, "strips would touch", None),
        (FILM, {"pitch_m": 6e-3}, "grating lobes in the sheet", "pitch_m"),
        ((3.0, 5e-3, 0), {}, "too thick", "thickness_m"),
        (None, {"wire_diameter_m": 1e-4}, "not both", None),
        (FILM, {"strip_width_m": None}, "carries strips", None),
        ((0.5, 1e-4, 0), {}, "1 or more", None),
    ],
)
@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
def test_what_the_model_cannot_take_is_refused_with_what_would_do(sheet, more, cause, mended):
    with pytest.raises(polopt.InputError, match=cause) as error:
        placed(50, etched(sheet, **more))
    if mended:
        most = float(str(error.value).rpartition("would do = ")[2].rstrip("."))
        antenna = placed(50, etched(sheet[:1] + FILM[1:]))
        assert polopt.grid_loss_db(antenna.set({mended: 0.999 * most})) > 0
        with pytest.raises(polopt.InputError, match=cause):
            polopt.grid_loss_db(antenna.set({mended: 1.001 * most}))


@pytest.mark.parametrize("model", ["rays", pytest.param("wave", marks=pytest.mark.slow)])
def test_the_level_has_its_slope_in_each_size(model):
    antenna = placed(50, etched(LAMINATE, "dish"), focal=40, port=None)
    model = polopt.Wave().planned(antenna) if model == "wave" else model
    slopes = jax.jit(jax.grad(lambda own: polopt.rms_cross_pol_db(own, model)))(antenna)
    for name in ("strip_width_m", "pitch_m", "thickness_m", "permittivity"):
        value = antenna.get(name)

        def level(x, name=name, value=value):
            return polopt.rms_cross_pol_db(antenna.set({name: x * value}), model)

        assert value * slopes.get(name) == approx(central_difference(level, 1.0), rel=1e-4)


def test_a_search_takes_the_better_side_unless_one_is_given():
    def best(side):
        antenna = placed(30, etched(LAMINATE, side, tilt=15, roll_deg=25), port=None)
        return polopt.optimize(antenna, model="rays", optimizer="newton")

    chosen, horn, dish = map(best, (None, "horn", "dish"))
    assert chosen.design.grid.substrate.side == "horn" and dish.design.grid.substrate.side == "dish"
    assert (chosen.level_db, chosen.other_side_db) == (horn.level_db, dish.level_db)
    assert dish.level_db > horn.level_db + 2 and horn.other_side_db is None
    with pytest.warns(polopt.PoloptWarning, match="cannot choose the sheet's side"):
        polopt.loss(placed(30, etched(LAMINATE, None)))


@pytest.mark.slow
def test_the_command_says_which_side_and_stores_it(cli):
    flags = *FLAGS, "--model", "farfield", "--optimizer", "newton", "--taper", 10
    run = cli("optimize", *flags, "--out", "run")
    found = json.loads(Path("run/result.json").read_text("utf-8"))
    assert "better side is the dish's" in run.out and not unexplained(found)
    assert found["other_side_db"] > found["optimum"]["peak_db"] + 1
    *_, last = csv.DictReader(Path("run/history.csv").read_text("utf-8").splitlines())
    assert float(last["level_db"]) == approx(found["optimum"]["peak_db"], abs=0.1)
    stored = polopt.load_design("run/design.toml")
    assert stored.grid.substrate.side == found["found"]["substrate_side"] == "dish"
    polopt.save_design(stored, "again.toml")
    assert polopt.load_design("again.toml").grid.substrate == stored.grid.substrate
    rows = cli("sweep", *flags, "--substrate-thickness", "0.5mm,9mm", "--json").json["rows"]
    assert [row["substrate_side"] for row in rows] == ["dish", ""]
    assert rows[0]["peak_db"] == approx(found["optimum"]["peak_db"], abs=1e-4)
    assert "taken to face the horn" in cli("evaluate", *FLAGS).out


def test_the_command_names_what_a_sheet_lacks(cli):
    assert cli("evaluate", *FLAGS[:-1], "thickness=1mm").refused("--substrate-permittivity")
    assert cli("evaluate", *FLAGS[:-4], *FLAGS[-2:]).refused("--strip-width")
    inputs = cli("evaluate", *FLAGS, "--substrate-thickness", "2mil", "--json").json["inputs"]
    assert inputs["substrate_thickness_m"] == approx(50.8e-6)
    assert cli("evaluate", *FLAGS, "--wire-diameter", "0.1mm").refused("contradict")
    ideal, bare = (
        cli("evaluate", *own, "--json").json for own in ((*FLAGS, "--wires", "ideal"), FLAGS[:-4])
    )
    assert ideal["peak_db"] == bare["peak_db"]


def test_a_study_draws_the_sheet_and_the_strips():
    antenna = placed(50, etched(LAMINATE, "dish"))
    spread = polopt.tolerance(antenna, model="rays", samples=200, sigma_pitch_m=1e-5)
    usual = {"strip_width_m": 1e-5, "substrate_thickness_m": 1.5e-5, "substrate_permittivity": 0.04}
    for name, sigma in (usual | {"pitch_m": 1e-5}).items():
        assert spread.errors[name].std() == approx(sigma, rel=0.15)
        path = name.removeprefix("substrate_")
        built, same = polopt.as_built(antenna, {name: sigma}), antenna.get(path) + sigma
        level = polopt.rms_cross_pol_db(antenna.set({path: same}), "rays")
        assert polopt.rms_cross_pol_db(built, "rays") == approx(level, abs=1e-9)
    with pytest.raises(polopt.InputError, match="no part"):
        polopt.as_built(placed(50, etched()), {"substrate_thickness_m": 1e-6})


def test_a_given_sheet_leaves_curved_strips_no_doubt_of_their_carrier():
    def unchecked(sheet):
        antenna = placed(50, etched(sheet, kind=polopt.CurvedGrid), 12)
        return {each.name for each in polopt.assess(antenna, 30).unchecked}

    assert "carrier" in unchecked(None) - unchecked(FILM)
    assert "loss_tangent" in unchecked((*FILM[:2], 0)) - unchecked(FILM)
