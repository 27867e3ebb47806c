"""The radiation integral, toward any directions or, as matrix products, over a u-v mesh.

Both work in checkpointed chunks, so memory is bounded in the gradient too.
"""

from collections.abc import Callable

from jaxtyping import Array, Complex, Float

from polopt.core.arrays import (
    block_entries,
    checkpointed,
    complex_of,
    in_blocks,
    in_chunks,
    library_of,
    scan,
    xp,
)
from polopt.core.numbers import Number
from polopt.core.phasors import cis, cos_sin
from polopt.fields.currents import Currents


def versine(u: Number, v: Number) -> Array:
    """1 − cos θ toward the direction (u, v), without cancellation near the axis."""
    s = u * u + v * v
    return s / (1 + library_of(s).sqrt(library_of(s).maximum(1 - s, 1e-30)))


def _sum_over_nodes(
    part: Callable[[Array, Array], Array], currents: Currents, size: int, shape: tuple
) -> Array:
    """The sum of `part(weights, phases)` over chunks of at most `size` nodes."""
    if len(currents.weights) <= size:
        return part(currents.weights, currents.phase.T)
    chunks = in_chunks(currents.weights, size), in_chunks(currents.phase.T, size)

    def add(total: Array, chunk: tuple[Array, Array]) -> tuple[Array, None]:
        return total + checkpointed(part)(*chunk), None

    return scan(add, xp.zeros(shape, complex), chunks)[0]


def ludwig3(total: Array, u: Number, v: Number) -> tuple[Array, Array]:
    """The Ludwig-3 components of a summed current, whose first axis is x, y and z."""
    x, y, z = total
    shared = (u * x + v * y) / (2 - versine(u, v)) + z
    return x - u * shared, y - v * shared


def _from_focus(total: Array, currents: Currents, u: Number, v: Number) -> tuple[Array, Array]:
    """The Ludwig-3 components of a summed current, with the phase referred to the focus."""
    x, z, path = currents.middle
    carrier = cis(u * x + versine(u, v) * z) * cis(-path)
    along, across = ludwig3(total, u, v)
    return along * carrier, across * carrier


def toward(
    currents: Currents, u: Float[Array, "*shape"], v: Float[Array, "*shape"]
) -> tuple[Complex[Array, "*shape"], Complex[Array, "*shape"]]:
    """The far field's Ludwig-3 x and y components, by a direct sum."""
    directions = xp.stack([u, v, versine(u, v)], axis=-1).reshape(-1, 3)

    def block(directions: Array) -> Array:
        def part(weights: Array, phase: Array) -> Array:
            u, v, drop = directions.T[..., None]
            angle = u * phase[:, 0] + v * phase[:, 1] + drop * phase[:, 2]
            # In `dot_large`'s order of axes, XLA would take three times as long.
            real = xp.concatenate([weights.real, weights.imag], axis=1)
            cos, sin = (xp.dot(wave, real) for wave in cos_sin(angle))
            return complex_of(cos[:, :3] - sin[:, 3:], cos[:, 3:] + sin[:, :3])

        return _sum_over_nodes(part, currents, block_entries() // 16, (len(directions), 3))

    total = in_blocks(block, directions, len(currents.weights))
    return _from_focus(total.T.reshape(3, *u.shape), currents, u, v)


def coupling(u: Number, v: Number) -> Array:
    """What is left of 1 − w after its parts in u alone and in v alone: about u²v²/4."""
    return versine(u, v) - versine(u, 0) - versine(0, v)


def over_mesh(
    currents: Currents, u: Float[Array, " nu"], v: Float[Array, " nv"], terms: int
) -> tuple[Complex[Array, "nu nv"], Complex[Array, "nu nv"]]:
    """The far field's Ludwig-3 x and y components at every pair of u and v.

    The kernel is a factor in u, times one in v, times exp(j coupling · k z). Each term of that
    exponential's series is one matrix product.
    """
    rest = 1j * coupling(u[:, None], v)

    def part(weights: Array, phase: Array) -> Array:
        x, y, z = phase.T
        rows = cis(u[:, None] * x + versine(u, 0)[:, None] * z)
        columns = cis(y[:, None] * v + z[:, None] * versine(0, v))
        total = xp.zeros(())
        for order in reversed(range(terms)):
            left = (weights.T * z**order)[:, None] * rows
            product = xp.dot(left.reshape(-1, len(z)), columns).reshape(3, u.size, v.size)
            total = product + total * rest / (order + 1)
        return total

    size = max(block_entries() // (3 * terms * u.size + v.size), 256)
    total = _sum_over_nodes(part, currents, size, (3, u.size, v.size))
    return _from_focus(total, currents, u[:, None], v)
