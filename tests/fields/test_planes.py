"""The field on a plane, against the far field, closed forms and a direct sum."""

import csv
import dataclasses
from pathlib import Path

import graspfile.grid
import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, placed
from trains import mirror, receiver

import polopt
from polopt import Vector
from polopt.antenna.path import train_of
from polopt.core.dispatch import in_numpy
from polopt.fields.lighting import sources_along

K = 2 * np.pi / WAVELENGTH


def small(grid=True, **more):
    """A dish 26 λ across."""
    return placed(50, polopt.ParallelGrid(24) if grid else None, focal=30, **more)


def power(field):
    cell = np.diff(field.x_m)[0] * np.diff(field.y_m)[0]
    return float(np.sum(abs(field.co) ** 2 + abs(field.cross) ** 2) * cell * np.pi / WAVELENGTH**2)


def far_field_power(antenna, model):
    axis = np.linspace(-0.45, 0.45, 121)
    far = polopt.far_field(antenna, axis, axis, mesh=True, model=model)
    cosine = np.sqrt(1 - axis[:, None] ** 2 - axis**2)
    return (
        np.sum((abs(far.co) ** 2 + abs(far.cross) ** 2) / cosine)
        * np.diff(axis)[0] ** 2
        / (4 * np.pi)
    )


@pytest.mark.parametrize("model", ["farfield", "wave"])
def test_every_plane_carries_the_far_field_s_power(model):
    antenna, axis = small(), np.linspace(-0.3, 0.3, 61)
    radiated = far_field_power(antenna, model)
    assert power(polopt.near_field(antenna, model=model)) == approx(radiated, rel=0.007)
    assert power(polopt.near_field(antenna, 0.4, axis, axis, model=model)) == approx(
        radiated, rel=0.004
    )


@pytest.mark.parametrize(
    "antenna",
    [
        small(port="reflected", skew_deg=20),
        small(False).set({"feed": polopt.GaussianFeed(10, polarization="rhcp")}),
    ],
    ids=["skewed", "circular"],
)
def test_the_far_field_is_the_limit_of_a_plane_and_the_transform_of_the_aperture(antenna):
    u, v, distance = np.array([0.0, 0.02]), np.array([-0.015]), 3e3
    far, dish = polopt.far_field(antenna, u, v), antenna.dish
    w = np.sqrt(1 - u * u - v * v)
    # The far field's phase counts from the focus, and a plane's from the middle of the dish.
    depth = dish.focal_length_m - dish.centre_offset_m**2 / (4 * dish.focal_length_m)
    delay = np.exp(-1j * K * (2 * dish.focal_length_m - u * dish.centre_offset_m - (1 - w) * depth))
    for index, reach in enumerate(distance / w):
        near = polopt.near_field(antenna, distance, reach * u[index], reach * v)
        spread = K * reach * np.exp(1j * K * (reach - distance)) * delay[index]
        for part in ("co", "cross"):
            found = getattr(near, part).item() * spread
            assert found == approx(getattr(far, part)[index], abs=2e-3 * abs(far.co[index].item()))
    on = polopt.near_field(antenna)
    kernel = np.exp(1j * K * on.y_m * v) * (K * np.diff(on.x_m)[0]) ** 2 * 0.5j / np.pi * delay[0]
    for part in ("co", "cross"):
        found = np.sum(getattr(on, part) * kernel)
        assert found == approx(getattr(far, part)[0], abs=0.01 * abs(far.co[0].item()))


def test_the_aperture_s_peak_is_that_of_the_rays():
    field = polopt.near_field(small(False), "aperture", model="farfield")
    found = 20 * np.log10(abs(field.cross).max() / abs(field.co).max())
    assert found == approx(polopt.peak_cross_pol_db(small(False), "rays"), abs=0.02)


def test_the_axis_of_an_evenly_lit_dish_has_the_fresnel_zones():
    dish = polopt.Reflector(0, 2, diameter_m=40 * WAVELENGTH)
    antenna = polopt.Design(dish, polopt.GaussianFeed(0), frequency_ghz=30)
    lit = polopt.near_field(antenna, "aperture", 0, 0).co.item()
    for zones in (1, 1.5, 2):
        distance = 20**2 * WAVELENGTH / zones
        expected = 1 - np.exp(-1j * np.pi * zones)
        assert polopt.near_field(antenna, distance, 0, 0).co.item() / lit == approx(
            expected, abs=0.02
        )


def test_a_gaussian_horn_has_its_waist_at_the_focus():
    antenna = polopt.Design(polopt.Reflector(30, 5, 1.0), polopt.GaussianFeed(12), frequency_ghz=30)
    waist = WAVELENGTH / (np.pi * np.radians(5) * np.sqrt(8.686 / 12))
    field = polopt.near_field(antenna, "focus")
    expected = np.exp(-(field.x_m[:, None] ** 2 + field.y_m**2) / waist**2)
    assert field.co / field.co[50, 50] == approx(expected, abs=0.003)
    assert power(field) == approx(1, abs=0.003)


def test_a_real_focus_has_the_field_that_the_mirror_s_currents_give():
    antenna = receiver([mirror(40, 160, 22.5, 18)], port="reflected")
    model, axis = polopt.Wave(fineness=1.5).planned(antenna), np.linspace(-0.1, 0.1, 5)
    field = polopt.near_field(antenna, "focus", axis, axis + 0.01, model=model)

    @in_numpy
    def direct():
        beam, place = antenna.channel(0), Vector(axis[:, None], axis + 0.01, 0.0).times(K).flat()
        source = sources_along([beam], model.counts)[-1]
        scale = np.sqrt(4 * np.pi / beam.feed.power(beam.cone_rad))
        scale = scale * np.exp(1j * K * train_of(beam).path_m) * source.spread(place)
        return np.reshape(source.reduced_with_electric(place)[0].times(scale), (3, 5, 5))

    assert np.array(field[2:5]) == approx(direct(), abs=0.005 * float(abs(field.co).max()))


def test_a_band_has_an_axis_and_the_field_has_a_gradient():
    antenna = dataclasses.replace(small(), frequency_ghz=[28, 30])
    both = polopt.near_field(antenna, 0.5, [0, 0.02], [-0.03, 0, 0.03])
    assert both.cross.shape == (2, 2, 3)
    assert both.cross[1, :, :2] == approx(
        polopt.near_field(small(), 0.5, [0, 0.02], [-0.03, 0]).cross, abs=1e-9
    )

    def cross(tilt):
        return abs(polopt.near_field(small().set({"tilt_deg": tilt}), 0.5, 0, 0.03).cross[0, 0])

    assert jax.grad(cross)(22.0) == approx(central_difference(cross, 22.0), rel=1e-5)


@pytest.mark.parametrize(
    "plane, model",
    [
        ("focus", "farfield"),
        pytest.param("focus", "wave", marks=pytest.mark.slow),
        pytest.param("aperture", "wave", marks=pytest.mark.slow),
        pytest.param(0.5, "wave", marks=pytest.mark.slow),
    ],
)
def test_with_a_plan_the_field_is_compiled_mapped_and_differentiated(plane, model):
    axes, tilts = ([0.0, 0.01], [0.012]), np.array([22.0, 24.0])
    plan = polopt.near_field_plan(small(), plane, *axes, model=model)

    def cross(tilt):
        return abs(polopt.near_field(small().set({"tilt_deg": tilt}), plane, plan=plan).cross[1, 0])

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(cross)))(tilts)
    unplanned = polopt.near_field(small(), plane, *axes, model=model)
    assert values[1] == approx(abs(unplanned.cross[1, 0]), rel=1e-8)
    assert slopes[0] == approx(central_difference(cross, 22.0), rel=1e-5)


def test_the_field_has_a_gradient_in_the_plane_s_distance():
    def co(distance_m, **how):
        return polopt.near_field(small(), distance_m, 0.02, 0.03, **how).co[0, 0].real

    plan = polopt.near_field_plan(small(), 0.5, 0.02, 0.03, model="farfield")
    expected = central_difference(lambda distance_m: co(distance_m, plan=plan), 0.5, 1e-5)
    assert jax.grad(co)(0.5, model="farfield") == approx(expected, rel=1e-5)
    mapped = jax.vmap(lambda distance_m: co(distance_m, plan=plan))(np.array([0.5, 0.7]))
    assert mapped[1] == approx(co(0.7, model="farfield"), rel=1e-4)


def test_a_plan_refuses_what_it_was_not_made_for():
    plan = polopt.near_field_plan(small(), 0.5, 0.02, 0.03)
    for arguments, cause in (((0.3,), "nearer"), ((0.5, 0.2), "wider"), (("focus",), "another")):
        with pytest.raises(polopt.InputError, match=cause):
            polopt.near_field(small(), *arguments, plan=plan)


def test_the_files_hold_the_library_s_field(cli):
    sizes = "--focal-length", 30 * WAVELENGTH, "--frequency", "28,30", "--port", "both"
    run = cli("field", *sizes, "--plane", "500mm", "--span", 0.3, "--points", 9, "--out", "run")
    page = Path("run/report.html").read_text("utf-8")
    assert "physical optics" in run.out and "(field_reflected.png)" in page
    assert "Diffraction at its rim is that of physical optics." in page
    antenna, axis = polopt.load_design("run/design.toml"), np.linspace(-0.15, 0.15, 9)
    with open("run/field.csv", encoding="utf-8") as file:
        rows = [*csv.DictReader(file)]
    for port, name in (("transmitted", "field"), ("reflected", "field_reflected")):
        field, grid = (
            polopt.near_field(antenna.side(port), 0.5, axis, axis),
            graspfile.grid.GraspGrid(),
        )
        with open(f"run/{name}.grd", encoding="utf-8") as file:
            grid.read(file)
        assert [*grid.freqs] == [28, 30] and (grid.igrid, grid.field_components) == (3, 3)
        for index, read in enumerate(grid.fields):
            assert read.positions_1d[0] == approx(axis)
            assert approx(np.array(field[2:5])[:, index], abs=1e-10) == read.field.T
        cross = [
            complex(float(r["cross_re"]), float(r["cross_im"])) for r in rows if r["port"] == port
        ]
        assert cross == approx(field.cross.ravel(), abs=1e-9)


def test_a_grid_file_lists_four_frequencies_on_a_line():
    from polopt.formats.field_files import grd_text

    band, axis = np.arange(26.0, 32), np.linspace(-0.1, 0.1, 3)
    design = polopt.Design(
        polopt.Reflector(50, 20, 0.3), polopt.GaussianFeed(10), frequency_ghz=band
    )
    lines = grd_text(polopt.near_field(design, 0.5, axis, axis), band, "field").splitlines()
    assert [[*map(float, line.split())] for line in lines[3:5]] == [[26, 27, 28, 29], [30, 31]]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--plane", "apperture"], "aperture"),
        (["--plane", "50mm"], "in front of the dish's rim"),
        (["--plane", "-1"], "in front of the dish's rim"),
        (["--plane", 1, "--points", 2001], "too large"),
        (["--points", 1], "--points"),
        (["--span", 0], "span"),
        (["--span", 900, "--points", 4], "No point"),
        (["--plane", "focus", "--span", 30], "unit"),
        (["--model", "rays"], "--model"),
        (["--zone-diameter", 0.3], "--zone-distance"),
        (["--zone-diameter", 300, "--plane", 2], "narrower than the dish"),
        (["--zone-diameter", 0.3, "--plane", 2, "--zone-distance", 3], "contradict"),
    ],
)
def test_a_plane_that_cannot_be_computed_is_refused(cli, flags, cause):
    assert cli("field", "--diameter", 1, "--frequency", 30, *flags).refused(cause)
