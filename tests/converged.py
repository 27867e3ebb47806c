"""Holds every figure that `evaluate` and `pattern` print against a sampling twice as fine."""

import numpy as np

import polopt
from polopt.merit.beam_figures import beam_maps, mapped_beams, worst_of
from polopt.merit.summary import review

# By how a figure's key ends; the first that fits counts. Any other figure is a share or a size.
# Where a ring of sidelobes ends in a shoulder, its highest point steps from one spoke to the next.
TOLERANCES = {"edge_taper_db": 0.2, "sidelobe_db": 0.3, "_db": 0.03, "_dbi": 0.01, "_deg": 1e-3}
SHARES = 1e-3
# Of several lobes of one height, either may be the highest.
PLACES = ("peak_theta_deg", "peak_phi_deg")


def printed_figures(design, model):
    model = model.planned(design)
    found = review(design, model)
    return worst_of(mapped_beams(design, model, found, beam_maps(design, model, found)))


def require_converged(design, window):
    usual, fine = (printed_figures(design, polopt.Wave(window, fineness=f)) for f in (1, 2))
    errors = {
        key: abs(value - fine[key])
        for key, value in usual.items()
        if isinstance(value, float) and key not in PLACES
    }
    print("\n", {key: float(np.round(error, 4)) for key, error in errors.items() if error > 1e-3})
    for key, error in errors.items():
        assert error < next((t for end, t in TOLERANCES.items() if key.endswith(end)), SHARES), key
