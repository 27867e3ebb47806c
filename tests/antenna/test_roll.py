"""The rolled plate: its fields, its clearances, and the least roll that clears."""

import dataclasses

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, design, gaps, only, placed

import polopt
from polopt.antenna.grids import plate_frame, wire_on_plate
from polopt.antenna.plate import plate_of
from polopt.antenna.real_grid import meeting
from polopt.antenna.wires import wire_response
from polopt.core.dispatch import numpy_or_jax
from polopt.workshop.mounting import mounting

REAL = {"pitch_m": 6e-4, "wire_diameter_m": 1e-4}
BENT = np.linspace(-1, 1, 15)


def layouts(tilt=12, **mount):
    return [
        polopt.ParallelGrid(tilt, **mount),
        polopt.FanGrid(tilt, 19, **mount),
        polopt.CurvedGrid(tilt, **mount),
        polopt.FreeformGrid(tilt, BENT, **mount),
    ]


def name(grid):
    return type(grid).__name__


# From a separate calculation: θ0, ε, ρ, L in λ, the peak at each port, and the directivity.
@pytest.mark.parametrize(
    ("offset", "tilt", "roll", "distance", "levels", "dbi"),
    [
        (30, 3.9, 0, 8, (-32.04, -32.03), 46.59),
        (30, 15, 0, 8, (-44.11, -44.00), 46.60),
        (30, 15, 22, 8, (-44.09, -43.98), 46.61),
        (30, 15, 35, 8, (-44.07, -43.97), 46.62),
        (30, 15, 22, 14, (-44.09, -43.99), 46.62),
        (50, 25, 30, 8, (-42.67, -42.49), 47.73),
        (30, 30, 45, 8, (-30.75, -30.75), 46.62),
    ],
)
def test_the_wave_model_s_reference_values(offset, tilt, roll, distance, levels, dbi):
    antenna = placed(offset, polopt.ParallelGrid(tilt, roll_deg=roll), distance, port="both")
    found = [polopt.evaluate(antenna.side(port), "wave") for port in antenna.ports]
    assert [figures["peak_db"] for figures in found] == approx(levels, abs=0.03)
    assert found[0]["directivity_dbi"] == approx(dbi, abs=0.01)


@pytest.mark.parametrize("grid", layouts(**REAL), ids=name)
def test_a_roll_of_zero_is_none_and_its_sign_changes_no_figure(grid):
    def figures(roll):
        antenna = placed(40, dataclasses.replace(grid, roll_deg=roll), port="both")
        return [polopt.evaluate(antenna, model) for model in ("rays", polopt.Wave(2))]

    for one, other in [(None, 0), (25, -25)]:
        for first, second in zip(figures(one), figures(other), strict=True):
            del first["roll_deg"]
            assert {key: second[key] for key in first} == pytest.approx(first, abs=2e-4)


@pytest.mark.parametrize("grid", layouts()[:3], ids=name)
def test_ideal_wires_do_to_a_ray_what_they_did_before_the_roll(grid):
    flat, rolled = (placed(40, dataclasses.replace(grid, roll_deg=roll)) for roll in (None, 33))
    u, v = np.random.default_rng(0).uniform(-0.04, 0.04, (2, 20))
    one, other = (polopt.far_field(each, u, v, model="farfield").cross for each in (rolled, flat))
    assert one == approx(other, abs=1e-9)


@pytest.mark.parametrize("grid", layouts(roll_deg=28, **REAL), ids=name)
def test_wires_lie_in_the_rolled_plate_at_the_pitch_that_their_label_gives(grid):
    @numpy_or_jax
    def measured(antenna, x, y):
        plate, wires = plate_of(antenna), antenna.wires

        def slopes(x, y, step=1e-7):
            here, *beside = (
                wires.wire_label(plate.place(x + dx, y + dy).unit())
                for dx, dy in ((0, 0), (step, 0), (0, step))
            )
            return (np.array(beside) - here) / step

        ray = plate.place(x, y).unit()
        wire = plate.frame.local(wires.wire_direction(ray).unit())
        gradient, on_axis = slopes(x, y), np.hypot(*slopes(0.0, 0.0))
        along = (wire.x * gradient[0] + wire.y * gradient[1]) / on_axis
        return wire.z, along, on_axis / np.hypot(*gradient), meeting(wires, 40, ray).pitch_m

    spots = np.random.default_rng(1).uniform(-0.04, 0.04, (2, 30))
    out_of_plane, along, ratio, pitch = measured(placed(40, grid), *spots)
    assert np.max(abs(out_of_plane)) < 1e-12 and np.max(abs(along)) < 1e-5
    assert pitch == approx(REAL["pitch_m"] * ratio, rel=1e-5)


def test_a_fan_that_does_not_converge_is_the_parallel_grid():
    grids = polopt.ParallelGrid(15, **REAL), polopt.FanGrid(15, 15, **REAL)
    one, other = (
        polopt.evaluate(placed(30, dataclasses.replace(grid, roll_deg=30)), "wave")
        for grid in grids
    )
    assert {key: other[key] for key in one} == pytest.approx(one, abs=1e-6)


def test_a_user_s_wires_are_carried_on_to_the_rolled_plate():
    class Skewed(polopt.Grid):
        def wire_direction(self, direction):
            tilt = jax.numpy.radians(self.tilt_deg)
            return polopt.Vector(jax.numpy.cos(tilt), 0.05, -jax.numpy.sin(tilt))

    grid, ray = Skewed(15, roll_deg=30), polopt.Vector(0.6, 0.0, 0.8)
    wire, given = wire_on_plate(grid, ray), grid.wire_direction(ray)
    assert wire.dot(plate_frame(grid).normal) == approx(0, abs=1e-12)
    assert np.array(ray.cross(wire)) == approx(np.array(ray.cross(given)), abs=1e-12)


def test_real_wires_are_met_at_their_true_angle():
    """A narrow cone meets them at 45°: across the wires if rolled, and along them if tilted."""
    for grid, sideways in [
        (polopt.ParallelGrid(45, roll_deg=45, **REAL), 0.5**0.5),
        (polopt.ParallelGrid(0, **REAL), 0.0),
    ]:
        antenna = polopt.Design(
            polopt.Reflector(45, 0.02), polopt.GaussianFeed(), grid, frequency_ghz=30
        ).side("transmitted")
        sizes = (REAL[key] / WAVELENGTH for key in REAL)
        passed = numpy_or_jax(wire_response)(*sizes, 0.5**0.5, sideways).transmit_across
        assert polopt.grid_loss_db(antenna) == approx(-20 * np.log10(abs(passed)), rel=1e-3)


def random_mount(seed):
    rng = np.random.default_rng(seed)
    offset, cone = rng.uniform(25, 70), rng.uniform(10, 22)
    grid = polopt.ParallelGrid(
        offset - rng.uniform(-10, 35),
        roll_deg=rng.uniform(20, 45) * rng.choice([-1, 1]),
        distance_m=rng.uniform(0.1, 0.2),
        margin_m=rng.uniform(0, 0.05),
    )
    length = {"horn_length_m": rng.uniform(0.06, 0.15)} if seed % 3 else {}
    return polopt.Design(
        polopt.Reflector(offset, cone, rng.uniform(0.5, 1.2)),
        polopt.GaussianFeed(),
        grid,
        frequency_ghz=30,
        horn_radius_m=rng.uniform(0.012, 0.025),
        aim_deg=rng.uniform(-6, 6) if seed % 2 else None,
        **length,
    )


def circle(axis, count=1440):
    """Unit vectors square to an axis."""
    first = np.cross(axis, [0.3, 0.5, 0.8])
    first /= np.linalg.norm(first)
    angle = np.arange(count)[:, None] * 2 * np.pi / count
    return first * np.cos(angle) + np.cross(axis, first) * np.sin(angle)


def by_brute_force(antenna):
    """The clearances and the plate's width, from rays and points on each body."""
    dish, grid = antenna.dish, antenna.grid
    offset, cone, tilt, roll, horn = np.radians(
        [
            dish.offset_deg,
            dish.cone_deg,
            grid.tilt_deg,
            grid.roll_deg,
            dish.offset_deg + antenna.aim,
        ]
    )
    axis, pointing = (np.array([np.sin(a), 0, np.cos(a)]) for a in (offset, horn))
    normal = np.array([np.sin(tilt) * np.cos(roll), np.sin(roll), np.cos(tilt) * np.cos(roll)])
    height = grid.distance_m * axis @ normal
    rays = axis * np.cos(cone) + circle(axis) * np.sin(cone)
    footprint = rays * (height / (rays @ normal))[:, None]
    plate = (footprint[:, None] + grid.margin_m * circle(normal, 360)).reshape(-1, 3)
    width = np.linalg.norm(footprint[:, None] - footprint, axis=-1).max() + 2 * grid.margin_m

    radius, length, mouth = antenna.horn_radius_m, antenna.horn_length_m, 0.0
    if length is not None:
        mouth = length / (1 + (WAVELENGTH * length / (np.pi * (0.6435 * radius) ** 2)) ** 2)
    rod = np.linspace(mouth - (length or 2.5 * radius), mouth, 100)[:, None, None] * pointing
    body = seen = (rod + radius * circle(pointing)).reshape(-1, 3)
    if length is None:
        # Its angle is that of a ball, since the place of its aperture is not known.
        ball = np.random.default_rng(0).normal(size=(100_000, 3))
        seen = radius * ball / np.linalg.norm(ball, axis=1, keepdims=True)
    body, seen = (each + 2 * (height - each @ normal)[:, None] * normal for each in (body, seen))
    angles = np.arccos(seen @ axis / np.linalg.norm(seen, axis=1))

    def from_beam(points):
        return (
            np.hypot(points[:, 0] - dish.centre_offset_m, points[:, 1]).min() - dish.diameter_m / 2
        )

    return {
        "clearance_deg": np.degrees(angles.min() - cone),
        "plate_clearance_m": from_beam(plate),
        "plate_width_m": width,
        "second_horn_m": from_beam(body),
    }


@pytest.mark.parametrize("seed", range(18))
def test_clearances_against_a_search_over_rays_and_outlines(seed):
    antenna = random_mount(seed)
    ours, theirs = polopt.evaluate(antenna, "rays"), by_brute_force(antenna)
    assert ours["clearance_deg"] == approx(theirs["clearance_deg"], abs=0.06 if seed % 2 else 0.003)
    for key in ("plate_clearance_m", "plate_width_m"):
        assert ours[key] == approx(theirs[key], abs=1e-5)
    gap = gaps(antenna)[frozenset(("the second horn", "the outgoing beam"))]
    assert gap == approx(theirs["second_horn_m"], abs=1e-5) and ours["horn_clearance_m"] <= gap


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_mounting_sends_the_second_horn_s_beam_down_the_first_s(seed):
    antenna = random_mount(seed)
    mount = {key: np.array(vector) for key, vector in mounting(antenna).items()}
    normal, axis = mount["plate_normal"], mount["second_horn_axis"]
    assert axis - 2 * (axis @ normal) * normal == approx(mount["horn_axis"], abs=1e-8)
    height = mount["plate_origin_m"] @ normal
    assert mount["second_horn_focus_m"] == approx(2 * height * normal, abs=1e-8)
    wires = mount["wire_direction"]
    assert [wires @ normal, wires @ mount["horn_polarization"]] == approx([0, 0], abs=1e-8)
    assert np.cross(axis, wires) @ mount["second_horn_polarization"] == approx(0, abs=1e-8)


@pytest.mark.slow
def test_the_paper_s_best_tilt_with_the_least_roll():
    free = polopt.optimize(design(30, 20, 10), blockage=False)
    rolled = polopt.optimize(design(30, 20, 10), roll=True)
    grid, least = (
        rolled.design.grid,
        np.degrees(np.arccos(np.cos(np.radians(25)) / np.cos(np.radians(15)))),
    )
    assert (grid.tilt_deg, grid.roll_deg, least) == approx((15, least, 20.24), abs=0.005)
    assert rolled.level_db == approx(free.level_db, abs=1e-6)
    assert polopt.optimize(design(70, 20, 30), roll=True).design.grid.roll_deg == 0
    other_side = design(30, 20, 10).set({"roll_deg": -1})
    assert polopt.optimize(other_side, roll=True).design.grid.roll_deg == approx(-least, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_least_roll_has_just_the_clearance_that_is_asked_for(seed):
    antenna = random_mount(seed).set({"focal_length_m": 20.0})
    antenna = antenna.set({"tilt_deg": antenna.reflector.offset_deg - 8})
    best = polopt.optimize(antenna, roll=True, free=[], min_clearance_deg=0.7).design
    assert polopt.clearance_deg(best) == approx(0.7, abs=1e-7)


@pytest.mark.parametrize("objective", ["peak", "rms"])
@pytest.mark.slow
def test_real_wires_converge_where_a_roll_begins_to_be_needed(objective):
    grid = polopt.ParallelGrid(24, **REAL)
    for offset in [49, 49.9, 50, 50.2, 50.5, 50.8, 51.2, 52]:
        antenna = polopt.Design(
            polopt.Reflector(offset, 20), polopt.GaussianFeed(), grid, frequency_ghz=30
        )
        flat, rolled = (polopt.optimize(antenna, objective, roll=roll) for roll in (False, True))
        assert rolled.level_db < flat.level_db + 0.02
        assert polopt.clearance_deg(rolled.design) > -1e-6
        level = polopt.evaluate(rolled.design)[f"{objective}_db"]
        assert rolled.level_db == approx(level, abs=1e-6)


@pytest.mark.slow
def test_with_a_roll_the_plate_still_keeps_out_of_the_beam_and_within_its_width():
    antenna = placed(30, polopt.ParallelGrid(15), distance=15)
    held = polopt.optimize(antenna, roll=True, model="farfield", min_clearance_deg=0.5)
    figures = polopt.evaluate(held.design, "farfield")
    assert held.constraints["plate"].active and figures["tilt_deg"] > 15.5
    assert figures["clearance_deg"] == approx(0.5, abs=1e-6) and figures["plate_clearance_m"] > 0
    with pytest.raises(polopt.InfeasibleError, match="max_plate_width_m"):
        polopt.optimize(antenna, roll=True, max_plate_width_m=0.19)


@pytest.mark.slow
def test_a_long_second_horn_is_kept_out_of_the_outgoing_beam():
    grid = polopt.ParallelGrid(60, roll_deg=20, distance_m=0.1, margin_m=0.0)
    sizes = {"frequency_ghz": 30, "horn_radius_m": 0.015, "horn_length_m": 0.5}
    antenna = polopt.Design(polopt.Reflector(36, 20, 1.2), polopt.GaussianFeed(), grid, **sizes)
    missed = [check.name for check in polopt.assess(antenna).checks if check.status == "missed"]
    assert missed == ["horn_clearance_m"]
    steep = polopt.optimize(antenna, lambda d: d.grid.roll_deg / 4, free={"roll_deg": (0, 89)})
    assert steep.constraints["horns"].active
    # That is the room for 0.75° of the plate, which swings the horn's far end by twice as much.
    assert 0.003 < by_brute_force(steep.design)["second_horn_m"] < 2 * np.radians(0.75) * 0.6


@pytest.mark.parametrize("grid", layouts(15)[:3], ids=name)
def test_each_layout_gains_by_a_roll_in_the_wave_model(grid):
    antenna = placed(30, grid, 14, 3, port="both")
    flat, rolled = (
        polopt.optimize(antenna, model="wave", roll=roll, optimizer="newton")
        for roll in (False, True)
    )
    assert rolled.level_db < flat.level_db - 3
    assert rolled.level_db == approx(polopt.peak_cross_pol_db(rolled.design, "wave"), abs=0.005)


@pytest.mark.slow
def test_a_free_roll_and_a_given_one_on_a_telescope():
    free = polopt.optimize(design(30, 20, 15).set({"roll_deg": 5}), free=["tilt_deg", "roll_deg"])
    assert free.design.grid.tilt_deg == approx(15, abs=1e-3)
    given = polopt.optimize(design(0, 10, 0).set({"roll_deg": 15}))
    assert polopt.clearance_deg(given.design) == approx(0, abs=1e-6)


@pytest.mark.slow
def test_the_least_roll_under_jit_vmap_and_grad():
    def roll(offset):
        antenna = design(tilt=20).set({"reflector.offset_deg": offset})
        return polopt.optimize(antenna, roll=True, hold="taper_db").design.grid.roll_deg

    def least(offset):
        return np.degrees(
            np.arccos(min(np.cos(np.radians(25)) / np.cos(np.radians(offset / 2)), 1))
        )

    offsets = np.array([30.0, 44, 60])
    rolls, slopes = jax.jit(jax.vmap(jax.value_and_grad(roll)))(offsets)
    assert rolls == approx([*map(least, offsets)], abs=1e-4)
    assert slopes == approx([central_difference(least, x) for x in offsets], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["rays", "wave"])
def test_gradients_in_the_roll_and_the_aim(model):
    antenna = placed(30, polopt.FanGrid(12, 15, roll_deg=25, **REAL), aim_deg=2)
    model = polopt.Wave(2).planned(antenna) if model == "wave" else model

    def figure(d):
        return polopt.rms_cross_pol_db(d, model) + 100 * polopt.plate_clearance_m(d)

    gradient = jax.grad(figure)(antenna)
    for path in ("roll_deg", "aim_deg"):
        slope = central_difference(lambda x, p=path: figure(antenna.set({p: x})), antenna.get(path))
        assert gradient.get(path) == approx(slope, rel=1e-5)


@pytest.mark.slow
def test_an_error_of_roll_moves_no_ideal_wire_and_leaves_the_other_draws_alone():
    best = polopt.optimize(design(30, 20, 15), roll=True).design
    without, rolled = (
        polopt.tolerance(best, **only(sigma_tilt_deg=0.3, sigma_roll_deg=sigma), samples=200)
        for sigma in (0, 1)
    )
    assert rolled.levels_db == approx(without.levels_db, abs=1e-6)
    assert rolled.alone_db["roll_deg"] == approx(rolled.nominal_db, abs=1e-6)
    alone = polopt.tolerance(best, **only(sigma_roll_deg=1), samples=200)
    assert alone.blocked_share == approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: polopt.ParallelGrid(15, roll_deg=95), "within ±90°"),
        (lambda: placed(30, polopt.ParallelGrid(15, roll_deg=72)), "misses the rolled grid"),
        (lambda: polopt.optimize(design(tilt=None), roll=True), "needs a grid"),
        (lambda: polopt.optimize(design(), roll=True, blockage=False), "blockage as a constraint"),
        (
            lambda: polopt.optimize(design().set({"roll_deg": 3}), roll=True, free="roll_deg"),
            "free",
        ),
    ],
)
def test_bad_rolls(make, cause):
    with pytest.raises(polopt.InputError, match=cause):
        make()
