"""A table with named columns: a solver's report, long or wide, or levels that someone typed.

Every level has three coordinates: a frequency, φ and θ. Each is given by a column, by the level's
heading, or by a row above that heading. The encoding, line ends, the separator, decimal commas,
letter case, blank rows and a title change nothing. A table may hold:

- Angles in columns: θ and φ; azimuth and elevation; or an angle column for each plane, on either
  side of its level.
- Coordinates in words: `phi=45`, `12 GHz`, or the E, H or diagonal plane. A `plane` column may name
  those too. A vertical plane is taken as the E-plane, and a horizontal one as the H-plane, with a
  warning.
- Coordinates as bare numbers, named on their left or above them, as by the corner `theta/phi`. A
  number of 10⁸ or more is a frequency in hertz. One over two columns heads a level and its phase.
- Several blocks, each under the same header. A row above a header counts where it tells columns or
  blocks apart.
- Components: θ and φ; co- and cross-polar; right and left; x, y and z; along azimuth and elevation;
  or the total. A magnetic field is converted.
- Values: real and imaginary parts; complex cells such as `0.5-1.2i`; or a level with or without its
  phase. A bare "Phase" belongs to the level on its left. −∞ dB is a null.
- No units: levels that are mostly negative are in dB, with a warning. Others are asked for.

No column of field data is dropped. Notes, figures such as an axial ratio, and columns that repeat
the field in another form are passed over and named. Any other level, phase or angle that cannot be
placed is refused. Numbers under an unknown heading count as a level if they follow the pattern.
"""

import collections

import numpy as np

from polopt.formats.horns.azimuth_elevation import about_beam
from polopt.formats.horns.samples import ColumnsError, Hints, Samples, joined
from polopt.formats.horns.table.columns import Table
from polopt.formats.horns.table.layout import Block, blocks_of, known_header
from polopt.formats.horns.table.long_form import long_form
from polopt.formats.lines import Lines

NAME = "CSV"


def recognizes(lines: Lines) -> bool:
    return known_header(lines) is not None


def _names_horns(blocks: list[Block]) -> bool:
    """Whether some columns differ only by words that have no meaning of their own."""
    levels = {own for block in blocks for own in block.headings.values() if own.part != "axis"}
    kinds = {(*own[:3], own.plane, own.fixed, own.label) for own in levels}
    return len({kind[:-1] for kind in kinds}) < len(kinds)


def _whole(cuts: list[Samples], block: Block) -> Samples:
    """Several cuts as one set. If their components differ, only the total level is kept."""
    is_mixed, phased = len({cut.basis for cut in cuts}) > 1, [cut.has_phase for cut in cuts]
    if any(phased) and (is_mixed or not all(phased)):
        raise ColumnsError(
            "its phases cannot be placed: only some cuts have one, or the cuts have different "
            "components. Give every cut the same columns, or leave the phases out.",
            unplaced=[place for place, own in block.headings.items() if own.part == "phase"],
        )
    whole = joined(cuts)
    total = np.linalg.norm(whole.field, axis=1) + 0j
    return whole._replace(first=total, second=0 * total, basis="total") if is_mixed else whole


def read(lines: Lines, hints: Hints) -> list[Samples]:
    blocks = blocks_of(lines, hints.columns)
    is_named, sets = _names_horns(blocks), dict[tuple, list[Samples]]()
    seen = collections.defaultdict[tuple, set[int]](set)
    for number, block in enumerate(blocks):
        for cut in long_form(Table(lines, block, hints), is_named):
            # Directions that an earlier block had are another pattern's.
            key = cut.horn, cut.frequency_ghz, cut.by_elevation
            (holders := seen[key, hash(np.array(cut[:2]).tobytes())]).add(number)
            sets.setdefault((key, len(holders)), []).append(cut)
    return [about_beam(_whole(cuts, blocks[0]), hints.axes) for cuts in sets.values()]
