"""Writing GRASP .cut files: polar cuts of Ludwig-3 components, one set for each frequency."""

from collections.abc import Sequence

import numpy as np

from polopt.design.design import Design
from polopt.fields.cuts import Cuts, horn_cuts

WRITTEN_BY = "written by polopt"
# A smaller share of a horn's power, 0.002 dB, is within the error of integrating its cuts.
_LEAST_UNRESOLVED = 5e-4


def fortran_rows(table: np.ndarray) -> list[str]:
    """A line for each row of numbers. Fortran needs an exponent of two digits."""
    rows = np.where(abs(table) < 1e-99, 0.0, table).tolist()
    return [("{:18.10E}" * len(row)).format(*row) for row in rows]


def cut_text(
    theta_deg: np.ndarray, phi_deg: np.ndarray, x: np.ndarray, y: np.ndarray, notes: Sequence[str]
) -> str:
    """A .cut file of the fields `x` and `y`, as [set, φ, θ], with a note in each set's text lines.

    python-graspfile needs a text line to begin with "Field".
    """
    step = (theta_deg[-1] - theta_deg[0]) / (len(theta_deg) - 1)
    lines = []
    for note, *fields in zip(notes, x, y, strict=True):
        for phi, first, second in zip(phi_deg, *fields, strict=True):
            lines.append(f"Field data in cuts, {WRITTEN_BY}: {note}")
            lines.append(
                f"{theta_deg[0]:18.10E}{step:18.10E}{len(theta_deg):6d}{phi:18.10E}    3    1    2"
            )
            rows = np.stack([first.real, first.imag, second.real, second.imag], axis=1)
            lines += fortran_rows(rows)
    return "\n".join(lines) + "\n"


def cuts_text(design: Design, cuts: Cuts, what: str) -> str:
    """A .cut file of a design's cuts. Each set is labelled with its frequency, if it has one."""
    band = [""] * design.channels
    if design.band_ghz is not None:
        band = [f"{ghz:.8g} GHz, " for ghz in np.ravel(design.band_ghz)]
    x, y = np.asarray(cuts.pattern.x), np.asarray(cuts.pattern.y)
    return cut_text(*cuts[:2], x, y, [f"{ghz}{what}, Ludwig-3 x and y" for ghz in band])


def _with_unresolved_power(cuts: Cuts) -> Cuts:
    """A horn's cuts, with the power that its smooth pattern lacks as a ripple from cut to cut.

    No smooth pattern follows that ripple, so a reader counts the same power as lost.
    """
    theta = np.radians(cuts.theta_deg)
    x, y = np.asarray(cuts.pattern.x), np.asarray(cuts.pattern.y)

    def share(power: np.ndarray) -> np.ndarray:
        return np.trapezoid(np.mean(power, axis=-2) * np.sin(theta), theta) / 2

    ripple = np.outer((-1) ** np.arange(len(cuts.phi_deg)), np.sin(np.pi * theta / theta[-1]))
    lacking = 1 - share(abs(x) ** 2 + abs(y) ** 2)
    size = np.sqrt(np.where(lacking > _LEAST_UNRESOLVED, lacking, 0) / share(ripple**2))
    return cuts._replace(pattern=cuts.pattern._replace(y=y + size[:, None, None] * ripple))


def horn_cut_text(design: Design) -> str:
    """A .cut file that reads back as the design's tabulated feed."""
    return cuts_text(design, _with_unresolved_power(horn_cuts(design)), "the horn alone")
