"""Writing GRASP .cut files: polar cuts of Ludwig-3 components, one set for each frequency."""

from collections.abc import Sequence

import numpy as np


def cut_text(
    theta_deg: np.ndarray, phi_deg: np.ndarray, x: np.ndarray, y: np.ndarray, notes: Sequence[str]
) -> str:
    """`x` and `y` are [set, φ, θ]; each set's note goes in its text lines.

    python-graspfile needs a text line to begin with "Field", and Fortran a two-digit exponent.
    """
    step = (theta_deg[-1] - theta_deg[0]) / (len(theta_deg) - 1)
    lines = []
    for note, *fields in zip(notes, x, y, strict=True):
        for phi, first, second in zip(phi_deg, *fields, strict=True):
            lines.append(f"Field data in cuts, written by polopt: {note}")
            lines.append(
                f"{theta_deg[0]:18.10E}{step:18.10E}{len(theta_deg):6d}{phi:18.10E}    3    1    2"
            )
            rows = np.stack([first.real, first.imag, second.real, second.imag], axis=1)
            rows[abs(rows) < 1e-99] = 0
            lines += [("{:18.10E}" * 4).format(*row) for row in rows.tolist()]
    return "\n".join(lines) + "\n"
