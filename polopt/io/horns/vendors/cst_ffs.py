"""CST far-field source (.ffs). Comments vary between writers, so lines are taken by position."""

from polopt.io.horns.lines import Lines
from polopt.io.horns.samples import Hints, Samples, complex_pair

NAME = "CST .ffs"


def _type_line(lines: Lines) -> int | None:
    kinds = ("farfield", "multipoles")
    return lines.find(lambda index: index and lines.text[index].strip(" \t;,").lower() in kinds)


def recognizes(lines: Lines) -> bool:
    index = _type_line(lines)
    return index is not None and any(len(lines.values(above)) == 1 for above in range(index))


def read(lines: Lines, hints: Hints) -> list[Samples]:
    lines.drop(lambda line: line.lstrip().startswith("//"))
    index = _type_line(lines) or 0
    if "multipoles" in lines.text[index].lower():
        raise lines.error(index, "a multipole file holds no pattern. Export it as a far field.")
    (count,) = lines.counts(index + 1, 1, "the number of frequencies")
    # After the position and two axes come three powers and the frequency of every set.
    index += 5
    hertz = lines.block(index, 4 * count, 1)[3::4, 0]
    index += 4 * count
    sets = []
    for frequency in hertz:
        phis, thetas = lines.counts(index, 2, "the numbers of φ and θ samples")
        rows = lines.block(index + 1, phis * thetas, 6)
        fields = complex_pair(rows[:, 2:])
        sets.append(Samples(rows[:, 1], rows[:, 0], *fields, "theta phi", frequency / 1e9))
        index += 1 + len(rows)
    lines.finish(index)
    return sets
