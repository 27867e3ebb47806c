"""The rows of a sweep, from ranges or from a CSV file, in chunks that are made on demand.

A sweep has at most 100,000,000 rows, and prints at most 10,000. A file may have any Unicode
encoding, any separator, decimal commas, a title and a row of units. A row that is labelled "Total"
is invalid. A blank offset or cone that nothing else fixes takes the paper's, with a warning.

`1.200` and `1,200` could hold a thousands separator, so the other numbers of their column decide.
Failing that, the rest of the table or its separator does. Otherwise the row is invalid.

Some headings are also common words. These columns stay the user's own text, and set no option:

- `spec`, and any that is named like an option of the search, such as `finish`;
- `mask` and `uplink`; and `elevation`, unless another option of an earth station is given;
- `order`, unless the grid is free-form;
- `roll`, `aim`, `skew`, `delta` or `slant`, over cells that hold no angle;
- `delta` beside a tilt, and `slant` beside a roll;
- f/D, or the rim's height or tilt, of a dish that its other numbers already fix.

Text that a spreadsheet would run as a formula is written with an apostrophe before it.
"""

import contextlib
import csv
import difflib
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from polopt.antenna.dish_numbers import ANGLES, DISH_KEYS, LENGTHS, overfixed
from polopt.errors import InputError
from polopt.formats.files import encoding_of
from polopt.formats.option_table import PANELS, SHAPES, Option
from polopt.formats.options import (
    GROUPS,
    OPTIONS,
    REFLECTED,
    SEARCH_KEYS,
    SIGMA_KEYS,
    STATION_KEYS,
    ZONE_KEYS,
    keys_in,
    option_named,
)
from polopt.formats.settings import Settings, dish_defaults, dish_keys
from polopt.formats.tables import decimal_marks, find_header, split_unit, with_decimal_point
from polopt.formats.values import Quantity, Span, Text, count_of, values_of

MAX_ROWS = 100_000_000
MAX_CSV_BYTES = 4_000_000_000
_SURVEYED = 10_000
# So many blank angles get a warning each, and the rest one together.
_NAMED_BLANKS = 20
# In a column of numbers, this stands for the option's word, such as auto.
WORD = np.inf
# Options whose names may as well head a user's own notes.
_PLAIN_WORDS = ("roll_deg", "aim_deg", "skew_deg", "delta_deg", "slant_deg")
_NOT_BY_ROW = ("mount", "mask", "uplink", *keys_in(SHAPES), *SEARCH_KEYS, *SIGMA_KEYS, *ZONE_KEYS)
# Each stands in for another option. Beside that one, as in a sweep's own table, it is a result.
_STAND_INS = {"delta_deg": "tilt_deg", "slant_deg": "roll_deg"}
# The order of a sweep's axes within a panel of options. It is part of the format, since a stored
# sweep goes on from a row's number. Any other option comes after these.
_AXES = """skew_deg aim_deg feed taper_db frequency_ghz taper_e_db taper_h_db q polarization
aperture_radius_m slant_length_m horn_position_m horn_radius_m horn_length_m single_horn port grid
tilt_deg roll_deg delta_deg slant_deg wire_tilt_deg grid_distance_m grid_after plate_radius_m
pitch_m wire_diameter_m conductivity_s_per_m wires plate_margin_m max_plate_width_m order
max_pitch_ratio objective contour_db spec_db model window min_efficiency min_polarization_efficiency
max_port_squint_beamwidths blockage min_clearance_deg""".split()
_SUMMARY = re.compile(r"\s*(grand |sub)?totals?:?\s*", re.IGNORECASE)


class Chunk(NamedTuple):
    """Some consecutive rows.

    Attributes:
        values: by option key; floats with NaN for a blank and `WORD`, or objects with None.
        texts: the user's own columns, by heading.
        faults: why a row could not be read, by its place in the chunk.
    """

    first: int
    size: int
    values: dict[str, np.ndarray]
    texts: dict[str, list[str]]
    faults: dict[int, str]

    def part(self, start: int, stop: int) -> "Chunk":
        values = {key: column[start:stop] for key, column in self.values.items()}
        texts = {key: column[start:stop] for key, column in self.texts.items()}
        faults = {row - start: why for row, why in self.faults.items() if start <= row < stop}
        return Chunk(self.first + start, stop - start, values, texts, faults)


class Rows(Protocol):
    """A source of rows.

    Attributes:
        fixed: the settings that all rows share.
        keys: the options that change from row to row.
        headings: the user's own columns.
        axes: for ranges, how many values each key has, the last key running fastest.
    """

    count: int
    fixed: Settings
    keys: list[str]
    headings: list[str]
    axes: dict[str, int]

    def chunks(self, first: int, size: int) -> Iterator[Chunk]: ...


def is_numeric(key: str) -> bool:
    """Whether one compiled program takes any value of this option."""
    return type(OPTIONS[key].kind) is Quantity


def word_of(key: str) -> str:
    return getattr(OPTIONS[key].kind, "word", "")


def word_column(key: str) -> str:
    """The column that says which rows gave an option's word, beside the number that came of it."""
    return f"{key.removesuffix('_deg')}_asked"


def _stored(key: str, value: Any) -> Any:
    return WORD if is_numeric(key) and isinstance(value, str) else value


def _refuse_beyond_limit(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"This sweep has {count:,} rows; the limit is {MAX_ROWS:,}. Split it.")


def _axis_rank(key: str) -> tuple:
    """Choices vary most slowly, so that rows which share a program lie together."""
    plain = key.removeprefix(REFLECTED)
    place = _AXES.index(plain) if plain in _AXES else len(_AXES)
    return is_numeric(key), key != plain, PANELS.index(OPTIONS[plain].panel), place


class Ranges:
    """Every combination of the lists and ranges among the settings."""

    def __init__(self, settings: Settings) -> None:
        swept = [key for key in OPTIONS if count_of(settings.get(key)) > 1]
        self.keys = sorted(swept, key=_axis_rank)
        self.fixed = {key: value for key, value in settings.items() if key not in swept}
        self.axes = {key: count_of(settings[key]) for key in self.keys}
        self.count = math.prod(self.axes.values())
        self.headings: list[str] = []
        self._settings = settings
        _refuse_beyond_limit(self.count)

    def _take(self, key: str, index: np.ndarray) -> np.ndarray:
        value = self._settings[key]
        if isinstance(value, Span):
            return value.at(index)
        value = [_stored(key, one) for one in value] if word_of(key) else value
        return np.array(value, float if is_numeric(key) else object)[index]

    def chunks(self, first: int, size: int) -> Iterator[Chunk]:
        for start in range(first, self.count, size):
            rows = np.arange(start, min(start + size, self.count))
            indices = np.unravel_index(rows, list(self.axes.values())) if self.keys else ()
            values = {key: self._take(key, i) for key, i in zip(self.keys, indices, strict=True)}
            yield Chunk(start, len(rows), values, {}, {})


def _option_of(heading: str) -> Option | None:
    return option_named(heading) or option_named(split_unit(heading)[0])


def _misspelt(heading: str) -> list[str]:
    options = (
        option
        for key, option in OPTIONS.items()
        if key not in ("order", "vary", "spec_db", *GROUPS, *_PLAIN_WORDS, *_NOT_BY_ROW)
        and key != "elevation_deg"
        and option.help
    )
    names = {name: o.key for o in options for name in (o.key, o.flag[2:])}
    name = split_unit(heading)[0].lower().replace(" ", "_")
    return [names[near] for near in difflib.get_close_matches(name, names, 1, 0.82)]


class CsvRows:
    """A CSV file with one design a row. A blank cell sets nothing; other columns are kept."""

    def __init__(self, path: Path, settings: Settings, flags: Settings, warn: Callable) -> None:
        if lists := [OPTIONS[key].flag for key, value in settings.items() if count_of(value) > 1]:
            raise InputError(f"{lists[0]} is a list or range, and {path} gives rows: use one way.")
        self.path, self.encoding = path, encoding_of(path, MAX_CSV_BYTES)
        # Where the rows are read from: a run's own copy, if it has one, which no edit reaches.
        self.copy = path
        with path.open(encoding=self.encoding, errors="replace") as file:
            header = find_header(
                file, lambda cells: sum(2 if _option_of(c) else len(_misspelt(c)) for c in cells)
            )
        if header is None:
            raise InputError(f"{path} has no header row with option names, such as offset,cone.")
        self.header, self.fixed = header, settings
        self.axes: dict[str, int] = {}
        self._options: dict[int, tuple[Option, str]] = {}
        self._texts: dict[str, int] = {}
        self._skipped = 0
        for place, heading in enumerate(header.cells):
            self._add_column(place, heading, flags, warn)
        self._take_units_row()
        self.keys = [option.key for option, _ in self._options.values()]
        self.headings = list(self._texts)
        if self.headings and not self.encoding.startswith("utf"):
            warn(f"{path} is not Unicode, so its text is read as Windows-1252. Save it as UTF-8.")
        self.count, self._marks, with_blanks = self._survey()
        self._all_marks = set().union(*self._marks.values())
        _refuse_beyond_limit(self.count)
        if not self.count:
            raise InputError(f"{path} has no rows under its header.")
        self._warn_of_blank_angles(with_blanks, warn)

    def _blank_angles(self, with_blanks: set[int]) -> Iterator[str]:
        """A sentence for each blank offset or cone that only the paper's value fills."""
        unfixed = {*ANGLES} - {*self.fixed}
        angles = [k for k in sorted(with_blanks) if self._options[k][0].key in unfixed]
        for row, (line, cells) in enumerate(self._records() if angles else (), 1):
            given = [k for k in self._options if k < len(cells) and cells[k].strip()]
            for place in (k for k in angles if given and k not in given):
                key, keys = self._options[place][0].key, (self._options[k][0].key for k in given)
                # A row whose numbers make no dish gets its reason when it is solved.
                with contextlib.suppress(InputError):
                    if default := dish_defaults({*self.fixed, *keys}).get(key):
                        yield (
                            f"Row {row} (line {line}) of {self.path} leaves "
                            f"{self.header.cells[place]!r} blank, so the default of {default:g}° "
                            "is taken."
                        )

    def _warn_of_blank_angles(self, with_blanks: set[int], warn: Callable) -> None:
        sentences = self._blank_angles(with_blanks)
        for sentence in itertools.islice(sentences, _NAMED_BLANKS):
            warn(sentence)
        if more := sum(1 for _ in sentences):
            warn(f"{more:,} more blank offsets or cones of {self.path} take the defaults too.")

    def _survey(self) -> tuple[int, dict[int, set[str]], set[int]]:
        """The count of rows, each column of numbers' decimal marks, and which have a blank cell."""
        with_blanks = set()
        count, records = 0, itertools.islice(self._records(), MAX_ROWS + 1)
        marks: dict[int, set[str]] = {
            k: set() for k, (o, _) in self._options.items() if isinstance(o.kind, Quantity)
        }
        while rows := [cells for _, cells in itertools.islice(records, _SURVEYED)]:
            count += len(rows)
            for place, found in marks.items():
                column = {cells[place] if place < len(cells) else "" for cells in rows}
                found |= decimal_marks(column)
                if not all(map(str.strip, column)):
                    with_blanks.add(place)
        return count, marks, with_blanks

    def _holds_notes(self, option: Option, place: int) -> bool:
        """Whether a column's first cells hold text, and no value of the option."""
        rows = (cells for _, cells in itertools.islice(self._records(), _SURVEYED))
        cells = {row[place].strip() for row in rows if place < len(row)} - {""}
        for cell in cells:
            with contextlib.suppress(InputError):
                option.kind.one(cell.replace(",", "."))
                return False
        return bool(cells)

    def _is_users_word(self, option: Option, place: int) -> bool:
        """Whether a heading names an option that cannot be meant here."""
        keys = {*self.fixed, *(o.key for cell in self.header.cells if (o := _option_of(cell)))}
        if option.key in _PLAIN_WORDS:
            return _STAND_INS.get(option.key) in keys or self._holds_notes(option, place)
        if option.key in (*GROUPS, *_NOT_BY_ROW):
            return True
        if option.key == "elevation_deg":
            return (
                not keys & {*STATION_KEYS} - {option.key, *_NOT_BY_ROW} and "mask" not in self.fixed
            )
        if option.key == "order":
            return self.fixed.get("grid") != "freeform"
        derived = option.key in DISH_KEYS[len(ANGLES) + len(LENGTHS) :]
        return option.key == "spec_db" or (
            derived and (keys >= {*ANGLES} or keys >= {*LENGTHS}) and overfixed(dish_keys(keys))
        )

    def _add_column(self, place: int, heading: str, flags: Settings, warn: Callable) -> None:
        option, unit = _option_of(heading), split_unit(heading)[1]
        if option and self._is_users_word(option, place):
            warn(f"The column {heading!r} of {self.path} is kept as text, not as {option.flag}.")
            self._texts[heading] = place
            return
        where = f"{self.path}, line {self.header.line}, column {heading!r}"
        if option is None:
            if near := _misspelt(heading):
                raise InputError(
                    f"{where} is no option. Did you mean {near[0]!r}? If not, rename or remove it."
                )
            if heading:
                self._texts[heading if heading not in self._texts else f"{heading} {place}"] = place
        elif any(option is other for other, _ in self._options.values()):
            raise InputError(f"{where} gives {option.key} a second time. Keep one.")
        elif isinstance(option.kind, Text):
            raise InputError(f"{where}: give {option.flag} once, for the whole sweep.")
        elif option.key in flags:
            warn(f"{option.flag} overrides the column {heading!r} of {self.path}.")
        else:
            if unit and isinstance(option.kind, Quantity):
                option.read(f"1 {unit}", where)
            self._options[place] = option, unit

    def _take_units_row(self) -> None:
        """The row under the header holds units if that is all that the numbers' columns hold."""
        line, cells = next(self._records(), (0, []))
        units = {k: cells[k].strip(" ()[]") for k in self._options if k < len(cells)}
        units = {
            k: unit for k, unit in units.items() if unit and is_numeric(self._options[k][0].key)
        }
        try:
            for place, unit in units.items():
                option = self._options[place][0]
                option.kind.one("1 " + unit.strip("-"))
        except InputError:
            return
        if units:
            self._options |= {k: (self._options[k][0], u) for k, u in units.items() if u != "-"}
            self._skipped = line

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        with self.copy.open(encoding=self.encoding, errors="replace", newline="") as file:
            lines: Iterator[str] = itertools.islice(file, self.header.line, None)
            if self.header.delimiter == " ":
                lines = (line.replace("\t", " ").strip() for line in lines)
            reader = csv.reader(lines, delimiter=self.header.delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    line = self.header.line + reader.line_num
                    if line > self._skipped and any(cell.strip() for cell in cells):
                        yield line, cells
            except csv.Error as error:
                line = self.header.line + reader.line_num
                raise InputError(f"{self.path}, line {line}: {error}.") from None

    def _value(self, place: int, cell: str) -> Any:
        option, unit = self._options[place]
        if place not in self._marks:
            return option.kind.one(cell)
        text = with_decimal_point(cell, self._marks[place], self._all_marks, self.header.delimiter)
        return option.kind.one(text + unit if text[-1:].isdigit() or text[-1:] == "." else text)

    def chunks(self, first: int, size: int) -> Iterator[Chunk]:
        records, width = itertools.islice(self._records(), first, None), len(self.header.cells)
        while rows := list(itertools.islice(records, size)):
            values: dict[str, np.ndarray] = {
                key: np.full(len(rows), np.nan if is_numeric(key) else None) for key in self.keys
            }
            faults = {}
            for i, (line, cells) in enumerate(rows):
                cells += [""] * (width - len(cells))
                if any(cell.strip() for cell in cells[width:]):
                    faults[i] = f"line {line} has more cells than the header: a decimal comma?"
                if self._options and not any(cells[place].strip() for place in self._options):
                    faults[i] = f"line {line} gives no option"
                if any(_SUMMARY.fullmatch(cells[place]) for place in self._texts.values()):
                    faults[i] = f"line {line} is labelled as a sum of other rows, not a design"
                for place, (option, _) in self._options.items():
                    try:
                        if cells[place].strip():
                            values[option.key][i] = _stored(
                                option.key, self._value(place, cells[place])
                            )
                    except InputError as error:
                        faults.setdefault(i, f"line {line}, {option.key}: {error}")
            texts = {name: [cells[k] for _, cells in rows] for name, k in self._texts.items()}
            yield Chunk(first, len(rows), values, texts, faults)
            first += len(rows)


def open_rows(settings: Settings, flags: Settings, path: Path | None, warn: Callable) -> Rows:
    if settings.keys() & ZONE_KEYS or "zone" in values_of(settings.get("objective")):
        raise InputError("A sweep takes no quiet zone. Give each design to `polopt optimize`.")
    return CsvRows(path, settings, flags, warn) if path else Ranges(settings)
