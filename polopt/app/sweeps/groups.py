"""Solving a sweep's rows: which share a program, how many make a chunk, and their verdicts."""

import functools
import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from polopt.antenna.design import Design
from polopt.antenna.dish_numbers import ANGLES
from polopt.antenna.substrate import SIDES
from polopt.app.sweeps.optima import FOUND, GRADE, WAVE_FIGURES, Recheck, Sweeper
from polopt.app.sweeps.rows import WORD, Chunk, Rows, is_numeric, word_column, word_of
from polopt.app.sweeps.runner import FEW_ROWS, Columns, needs_known_values, quick_rows, slow_rows
from polopt.design.checks import MISSED, STATUSES, UNKNOWN
from polopt.design.judge import Judge, choose_judge
from polopt.design.problem import Problem, specified
from polopt.errors import InputError
from polopt.fields.choose import far_zone_default
from polopt.fields.station import Station
from polopt.fields.wave import HiddenSizeWarning
from polopt.formats.build import (
    GRIDS,
    beam_options,
    build_design,
    build_problem,
    feed_file,
    key_of,
    sizes_lacking,
    station_options,
)
from polopt.formats.options import (
    FEED_FILE_KEYS,
    SHAPE_KEYS,
    SIDE,
    STATION_KEYS,
    has_mirrors,
    has_substrate,
)
from polopt.formats.settings import BANDS, Settings, complete, feed_kind, merge, own_settings
from polopt.formats.values import Numbers, values_of
from polopt.merit.summary import level_of
from polopt.solver.descent import checked_name

FIRST_RELEASE = "0.1.0"
WAVE_COLUMNS = tuple(f"wave_{name}" for name in WAVE_FIGURES)
VERDICT = "verdict"
_NUMBER = object()
# A longer sweep is taken to have many rows for each of its programs.
_COUNTED_ROWS = 100 * FEW_ROWS


def with_first_defaults(settings: Settings, band: Settings) -> Settings:
    """A row's complete settings, with that release's port, clearance and model."""
    needs_beam = beam_options(settings) or "max_port_squint_beamwidths" in settings
    objective = "xpd" if needs_beam else settings["objective"]
    model = far_zone_default(build_design(settings, band), objective)
    if model == "paper" and settings.keys() >= {"spec_db", "min_efficiency"}:
        model = "rays"
    port = "both" if own_settings(settings) else "transmitted"
    return {"port": port, "min_clearance_deg": 0.0, "model": model} | settings


def _as_columns(found: Columns, solved: np.ndarray) -> Columns:
    """The free numbers of solved rows by option. A layout is one cell, as its flag takes it."""
    columns = {}
    for name, values in found.items():
        if values.ndim > 1:
            values = np.array([f"[{' '.join(f'{v:.7g}' for v in row)}]" for row in values], object)
        blank: Any = None if values.dtype == object else np.nan
        columns[key_of(name.removeprefix(FOUND))] = np.where(solved, values, blank)
    return columns


def _better_rows(one: Columns, other: Columns, objective: str) -> Columns:
    """Each row from the table in which it has the better optimum; from the first if neither has."""

    def levels_db(table: Columns) -> np.ndarray:
        is_solved = table["status"] == "ok"
        return np.where(is_solved, level_of(objective, table) if is_solved.any() else 0, np.inf)

    takes_other = levels_db(other) < levels_db(one)
    return {
        name: np.where(takes_other, other.get(name, np.nan), one.get(name, np.nan))
        for name in one | other
    }


def _kinds(key: str, column: np.ndarray) -> np.ndarray:
    """What selects each row's program: its choice or word, `_NUMBER`, or None for a blank."""
    if not is_numeric(key):
        return column
    kinds = np.full(len(column), _NUMBER)
    kinds[np.isnan(column)], kinds[column == WORD] = None, word_of(key)
    return kinds


def _kind_of(given: Settings) -> tuple:
    """The choices that the rows of one group have in common, as a key."""
    return tuple((key, _NUMBER if np.ndim(value) else value) for key, value in given.items())


class _Programs:
    """The programs for rows that have the same choices, and numbers for the same options."""

    def __init__(
        self,
        problem_of: Callable[[Settings], Problem],
        numbers: Columns,
        checked: bool,
        alone: int,
    ) -> None:
        self.sweeper = Sweeper(problem_of, alone)
        problem = self.sweeper.outline(numbers)
        # A row with no spec_db, mask or G/T has no verdict, and so needs no judge.
        has_verdict = problem.spec or problem.limits_station
        self.judge = judge = (
            choose_judge(problem) if has_verdict or checked else Judge(problem.model)
        )
        self.recheck = None
        if judge.model.name != problem.model.name:
            self.recheck = Recheck(problem_of, judge, alone)
            # The search's own grade then counts only for a row that the judge refuses.
            judge = judge._replace(refusal="refused")
        if has_verdict:
            self.sweeper.judge = judge

    def _rechecked(self, table: Columns, columns: Columns) -> Columns:
        """The judge's figures of the solved rows, and NaN for others. It adds to the reasons."""
        solved = np.flatnonzero(table["status"] == "ok")
        if self.recheck is None or not solved.size:
            return {}
        found = self.recheck({name: column[solved] for name, column in columns.items()})
        reasons = found.pop("reason")
        table["reason"][solved] = np.where(reasons == "", table["reason"][solved], reasons)
        whole = {name: np.full(len(table["status"]), np.nan) for name in found}
        for name, column in found.items():
            whole[name][solved] = column
        return whole

    def solve(self, numbers: Columns) -> Columns:
        table = self.sweeper(numbers)
        if np.all(table["status"] == "invalid"):
            return {name: table[name] for name in (*ANGLES, "status", "reason")}
        found = {name: table.pop(name) for name in list(table) if name.startswith(FOUND)}
        judged = table | self._rechecked(table, numbers | found)
        table = _as_columns(found, table["status"] == "ok") | table
        if self.judge.model.near_field:
            table |= {f"wave_{name}": judged[name] for name in WAVE_FIGURES if name in judged}
        if "xpd_db" in judged:
            table.setdefault("xpd_db", judged["xpd_db"])
        if self.sweeper.judge is not None:
            grades = np.where(np.isnan(judged[GRADE]), table[GRADE], judged[GRADE])
            statuses = np.array(STATUSES)[
                np.nan_to_num(grades, nan=STATUSES.index(UNKNOWN)).astype(int)
            ]
            table[VERDICT] = np.where(table["status"] == "infeasible", MISSED, statuses)
        return table


def _band(settings: Settings) -> dict[str, Any]:
    """The frequencies to take from a feed file: all that the rows may ask for."""
    return {key: settings.get(key) for key in BANDS if key in settings or key == BANDS[0]}


def _checked(problem: Problem) -> Design:
    """The design of a problem that has been checked as far as its hidden values allow."""
    return problem.require_whole() if needs_known_values(problem) else problem.checked().design


def check_fixed(rows: Rows, settings: Settings) -> None:
    """Refuse the whole sweep if what all rows share is already wrong."""
    if "spec_db" in rows.fixed:
        specified("peak", rows.fixed["spec_db"])
    for name in values_of(settings.get("optimizer", ())):
        checked_name(name)
    if not {*STATION_KEYS} & {*rows.keys}:
        Station(**station_options(rows.fixed))
    band = _band(settings)
    if not set(FEED_FILE_KEYS) & set(rows.keys):
        feed_file(rows.fixed | band)
    if all(map(is_numeric, rows.keys)):
        shared = complete(merge(rows.fixed, dict.fromkeys(rows.keys, 0.0)))
        swept = dict.fromkeys(shared.keys() & rows.keys, 0.0)
        # Each row is planned and warned of when it is solved.
        with warnings.catch_warnings(action="ignore", category=HiddenSizeWarning):
            jax.eval_shape(lambda row: _checked(build_problem(shared | row, band)), swept)


class SweepSolver:
    """Solves chunks of rows. Those that differ in a choice, or in a blank, get their own program.

    Attributes:
        checked: the table has columns for the wave model's figures, beside another model's.
        is_old: release 0.1.0 began the sweep.
    """

    def __init__(self, rows: Rows, settings: Settings, checked: bool, is_old: bool = False) -> None:
        self.rows, self.settings, self.checked, self.is_old = rows, settings, checked, is_old
        self._programs: dict[tuple, _Programs] = {}

    def _groups(self, chunk: Chunk) -> Iterator[tuple[list[int], Settings]]:
        """The sound rows that share a program, and their values."""
        kinds = [_kinds(key, column) for key, column in chunk.values.items()]
        groups: dict[tuple, list[int]] = {}
        for row, kind in enumerate(
            zip(*(k.tolist() for k in kinds), [0] * chunk.size, strict=True)
        ):
            if row not in chunk.faults:
                groups.setdefault(kind, []).append(row)
        for kind, members in groups.items():
            given = zip(chunk.values.items(), kind, strict=False)
            yield (
                members,
                {
                    key: column[members] if own is _NUMBER else own
                    for (key, column), own in given
                    if own is not None
                },
            )

    @functools.cached_property
    def _sizes(self) -> dict[tuple, int]:
        """How many rows of the whole sweep share each program. A large sweep is not counted."""
        if self.rows.count > _COUNTED_ROWS:
            return {}
        (whole,) = self.rows.chunks(0, _COUNTED_ROWS)
        return {_kind_of(given): len(members) for members, given in self._groups(whole)}

    @property
    def searches(self) -> list[dict[str, Any]]:
        """`Descent.summary` of each kind of search that this process has run."""
        return [ran for programs in self._programs.values() for ran in programs.sweeper.ran]

    def _rows_per_chunk(self, given: Settings, platforms: list[str]) -> int:
        """How many rows of one group make a chunk, judged from its settings with no tracing."""
        settings = self.rows.fixed | given
        grid, model = GRIDS.get(settings.get("grid", "")), settings.get("model")
        is_wave = model == "wave" if model else not sizes_lacking(settings, settings)
        near = is_wave or self.checked or bool(grid and grid.fitted) or has_mirrors(settings)
        far = model == "farfield" or settings.get("objective") == "xpd" or beam_options(settings)
        near = near or "shape" in settings or bool(settings.keys() & {*SHAPE_KEYS, *STATION_KEYS})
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

    def _problem(self, settings: Settings) -> Problem:
        band = _band(self.settings)
        return build_problem(with_first_defaults(settings, band) if self.is_old else settings, band)

    def _solve_group(self, given: Settings, size: int) -> Columns:
        settings = complete(merge(self.rows.fixed, given))
        if not has_substrate(settings) or settings.get("wires") == "ideal":
            return self._solve_alike(settings, given, size)
        sides = [settings[SIDE]] if SIDE in settings else SIDES
        tables = [self._solve_alike(settings | {SIDE: side}, given, size) for side in sides]
        for side, table in zip(sides, tables, strict=True):
            table[SIDE] = np.where(table["status"] == "ok", side, "").astype(object)
        return _better_rows(tables[0], tables[-1], settings["objective"])

    def _solve_alike(self, settings: Settings, given: Settings, size: int) -> Columns:
        numbers = {
            key: np.broadcast_to(v, size)
            for key, v in settings.items()
            if is_numeric(key) and not isinstance(v, Numbers | str)
        }
        choices = {key: value for key, value in settings.items() if key not in numbers}
        key = tuple(numbers), tuple(choices.items())
        if key not in self._programs:
            is_small = self._sizes.get(_kind_of(given), np.inf) <= FEW_ROWS
            self._programs[key] = _Programs(
                lambda row: self._problem(choices | row),
                numbers,
                self.checked,
                sys.maxsize if is_small else 0,
            )
        return self._programs[key].solve(numbers)

    def solve(self, chunk: Chunk, names: Iterable[str], texts: Iterable[str]) -> Columns:
        """The chunk's results as these columns of numbers and of text, beside its own columns."""
        table: Columns = {name: np.full(chunk.size, np.nan) for name in names}
        table |= {name: np.full(chunk.size, None, object) for name in texts}
        for name, blank in (("status", "invalid"), ("reason", ""), (VERDICT, UNKNOWN)):
            table[name] = np.full(chunk.size, blank, object)
        for row, fault in chunk.faults.items():
            table["reason"][row] = fault
        for members, given in self._groups(chunk):
            try:
                solved = self._solve_group(given, len(members))
                for name in solved.keys() & table.keys():
                    table[name][members] = solved[name]
            except InputError as error:
                table["reason"][members] = str(error)
        for key, column in chunk.values.items():
            if word := word_of(key):
                table[word_column(key)] = np.where(column == WORD, word, "").astype(object)
            if key in table:
                # A row's result stands in for what it left blank, or gave as a start.
                found = table[key]
                is_blank = ~found.astype(bool) if found.dtype == object else np.isnan(found)
                column = np.where(is_blank, column, found)
            table[key] = column
        return table
