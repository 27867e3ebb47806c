"""The wave model's sampling and default margin, over seeded designs."""

import warnings

import numpy as np
import pytest
from converged import require_converged
from support import ROOT, WAVELENGTH

import polopt
from polopt.core.dispatch import numpy_or_jax
from polopt.merit.gain import plate_losses_db

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


def random_design(seed):
    rng = np.random.default_rng(seed)
    cone = rng.uniform(10, 30)
    offset, rayleigh = rng.uniform(cone + 5, 90), 3 * (20 / cone) ** 2
    tilt, distance = offset / 2 - rng.uniform(0, 10), rayleigh * rng.uniform(1.5, 7)
    mount = {"distance_m": distance * WAVELENGTH}
    if seed % 2:
        mount["margin_m"] = rng.uniform(0, 5) * WAVELENGTH
    if seed % 5 == 0:
        mount |= {"pitch_m": 5e-4, "wire_diameter_m": 1e-4}
    if seed >= 28:
        mount["roll_deg"] = rng.uniform(10, 30)
    grid = [
        polopt.ParallelGrid(tilt, **mount),
        polopt.FanGrid(tilt, offset / 2, **mount),
        polopt.CurvedGrid(tilt, **mount),
    ][seed % 3]
    taper = rng.uniform(6, 22)
    feeds = [
        polopt.GaussianFeed(taper),
        polopt.CosineFeed(1).with_taper(taper, np.radians(cone)),
        polopt.EllipticalGaussianFeed(taper, taper * 0.8),
        polopt.GaussianFeed(taper, polarization="rhcp"),
    ]
    feed = feeds[seed // 3 % 4]
    if seed % 7 == 6:
        with warnings.catch_warnings(action="ignore"):
            feed = polopt.read_feed(ROOT / "experiments/example_horn.cut", 30)
    dish = polopt.Reflector(offset, cone, distance * rng.uniform(4, 20) * WAVELENGTH)
    port = rng.choice(["transmitted", "reflected"])
    aim = rng.uniform(-5, 5) if seed >= 34 else None
    design = polopt.Design(dish, feed, grid, frequency_ghz=30, port=str(port), aim_deg=aim)
    return design, rng.choice([3, 6])


@pytest.mark.parametrize("seed", range(40))
def test_every_figure_holds_against_a_sampling_twice_as_fine(seed):
    require_converged(*random_design(seed))


@pytest.mark.parametrize("seed", range(1, 40, 2))
def test_so_does_that_of_strips_on_a_laminate(seed):
    design, window = random_design(seed)
    sheet = polopt.Substrate(3.0, 5e-4, 0.001, ("horn", "dish")[seed // 2 % 2])
    strips = {"pitch_m": 5e-4, "strip_width_m": 1.5e-4, "wire_diameter_m": None}
    require_converged(design.set(strips | {"substrate": sheet}), window)


@pytest.mark.parametrize("roll", [None, 20])
def test_the_default_margin_costs_under_a_twentieth_of_a_db(roll):
    rng, designs = np.random.default_rng(1), []
    for _ in range(200):
        cone = rng.uniform(8, 32)
        offset, distance = rng.uniform(cone, 90), 3 * (20 / cone) ** 2 * rng.uniform(1, 8)
        grid = polopt.ParallelGrid(offset / 2, roll_deg=roll, distance_m=distance * WAVELENGTH)
        dish = polopt.Reflector(offset, cone, 20 * distance * WAVELENGTH)
        feed = polopt.GaussianFeed(rng.uniform(6, 25))
        designs.append(polopt.Design(dish, feed, grid, frequency_ghz=30))
    model = polopt.Wave(0.25)
    for design in designs:
        model = model.planned(design)

    @numpy_or_jax
    def loss_db(design):
        return plate_losses_db(design, model, model.light(design))[0]

    losses = [float(loss_db(design)) for design in designs]
    print(f"\nThe default margin loses {min(losses):.3f} to {max(losses):.3f} dB")
    assert max(losses) < 0.05
