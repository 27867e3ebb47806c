"""The magnetic field of the plate's currents at any distance, with the full near-field kernel.

With R from a node to the point of observation, in units of 1/k, and q = 1/R,

    ηH = −j/4π Σ exp(−jR) [q (1 − jq − q²) M − q³ (1 − 3jq − 3q²) R (R·M) + q² (1 − jq) R × ηJ].

R is the point's place less the node's. Multiplied out, each term is a scalar kernel times a few
moments of the currents, so the sums are matrix products. Vectors are in the plate's frame.
"""

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.arrays import complex_of, in_turn, on_host, xp
from polopt.fields.phasor import cos_sin
from polopt.fields.radiation import in_chunks
from polopt.fields.sheet import Sheet
from polopt.hardware.rays import Vector
from polopt.kernel import for_pairs, remembered

# Kernel entries held at once. With their derivatives they stay in the processor's last cache; and
# NumPy, which makes an array of each intermediate value, needs a nearer one.
_CHUNK, _HOST_CHUNK = 1 << 17, 1 << 15

# The three terms of the formula, in its order.
_DIRECT, _OUTWARD, _TURNING = range(3)


@remembered
def _kernels(
    x: Array, y: Array, height: Array, points: Float[Array, "points 3"]
) -> list[tuple[Float[Array, "nodes points"], ...]]:
    """The real and imaginary parts of each term's scalar kernel, times exp(jρ)."""
    u, v, w = points.T
    rho = xp.sqrt(u * u + v * v + w * w)
    # R² − ρ², from which R − ρ follows with no cancellation, however far the dish is.
    nodes = xp.stack([-2 * x, -2 * y, x * x + y * y, xp.ones_like(x)], axis=1)
    excess = xp.dot(nodes, xp.stack([u, v, xp.ones_like(u), height * (height - 2 * w)]))
    distance = xp.sqrt(rho * rho + excess)
    (cos, sin), q = cos_sin(excess / (-rho - distance)), 1 / distance
    # Each term follows from the spherical wave, and from the term before it.
    real, imaginary = q * cos, q * sin
    turning = q * (real + q * imaginary), q * (imaginary - q * real)
    direct = real + turning[1], imaginary - turning[0]
    square = q * q
    outward = square * (real + 3 * turning[1]), square * (imaginary - 3 * turning[0])
    return [direct, outward, turning]


def _moments(sheet: Sheet) -> dict[int, Float[Array, "moments nodes"]]:
    """Those that each term needs, for each port in turn: real parts, then imaginary ones."""
    x, y, magnetic = sheet.x, sheet.y, sheet.magnetic.values()
    rows = {
        _DIRECT: [part for current in magnetic for part in current],
        _OUTWARD: [
            part * place
            for a, b in magnetic
            for place in (1, x, y)
            for part in (a, b, x * a + y * b)
        ],
        _TURNING: [part for a, b in sheet.electric.values() for part in (a, b, x * b - y * a)],
    }
    stacks = {term: xp.stack(parts) for term, parts in rows.items() if parts}
    return {term: xp.concatenate([parts.real, parts.imag]) for term, parts in stacks.items()}


def _sums(
    sheet: Sheet, points: Float[Array, "points 3"]
) -> dict[int, Complex[Array, "moments points"]]:
    """Each term's moments, summed over the nodes against its kernel."""
    moments = _moments(sheet)

    def product(parts: Array, kernel: tuple[Array, ...]) -> Array:
        real, imaginary = (xp.dot(parts, part) for part in kernel)
        half = len(parts) // 2
        return complex_of(real[:half] - imaginary[half:], real[half:] + imaginary[:half]).T

    def block(points: Array) -> dict[int, Array]:
        kernels = _kernels(sheet.x, sheet.y, sheet.height, points)
        return {term: product(parts, kernels[term]) for term, parts in moments.items()}

    size = max((_HOST_CHUNK if on_host() else _CHUNK) // sheet.x.size, 32)
    sums = (
        block(points)
        if len(points) <= 2 * size
        else in_turn(block, in_chunks(points, size, "edge"))
    )
    return {term: s.reshape(-1, s.shape[-1])[: len(points)].T for term, s in sums.items()}


def magnetic_field(sheet: Sheet, place: Vector) -> dict[str, Vector]:
    """ηH by port at places measured from the focus, without the factor exp(−jρ)/ρ."""
    u, v, z = place.x, place.y, place.z - sheet.height
    sums, fields = for_pairs(_sums, sheet.x.size * u.size)(sheet, xp.stack(place, axis=-1)), {}
    for index, port in enumerate(sheet.magnetic):
        a, b = sums[_DIRECT].reshape(-1, 2, u.size)[index]
        radial = sums[_OUTWARD].reshape(-1, 3, 3, u.size)[index]
        plain, by_x, by_y = u * radial[:, 0] + v * radial[:, 1] - radial[:, 2]
        fields[port] = Vector(a - u * plain + by_x, b - v * plain + by_y, -z * plain)
    for index, port in enumerate(sheet.electric):
        a, b, c = sums[_TURNING].reshape(-1, 3, u.size)[index]
        turning = Vector(-z * b, z * a, u * b - v * a - c)
        fields[port] = fields[port].plus(turning) if port in fields else turning
    scale = -1j / (4 * np.pi) * xp.sqrt(place.dot(place))
    return {port: field.times(scale) for port, field in fields.items()}
