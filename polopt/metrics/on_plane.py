"""The figures of one frequency's field on a plane, from its points."""

import numpy as np

from polopt.errors import InputError
from polopt.fields.planes import PlaneField
from polopt.metrics.beam import power_db
from polopt.metrics.summary import finite


def plane_figures(field: PlaneField, channel: int, wavelength_m: float) -> dict[str, float]:
    """The cross-polar peak against the co-polar one, and the share of the horn's power there."""
    co, cross = (abs(part[channel]) ** 2 for part in field[:2])
    if not co.max() > 0:
        raise InputError(
            "No point of the mesh lies in the beam: use a smaller span, or more points."
        )
    cell_m2 = (field.x_m[1] - field.x_m[0]) * (field.y_m[1] - field.y_m[0])
    return finite(
        {
            "plane_peak_db": power_db(cross.max() / co.max()),
            "power_on_plane": np.sum(co + cross) * cell_m2 * np.pi / wavelength_m**2,
        }
    )
