"""Writing the field on a plane: as a table, and as a GRASP .grd file."""

import io
from typing import Any

import numpy as np

from polopt.design.design import Design
from polopt.fields.planes import PlaneField
from polopt.io.cut_writer import WRITTEN_BY, fortran_rows
from polopt.metrics.beam import power_db

# KTYPE; then ICOMP for linear components, NCOMP for a near field, and IGRID for an x-y grid.
_KTYPE, _CODES = 1, (3, 3, 3)
_COLUMNS = (
    "port,frequency_ghz,x_m,y_m,co_re,co_im,cross_re,cross_im,co_db,co_phase_deg,cross_db,"
    "cross_phase_deg"
)


def grd_text(field: PlaneField, band_ghz: Any, what: str) -> str:
    """A .grd file of the x, y and z components, in metres, with a set for each frequency."""
    x_m, y_m, sets = field.x_m, field.y_m, np.stack([field.x, field.y, field.z], axis=-1)
    lines = [
        "VERSION: TICRA-EM-FIELD-V0.1",
        f"Field data in grid, {WRITTEN_BY}: {what}, x, y and z components, places in m",
        "FREQUENCIES [GHz]:",
        *fortran_rows(np.reshape(band_ghz, (-1, 1))),
        "++++",
        str(_KTYPE),
        "".join(f"{code:12d}" for code in (len(sets), *_CODES)),
        *[f"{0:12d}{0:12d}"] * len(sets),
    ]
    for own in sets:
        lines += fortran_rows(np.array([[x_m[0], y_m[0], x_m[-1], y_m[-1]]]))
        lines.append(f"{len(x_m):12d}{len(y_m):12d}{0:12d}")
        # x runs fastest.
        lines += fortran_rows(np.ascontiguousarray(own.swapaxes(0, 1)).view(float).reshape(-1, 6))
    return "\n".join(lines) + "\n"


def csv_text(design: Design, fields: dict[str, PlaneField]) -> str:
    """A row for each port, frequency and point. Levels count from that beam's co-polar peak."""
    stream = io.StringIO(f"{_COLUMNS}\n")
    stream.seek(0, io.SEEK_END)
    for port, field in fields.items():
        band = np.ravel(design.side(port).band_ghz)
        for ghz, co, cross in zip(band, field.co, field.cross, strict=True):
            columns = [*np.broadcast_arrays(field.x_m[:, None], field.y_m)]
            columns += [co.real, co.imag, cross.real, cross.imag]
            for part in (co, cross):
                columns += [power_db(abs(part / abs(co).max()) ** 2), np.angle(part, deg=True)]
            table = np.stack(columns, axis=-1).reshape(-1, len(columns))
            np.savetxt(stream, table + 0.0, f"{port},{ghz:.8g}" + ",%.8g" * len(columns))
    return stream.getvalue()
