"""What a receiver is specified by: its polarization efficiency, and the squint between its ports.

The field may be that of many variants of a design, one after the other.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, RAD
from polopt.design.design import Design
from polopt.fields.beams import Beams
from polopt.fields.contour import trace
from polopt.fields.model import Field, Model
from polopt.geometry.rays import abs2
from polopt.metrics.levels import Rms

_HALF_POWER_DB = 10 * np.log10(2)
ARCSEC_PER_RAD = 3600 / RAD


def polarization_efficiencies(field: Field) -> Float[Array, " beams"]:
    """The co-polar share of each beam's power in the dish's cone."""
    if isinstance(field, Beams):
        assert field.powers is not None, "A model's beams carry their powers"
        return field.powers[:, 0] / xp.sum(field.powers, axis=1)
    return 1 / (1 + 10 ** (Rms().by_beam(field) / 10))


def has_port_squint(design: Design, model: Model) -> bool:
    return design.has_both_ports and model.gives_directivity


def _pairs(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The beams of the two ports that are compared: at one frequency, unless their bands differ."""
    beams = [*enumerate(design.beams)]
    own_band = design.reflected is not None and design.reflected.frequency_ghz is not None
    first, second = np.array(
        [
            (one, other)
            for (one, (port, channel)), (other, (its_port, its)) in itertools.combinations(beams, 2)
            if port != its_port and (own_band or channel == its)
        ]
    ).T
    return first, second


class Squints(NamedTuple):
    """The angle between the peaks of each pair of beams, as [variants, pairs].

    Attributes:
        squared: its square in half-power widths of the narrower beam.
    """

    squared: Array
    angle_rad: Array


@remembered
def _squints(design: Design, beams: Beams) -> Squints:
    centre, radii = trace(beams, _HALF_POWER_DB)
    peaks, widths = (
        (each / beams.across).reshape(-1, len(design.beams))
        for each in (centre[:, 0], 2 * xp.mean(radii, axis=1))
    )
    first, second = _pairs(design)
    apart = abs2(peaks[:, first] - peaks[:, second])
    return Squints(apart / xp.minimum(widths[:, first], widths[:, second]) ** 2, xp.sqrt(apart))


def _worst_of_pairs(design: Design, of_pairs: Array) -> Float[Array, " beams"]:
    is_in_pair = (np.arange(len(design.beams))[:, None, None] == _pairs(design)).any(axis=1)
    each = of_pairs[:, None] * is_in_pair
    return xp.take_along_axis(each, xp.argmax(each, axis=-1, keepdims=True), -1).ravel()


def squints_in_widths(design: Design, beams: Any) -> Float[Array, " beams"]:
    """Each beam's worst squint from the other port, in half-power widths."""
    return xp.sqrt(_worst_of_pairs(design, _squints(design, beams).squared) + NEAR_ZERO)


def squints_arcsec(design: Design, beams: Any) -> Float[Array, " beams"]:
    return _worst_of_pairs(design, _squints(design, beams).angle_rad) * ARCSEC_PER_RAD
