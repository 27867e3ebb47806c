"""The columns of sweep.csv, and from solved rows to its lines and back."""

import collections
import csv
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from polopt.app.sweeps.groups import VERDICT, WAVE_COLUMNS, SweepSolver
from polopt.app.sweeps.optima import DESCENT_LEVEL, FINISH_GAIN, SETS_TILT
from polopt.app.sweeps.rows import Chunk, Rows, is_numeric, word_column, word_of
from polopt.design.comparison import REFERENCE_COLUMNS, REFERENCE_XPDS
from polopt.fields.farfield import FarField
from polopt.fields.station import Station
from polopt.formats.build import GRIDS, beam_options, sizes_lacking, station_options
from polopt.formats.options import (
    SEARCH_KEYS,
    SIDE,
    STATION_KEYS,
    Shaped,
    has_subreflector,
    has_substrate,
    mirror_tables,
)
from polopt.formats.settings import Settings, varied
from polopt.formats.tables import as_cell, csv_lines, number_cells
from polopt.formats.values import values_of
from polopt.merit.figures_of_merit import BEAM, BY_OPTION, G_OVER_T, OF_STATION
from polopt.merit.summary import ALWAYS
from polopt.merit.train_figures import mirror_key
from polopt.solver.descent import NEWTON

FIGURES = (
    *ALWAYS,
    "wire_tilt_deg",
    "directivity_dbi",
    "plate_clearance_m",
    "focal_length_m",
    "diameter_m",
    "least_pitch_m",
    "greatest_pitch_m",
)


FREEFORM_COLUMNS, LAYOUT = ("wide_peak_db", "pitch_ratio"), "coefficients"
_OF_TRAIN = (
    "mirror_clearance_m",
    "delta_deg",
    "rule_delta_deg",
    "power_in_cone",
    "co_polar_share",
    "cross_polar_share",
)
_OF_LAST_LEG = ("horn_cone_deg", "dish_edge_taper_db", "waist_radius_m", "waist_distance_m")
_OF_MIRROR = ("edge_taper_db", "spillover", "length_m", "width_m")
_LAST = ("status", "reason")
_IF_GIVEN = ("roll_deg", "aim_deg", "skew_deg")
# More rows than this would not show in a figure.
_MOST_DRAWN = 40_000


def _has_beam(settings: Settings, rows: Rows) -> bool:
    """Whether some rows may be solved or judged in a far-field model."""
    in_file = {*rows.keys} - {*rows.axes}
    choices = {*values_of(settings.get("model")), *values_of(settings.get("objective"))}
    if any(spec is not None and spec > 0 for spec in values_of(settings.get("spec_db"))):
        return True
    named: Any = in_file & {"model", "objective", "spec_db"} or choices & {
        "farfield",
        "wave",
        "xpd",
    }
    limits = (BY_OPTION[key] for key in BY_OPTION.keys() & {*settings, *rows.keys})
    named = named or any(figure.source == BEAM for figure in limits)
    named = named or {*STATION_KEYS} & {*settings, *rows.keys}
    return bool(named or beam_options(dict.fromkeys([*settings, *rows.keys])))


def _station_columns(settings: Settings, given: set[str]) -> list[str]:
    """The figures of a station that has these options, whatever their values."""
    mask = station_options(settings)["mask"]
    noise: Settings = {
        key: 0 for key in ("elevation_deg", "receiver_temperature_k") if key in given
    }
    model = FarField(station=Station(mask, **noise if "elevation_deg" in noise else {}))
    return [figure.key for figure in OF_STATION if figure.has(None, model)]  # type: ignore[arg-type]


def _train_columns(mirrors: int) -> list[str]:
    own = [mirror_key(index, name) for index in range(mirrors) for name in _OF_MIRROR]
    return [*_OF_TRAIN, *own] if mirrors else []


def sample_of(count: int, axes: dict[str, int]) -> Callable[[int], bool]:
    """Which rows to draw: all, or an even selection that keeps each axis's ends."""
    shape = list(axes.values()) or [count]
    kept = list(shape)
    while math.prod(kept) > _MOST_DRAWN:
        kept[np.argmax(kept)] = math.ceil(max(kept) * 0.6)
    picks = [np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(shape, kept, strict=True)]
    return set(np.ravel_multi_index(np.ix_(*picks), shape).ravel().tolist()).__contains__


class Tally(NamedTuple):
    """How many rows have each status and each verdict, and some rows as records."""

    statuses: dict[str, int]
    verdicts: dict[str, int]
    records: list[dict[str, Any]]


class SweepTable:
    def __init__(self, rows: Rows, settings: Settings) -> None:
        self.rows, self.settings = rows, settings
        any_grid = "grid" in rows.keys and not rows.axes
        names = GRIDS if any_grid else values_of(settings.get("grid"))
        kinds = [GRIDS[name] for name in names if name in GRIDS]
        self.fitted = any(kind.fitted for kind in kinds) and not any_grid
        shaped = any(kind.shaped and not kind.fitted for kind in kinds)
        judged = bool({"spec_db", "mask", G_OVER_T.option} & {*settings, *rows.keys})
        given = {*settings, *rows.keys, *varied(settings).options}
        train = _train_columns(len(mirror_tables(dict.fromkeys(given))) or has_subreflector(given))
        terms = settings.get("shape", Shaped()).options
        # The results whose cells are words, or lists of numbers.
        self.texts = [LAYOUT, *terms]
        self.lacking = sizes_lacking(given, settings)
        # A row with no grid needs no distance for it.
        may_be_bare = any_grid or "none" in names
        is_sized = not (
            sizes_lacking(given, settings | {"grid": "none"}) if may_be_bare else self.lacking
        )
        may_be_far = "model" in rows.keys or settings.get("model", "wave") != "wave"
        self.far_zone = (may_be_far or bool(self.lacking)) and not train and (shaped or judged)
        # The columns that only some sweeps have.
        self.optional = [k for k in varied(settings).options if k not in (*FIGURES, "delta_deg")]
        given |= {"roll_deg"} if "slant_deg" in given else set()
        self.optional += [key for key in _IF_GIVEN if key in given and key not in self.optional]
        self.words = [word_column(key) for key in rows.keys if word_of(key)]
        self.optional += self.words
        if train or is_sized:
            self.optional += ["horn_clearance_m", *train]
        if _has_beam(settings, rows) or self.fitted or train or (is_sized and "model" not in given):
            self.optional.append("xpd_db")
        if "conductivity_s_per_m" in given or has_substrate(given):
            self.optional.append("ohmic_loss_db")
        if has_substrate(given) and SIDE not in rows.axes:
            self.texts.append(SIDE)
            self.optional.append(SIDE)
        if self.far_zone and not self.lacking:
            self.optional += WAVE_COLUMNS
        if self.fitted or (any_grid and not self.lacking):
            self.optional += (*FREEFORM_COLUMNS, LAYOUT)
        self.optional += terms
        if given & {*SEARCH_KEYS} - {"steps", "shape"} and settings.get("optimizer") != NEWTON:
            self.optional += [DESCENT_LEVEL, FINISH_GAIN]
        self.optional += ["total_efficiency", "polarization_efficiency"]
        has_one_port = (
            settings.get("port") in ("transmitted", "reflected")
            or settings.get("single_horn") is True
        )
        if "xpd_db" in self.optional and ("port" in rows.keys or not has_one_port):
            self.optional.append("port_squint_beamwidths")
        self.optional += _station_columns(settings, given)
        limited = (figure.key for option, figure in BY_OPTION.items() if option in given)
        self.optional += [key for key in limited if key not in self.figures]
        self.optional += [*(_OF_LAST_LEG if train else ()), *REFERENCE_COLUMNS]
        self.optional += [*(REFERENCE_XPDS if "xpd_db" in self.optional else ()), SETS_TILT]
        self.optional += [VERDICT] if judged else []

    def keep_columns(self, header: str) -> None:
        """Keep to the columns of a stored header, which another release may have written."""
        stored = next(csv.reader([header]))
        self.optional = stored[len(stored) - stored[::-1].index(FIGURES[-1]) : -len(_LAST)]

    @property
    def checked(self) -> bool:
        return WAVE_COLUMNS[0] in self.optional

    @property
    def figures(self) -> tuple[str, ...]:
        return (*FIGURES, *self.optional)

    @property
    def inputs(self) -> list[str]:
        return [key for key in self.rows.keys if key not in self.figures]

    @property
    def columns(self) -> list[str]:
        own = [*self.inputs, *self.figures, *_LAST]
        return [f"{name} (input)" if name in own else name for name in self.rows.headings] + own

    @property
    def header(self) -> str:
        return csv_lines([map(as_cell, self.columns)])

    def lines(self, chunk: Chunk, solver: SweepSolver) -> str:
        table = solver.solve(chunk, self.figures, self.texts)
        cells = [list(map(as_cell, chunk.texts[name])) for name in self.rows.headings]
        cells += [_cells(table[name]) for name in self.columns[len(cells) :]]
        return csv_lines(zip(*cells, strict=True))

    def parse(self, lines: Iterable[str]) -> list[dict[str, Any]]:
        """Lines as records, with numbers as floats and blanks as None."""
        texts = {VERDICT, *self.texts, *self.words}
        numeric = {*self.figures, *filter(is_numeric, self.inputs)} - texts
        return [
            {
                name: (float(cell) if cell else None) if name in numeric else cell
                for name, cell in zip(self.columns, cells, strict=True)
            }
            for cells in (next(csv.reader([line])) for line in lines)
        ]

    def tally(self, lines: Iterable[str], wanted: Callable[[int], bool]) -> Tally:
        """Count the statuses and verdicts in one pass, and parse the `wanted` rows."""
        statuses, verdicts, kept = collections.Counter[str](), collections.Counter[str](), []
        for row, line in enumerate(lines):
            plain = line.endswith(",ok,\n")
            *_, verdict, status, _ = line.rsplit(",", 3) if plain else next(csv.reader([line]))
            statuses[status] += 1
            if VERDICT in self.optional:
                verdicts[verdict] += 1
            if wanted(row):
                kept.append(line)
        return Tally(dict(statuses), dict(verdicts), self.parse(kept))


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype != object:
        return number_cells(column)
    known = {value: as_cell(_word(value)) for value in set(column)}
    return [known[value] for value in column]


def _word(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)
