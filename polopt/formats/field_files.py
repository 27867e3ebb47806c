"""Writing fields: GRASP's polar cuts (.cut), and a plane as GRASP's grid (.grd) or as a table."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.fields.cuts import Cuts, horn_cuts
from polopt.fields.planes import PlaneField
from polopt.merit.beam_figures import power_db

WRITTEN_BY = "written by polopt"
# A smaller share of a horn's power, 0.002 dB, is within the error of integrating its cuts.
_LEAST_UNRESOLVED = 5e-4
# KTYPE; then ICOMP for linear components, NCOMP for a near field, and IGRID for an x-y grid.
_KTYPE, _CODES = 1, (3, 3, 3)
# GRASP lists so many frequencies on a line, and its readers count on that.
_ON_A_LINE = 4
_COLUMNS = (
    "port,frequency_ghz,x_m,y_m,co_re,co_im,cross_re,cross_im,co_db,co_phase_deg,cross_db,"
    "cross_phase_deg"
)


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


def grd_text(field: PlaneField, band_ghz: Any, what: str) -> str:
    """A .grd file of the x, y and z components, in metres, with a set for each frequency."""
    x_m, y_m, sets = field.x_m, field.y_m, np.stack([field.x, field.y, field.z], axis=-1)
    on_lines = np.split(np.ravel(band_ghz), range(_ON_A_LINE, len(sets), _ON_A_LINE))
    lines = [
        "VERSION: TICRA-EM-FIELD-V0.1",
        f"Field data in grid, {WRITTEN_BY}: {what}, x, y and z components, places in m",
        "FREQUENCIES [GHz]:",
        *(row for some in on_lines for row in fortran_rows(some[None])),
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
