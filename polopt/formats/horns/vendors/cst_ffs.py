"""CST far-field source (.ffs). Comments vary between writers, so lines are taken by position."""

import numpy as np

from polopt.formats.horns.samples import Hints, Samples, complex_pair
from polopt.formats.lines import Lines, numbers_in

NAME = "CST .ffs"


def _type_line(lines: Lines) -> int | None:
    kinds = ("farfield", "multipoles")
    return lines.find(lambda index: index and lines.text[index].strip(" \t;,").lower() in kinds)


def recognizes(lines: Lines) -> bool:
    index = _type_line(lines)
    return index is not None and any(len(lines.values(above)) == 1 for above in range(index))


def _frame(lines: Lines, index: int) -> np.ndarray | None:
    """The antenna's origin and its x, y and z axes in the model, unless they are the model's."""
    rows = [numbers_in(line.partition("//")[0]) or [] for line in lines.text[index : index + 3]]
    if [*map(len, rows)] != [3, 3, 3] or not np.isfinite(rows).all():
        raise lines.error(index, "expected the antenna's position, its z axis and its x axis.")
    origin, z, x = np.array(rows)
    if not (y := np.cross(z, x)).any():
        return None
    axes = np.array([np.cross(y, z), y, z])
    frame = np.vstack([origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)])
    return None if np.allclose(frame, np.eye(4, 3, -1), atol=1e-9) else frame


def read(lines: Lines, hints: Hints) -> list[Samples]:
    lines.drop(lambda line: line.lstrip().startswith("//"))
    index = _type_line(lines) or 0
    if "multipoles" in lines.text[index].lower():
        raise lines.error(index, "a multipole file holds no pattern. Export it as a far field.")
    (count,) = lines.counts(index + 1, 1, "the number of frequencies")
    frame = _frame(lines, index + 2)
    # After the position and two axes come three powers and the frequency of every set.
    index += 5
    hertz = lines.block(index, 4 * count, 1)[3::4, 0]
    index += 4 * count
    sets = []
    for frequency in hertz:
        phis, thetas = lines.counts(index, 2, "the numbers of φ and θ samples")
        rows = lines.block(index + 1, phis * thetas, 6)
        fields = complex_pair(rows[:, 2:])
        own = Samples(rows[:, 1], rows[:, 0], *fields, "theta phi", frequency / 1e9, frame=frame)
        sets.append(own)
        index += 1 + len(rows)
    lines.finish(index)
    return sets
