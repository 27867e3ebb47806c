"""What do the four layouts and a rolled plate look like, and what far field does each give?

`python experiments/four_layouts.py [FILE.png]` optimizes each for freeform.toml's antenna, in the
wave model, and draws its wires above the cross-polar far field of its worse port.
"""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import polopt
from polopt.workshop.wire_layout import wire_layout

# The pitch only says which wires are drawn: they are ideal.
MOUNT = {"distance_m": 0.14, "margin_m": 0.03, "pitch_m": 4e-3}
GRIDS = {
    "Parallel": polopt.ParallelGrid(6, **MOUNT),
    "Parallel, rolled": polopt.ParallelGrid(15, roll_deg=20, **MOUNT),
    "Fan": polopt.FanGrid(6, 15, **MOUNT),
    "Curved": polopt.CurvedGrid(6, **MOUNT),
    "Free-form": polopt.FreeformGrid(6, **MOUNT),
}
WAVE = polopt.Wave(window=6)


def optimum(grid):
    dish = polopt.Reflector(30, 20, focal_length_m=0.9993)
    design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30, port="both")
    return polopt.optimize(design, model=WAVE, roll=design.is_rolled)


def draw_wires(ax, design):
    layout = wire_layout(design)
    lines = [np.c_[wire.imag, wire.real] for wire in layout.wires]
    ax.add_collection(LineCollection(lines, colors="#b8651b", linewidths=0.7))
    ax.plot(layout.outline.imag, layout.outline.real, "k", linewidth=1)
    ax.plot(layout.footprint.imag, layout.footprint.real, color="#1f6fb4", linewidth=1)
    ax.set(aspect="equal", xlabel="y on the plate (mm)")


def draw_far_field(ax, design):
    beamwidth = 0.299792458 / design.frequency_ghz / design.reflector.size_m()[1]
    axis = np.linspace(-1, 1, 161) * WAVE.window * beamwidth
    maps = []
    for port in design.ports:
        one = dataclasses.replace(design, port=port)
        field = polopt.far_field(one, axis, axis, mesh=True, model=WAVE)
        maps.append(20 * np.log10(abs(field.cross) / abs(field.co).max() + 1e-9))
    degrees = np.degrees(np.arcsin(axis))
    ax.set(aspect="equal", xlabel="Across the offset plane (°)")
    worse = np.asarray(max(maps, key=np.max))
    return ax.contourf(degrees, degrees, worse, np.arange(-70, -33, 3), cmap="magma", extend="min")


def draw(results):
    figure = Figure(figsize=(15.5, 7), layout="constrained")
    above, below = figure.subplots(2, len(results), sharex="row", sharey="row")
    for (name, result), wires, far in zip(results.items(), above, below, strict=True):
        draw_wires(wires, result.design)
        filled = draw_far_field(far, result.design)
        wires.set_title(f"{name}: {result.level_db:.1f} dB")
    above[0].set_ylabel("x on the plate (mm); blue: the dish's cone")
    below[0].set_ylabel("In the offset plane (°)")
    figure.colorbar(filled, ax=below, label="Cross-polar field (dB below the beam's peak)")
    figure.suptitle("θ0 = 30°, θc = 20°, f = 100 λ, plate at 14 λ: wave model, worse of both ports")
    return figure


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    path = Path(sys.argv[1] if sys.argv[1:] else "results/four_layouts.png")
    path.parent.mkdir(exist_ok=True)
    draw({name: optimum(grid) for name, grid in GRIDS.items()}).savefig(path, dpi=100)
    print(f"Wrote {path}.")
