"""Values that are valid but look like slips: of a unit, or of the way a range is typed."""

import math
from collections.abc import Iterator
from typing import Any

from polopt.core.declared import UNITS, split_key
from polopt.formats.options import OPTIONS, REFLECTED
from polopt.formats.settings import Settings
from polopt.formats.values import Span, values_of

# For each bare unit, those that may have been meant.
_MEANT = {"m": {"mm": 1e-3, "um": 1e-6}, "GHz": {"MHz": 1e-3, "Hz": 1e-9}}
# Under these, in degrees, an angle that is no round number is likelier to be in radians.
_RADIANS = {"offset_deg": 2.2, "cone_deg": math.pi / 2, "rim_tilt_deg": 1.1}
# No metal conducts as badly: the number was meant in MS/m.
_LEAST_CONDUCTIVITY = 1e5


def _ends(value: Any) -> tuple:
    return (value.start, value.stop) if isinstance(value, Span) else values_of(value)


def _unit_slip(key: str, largest: float) -> str | None:
    plain, flag = key.removeprefix(REFLECTED), OPTIONS[key].flag
    if (usual := OPTIONS[key].about.usual) and largest > usual:
        meant = _MEANT[bare := UNITS[split_key(key)[1]]]
        unit = next((unit for unit in meant if largest * meant[unit] <= usual), [*meant][-1])
        return f"{flag} is {largest:.12g} {bare}. Did you mean {largest:.12g}{unit}?"
    if 0 < largest < _RADIANS.get(plain, 0) and (plain == "cone_deg" or largest % 1):
        return (
            f"{flag} is {largest:g}°. If that is in radians, write {largest:g}rad, which is "
            f"{math.degrees(largest):.4g}°."
        )
    if plain == "conductivity_s_per_m" and 0 < largest < _LEAST_CONDUCTIVITY:
        return f"{flag} is {largest:g} S/m, which is no metal's. Did you mean {largest:g}MS/m?"
    return None


def _stepped(span: Span) -> bool:
    """Whether it reads well as START:STEP:STOP, which is MATLAB's order."""
    steps = (span.count - span.start) / span.stop if span.stop > 0 else 0
    whole = abs(steps - round(steps)) < 1e-9
    return steps >= 2 and (span.stop < span.start or (whole and span.count % 5 == 0))


def doubts(settings: Settings) -> Iterator[str]:
    for key, value in settings.items():
        numbers = [end for end in _ends(value) if isinstance(end, float) and math.isfinite(end)]
        if numbers and (slip := _unit_slip(key, max(numbers))):
            yield slip
        if isinstance(value, Span) and _stepped(value):
            count = round((value.count - value.start) / value.stop) + 1
            yield (
                f"{meaning(key, value)} A range is START:STOP:COUNT. For steps of {value.stop:g} "
                f"up to {value.count}, write {value.start:g}:{value.count}:{count}."
            )


def meaning(key: str, span: Span) -> str:
    way = "down to" if span.stop < span.start else "to"
    step = abs(span.stop - span.start) / (span.count - 1)
    return (
        f"{OPTIONS[key].flag} takes {span.count:,} values from {span.start:g} {way} {span.stop:g}, "
        f"in steps of {step:.4g}."
    )
