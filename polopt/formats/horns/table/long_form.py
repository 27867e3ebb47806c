"""A block of a table in the long form: a horn, a frequency, two angles and a field in each row.

Each coordinate is given by a level's heading, or else by a column beside it.
"""

import collections
import re
from collections.abc import Iterator

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import SCATTERED, ColumnsError, Samples, signed
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.headings import AXES, PLANES_DEG
from polopt.formats.horns.table.traces import Trace, amplitudes, in_own_unit
from polopt.formats.horns.table.unused import left_out
from polopt.formats.tables import split_unit
from polopt.formats.values import ANGLE, FREQUENCY

# Levels that only rise from the axis, by over so many dB, were typed as dB down.
_RISE_DB = 3.0
# Repeats of a direction that differ by over this share of the peak are different patterns.
_SAME_FIELD = 1e-5
# No usable horn has a cross-polar field of this share of its peak, −3 dB.
_TWO_PLANES = 0.7


def _coordinates(table: Table, level: Column) -> dict[str, Column | str]:
    """What gives each coordinate of a level. Of several columns, that of its own plane counts.

    Otherwise it is the nearest on its left; or on its right, if the table begins with a level.
    """
    plane, given = level.heading.plane, dict[str, Column | str]()
    first = min(column.place for column in table.columns if column.heading.part != "axis")
    for name in AXES:
        if own := [column for column in table.columns if column.heading[:2] == (name, "axis")]:
            side = 1 if first < own[0].place else -1
            given[name] = min(
                own,
                key=lambda column: (
                    not plane or column.heading.plane != plane,
                    side * (column.place - level.place) < 0,
                    abs(column.place - level.place),
                ),
            )
    return given | dict(level.heading.fixed) | ({"phi": f"{PLANES_DEG[plane]}"} if plane else {})


def _values(table: Table, given: dict[str, Column | str], *names: str) -> np.ndarray:
    """Each row's value of the first of these coordinates that is given, in degrees or GHz."""
    source = next((given[name] for name in names if name in given), "0")
    if isinstance(source, Column):
        table.used.append(source)
        return in_own_unit(source, table)
    return np.full(len(table.rows), (FREQUENCY if "frequency" in names else ANGLE).one(source))


def _traces(table: Table, lobe: Column | None, is_named: bool) -> dict[tuple, list[Column]]:
    """The columns that share a horn and a place. Beside planes, one with no φ is in none."""
    traces = collections.defaultdict(list)
    fields = [each for each in table.columns if each.heading.part != "axis" and each is not lobe]
    has_planes = any(column.heading.plane for column in fields)
    for column in fields:
        own = column.heading
        if own.plane or not has_planes or "phi" in dict(own.fixed):
            variation = [f"{name}={value}" for name, value in own.fixed if name not in AXES]
            horn = " ".join([own.label * is_named, *variation]).strip() or "unnamed" * is_named
            traces[horn, own.fixed, own.plane].append(column)
    return traces


def _refuse_misread(samples: Samples, columns: list[Column], is_doubtful_cut: bool) -> None:
    """Refuse levels that look like dB down, and one cut's components that look like two planes."""
    level = 20 * np.log10(np.linalg.norm(samples.field, axis=1) + 1e-300)
    off, (weak, strong) = abs(signed(samples.theta_deg)), sorted(abs(samples.field).max(axis=0))
    axis, is_typed = level[off == off.min()].max(), columns[0].heading.part == "magnitude"
    rises = level.min() > axis - 1 and level.max() > axis + _RISE_DB
    if is_typed and abs(axis) < _RISE_DB and rises and not samples.by_elevation:
        raise InputError(
            f"the levels of {columns[0]} rise away from the axis, so their sign looks "
            "reversed. If they are dB down, make them negative, or give feed_scale as db-down."
        )
    is_pair = samples.basis == "ludwig3" and not samples.has_phase
    if is_doubtful_cut and is_pair and weak > _TWO_PLANES * strong:
        raise ColumnsError(
            f"{columns[0]} and {columns[-1]} are about equally strong, and so look "
            "like two planes, not a co- and a cross-polar level. Say which is the E-plane.",
            {"cross": "e-plane", "co": "h-plane"},
        )


def _along(table: Table, columns: list[Column]) -> tuple[Samples, np.ndarray, np.ndarray] | None:
    """A trace's samples, their frequencies (0 if unknown) and their rows, if it has a field."""
    trace, given = Trace(columns, table), _coordinates(table, columns[0])
    if not trace.names:
        return None
    plane = columns[0].heading.plane
    theta = _values(table, given, "theta", "elevation", *["azimuth"] * bool(plane))
    samples = trace.samples(theta, _values(table, given, "phi", "azimuth"))._replace(
        by_elevation=not plane and "theta" not in given, ragged=bool(plane or table.has_planes)
    )
    if (differ := np.isfinite(theta) != np.isfinite(samples.first)).any():
        problem = f"{trace.used[0]} and its angles differ in length: is it truncated?"
        raise table.error(int(differ.argmax()), problem)
    samples = samples.at(rows := np.flatnonzero(np.isfinite(theta)))
    is_one_cut = not given.keys() & {"phi", "azimuth"}
    _refuse_misread(samples, trace.used, is_one_cut and table.hints.columns is None)
    table.used += trace.used
    table.implied += trace.implied(samples.has_phase)
    return samples, _values(table, given, "frequency")[rows], rows


def _repeats(samples: Samples, ghz: np.ndarray) -> np.ndarray | None:
    """How often each row's direction came before, if most come again with another field."""
    order = np.lexsort((samples.theta_deg, samples.phi_deg, ghz))
    again = np.all([np.diff(axis[order]) == 0 for axis in (*samples[:2], ghz)], axis=0)
    changes = abs(np.diff(samples.field[order], axis=0))[again]
    if 4 * again.sum() <= len(again) or changes.max() <= _SAME_FIELD * abs(samples.field).max():
        return None
    index, counts = np.arange(len(order)), np.empty(len(order), int)
    counts[order] = index - np.maximum.accumulate(np.where(np.r_[False, again], 0, index))
    return counts


def _horns(table: Table, samples: Samples, ghz: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The horn of each row, from the columns that set repeated directions apart."""
    if (repeats := _repeats(samples, ghz)) is None:
        return np.full(len(rows), "")
    labels = np.full(len(rows), "", object)
    for place, cells in zip(table.others, table.texts(table.others), strict=True):
        values = np.array(cells, object)[rows]
        if 1 < len({*values}) <= repeats.max() + 1:
            name, unit = split_unit(table.titles[place])
            labels += f" {name}=" + values + unit
            table.labelling.add(place)
    if len({*labels}) <= repeats.max():
        labels += " block " + (repeats + 1).astype(str).astype(object)
    return labels


def _by_set(samples: Samples, horns: np.ndarray, ghz: np.ndarray) -> Iterator[Samples]:
    for horn in dict.fromkeys(horns) if horns[0] else [""]:
        for each in np.unique(ghz[own := horns == horn]).tolist():
            name = f"{samples.horn}{horn}".strip()
            yield samples.at(own & (ghz == each))._replace(horn=name, frequency_ghz=each or None)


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


def _with_lobe(table: Table, cuts: list[Samples], lobe: Column) -> list[Samples]:
    level = amplitudes(lobe, table) / max(abs(cut.field).max() for cut in cuts)
    theta = _values(table, _coordinates(table, lobe), "theta", "elevation", "azimuth")
    rows = np.isfinite(level) & np.isfinite(theta)
    table.used.append(lobe)
    table.notes.append(
        f"{lobe}, which peaks at {20 * np.log10(level[rows].max() + 1e-30):.1f} dB, is "
        "taken as the lobe in the diagonal planes. It has no phase, so it is put in phase with "
        "the beam. Another phase would add otherwise to the dish's own cross-polarization."
    )
    return [cut._replace(cross_lobe=(theta[rows], level[rows])) for cut in cuts]


def long_form(table: Table, is_named: bool) -> list[Samples]:
    """The rows of each trace, by horn and frequency. If `is_named`, other words name the horn."""
    lobe, cuts, traces = _cross_lobe(table), list[Samples](), []
    for (horn, *_), columns in _traces(table, lobe, is_named).items():
        if found := _along(table, columns):
            samples, ghz, rows = found
            cuts += _by_set(samples._replace(horn=horn), _horns(table, *found), ghz)
            traces.append((samples, rows))
    if not cuts:
        raise InputError(
            SCATTERED
            if re.search(r"(?i)rcs|dbsm", " ".join(table.titles))
            else "no whole pattern is among its columns. Give E-plane (dB) and H-plane (dB), a "
            "total gain, the θ and φ or the co- and cross-polar components, or all three "
            "Cartesian ones."
        )
    if lobe and len({(cut.horn, cut.frequency_ghz) for cut in cuts}) == 1:
        cuts = _with_lobe(table, cuts, lobe)
    titles = left_out(table, traces)
    notes = (*dict.fromkeys(table.notes),)
    return [cut._replace(notes=notes + cut.notes, left_out=titles) for cut in cuts]
