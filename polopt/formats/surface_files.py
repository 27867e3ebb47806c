"""Whole surfaces in files: GRASP's regular .sfc, and tables of scattered points.

A `.sfc` file has a line of text; the least x and y, and the greatest; nx and ny; and then z, with y
running fastest. It states no unit, so that must be given. polopt writes metres.

A table has a point in each row, and at least 24 of them. Its columns are those headed x, y and z,
or else its only three. A heading may give the unit, as in `x (mm)`, and so may the row under it.
The points may end short of the rim by one and a half times their spacing.

A file holds the whole surface, and not its departure from the conic. No fit moves it into place.

- For the dish, x and y count from the paraboloid's axis, with x toward the aperture's centre. z
  counts from the vertex toward the focus, as in GRASP, so y is opposite to the dish frame's. A file
  may also be in the dish's own frame, as the solid model is. Its curvature tells which.
- For a mirror, x and y are those of its shape, and z runs along the normal at the chief ray.
"""

import csv
import math
import os
import re
from pathlib import Path

import numpy as np

from polopt.antenna.design import Design, check
from polopt.antenna.horn_body import shortest_wavelength_m
from polopt.antenna.measured import LEAST_POINTS, TabulatedShape, whole_surface
from polopt.antenna.shapes import Shape
from polopt.core.part import on_known_values
from polopt.errors import InputError, unknown, warn_user
from polopt.fields.farfield import require_size
from polopt.formats.field_files import WRITTEN_BY, fortran_rows
from polopt.formats.files import read_text, write_atomically
from polopt.formats.lines import Lines
from polopt.formats.tables import (
    Header,
    find_header,
    split_unit,
)
from polopt.formats.values import LENGTH

SUFFIX = ".sfc"
_MAX_BYTES, _MOST_POINTS = 50_000_000, 1_100_000
# Triangulating more takes over ten seconds.
_MOST_SCATTERED = 300_000
# A cubic spline needs so many lines each way.
_LEAST_LINES = 4
_AXIS = re.compile(r"[#%!/ ]*([xyz])(?:[ _/-]+(\w+))?")
_NO_UNIT = "it states no unit. Give surface_unit, or read_surface's unit, such as mm."


def _metres(unit: str | None) -> float:
    if not unit:
        raise InputError(_NO_UNIT)
    try:
        return LENGTH.factor(unit)
    except InputError:
        raise unknown("unit of length", unit, LENGTH.units) from None


def _is_mesh_header(lines: Lines, index: int) -> bool:
    return len(lines.values(index)) == 4 and len(lines.values(index + 1)) == 2


def _mesh(lines: Lines, start: int, unit: str | None) -> TabulatedShape:
    """A .sfc file, whose limits are on this line."""
    limits, counts = np.array(lines.values(start)), lines.counts(start + 1, 2, "nx and ny")
    if not (np.isfinite(limits).all() and all(limits[:2] < limits[2:])):
        raise lines.error(start, "expected the least x and y, and then the greatest.")
    if min(counts) < _LEAST_LINES or (count := math.prod(counts)) > _MOST_POINTS:
        raise lines.error(
            start + 1, f"nx and ny are {_LEAST_LINES} or more, for at most {_MOST_POINTS:,} points."
        )
    heights = lines.run(start + 2)
    if len(heights) != count:
        raise lines.error(
            start + 1,
            f"the header promises {count:,} heights, but {len(heights):,} follow. The file is "
            "truncated, or a count is wrong.",
        )
    return TabulatedShape.of_mesh(_metres(unit) * limits, _metres(unit) * heights.reshape(counts))


def _axes(cells: list[str]) -> dict[str, tuple[int, str]]:
    """The column and the unit of each of x, y and z that the headings name."""
    found: dict[str, tuple[int, str]] = {}
    for index, (name, unit) in enumerate(map(split_unit, cells)):
        if (match := _AXIS.fullmatch(name.lower())) and match[2] in (None, *LENGTH.units):
            if match[1] in found:
                raise InputError(f"two columns are headed {match[1]}. Keep one.")
            found[match[1]] = index, unit or match[2] or ""
    return found


def _headed_points(lines: Lines, header: Header, unit: str | None) -> list[np.ndarray]:
    axes = _axes(header.cells)
    cells = lines.under(header, [k for k, _ in axes.values()], "|".join(LENGTH.units))
    axes = {name: (k, own or cells.units[k]) for name, (k, own) in axes.items()}
    stated = {own for _, own in axes.values() if own}
    if unit and any(_metres(own) != _metres(unit) for own in stated):
        message = f"The table's headings give its unit, which counts in place of {unit}."
        warn_user(message)
    return [
        cells.numbers(k, "a point's x, y and z") * _metres(own or unit)
        for k, own in map(axes.__getitem__, "xyz")
    ]


def _points(lines: Lines, unit: str | None) -> TabulatedShape:
    if len(lines) > _MOST_SCATTERED:
        raise InputError(f"a table holds at most {_MOST_SCATTERED:,} points. Thin it out.")
    first = lines.find(lambda index: len(lines.values(index)) > 2)
    if header := find_header(lines.text, lambda cells: len(_axes(cells)) == 3):
        x, y, z = _headed_points(lines, header, unit)
    elif first is None or len(lines.values(first)) != 3:
        raise InputError(
            f"it is neither a regular {SUFFIX} file, nor a table of three columns. Head a table's "
            "columns x, y and z."
        )
    else:
        x, y, z = lines.block(first, len(lines) - first, 3).T * _metres(unit)
    if len(z) < LEAST_POINTS:
        raise InputError(f"a surface needs {LEAST_POINTS} points or more, and it has {len(z)}.")
    return TabulatedShape.of_points(x, y, z)


@on_known_values()
def read_surface(path: str | os.PathLike, unit: str | None = None) -> Shape:
    """A measured or designed surface, as the `shape` of the dish or the mirror that it describes.

    The file is GRASP's regular .sfc, or a table of x, y and z. `unit` is that of its lengths, such
    as "mm". It is needed unless a table's headings give it.

    >>> dented = sized.set({"reflector.shape": polopt.ZernikeShape([0, 0, 0.001])})
    >>> polopt.write_surface(dented, "dish.sfc")
    >>> read = sized.set({"reflector.shape": polopt.read_surface("dish.sfc", "m")})
    >>> print(f"{polopt.evaluate(read)['surface_loss_db']:.2f}")
    0.51
    """
    text = read_text(path := Path(path), _MAX_BYTES)
    try:
        lines = Lines(text)
        start = next((index for index in range(2) if _is_mesh_header(lines, index)), None)
        return _points(lines, unit) if start is None else _mesh(lines, start, unit)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def surface_text(design: Design, name: str) -> str:
    """A .sfc file of the whole surface of one of `Design.conics`."""
    limits_m, heights_m = whole_surface(design.conics[name], shortest_wavelength_m(design))
    rows = [row for line in heights_m for row in np.array_split(line, math.ceil(len(line) / 4))]
    lines = [
        f"The surface of {name}, in metres, {WRITTEN_BY}",
        *fortran_rows(limits_m[None]),
        "{:6d}{:6d}".format(*heights_m.shape),
        *(fortran_rows(row[None])[0] for row in rows),
    ]
    return "\n".join(lines) + "\n"


@on_known_values()
def write_surface(design: Design, path: str | os.PathLike, surface: str = "dish") -> None:
    """The whole surface of the "dish", or of "mirror1" and so on, as GRASP's .sfc file in metres.

    >>> polopt.write_surface(sized, "dish.sfc")
    """
    if surface not in check(design).conics:
        raise unknown("surface", surface, design.conics)
    require_size(design)
    write_atomically(Path(path), surface_text(design, surface))
