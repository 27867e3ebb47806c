"""A table with named columns: a solver's report, long or wide, or levels that someone typed.

Where headings repeat, a row above them may tell them apart. A bare "Phase" belongs to the level on
its left. The encoding, line ends, the separator, decimal commas, letter case, blank rows and a
title change nothing. A table may hold:

- Angles: θ and φ; azimuth and elevation; or an angle column for each plane, on either side of its
  level.
- Cuts: the E, H or diagonal plane, in the heading or in a `plane` column; `phi=45` in the heading;
  or a matrix with θ and φ in its corner. A vertical plane is taken as the E-plane, and a horizontal
  one as the H-plane, with a warning.
- Components: θ and φ; co- and cross-polar; right and left; x, y and z; along azimuth and elevation,
  for a beam at the zenith; or the total. A magnetic field is converted.
- Values: real and imaginary parts; complex cells such as `0.5-1.2i`; or a level with or without its
  phase. −∞ dB is a null.
- No units: levels that are mostly negative are in dB, and a frequency of 10⁸ or more is in hertz,
  each with a warning. Others are asked for.

No column of field data is dropped. Notes, figures such as an axial ratio, and columns that repeat
the field in another form are passed over and named. Any other level, phase or angle that cannot be
placed is refused. Numbers under an unknown heading count as a level if they follow the pattern.
"""

import collections
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import ColumnsError, Hints, Samples, joined, signed
from polopt.formats.horns.table.azimuth_elevation import about_beam
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.headings import names_plane_in_space
from polopt.formats.horns.table.layout import known_header, layout_of
from polopt.formats.horns.table.places import VERTICAL_IS_E, Places
from polopt.formats.horns.table.traces import Trace, amplitudes
from polopt.formats.horns.table.unused import on_left_out, require_placed
from polopt.formats.lines import Lines
from polopt.formats.tables import split_unit

NAME = "CSV"
_PLACES = ("freq", "phi", "theta")
# Levels that only rise from the axis, by over so many dB, were typed as dB down.
_RISE_DB = 3.0
# Repeats of a direction that differ by over this share of the peak are different patterns.
_SAME_FIELD = 1e-5
# No usable horn has a cross-polar field of this share of its peak, −3 dB.
_TWO_PLANES = 0.7


class _Part(NamedTuple):
    """One trace: its samples, their frequencies (0 if unknown), and the rows that they are from.

    `columns` are those that it used, and `implied` those that repeat its field.
    """

    samples: Samples
    ghz: np.ndarray
    rows: np.ndarray
    columns: tuple[Column, ...]
    implied: list[Column]
    by_elevation: bool


def recognizes(lines: Lines) -> bool:
    return known_header(lines) is not None


def _cross_lobe(table: Table) -> Column | None:
    """A lone cross-polar level beside the planes, of the diagonal plane or of none."""
    crosses = [
        column
        for column in table.columns
        if column.heading.component == "cross"
        and column.heading.plane in ("", "d")
        and dict(column.heading.fixed).get("phi", "45") in ("45", "135")
    ]
    has_planes = any(column.heading.plane in ("e", "h") for column in table.columns)
    is_lone = len(crosses) == 1 and crosses[0].heading.part == "magnitude"
    return crosses[0] if has_planes and is_lone else None


def _traces(
    table: Table, lobe: Column | None
) -> Iterator[tuple[str, dict[str, str], str, list[Column]]]:
    """Each trace's horn, fixed values, plane and columns. Other words count only if they must."""
    fields = [
        column for column in table.columns if column.heading.part != "axis" and column is not lobe
    ]
    labels = collections.defaultdict(set)
    for heading in (column.heading for column in fields):
        labels[heading[:2], heading.plane, heading.fixed, heading.unit].add(heading.label)
    named = any(len(own) > 1 for own in labels.values())
    groups = collections.defaultdict(list)
    for column in fields:
        groups[column.heading.label * named, column.heading.fixed, column.heading.plane].append(
            column
        )
    planes = any(plane for _, _, plane in groups)
    for (label, fixed, plane), columns in groups.items():
        if plane or not planes or "phi" in dict(fixed):
            variation = [f"{name}={value}" for name, value in fixed if name not in _PLACES]
            horn = " ".join(filter(None, [label, *variation])) or "unnamed" * named
            yield horn, dict(fixed), plane, columns


def _part(places: Places, trace: Trace) -> _Part | None:
    """A trace's samples, or None if its columns make no field."""
    table, plane, (theta, phi) = places.table, places.plane, places.directions()
    if (field := trace.field(theta, phi, bool(plane))) is None:
        return None
    if (differ := np.isfinite(theta) != np.isfinite(field.first)).any():
        problem = f"{field.columns[0].title!r} and its angles differ in length: is it truncated?"
        raise table.lines.error(table.start + int(differ.argmax()), problem)
    if field.columns[0].heading.component == "elevation" and not places.by_elevation:
        raise InputError("components along azimuth and elevation need those two as the angles.")
    rows, ghz = np.flatnonzero(np.isfinite(theta)), places.frequencies()
    basis = "total" if plane in ("azimuth", "elevation") else field.basis
    samples = Samples(theta, phi, field.first, field.second, basis, has_phase=field.has_phase)
    samples = samples.at(rows)._replace(ragged=bool(plane or places.named))
    if not places.by_elevation:
        _refuse_db_down(samples, field.columns[0])
    if places.is_one_cut and places.hints.columns is None:
        _refuse_planes_as_components(samples, field.columns)
    used = (*field.columns, *places.used)
    return _Part(samples, ghz[rows], rows, used, trace.implied_by(field), places.by_elevation)


def _refuse_db_down(samples: Samples, column: Column) -> None:
    level = 20 * np.log10(np.hypot(abs(samples.first), abs(samples.second)) + 1e-300)
    off = abs(signed(samples.theta_deg))
    axis = level[off == off.min()].max()
    typed = column.heading.part == "magnitude" and abs(axis) < _RISE_DB and np.ptp(off) > 0
    if typed and level.min() > axis - 1 and level.max() > axis + _RISE_DB:
        raise InputError(
            f"the levels of {column.title!r} rise away from the axis, so their sign looks "
            "reversed. If they are dB down, make them negative, or give feed_scale as db-down."
        )


def _refuse_planes_as_components(samples: Samples, columns: tuple[Column, ...]) -> None:
    """Refuse one cut's "vertical" and "horizontal" levels where they look like two planes."""
    weak, strong = sorted(abs(part).max() for part in (samples.first, samples.second))
    if samples.basis == "ludwig3" and not samples.has_phase and weak > _TWO_PLANES * strong:
        raise ColumnsError(
            f"{columns[0].title!r} and {columns[-1].title!r} are about equally strong, and so look "
            "like two planes, not a co- and a cross-polar level. Say which is the E-plane.",
            {"cross": "e-plane", "co": "h-plane"},
        )


def _repeats(samples: Samples, ghz: np.ndarray) -> np.ndarray | None:
    """How often each row's direction came before, if most come again with another field."""
    order = np.lexsort((samples.theta_deg, samples.phi_deg, ghz))
    again = np.all([np.diff(axis[order]) == 0 for axis in (*samples[:2], ghz)], axis=0)
    fields = np.array([samples.first[order], samples.second[order]])
    if (
        again.mean() < 0.25
        or abs(np.diff(fields))[:, again].max() <= _SAME_FIELD * abs(fields).max()
    ):
        return None
    index, counts = np.arange(len(order)), np.empty(len(order), int)
    counts[order] = index - np.maximum.accumulate(np.where(np.r_[False, again], 0, index))
    return counts


def _variations(table: Table, part: _Part) -> tuple[np.ndarray, list[int]]:
    """The horn of each row, from the columns that set repeated directions apart, and those."""
    if (repeats := _repeats(part.samples, part.ghz)) is None:
        return np.full(len(part.rows), ""), []
    labels, places = np.full(len(part.rows), "", object), []
    for place, cells in zip(table.others, table.texts(table.others), strict=True):
        values = np.array(cells, object)[part.rows]
        if 1 < len({*values}) <= repeats.max() + 1:
            name, unit = split_unit(table.titles[place])
            labels += f" {name}=" + values + unit
            places.append(place)
    if len({*labels}) <= repeats.max():
        labels += " block " + (repeats + 1).astype(str).astype(object)
    return labels, places


def _in_rows(table: Table, part: _Part) -> tuple[np.ndarray, np.ndarray]:
    """The angle off the axis and the amplitude in each row of the table."""
    found = np.full((2, len(table.rows)), np.nan)
    found[:, part.rows] = (
        abs(signed(part.samples.theta_deg)),
        np.linalg.norm(part.samples.field, axis=1),
    )
    return found[0], found[1]


def _with_lobe(samples: Samples, places: Places, lobe: Column, notes: list[str]) -> Samples:
    level = amplitudes(lobe, places.hints, notes) / abs(samples.field).max()
    theta, rows = places.directions()[0], np.isfinite(level)
    notes.append(
        f"{lobe.title!r}, which peaks at {20 * np.log10(level[rows].max() + 1e-30):.1f} dB, is "
        "taken as the lobe in the diagonal planes. It has no phase, so it is put in phase with "
        "the beam. Another phase would add otherwise to the dish's own cross-polarization."
    )
    rows &= np.isfinite(theta)
    return samples._replace(cross_lobe=(theta[rows], level[rows]))


def _whole(table: Table, given: list[Samples], by_elevation: bool, hints: Hints) -> Samples:
    """Several traces as one set. If their components differ, only the total level is kept."""
    parts, is_mixed = given, len({part.basis for part in given}) > 1
    if any(part.has_phase for part in given) and (is_mixed or not all(p.has_phase for p in given)):
        raise ColumnsError(
            "its phases cannot be placed: only some cuts have one, or the cuts have different "
            "components. Give every cut the same columns, or leave the phases out.",
            unplaced=[c.place for c in table.columns if c.heading.part == "phase"],
        )
    if is_mixed:
        parts = [
            p._replace(
                first=np.hypot(abs(p.first), abs(p.second)) + 0j,
                second=0 * p.second,
                basis="total",
                has_phase=False,
            )
            for p in parts
        ]
    samples = joined(parts)
    return about_beam(samples, hints.axes) if by_elevation else samples


def _by_set(part: _Part, labels: np.ndarray) -> Iterator[tuple[str, float, Samples]]:
    """A trace's samples at each variation and frequency."""
    for label in dict.fromkeys(labels) if labels[0] else [""]:
        own = labels == label
        for ghz in np.unique(part.ghz[own]):
            yield label, float(ghz), part.samples.at(own & (part.ghz == ghz))


def _sets(
    table: Table, parts: list[tuple[str, _Part]], hints: Hints
) -> tuple[list[Samples], set[int]]:
    """The samples of each horn and frequency, and the columns that told horns apart."""
    groups, places = collections.defaultdict(list), set()
    for horn, part in parts:
        labels, variations = _variations(table, part)
        places |= {*variations}
        for label, ghz, samples in _by_set(part, labels):
            groups[f"{horn}{label}".strip(), ghz, part.by_elevation].append(samples)
    sets = [
        _whole(table, cuts, by_elevation, hints)._replace(horn=horn, frequency_ghz=ghz or None)
        for (horn, ghz, by_elevation), cuts in groups.items()
    ]
    return sets, places


def read(lines: Lines, hints: Hints) -> list[Samples]:
    table = Table(lines, layout_of(lines, hints.columns))
    notes = table.notes
    if hints.columns is None and any(names_plane_in_space(each.title) for each in table.columns):
        notes.append(VERTICAL_IS_E)
    lobe, parts, labelling = _cross_lobe(table), [], set()
    for horn, fixed, plane, columns in _traces(table, lobe):
        places = Places(table, fixed, plane, columns[0].place, hints)
        if (part := _part(places, Trace(columns, hints, notes))) is not None:
            parts.append((horn, part))
            labelling |= {places.named[1]} if places.named else set()
    if not parts:
        raise _no_pattern(table)
    sets, variations = _sets(table, parts, hints)
    used = [column for _, part in parts for column in part.columns]
    if lobe and len(sets) == 1:
        places = Places(table, {}, "d", lobe.place, hints)
        sets = [_with_lobe(sets[0], places, lobe, notes)]
        used += [lobe, *places.used]

    unused = {*range(len(table.titles))} - labelling - variations - {c.place for c in used}
    doubtful = unused - {column.place for _, part in parts for column in part.implied}
    if hints.columns is not None:
        doubtful &= {column.place for column in table.columns}
    if doubtful:
        require_placed(table, sorted(doubtful), used, [_in_rows(table, p) for _, p in parts])
    titles = [table.titles[place] for place in sorted(unused) if table.titles[place]]
    notes = [*dict.fromkeys(notes), *on_left_out(titles)]
    left_out = tuple(map(str.lower, titles))
    return [one._replace(notes=(*notes, *one.notes), left_out=left_out) for one in sets]


def _no_pattern(table: Table) -> InputError:
    if any(re.search(r"(?i)rcs|dbsm", title) for title in table.titles):
        return InputError(
            "this is a scattered field (RCS). Export the far field of the driven horn."
        )
    return InputError(
        "no whole pattern is among its columns. Give E-plane (dB) and H-plane (dB), a total gain, "
        "the θ and φ or the co- and cross-polar components, or all three Cartesian ones."
    )
