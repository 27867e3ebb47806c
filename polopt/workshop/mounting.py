"""What a workshop needs to mount the plate, the horns and the mirrors, as numbers and in words."""

import functools
from collections.abc import Iterator

import numpy as np

from polopt.antenna.angles import horn_deg
from polopt.antenna.design import Design
from polopt.antenna.frames import Pose, tipped_frame
from polopt.antenna.free_numbers import DISTANCE
from polopt.antenna.horn_body import has_mouth, mouth_m
from polopt.antenna.path import mount_of, plate_image, train_of
from polopt.antenna.rays import Vector
from polopt.core.dispatch import in_numpy
from polopt.merit.train_figures import mirror_key

Mounting = dict[str, list[float]]

FRAME = (
    "The origin is the dish's focus, z points to its vertex, x toward the dish, and y = z cross x."
)


def _of_horn(design: Design, port: str) -> dict[str, Vector]:
    """A port's horn where the first one stands."""
    pose, side = train_of(design).horn, design.side(port)
    frame = pose.frame.then(tipped_frame(horn_deg(design)))
    found = {
        "horn_focus_m": pose.origin,
        "horn_axis": frame.normal,
        "horn_polarization": frame.across if port == "transmitted" else frame.along,
    }
    if has_mouth(side):
        found["horn_aperture_m"] = pose.origin.plus(frame.normal.times(mouth_m(side)))
    return found


def _of_mirrors(design: Design, count: int) -> dict[str, Vector]:
    """The first so many mirrors."""
    found: dict[str, Vector] = {}
    for index, pose in enumerate(train_of(design).mirrors[:count]):
        mirror = design.mirrors[index]
        own = {"centre_m": pose.origin, "normal": pose.heading(180 + mirror.incidence_deg)}
        if not mirror.is_flat:
            incoming, outgoing = map(pose.heading, (2 * mirror.incidence_deg, mirror.leaving_deg))
            own["first_focus_m"] = pose.origin.minus(incoming.times(mirror.r1_m))
            own["second_focus_m"] = pose.origin.plus(outgoing.times(mirror.r2_m))
        found |= {mirror_key(index, name): vector for name, vector in own.items()}
    return found


def _moved(vectors: dict[str, Vector], pose: Pose) -> dict[str, Vector]:
    return {k: pose.place(v) if k.endswith("_m") else pose.vector(v) for k, v in vectors.items()}


def _of_plate(design: Design) -> dict[str, Vector]:
    mount = mount_of(design)
    wire = mount.plate.normal.cross(design.get("wires").across(mount.origin.unit()))
    found = {
        "plate_origin_m": mount.origin,
        "plate_normal": mount.plate.normal,
        "plate_x": mount.plate.along,
        "plate_y": mount.plate.across,
        "wire_direction": wire.times(np.copysign(1, wire.dot(mount.plate.along))),
    }
    return _moved(found, train_of(design).plate)


@in_numpy
def _vectors(design: Design) -> dict[str, Vector]:
    found = {} if design.grid is None else _of_plate(design)
    found |= _of_horn(design, "transmitted") | _of_mirrors(design, len(design.mirrors))
    if design.has_second_horn:
        arm = _of_horn(design, "reflected") | _of_mirrors(design, design.grid_after)
        found |= {f"second_{k}": v for k, v in _moved(arm, plate_image(design)).items()}
    return found


def mounting(design: Design) -> Mounting | None:
    """Each part's axes as unit vectors, and its place in metres if the grid's distance is known."""
    if design.grid is None and not design.mirrors:
        return None
    placed = design.grid is None or design.grid.distance_m is not None
    vectors = _vectors(design if placed else design.set({DISTANCE: 1.0}))
    return {
        name: [round(float(part), 9) + 0.0 for part in vector]
        for name, vector in vectors.items()
        if placed or not name.endswith("_m")
    }


def as_text(mount: Mounting, name: str) -> str:
    """One of a mount's vectors. A place is in millimetres."""
    scale, decimals = (1e3, 2) if name.endswith("_m") else (1, 5)
    parts = (f"{round(scale * part, decimals) + 0.0:.{decimals}f}" for part in mount[name])
    return f"({', '.join(parts)})"


def mounting_notes(mount: Mounting) -> Iterator[str]:
    """The mount of a grid with its distance, as sentences in ASCII for a drawing."""
    shown = functools.partial(as_text, mount)
    yield f"Mounting, as (x, y, z) of the antenna. {FRAME}"
    yield f"The cross lies at {shown('plate_origin_m')}. Plate normal {shown('plate_normal')}."
    yield f"Wires at the cross run along {shown('wire_direction')}."
    yield f"First horn: axis {shown('horn_axis')}, E along {shown('horn_polarization')}."
    if any(mount["horn_focus_m"]):
        yield f"Its phase centre lies at {shown('horn_focus_m')}."
    if "second_horn_axis" not in mount:
        return
    axis, field = shown("second_horn_axis"), shown("second_horn_polarization")
    yield f"Second horn: axis {axis}, E along {field}."
    known = "second_horn_aperture_m" in mount
    aperture = f", its aperture's centre at {shown('second_horn_aperture_m')}" if known else ""
    yield f"Its focus lies at {shown('second_horn_focus_m')}{aperture}."
