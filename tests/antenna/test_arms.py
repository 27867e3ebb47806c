"""The parts of both arms in three dimensions: their places, and their clearances."""

import dataclasses
import itertools

import numpy as np
import pytest
from support import WAVELENGTH, approx, gaps
from trains import DISH, mirror, receiver, train

import polopt
from polopt.workshop.mounting import mounting

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


def random_path(seed):
    rng = np.random.default_rng(seed)
    conics = [mirror(40, 45, rng.uniform(15, 35), 12), mirror(45, 60, rng.uniform(-35, 35), 14, 90)]
    flat = polopt.Mirror.flat(rng.uniform(30, 50), 10 * WAVELENGTH, 50 * WAVELENGTH)
    mirrors = [dataclasses.replace(m, twist_deg=rng.uniform(-180, 180)) for m in (*conics, flat)]
    leg, delta = seed % 4, rng.uniform(-30, 30)
    offset = [*(2 * m.incidence_deg for m in mirrors), DISH.offset_deg][leg]
    sizes = {"distance_m": 20 * WAVELENGTH, "plate_radius_m": 6 * WAVELENGTH}
    grid = polopt.ParallelGrid(offset - delta, slant_deg=45, **sizes)
    return train(DISH, 30, mirrors, grid, grid_after=leg, skew_deg=rng.uniform(-90, 90)), delta


def reflected(vector, normal):
    return vector - 2 * (vector @ normal) * normal


def traced(mount, arm, count):
    """From a horn by way of its first mirrors: the last place, and the ray and field there."""
    place, ray, field = (mount[f"{arm}horn_{name}"] for name in ("focus_m", "axis", "polarization"))
    for name in (f"{arm}mirror{k + 1}" for k in range(count)):
        assert np.cross(mount[f"{name}_centre_m"] - place, ray) == approx(np.zeros(3), abs=1e-8)
        place, normal = mount[f"{name}_centre_m"], mount[f"{name}_normal"]
        assert ray @ normal < 0
        ray, field = reflected(ray, normal), reflected(field, normal)
    return place, ray, field


@pytest.mark.parametrize("seed", range(8))
def test_a_ray_from_either_horn_reaches_the_dish_polarized_as_the_wires_need(seed):
    design, delta = random_path(seed)
    mount = {name: np.array(vector) for name, vector in mounting(design).items()}
    origin, normal, wire = (mount[k] for k in ("plate_origin_m", "plate_normal", "wire_direction"))

    place, ray, field = traced(mount, "", design.grid_after)
    assert origin == approx(place + 20 * WAVELENGTH * ray, abs=1e-8)
    assert [ray @ normal, field @ wire] == approx([np.sqrt(0.5), 0], abs=1e-8)
    assert ray @ wire == approx(np.sin(np.radians(delta)), abs=1e-8)

    place, second_ray, second_field = traced(mount, "second_", design.grid_after)
    assert origin == approx(place + 20 * WAVELENGTH * second_ray, abs=1e-8)
    assert second_ray @ ray == approx(0, abs=1e-8)
    assert reflected(second_ray, normal) == approx(ray, abs=1e-8)
    assert reflected(second_field, normal) @ field == approx(0, abs=1e-8)

    place, ray, _ = traced(mount, "", 3)
    assert ray == approx([np.sin(np.radians(50)), 0, np.cos(np.radians(50))], abs=1e-8)
    assert place + 10 * WAVELENGTH * ray == approx(np.zeros(3), abs=1e-8)


def test_two_arms_that_meet_are_found_and_a_tilt_parts_them():
    grid = polopt.ParallelGrid(-5, distance_m=45 * WAVELENGTH, plate_radius_m=7 * WAVELENGTH)
    mirrors = [mirror(45, 45, 22.5, 18), mirror(45, 160, -25, 18, 90)]
    flat, horns = receiver(mirrors, grid, grid_after=1), frozenset(("the horn", "the second horn"))
    # At this tilt the first horn lies in the plate's plane, and so on its own image.
    mount = {name: np.array(vector) for name, vector in mounting(flat).items()}
    x, _, z = mount["horn_focus_m"] - mount["plate_origin_m"]
    along_x, _, along_z = mount["plate_x"]
    turn = (np.degrees(np.arctan2(x, z) - np.arctan2(along_x, along_z)) + 90) % 180 - 90
    meeting = flat.set({"tilt_deg": flat.grid.tilt_deg + turn})
    assert gaps(meeting)[horns] < 0
    turned = meeting.set({"tilt_deg": meeting.grid.tilt_deg - 30})
    mount = {name: np.array(vector) for name, vector in mounting(turned).items()}
    apart = np.linalg.norm(mount["horn_focus_m"] - mount["second_horn_focus_m"])
    assert 0.4 * apart < gaps(turned)[horns] < apart


def test_each_part_of_the_second_arm_is_held_against_every_other():
    design, _ = random_path(2)
    parts = "the second horn", "the second arm's mirror 1", "the second arm's mirror 2"
    others = "the horn", "mirror 3", "the outgoing beam", "the beam from mirror 3 to the dish"
    assert gaps(design).keys() >= {*map(frozenset, itertools.product(parts, others))}


def test_a_skew_swings_the_plate_and_the_second_horn_toward_the_outgoing_beam():
    dish = polopt.Reflector(35, 20, 60 * WAVELENGTH)
    grid = polopt.ParallelGrid(5, distance_m=10 * WAVELENGTH, margin_m=0)
    rims = []
    for skew in (0, 60, 180):
        design = train(dish, 10, [], grid, skew_deg=skew)
        mount = {name: np.array(vector) for name, vector in mounting(design).items()}
        phi, cone, offset = np.linspace(0, 2 * np.pi, 721), np.radians(20), np.radians(35)
        x, y, z = np.sin(cone) * np.cos(phi), np.sin(cone) * np.sin(phi), np.cos(cone) + 0 * phi
        rays = np.c_[
            x * np.cos(offset) + z * np.sin(offset), y, z * np.cos(offset) - x * np.sin(offset)
        ]
        normal = mount["plate_normal"]
        x, y, _ = rays.T * (mount["plate_origin_m"] @ normal) / (rays @ normal)
        nearest = np.hypot(x - design.dish.centre_offset_m, y).min() - design.dish.diameter_m / 2
        assert polopt.plate_clearance_m(design) == approx(nearest, abs=1e-5)
        rims.append(gaps(design)[frozenset(("the second horn", "the outgoing beam"))])
    assert rims[0] > rims[1] > rims[2]
