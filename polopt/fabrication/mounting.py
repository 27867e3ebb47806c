"""What a workshop needs to mount the plate, the horns and the mirrors, as numbers and in words."""

from collections.abc import Iterator

import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.geometry.rays import Vector
from polopt.metrics.spillover import mirror_key
from polopt.placement.horn_body import has_mouth, mouth_m
from polopt.placement.mount import mount_of
from polopt.placement.path import train_of

Mounting = dict[str, list[float]]

FRAME = (
    "The origin is the dish's focus, z points to its vertex, x toward the dish, and y = z cross x."
)


@in_numpy
def _of_plate(design: Design) -> dict[str, Vector]:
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
    pose = train_of(design).horn
    return {k: pose.place(v) if k.endswith("_m") else pose.vector(v) for k, v in found.items()}


@in_numpy
def _of_train(design: Design) -> dict[str, Vector]:
    train = train_of(design)
    found = {
        "horn_focus_m": train.horn.origin,
        "horn_axis": train.horn.heading(horn_deg(design)),
    }
    for index, (mirror, pose) in enumerate(zip(design.mirrors, train.mirrors, strict=True)):
        incoming, outgoing = pose.heading(2 * mirror.incidence_deg), pose.heading(180.0)
        found |= {
            mirror_key(index, "centre_m"): pose.origin,
            mirror_key(index, "normal"): pose.heading(180 + mirror.incidence_deg),
            mirror_key(index, "first_focus_m"): pose.origin.minus(incoming.times(mirror.r1_m)),
            mirror_key(index, "second_focus_m"): pose.origin.plus(outgoing.times(mirror.r2_m)),
        }
    return found


def mounting(design: Design) -> Mounting | None:
    """Each part's axes as unit vectors, and its place in metres if the grid's distance is known."""
    if design.grid is None and not design.mirrors:
        return None
    vectors = (_of_plate(design) if design.grid else {}) | (
        _of_train(design) if design.mirrors else {}
    )
    placed = design.grid is None or design.grid.distance_m is not None
    return {
        name: [round(float(part), 9) + 0.0 for part in vector]
        for name, vector in vectors.items()
        if placed or not name.endswith("_m")
    }


def mounting_notes(mount: Mounting) -> Iterator[str]:
    """The mount of a grid with its distance, as sentences in ASCII for a drawing."""

    def shown(name: str) -> str:
        scale, decimals = (1e3, 2) if name.endswith("_m") else (1, 5)
        parts = (f"{round(scale * part, decimals) + 0.0:.{decimals}f}" for part in mount[name])
        return f"({', '.join(parts)})"

    yield f"Mounting, as (x, y, z) of the antenna. {FRAME}"
    yield f"The cross lies at {shown('plate_origin_m')}. Plate normal {shown('plate_normal')}."
    yield f"Wires at the cross run along {shown('wire_direction')}."
    yield f"First horn: axis {shown('horn_axis')}, E along {shown('horn_polarization')}."
    if "horn_focus_m" in mount:
        yield f"Its phase centre lies at {shown('horn_focus_m')}."
    if "second_horn_axis" not in mount:
        return
    axis, field = shown("second_horn_axis"), shown("second_horn_polarization")
    yield f"Second horn: axis {axis}, E along {field}."
    known = "second_horn_aperture_m" in mount
    aperture = f", its aperture's centre at {shown('second_horn_aperture_m')}" if known else ""
    yield f"Its focus lies at {shown('second_horn_focus_m')}{aperture}."
