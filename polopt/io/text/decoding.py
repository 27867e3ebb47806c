"""Reading text as people save it: any Unicode encoding or Windows-1252, and any line ending."""

import hashlib
import math
import re
from pathlib import Path

import charset_normalizer

from polopt.errors import InputError

# Of those in which a file is valid, the first three are preferred in turn.
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# The minus signs and spaces that word processors and spreadsheets put in numbers.
_PLAIN = {"−": "-", "–": "-", "\u2011": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}

# Control characters, those that reorder text, and what stands for a path's undecodable bytes.
_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069\\ud800-\\udfff]")


def plain(text: str) -> str:
    if not text.isascii():
        for typographic, typed in _PLAIN.items():
            text = text.replace(typographic, typed)
    return text


def printable(text: str) -> str:
    """The text with each control character written out, so that a terminal does not obey it."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def encoding_of(path: Path, max_bytes: int) -> str:
    """The file's encoding. Refuses what is not text."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB; the limit for such a file is "
                f"{max_bytes / 1e6:,.0f} MB."
            )
        # A table of numbers is no prose, so no reading is refused for looking like noise.
        readings = charset_normalizer.from_path(
            path, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    valid = [reading.encoding for reading in readings if "\0" not in str(reading)]
    if not valid:
        raise InputError(f"{path} is not a text file. Export or save it as plain text.")
    return min(valid, key=lambda name: min(_ENCODINGS.index(name), 3)).replace("_8", "_8_sig")


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_text(path: Path, max_bytes: int) -> str:
    """The whole file, with every line ending as a line feed."""
    return path.read_text(encoding_of(path, max_bytes)).lstrip("\ufeff").rstrip("\x1a")
