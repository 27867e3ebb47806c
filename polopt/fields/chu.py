"""The paper's side results: the first-order cancellation, and the Appendix."""

from collections.abc import Callable

from jaxtyping import Array, Float

from polopt.antenna.disc import gauss
from polopt.core.arrays import xp
from polopt.core.numbers import RAD, Number


def grid_field(theta_deg: Number, phi_deg: Number, delta_deg: Number) -> tuple[Array, Array]:
    """P and X that a grid transmits, about the feed's axis: eqs. 6 and 7 with C = 1.

    P = −[1 − cos²φ'(1 − cos θ') − sin θ' cos φ' tan δ]
    X = sin φ' cos φ'(1 − cos θ') + sin θ' sin φ' tan δ; the reflected wave has −X.
    """
    theta, phi = theta_deg * RAD, phi_deg * RAD
    shared = xp.cos(phi) * (1 - xp.cos(theta)) + xp.sin(theta) * xp.tan(delta_deg * RAD)
    return xp.cos(phi) * shared - 1, xp.sin(phi) * shared


def first_order_residual(
    theta_deg: Number, phi_deg: Number, offset_deg: Number, delta_deg: Number
) -> Array:
    """X/P + N/M to first order in θ': sin θ' sin φ' (tan(θ0/2) − tan δ), zero at δ = θ0/2 (eq. 8).

    N has the sign with which eq. 8 is stated.
    """
    mismatch = xp.tan(offset_deg * RAD / 2) - xp.tan(delta_deg * RAD)
    return xp.sin(theta_deg * RAD) * xp.sin(phi_deg * RAD) * mismatch


def tapered_illumination(u: Float[Array, " n"]) -> Float[Array, " n"]:
    """Eq. 16: the Appendix's 10 dB taper, with u = y/2f."""
    return -0.396 + 4.746 * u - 4.034 * u**2


def parabolic_grid_rotation(
    illumination: Callable[[Array], Array] = xp.ones_like,
    start_deg: Number = 20.0,
    stop_deg: Number = 90.0,
) -> Array:
    """Δ / sin θ for a grid on a parabolic cylinder: ∫E u √(1 + u²) du / ∫E √(1 + u²) du.

    Eqs. 14 and 15, with u = tan(ψ/2) between the two angles ψ seen from the focal line.
    """
    start, stop = xp.tan(start_deg * RAD / 2), xp.tan(stop_deg * RAD / 2)
    nodes, weights = gauss(24)
    u = start + (stop - start) * nodes
    density = weights * illumination(u) * xp.sqrt(1 + u * u)
    return xp.sum(density * u) / xp.sum(density)
