"""Every figure of merit of one design, under the names that results and tables use."""

import dataclasses
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import delta_deg, has_horn_beside_cone, has_own_rule, roll_deg, slant_deg
from polopt.antenna.band import over_band, over_beams
from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.elements import element_names
from polopt.antenna.plate import plate_of
from polopt.antenna.real_grid import lit_extremes
from polopt.antenna.related_designs import unshaped
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembering
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.core.part import enforce, on_known_values
from polopt.errors import InputError, warn_user
from polopt.fields.beams import Beams
from polopt.fields.choose import checked_model, choose_model, library_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Field, Model
from polopt.fields.wave import Wave
from polopt.merit.figures_of_merit import (
    FIGURES,
    FLOOR,
    OF_STATION,
    Lit,
    field_figures,
    geometry_figures,
)
from polopt.merit.flatness import FLATNESS, flatness
from polopt.merit.gain import (
    grid_losses_db,
    ohmic_losses_db,
    plate_losses_db,
    powers_in_cone,
)
from polopt.merit.horn_clearance import horn_room_deg
from polopt.merit.levels import (
    DB,
    GAIN,
    LEVELS,
    InQuietZone,
    Peak,
    Rms,
    beam_peak_efficiencies,
    level_named,
    quoted_sign,
)
from polopt.merit.of_design import warn_if_far_zone
from polopt.merit.pointing import beam_rules, polarization_efficiencies
from polopt.merit.train_figures import mirror_key, train_figures

LEVEL_NAMES = {
    "peak": "Peak cross-polarization",
    "rms": "RMS cross-polarization",
    "xpd": "XPD",
    "zone": "Worst cross-polarization in the quiet zone",
    GAIN: "The total efficiency",
}
Figures = dict[str, float | None]

# A subreflector that is lit to −10 dB spills a tenth of its beam, which is usual.
MUCH_SPILLOVER = 0.15
# A fitted layout's peak is also given within so many times its window.
WIDE_FACTOR = 2.0

# In this order in every table. One that does not apply to a design is None.
ALWAYS = (
    "offset_deg",
    "cone_deg",
    "tilt_deg",
    "taper_db",
    "peak_db",
    "rms_db",
    "efficiency",
    "clearance_deg",
    "grid_loss_db",
)


# Among the figures that cannot be limited, the least over the band and the ports is the worst of
# those whose names end so. Of the others it is the greatest.
_LEAST_IS_WORST = ("taper_db", "directivity_dbi", "co_polar_share")

# The rings and spokes on which a shape is measured: 10⁴ points give a rough one's RMS to 1%.
_SAG_NODES = 64, 160
# Each beam's two directions, as points of the window: those of the co- and the cross-polar peak.
SUMMITS = "summits"


def is_of_far_field(figures: Any) -> bool:
    return figures.get("directivity_dbi") is not None


def region_of(is_far_field: bool) -> str:
    """Where a model's peak and RMS are taken. The far field's peak is some 4 dB the lower."""
    return "far field" if is_far_field else "aperture"


def level_name(objective: str, is_far_field: bool) -> str:
    """What an objective's figure is called, in a model that has a far field or in another."""
    name = LEVEL_NAMES[objective]
    if objective == "zone":
        return name if is_far_field else f"{name} by rays"
    return name if objective in ("xpd", GAIN) else f"{name} in the {region_of(is_far_field)}"


def as_built_words(design: Design | None) -> str:
    """Where a wave figure comes from. Wires that have a pitch but are ideal are not as built."""
    grid = None if design is None else design.grid
    if grid is not None and grid.pitch_m is not None and not grid.leaky:
        return "with ideal wires, in the wave model"
    return "as built, in the wave model"


def least_is_worst(key: str) -> bool:
    if key in FIGURES:
        return FIGURES[key].sign == FLOOR
    return key.endswith(_LEAST_IS_WORST) and key not in FLATNESS


def level_of(objective: str, figures: Any) -> Any:
    """The figure that an objective minimizes."""
    if objective == GAIN:
        return -DB * np.log(figures["total_efficiency"])
    return quoted_sign(objective) * figures[f"{objective}_db"]


def _in_wave(design: Design, model: Wave) -> tuple[Beams, dict[str, Array]]:
    """The wave model's beams, and the figures of what the plate and the mirrors let through."""
    is_fitted = design.grid is not None and design.grid.fitted
    if is_fitted:
        widest = model.widened(WIDE_FACTOR)
        currents = widest.currents(design)
        beams = dataclasses.replace(model, sampling=widest.sampling).radiated(design, currents)
    else:
        beams = model.light(design)
    co_polar = polarization_efficiencies(beams)
    tables = {
        "power_in_cone": xp.sum(beams.powers, axis=1),
        "co_polar_share": co_polar,
        "cross_polar_share": 1 - co_polar,
    }
    if is_fitted:
        tables["wide_peak_db"] = Peak().by_beam(widest.radiated(design, currents))
    if design.grid is not None and not design.mirrors:
        tables["plate_loss_db"] = plate_losses_db(design, model, beams)
    return beams, tables


def _of_beams(beams: Beams, model: Model, skipped: Collection[str]) -> dict[str, Array]:
    """The figures that only a far field has, and its peak."""
    lobes = Peak().survey(beams)
    tables = {
        "peak_db": lobes.level_db,
        "directivity_dbi": lobes.co_polar_db,
        "beam_peak_efficiency": beam_peak_efficiencies(beams, lobes),
        SUMMITS: lobes.places,
    }
    if "xpd" not in skipped:
        tables["xpd_db"] = -level_named("xpd", model).by_beam(beams)
    return tables


def _tables(design: Design, model: Model, skipped: Collection[str]) -> dict[str, Array]:
    """Each figure at each frequency and port. "train", and any objective, may be `skipped`."""
    field: Field
    if isinstance(model, Wave):
        field, tables = _in_wave(design, model)
        if design.mirrors and "train" not in skipped:
            tables |= train_figures(design, model.counts)
    else:
        field, tables = model.light(design), {"power_in_cone": powers_in_cone(design)}
    tables["taper_db"] = over_beams(design, lambda beam: beam.feed.edge_taper_db(beam.cone_rad))
    tables |= field_figures(Lit(design, model, field))
    if "rms" not in skipped:
        tables["rms_db"] = Rms().by_beam(field)
    if isinstance(field, Beams):
        tables |= _of_beams(field, model, skipped)
        if design.shaped and "train" not in skipped:
            plain_dbi = Peak(most_lobes=1).survey(model.bare.light(unshaped(design))).co_polar_db
            tables["surface_loss_db"] = plain_dbi - tables["directivity_dbi"]
    elif "peak" not in skipped:
        tables["peak_db"] = Peak().by_beam(field)
    if design.quiet_zone is not None:
        tables |= {"zone_db": InQuietZone().by_beam(field)} | flatness(field.in_zone())
    if (grid := design.grid) is not None:
        tables["grid_loss_db"] = grid_losses_db(design)
        if grid.absorbs:
            tables["ohmic_loss_db"] = ohmic_losses_db(design)
    return tables


def _train_geometry(design: Design) -> dict[str, Number]:
    figures = {"rule_delta_deg": design.optics.rule_delta_deg}
    if design.mirrors:
        figures["horn_cone_deg"] = design.facing.cone_deg
    if design.grid is not None:
        figures |= {"delta_deg": delta_deg(design), "slant_deg": slant_deg(design)}
    for index, mirror in enumerate(design.mirrors):
        length, width = mirror.size_m()
        figures |= {mirror_key(index, "length_m"): length, mirror_key(index, "width_m"): width}
    return figures


def _sag_figures(design: Design) -> dict[str, Number]:
    """Each shape's RMS about its mean, over the area within its rim, and its greatest sag."""
    (x, y, _), weights = quadrature(*_SAG_NODES)
    figures = {}
    for name, conic in design.shaped.items():
        sag = conic.departure(*conic.outline.spot(x, y)).height
        square = (sag - xp.sum(sag * weights) / np.pi) ** 2
        figures[f"{name}_surface_rms_m"] = xp.sqrt(xp.sum(square * weights) / np.pi + NEAR_ZERO)
        figures[f"{name}_surface_peak_m"] = xp.maximum(
            xp.max(abs(sag)), xp.maximum(*conic.sag_range_m())
        )
    return figures


@numpy_or_jax
def _geometry(design: Design) -> dict[str, Number]:
    figures = {key: value for key, value in vars(design.dish).items() if value is not None}
    figures["aim_deg"] = design.aim
    figures |= _sag_figures(design)
    if design.is_skewed:
        figures["skew_deg"] = design.optics.skew_deg
    if has_own_rule(design):
        figures |= _train_geometry(design)
    if (grid := design.grid) is None:
        return figures | geometry_figures(design)
    figures["roll_deg"] = roll_deg(design)
    figures |= {name: getattr(grid, name) for name in grid.tilts}
    if grid.pitch_m is not None:
        narrowest, widest, _ = lit_extremes(grid.facing(design.plate_facing), design.plate_facing)
        figures |= {"least_pitch_m": narrowest, "greatest_pitch_m": widest}
    if grid.distance_m is not None:
        figures["plate_margin_m"] = plate_of(design).margin
    return figures | geometry_figures(design)


def worst_figures(tables: dict[str, Number]) -> dict[str, Number]:
    """The worst of each figure, from its table over the beams."""
    return {
        k: table.min(axis=0) if least_is_worst(k) else table.max(axis=0)
        for k, table in tables.items()
        if k != SUMMITS
    }


def traced_figures(design: Design, model: Model, **known: Number) -> dict[str, Number]:
    """The worst figures, fit for `jit`. Levels that are `known` are not computed again."""
    levels = {f"{name}_db": quoted_sign(name) * known[name] for name in known.keys() & LEVELS}
    return _geometry(design) | worst_figures(_tables(model.distinct(design), model, known)) | levels


@numpy_or_jax
def _over_band(design: Design, model: Model, skipped: tuple[str, ...]) -> tuple[dict, Number]:
    """The tables, and the clearance with the horn that each frequency would need."""
    shared = has_horn_beside_cone(design) and not design.ports_differ
    rooms = over_band(design, horn_room_deg) if shared else None
    return _tables(design, model, skipped), rooms


def finite(values: dict[str, Number]) -> dict[str, float]:
    """The values as floats. A NaN is never passed on as an answer."""
    floats = {name: float(value) for name, value in values.items()}
    for name, value in floats.items():
        if not math.isfinite(value):
            raise InputError(f"This design has no finite {name}: check its sizes and angles.")
    return floats


def _where_judged(values: dict[str, Number]) -> Figures:
    """`finite` values, but None for a station's figure at a port that does not have it."""
    own = {figure.key for figure in OF_STATION} & values.keys()
    absent = [key for key in sorted(own) if np.isinf(values[key])]
    return dict.fromkeys(absent) | finite({k: v for k, v in values.items() if k not in absent})


def geometry_of(design: Design) -> Figures:
    """The figures that need no field."""
    return dict.fromkeys((*ALWAYS, "roll_deg")) | finite(_geometry(design))


class Review(NamedTuple):
    """A design's worst figures, and those at each frequency and port, which they name."""

    figures: Figures
    beams: list[dict[str, Any]]
    band: list[dict[str, Any]]
    summits: Any = None

    def worst_beam(self, objective: str = "peak") -> dict[str, Any]:
        return max(self.beams, key=lambda beam: level_of(objective, beam))


def review(design: Design, model: str | Model | None, skipped: tuple[str, ...] = ()) -> Review:
    """The design's figures: the worst, and those of each beam.

    `Review.band` has the worse port at each frequency, or each port if their horns or bands differ.
    """
    chosen = checked_model(design, model, design.quiet_zone and "zone")
    with remembering():
        enforce(beam_rules(design, chosen))
        tables, rooms = _over_band(design, chosen, skipped)
    shared, (ports, channels) = geometry_of(design), np.array(design.beams, object).T

    def entry(side: Design, index: int) -> dict[str, Any]:
        """The worst of the side's beams on this channel."""
        ghz = None if side.band_ghz is None else float(np.ravel(side.band_ghz)[index])
        rows = np.isin(ports, side.ports) & (channels == index)
        own = worst_figures({name: table[rows] for name, table in tables.items()})
        own |= {} if rooms is None else {"clearance_deg": rooms[index]}
        return {"frequency_ghz": ghz} | shared | _where_judged(own)

    beams = [entry(design.side(port), k) | {"port": port, "channel": k} for port, k in design.beams]
    band = beams
    if not design.ports_differ:
        band = [entry(design, k) for k in range(design.channels)] if design.channels > 1 else []
    return Review(shared | _where_judged(worst_figures(tables)), beams, band, tables.get(SUMMITS))


class AsBuilt(NamedTuple):
    """The wave model's figures of a design."""

    review: Review
    model: FarField

    @property
    def figures(self) -> Figures:
        return self.review.figures

    def sentence(self, design: Design | None = None) -> str:
        """The figures in words. Given the design, it says so if its wires were taken as ideal."""
        figures, where = self.figures, as_built_words(design)
        return (
            f"{where[0].upper()}{where[1:]}, the far field's cross-polar peak is "
            f"{figures['peak_db']:.2f} dB within {self.model.window:g} λ/D, the XPD "
            f"{figures['xpd_db']:.2f} dB in the {self.model.contour_db:g} dB contour, and the "
            f"directivity {figures['directivity_dbi']:.2f} dBi."
        )


def warn_of_spillover(design: Design, figures: Figures) -> None:
    for index, name in enumerate(element_names(design.mirrors)):
        if (lost := figures[mirror_key(index, "spillover")] or 0) > MUCH_SPILLOVER:
            warn_user(
                f"{name.capitalize()} cuts off {lost:.0%} of the beam, with an edge taper of "
                f"{figures[mirror_key(index, 'edge_taper_db')]:.1f} dB. Give it a larger radius, "
                "or narrow the beam there."
            )


def figures_of(design: Design, model: str | Model | None) -> Figures:
    """The worst figures of a design that is only compared: no warnings, spillovers or station."""
    return review(design, choose_model(design, model).bare, ("train",)).figures


@on_known_values("use the function of one figure, such as polopt.efficiency")
def evaluate(design: Design, model: str | Model | None = None) -> Figures:
    """Every figure of a concrete design as a float: the worst, over a band or both ports.

    With no `model`, each figure is that which the function of its name gives.

    >>> round(polopt.evaluate(sized)["xpd_db"], 2)
    37.91
    """
    figures, chosen = review(design, model).figures, choose_model(design, model)
    if (papers := choose_model(design, library_model(design, model, "peak"))).name != chosen.name:
        of_aperture = figures_of(design, papers)
        figures |= {key: of_aperture[key] for key in ("peak_db", "rms_db", "efficiency")}
    warn_if_far_zone(design, chosen)
    warn_of_spillover(design, figures)
    return figures
