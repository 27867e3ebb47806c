"""A table with named columns: a solver's report, long or wide, or levels that someone typed."""

import collections
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.horn_files.angles import signed
from polopt.horn_files.azimuth_elevation import about_beam
from polopt.horn_files.columns import Column, Table, header_of
from polopt.horn_files.lines import Lines
from polopt.horn_files.samples import Hints, Samples, joined
from polopt.horn_files.traces import Trace, degrees
from polopt.text.table import split_unit
from polopt.text.values import ANGLE, FREQUENCY

NAME = "CSV"
_PLANES_DEG = {"e": 0.0, "h": 90.0, "d": 45.0, "azimuth": 0.0, "elevation": 90.0}
_PLACES = ("freq", "phi", "theta")
# Levels that only rise from the axis, by over so many dB, were typed as dB down.
_RISE_DB = 3.0
# Repeats of a direction that differ by over this share of the peak are different patterns.
_SAME_FIELD = 1e-5


class _Part(NamedTuple):
    """One trace: its samples, their frequencies (0 if unknown), and the rows that they are from."""

    samples: Samples
    ghz: np.ndarray
    rows: np.ndarray
    columns: tuple[Column, ...]
    by_elevation: bool


def recognizes(lines: Lines) -> bool:
    return header_of(lines) is not None


def _traces(table: Table) -> Iterator[tuple[str, dict[str, str], str, list[Column]]]:
    """Each one's horn, fixed values, plane and columns. Other words count only if they must."""
    fields = [column for column in table.columns if column.heading.part != "axis"]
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


def _axis(table: Table, name: str, plane: str, before: int) -> Column | None:
    """That of the same plane, or else the nearest on the left, or else the first."""
    own = [c for c in table.columns if c.heading[:2] == (name, "axis")]
    named = [c for c in own if plane and c.heading.plane == plane]
    return (named or [c for c in own if c.place < before][::-1] or own or [None])[0]  # type: ignore[list-item]


def _named_planes(table: Table) -> tuple[np.ndarray, int] | None:
    """φ from a column that says E, H or D in each row, and that column's place."""
    for place in table.others:
        if re.fullmatch(r"(?i)\W*(plane|cut)\W*", table.titles[place]):
            cells = [re.sub(r"[\s_-]*plane", "", cell.lower()) for cell in table.texts([place])[0]]
            if {*cells} <= _PLANES_DEG.keys():
                return np.array([_PLANES_DEG[cell] for cell in cells]), place
    return None


def _part(
    table: Table,
    fixed: dict[str, str],
    plane: str,
    columns: list[Column],
    hints: Hints,
    notes: list[str],
) -> _Part | None:
    names = "theta", "phi", "azimuth", "elevation", "frequency"
    axes = {n: axis for n in names if (axis := _axis(table, n, plane, columns[0].place))}
    used, size = [], len(table.rows)

    def angle(name: str, *others: str, default: float | np.ndarray = 0.0) -> np.ndarray:
        if name in fixed:
            return np.full(size, ANGLE.one(fixed[name]))
        for column in [axes[key] for key in (name, *others) if key in axes][:1]:
            used.append(column)
            return degrees(column, hints)
        return np.zeros(size) + default

    by_elevation = "theta" not in {*axes, *fixed}
    theta = angle("theta", "elevation")
    named = None if plane or "phi" in axes else _named_planes(table)
    phi = (
        np.full(size, _PLANES_DEG[plane])
        if plane
        else angle("phi", "azimuth", default=named[0] if named else 0.0)
    )
    if by_elevation and plane:
        theta, by_elevation = angle("theta", "elevation", "azimuth"), False
    if (field := Trace(columns, hints, notes).field(theta, phi, bool(plane))) is None:
        return None
    ghz = np.full(size, FREQUENCY.one(fixed.get("freq", 0)))
    if "freq" not in fixed and (column := axes.get("frequency")):
        if not column.heading.unit:
            raise table.lines.error(
                table.start - 1, "give the frequency column a unit, such as (GHz)."
            )
        ghz = column.values * FREQUENCY.factor(column.heading.unit)
        used.append(column)
    known = np.isfinite([theta, phi, abs(field.first)])
    if (known[0] != known[2]).any():
        raise table.lines.error(
            table.start + int(np.argmin(known.all(axis=0))),
            f"{columns[0].title!r} and its angles differ in length: is the file truncated?",
        )
    rows = np.flatnonzero(known.all(axis=0))
    basis = "total" if plane in ("azimuth", "elevation") else field.basis
    samples = Samples(
        theta[rows],
        phi[rows],
        field.first[rows],
        field.second[rows],
        basis,
        has_phase=field.has_phase,
        ragged=bool(plane or named),
    )
    if not by_elevation:
        _refuse_db_down(samples, field.columns[0])
    return _Part(samples, ghz[rows], rows, (*field.columns, *used), by_elevation)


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


def _left_out(table: Table, used: set[int]) -> tuple[list[str], str]:
    """The titles, and what a cross-polar level among them would have added."""
    unused = [k for k, title in enumerate(table.titles) if title and k not in used]
    levels = [c for c in table.columns if c.heading.part == "magnitude" and c.heading.unit == "db"]
    cross = [
        np.nanmax(c.values) for c in levels if c.place in unused and c.heading.component == "cross"
    ]
    co = [np.nanmax(c.values) for c in levels if c.place in used]
    size = (
        f" A cross-polar lobe at {max(cross) - max(co):.1f} dB is thus missing."
        if cross and co
        else ""
    )
    return [table.titles[k] for k in unused], size


def _whole(given: list[Samples], by_elevation: bool, hints: Hints) -> Samples:
    """Cuts in different components have only their total level in common."""
    parts = given
    if len({part.basis for part in given}) > 1:
        parts = [
            p._replace(
                first=np.hypot(abs(p.first), abs(p.second)) + 0j,
                second=0 * p.second,
                basis="total",
                has_phase=False,
            )
            for p in parts
        ]
    phased = {part.has_phase for part in given}
    notes = ("Only some of its cuts have phases, and those are left out.",) * (len(phased) > 1)
    samples = joined(parts)._replace(has_phase=all(part.has_phase for part in parts), notes=notes)
    return about_beam(samples, hints.axes) if by_elevation else samples


def read(lines: Lines, hints: Hints) -> list[Samples]:
    header = header_of(lines)
    assert header is not None
    table, notes, used = Table(lines, header), list[str](), set[int]()
    sets: dict[tuple, list[Samples]] = collections.defaultdict(list)
    for horn, fixed, plane, columns in _traces(table):
        if (part := _part(table, fixed, plane, columns, hints, notes)) is None:
            continue
        labels, places = _variations(table, part)
        used |= {*places, *(column.place for column in part.columns)}
        for label in dict.fromkeys(labels) if labels[0] else [""]:
            for ghz in np.unique(part.ghz[own := labels == label]):
                rows = own & (part.ghz == ghz)
                picked = Samples._make(
                    [*(array[rows] for array in part.samples[:4]), *part.samples[4:]]
                )
                sets[f"{horn}{label}".strip(), float(ghz), part.by_elevation].append(picked)
    if not sets:
        raise _no_pattern(table)
    used |= {named[1]} if (named := _named_planes(table)) else set()
    titles, size = _left_out(table, used)
    if titles:
        listed = ", ".join(map(repr, titles[:8])) + f" and {len(titles) - 8} more" * (
            len(titles) > 8
        )
        notes.append(f"These columns are left out: {listed}.{size}")
    wholes = {key: _whole(parts, key[2], hints) for key, parts in sets.items()}
    return [
        samples._replace(
            horn=horn,
            frequency_ghz=ghz or None,
            notes=(*dict.fromkeys(notes), *samples.notes),
            left_out=tuple(map(str.lower, titles)),
        )
        for (horn, ghz, _), samples in wholes.items()
    ]


def _no_pattern(table: Table) -> InputError:
    if any(re.search(r"(?i)rcs|dbsm", title) for title in table.titles):
        return InputError(
            "this is a scattered field (RCS). Export the far field of the driven horn."
        )
    found = ", ".join(map(repr, table.titles[:8]))
    return InputError(
        f"no whole pattern is among the columns {found}. Give E-plane (dB) and H-plane (dB), a "
        "total gain, the θ and φ or the co- and cross-polar components, or all three Cartesian "
        "ones."
    )
