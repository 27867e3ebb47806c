"""The whole antenna, as one pytree."""

import dataclasses
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import jax
import numpy as np

from polopt.antenna.dish_numbers import DishNumbers
from polopt.antenna.elements import Element
from polopt.antenna.feeds import MAX_TAPER_DB, Feed
from polopt.antenna.grids import Grid
from polopt.antenna.optics import Optics
from polopt.antenna.rays import Ray, Vector
from polopt.antenna.real_grid import pitch_rules
from polopt.antenna.reflector import Cone, Reflector
from polopt.antenna.rules import (
    aim_rules,
    grid_rules,
    horn_size_rules,
    require_leg,
    require_one_skew,
    train_rules,
)
from polopt.antenna.shapes import Conic
from polopt.core.arrays import is_traced, library_of, xp
from polopt.core.declared import COUNT, POSITIVE, SWITCH, declared_values
from polopt.core.dispatch import numpy_or_jax
from polopt.core.key_paths import full_path, replaced, value_at
from polopt.core.numbers import LIGHT_M_GHZ, RAD, Number, number
from polopt.core.part import (
    Part,
    Rule,
    declared,
    declared_as,
    enforce,
    range_rules,
    unchecked,
)
from polopt.errors import InputError, unknown

PORTS = {
    "transmitted": ("transmitted",),
    "reflected": ("reflected",),
    "both": ("transmitted", "reflected"),
}


class QuietZone(Part):
    """A disc across the dish's beam and centred on it, in which the field should be a plane wave.

    Its numbers go by their whole paths, such as "quiet_zone.distance_m".
    """

    diameter_m: Number = declared(
        "Of a compact range's quiet zone.", key="zone_diameter_m", bounds=POSITIVE
    )
    distance_m: Number = declared(
        "Along the beam from the middle of the dish's surface to that zone.",
        key="zone_distance_m",
        bounds=POSITIVE,
    )

    def dish_rules(self, dish: Reflector) -> Iterator[Rule]:
        """The conditions under which it lies in this dish's beam."""
        yield Rule(dish.has_size, "A quiet zone needs the dish's size, such as diameter_m", {})
        yield Rule(
            self.diameter_m < (diameter_m := dish.size_m()[1]),
            "A quiet zone must be narrower than the dish: check the unit of zone_diameter_m",
            {"zone_diameter_m": self.diameter_m, "the dish's diameter (m)": diameter_m},
        )


class Port(Part):
    """What the reflected port has of its own. What is None is as at the transmitted port.

    A port with its own `feed` has its own horn sizes too.
    """

    feed: Feed | None = None
    _: KW_ONLY
    frequency_ghz: Number = declared(
        "One frequency, or a list of up to 64, which is a band.",
        default=None,
        bounds=POSITIVE,
        usual=3000,
    )
    horn_radius_m: Number = declared(
        "R, the horn's outer radius, for blockage.", default=None, bounds=POSITIVE, usual=2
    )
    horn_length_m: Number = declared(
        "Its slant length from apex to rim. With R, that places its aperture for blockage.",
        default=None,
        bounds=POSITIVE,
        usual=10,
    )
    # The train as this port sees it, where its arm has errors of assembly of its own.
    mirrors: tuple[Element, ...] | None = None


class Design(Part):
    """A reflector, its feed, and the grid and mirrors between. A gradient has the same shape.

    With several frequencies or both ports, a figure of merit is the worst of them.

    Attributes:
        reflector: the dish.
        feed: the horn; both ports use it, unless `reflected` has another.
        grid: the wire grid, or None.
        reflected: the reflected port's own band or horn, as a `Port`, or None.
        mirrors: and lenses, from the horn to the dish. The horn then faces the first of them.
        aim_at_centre: in place of `aim_deg`, the horn points at the aperture's centre.
        skew_by_rule: in place of `skew_deg`, the skew at which the grid cancels most.
        quiet_zone: for a compact range, where its field is to be judged, or None.
    """

    reflector: Reflector
    feed: Feed
    grid: Grid | None = None
    _: KW_ONLY
    frequency_ghz: Number = declared_as(Port, "frequency_ghz", default=None)
    horn_radius_m: Number = declared_as(Port, "horn_radius_m", default=None)
    horn_length_m: Number = declared_as(Port, "horn_length_m", default=None)
    port: str | None = declared(
        "Which counts: the horn behind the grid, the one that it reflects, or the worse of the "
        "two. By default both do, if there is a second horn.",
        default=None,
        static=True,
        choices=tuple(PORTS),
        panel="Ports",
    )
    reflected: Port | None = None
    single_horn: bool = declared(
        "There is no second horn, and the grid only cleans one polarization.",
        default=False,
        static=True,
        kind=SWITCH,
        panel="Ports",
    )
    aim_deg: Number = declared(
        "From the cone's axis to the horns', toward the dish's far rim. A taper is still that at "
        "θc from the horn's own axis.",
        default=None,
        word="centre",
        word_sets="aim_at_centre",
    )
    aim_at_centre: bool = eqx.field(static=True, default=False, converter=bool)
    mirrors: tuple[Element, ...] = eqx.field(converter=tuple, default=())
    focus_distance_m: Number = declared(
        "From the last mirror to the dish's focus. Default: that mirror's R2.",
        default=None,
        panel="Mirrors",
    )
    grid_after: int = declared(
        "The plate stands on the leg that leaves this mirror. Default: 0, the horn's leg.",
        default=0,
        static=True,
        kind=COUNT,
        panel="Grid",
    )
    skew_deg: Number = declared(
        "The turn of the horns and the plate about the horn's axis, right-handed.",
        default=None,
        bounds=(-180, 180),
        word="auto",
        word_sets="skew_by_rule",
    )
    skew_by_rule: bool = eqx.field(static=True, default=False, converter=bool)
    quiet_zone: QuietZone | None = None

    def rules(self) -> Iterator[Rule]:
        self._require_ports()
        yield from self.reflector.rules()
        yield from train_rules(self.mirrors, self.reflector, self.focus_distance_m)
        if self.aim_at_centre and self.mirrors:
            raise InputError("Only a horn that faces the dish can aim at its centre: give aim_deg.")
        yield from aim_rules(self.aim_deg, self.aim_at_centre, self.facing)
        require_one_skew(self.skew_deg, self.skew_by_rule, self.is_aimed)
        require_leg(self.grid_after, len(self.mirrors))
        if self.grid_after and (self.grid is None or self.grid.distance_m is None):
            raise InputError("grid_after needs a grid and its grid_distance_m, from that mirror.")
        if self.grid is not None:
            yield from grid_rules(self.grid, self.optics, self.focus_distance_m)
        if self.quiet_zone is not None:
            yield from self.quiet_zone.dish_rules(self.reflector)
        for side in self.horn_sides:
            yield from _port_rules(side)

    def _require_ports(self) -> None:
        if self.port is not None and self.port not in PORTS:
            raise unknown("port", self.port, PORTS)
        if self.single_horn and ("reflected" in self.ports or self.reflected is not None):
            raise InputError("With single_horn there is no reflected port.")
        if self.port == "reflected" and self.reflected is not None:
            raise InputError(
                'For that port alone, make its horn the feed, or use .side("reflected").'
            )

    def side(self, port: str) -> "Design":
        """The design at one port, with that port's horn and band."""
        if port == "transmitted" or (own := self.reflected) is None:
            return unchecked(self, port=port)
        fields = {name: getattr(own, name) for name in ("feed", "horn_radius_m", "horn_length_m")}
        if own.feed is None:
            fields = {name: value for name, value in fields.items() if value is not None}
        fields |= {"mirrors": own.mirrors} if own.mirrors else {}
        has_band = own.frequency_ghz is not None or (own.feed and own.feed.band()[1] is not None)
        fields["frequency_ghz"] = own.frequency_ghz if has_band else self.band_ghz
        return unchecked(self, **fields, port=port, reflected=None)

    @property
    def ports_differ(self) -> bool:
        """Whether two ports count, and differ in their horn or band."""
        return self.reflected is not None and self.has_both_ports

    @property
    def sides(self) -> list["Design"]:
        """A design for each port if their horns or bands differ, and else just this one."""
        return [self.side(port) for port in self.ports] if self.ports_differ else [self]

    @property
    def horn_sides(self) -> list["Design"]:
        """A design for each horn that differs, whether or not its port counts."""
        return [self] if self.reflected is None else [self.side(port) for port in PORTS["both"]]

    @property
    def has_second_horn(self) -> bool:
        return self.grid is not None and not self.single_horn

    @property
    def wires(self) -> Grid | None:
        """The grid as it is laid out for this antenna, with the roll that a slant gives it."""
        if self.grid is None:
            return None
        facing = self.plate_facing
        return self.grid.facing(facing).laid_for(facing)

    @property
    def dish(self) -> DishNumbers:
        """All the dish's numbers. Setting "dish.rim_height_m" holds the other given ones."""
        return self.reflector.numbers()

    @property
    def facing(self) -> Cone:
        """What the horn faces: the first mirror, or else the dish."""
        return Optics(self.mirrors, self.reflector).facing(0)

    @property
    def plate_facing(self) -> Cone:
        """What the plate faces: the next mirror, or else the dish."""
        return Optics(self.mirrors, self.reflector).facing(self.grid_after)

    @property
    def optics(self) -> Optics:
        """The mirrors and the dish, with the plate's leg and the skew, however that is given."""
        optics = Optics(self.mirrors, self.reflector, self.grid_after, self.skew_deg)
        return optics._replace(skew_deg=optics.rule_skew_deg) if self.skew_by_rule else optics

    @property
    def conics(self) -> dict[str, Conic]:
        """The dish and each mirror, by the name that options give it, such as "mirror1"."""
        return {"dish": self.reflector} | {f"mirror{k}": m for k, m in enumerate(self.mirrors, 1)}

    @property
    def shaped(self) -> dict[str, Conic]:
        """Those of its `conics` that have a shape."""
        return {name: conic for name, conic in self.conics.items() if conic.shape is not None}

    @property
    def is_skewed(self) -> bool:
        """Whether the horn has a skew, which may be 0."""
        return self.skew_by_rule or self.skew_deg is not None

    @property
    def cone_rad(self) -> Number:
        """The half-angle of the cone that the horn must light."""
        return self.facing.cone_deg * RAD

    @property
    def is_aimed(self) -> bool:
        return self.aim_at_centre or self.aim_deg is not None

    @property
    def aim(self) -> Number:
        """The horn's angle from the cone's axis in degrees, however it is given."""
        if self.aim_at_centre:
            return 2 * self.dish.rim_tilt_deg - self.reflector.offset_deg
        return 0.0 if self.aim_deg is None else self.aim_deg

    @property
    def is_rolled(self) -> bool:
        """Whether the plate has a roll, which may be 0, or a slant that gives it one."""
        grid = self.grid
        return grid is not None and not (grid.roll_deg is None and grid.slant_deg is None)

    @property
    def band_ghz(self) -> Number:
        """The design's frequencies, or else the feed's, or None. See `side` for the other port."""
        return self.feed.band()[1] if self.frequency_ghz is None else self.frequency_ghz

    @property
    def wavelength_m(self) -> Number:
        return LIGHT_M_GHZ / self.band_ghz

    @property
    def channels(self) -> int:
        """How many frequencies there are, at the port that has more."""
        if self.ports_differ:
            return max(side.channels for side in self.sides)
        return self.feed.band()[0] if self.band_ghz is None else int(np.size(self.band_ghz))

    @property
    def port_name(self) -> str:
        """`port`. For None it is "both" with a second horn, and "transmitted" without one."""
        has_two = self.has_second_horn or self.reflected is not None
        return self.port or ("both" if has_two else "transmitted")

    @property
    def ports(self) -> tuple[str, ...]:
        """The ports that count."""
        return PORTS[self.port_name]

    @property
    def has_both_ports(self) -> bool:
        return self.port_name == "both"

    @property
    def beams(self) -> list[tuple[str, int]]:
        """Each port with each channel of its band. Every figure is the worst over these."""
        return [(port, k) for port in self.ports for k in range(self.side(port).channels)]

    def channel(self, index: Number) -> "Design":
        """The design at one frequency of each port's band. The shorter band repeats its last."""
        if self.ports_differ:
            first, second = (side._at(xp.minimum(index, side.channels - 1)) for side in self.sides)
            own = {field.name: getattr(second, field.name) for field in dataclasses.fields(Port)}
            return unchecked(first, port="both", reflected=unchecked(Port(), **own))
        return self._at(index)

    def _at(self, index: Number) -> "Design":
        frequency = (
            None
            if self.band_ghz is None
            else library_of(index, self.band_ghz).ravel(self.band_ghz)[index]
        )
        feed = self.feed.mounted(self.band_ghz).channel(index, frequency)
        return unchecked(self, frequency_ghz=frequency, feed=feed)

    @property
    def feeds(self) -> list[str]:
        """The paths of its one or two feeds."""
        second = self.reflected is not None and self.reflected.feed is not None
        return ["feed", "reflected.feed"] if second else ["feed"]

    def path_of(self, name: str) -> str:
        """The whole path that a name stands for. "distance_m" is the grid's, and never a zone's."""
        return full_path(self, name, whole_only=("quiet_zone.",))

    def get(self, path: str) -> Any:
        """The value at a path such as "grid.tilt_deg" or "grid.c[1]", or at its last part."""
        return value_at(self, self.path_of(path))

    def set(self, values: dict[str, Any]) -> "Design":
        """A copy with new values at paths as `get` takes them. It is checked when it is used."""
        new = {
            self.path_of(name): value if isinstance(value, eqx.Module) else number(value)
            for name, value in values.items()
        }
        if paths := [path for path in new if path.startswith("dish.")]:
            given = {path.removeprefix("dish."): new.pop(path) for path in paths}
            new["reflector"] = self.reflector.with_numbers(given)
        return replaced(self, new)


def shape_path(name: str) -> str:
    """The path of the shape of one of `Design.conics`."""
    return (
        "reflector.shape"
        if name == "dish"
        else f"mirrors[{int(name.removeprefix('mirror')) - 1}].shape"
    )


def _port_rules(side: Design) -> Iterator[Rule]:
    """The rules on one port's horn and band."""
    sizes = {"horn_radius_m": side.horn_radius_m, "horn_length_m": side.horn_length_m}
    yield from side.feed.rules()
    yield from range_rules(Design, vars(side))
    yield from side.feed.reach_rules(side.facing.cone_deg + abs(side.aim))
    yield from side.feed.dish_rules(side.facing.cone_deg, side.frequency_ghz)
    if not side.mirrors:
        taper_db = side.feed.deepest_taper_db(side.reflector.cone_deg, side.frequency_ghz)
        yield Rule(
            taper_db <= MAX_TAPER_DB,
            "The horn's beam is far too narrow for the dish's cone, where a taper is from 0 to "
            f"{MAX_TAPER_DB:g} dB: lower taper_db or q, or use a smaller aperture or waist",
            {"an edge taper (dB)": taper_db},
        )
    wavelength_m = None if side.band_ghz is None else side.wavelength_m
    yield from horn_size_rules(grid := side.grid, wavelength_m, **sizes)
    if grid is None:
        return
    if grid.leaky and wavelength_m is None:
        raise InputError(f"Real {grid.noun}s need frequency_ghz as well.")
    # A batch of designs is checked one by one, under vmap.
    if grid.pitch_m is not None and not is_batch(side):
        yield from pitch_rules(grid.facing(side.plate_facing), side.plate_facing, wavelength_m)


@numpy_or_jax
def _answers(design: Design) -> list[Any]:
    """The feed's field and the wires' direction along one ray. In a batch they are arrays."""
    zero, wires = xp.zeros(()), design.wires
    answers = [*design.channel(0).feed.pattern(Ray(zero, zero, zero), design.cone_rad)]
    answers += wires.wire_direction(Vector(zero, zero, zero + 1)) if wires else ()
    return [xp.asarray(answer) for answer in answers]


def is_batch(design: Design) -> bool:
    """Whether an array stands where one number belongs. A part may keep arrays of its own."""
    grid, own = design.grid, declared_values(design, Design) | {"frequency_ghz": None}
    plate = grid and [grid.mount, *(getattr(grid, name) for name in grid.tilts)]
    conics = [unchecked(conic, shape=None) for conic in design.conics.values()]
    if any(map(np.ndim, jax.tree.leaves((conics, plate, own)))):
        return True
    if not any(map(np.ndim, jax.tree.leaves((design.feed, design.grid)))):
        return False
    answers = eqx.filter_eval_shape(_answers, design) if is_traced(design) else _answers(design)
    return any(answer.shape for answer in answers)


def require_single(design: Design) -> None:
    """Refuse a batch, which would broadcast against the mesh."""
    if is_batch(design):
        raise InputError("This design holds arrays of values: map over it with jax.vmap.")


def one_port(design: Design, what: str) -> Design:
    """The design at the port that it names, or else the transmitted one, for a single field."""
    if design.port == "both":
        raise InputError(f'{what} belongs to one port: pass design.side("reflected") or the other.')
    return design if design.port else design.side("transmitted")


def check(design: Design) -> Design:
    """Raise if a design with concrete values is invalid."""
    require_single(design)
    enforce(design.rules())
    return design
