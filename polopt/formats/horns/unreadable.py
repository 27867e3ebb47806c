"""Files that polopt recognizes and does not read, and what to export instead."""

import contextlib
import re
from pathlib import Path

from polopt.errors import InputError
from polopt.formats.lines import HEAD, Lines

_SHEET = "a spreadsheet or an archive", "Save the sheet as CSV, or unpack the archive"
_BY_SIGNATURE = {
    b"PK\x03\x04": _SHEET,
    b"\xd0\xcf\x11\xe0": _SHEET,
    b"\x1f\x8b": ("compressed with gzip", "Unpack it"),
    b"\x89HDF": ("an HDF5 file", "Export the far field as text"),
    b"MATLAB 5": ("a MATLAB file", "Write the pattern as CSV, with writetable"),
    b"MATLAB 7": ("a MATLAB file", "Write the pattern as CSV, with writetable"),
    b"%PDF": ("a PDF document", "Type its levels into a CSV table"),
    b"\x89PNG": ("a picture", "Type its levels into a CSV table"),
    b"\xff\xd8\xff": ("a picture", "Type its levels into a CSV table"),
}
_TABLE = "a CSV table with a header such as theta (deg),E-plane (dB),H-plane (dB)"
_BY_LINE = {
    r"^\s*#\s*[kmg]?hz\s+[syz]\s+(ri|ma|db)": (
        "a Touchstone file of S-parameters",
        "Export the far field",
    ),
    r"numerical electromagnetics code|- radiation patterns -": (
        "NEC's output",
        f"Copy its pattern into {_TABLE}",
    ),
    r"^\s*(horizontal|vertical)\s+\d+\s*$": (
        "an MSI or Planet file",
        f"Copy its levels, which are dB down, into {_TABLE}",
    ),
    r"begin_<parameters>": ("a Remcom .uan file", "Export a CSV table of θ, φ, Eθ and Eφ"),
    r"\$begin '": ("an Ansys project", "Export the far field as .ffd"),
    r"^\w+\s+(frequency|coor_sys|frequency_range|spherical_cut)\s*$": (
        "a GRASP .tor project",
        "Export a .cut, .grd or .sph file",
    ),
    r"\bnsi[- ]?(2000|97)": (
        "an NSI2000 file with no far-field listing",
        "List the far field over θ and φ",
    ),
    r"^format_version\s*=": ("a design file", "Give the horn's far-field file as the feed"),
}


def _refusal(kind: str, mend: str) -> InputError:
    return InputError(f"this is {kind}, which polopt does not read. {mend}.")


def refuse_binary(path: Path) -> None:
    start = b""
    if path.is_file():
        with contextlib.suppress(OSError), path.open("rb") as file:
            start = file.read(8)
    for signature, (kind, mend) in _BY_SIGNATURE.items():
        if start.startswith(signature):
            raise _refusal(kind, mend)


def known_refusal(lines: Lines) -> InputError | None:
    """The error for a file that no reader took, if its kind is known."""
    if not len(lines):
        return InputError("the file is empty. Export the pattern again.")
    head = "\n".join(line[:500] for line in lines.text[:HEAD]).lower()
    for pattern, (kind, mend) in _BY_LINE.items():
        if re.search(pattern, head, re.MULTILINE):
            return _refusal(kind, mend)
    return None


def unknown_format(lines: Lines, formats: list[str]) -> InputError:
    if all(lines.values(index) for index in range(min(len(lines), 3))):
        return InputError(f"unknown format: these numbers have no headings. Make it {_TABLE}.")
    return InputError(f"unknown format. polopt reads {', '.join(formats)}. Or make it {_TABLE}.")
