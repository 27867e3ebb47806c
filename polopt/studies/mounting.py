"""What a workshop needs to mount the plate and the horns, as numbers and in words."""

from collections.abc import Iterator

import numpy as np

from polopt.hardware.design import Design
from polopt.hardware.horn_body import has_mouth, mouth_m
from polopt.hardware.mount import mount_of
from polopt.hardware.rays import Vector
from polopt.kernel import hosted

Mounting = dict[str, list[float]]

FRAME = (
    "The origin is the dish's focus, z points to its vertex, x toward the dish, and y = z cross x."
)


@hosted
def _vectors(design: Design) -> dict[str, Vector]:
    grid, second = design.get("wires"), design.side("reflected")
    mount = mount_of(design, 1.0 if grid.distance_m is None else None)
    wire = mount.plate.normal.cross(grid.across(mount.origin.unit()))
    found = {
        "plate_origin_m": mount.origin,
        "plate_normal": mount.plate.normal,
        "plate_x": mount.plate.along,
        "plate_y": mount.plate.across,
        "wire_direction": wire.times(np.copysign(1, wire.dot(mount.plate.along))),
        "horn_axis": mount.horn.normal,
        "horn_polarization": mount.horn.across,
    }
    if design.has_second_horn:
        found |= {
            "second_horn_focus_m": mount.second_focus,
            "second_horn_axis": mount.second_horn.normal,
            "second_horn_polarization": mount.second_horn.along,
        }
    if design.has_second_horn and has_mouth(second):
        forward = mount.second_horn.normal.times(mouth_m(second))
        found["second_horn_aperture_m"] = mount.second_focus.plus(forward)
    return found


def mounting(design: Design) -> Mounting | None:
    """Unit vectors, and places in metres if the grid's distance is known."""
    if design.grid is None:
        return None
    placed = design.grid.distance_m is not None
    return {
        name: [round(float(part), 9) + 0.0 for part in vector]
        for name, vector in _vectors(design).items()
        if placed or not name.endswith("_m")
    }


def mounting_notes(mount: Mounting) -> Iterator[str]:
    """Of a grid with its distance. In ASCII, for a drawing."""

    def shown(name: str) -> str:
        scale, decimals = (1e3, 2) if name.endswith("_m") else (1, 5)
        parts = (f"{round(scale * part, decimals) + 0.0:.{decimals}f}" for part in mount[name])
        return f"({', '.join(parts)})"

    yield f"Mounting, as (x, y, z) of the antenna. {FRAME}"
    yield f"The cross lies at {shown('plate_origin_m')}. Plate normal {shown('plate_normal')}."
    yield f"Wires at the cross run along {shown('wire_direction')}."
    yield f"First horn: axis {shown('horn_axis')}, E along {shown('horn_polarization')}."
    if "second_horn_axis" not in mount:
        return
    axis, field = shown("second_horn_axis"), shown("second_horn_polarization")
    yield f"Second horn: axis {axis}, E along {field}."
    known = "second_horn_aperture_m" in mount
    aperture = f", its aperture's centre at {shown('second_horn_aperture_m')}" if known else ""
    yield f"Its focus lies at {shown('second_horn_focus_m')}{aperture}."
