"""The declarations of all parts and limits, as the command line reads them from declared.json."""

import dataclasses
import json
from pathlib import Path

from polopt.antenna.design import Design, Port, QuietZone
from polopt.antenna.dish_numbers import DishNumbers
from polopt.antenna.lenses import Lens
from polopt.antenna.mirrors import Mirror
from polopt.antenna.reflector import Reflector
from polopt.antenna.shapes import ZernikeShape
from polopt.antenna.substrate import Substrate
from polopt.core.declared import Declared, declarations
from polopt.fields.station import Station
from polopt.formats.build import FEED_NAMES, GRIDS
from polopt.merit.figures_of_merit import BY_OPTION

PATH = Path(__file__).parents[1] / "polopt/formats/declared.json"
# The classes of each part, each with the name of its kind. A key belongs to the first that has it.
PARTS: dict[str, dict[type, str]] = {
    "dish": {DishNumbers: ""},
    "reflector": {Reflector: ""},
    "feed": {**FEED_NAMES},
    "port": {Port: ""},
    "design": {Design: ""},
    "grid": {kind: name for name, kind in GRIDS.items()},
    "grid.substrate": {Substrate: ""},
    "quiet_zone": {QuietZone: ""},
    "station": {Station: ""},
    "mirrors": {Mirror: "mirror", Lens: "lens"},
    "shape": {ZernikeShape: ""},
}


def _row(
    part: str, own: Declared, path: str = "", only: tuple = (), is_needed: bool = False
) -> dict:
    stated = {
        name: value for name, value in own._asdict().items() if value != getattr(Declared(""), name)
    }
    return {"part": part, "path": path, "only": only, "is_needed": is_needed} | stated


def _rows_of(part: str, cls: type) -> dict[str, dict]:
    rows, fields = {}, {field.name: field for field in dataclasses.fields(cls)}
    for name, own in declarations(cls).items():
        kinds = {kind: None for other, kind in PARTS[part].items() if name in declarations(other)}
        # A horn's file has none of a feed's numbers.
        is_general = len(kinds) == len(PARTS[part]) and part != "feed"
        path = name if part in ("port", "design") else f"{part}.{name}"
        rows[own.key] = _row(
            part,
            own,
            "" if fields[name].metadata.get("static") or part == "station" else path,
            () if is_general else tuple(kinds),
            fields[name].default is dataclasses.MISSING,
        )
    return rows


def declared_json() -> str:
    """One line for each option."""
    rows: dict[str, dict] = {}
    for part, classes in PARTS.items():
        for cls in classes:
            rows |= {key: row for key, row in _rows_of(part, cls).items() if key not in rows}
    limits = [_row("limits", figure.limit) for figure in BY_OPTION.values() if figure.limit]
    lines = (json.dumps(row, ensure_ascii=False) for row in [*rows.values(), *limits])
    return "[\n" + ",\n".join(lines) + "\n]\n"


if __name__ == "__main__":
    PATH.write_text(declared_json(), encoding="utf-8")
