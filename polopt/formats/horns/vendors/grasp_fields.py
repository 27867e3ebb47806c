"""What TICRA's files share: the codes of their components, and frequencies in free text."""

import re

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import NEAR_FIELD, Basis, Samples, complex_pair
from polopt.formats.lines import Lines
from polopt.formats.values import FREQUENCY

_BASES: dict[float, Basis] = {1: "theta phi", 2: "circular", 3: "ludwig3"}
_NUMBER, _UNIT = r"\d+(?:[.,]\d*)?(?:e[-+]?\d+)?", r"[kmgt]?hz"
_LABEL = re.compile(
    rf"(?<![a-z\d.,])({_NUMBER})\s*({_UNIT})(?![a-z])|\[({_UNIT})\]\s*[:=]?\s*({_NUMBER})"
)
# A number that another one runs into, or one that may hold a thousands separator.
_DOUBTFUL = re.compile(
    rf"\d\s*(-|/|\.\.+|to|and|,\s|±|\+/-)\s*{_NUMBER}\s*{_UNIT}|\d,\d{{3}}\s*{_UNIT}"
)
# A radial part under this share of the peak is rounding error.
_ROUNDING = 1e-4


def frequency_in(text: str) -> tuple[float | None, tuple[str, ...]]:
    """The one frequency that a line names, or else a note if it names several."""
    lower = text[:500].lower()
    found = {
        FREQUENCY.one((a + d).replace(",", ".") + b + c) for a, b, c, d in _LABEL.findall(lower)
    }
    if len(found) > 1 or _DOUBTFUL.search(lower):
        return None, (
            f"The text {text.strip()[:80]!r} names no one frequency: give frequency_ghz.",
        )
    return (found.pop() or None) if found else None, ()


def samples(
    lines: Lines, index: int, icomp: float, theta: np.ndarray, phi: np.ndarray, rows: np.ndarray
) -> Samples:
    """Rows of TICRA's components as samples. The data will show a negative ICOMP's other frame."""
    if abs(icomp) not in _BASES:
        raise lines.error(index, f"ICOMP {icomp:g} holds no complex field: export 1, 2 or 3.")
    return Samples(theta, phi, *complex_pair(rows), _BASES[abs(icomp)])


def on_radial(blocks: list[np.ndarray]) -> tuple[str, ...]:
    """A note on the third component, where there is one."""
    radial = max(np.hypot(*rows[:, 4:].T).max() if rows.shape[1] > 4 else 0 for rows in blocks)
    if not (share := radial / (max(abs(rows).max() for rows in blocks) or 1)) > _ROUNDING:
        return ()
    level = f"{20 * np.log10(share):.0f} dB"
    if share > NEAR_FIELD:
        raise InputError(
            f"its radial field reaches {level}, so it is a near field. Export the far field."
        )
    return (f"Its radial component, at most {level}, is left out.",)
