"""Reading text as people save it: any Unicode encoding or Windows-1252, and any line ending."""

import codecs
import hashlib
import re
from pathlib import Path

from polopt.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    """The file's encoding, from its byte-order mark or its bytes. Refuses what is not text."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB; the limit for such a file is "
                f"{max_bytes / 1e6:,.0f} MB."
            )
        with path.open("rb") as file:
            block = file.read(1 << 16)
            for mark, encoding in _MARKS:
                if block.startswith(mark):
                    return encoding
            even, odd = (block[start::2].count(0) for start in (0, 1))
            if max(even, odd) > len(block) / 4 > 10 * min(even, odd):
                return "utf-16-be" if even > odd else "utf-16-le"
            if even or odd:
                raise InputError(f"{path} is not a text file. Export or save it as plain text.")
            decoder = codecs.getincrementaldecoder("utf-8")()
            while block:
                decoder.decode(block)
                block = file.read(1 << 20)
            decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return "utf-8"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_text(path: Path, max_bytes: int) -> str:
    """The whole file, with every line ending as a line feed."""
    encoding = encoding_of(path, max_bytes)
    try:
        return path.read_text(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
