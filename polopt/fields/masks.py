"""Masks: the most gain that an earth station may have off its beam's axis.

Levels are in dBi, θ is in degrees, and L is log₁₀ θ.

`fcc` is 47 CFR 25.209 (a) and (b), as amended to July 2020. Its Ka band is that of the text of
September 2024: 24.75 to 25.25 GHz, and 27.5 to 30 GHz. Its Ku band is 14 to 14.5 GHz.

| Band | Plane | Mask |
|---|---|---|
| Ku | along the arc | 29 − 25L from 1.5°; 8 from 7°; 32 − 25L from 9.2°; 0 from 19.1° |
| Ku | across it | 32 − 25L from 3°; 0 from 19.1° |
| Ka | along | as for Ku, but from 2° |
| Ka | across | 32 − 25L from 3.5°; 10.9 from 7°; 35 − 25L from 9.2°; 3 from 19.1° |
| others | both | as for Ku, but 32 − 25L goes on to 48°, and −10 follows |
| all | along | cross-polar: 19 − 25L from 1.8° to 7°. In Ka it starts at 2° |
| all | across | cross-polar: the same from 3°. In Ka it starts at 2° |

Along the arc, a tenth of the angles beyond 7° may exceed the co-polar mask by 3 dB. Across it, a
tenth of those beyond 3° may do so by 6 dB. The dish's spillover may exceed it by 6 dB, and does not
count toward that tenth. The rule does not bound that region. polopt takes it as all within 1.5 θc
of the axis of the dish's cone: the dish's shadow, and the ring outside its rim.

`s465` and `s580` are ITU-R S.465-6 and S.580-6 as two public programs give them. **The ITU's own
text was not read.** They hold in both planes, with no exceedance and no cross-polar limit.

| Mask | Co-polar |
|---|---|
| `s465` | 32 − 25L from θmin; −10 from 48° |
| `s580` | 29 − 25L from θmin; −3.5 from 20°; `s465` from 26.3°. It needs D ≥ 50 λ |

θmin is 100 λ/D, and at least 1°. For D < 50 λ it is 114 (D/λ)^−1.09, and at least 2°.
"""

import abc
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.core.numbers import Number
from polopt.core.part import Rule
from polopt.errors import InputError, unknown

MAX_ROWS = 4000
# An angle too small to matter.
_HAIR_DEG = 1e-4
# No real mask lies beyond so many dBi.
_MOST_DBI = 100.0
# The limit where a mask has none.
NO_LIMIT = np.inf

Limits = Float[Array, "planes polarizations angles"]


class Exceedance(NamedTuple):
    """In each plane, a `share` of the angles beyond `from_deg` may exceed a mask `by_db`."""

    from_deg: tuple[float, float]
    by_db: tuple[float, float]
    share: float
    in_spillover_db: float


class Envelope(abc.ABC):
    """A mask. Its planes are those along the arc and across it, and co- comes before cross-polar.

    Attributes:
        source: the rule, and which text of it is used.
    """

    source: str
    exceedance: ClassVar[Exceedance | None] = None

    @property
    def ends_deg(self) -> tuple[float, float]:
        """The greatest angle at which each polarization has a limit; 0 if it has none."""
        return 180, 0

    @abc.abstractmethod
    def limits_dbi(self, theta_deg: Array, frequency_ghz: Number, across: Number) -> Limits:
        """The limits at these angles from the beam, for a dish that is so many λ `across`."""

    @abc.abstractmethod
    def corners_deg(self, across: Float[Array, " 2"]) -> Array:
        """The angles at which it may begin, end, step or bend, at the two edges of a band."""

    def rules(self, across: Float[Array, " beams"]) -> Iterator[Rule]:
        """The conditions under which it applies."""
        yield from ()


def _stretches(theta_deg: Array, *each: tuple[Number, Number, float], end: float = 180) -> Array:
    """a − b·L for each (start, a, b), up to the next start. At a step the lower level holds."""
    ends = [start for start, _, _ in each[1:]] + [end]
    level, log = xp.asarray(NO_LIMIT), xp.log10(xp.maximum(theta_deg, _HAIR_DEG))
    for (start, a, b), stop in zip(each, ends, strict=True):
        is_within = (theta_deg >= xp.maximum(start, each[0][0])) & (theta_deg <= stop)
        level = xp.minimum(level, xp.where(is_within, a - b * log, NO_LIMIT))
    return level


def _is_in(frequency_ghz: Number, low: float, high: float) -> Any:
    return (frequency_ghz >= low) & (frequency_ghz <= high)


@dataclasses.dataclass(frozen=True)
class _Fcc(Envelope):
    source: str = "47 CFR 25.209 as amended to July 2020, with the Ka band of its 2024 text"
    exceedance = Exceedance((7.0, 3.0), (3.0, 6.0), 0.1, 6.0)

    @property
    def ends_deg(self) -> tuple[float, float]:
        return 180, 7

    def corners_deg(self, across: Array) -> Array:
        return xp.asarray([1.5, 1.8, 2, 3, 3.5, 7, 9.2, 19.1, 48])

    def limits_dbi(self, theta_deg: Array, frequency_ghz: Number, across: Number) -> Limits:
        def co(start: float, floor: tuple[float, float, float]) -> list[Array]:
            along = _stretches(theta_deg, (start, 29, 25), (7, 8, 0), (9.2, 32, 25), floor)
            return [along, _stretches(theta_deg, (3, 32, 25), floor)]

        def cross(*starts: float) -> list[Array]:
            return [_stretches(theta_deg, (start, 19, 25), end=7) for start in starts]

        ka_across = _stretches(theta_deg, (3.5, 32, 25), (7, 10.9, 0), (9.2, 35, 25), (19.1, 3, 0))
        ku, ka, others = xp.asarray(
            [
                [co(1.5, (19.1, 0, 0)), cross(1.8, 3)],
                [[co(2, (19.1, 0, 0))[0], ka_across], cross(2, 2)],
                [co(1.5, (48, -10, 0)), cross(1.8, 3)],
            ]
        ).swapaxes(1, 2)
        is_ka = _is_in(frequency_ghz, 24.75, 25.25) | _is_in(frequency_ghz, 27.5, 30)
        return xp.where(_is_in(frequency_ghz, 14, 14.5), ku, xp.where(is_ka, ka, others))


def _in_both_planes(co: Array, cross: Number = NO_LIMIT) -> Limits:
    return xp.asarray([xp.broadcast_arrays(co, cross)] * 2)


@dataclasses.dataclass(frozen=True)
class _Itu(Envelope):
    """A recommendation of the ITU-R, with the stretches that follow its first."""

    source: str
    first_dbi: float
    later: tuple[tuple[float, float, float], ...]
    least_across: float = 0.0

    @staticmethod
    def _start_deg(across: Number) -> Array:
        small = xp.maximum(2, 114 * across**-1.09)
        return xp.where(across >= 50, xp.maximum(1, 100 / across), small)

    def corners_deg(self, across: Array) -> Array:
        # A hair beyond the start, which rounding could otherwise leave out.
        return xp.hstack([self._start_deg(across) + _HAIR_DEG, [own[0] for own in self.later]])

    def limits_dbi(self, theta_deg: Array, frequency_ghz: Number, across: Number) -> Limits:
        first = self._start_deg(across), self.first_dbi, 25
        return _in_both_planes(_stretches(theta_deg, first, *self.later))

    def rules(self, across: Array) -> Iterator[Rule]:
        reason = f"The mask s580 is for a dish of {self.least_across:g} λ or more: use s465"
        yield Rule(across >= self.least_across, reason, {"D/λ": across})


def _as_floats(name: str, values: Sequence[float], count: int) -> tuple[float, ...]:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"A mask's {name} must be known numbers.") from None
    if array.shape != (count,):
        raise InputError(f"A mask's {name} must be a list with one number for each angle.")
    return tuple(np.where(np.isnan(array), NO_LIMIT, array).tolist())


@dataclasses.dataclass(frozen=True)
class Mask(Envelope):
    """A mask of your own. It holds in both planes and on both sides, with no exceedance.

    Between two angles its level is straight in log θ, so two rows give a law such as 29 − 25 log θ.
    From θ = 0 it is straight in θ. There is no limit beyond either end of a curve.

    Attributes:
        theta_deg: from the beam, rising from 0 to 180. An angle that is given twice is a step.
        co_dbi: the highest co-polar gain at each. A NaN leaves that angle out of its curve.
        cross_dbi: the same for the cross-polar gain, if that is limited.
        source: what to call it in a verdict.

    >>> mask = polopt.Mask([4, 20, 180], [25, 5, 5])
    >>> print(f"{polopt.mask_margin_db(sized, mask):.1f}")
    -3.5
    """

    theta_deg: Sequence[float]
    co_dbi: Sequence[float]
    cross_dbi: Sequence[float] | None = None
    source: str = "your own table"

    def __post_init__(self) -> None:
        count = np.size(self.theta_deg)
        if not 2 <= count <= MAX_ROWS:
            raise InputError(f"A mask has 2 to {MAX_ROWS:,} angles; got {count:,}.")
        for name in ("theta_deg", "co_dbi", "cross_dbi"):
            given = getattr(self, name)
            values = _as_floats(name, [np.nan] * count if given is None else given, count)
            object.__setattr__(self, name, values)
        first, *_, last = self.theta_deg
        if not (np.all(np.diff(self.theta_deg) >= 0) and 0 <= first < last <= 180):
            raise InputError(
                "A mask's angles must rise, from 0° or more to 180° or less. They hold on both "
                "sides of the beam."
            )
        levels = np.array([self.co_dbi, self.cross_dbi])
        if np.any((abs(levels) > _MOST_DBI) & (levels != NO_LIMIT)):
            raise InputError(f"A mask's levels are in dBi, within ±{_MOST_DBI:g}.")
        (co, _), (cross, _) = self._curves()
        if len({*co}) < 2 or len({*cross}) == 1:
            raise InputError("A mask needs each of its levels at two angles or more.")

    def _curves(self) -> list[np.ndarray]:
        """The angles and the levels that each polarization has."""
        rows = (np.array([self.theta_deg, own]) for own in (self.co_dbi, self.cross_dbi))
        return [own[:, own[1] != NO_LIMIT] for own in rows]

    @property
    def ends_deg(self) -> tuple[float, float]:
        co, cross = (float(angles.max(initial=0)) for angles, _ in self._curves())
        return co, cross

    def corners_deg(self, across: Array) -> Array:
        return xp.asarray(np.unique(self.theta_deg))

    def limits_dbi(self, theta_deg: Array, frequency_ghz: Number, across: Number) -> Limits:
        return _in_both_planes(*(_along(curve, theta_deg) for curve in self._curves()))


def _along(curve: Float[np.ndarray, "2 rows"], theta_deg: Array) -> Number:
    """The level of a table's curve at these angles. At a step the lower one holds."""
    kept = np.flatnonzero(np.diff(curve[0]) > 0)

    def on_side(side: str) -> Array:
        """That of the stretch which ends at an angle, or of that which starts there."""
        index = xp.maximum(xp.searchsorted(curve[0, kept], theta_deg, side) - 1, 0)
        (start, low), (stop, high) = (xp.take(curve[:, kept + k], index, 1) for k in range(2))
        here, first, last = (xp.log(xp.maximum(own, _HAIR_DEG)) for own in (theta_deg, start, stop))
        share = xp.where(start > 0, (here - first) / (last - first), theta_deg / stop)
        is_within = (theta_deg >= start) & (theta_deg <= stop)
        return xp.where(is_within, low + share * (high - low), NO_LIMIT)

    return xp.minimum(on_side("left"), on_side("right")) if kept.size else NO_LIMIT


_UNREAD = "as two public programs give it. The ITU's own text was not read"
_OF_S465 = (48.0, -10.0, 0.0)
MASKS: dict[str, Envelope] = {
    "fcc": _Fcc(),
    "s465": _Itu(f"ITU-R S.465-6, {_UNREAD}", 32, (_OF_S465,)),
    "s580": _Itu(f"ITU-R S.580-6, {_UNREAD}", 29, ((20, -3.5, 0), (26.3, 32, 25), _OF_S465), 50),
}


def mask_named(mask: "str | Envelope") -> Envelope:
    """The mask itself, or that of this name."""
    if isinstance(mask, Envelope):
        return mask
    if not isinstance(mask, str) or (name := mask.strip().lower()) not in MASKS:
        raise InputError(
            f"{unknown('mask', str(mask), MASKS)} For a file, pass polopt.read_mask(path)."
        )
    return MASKS[name]
