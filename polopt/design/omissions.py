"""What a verdict could not check, and how each such omission could change its figures.

A number that the design leaves open is taken as one that can still be chosen to do no harm, such as
the pitch of wires that have none. That is listed. Where the given numbers leave a doubt, the figure
is estimated at its worst, and a limit that the estimate fails is unknown.

- `near_field`: the antenna as built, if `wave` lacks a size. Every limit on the field is unknown.
- `refused`: the same, if another model was named and `wave` refuses the design.
- `room`: the clearances, if a size is missing. A limit on them is unknown, and so is a clearance
  that rests on a horn that is a point.
- `wires`: leakage, with no diameter. With a pitch, a check is unknown if wires of a fiftieth of
  that would miss it.
- `horn_size`: the size of a horn that is only a pattern. For a file, a check is unknown if a horn
  1.5 times the estimate would block.
- `spillover`: the power beyond the end of a horn's pattern. The floor is unknown if the last level,
  kept up to 90°, would miss it.
- `range`: a model outside its range. A level or a mask is unknown if it has under 3 dB to spare.
- `wide_angles`: the rims' true diffraction. A mask is unknown if it has under 3 dB to spare beyond
  10° from the beam.

These are only listed: the other `port`, the wires' `conductivity`, a sheet's `loss_tangent`, any
treatment of the dish's `rim` for a quiet zone, a `telescope`'s outgoing beam, what a `lens`
reflects, absorbs or depolarizes, and the parts' `scattering`. For an earth station they are also
the `absorber` round the plate, and the port that is taken to have no `uplink`.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.band import over_band, over_beams
from polopt.antenna.body import has_bodies
from polopt.antenna.design import PORTS, Design
from polopt.antenna.feeds import NEPER_PER_DB
from polopt.antenna.horn_body import horn_radius_m, with_horn_radii
from polopt.antenna.rays import Ray, abs2
from polopt.antenna.tabulated import TabulatedFeed
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import Number, greatest, least
from polopt.design import imperfections as ideal
from polopt.design.judge import Judge
from polopt.design.problem import Problem
from polopt.errors import warn_user
from polopt.fields.farfield import FarField
from polopt.fields.margins import ALLOWANCE_DB, NEAR_DEG
from polopt.fields.model import Model
from polopt.fields.noise import GROUND_K
from polopt.merit.figures_of_merit import (
    ANTENNA_TEMPERATURE,
    BY_LEVEL,
    CLEARANCE,
    FAILED_MARGIN,
    G_OVER_T,
    MASK_MARGINS,
    PLATE_WIDTH,
    TIPPED_GAPS,
    WIDE_MARGINS,
    Lit,
    field_figures,
    geometry_figures,
)
from polopt.merit.gain import total_efficiencies
from polopt.merit.horn_clearance import takes_horn_as_point
from polopt.merit.levels import DB, level_named
from polopt.merit.station_figures import station_of
from polopt.merit.summary import worst_figures

# Wires with a pitch and no diameter could be this thin, as a share of that pitch. Wound grids have
# from a third to a twentieth.
THIN_WIRES = 1 / 50
# Just outside its stated range a model errs by about 1 dB. A verdict allows it this much.
OUT_OF_RANGE_DB = 3.0
# A real horn's wall and flange may make it so much wider than its beam alone would say.
WIDER_HORN = 1.5
# Round the rim of a horn's pattern.
_AZIMUTHS = np.arange(16) * np.pi / 8
_POWERS = ("total_efficiency", "beam_peak_efficiency", "power_in_cone")
WIDE_ANGLES = "wide_angles"
RIM_IN_ZONE = (
    "Any treatment of the dish's rim: its diffraction is that of physical optics at a plain edge. "
    "Nor does the field hold what the horn sends there directly, or what any part scatters."
)


_PERFECT_LENS = (
    "What a lens reflects and absorbs, and its own cross-polarization: it is taken as thin, with "
    "none of these."
)


def left_out(design: Design, model: Model) -> Iterator[str]:
    rim = "that of physical optics" if model.gives_directivity else "left out"
    dish = "has exactly its given shape" if "dish" in design.shaped else "is a perfect paraboloid"
    yield f"The dish {dish}, with no struts. Diffraction at its rim is {rim}."
    if not all(mirror.reflects for mirror in design.mirrors):
        yield "A lens is thin. It reflects and absorbs nothing, and makes no cross-polarization."
    if any(mirror.reflects for mirror in design.mirrors):
        yield "The mirrors are exactly as given, in physical optics. What misses one is lost."
    if any(side.feed.aperture() for side in design.sides):
        yield "The corrugated horn has no cross-polarization of its own, anywhere in its band."
        if any(side.horn_radius_m is None for side in design.horn_sides):
            yield "Its wall is λ/4 thick, unless --horn-radius gives its outer radius."
    if (grid := design.grid) is None:
        return
    far = "" if model.near_field else " This model takes it as endless and far from the horn."
    yield f"The plate is flat, with no frame{'' if grid.substrate else ' and no substrate'}.{far}"
    if not grid.leaky:
        yield "The wires are ideal: none leaks."
    elif grid.conductivity_s_per_m is None:
        yield f"The {grid.noun}s conduct perfectly."
    yield "Blockage is a geometric constraint: what stands in the beam scatters nothing here."


def has_guessed_size(side: Design) -> bool:
    """Whether a port's horn is a real one, of whose size only its pattern tells."""
    return side.horn_radius_m is None and isinstance(side.feed.as_designed, TabulatedFeed)


def warn_of_horn_sizes(design: Design) -> None:
    """Warn where a horn's radius is an estimate, or is not the one that was given."""
    if not (has_bodies(design) or (design.grid is not None and design.grid.distance_m is not None)):
        return
    for side in design.horn_sides:
        radius_m = numpy_or_jax(horn_radius_m)(side)
        if has_guessed_size(side):
            message = (
                f"The horn's radius is estimated from its taper, as {1e3 * radius_m:.3g} mm, and a "
                "real horn may block where that one clears. Give horn_radius_m and horn_length_m."
            )
        elif side.horn_radius_m is not None and radius_m > side.horn_radius_m:
            message = (
                f"A horn_radius_m of {1e3 * side.horn_radius_m:.3g} mm leaves the corrugations "
                f"under λ/4, so the horn's radius is taken as {1e3 * radius_m:.3g} mm."
            )
        else:
            continue
        warn_user(message)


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


def _scaled(figures: Any, model: Model, factor: Number) -> dict[str, Number]:
    """The figures of power and gain, each times a factor. What is lost is as warm as the ground."""
    scaled = {key: figures[key] * factor for key in _POWERS if figures.get(key) is not None}
    if (ratio_db := figures.get(G_OVER_T.key)) is None:
        return scaled
    system_k = figures[ANTENNA_TEMPERATURE.key] + station_of(model).receiver_temperature_k
    warmer = 1 + xp.maximum(1 - factor, 0) * GROUND_K / system_k
    return scaled | {G_OVER_T.key: ratio_db + DB * xp.log(factor / warmer)}


def _worse_by(figures: Any, rise_db: Number) -> dict[str, Number]:
    """The levels and the margins under a mask, each so much worse."""
    every = *BY_LEVEL.values(), *MASK_MARGINS
    levels = (each for each in every if figures.get(each.key) is not None)
    return {each.key: figures[each.key] - each.sign * rise_db for each in levels}


def _of_model(problem: Problem, figures: Any, judge: Judge) -> Iterator[Omission]:
    """The wave model where it did not judge, and the rules of the model that the design strains."""
    design, unknown = problem.design, {each.figure.key: np.nan for each in problem.on_field}
    if judge.refusal:
        unknown["power_in_cone"] = np.nan
        yield Omission("refused", "The antenna as built.", judge.refusal, unknown)
    elif not judge.model.near_field:
        sizes = " and ".join(judge.missing)
        text = f"The antenna as built: for the horn's near field, the wave model needs {sizes}."
        yield Omission("near_field", text, f"Give {sizes}.", unknown)
    if problem.judged_objective == "zone":
        yield Omission("rim", RIM_IN_ZONE)
    if not all(mirror.reflects for mirror in design.mirrors):
        yield Omission("lens", _PERFECT_LENS)
    rules = {r.reason: r for r in (*design.rules(), *judge.model.rules(design)) if r.advisory}
    for reason, rule in rules.items():
        mend = f"Mend that, or leave {OUT_OF_RANGE_DB:g} dB to spare."
        worse = _worse_by(figures, OUT_OF_RANGE_DB)
        yield Omission("range", f"{reason}.", mend, worse, ~xp.all(rule.holds))


def _with_thin_wires(problem: Problem, figures: Any, model: Model) -> dict[str, Number]:
    """The figures that the thinnest likely wires would leave."""
    design = problem.design
    if design.band_ghz is None:
        return {}
    thin = design.set({"grid.wire_diameter_m": THIN_WIRES * design.get("grid.pitch_m")})
    worst = _scaled(figures, model, least(total_efficiencies(thin) / total_efficiencies(design)))
    if model.near_field and problem.on_field:
        field, level = model.light(thin), level_named(problem.judged_objective, model)
        worst |= worst_figures(field_figures(Lit(thin, model, field)))
        worst[problem.judged_figure.key] = problem.quoted(level(field))
    return worst


def _of_wires(problem: Problem, figures: Any, model: Model) -> Iterator[Omission]:
    design = problem.design
    grid, has_band = design.get("grid"), design.band_ghz is not None
    if grid.pitch_m is None:
        yield Omission("wires", "The wires' leakage and loss: they have no pitch, so are ideal.")
    elif not grid.leaky:
        yield Omission(
            "wires",
            f"The wires' leakage: they are taken as ideal, but could be {THIN_WIRES:.0%} of their "
            "pitch thick.",
            "Give real wires, with wire_diameter_m or strip_width_m"
            + ("." if has_band else ", and with frequency_ghz."),
            _with_thin_wires(problem, figures, model),
        )
    elif grid.conductivity_s_per_m is None:
        yield Omission("conductivity", f"The {grid.noun}s' ohmic loss: they have no conductivity.")
    if grid.substrate is not None:
        text = "The sheet's loss: it has no loss tangent."
        yield Omission("loss_tangent", text, applies=grid.substrate.loss_tangent == 0)
    elif grid.bent:
        leak = greatest(over_beams(design, ideal.film_leak)) if has_band else 0.0
        yield Omission(
            "carrier",
            "What carries the wires: curved ones cannot be wound, and a film of "
            f"{1e6 * ideal.FILM_M:g} µm and permittivity {ideal.FILM_PERMITTIVITY:g} adds "
            "cross-polarization of its own.",
            "Give strip_width_m and the substrate, or use straight wires: a fan, or parallel ones.",
            ideal.with_more_cross(figures, leak),
        )


def _of_either_horn(design: Design, test: Callable[[Design], Array]) -> Array:
    """Whether a port's horn passes the test over its whole band."""
    return xp.any(xp.stack([xp.all(over_band(design.side(port), test)) for port in design.ports]))


def _of_perfect_feed(design: Design, figures: Any, model: Model) -> Omission:
    """A horn or a polarizer with no cross-polarization, which no grid cleans."""
    applies = _of_either_horn(design, ideal.is_perfect)
    mend = "Give a file with the real horn's cross-polarization, as feed."
    if any(side.feed.polarization != "linear" for side in design.sides):
        text = (
            "The polarizer: it is taken as perfect, but could have an axial ratio of "
            f"{ideal.AXIAL_RATIO_DB:g} dB."
        )
        worst = ideal.with_more_cross(figures, ideal.polarizer_leak())
        return Omission("polarizer", text, mend, worst, applies)
    text = (
        "The horn's own cross-polarization: it is taken as none, but could have lobes of "
        f"{ideal.HORN_LOBE_DB:g} dB."
    )
    lobe = np.exp(NEPER_PER_DB * ideal.HORN_LOBE_DB)
    worst = ideal.with_more_cross(figures, lobe, ideal.lobe_at_contour(figures, model))
    return Omission("perfect_horn", text, mend, worst, applies)


def _is_of_one_cut(beam: Design) -> Array:
    return ideal.is_round(beam) & isinstance(beam.feed.as_designed, TabulatedFeed)


def _of_one_cut(design: Design, figures: Any, model: Model) -> Omission:
    """A grid takes out the lobes of unequal planes, but its own residue grows with the beam."""
    worst = _worse_by(figures, np.log(ideal.OTHER_PLANE) / NEPER_PER_DB)
    if design.grid is None:
        lobe = ideal.unequal_planes_lobe()
        worst = ideal.with_more_cross(figures | worst, lobe, ideal.lobe_at_contour(figures, model))
    # The sidelobes and the spillover follow the taper, which is not known in that plane.
    worst |= {each.key: np.nan for each in MASK_MARGINS}
    return Omission(
        "one_cut",
        "The horn's other plane: its file gives one pattern for all, but that plane could be "
        f"{ideal.OTHER_PLANE:g} times as wide, or as narrow.",
        "Export the real horn's pattern in both principal planes.",
        worst | _scaled(figures, model, ideal.gain_with_other_plane(figures["taper_db"])),
        _of_either_horn(design, _is_of_one_cut),
    )


def _share_beyond_pattern(beam: Design) -> Array:
    """The power that a horn would add if it kept its pattern's last level up to θ = 90°."""
    reach = xp.min(getattr(beam.feed.as_designed, "coverage_rad", np.pi / 2))
    co, cross = beam.feed.pattern(Ray.from_angles(reach, _AZIMUTHS), beam.cone_rad)
    solid_angle = 2 * np.pi * xp.maximum(xp.cos(reach), 0)
    return xp.mean(abs2(co) + abs2(cross)) * solid_angle / beam.feed.power(beam.cone_rad)


def _of_horns(design: Design, figures: Any, model: Model) -> Iterator[Omission]:
    if design.grid is None:
        yield _of_perfect_feed(design, figures, model)
    if design.has_second_horn and not design.has_both_ports:
        (other,) = {*PORTS["both"]} - {*design.ports}
        yield Omission("port", f"The {other} port: only the {design.port} one was asked for.")
    if any(isinstance(side.feed.as_designed, TabulatedFeed) for side in design.sides):
        yield _of_one_cut(design, figures, model)
        share = greatest(over_beams(design, _share_beyond_pattern))
        yield Omission(
            "spillover",
            "The horn's spillover beyond the end of its pattern.",
            "Export the pattern over a wider θ.",
            _scaled(figures, model, 1 / (1 + share)),
            share > -FAILED_MARGIN,
        )


def _of_station(design: Design, figures: Any, model: Model) -> Iterator[Omission]:
    station = station_of(model)
    if station.mask is not None:
        pairs = zip(MASK_MARGINS, WIDE_MARGINS, strict=True)
        yield Omission(
            WIDE_ANGLES,
            f"The rims' true diffraction: beyond {NEAR_DEG:g}° from the beam, physical optics is "
            f"allowed an error of {ALLOWANCE_DB:g} dB.",
            f"Leave {ALLOWANCE_DB:g} dB under the mask beyond {NEAR_DEG:g}°, or measure it there.",
            {
                whole.key: figures[wide.key] - ALLOWANCE_DB
                for whole, wide in pairs
                if figures.get(wide.key) is not None
            },
        )
    if model is model.bare or not isinstance(model, FarField):
        return
    if any(not each.reflects for each in design.mirrors) or design.grid is not None:
        yield Omission("absorber", "What misses the plate or a lens: it is taken as absorbed.")
    if station.mask and not station.uplink and design.has_both_ports:
        for port in {*design.ports} - {*model.planned_station.plan.sending}:
            text = f"The mask at the {port} port: it has the lower band, so is taken to receive."
            yield Omission("uplink", text)


def _wider_radius_m(side: Design) -> Number:
    return horn_radius_m(side) * (WIDER_HORN if has_guessed_size(side) else 1)


def _is_bare_aperture(side: Design) -> bool:
    return side.horn_radius_m is None and not side.feed.aperture()


def _of_room(problem: Problem, judge: Judge) -> Iterator[Omission]:
    design = problem.design
    text = "The outgoing beam: a slow dish with no offset stands for a whole telescope."
    yield Omission("telescope", text, applies=design.reflector.is_telescope)
    if not has_bodies(design):
        unknown = {PLATE_WIDTH.key: np.nan} if not PLATE_WIDTH.has(design, None) else {}
        unknown[CLEARANCE.key] = xp.where(takes_horn_as_point(design), np.nan, np.inf)
        unknown[TIPPED_GAPS[0].key] = xp.where(problem.min_clearance_deg > 0, np.nan, np.inf)
        text, mend = "The room that the parts take up.", f"Give {' and '.join(judge.missing)}."
        yield Omission("room", text, mend, unknown)
    is_placed = has_bodies(design) or PLATE_WIDTH.has(design, None)
    if is_placed and any(map(has_guessed_size, design.horn_sides)):
        yield Omission(
            "horn_size",
            f"The horn's true size: it could be {WIDER_HORN:g} times that which its beam suggests.",
            "Give horn_radius_m and horn_length_m.",
            geometry_figures(with_horn_radii(design, _wider_radius_m)),
        )
    elif is_placed and any(map(_is_bare_aperture, design.horn_sides)):
        text = "The horn's wall: with no horn_radius_m, it is only the aperture of its taper."
        yield Omission("horn_size", text)


def omissions(problem: Problem, figures: Any, judge: Judge) -> list[Omission]:
    """All that the judge's `figures` leave unchecked. Its model must be planned for the design."""
    design, found = problem.design, [*_of_model(problem, figures, judge)]
    found += () if design.grid is None else _of_wires(problem, figures, judge.model)
    found += _of_station(design, figures, judge.model)
    return [*found, *_of_horns(design, figures, judge.model), *_of_room(problem, judge)]
