"""Each figure that can be limited, once: how it is computed, what it is called, and its limit.

A figure with a `limit` can be asked for by that key. The search, the verdict, a sweep's rows and
a yield's draws then all hold it.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from jaxtyping import Array

from polopt.antenna.angles import has_horn_beside_cone, is_made_linear
from polopt.antenna.body import PLATE, has_bodies
from polopt.antenna.design import Design
from polopt.antenna.free_numbers import DISTANCE
from polopt.antenna.plate import plate_of
from polopt.antenna.reflector import Reflector
from polopt.core.arrays import constant, xp
from polopt.core.declared import FRACTION, Declared
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number, greatest, least
from polopt.fields.margins import ALLOWANCE_DB, NEAR_DEG
from polopt.merit import station_figures as station
from polopt.merit.bodies import HORNS, MIRRORS, Gaps, gaps_m, groups_of
from polopt.merit.gain import efficiencies_in
from polopt.merit.horn_clearance import EDGE_DEG, horn_room_deg
from polopt.merit.levels import DB, level_named, quoted_sign
from polopt.merit.pitch_limits import pitch_ratio
from polopt.merit.pointing import (
    has_port_squint,
    polarization_efficiencies,
    squints_arcsec,
    squints_in_widths,
)

# Whether a limit is the least that a figure may be, or the most.
FLOOR, CEILING = 1, -1
# What a figure is computed from: the design's numbers, a field in any model, or a far field.
GEOMETRY, FIELD, BEAM = "geometry", "field", "beam"
# A margin under this has failed. An optimum that lies on a constraint stays above it.
FAILED_MARGIN = -1e-6
# A tenth more of a length or a pitch is worth about a dB.
DB_PER_SHARE = 10.0
# Near an efficiency of 0.8, what a change of 1 is worth in dB of gain.
_DB_PER_EFFICIENCY = 5.0
# By unit: the factor on a value that is shown, and its format.
_FORMATS = {
    "dB": (1, "{:.2f} dB"),
    "deg": (1, "{:.2f}°"),
    "m": (1e3, "{:.1f} mm"),
    "share": (100, "{:.3f}%"),
    "K": (1, "{:.1f} K"),
    "dB/K": (1, "{:.2f} dB/K"),
    "beamwidths": (1, "{:.4f} beamwidths"),
}


@dataclasses.dataclass
class Lit:
    """A design, with what its figures are computed from. Its geometry needs no model or field.

    Attributes:
        field: the model's; or that of many variants of the design, one after the other.
        tip_deg: by how much the plate may be tipped.
        rough: as for `gaps_m`; and a level is its `estimate`.
    """

    design: Design
    model: Any = None
    field: Any = None
    tip_deg: Number = 0.0
    rough: bool = False

    @functools.cached_property
    def gaps(self) -> Gaps:
        return gaps_m(self.design)

    @functools.cached_property
    def tipped_gaps(self) -> Gaps:
        return gaps_m(self.design, self.tip_deg, self.rough)


@dataclasses.dataclass(frozen=True)
class Figure:
    """A figure of merit.

    Attributes:
        key: its name in results.
        label: what a sentence calls it.
        sign: `FLOOR` if less is worse, and else `CEILING`.
        of: computes it for each beam, lobe or pair of bodies. With None it is read from a review.
        has: whether a design has it, in a model.
        needs: what it takes to have it, in words.
        limit: declares the option by which a limit on it is asked for.
        valid: whether a value can be that limit, and the rule in words.
        constraint: the name of the search's constraint on it, if it has one.
        worth: from a design and a limit, the dB that one of its units is worth to a search.
        lack: how a design misses that constraint by an amount {}, if it has its own words.
        mend: what helps where no design meets that constraint.
        missed: the verdict's sentence, if it has its own, with {figure}, {limit} and {where}.
        is_clearance: `blockage` says whether a search holds it.
    """

    key: str
    label: str
    unit: str = ""
    sign: int = FLOOR
    source: str = GEOMETRY
    of: Callable[[Lit], Number] | None = None
    has: Callable[[Design, Any], bool] = lambda design, model: True
    needs: str = ""
    limit: Declared | None = None
    valid: tuple[Callable[[Number], Any], str] = (
        lambda limit: (limit > 0) & (limit < float("inf")),
        "{option} must be a finite number above 0",
    )
    constraint: str = ""
    worth: Callable[[Design, Number], Number] = lambda design, limit: DB_PER_SHARE / limit
    lack: str = ""
    mend: str = ""
    missed: str = ""
    is_clearance: bool = False

    @property
    def option(self) -> str:
        """The argument, and the design file's key, that limit it; blank if none does."""
        return self.limit.key if self.limit else ""

    @property
    def is_of_field(self) -> bool:
        return self.source != GEOMETRY

    def values(self, lit: Lit) -> Array:
        assert self.of is not None, f"{self.key} is read from a review"
        return xp.asarray(self.of(lit))

    def by_beam(self, lit: Lit) -> Array:
        """Each beam's worst value. It has no true derivatives."""
        values = self.values(lit)
        return self.sign * xp.min(self.sign * values.reshape(len(values), -1), axis=1)

    def worst(self, lit: Lit) -> Array:
        return (least if self.sign == FLOOR else greatest)(self.values(lit))

    def shown(self, value: float) -> str:
        """A value as text, with its unit."""
        factor, form = _FORMATS.get(self.unit, (1, "{:.4f}"))
        text = form.format(factor * value)
        return text if any(digit in text for digit in "123456789") else text.removeprefix("-")

    @property
    def advice(self) -> str:
        return self.mend or f"{'lower' if self.sign == FLOOR else 'raise'} {self.option}"


def _level_figure(name: str, label: str, source: str) -> Figure:
    """A level of cross-polarization, with a value for each lobe of each beam."""
    sign = quoted_sign(name)

    def of(lit: Lit) -> Array:
        level = level_named(name, lit.model)
        if lit.rough:
            return sign * level.estimate(lit.field)
        return sign * level.pieces(lit.field, level.survey(constant(lit.field)))

    return Figure(
        f"{name}_db",
        label,
        "dB",
        -sign,
        source,
        of,
        constraint=name,
        worth=lambda design, limit: 1.0,
        mend="ease spec_db",
    )


BY_LEVEL = {
    "peak": _level_figure("peak", "the peak", FIELD),
    "rms": _level_figure("rms", "the RMS level", FIELD),
    "xpd": _level_figure("xpd", "the XPD", BEAM),
    "zone": _level_figure("zone", "the level in the quiet zone", BEAM),
}
TOTAL_EFFICIENCY = Figure(
    "total_efficiency",
    "the total efficiency",
    source=FIELD,
    of=lambda lit: efficiencies_in(lit.design, lit.model, lit.field, total=True),
    limit=Declared(
        "A floor on the total efficiency. By default a search keeps the gain of a 10 dB taper, "
        "and has no floor if the taper is held.",
        "min_efficiency",
        FRACTION,
        label="efficiency floor",
    ),
    valid=(lambda x: (x >= 0) & (x <= 1), "The efficiency floor is a fraction from 0 to 1"),
    constraint="efficiency",
    worth=lambda design, limit: _DB_PER_EFFICIENCY,
)
# It leaves the grid out, but in the wave model. A search's default floor is on this.
EFFICIENCY = dataclasses.replace(
    TOTAL_EFFICIENCY,
    key="efficiency",
    label="the efficiency",
    of=lambda lit: efficiencies_in(lit.design, lit.model, lit.field),
    limit=None,
    mend=TOTAL_EFFICIENCY.advice,
)
CLEARANCE = Figure(
    "clearance_deg",
    "the second horn's clearance",
    "deg",
    of=lambda lit: horn_room_deg(lit.design),
    has=lambda design, model: has_horn_beside_cone(design),
    limit=Declared(
        "The plate may tip by so much, and every part stays clear. Default: three σ of its errors, "
        "which is 0.75; or 0 if the grid has no distance.",
        "min_clearance_deg",
        label="least clearance",
    ),
    valid=(lambda x: abs(x) <= 180, "The least clearance must be an angle within ±180°"),
    constraint="blockage",
    worth=lambda design, limit: 1.0,
    lack="the second horn {} short of clear",
    mend="use a smaller tilt or cone, a farther grid, or no blockage constraint",
    is_clearance=True,
)
PLATE_WIDTH = Figure(
    "plate_width_m",
    "the plate's width",
    "m",
    CEILING,
    of=lambda lit: plate_of(lit.design).width,
    has=lambda design, model: design.grid is not None and design.grid.distance_m is not None,
    needs="a grid and its grid_distance_m",
    limit=Declared("A limit on the plate, margin included.", "max_plate_width_m", panel="Grid"),
    constraint="width",
)
POLARIZATION_EFFICIENCY = Figure(
    "polarization_efficiency",
    "the polarization efficiency",
    "share",
    source=FIELD,
    of=lambda lit: polarization_efficiencies(lit.field),
    limit=Declared(
        "A floor on the co-polar share of the power in the dish's cone, such as 99.5%.",
        "min_polarization_efficiency",
        FRACTION,
    ),
    valid=(lambda x: (x >= 0) & (x < 1), "{option} is a fraction under 1, such as 0.995 or 99.5%"),
    constraint="polarization",
    worth=lambda design, limit: DB / (1 - limit),
)
SQUINT = Figure(
    "port_squint_beamwidths",
    "the squint between the ports",
    "beamwidths",
    CEILING,
    BEAM,
    of=lambda lit: squints_in_widths(lit.design, lit.field),
    has=has_port_squint,
    needs="both ports, and a far-field model",
    limit=Declared(
        "A limit on the angle between the two ports' beams, in half-power widths.",
        "max_port_squint_beamwidths",
    ),
    constraint="squint",
    worth=lambda design, limit: 2 * DB / limit,
)
SQUINT_ANGLE = Figure(
    "port_squint_arcsec",
    SQUINT.label,
    sign=CEILING,
    source=BEAM,
    of=lambda lit: squints_arcsec(lit.design, lit.field),
    has=has_port_squint,
)
PITCH_RATIO = Figure(
    "pitch_ratio",
    "the pitch ratio",
    sign=CEILING,
    of=lambda lit: pitch_ratio(lit.design),
    has=lambda design, model: PLATE_WIDTH.has(design, model) and design.get("grid.fitted"),
    constraint="pitch",
    lack="the pitch beyond its ratio, by {} in its logarithm",
    mend="raise max_pitch_ratio, or narrow plate_margin_m",
)
RIM_CLEARANCE = Figure(
    "rim_clearance_deg",
    "the angle from the dish's axis to its rim",
    "deg",
    of=lambda lit: xp.where(
        (dish := lit.design.reflector).is_telescope, 90.0, dish.offset_deg - dish.cone_deg
    ),
    has=lambda design, model: not has_bodies(design),
    constraint="rim",
    worth=lambda design, limit: 1.0,
    lack="its feed in the beam: the dish covers its own axis by {}",
    mend="give the dish more offset than its cone",
    missed="The dish covers its own axis, so its feed stands in the outgoing beam at any size.",
    is_clearance=True,
)
HAND_SHARE = Figure(
    "wanted_hand_share",
    "the circular polarization",
    # A grid makes the beam linear, which is half of either hand.
    of=lambda lit: 0.5,
    has=lambda design, model: is_made_linear(design),
    missed="The feed is circular, but the grid makes the beam linear and takes half its power.",
)
POWER_IN_CONE = Figure(
    "power_in_cone",
    "the share of the power that reaches the dish",
    source=FIELD,
    missed="{figure:.1%} of the horn's power reaches the dish {where}. With no min_efficiency "
    "that must be {limit:.0%}.",
)
BEAM_PEAK_EFFICIENCY = Figure(
    "beam_peak_efficiency",
    "the efficiency toward the beam's peak",
    source=BEAM,
    has=lambda design, model: model.gives_directivity,
    missed="Toward the beam's peak the total efficiency is {figure:.4f} {where}. With no "
    "min_efficiency it must reach {limit:g}.",
)


_ANY_NUMBER = (lambda limit: abs(limit) < float("inf"), "{option} must be a finite number")


def _mask_figures(polarization: int, start: str, mend: str) -> tuple[Figure, ...]:
    """A polarization's margin: as it is, less the allowance far from the beam, and there alone."""
    kind = f"{station.POLARIZATIONS[polarization]}-polar"
    whole = Figure(
        f"{start}mask_margin_db",
        f"the margin under the {kind} mask",
        "dB",
        source=BEAM,
        of=lambda lit: station.mask_margins_db(lit.field, lit.model, polarization),
        has=lambda design, model: station.limits_beyond(model, polarization, 0),
        needs=f"a mask with a {kind} limit",
        limit=Declared(
            f"A floor on the margin under the {kind} mask. Default: 0.",
            f"min_{start}mask_margin_db",
            label=f"least {kind} margin",
            panel="Earth station",
        ),
        valid=_ANY_NUMBER,
        constraint=f"{start}mask",
        worth=lambda design, limit: 1.0,
        mend=f"{mend}, or lower min_{start}mask_margin_db",
    )
    sure = dataclasses.replace(
        whole,
        of=lambda lit: station.mask_margins_db(lit.field, lit.model, polarization, ALLOWANCE_DB),
    )
    return (
        whole,
        sure,
        Figure(
            f"wide_{whole.key}",
            f"{whole.label} beyond {NEAR_DEG:g}°",
            "dB",
            source=BEAM,
            of=lambda lit: station.wide_margins_db(lit.field, polarization),
            has=lambda design, model: station.limits_beyond(model, polarization, NEAR_DEG),
        ),
    )


MASK_MARGINS, SURE_MARGINS, WIDE_MARGINS = zip(
    _mask_figures(station.CO, "", "allow a deeper taper or a larger dish"),
    _mask_figures(station.CROSS, "cross_", "let the grid cancel more"),
    strict=True,
)
ANTENNA_TEMPERATURE = Figure(
    "antenna_temperature_k",
    "the antenna temperature",
    "K",
    CEILING,
    BEAM,
    of=lambda lit: station.antenna_temperatures_k(lit.field),
    has=lambda design, model: station.station_of(model).elevation_deg is not None,
)
G_OVER_T = Figure(
    "g_over_t_db",
    "G/T",
    "dB/K",
    source=BEAM,
    of=lambda lit: station.g_over_ts_db(lit.field, lit.model),
    has=lambda design, model: station.station_of(model).receiver_temperature_k is not None,
    needs="elevation_deg and receiver_temperature_k",
    limit=Declared(
        "A floor on G/T, in dB/K.",
        "min_g_over_t_db",
        unit="dB/K",
        label="least G/T",
        panel="Earth station",
    ),
    valid=_ANY_NUMBER,
    constraint="g_over_t",
    worth=lambda design, limit: 1.0,
)
# A port has these only if it sends, or only if it receives. At the other they are infinite.
OF_STATION = (*MASK_MARGINS, *WIDE_MARGINS, ANTENNA_TEMPERATURE, G_OVER_T)


def _gap_worth(design: Design, limit: Number) -> Number:
    """A gap counts as the angle that it takes up, from as far as the horn's first surface."""
    if design.mirrors:
        return 1 / (RAD * constant(design.mirrors[0].distance))
    return 1 / (RAD * constant(design.get(DISTANCE) if design.grid else design.dish.focal_length_m))


def _gap_figures(group: str, part: str, whose: str, mend: str) -> tuple[Figure, Figure]:
    """A group's clearance as it stands, and with the plate tipped, which a search holds."""
    standing = Figure(
        f"{part}_clearance_m",
        f"{whose} clearance",
        "m",
        of=lambda lit: lit.gaps.of_group(group),
        has=lambda design, model: has_bodies(design) and group in groups_of(design),
        is_clearance=True,
    )
    return standing, dataclasses.replace(
        standing,
        key=f"tipped_{standing.key}",
        label=f"{standing.label} with room for errors",
        of=lambda lit: lit.tipped_gaps.of_group(group),
        constraint=group,
        worth=_gap_worth,
        lack=f"{'the' if group == PLATE else 'a'} {part} {{}} into a beam or a part",
        mend=mend,
    )


GAPS, TIPPED_GAPS = zip(
    _gap_figures(
        PLATE, "plate", "the plate's", "bring the grid nearer, or narrow its plate_margin_m"
    ),
    _gap_figures(HORNS, "horn", "the horns'", "give the dish more offset, or move the parts"),
    _gap_figures(MIRRORS, "mirror", "the mirrors'", "move the mirrors"),
    strict=True,
)
# Those that results hold wherever the design has them, beside those that a review computes itself.
REPORTED = {
    figure.key: figure
    for figure in (
        EFFICIENCY,
        TOTAL_EFFICIENCY,
        CLEARANCE,
        *GAPS,
        PLATE_WIDTH,
        PITCH_RATIO,
        POLARIZATION_EFFICIENCY,
        SQUINT,
        SQUINT_ANGLE,
        *OF_STATION,
    )
}
_OTHERS = (*TIPPED_GAPS, RIM_CLEARANCE, HAND_SHARE, POWER_IN_CONE, BEAM_PEAK_EFFICIENCY)
FIGURES = {figure.key: figure for figure in (*BY_LEVEL.values(), *REPORTED.values(), *_OTHERS)}
BY_OPTION = {figure.option: figure for figure in FIGURES.values() if figure.option}
BY_CONSTRAINT = {f.constraint: f for f in reversed(FIGURES.values()) if f.constraint}
# The names of the constraints that `blockage` stands for.
BLOCKAGES = tuple(name for name, figure in BY_CONSTRAINT.items() if figure.is_clearance)


def field_figures(lit: Lit, but: Figure | None = None) -> dict[str, Array]:
    """Each beam's value of every reported figure that is computed from its field, `but` for one."""
    own = (figure for figure in REPORTED.values() if figure.is_of_field and figure is not but)
    return {figure.key: figure.by_beam(lit) for figure in own if figure.has(lit.design, lit.model)}


def geometry_figures(design: Design) -> dict[str, Array]:
    """The worst value of every reported figure that needs no field."""
    lit, own = Lit(design), (figure for figure in REPORTED.values() if not figure.is_of_field)
    return {figure.key: figure.worst(lit) for figure in own if figure.has(design, None)}


@numpy_or_jax
def rooms(design: Design) -> Array:
    """Every clearance of a design as it stands, each in its own unit. One under 0 blocks."""
    lit = Lit(design)
    found = [figure.values(lit) for figure in (CLEARANCE, *GAPS) if figure.has(design, None)]
    has_rim = RIM_CLEARANCE.has(design, None)
    return xp.hstack([*found, *([RIM_CLEARANCE.values(lit) - EDGE_DEG] if has_rim else [])])


def covers_axis(figures: Any) -> bool:
    """Whether the figures are of a dish with no mirrors, whose feed stands in its own beam."""
    dish = Reflector(figures["offset_deg"], figures["cone_deg"])
    return figures.get("mirror_clearance_m") is None and bool(dish.covers_axis)


def is_blocked(figures: Any) -> bool:
    """Whether a part stands in the beam or in another part, by a design's figures."""
    rooms = (figures.get(figure.key) or 0 for figure in (CLEARANCE, *GAPS))
    return min(rooms) < FAILED_MARGIN or covers_axis(figures)
