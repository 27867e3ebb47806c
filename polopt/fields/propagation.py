"""The magnetic field of the plate's currents at any distance, with the full near-field kernel.

With R from a node to the point of observation, in units of 1/k, and q = 1/R,

    ηH = −j/4π Σ exp(−jR) [q (1 − jq − q²) M − q³ (1 − 3jq − 3q²) R (R·M) + q² (1 − jq) R × ηJ].

R is the point's place less the node's. Multiplied out, each term is a scalar kernel times a few
moments of the currents, so the sums are matrix products. Vectors are in the plate's frame.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.fields.phasor import cos_sin
from polopt.fields.radiation import in_chunks
from polopt.fields.sheet import Sheet
from polopt.hardware.rays import Vector

# Kernel entries held at once: with their derivatives, they stay in the processor's last cache.
_CHUNK = 1 << 17


def _sums(
    kernel: tuple[Array, Array], moments: dict[str, list[Array]]
) -> dict[str, Complex[Array, "moments points"]]:
    """Each port's moments summed over the nodes, against a kernel's real and imaginary parts."""
    if not moments:
        return {}
    rows = jnp.stack([moment for own in moments.values() for moment in own])
    parts, count = jnp.concatenate([rows.real, rows.imag]), len(rows)
    real, imaginary = (jnp.dot(parts, part, precision="highest") for part in kernel)
    total = jax.lax.complex(real[:count] - imaginary[count:], real[count:] + imaginary[:count])
    return dict(zip(moments, jnp.split(total, len(moments)), strict=True))


def _at_once(
    sheet: Sheet, points: Float[Array, "points 3"]
) -> dict[str, Complex[Array, "points 3"]]:
    x, y, (u, v, w) = sheet.x, sheet.y, points.T
    z, rho = w - sheet.height, jnp.sqrt(u * u + v * v + w * w)
    # R² − ρ², from which R − ρ follows with no cancellation, however far the dish is.
    excess = x[:, None] * (x[:, None] - 2 * u) + y[:, None] * (y[:, None] - 2 * v)
    excess -= sheet.height * (z + w)
    distance = jnp.sqrt(rho * rho + excess)
    (cos, sin), q = cos_sin(excess / (distance + rho)), 1 / distance

    def kernel(even: Array, odd: Array) -> tuple[Array, Array]:
        """(even − j odd) exp(−j(R − ρ))."""
        return even * cos - odd * sin, -(even * sin + odd * cos)

    def radial(a: Array, b: Array) -> list[Array]:
        return [part * place for place in (1, x, y) for part in (a, b, x * a + y * b)]

    square, fields = q * q, {port: jnp.zeros((3, 1)) for port in sheet.magnetic | sheet.electric}
    direct = _sums(kernel(q * (1 - square), square), {p: [*m] for p, m in sheet.magnetic.items()})
    outward = kernel(q * square * (1 - 3 * square), 3 * square * square)
    for port, sums in _sums(outward, {p: radial(*m) for p, m in sheet.magnetic.items()}).items():
        plain, by_x, by_y = (u * a + v * b - c for a, b, c in sums.reshape(3, 3, -1))
        a, b = direct[port]
        fields[port] += jnp.stack([a - u * plain + by_x, b - v * plain + by_y, -z * plain])
    turning = {port: [a, b, x * b - y * a] for port, (a, b) in sheet.electric.items()}
    for port, (a, b, c) in _sums(kernel(square, q * square), turning).items():
        fields[port] += jnp.stack([-z * b, z * a, u * b - v * a - c])
    return {port: (field * (-1j / (4 * np.pi) * rho)).T for port, field in fields.items()}


def magnetic_field(sheet: Sheet, place: Vector) -> dict[str, Vector]:
    """ηH by port at places measured from the focus, without the factor exp(−jρ)/ρ."""
    points, size = jnp.stack(place, axis=-1), max(_CHUNK // sheet.x.size, 32)
    if len(points) <= 2 * size:
        fields = _at_once(sheet, points)
    else:
        block = jax.checkpoint(functools.partial(_at_once, sheet))
        fields = jax.lax.map(block, in_chunks(points, size, "edge"))
    return {port: Vector(*f.reshape(-1, 3)[: len(points)].T) for port, f in fields.items()}
