"""Design files: TOML with the keys of `options.py`, [[mirror]] tables, and a format version."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from polopt.errors import InputError
from polopt.formats.files import FORMAT_VERSION, plain, read_text
from polopt.formats.options import (
    GROUPS,
    MIRROR,
    mirror_tables,
    option_named,
    spread_groups,
    unknown_key,
    without_mirrors,
)
from polopt.formats.settings import Settings, anchored, left_to_search, storable

MAX_BYTES = 1_000_000
_OUTSIDE_QUOTES = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[^"']+""")


class DesignFile(NamedTuple):
    """A file's settings, and its [optimum] table: what the run that wrote it found.

    Attributes:
        rows: from a [sweep] table, the CSV file of a sweep's rows.
        fixed: the keys whose settings override that file's columns.
    """

    settings: Settings
    optimum: Settings
    rows: Path | None = None
    fixed: tuple[str, ...] = ()


def _settings(table: dict[str, Any], path: Path) -> Settings:
    settings = {}
    for name, raw in table.items():
        if isinstance(raw, dict) and name not in GROUPS:
            raise InputError(f"{path}: [{name}] is not a table of design files. Remove that line.")
        if (option := option_named(name)) is None:
            raise InputError(f"{path}: {unknown_key('key', name)}")
        if option.key in settings:
            raise InputError(f"{path} gives {option.key!r} twice. Keep one.")
        settings[option.key] = option.read(raw, f"{path}, key {name!r}")
    return spread_groups(settings)


def _sweep(table: dict[str, Any], path: Path) -> tuple[Path, tuple[str, ...]]:
    rows, fixed = table.pop("rows", None), table.pop("fixed", [])
    if table or not isinstance(rows, str) or "\0" in rows or not isinstance(fixed, list):
        raise InputError(f'{path}: [sweep] holds rows = "FILE.csv", and perhaps a list `fixed`.')
    return path.parent / rows, tuple(map(str, fixed))


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    if text.lstrip().startswith("{"):
        raise InputError(f"{path} is JSON. To repeat a result, give the design.toml beside it.")
    try:
        table = tomllib.loads(_OUTSIDE_QUOTES.sub(lambda part: part[1] or plain(part[0]), text))
        # Any message may quote a value, so what Python cannot print is refused here.
        repr(table)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with decimal points, and "
            'with words and units in straight quotes: focal_length_m = "999.3mm".'
        ) from None
    except RecursionError:
        raise InputError(f"{path} nests its lists or tables too deeply for a design.") from None
    except ValueError:
        raise InputError(f"{path} has a number with thousands of digits.") from None
    return table


def read_design_file(path: Path) -> DesignFile:
    if not (table := _parsed(path)):
        raise InputError(f"{path} is empty. Give it some settings, or leave it out.")
    version = table.pop("format_version", FORMAT_VERSION)
    if isinstance(version, bool) or version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"{path} has format_version {version!r}, and this polopt reads {FORMAT_VERSION}. "
            "Upgrade polopt, or correct the file."
        )
    optimum = table.pop("optimum") if isinstance(table.get("optimum"), dict) else {}
    sweep = _sweep(table.pop("sweep"), path) if isinstance(table.get("sweep"), dict) else (None, ())
    settings = anchored(_settings(table, path), path.parent)
    return DesignFile(settings, _settings(optimum, path), *sweep)


def design_file_text(settings: Settings, optimum: Settings, sweep: Settings | None = None) -> str:
    free = left_to_search(settings)
    optimum = {key: value for key, value in optimum.items() if key not in settings or key in free}
    stored = storable(settings)
    text = tomli_w.dumps({"format_version": FORMAT_VERSION} | without_mirrors(stored))
    text += "".join(f"\n[[{MIRROR}]]\n{tomli_w.dumps(table)}" for table in mirror_tables(stored))
    if optimum:
        text += "\n# `optimize` and `sweep` search again; the other commands take these values.\n"
        text += tomli_w.dumps({"optimum": optimum})
    return text + ("\n" + tomli_w.dumps({"sweep": sweep}) if sweep else "")
