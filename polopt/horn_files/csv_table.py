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
_AXES = ("theta", "phi", "azimuth", "elevation", "frequency")
_NAMED = 8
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


class _Places:
    """Where each row of one trace lies: from its heading, or from axis columns, which it notes."""

    def __init__(
        self, table: Table, fixed: dict[str, str], plane: str, before: int, hints: Hints
    ) -> None:
        self.table, self.fixed, self.plane, self.hints = table, fixed, plane, hints
        self.axes = {name: axis for name in _AXES if (axis := _axis(table, name, plane, before))}
        self.used: list[Column] = []
        self.named = None if plane or "phi" in self.axes else _named_planes(table)

    @property
    def by_elevation(self) -> bool:
        return not self.plane and "theta" not in {*self.axes, *self.fixed}

    def _angle(self, *names: str, default: float | np.ndarray = 0.0) -> np.ndarray:
        if names[0] in self.fixed:
            default = ANGLE.one(self.fixed[names[0]])
        elif column := next((self.axes[name] for name in names if name in self.axes), None):
            self.used.append(column)
            return degrees(column, self.hints)
        return np.zeros(len(self.table.rows)) + default

    def directions(self) -> tuple[np.ndarray, np.ndarray]:
        """θ and φ; or, `by_elevation`, the elevation and the azimuth."""
        if self.plane:
            theta = self._angle("theta", "elevation", "azimuth")
            return theta, np.full(len(theta), _PLANES_DEG[self.plane])
        cuts = self.named[0] if self.named else 0.0
        return self._angle("theta", "elevation"), self._angle("phi", "azimuth", default=cuts)

    def frequencies(self) -> np.ndarray:
        if "freq" in self.fixed or not (column := self.axes.get("frequency")):
            return np.full(len(self.table.rows), FREQUENCY.one(self.fixed.get("freq", 0)))
        if not column.heading.unit:
            problem = "give the frequency column a unit, such as (GHz)."
            raise self.table.lines.error(self.table.start - 1, problem)
        self.used.append(column)
        return column.values * FREQUENCY.factor(column.heading.unit)


def _part(places: _Places, trace: Trace) -> _Part | None:
    """None if the trace's columns make no field."""
    table, plane, (theta, phi) = places.table, places.plane, places.directions()
    if (field := trace.field(theta, phi, bool(plane))) is None:
        return None
    if (differ := np.isfinite(theta) != np.isfinite(field.first)).any():
        problem = f"{field.columns[0].title!r} and its angles differ in length: is it truncated?"
        raise table.lines.error(table.start + int(differ.argmax()), problem)
    rows, ghz = np.flatnonzero(np.isfinite(theta)), places.frequencies()
    basis = "total" if plane in ("azimuth", "elevation") else field.basis
    samples = Samples(theta, phi, field.first, field.second, basis, has_phase=field.has_phase)
    samples = samples.at(rows)._replace(ragged=bool(plane or places.named))
    if not places.by_elevation:
        _refuse_db_down(samples, field.columns[0])
    return _Part(samples, ghz[rows], rows, (*field.columns, *places.used), places.by_elevation)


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


def _left_out(table: Table, used: set[int], notes: list[str]) -> tuple[str, ...]:
    """The titles of the other columns. A note names them, and any cross-polar lobe among them."""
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
    if titles := [table.titles[k] for k in unused]:
        more = f" and {len(titles) - _NAMED} more" * (len(titles) > _NAMED)
        notes.append(
            f"These columns are left out: {', '.join(map(repr, titles[:_NAMED]))}{more}.{size}"
        )
    return tuple(map(str.lower, titles))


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


def _by_set(part: _Part, labels: np.ndarray) -> Iterator[tuple[str, float, Samples]]:
    """Its rows of each variation and frequency."""
    for label in dict.fromkeys(labels) if labels[0] else [""]:
        own = labels == label
        for ghz in np.unique(part.ghz[own]):
            yield label, float(ghz), part.samples.at(own & (part.ghz == ghz))


def read(lines: Lines, hints: Hints) -> list[Samples]:
    header = header_of(lines)
    assert header is not None
    table, notes, used = Table(lines, header), list[str](), set[int]()
    sets: dict[tuple, list[Samples]] = collections.defaultdict(list)
    for horn, fixed, plane, columns in _traces(table):
        places = _Places(table, fixed, plane, columns[0].place, hints)
        if (part := _part(places, Trace(columns, hints, notes))) is None:
            continue
        labels, variations = _variations(table, part)
        used |= {*variations, *(column.place for column in part.columns)}
        used |= {places.named[1]} if places.named else set()
        for label, ghz, samples in _by_set(part, labels):
            sets[f"{horn}{label}".strip(), ghz, part.by_elevation].append(samples)
    if not sets:
        raise _no_pattern(table)
    left_out = _left_out(table, used, notes)
    wholes = ((key, _whole(parts, key[2], hints)) for key, parts in sets.items())
    return [
        whole._replace(
            horn=horn,
            frequency_ghz=ghz or None,
            notes=(*dict.fromkeys(notes), *whole.notes),
            left_out=left_out,
        )
        for (horn, ghz, _), whole in wholes
    ]


def _no_pattern(table: Table) -> InputError:
    if any(re.search(r"(?i)rcs|dbsm", title) for title in table.titles):
        return InputError(
            "this is a scattered field (RCS). Export the far field of the driven horn."
        )
    found = ", ".join(map(repr, table.titles[:_NAMED]))
    return InputError(
        f"no whole pattern is among the columns {found}. Give E-plane (dB) and H-plane (dB), a "
        "total gain, the θ and φ or the co- and cross-polar components, or all three Cartesian "
        "ones."
    )
