"""The magnetic field of a plate's or a mirror's currents, with the full near-field kernel.

With R from a node to the point of observation, in units of 1/k, q = 1/R and n = q² + jq,

    ηH = −j/4π Σ q exp(−jR) [(1 − n) M − q² (1 − 3n) R (R·M) − jn R × ηJ].

R is the point's place less the node's. Multiplied out, each term is a scalar kernel times a few
moments of the currents, so the sums are matrix products. A mirror has no M. Its E, which a
plate behind it needs, is the first two terms with ηJ for M.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.rays import Vector
from polopt.core.arrays import in_blocks, xp
from polopt.core.dispatch import for_pairs
from polopt.core.memory import remembered
from polopt.core.phasors import dot_large, large_cis, large_complex
from polopt.fields.sheet import Sheet

# Compiled for a CPU, so many kernel entries and their derivatives stay in its last cache.
_ENTRIES = 1 << 17

# The kernels of a few mirrors at a few frequencies.
_KEPT_BYTES = 200_000_000

# The three terms of the formula, in its order.
_DIRECT, _OUTWARD, _TURNING = range(3)

Moments = dict[int, Complex[Array, "moments nodes"]]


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


def _rows(parts: Iterable[Complex[Array, "beams nodes"]]) -> Complex[Array, "moments nodes"]:
    return xp.concatenate([*parts])


def _moments(sheet: Sheet) -> Moments:
    """The moments of a plate's currents that each term of the formula needs."""
    (x, y, _), moments = sheet.nodes, {}
    if sheet.magnetic is not None:
        a, b = sheet.magnetic.swapaxes(0, 1)
        moments[_DIRECT] = _rows((a, b))
        moments[_OUTWARD] = _rows(p * place for place in (1, x, y) for p in (a, b, x * a + y * b))
    if sheet.electric is not None:
        a, b = sheet.electric.swapaxes(0, 1)
        moments[_TURNING] = _rows((a, b, x * b - y * a))
    return moments


def _summed(
    nodes: Float[Array, "nodes 3"], moments: Moments, points: Float[Array, "points 3"], kept: bool
) -> dict[int, Complex[Array, "moments points"]]:
    nodes = xp.hstack([-2 * nodes, xp.sum(nodes * nodes, axis=1, keepdims=True)])

    def block(points: Array) -> dict[int, Array]:
        kernels = (_kept_kernels if kept else _kernels)(nodes, points, _DIRECT in moments)
        return {term: dot_large(parts, kernels[term]).T for term, parts in moments.items()}

    return {term: sums.T for term, sums in in_blocks(block, points, len(nodes), _ENTRIES).items()}


def _sums(nodes: Vector, moments: Moments, place: Vector, kept: bool = False) -> dict[int, Array]:
    """Each term's moments, summed over the nodes against its kernel, as [moments, places]."""
    sources, points = (xp.stack(vector.flat(), axis=-1) for vector in (nodes, place))
    return for_pairs(_summed, len(sources) * len(points))(sources, moments, points, kept)


def _turning_moments(nodes: Vector, currents: Vector) -> Moments:
    return {_TURNING: _rows([*currents, *nodes.cross(currents)])}


def _magnetic(sums: dict[int, Array], place: Vector) -> Vector:
    turning = sums[_TURNING].reshape(6, -1, place.x.size)
    field = place.cross(Vector(*turning[:3])).minus(Vector(*turning[3:]))
    return field.times(-place.length() / (4 * np.pi))


def mirror_field(nodes: Vector, currents: Vector, place: Vector) -> Vector:
    """A mirror's ηH as [beams, places], from its ηJ dS, without the factor exp(−jρ)/ρ."""
    return _magnetic(_sums(nodes, _turning_moments(nodes, currents), place, kept=True), place)


def _electric_moments(nodes: Vector, currents: Vector) -> Moments:
    parts = [*currents, nodes.dot(currents)]
    outward = _rows(part * factor for factor in (1, *nodes) for part in parts)
    return {_DIRECT: _rows(currents), _OUTWARD: outward}


def _electric(sums: dict[int, Array], place: Vector) -> Vector:
    # Σ R·J, and the same with each term times its node's x, y and z.
    plain, *by_node = (
        place.dot(Vector(*each[:3])) - each[3]
        for each in sums[_OUTWARD].reshape(4, 4, -1, place.x.size)
    )
    direct = Vector(*sums[_DIRECT].reshape(3, -1, place.x.size))
    electric = direct.minus(place.times(plain)).plus(Vector(*by_node))
    return electric.times(-1j / (4 * np.pi) * place.length())


def electric_field(nodes: Vector, currents: Vector, place: Vector) -> Vector:
    """The E of a mirror's or the dish's currents, in the form of `mirror_field`."""
    return _electric(_sums(nodes, _electric_moments(nodes, currents), place), place)


def mirror_fields(nodes: Vector, currents: Vector, place: Vector) -> tuple[Vector, Vector]:
    """A mirror's `electric_field` and its `mirror_field`, from one pass over the pairs."""
    moments = _electric_moments(nodes, currents) | _turning_moments(nodes, currents)
    sums = _sums(nodes, moments, place)
    return _electric(sums, place), _magnetic(sums, place)


def _for_all_beams(field: Vector, has_row: np.ndarray) -> Vector:
    """The field with a row of zeros for each beam that has none."""
    if has_row.all():
        return field
    return Vector(*(xp.dot(np.eye(has_row.size)[:, has_row], part) for part in field))


def plate_field(sheet: Sheet, place: Vector) -> Vector:
    """The plate's ηH as [beams, places], in its own frame, without the factor exp(−jρ)/ρ."""
    u, v, z = place.x, place.y, place.z - sheet.nodes.z
    sums, field = _sums(sheet.nodes, _moments(sheet), place), Vector(0.0, 0.0, 0.0)
    if sheet.magnetic is not None:
        a, b = sums[_DIRECT].reshape(2, -1, u.size)
        radial = sums[_OUTWARD].reshape(3, 3, -1, u.size)
        plain, by_x, by_y = u * radial[:, 0] + v * radial[:, 1] - radial[:, 2]
        own = Vector(a - u * plain + by_x, b - v * plain + by_y, -z * plain)
        field = _for_all_beams(own, sheet.carried[0])
    if sheet.electric is not None:
        a, b, c = -1j * sums[_TURNING].reshape(3, -1, u.size)
        own = Vector(-z * b, z * a, u * b - v * a - c)
        field = field.plus(_for_all_beams(own, sheet.carried[1]))
    return field.times(-1j / (4 * np.pi) * place.length())


def sheet_fields(sheet: Sheet, place: Vector) -> tuple[Vector, Vector]:
    """A sheet's E and ηH, as `plate_field`. E is the ηH of the dual: ηJ for M, and −M for ηJ."""
    electric = None if sheet.magnetic is None else -sheet.magnetic
    dual = Sheet(sheet.nodes, sheet.electric, electric, sheet.carried[::-1])
    return plate_field(dual, place), plate_field(sheet, place)
