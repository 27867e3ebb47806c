"""The wave model, against reference values, exact fields, conservation of power and limits."""

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, central_difference, placed

import polopt
from polopt.antenna.disc import quadrature
from polopt.antenna.free_numbers import scalars
from polopt.antenna.grids import plate_axes, plate_frame
from polopt.antenna.plate import plate_of
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.phasors import cis, cos_sin
from polopt.fields.lighting import Sampling, sources_along
from polopt.fields.propagation import plate_field
from polopt.fields.sheet import Sheet
from polopt.fields.spherical import Modes, horn_fields
from polopt.merit.levels import Peak

PARALLEL, FAN, CURVED = polopt.ParallelGrid, polopt.FanGrid, polopt.CurvedGrid
# One sampling, fine enough for every design here.
WAVE = polopt.Wave(sampling=Sampling(20, 2, ((40, 108), (28, 108))), probe=Modes(64, 2))


@numpy_or_jax
def levels_and_gains(design):
    """By port."""
    lobes = Peak().survey(WAVE.light(design))
    return lobes.level_db, lobes.co_polar_db


@pytest.mark.parametrize(
    ("offset", "layout", "tilts", "sizes", "levels", "dbi"),
    [
        (50, PARALLEL, [25], (8, 4), (-42.70, -42.51), 47.72),
        (50, PARALLEL, [25], (8, 0.3), (-43.12, -43.06), 46.95),
        (50, PARALLEL, [25], (8, 4, 30), (-40.70, -39.46), 37.25),
        (30, PARALLEL, [5], (8, 4), (-32.99, -32.98), 46.59),
        (30, FAN, [5, 15], (8, 4), (-38.58, -38.32), 46.61),
        (30, CURVED, [5], (8, 4), (-40.72, -40.16), 46.62),
        (30, CURVED, [5], (16, 4), (-45.93, -44.92), 46.63),
        (50, CURVED, [25], (32, 12), (-56.73, -52.26), 47.70),
    ],
)
def test_reference_values(offset, layout, tilts, sizes, levels, dbi):
    found, gains = levels_and_gains(placed(offset, layout(*tilts), *sizes, port="both"))
    assert found == approx(levels, abs=0.03) and gains == approx([dbi] * 2, abs=0.01)


def test_it_tends_to_the_far_field_as_plate_and_dish_recede():
    far = placed(50, PARALLEL(25), 30, 11, 1e5, port="both")
    found, gains = levels_and_gains(far)
    assert found.max() == approx(polopt.peak_cross_pol_db(far, "farfield"), abs=0.1)
    assert gains.min() == approx(polopt.directivity_dbi(far), abs=0.01)


def test_with_no_grid_the_near_field_changes_nothing():
    figures = polopt.evaluate(placed(50, None), "wave")
    assert [figures["peak_db"], figures["directivity_dbi"]] == approx([-25.89, 47.70], abs=0.015)


def test_the_polynomial_sine():
    angle = np.random.default_rng(0).uniform(-1e3, 1e3, 1000)
    assert np.array(cos_sin(angle)) == approx([np.cos(angle), np.sin(angle)], abs=1e-12)


@pytest.mark.parametrize("count", [5, 50_000], ids=["few", "from the table"])
@pytest.mark.parametrize("most, error", [(7, 3e-14), (1e6, 3e-10)])
def test_the_host_s_phasors_hold_to_the_rounding_of_their_angles(count, most, error):
    angle = np.random.default_rng(0).uniform(-most, most, count)
    found = in_numpy(cis)(np.append(angle, np.nan))
    assert abs(found[:-1] - np.exp(1j * angle)).max() < error and np.isnan(found[-1])


def dipole(place, moment):
    """E and ηH of a short dipole whose far field is the moment's part across the ray; k = 1."""
    r = np.linalg.norm(place, axis=-1, keepdims=True)
    unit, wave = place / r, np.exp(-1j * r) / r
    radial = unit * (unit @ moment)[..., None]
    electric = (moment - radial) + (3 * radial - moment) * (1j / r + 1 / r**2)
    return electric * wave, np.cross(unit, moment) * (1 - 1j / r) * wave


SOURCES = np.array([[2.0, 1, 0], [-3, 0, 1], [0, -2.5, -2]])


class Dipoles(polopt.Feed):
    def pattern(self, ray, cone_rad):
        phases = sum(jnp.exp(1j * ray.direction().dot(polopt.Vector(*at))) for at in SOURCES)
        return tuple(phases * unit.x for unit in ray.ludwig3())


def test_spherical_waves_give_the_exact_near_field_of_displaced_dipoles():
    design = polopt.Design(polopt.Reflector(0, 20), Dipoles(), port="reflected")
    place = np.random.default_rng(1).uniform([-12, -12, 22], [12, 12, 30], (40, 3))
    r = np.linalg.norm(place, axis=1)
    fields = jax.jit(horn_fields, static_argnums=3)(
        design, polopt.Vector(*(place.T / r)), r, Modes(24, 10)
    )
    exact = sum(np.array(dipole(place - at, np.array([1.0, 0, 0]))) for at in SOURCES)
    found = np.array(fields)[:, :, 0].transpose(0, 2, 1)
    assert found == approx(exact * (r * np.exp(1j * r))[:, None], abs=2e-3)


@pytest.mark.parametrize("where", [jax.jit, in_numpy])
def test_the_kernel_is_a_dipole_s_near_field(where):
    node, moment = np.array([1.0, -2, 3]), np.array([0.6, 0.8j, 0])
    current = moment[:2, None] * (4j * np.pi)
    only = np.eye(2)[..., None, None] * current
    sheet = Sheet(polopt.Vector(node[:1], node[1:2], node[2]), *only, np.ones((2, 2), bool))
    place = node + np.random.default_rng(2).uniform(0.3, 3, (20, 3))
    fields, r = (
        where(lambda at: plate_field(sheet, at))(polopt.Vector(*place.T)),
        np.linalg.norm(place, axis=1),
    )
    for beam, exact in enumerate(dipole(place - node, moment)):
        assert np.array(fields)[:, beam] * np.exp(-1j * r) / r == approx(exact.T)


@pytest.mark.parametrize("wires", [{}, {"pitch_m": 8e-4, "wire_diameter_m": 2e-5}])
def test_a_large_plate_conserves_power(wires):
    """Each port takes half of a circular feed's power, whatever the wires leak."""

    @jax.jit
    def share(design):
        points, weights = quadrature(40, 120)
        ray = polopt.Ray(points.x, points.y, points.r2)
        far = polopt.Vector(
            *(1e9 * part.ravel() for part in jnp.broadcast_arrays(*ray.direction()))
        )
        behind = sources_along([design], Sampling(24, 2, ((40, 100), (0, 0))))[-1]
        field = behind.reduced(plate_frame(design.grid).placed(*far))
        solid_angle = jnp.broadcast_to(4 * weights / (1 + ray.s) ** 2, points.x.shape).ravel()
        power = sum(abs(part) ** 2 for part in field).sum(axis=0) @ solid_angle
        return power / design.feed.power(design.cone_rad)

    design = placed(30, CURVED(10, **wires), 6, 6, port="both")
    circular = design.set({"feed": polopt.GaussianFeed(10, polarization="rhcp")})
    assert share(circular) == approx(1, abs=3e-3)


def test_the_reflected_port_sees_a_circular_horn_of_the_other_hand():
    def squint(port):
        design = placed(50, PARALLEL(25), focal=30, port=port)
        design = design.set({"feed": polopt.GaussianFeed(10, polarization="rhcp")})
        v = np.linspace(-0.004, 0.004, 81)
        return np.degrees(v[np.argmax(abs(polopt.far_field(design, 0, v, model="farfield").co))])

    assert squint("transmitted") == approx(-squint("reflected"), abs=0.007)
    assert abs(squint("reflected")) == approx(0.119, abs=0.007)


@pytest.mark.slow
def test_every_number_has_its_gradient():
    design = placed(40, FAN(12, 18, pitch_m=1e-3, wire_diameter_m=2e-4), 6, 2, port="reflected")
    model = polopt.Wave(2, fineness=0.6).planned(design)
    both = jax.jit(jax.value_and_grad(lambda design: polopt.rms_cross_pol_db(design, model)))
    gradient = both(design)[1]
    assert len(scalars(design)) == 11
    for path, value in scalars(design).items():
        slope = central_difference(
            lambda x, p=path: both(design.set({p: x}))[0], value, 1e-5 * value
        )
        assert gradient.get(path) == approx(slope, rel=1e-4), path


def test_under_jit_an_unplanned_model_warns_and_gives_no_false_figure():
    with pytest.warns(polopt.PoloptWarning, match="planned"):
        efficiency = jax.jit(lambda design: polopt.efficiency(design, "wave"))
        narrow = efficiency(placed(50, PARALLEL(25), 8, 0.3))
    assert 10 * np.log10(narrow * (np.pi * 86.45) ** 2) == approx(46.95, abs=0.01)
    assert np.isnan(efficiency(placed(50, PARALLEL(25), 80, 10, 1000)))


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (placed(50, PARALLEL(25), 1.2, 2, horn_radius_m=0.03), "touch the plate"),
        (placed(50, PARALLEL(25), 0.9, 2), "would reach the plate"),
        (placed(50, PARALLEL(25), 200, 2), "beyond the plate"),
        (placed(50, PARALLEL(25), 8000, 2, 1e5), "too large"),
        (dataclasses.replace(placed(50, None), grid=PARALLEL(25)), "grid_distance_m"),
    ],
)
def test_refusals(design, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.peak_cross_pol_db(design, "wave")


@pytest.mark.parametrize(
    ("step", "last", "cause"), [(10, 180, "too coarse"), (2, 30, "too narrow")]
)
def test_a_pattern_that_cannot_give_a_near_field_is_warned_of(tmp_path, step, last, cause):
    rows = [
        f"{t},{max(-t * t / 40, -90)},{max(-t * t / 40, -90)}" for t in range(0, last + 1, step)
    ]
    (file := tmp_path / "horn.csv").write_text("\n".join(["theta (deg),E (dB),H (dB)", *rows]))
    with warnings.catch_warnings(action="ignore"):
        design = placed(50, PARALLEL(25)).set({"feed": polopt.read_feed(file)})
    with pytest.warns(polopt.PoloptWarning) as said:
        polopt.fields.choose.checked_model(design, "wave")
    assert any(cause in str(warning.message) for warning in said)


@pytest.mark.parametrize("grid", [CURVED(5), FAN(5, 15)])
def test_shaped_wires_take_the_wave_model_and_a_far_zone_level_has_a_warning(grid):
    design = placed(30, grid)
    with pytest.warns(polopt.PoloptWarning, match="far-zone bound"):
        bound = polopt.peak_cross_pol_db(design, "farfield")
    assert bound + 3 < polopt.peak_cross_pol_db(design) == polopt.peak_cross_pol_db(design, "wave")


def test_it_does_not_warn_where_the_far_zone_holds():
    with warnings.catch_warnings(action="error"):
        assert polopt.peak_cross_pol_db(placed(30, PARALLEL(5)), "farfield") < -32


def test_the_margin_counts_in_the_plate_s_clearance():
    narrow, wide = (polopt.plate_clearance_m(placed(50, PARALLEL(25), 8, m)) for m in (0, 4))
    assert narrow - wide == approx(4 * WAVELENGTH * np.cos(np.radians(25)))


def test_a_horn_of_known_length_blocks_with_its_aperture_s_rim():
    horn = polopt.read_feed(ROOT / "experiments/example_horn.cut", 30)
    design = placed(30, PARALLEL(3), horn_radius_m=0.022, horn_length_m=0.11).set({"feed": horn})
    # The aperture of a corrugated horn of this size lies 27.2 mm past its beam's waist.
    axis, normal = (np.array(plate_axes(angle)[1], float) for angle in (30, 3))
    rim = 0.0272 * axis + 0.022 * np.array(plate_axes(30)[0], float)
    image = rim + 2 * normal * ((8 * WAVELENGTH * axis - rim) @ normal)
    angle = np.degrees(np.arctan2(image[0], image[2]))
    assert polopt.clearance_deg(design) == approx(10 - angle, abs=0.02)


def test_the_plate_s_nodes_add_up_to_its_area():
    plate = numpy_or_jax(plate_of)(placed(60, polopt.ParallelGrid(10)))
    angle = np.arange(20_000) * (2 * np.pi / 20_000)
    x, y = np.array(plate.rim(angle))
    shoelace = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    assert np.pi * np.mean(plate.sweep(angle)) == approx(shoelace, rel=1e-6)
