"""What a verdict could not check, and how each such omission could change its figures.

A number that the design leaves open is taken as one that can still be chosen to do no harm, such as
the pitch of wires that have none. That is listed. Where the given numbers leave a doubt, the figure
is estimated at its worst, and a limit that the estimate fails is unknown.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.analysis.assumptions import has_guessed_size
from polopt.analysis.specification import Judge, Specification
from polopt.core.arrays import xp
from polopt.core.numbers import Number, greatest, least
from polopt.design.band import over_beams
from polopt.design.design import Design
from polopt.design.free_numbers import DISTANCE, MARGIN
from polopt.elements.tabulated import TabulatedFeed
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.wave import missing_sizes
from polopt.geometry.rays import Ray, abs2
from polopt.metrics.blockage import (
    FAILED_MARGIN,
    POINT_CONE_DEG,
    clearances,
    has_plate_clearance,
    usual_horn_deg,
)
from polopt.metrics.gain import total_efficiencies
from polopt.metrics.levels import level_named, measured, power_floor
from polopt.metrics.ports import port_figures
from polopt.metrics.slip import with_slip_db
from polopt.metrics.summary import worst_figures
from polopt.placement.horn_body import (
    gap_to_plate_m,
    horn_radius_m,
    longest_wavelength_m,
    with_horn_radii,
)
from polopt.placement.plate import default_margin_m

# Wires with a pitch and no diameter could be this thin, as a share of that pitch. Wound grids have
# from a third to a twentieth.
THIN_WIRES = 1 / 50
# Just outside its stated range a model errs by about 1 dB. A verdict allows it this much.
OUT_OF_RANGE_DB = 3.0
# A real horn's wall and flange may make it so much wider than its beam alone would say.
WIDER_HORN = 1.5
# A plate with no distance is tried at so many, from this many wavelengths up to the focal length.
_PLACES, _NEAREST = 400, 2.0
# And with this share of the default margin, which costs little gain.
_LEAST_MARGIN = 0.5
# Round the rim of a horn's pattern.
_AZIMUTHS = np.arange(16) * np.pi / 8
_OF_PORTS = ("polarization_efficiency", "port_squint_beamwidths")
_POWERS = ("total_efficiency", "beam_peak_efficiency", "power_in_cone")
RIM_IN_ZONE = (
    "Any treatment of the dish's rim: its diffraction is that of physical optics at a plain edge. "
    "Nor does the field hold what the horn sends there directly, or what any part scatters."
)


class Omission(NamedTuple):
    """Something that was not checked.

    Attributes:
        name: a word for it in results.
        text: what it is.
        mend: what would let it be checked.
        figures: by key, the worst that each figure could be for it; NaN where nothing is known.
        applies: whether the design's values make it an omission at all.
    """

    name: str
    text: str
    mend: str = ""
    figures: Mapping[str, Number] = {}
    applies: Any = True


def _unknown(*keys: str) -> dict[str, Number]:
    return dict.fromkeys(keys, np.nan)


def _scaled(figures: Any, factor: Number) -> dict[str, Number]:
    """The figures of power and gain, each times a factor."""
    return {key: figures[key] * factor for key in _POWERS if figures.get(key) is not None}


def _cross_db(figures: Any) -> Number:
    """The cross-polar power in the dish's cone over the co-polar one, in dB."""
    return 10 * xp.log10(xp.maximum(1 / figures["polarization_efficiency"] - 1, power_floor()))


def _co_share(cross_db: Number) -> Number:
    return 1 / (1 + 10 ** (cross_db / 10))


def _of_model(
    design: Design, figures: Any, spec: Specification, judge: Judge
) -> Iterator[Omission]:
    """The far field that there is none of, and the rules of the model that the design strains."""
    if judge.refusal:
        unknown = _unknown(spec.key, "total_efficiency", "power_in_cone", *_OF_PORTS)
        yield Omission("refused", "The antenna as built.", judge.refusal, unknown)
    if (level := figures.get(spec.key)) is None:
        return
    if spec.objective == "zone" and not judge.model.gives_directivity:
        text = "Diffraction at the dish's rim, which rays leave out of the quiet zone."
        mend = "It takes the farfield model, with frequency_ghz and a zone that is not too large."
        yield Omission("rim", text, mend, _unknown(spec.key))
    elif spec.objective == "zone":
        yield Omission("rim", RIM_IN_ZONE)
    if not (judge.model.gives_directivity or missing_for_far_field(design)):
        holds = xp.all(next(FarField().rules(design)).holds)
        text = "Diffraction, on a dish so few wavelengths across that rays do not describe it."
        mend = "Check the units of the dish's size and of frequency_ghz."
        yield Omission("small_dish", text, mend, _unknown(spec.key, "power_in_cone"), ~holds)
    worse = {spec.key: level + spec.quoted(OUT_OF_RANGE_DB)}
    rules = {r.reason: r for r in (*design.rules(), *judge.model.rules(design)) if r.advisory}
    for reason, rule in rules.items():
        mend = f"Mend that, or leave {OUT_OF_RANGE_DB:g} dB to spare."
        yield Omission("range", f"{reason}.", mend, worse, ~xp.all(rule.holds))


def _of_near_field(design: Design, figures: Any, spec: Specification, judge: Judge) -> Omission:
    """The plate's size and nearness, where a far-zone model judges."""
    grid, worst = design.get("grid"), {}
    if spec.level_db is not None and (level := figures.get(spec.key)) is not None:
        slipped = with_slip_db(design, judge.model, spec.objective, spec.quoted(level))
        worst[spec.key] = np.nan if judge.is_bound else spec.quoted(slipped)
    if spec.min_polarization_efficiency is not None:
        slipped = with_slip_db(design, judge.model, "rms", _cross_db(figures))
        worst["polarization_efficiency"] = np.nan if judge.is_bound else _co_share(slipped)
    worst |= _unknown("port_squint_beamwidths")
    if grid.distance_m is not None:
        worst["horn_gap_m"] = gap_to_plate_m(design)
        worst |= _unknown("total_efficiency") if grid.margin_m is not None else {}
    mend = f"Give {' and '.join(judge.missing)}." if judge.missing else "Use the wave model."
    text = "The horn's near field on a finite plate, which only the wave model counts."
    return Omission("near_field", text, "" if judge.refusal else mend, worst)


def _with_thin_wires(design: Design, figures: Any, spec: Specification, model: Model) -> dict:
    """The figures that the thinnest likely wires would leave."""
    if design.band_ghz is None:
        return _unknown(spec.key, "total_efficiency", *_OF_PORTS)
    thin = design.set({"grid.wire_diameter_m": THIN_WIRES * design.get("grid.pitch_m")})
    worst = _scaled(figures, least(total_efficiencies(thin) / total_efficiencies(design)))
    model = model if model.gives_directivity else Rays()
    if spec.level_db is not None and figures.get(spec.key) is not None:
        level_db = measured(level_named(spec.objective, model), model, thin)
        worst[spec.key] = spec.quoted(with_slip_db(design, model, spec.objective, level_db))
    if spec.ports.are_given:
        worst |= worst_figures(port_figures(thin, model, model.light(thin)))
    return worst


def _of_wires(
    design: Design, figures: Any, spec: Specification, judge: Judge
) -> Iterator[Omission]:
    grid, has_band = design.get("grid"), design.band_ghz is not None
    if grid.pitch_m is None:
        yield Omission("wires", "The wires' leakage and loss: they have no pitch, so are ideal.")
    elif not grid.leaky:
        yield Omission(
            "wires",
            f"The wires' leakage: they are taken as ideal, but could be {THIN_WIRES:.0%} of their "
            "pitch thick.",
            f"Give real wires, with wire_diameter_m{'' if has_band else ' and frequency_ghz'}.",
            _with_thin_wires(design, figures, spec, judge.model),
        )
    elif grid.conductivity_s_per_m is None:
        yield Omission("conductivity", "The wires' ohmic loss: they have no conductivity.")


def _has_a_place(design: Design, min_clearance_deg: Number) -> Array:
    """Whether the plate and the second horn are clear at any one distance from the focus."""
    nearest = _NEAREST * longest_wavelength_m(design)
    distances = nearest * (design.dish.focal_length_m / nearest) ** np.linspace(0, 1, _PLACES)
    placed = design.set({DISTANCE: distances})
    if design.get(MARGIN) is None:
        placed = placed.set({MARGIN: _LEAST_MARGIN * default_margin_m(placed)})
    rooms = clearances(placed)
    if design.has_second_horn:
        rooms["clearance_deg"] -= min_clearance_deg
    return xp.any(xp.all(xp.stack([*rooms.values()]) >= 0, axis=0))


def _of_plate_room(design: Design, figures: Any, spec: Specification) -> Omission:
    """The room for a plate that has no distance, or whose dish has no size."""
    worst: dict[str, Number] = {}
    if not design.has_second_horn:
        worst["tipped_plate_clearance_m"] = xp.where(spec.min_clearance_deg > 0, np.nan, np.inf)
    mend = f"Give {' and '.join(missing_sizes(design))}."
    if design.get("grid.distance_m") is not None:
        return Omission("room", "The plate's clearance from the outgoing beam.", mend, worst)
    if not missing_for_far_field(design):
        fits = _has_a_place(design, spec.min_clearance_deg)
        worst["plate_clearance_m"] = xp.where(fits, np.inf, np.nan)
    elif design.has_second_horn:
        is_point = design.reflector.cone_deg >= POINT_CONE_DEG
        worst["clearance_deg"] = figures["clearance_deg"] - is_point * usual_horn_deg(design)
    worst |= _unknown("plate_width_m")
    return Omission("room", "The room that the plate and the horns take up.", mend, worst)


def _wider_radius_m(side: Design) -> Number:
    return horn_radius_m(side) * (WIDER_HORN if has_guessed_size(side) else 1)


def _of_room(design: Design, figures: Any, spec: Specification) -> Iterator[Omission]:
    dish, grid = design.reflector, design.grid
    if design.mirrors:
        text = "The outgoing beam: a dish with no offset stands for a whole telescope."
        yield Omission("telescope", text, applies=dish.is_telescope)
    elif grid is None:
        yield Omission(
            "shadow",
            "The horn's shadow: the dish covers its own axis, so the horn stands in its beam.",
            "Give the dish more offset than its cone.",
            {spec.key: xp.where(dish.is_telescope, spec.quoted(-np.inf), np.nan)},
            dish.offset_deg <= dish.cone_deg,
        )
    elif not has_plate_clearance(design):
        yield _of_plate_room(design, figures, spec)
    is_placed = design.mirrors or (grid is not None and grid.distance_m is not None)
    if is_placed and any(map(has_guessed_size, design.horns)):
        yield Omission(
            "horn_size",
            f"The horn's true size: it could be {WIDER_HORN:g} times that which its beam suggests.",
            "Give horn_radius_m and horn_length_m.",
            clearances(with_horn_radii(design, _wider_radius_m)),
        )


def _share_beyond_pattern(beam: Design) -> Array:
    """The power that a horn would add if it kept its pattern's last level up to θ = 90°."""
    reach = xp.min(getattr(beam.feed, "coverage_rad", np.pi / 2))
    co, cross = beam.feed.pattern(Ray.from_angles(reach, _AZIMUTHS), beam.cone_rad)
    solid_angle = 2 * np.pi * xp.maximum(xp.cos(reach), 0)
    return xp.mean(abs2(co) + abs2(cross)) * solid_angle / beam.feed.power(beam.cone_rad)


def _of_pattern(design: Design, figures: Any) -> Omission:
    share = greatest(over_beams(design, _share_beyond_pattern))
    return Omission(
        "spillover",
        "The horn's spillover beyond the end of its pattern.",
        "Export the pattern over a wider θ.",
        _scaled(figures, 1 / (1 + share)),
        share > -FAILED_MARGIN,
    )


def omissions(design: Design, figures: Any, spec: Specification, judge: Judge) -> list[Omission]:
    """All that the judge's `figures` leave unchecked. Its model must be planned for the design."""
    found = [*_of_model(design, figures, spec, judge)]
    if design.grid is not None:
        if not judge.model.near_field:
            found.append(_of_near_field(design, figures, spec, judge))
        found += _of_wires(design, figures, spec, judge)
    found += _of_room(design, figures, spec)
    if any(isinstance(side.feed, TabulatedFeed) for side in design.sides):
        found.append(_of_pattern(design, figures))
    return found
