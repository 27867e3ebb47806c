"""From a chunk of rows to the lines of sweep.csv, and back."""

import csv
import itertools
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from polopt.cases.build import GRIDS, beam_options, build_case, feed_file, key_of
from polopt.cases.dish_settings import dish_keys
from polopt.cases.options import FEED_FILE_KEYS
from polopt.cases.settings import BANDS, Settings, complete, feed_kind, merge, own_settings, varied
from polopt.cases.sweep_rows import Chunk, Rows, is_numeric
from polopt.errors import InputError
from polopt.fields.wave import DISH_SIZE, HiddenSizeWarning, Wave
from polopt.studies.case import Case
from polopt.studies.figures import ALWAYS
from polopt.studies.rows import Columns, quick_rows, slow_rows
from polopt.studies.sweep import FOUND, WAVE_FIGURES, Sweeper, WaveCheck
from polopt.text.table import as_cell
from polopt.text.values import Numbers, count_of, values_of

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


WAVE_COLUMNS = tuple(f"wave_{name}" for name in WAVE_FIGURES)
FREEFORM_COLUMNS, LAYOUT = ("wide_peak_db", "pitch_ratio"), "coefficients"


def _sizes_lacking(keys: Collection[str], settings: Settings) -> list[str]:
    """What the wave model needs of a sweep with these options."""
    options = ("feed", *FEED_FILE_KEYS)
    own = {
        key: settings[key] for key in options if key in settings and count_of(settings[key]) == 1
    }
    loaded = None if "frequency_ghz" in keys else feed_file(own)
    given = {
        "frequency_ghz": "frequency_ghz" in keys or (loaded and loaded.summary["frequencies_ghz"]),
        DISH_SIZE: any(key.endswith("_m") for key in dish_keys(keys)),
        "grid_distance_m": "grid_distance_m" in keys,
    }
    return [name for name, known in given.items() if not known]


def _has_beam(settings: Settings, rows: Rows) -> bool:
    """Whether some rows may be in a far-field model."""
    in_file = {*rows.keys} - {*rows.axes}
    choices = {*values_of(settings.get("model")), *values_of(settings.get("objective"))}
    named = in_file & {"model", "objective"} or choices & {"farfield", "wave", "xpd"}
    return bool(named or beam_options(dict.fromkeys([*settings, *rows.keys])))


def _as_columns(found: Columns, solved: np.ndarray) -> Columns:
    """The free numbers of solved rows by option. A layout is one cell, as its flag takes it."""
    columns = {}
    for name, values in found.items():
        if values.ndim > 1:
            values = np.array([f"[{' '.join(f'{v:.7g}' for v in row)}]" for row in values], object)
        blank: Any = None if values.dtype == object else np.nan
        columns[key_of(name.removeprefix(FOUND))] = np.where(solved, values, blank)
    return columns


def _with_wave(table: Columns, check: WaveCheck, columns: Columns) -> Columns:
    """The table with the wave model's figures of its solved rows."""
    solved = np.flatnonzero(table["status"] == "ok")
    if not solved.size:
        return table
    built = check({name: column[solved] for name, column in columns.items()})
    for name in WAVE_COLUMNS:
        table[name] = np.full(len(table["status"]), np.nan)
        table[name][solved] = built[name]
    table["reason"][solved] = np.where(
        built["reason"] == "", table["reason"][solved], built["reason"]
    )
    return table


class SweepTable:
    """Rows that differ in a choice, or in which cells are blank, need their own programs."""

    def __init__(self, rows: Rows, settings: Settings) -> None:
        self.rows, self.settings = rows, settings
        self._runners: dict[tuple, tuple[Sweeper, WaveCheck]] = {}
        any_grid = "grid" in rows.keys and not rows.axes
        names = GRIDS if any_grid else values_of(settings.get("grid"))
        kinds = [GRIDS[name] for name in names if name in GRIDS]
        self.fitted = any(kind.fitted for kind in kinds) and not any_grid
        # Far-zone figures of a shaped grid come with the wave model's, where the sizes allow.
        # So do those that are to meet a specification.
        shaped = any(kind.shaped and not kind.fitted for kind in kinds)
        self.far_zone = (shaped or "spec_db" in settings) and (
            "model" in rows.keys or settings.get("model") != "wave"
        )
        self.lacking = _sizes_lacking({*settings, *rows.keys}, settings) if self.far_zone else []
        # The columns that only some sweeps have.
        self.optional = [key for key in varied(settings).options if key not in FIGURES]
        if _has_beam(settings, rows) or self.fitted:
            self.optional.append("xpd_db")
        if "conductivity_s_per_m" in {*settings, *rows.keys}:
            self.optional.append("ohmic_loss_db")
        if self.far_zone and not self.lacking:
            self.optional += WAVE_COLUMNS
        if self.fitted or (any_grid and not self.lacking):
            self.optional += (*FREEFORM_COLUMNS, LAYOUT)

    def keep_columns(self, header: str) -> None:
        """A sweep that another release began goes on with the columns that it has."""
        stored = next(csv.reader([header]))
        self.optional = [name for name in self.optional if name in stored]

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
        own = [*self.inputs, *self.figures, "status", "reason"]
        return [f"{name} (input)" if name in own else name for name in self.rows.headings] + own

    @property
    def header(self) -> str:
        return ",".join(map(as_cell, self.columns)) + "\n"

    @property
    def band(self) -> dict[str, Any]:
        """The frequencies to take from a feed file: all that the rows may ask for."""
        return {
            key: self.settings.get(key) for key in BANDS if key in self.settings or key == BANDS[0]
        }

    def check_fixed(self) -> None:
        """Refuse the whole sweep if what all rows share is already wrong."""
        if not set(FEED_FILE_KEYS) & set(self.rows.keys):
            feed_file(self.rows.fixed | self.band)
        if all(map(is_numeric, self.rows.keys)):
            settings = complete(merge(self.rows.fixed, dict.fromkeys(self.rows.keys, 0.0)))
            swept = dict.fromkeys(settings.keys() & self.rows.keys, 0.0)
            # Each row is planned and warned of when it is solved.
            with warnings.catch_warnings(action="ignore", category=HiddenSizeWarning):
                jax.eval_shape(lambda row: build_case(settings | row, self.band).check(), swept)

    def _solve(self, given: Settings, size: int) -> Columns:
        settings = complete(merge(self.rows.fixed, given))
        numbers = {
            key: np.broadcast_to(v, size)
            for key, v in settings.items()
            if is_numeric(key) and not isinstance(v, Numbers)
        }
        choices = {key: value for key, value in settings.items() if key not in numbers}
        key = tuple(numbers), tuple(choices.items())
        if key not in self._runners:

            def case_of(row: Settings) -> Case:
                return build_case(choices | row, self.band)

            wave = Wave(**beam_options(settings))
            self._runners[key] = Sweeper(case_of), WaveCheck(case_of, wave)
        sweeper, check = self._runners[key]
        table = sweeper(numbers)
        found = {name: table.pop(name) for name in list(table) if name.startswith(FOUND)}
        table = _as_columns(found, table["status"] == "ok") | table
        if not self.checked:
            return table
        if settings.get("model") == "wave" or settings["grid"] == "freeform":
            return table | {f"wave_{name}": table[name] for name in WAVE_FIGURES}
        if _sizes_lacking(settings, settings):
            return table
        return _with_wave(table, check, numbers | found)

    def _groups(self, chunk: Chunk) -> Iterator[tuple[list[int], Settings]]:
        """The sound rows that share a program, and their values."""
        kinds = [np.isnan(v) if is_numeric(k) else v for k, v in chunk.values.items()]
        groups: dict[tuple, list[int]] = {}
        for row, kind in enumerate(
            zip(*(k.tolist() for k in kinds), [0] * chunk.size, strict=True)
        ):
            if row not in chunk.faults:
                groups.setdefault(kind, []).append(row)
        for members in groups.values():
            yield (
                members,
                {
                    key: column[members] if is_numeric(key) else first
                    for key, column in chunk.values.items()
                    if (first := column[members[0]]) is not None and first == first
                },
            )

    def _rows_per_chunk(self, given: Settings, platforms: list[str]) -> int:
        """Of one group. Its settings show the cost, so that nothing is traced for it."""
        settings = self.rows.fixed | given
        grid, model = GRIDS.get(settings.get("grid", "")), settings.get("model")
        near = model == "wave" or self.checked or bool(grid and grid.fitted)
        far = model == "farfield" or settings.get("objective") == "xpd" or beam_options(settings)
        simple = feed_kind(settings) in ("gaussian", "cosq") and "taper_e_db" not in settings
        banded = any(isinstance(settings.get(key), Numbers) for key in BANDS)
        light = simple and not (near or far or banded or own_settings(settings))
        return quick_rows(platforms) if light else slow_rows(platforms, near)

    def chunks(self, first: int, platforms: list[str]) -> Iterator[Chunk]:
        """The rows from `first` on, cut so that each chunk fills the devices and is soon done."""
        for block in self.rows.chunks(first, quick_rows(platforms)):
            shares = np.zeros(block.size)
            for members, given in self._groups(block):
                shares[members] = 1 / self._rows_per_chunk(given, platforms)
            turn = np.floor(np.cumsum(shares) - shares / 2)
            edges = [0, *(np.flatnonzero(np.diff(turn)) + 1).tolist(), block.size]
            yield from itertools.starmap(block.part, itertools.pairwise(edges))

    def solve(self, chunk: Chunk) -> Columns:
        table: Columns = {name: np.full(chunk.size, np.nan) for name in self.figures}
        table[LAYOUT] = np.full(chunk.size, None, object)
        table["status"] = np.full(chunk.size, "invalid", object)
        table["reason"] = np.full(chunk.size, "", object)
        for row, fault in chunk.faults.items():
            table["reason"][row] = fault
        for members, given in self._groups(chunk):
            try:
                solved = self._solve(given, len(members))
                for name in solved.keys() & table.keys():
                    table[name][members] = solved[name]
            except InputError as error:
                table["reason"][members] = str(error)
        for key, column in chunk.values.items():
            table[key] = (
                np.where(np.isnan(table[key]), column, table[key]) if key in table else column
            )
        return table

    def lines(self, chunk: Chunk) -> str:
        table = self.solve(chunk)
        cells = [list(map(as_cell, chunk.texts[name])) for name in self.rows.headings]
        cells += [_cells(table[name]) for name in self.columns[len(cells) :]]
        return "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))

    def parse(self, lines: Iterable[str]) -> list[dict[str, Any]]:
        """Lines as records, with numbers as floats and blanks as None."""
        numeric = {*self.figures, *filter(is_numeric, self.inputs)} - {LAYOUT}
        return [
            {
                name: (float(cell) if cell else None) if name in numeric else cell
                for name, cell in zip(self.columns, cells, strict=True)
            }
            for cells in (next(csv.reader([line])) for line in lines)
        ]


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype != object:
        column = np.where(abs(column) < 5e-9, 0.0, column)
        return [f"{value:.9g}" if abs(value) < np.inf else "" for value in column.tolist()]
    known = {value: as_cell(_word(value)) for value in set(column)}
    return [known[value] for value in column]


def _word(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)
