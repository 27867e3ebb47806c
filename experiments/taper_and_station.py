"""Which taper suits an earth station?

`python experiments/taper_and_station.py [FILE.png]` gives the dish of ku_rolled.toml Gaussian feeds
of one taper after another, in the wave model. It prints and draws the gain, G/T and the margins
under the FCC's mask.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import polopt

TAPERS_DB = np.arange(6, 25, 2)
ELEVATIONS_DEG = (10, 30, 90)
STATION = {"mask": "fcc", "elevation_deg": 30, "receiver_temperature_k": 70}


def antenna(taper_db):
    """It receives at 10.7 GHz and sends at 14 GHz: the edges with the least G/T and margin."""
    dish = polopt.Reflector.from_numbers(diameter_m=1.2, f_over_d=0.8, rim_height_m=0.34)
    wires = {"pitch_m": 1e-3, "wire_diameter_m": 2.5e-4, "conductivity_s_per_m": 5.8e7}
    grid = polopt.ParallelGrid(25.63, distance_m=0.15, roll_deg=27.83, **wires)
    feed, second = polopt.GaussianFeed(taper_db), polopt.Port(frequency_ghz=14)
    return polopt.Design(dish, feed, grid, frequency_ghz=10.7, reflected=second)


def figures_of(taper_db):
    verdict = polopt.assess(antenna(taper_db), **STATION)
    [curve], least = verdict.station.noise_curves, verdict.station.least_margins
    ratios = np.interp(ELEVATIONS_DEG, curve.elevation_deg, curve.g_over_t_db)
    own = verdict.own.figures
    margins = least["co"].margin_db, least["wide_co"].margin_db
    return own["directivity_dbi"], own["antenna_temperature_k"], *ratios, *margins


def draw(rows):
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    gain, ratio, margin = figure.subplots(1, 3, sharex=True)
    gain.plot(TAPERS_DB, rows[:, 0], "o-")
    for elevation, values in zip(ELEVATIONS_DEG, rows[:, 2:5].T, strict=True):
        ratio.plot(TAPERS_DB, values, "o-", label=f"at {elevation}° of elevation")
    for name, values in zip(("within 10°", "beyond 10°"), rows[:, 5:].T, strict=True):
        margin.plot(TAPERS_DB, values, "o-", label=name)
    margin.axhline(0, color="k", linewidth=1)
    labels = "Gain at 10.7 GHz (dBi)", "G/T at 10.7 GHz (dB/K)", "Margin at 14 GHz (dB)"
    for ax, label in zip((gain, ratio, margin), labels, strict=True):
        ax.set(xlabel="Edge taper (dB)", ylabel=label, xticks=TAPERS_DB)
        ax.grid(True, alpha=0.3)
    ratio.legend(frameon=False)
    margin.legend(frameon=False)
    figure.suptitle("A 1.2 m Ku-band dish with a 70 K receiver, under the FCC's co-polar mask")
    return figure


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    path = Path(sys.argv[1] if sys.argv[1:] else "results/taper_and_station.png")
    path.parent.mkdir(exist_ok=True)
    rows = np.array([*map(figures_of, TAPERS_DB)])
    print("Taper, gain, kelvins at 30°, G/T at 10°, 30° and 90°, margins within and beyond 10°")
    np.savetxt(sys.stdout, np.c_[TAPERS_DB, rows], "%7.2f")
    draw(rows).savefig(path, dpi=100)
    print(f"Wrote {path}.")
