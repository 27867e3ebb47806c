"""Free-form optima against reference levels, a dense map, and their own drawings."""

import dataclasses

import numpy as np
from drawn import as_drawn, pitches, read_wires
from support import ROOT, WAVELENGTH, approx, placed, run_notebook

import polopt

# θ0, the distance in λ, and the levels of curved and of free-form wires that sequential minimax
# gave in a separate NumPy program, which kept no room for errors.
CASES = [
    (30, 8, -39.5, -47.1),
    (30, 14, -45.1, -51.4),
    (50, 8, -45.5, -53.9),
    (50, 16, -51.8, -57.3),
]


def test_the_reference_levels_are_reached_with_no_loss_of_gain():
    wave = polopt.Wave(6).planned(placed(50, polopt.FreeformGrid(25), 16, 3), 1.1)
    for offset, distance, curved, level in CASES:
        start = placed(offset, polopt.FreeformGrid(offset / 2), distance, 3, port="both")
        result = polopt.optimize(start, model=wave, hold="taper_db", min_clearance_deg=0)
        best = result.design
        found, plain = (
            polopt.evaluate(d, wave) for d in (best, best.set({"coefficients": np.zeros(15)}))
        )
        axis = np.linspace(-6, 6, 601) * WAVELENGTH / found["diameter_m"]
        maps = [
            np.abs(
                polopt.far_field(
                    dataclasses.replace(best, port=port), axis, axis, mesh=True, model=wave
                )[:2]
            )
            for port in best.ports
        ]
        inside = np.hypot(axis[:, None], axis) <= axis[-1]
        dense = max(20 * np.log10(cross[inside].max() / co.max()) for co, cross in maps)
        gain = found["directivity_dbi"] - plain["directivity_dbi"]
        print(
            f"\nθ0 = {offset}°, {distance} λ, {result.steps} steps: {found['peak_db']:.2f} dB, "
            f"on a dense map {dense:.2f}, within 12 λ/D {found['wide_peak_db']:.2f}; curved "
            f"{plain['peak_db']:.2f}; gain {gain:+.3f}"
        )
        assert found["peak_db"] < level + 0.3 and dense == approx(found["peak_db"], abs=0.03)
        assert plain["peak_db"] == approx(curved, abs=0.3) and found["pitch_ratio"] <= 1.5
        assert gain > -0.02


def test_a_roll_helps_where_blockage_holds_the_tilt():
    for offset, distance, _, unrolled in CASES:
        start = placed(offset, polopt.FreeformGrid(offset / 2), distance, 3, port="both")
        level = polopt.optimize(start, hold="taper_db", roll=True, min_clearance_deg=0).level_db
        print(f"\nθ0 = {offset}°, {distance} λ, rolled: {level:.2f} dB")
        assert level < unrolled + (-5 if offset == 30 else 0.3)


def test_every_command_repeats_the_optimum_and_the_drawing_gives_it(cli):
    flags = "--min-clearance 0 --out r --json".split()
    record = cli("optimize", ROOT / "experiments/freeform.toml", *flags).json
    best = record["optimum"]
    assert [record[f"best_{name}"]["peak_db"] for name in ("parallel", "curved")] == approx(
        [-34.55, -45.13], abs=0.05
    )
    for command, key in (
        ("evaluate", "peak_db"),
        ("pattern", "peak_db"),
        ("tolerance", "nominal_db"),
    ):
        more = ["--samples", 20] * (command == "tolerance")
        assert cli(command, "r/design.toml", *more, "--json").json[key] == approx(
            best["peak_db"], abs=0.03
        )
    wires = read_wires("r/grid.dxf")
    assert np.all(abs(np.log(pitches(wires) / 0.5)) < np.log(1.5))
    grid = polopt.CurvedGrid(best["tilt_deg"], distance_m=0.14, margin_m=0.03)
    dish, feed = polopt.Reflector(30, 20, 0.9993), polopt.GaussianFeed(best["taper_db"])
    design = as_drawn(polopt.Design(dish, feed, grid, frequency_ghz=30, port="both"), wires)
    drawn = polopt.peak_cross_pol_db(design, polopt.Wave(6))
    print(f"\nPromised {best['peak_db']:.2f} dB; the drawn wires give {drawn:.2f}")
    assert drawn == approx(best["peak_db"], abs=0.3)


def test_the_notebook(monkeypatch):
    assert "image/png" in run_notebook(ROOT / "notebooks/4_four_layouts.ipynb", monkeypatch)
