"""A dish's shape from any numbers that fix it.

The shape is its aperture's centre c = x_c/2f and radius ρ = D/4f. A ratio of lengths, f/D or the
rim's tilt is a line in that plane, and each of the two angles a hyperbola:

    1 − c² + ρ² = 2c cot θ0,    1 + c² − ρ² = 2ρ cot θc.
"""

from collections.abc import Iterator

from polopt.core.arrays import at_once, library_of, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number

# Each length over f, as its factors on c, ρ and 1. The first that is given sets the scale.
_PER_FOCAL_LENGTH = {
    "focal_length_m": (0, 0, 1),
    "diameter_m": (0, 4, 0),
    "centre_offset_m": (2, 0, 0),
    "rim_height_m": (2, -2, 0),
}

Line = tuple[Number, Number, Number]


def _lines(given: dict[str, Number]) -> Iterator[Line]:
    """The lines a c + b ρ + d = 0 on which the given numbers put the shape, as (a, b, d)."""
    lengths = [(given[key], form) for key, form in _PER_FOCAL_LENGTH.items() if key in given]
    for value, form in lengths[1:]:
        first, first_form = lengths[0]
        a, b, d = (first * own - value * other for own, other in zip(form, first_form, strict=True))
        yield a, b, d
    if "f_over_d" in given:
        yield 0.0, 4 * given["f_over_d"], -1.0
    if "rim_tilt_deg" in given:
        yield 1.0, 0.0, -xp.tan(given["rim_tilt_deg"] * RAD)


def _meetings(line: Line, given: dict[str, Number]) -> tuple[Number, Number]:
    """c and ρ at both points where a line meets the given angle's hyperbola."""
    a, b, d = (part / xp.hypot(*line[:2]) for part in line)
    start, way = xp.stack([-a * d, -b * d]), xp.stack([b, -a])
    own, other = (0, 1) if "offset_deg" in given else (1, 0)
    angle = given["cone_deg" if own else "offset_deg"] * RAD
    sin, cos = xp.sin(angle), xp.cos(angle)
    square = sin * (way[other] ** 2 - way[own] ** 2)
    half = sin * (start[other] * way[other] - start[own] * way[own]) - cos * way[own]
    rest = sin * (1 + start[other] ** 2 - start[own] ** 2) - 2 * cos * start[own]
    # This form of the roots holds where the square's factor vanishes.
    q = -half - xp.where(half < 0, -1, 1) * xp.sqrt(half**2 - square * rest)
    steps = xp.stack([rest / q, q / xp.where(abs(square) > 1e-12, square, 1e-12)])
    return start[0] + steps * way[0], start[1] + steps * way[1]


def angles_deg(centre: Number, radius: Number) -> tuple[Number, Number]:
    """θ0 and θc of an aperture's circle, from θ0 ± θc = 2 arctan(c ± ρ)."""
    far, near = xp.arctan(centre + radius), xp.arctan(centre - radius)
    return (far + near) / RAD, (far - near) / RAD


def circle(offset_deg: Number, cone_deg: Number) -> tuple[Number, Number]:
    """(c, ρ) = (sin θ0, sin θc) / (cos θ0 + cos θc): eqs. 4 and 5."""
    offset, cone = offset_deg * RAD, cone_deg * RAD
    lib = library_of(offset, cone)
    below = lib.cos(offset) + lib.cos(cone)
    return lib.sin(offset) / below, lib.sin(cone) / below


def _per_focal_length(key: str, centre: Number, radius: Number) -> Number:
    a, b, d = _PER_FOCAL_LENGTH[key]
    return a * centre + b * radius + d


@numpy_or_jax
def solve_shape(given: dict[str, Number]) -> tuple[Number, Number, Number, Number]:
    """θ0, θc, f (None with no length), and the θ0 of a second dish that fits, or else NaN.

    Where two dishes fit, the one with the smaller offset is taken.
    """
    given = {key: xp.asarray(value, float) for key, value in given.items()}
    if shape := xp.broadcast_shapes(*(value.shape for value in given.values())):
        return at_once(solve_shape, {k: xp.broadcast_to(v, shape) for k, v in given.items()})
    lines, rival = list(_lines(given)), xp.asarray(xp.nan)
    length = next((key for key in _PER_FOCAL_LENGTH if key in given), None)
    if not lines:
        centre, radius = circle(given["offset_deg"], given["cone_deg"])
    elif len(lines) == 2:
        x, y, w = xp.cross(xp.array(lines[0], float), xp.array(lines[1], float))
        centre, radius = x / w, y / w
    else:
        centre, radius = _meetings(lines[0], given)
        offset, cone = angles_deg(centre, radius)
        # At θ0 = 0 the second root lies at infinity, where the cone has closed.
        fits = (radius > 0) & (cone > 1e-6) & (offset > -1e-4) & (offset / 2 + cone < 90)
        if length:
            fits = fits & (given[length] * _per_focal_length(length, centre, radius) >= 0)
        best = xp.argmin(xp.where(fits, offset, xp.inf))
        rival = xp.where(fits.all(), offset[1 - best], xp.nan)
        centre, radius = centre[best], xp.where(fits.any(), radius[best], xp.nan)
    offset, cone = angles_deg(centre, radius)
    focal_length = length and given[length] / _per_focal_length(length, centre, radius)
    # A given angle is kept to its last digit.
    offset = given.get("offset_deg", offset) + 0 * cone
    return offset, given.get("cone_deg", cone) + 0 * cone, focal_length, rival
