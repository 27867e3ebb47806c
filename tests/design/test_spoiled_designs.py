"""A good design, spoiled in many ways, is never "met" unless a map of its far field agrees."""

import dataclasses

import numpy as np
import pytest
from support import WAVELENGTH
from trains import mirror, train

import polopt
from polopt.antenna.free_numbers import scalars

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
SPEC_DB = 30


def good_dish(rng):
    wires = {"pitch_m": 5e-4, "wire_diameter_m": 1.2e-4, "conductivity_s_per_m": 5.8e7}
    offset = rng.uniform(55, 65)
    grid = polopt.ParallelGrid(
        offset / 2 - 2, distance_m=rng.uniform(0.09, 0.12), margin_m=0.03, **wires
    )
    horn = polopt.CorrugatedHorn(rng.uniform(0.017, 0.019), 0.12, 0.004)
    dish = polopt.Reflector(offset, 20, diameter_m=rng.uniform(0.7, 1.2))
    port = str(rng.choice(["transmitted", "reflected"]))
    return polopt.Design(dish, horn, grid, frequency_ghz=30, horn_radius_m=0.02, port=port)


def good_train(rng):
    grid = polopt.ParallelGrid(rng.uniform(17, 19), distance_m=0.1, margin_m=0.02)
    mirrors = [mirror(40, 100, 28, 13, 40)]
    more = {"port": "transmitted", "focus_distance_m": 100 * WAVELENGTH}
    return train(polopt.Reflector(0, 5, rng.uniform(80, 120)), 20, mirrors, grid, **more)


def slips_of_units(design):
    """The design with each length a thousand times too long, and too short."""
    for path, value in scalars(design).items():
        if path.endswith("_m") and not path.endswith("_per_m"):
            for factor in (1e3, 1e-3):
                yield f"{path} × {factor:g}", design.set({path: value * factor}), {}


def spoiled_dishes(good, rng):
    coarse = rng.uniform(3e-3, 5e-3)
    ideal = {"wire_diameter_m": None, "conductivity_s_per_m": None}
    circular = dataclasses.replace(good.feed, polarization="rhcp")
    unplaced = good.set({"distance_m": None, "margin_m": None, "horn_radius_m": None})
    centred = {"offset_deg": rng.uniform(5, 20), "tilt_deg": 5, "roll_deg": 35}
    yield "wires with no diameter", good.set({"pitch_m": coarse} | ideal), {}
    yield "open wires", good.set({"pitch_m": coarse, "wire_diameter_m": 5e-5}), {}
    yield "a circular feed", good.set({"feed": circular}), {"min_efficiency": 0.3}
    yield "a width and no distance", unplaced, {"max_plate_width_m": 0.01}
    yield "a plate in the beam", good.set(centred), {}
    yield "a plate in the beam, with no distance", unplaced.set(centred), {}
    yield "a floor just too high", good, {"min_efficiency": float(gain_and_xpd(good)[0]) + 2e-3}


def spoiled_trains(good, rng):
    yield "a small mirror", good.set({"mirrors[0].radius_m": 0.04, "taper_db": 2}), {}
    yield "out of focus", good.set({"focus_distance_m": rng.uniform(4, 8)}), {}
    yield "a dish that covers its axis", good.set({"offset_deg": rng.uniform(1, 4.9)}), {}


def gain_and_xpd(design):
    """The total efficiency on the axis and the XPD, by direct sums over a dense map."""
    across = float(design.dish.diameter_m / WAVELENGTH)
    axis = np.linspace(-0.8, 0.8, 81) / across
    fields = polopt.far_field(design, axis, axis, mesh=True, model=polopt.Wave(fineness=1.3))
    co, cross = np.abs(fields.co) ** 2, np.abs(fields.cross) ** 2
    inside = co >= co.max() * 10**-0.1
    return co[40, 40] / (np.pi * across) ** 2, -10 * np.log10(np.max(cross[inside] / co[inside]))


def plate_corners_m(design):
    """Where the cone's rim meets the plate, by tracing rays. Their x is the dish's."""
    offset, cone, tilt = np.radians(
        [design.reflector.offset_deg, design.reflector.cone_deg, design.grid.tilt_deg]
    )
    angles = np.array([offset - cone, offset + cone])
    reach = design.grid.distance_m * np.cos(offset - tilt) / np.cos(angles - tilt)
    return reach * np.sin(angles) + 1j * reach * np.cos(angles)


def require_that_it_works(design, limits, rng):
    grid, dish = design.grid, design.dish
    assert design.feed.polarization == "linear" and grid.distance_m is not None
    if grid.pitch_m is not None and not grid.leaky:
        design = design.set({"wire_diameter_m": grid.pitch_m / rng.uniform(4, 50)})
    gain, xpd_db = gain_and_xpd(design)
    assert xpd_db > SPEC_DB and gain > limits.get("min_efficiency", 0.2)
    if design.mirrors:
        assert dish.offset_deg == 0 or dish.rim_height_m > 0
    else:
        corners = plate_corners_m(design)
        assert corners.real.max() < dish.rim_height_m
        assert abs(np.diff(corners)) < limits.get("max_plate_width_m", np.inf)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
@pytest.mark.parametrize(
    ("good_of", "spoiled_of"), [(good_dish, spoiled_dishes), (good_train, spoiled_trains)]
)
def test_a_spoiled_design_is_met_only_if_it_works(good_of, spoiled_of, seed):
    rng = np.random.default_rng(seed)
    good, statuses = good_of(rng), {}
    for name, design, limits in [("good", good, {}), *spoiled_of(good, rng), *slips_of_units(good)]:
        try:
            statuses[name] = polopt.assess(design, SPEC_DB, **limits).status
        except polopt.InputError:
            statuses[name] = "refused"
        if statuses[name] == "met":
            print(f"Recomputing {name}")
            require_that_it_works(design, limits, rng)
    assert statuses["good"] == "met" and "missed" in statuses.values()
