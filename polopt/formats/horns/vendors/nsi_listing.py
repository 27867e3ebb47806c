"""NSI2000 far-field listing: a header, then rows of θ, φ, dB and phase for each component."""

import re

import numpy as np

from polopt.formats.horns.samples import Hints, Samples, amplitude
from polopt.formats.lines import Lines
from polopt.formats.values import FREQUENCY

NAME = "NSI2000 listing"
_BLOCK = re.compile(r"data\s+starts\s+on\s+next\s+line", re.IGNORECASE)
_MEND = "Export the far field over θ and φ, in dB with phase, as Eth-Eph or Ludwig-3 at Tau = 0."


def recognizes(lines: Lines) -> bool:
    return lines.find(lambda index: _BLOCK.search(lines.text[index])) is not None


def _is_spherical(lines: Lines, text: str, index: int) -> bool:
    """Whether the components are Eθ and Eφ, and not Ludwig-3. `index` is the block's title."""
    system = re.search(r"coordinate system:\s*th\w*-phi\W+polarization:\s*(l2\s*eth-eph|l3)", text)
    tau = re.search(r"tau\s*=\s*([-\d.,]+)", text)
    titled = re.match(r"\W*theta\W*deg\W+phi\W*deg\W+amp\W+phase", lines.text[index].lower())
    linear = re.search(r"far-field \w+\W+eprincipal:\s*linear", text)
    if not (system and titled and linear) or (tau and tau[1].strip("-0.,")):
        raise lines.error(index, f"polopt does not read this kind of NSI2000 listing. {_MEND}")
    return system[1] != "l3"


def _block(lines: Lines, title: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rows = lines.block(title + 1, count, 4, decibels=[2])
    return rows[:, :2], amplitude(rows[:, 2], "db") * np.exp(1j * np.radians(rows[:, 3]))


def read(lines: Lines, hints: Hints) -> list[Samples]:
    titles = [index for index, line in enumerate(lines.text) if ":" in line and _BLOCK.search(line)]
    start, text, sets = 0, "", []
    for number in range(0, len(titles) or 1, 2):
        if len(titles) < number + 2:
            raise lines.error(len(lines), "the X-pol block is missing. List both polarizations.")
        principal, cross = titles[number : number + 2]
        own = "\n".join(lines.text[start:principal]).lower()
        text = own if "coordinate system" in own else text
        spherical = _is_spherical(lines, text, principal)
        (angles, first), (again, second) = (
            _block(lines, k, cross - principal - 1) for k in (principal, cross)
        )
        if not np.allclose(angles, again, atol=1e-3):
            raise lines.error(cross, "the two polarizations are not listed at the same angles.")
        beams = re.findall(r"^\s*\d+\s+([\d.,]+)\s*([kmgt]?hz)\b", own, re.MULTILINE)
        frequency = FREQUENCY.one("".join(beams[0]).replace(",", ".")) if len(beams) == 1 else None
        sets.append(
            Samples(
                angles[:, 0],
                angles[:, 1],
                first,
                second,
                "theta phi" if spherical else "ludwig3",
                frequency,
            )
        )
        start = 2 * cross - principal
    lines.finish(start)
    return sets
