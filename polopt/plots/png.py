"""Pixels as a PNG file.

Pillow tries several filters on every row, whatever it is told. That takes a fifth of a figure's
time, and on flat colours the file is hardly smaller than with none.
"""

import struct
import zlib

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS, _RGBA, _NO_FILTER, _IN_METRES = 8, 6, b"\0", 1
_INCH_M = 0.0254


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png_bytes(pixels: memoryview, dots_per_inch: float) -> bytes:
    """The pixels are bytes, as [row, column, RGBA]."""
    assert pixels.shape
    (height, width, _), flat = pixels.shape, pixels.cast("B")
    rows = (flat[k : k + 4 * width] for k in range(0, len(flat), 4 * width))
    per_metre = round(dots_per_inch / _INCH_M)
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", width, height, _BITS, _RGBA),
        b"pHYs": struct.pack(">IIB", per_metre, per_metre, _IN_METRES),
        b"IDAT": zlib.compress(_NO_FILTER.join([b"", *rows]), zlib.Z_BEST_SPEED),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(map(_chunk, chunks, chunks.values()))
