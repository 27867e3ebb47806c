"""Draws plate_angles.svg."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

OFFSET, CONE, TILT, ROLL, SKEW = 50, 15, 28, 26, 35
DELTA = OFFSET - TILT
BLUE, GREEN, PALE = "#1f6fb4", "#1b9e77", "#fdf0e0"


def at(angle_deg, radius=1.0):
    return radius * np.exp(1j * np.radians(angle_deg))


def line(axes, points, *style, **more):
    axes.plot(np.real(points), np.imag(points), *style, **more)


def label(axes, point, text, colour="k", **more):
    axes.text(point.real, point.imag, text, color=colour, ha="center", va="center", **more)


def arc(axes, start, stop, radius, text, gap):
    line(axes, at(np.linspace(start, stop), radius), color=BLUE)
    label(axes, at((start + stop) / 2, radius + gap), text, BLUE, size=13)


def offset_plane(axes):
    cone = np.r_[0, at(np.linspace(OFFSET - CONE, OFFSET + CONE), 1.05)]
    axes.fill(cone.real, cone.imag, color=PALE)
    line(axes, [0, 1.1], "k")
    line(axes, [0, at(OFFSET, 1.05)], "k-.")
    line(axes, [0, at(TILT, 1.05)], "--", color=GREEN)
    line(axes, at(OFFSET, 0.36) + at(TILT + 90, np.array([-0.17, 0.17])), "k", linewidth=4)
    arc(axes, 0, TILT, 0.72, "tilt ε", 0.13)
    arc(axes, TILT, OFFSET, 0.78, "δ", 0.06)
    label(axes, 0.75 - 0.06j, "the paraboloid's axis")
    label(axes, -0.06j, "focus")
    label(axes, 0.1 + 0.5j, "plate")
    label(axes, at(OFFSET, 1.14), "beam")
    label(axes, at(TILT, 1.11), "n", GREEN, size=13)
    axes.set(xlim=(-0.12, 1.2), ylim=(-0.14, 1.05))


def along_beam(axes, skew_deg):
    """Directions from the focus, in degrees from the beam."""
    cone, turn = at(np.arange(361), CONE), at(skew_deg)
    unrolled, rolled = -1j * DELTA * turn, (ROLL - 1j * DELTA) * turn
    axes.fill(cone.real, cone.imag, color=PALE)
    line(axes, [-30j, 19j], "k:")
    for place in (-9, -4.5, 4.5, 9):
        line(axes, turn * np.array([place - 9j, place + 9j]), color="0.7", linewidth=1)
    line(axes, [0, unrolled, rolled, 0], color=BLUE)
    line(axes, [0], "ko")
    line(axes, [rolled], "o", color=GREEN, markersize=14)
    label(axes, rolled + 5.5j + 3, "n", GREEN, size=13)
    label(axes, 21j, "offset plane")
    if skew_deg:
        arc(axes, -90, skew_deg - 90, 19, "skew", 4)
    else:
        label(axes, unrolled * 0.8 - 2.5, "δ", BLUE, size=13)
        label(axes, (unrolled + rolled) / 2 - 3j - 2, "roll ρ", BLUE, size=13)
        label(axes, rolled * 0.62 + 7 + 3j, "slant γ", BLUE, size=13)
        label(axes, rolled - 6j + 2, "second horn", GREEN)
        label(axes, -13 + 14j, "wires", "0.4")
    axes.set(xlim=(-19, 42), ylim=(-32, 24))


figure = Figure(figsize=(11, 3.8), layout="constrained")
panels = figure.subplots(1, 3)
offset_plane(panels[0])
along_beam(panels[1], 0)
along_beam(panels[2], SKEW)
titles = "In the offset plane", "Along the beam, with a roll", "The same, with a skew"
for panel, title in zip(panels, titles, strict=True):
    panel.set(aspect="equal", title=title)
    panel.set_axis_off()
with mpl.rc_context({"svg.hashsalt": "polopt"}):
    figure.savefig(Path(__file__).with_suffix(".svg"), metadata={"Date": None})
