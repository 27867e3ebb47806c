"""The radiation integral, toward any directions or, as matrix products, over a u-v mesh.

Both work in checkpointed chunks, so memory is bounded in the gradient too.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from polopt.fields.currents import Currents
from polopt.fields.phasor import cis, cos_sin
from polopt.hardware.part import Number, maths

# Kernel entries held at once.
_CHUNK = 1 << 20


def versine(u: Number, v: Number) -> Array:
    """1 − w, without cancellation near the axis."""
    s = u * u + v * v
    return s / (1 + maths(s).sqrt(maths(s).maximum(1 - s, 1e-30)))


def in_chunks(array: Array, size: int, mode: str = "constant") -> Array:
    """The first axis cut into equal chunks of at most `size`, padded as `jnp.pad` does."""
    count = math.ceil(len(array) / size)
    size = math.ceil(len(array) / count)
    padding = [(0, count * size - len(array))] + [(0, 0)] * (array.ndim - 1)
    return jnp.pad(array, padding, mode).reshape(count, size, *array.shape[1:])


def _sum_over_nodes(part: Callable[[Array, Array], Array], currents: Currents, size: int) -> Array:
    """The sum of `part(weights, phases)` over chunks of at most `size` nodes."""
    if len(currents.weights) <= size:
        return part(currents.weights, currents.phase.T)
    chunks = in_chunks(currents.weights, size), in_chunks(currents.phase.T, size)
    shape = jax.eval_shape(part, chunks[0][0], chunks[1][0])

    def add(total: Array, chunk: tuple[Array, Array]) -> tuple[Array, None]:
        return total + jax.checkpoint(part)(*chunk), None

    return jax.lax.scan(add, jnp.zeros_like(shape), chunks)[0]


def _ludwig3(total: Array, currents: Currents, u: Number, v: Number) -> tuple[Array, Array]:
    """The Ludwig-3 components of the summed current, with the phase referred to the focus."""
    x, y, z = total
    drop = versine(u, v)
    shared = (u * x + v * y) / (2 - drop) + z
    carrier = cis(u * currents.middle[0] + drop * currents.middle[1]) * cis(-currents.middle[2])
    return (x - u * shared) * carrier, (y - v * shared) * carrier


def toward(
    currents: Currents, u: Float[Array, "*shape"], v: Float[Array, "*shape"]
) -> tuple[Complex[Array, "*shape"], Complex[Array, "*shape"]]:
    """The far field's Ludwig-3 x and y components, by a direct sum."""
    directions = jnp.stack([u, v, versine(u, v)], axis=-1).reshape(-1, 3)

    def block(directions: Array) -> Array:
        def part(weights: Array, phase: Array) -> Array:
            angle = sum(directions[:, k, None] * phase[:, k] for k in range(3))
            real = jnp.concatenate([weights.real, weights.imag], axis=1)
            cos, sin = (jnp.dot(wave, real, precision="highest") for wave in cos_sin(angle))
            return jax.lax.complex(cos[:, :3] - sin[:, 3:], cos[:, 3:] + sin[:, :3])

        return _sum_over_nodes(part, currents, _CHUNK // 16)

    size = max(_CHUNK // len(currents.weights), 16)
    if len(directions) <= size:
        total = block(directions)
    else:
        total = jax.lax.map(jax.checkpoint(block), in_chunks(directions, size))
    return _ludwig3(total.reshape(-1, 3)[: u.size].T.reshape(3, *u.shape), currents, u, v)


def coupling(u: Number, v: Number) -> Array:
    """What is left of 1 − w after its parts in u alone and in v alone: about u²v²/4."""
    return versine(u, v) - versine(u, 0) - versine(0, v)


def over_mesh(
    currents: Currents, u: Float[Array, " nu"], v: Float[Array, " nv"], terms: int
) -> tuple[Complex[Array, "nu nv"], Complex[Array, "nu nv"]]:
    """The same at every pair of u and v.

    The kernel is a factor in u, times one in v, times exp(j coupling · k z). Each term of that
    exponential's series is one matrix product.
    """
    rest = 1j * coupling(u[:, None], v)

    def part(weights: Array, phase: Array) -> Array:
        x, y, z = phase.T
        rows = cis(u[:, None] * x + versine(u, 0)[:, None] * z)
        columns = cis(y[:, None] * v + z[:, None] * versine(0, v))
        total = jnp.zeros(())
        for order in reversed(range(terms)):
            left = (weights.T * z**order)[:, None] * rows
            total = jnp.dot(left, columns, precision="highest") + total * rest / (order + 1)
        return total

    size = max(_CHUNK // (3 * terms * u.size + v.size), 256)
    return _ludwig3(_sum_over_nodes(part, currents, size), currents, u[:, None], v)
