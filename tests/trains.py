"""Trains of mirrors at 30 GHz, with lengths in wavelengths."""

import dataclasses
import shlex

import numpy as np
from support import WAVELENGTH

import polopt

TELESCOPE = polopt.Reflector(0, 3.58, 20_000 * WAVELENGTH)
DISH = polopt.Reflector(50, 30, 100 * WAVELENGTH)
# The flags of a receiver that is quick to optimize.
SMALL = shlex.split(
    "--offset 0 --cone 5 --focal-length 100 --frequency 30 --grid-distance 100mm --taper 20 "
    "--plate-margin 20mm --mirror r1=400mm,r2=1m,incidence=28,radius=130mm"
)


def mirror(r1, r2, incidence, radius, distance=None):
    lengths = (length * WAVELENGTH for length in (r1, r2, radius))
    r1, r2, radius = lengths
    return polopt.Mirror(r1, r2, incidence, radius, distance and distance * WAVELENGTH)


def train(dish, taper, mirrors, grid=None, **more):
    if grid is not None and grid.distance_m is None:
        grid = dataclasses.replace(grid, distance_m=12 * WAVELENGTH, margin_m=4 * WAVELENGTH)
    more = {"frequency_ghz": 30, "port": "both"} | more
    return polopt.Design(dish, polopt.GaussianFeed(taper), grid, mirrors=mirrors, **more)


def receiver(mirrors, grid=None, **more):
    return train(TELESCOPE, 30, mirrors, grid, **more)


def dual(mirrors, grid=None, **more):
    return train(DISH, 12, mirrors, grid, **more)


def random_train(seed):
    """Receivers and dual reflectors by turns. Every third has its first rim lit at −10 dB."""
    rng = np.random.default_rng(seed)
    r1, cone = rng.uniform(35, 60), np.radians(rng.uniform(13, 24))
    radius, incidence = r1 * np.tan(cone), rng.uniform(-28, 28)
    taper = 10 if seed % 3 == 0 else rng.uniform(10, 35)
    dish = TELESCOPE if seed % 2 else DISH
    r2 = r1 * np.degrees(cone) / dish.cone_deg * np.sqrt(10 / taper)
    mirrors = [mirror(r1, r2 * (-1 if seed % 8 == 2 else 1), incidence, radius)]
    if seed % 4 == 1:
        relay, size = rng.uniform(50, 80), rng.uniform(12, 20)
        second = mirror(relay, r2 * relay / r1 / 1.5, rng.uniform(-25, 25), size, 1.3 * r1 + relay)
        mirrors = [mirror(r1, 1.5 * r1, incidence, radius), second]
    mount = {"distance_m": rng.uniform(10, 15) * WAVELENGTH}
    if seed % 7 < 3:
        mount["margin_m"] = rng.uniform(0, 4) * WAVELENGTH
    if seed % 6 == 1:
        mount |= {"roll_deg": rng.uniform(10, 25), "pitch_m": 5e-4, "wire_diameter_m": 1e-4}
    start = train(dish, taper, mirrors).optics.rule_tilt_deg()
    tilt = 2 * incidence - np.clip(2 * incidence - start, -35, 35)
    grids = [
        None,
        polopt.ParallelGrid(tilt, **mount),
        polopt.FanGrid(2 * incidence - 20, tilt, **mount),
    ]
    port = str(rng.choice(["transmitted", "reflected"]))
    return train(dish, taper, mirrors, grids[[0, 1, 2, 1, 2][seed % 5]], port=port)
