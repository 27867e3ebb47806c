"""TICRA spherical waves (.sph): for each frequency a header, then a block for each |m|.

The third line is `NTHE NPHI NMAX MMAX`. A block has `|m| power`, and a row of Q₁ and Q₂ for each n
from max(|m|, 1); above m = 0 there are two rows, for −m and for +m. The coefficients are those of
Hansen's far-field functions, whose time factor is exp(−iωt), so their sum is conjugated.
"""

import math

import numpy as np

from polopt.formats.horns.samples import Hints, Samples
from polopt.formats.horns.vendors.grasp_fields import frequency_in
from polopt.formats.lines import Lines, is_count

NAME = "TICRA .sph"
MAX_DEGREE = 1000
# Samples in θ for each degree n, which puts eight on the finest ripple, and the least in all.
_PER_DEGREE, _LEAST_RINGS = 4, 180
# Waves that together hold under this share of the power are not summed.
_NEGLIGIBLE = 1e-14
# TICRA writes a header of eight lines, and HFSS one of nine. It may have so many.
_HEADER_LINES = 12
_RINGS_AT_ONCE, _OFF_POLE_RAD = 32, 1e-7


def _sizes_line(lines: Lines, start: int = 0) -> int | None:
    """The index of the line with a set's sizes, found from the first block below it."""
    for index in range(start, min(start + _HEADER_LINES, len(lines))):
        sizes = lines.values(index)
        if len(sizes) in (4, 5) and all(map(is_count, sizes[:3])) and _first_block(lines, index):
            return index
    return None


def _first_block(lines: Lines, sizes: int) -> int | None:
    def starts(index: int) -> bool:
        values = lines.values(index)
        return len(values) == 2 and values[0] == 0 and len(lines.values(index + 1)) == 4

    return next(filter(starts, range(sizes + 1, sizes + _HEADER_LINES)), None)


def recognizes(lines: Lines) -> bool:
    return _sizes_line(lines) is not None


def _coefficients(lines: Lines, index: int, degree: int, order: int) -> tuple[np.ndarray, int]:
    """A set's Q as [n, m, s], negative m counted from the end, and the index of the next line."""
    q = np.zeros((degree + 1, 2 * order + 1, 2), complex)
    for m in range(order + 1):
        if len(head := lines.values(index)) != 2 or head[0] != m:
            raise lines.error(index, f"expected the block of |m| = {m}, with its power.")
        orders = [-m, m] if m else [0]
        rows = lines.block(index + 1, len(orders) * (degree + 1 - max(m, 1)), 4)
        q[max(m, 1) :, orders] = (rows[:, ::2] + 1j * rows[:, 1::2]).reshape(-1, len(orders), 2)
        index += 1 + len(rows)
    return q, index


def _far_field(q: np.ndarray) -> tuple[np.ndarray, ...]:
    """θ and φ in degrees, Eθ and Eφ, over the sphere."""
    from scipy.special import sph_legendre_p_all

    q = q / (abs(q).max() or 1)
    beyond = np.cumsum(np.sum(abs(q) ** 2, axis=(1, 2))[::-1])[::-1]
    order = q.shape[1] // 2
    q = q[: max(np.count_nonzero(beyond > _NEGLIGIBLE * beyond[0]), order + 1, 2)]
    n, m = np.arange(len(q))[:, None], np.r_[0 : order + 1, -order:0]
    weights = q * ((-1j) ** n / np.sqrt(np.maximum(n * (n + 1), 1)))[..., None]
    rings = _LEAST_RINGS * math.ceil(_PER_DEGREE * len(q) / _LEAST_RINGS)
    theta, phi = (
        np.linspace(0, np.pi, rings + 1),
        np.linspace(0, 2 * np.pi, 8 * (order // 4 + 2), False),
    )
    parts = []
    for some in np.array_split(
        np.clip(theta, _OFF_POLE_RAD, np.pi - _OFF_POLE_RAD), rings // _RINGS_AT_ONCE
    ):
        legendre, slope = sph_legendre_p_all(len(q) - 1, order, some, diff_n=1)
        across = m[:, None] * legendre / np.sin(some)
        (a1, a2), (s1, s2) = (np.einsum("nms,nmt->smt", weights, f) for f in (across, slope))
        parts.append(np.stack([a1 + s2, 1j * (s1 + a2)]))
    fields = (np.exp(1j * phi[:, None] * m) @ np.concatenate(parts, axis=-1)).conj()
    return *(np.degrees(axis).ravel() for axis in np.meshgrid(theta, phi)), *fields.reshape(2, -1)


def read(lines: Lines, hints: Hints) -> list[Samples]:
    index, sets = 0, []
    while index < len(lines):
        if (sizes := _sizes_line(lines, index)) is None:
            raise lines.error(index, "expected the header of another frequency.")
        degree, order = lines.values(sizes)[2:4]
        if not (order in range(int(min(degree, MAX_DEGREE)) + 1) and degree <= MAX_DEGREE):
            raise lines.error(sizes, f"NMAX must be at most {MAX_DEGREE}, and MMAX at most NMAX.")
        # TICRA names the frequency above the sizes, and FEKO below them.
        block = _first_block(lines, sizes) or 0
        texts = (lines.text[k] for k in range(index, block) if not lines.values(k))
        frequency, notes = frequency_in(" ".join(texts))
        q, index = _coefficients(lines, block, int(degree), int(order))
        theta, phi, first, second = _far_field(q)
        sets.append(
            Samples(theta, phi, first, second, "theta phi", frequency, notes=notes, guessed=True)
        )
    return sets
