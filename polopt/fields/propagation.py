"""The magnetic field of a plate's or a mirror's currents, with the full near-field kernel.

With R from a node to the point of observation, in units of 1/k, q = 1/R and n = q² + jq,

    ηH = −j/4π Σ q exp(−jR) [(1 − n) M − q² (1 − 3n) R (R·M) − jn R × ηJ].

R is the point's place less the node's. Multiplied out, each term is a scalar kernel times a few
moments of the currents, so the sums are matrix products. A mirror has no M.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.arrays import in_blocks, on_host, xp
from polopt.fields.sheet import Sheet
from polopt.fields.split import dot_large, large_cis, large_complex
from polopt.hardware.rays import Vector
from polopt.kernel import for_pairs
from polopt.memory import remembered

# Kernel entries held at once. With their derivatives they stay in the processor's last cache; and
# NumPy, which makes an array of each intermediate value, needs a nearer one.
_CHUNK, _HOST_CHUNK = 1 << 17, 1 << 15

# The kernels of a few mirrors at a few frequencies.
_KEPT_BYTES = 200_000_000

# The three terms of the formula, in its order.
_DIRECT, _OUTWARD, _TURNING = range(3)

Moments = dict[int, Complex[Array, "moments nodes"]]


class Surface(NamedTuple):
    """A mirror's nodes, and ηJ dS at them by beam."""

    place: Vector
    currents: dict[Any, Vector]


def _kernels(
    nodes: Float[Array, "nodes 4"], points: Float[Array, "points 3"], all_terms: bool
) -> dict[int, Any]:
    """Each term's scalar kernel, as [nodes, points], without its sign or its j, and times exp(jρ).

    A node comes as −2 times its place, and the square of its distance from the origin.
    """
    rho = xp.sqrt(xp.sum(points * points, axis=1))
    # R² − ρ², from which R − ρ follows with no cancellation, however far the dish is.
    excess = xp.dot(nodes, xp.vstack([points.T, xp.ones_like(rho)]))
    distance = xp.sqrt(rho * rho + excess)
    q = 1 / distance
    # In place, which keeps NumPy's arrays in the processor's cache.
    wave, square = large_cis(excess / (-rho - distance)), q * q
    wave *= q
    near = large_complex(square, q)
    near *= wave
    if not all_terms:
        return {_TURNING: near}
    outward = near * -3
    outward += wave
    outward *= square
    wave -= near
    return {_DIRECT: wave, _OUTWARD: outward, _TURNING: near}


# A search moves the plate at each step, but seldom a mirror.
_kept_kernels = remembered(_kernels, _KEPT_BYTES)


def _moments(sheet: Sheet) -> Moments:
    """Those that each term needs, for each beam in turn."""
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
    return {term: xp.stack(parts) for term, parts in rows.items() if parts}


def _summed(
    nodes: Float[Array, "nodes 3"], moments: Moments, points: Float[Array, "points 3"], kept: bool
) -> dict[int, Complex[Array, "moments points"]]:
    nodes = xp.hstack([-2 * nodes, xp.sum(nodes * nodes, axis=1, keepdims=True)])

    def block(points: Array) -> dict[int, Array]:
        kernels = (_kept_kernels if kept else _kernels)(nodes, points, _DIRECT in moments)
        return {term: dot_large(parts, kernels[term]).T for term, parts in moments.items()}

    size = max(_HOST_CHUNK // len(nodes), 4) if on_host() else max(_CHUNK // len(nodes), 32)
    return {term: sums.T for term, sums in in_blocks(block, points, size).items()}


def _sums(nodes: Vector, moments: Moments, place: Vector, kept: bool = False) -> dict[int, Array]:
    """Each term's moments, summed over the nodes against its kernel, as [moments, places]."""
    sources, points = (xp.stack(vector.flat(), axis=-1) for vector in (nodes, place))
    return for_pairs(_summed, len(sources) * len(points))(sources, moments, points, kept)


def surface_field(surface: Surface, place: Vector) -> dict[Any, Vector]:
    """ηH by beam at places measured from the dish's focus, without the factor exp(−jρ)."""
    nodes, currents = surface
    rows = [part for own in currents.values() for part in (*own, *nodes.cross(own))]
    sums = _sums(nodes, {_TURNING: xp.stack(rows)}, place, kept=True)[_TURNING]
    by_beam = (-sums / (4 * np.pi)).reshape(len(currents), 6, -1)
    return {
        beam: place.cross(Vector(*own[:3])).minus(Vector(*own[3:]))
        for beam, own in zip(currents, by_beam, strict=True)
    }


def magnetic_field(sheet: Sheet, place: Vector) -> dict[Any, Vector]:
    """ηH by beam in the plate's frame, at places from the focus, without the factor exp(−jρ)/ρ."""
    u, v, z = place.x, place.y, place.z - sheet.height
    sums, fields = _sums(Vector(sheet.x, sheet.y, sheet.height), _moments(sheet), place), {}
    for index, beam in enumerate(sheet.magnetic):
        a, b = sums[_DIRECT].reshape(-1, 2, u.size)[index]
        radial = sums[_OUTWARD].reshape(-1, 3, 3, u.size)[index]
        plain, by_x, by_y = u * radial[:, 0] + v * radial[:, 1] - radial[:, 2]
        fields[beam] = Vector(a - u * plain + by_x, b - v * plain + by_y, -z * plain)
    for index, beam in enumerate(sheet.electric):
        a, b, c = -1j * sums[_TURNING].reshape(-1, 3, u.size)[index]
        turning = Vector(-z * b, z * a, u * b - v * a - c)
        fields[beam] = fields[beam].plus(turning) if beam in fields else turning
    scale = -1j / (4 * np.pi) * place.length()
    return {beam: field.times(scale) for beam, field in fields.items()}
