"""The whole antenna, as one pytree."""

import dataclasses
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
import numpy as np

from polopt.core.arrays import at_once, in_turn, is_traced, joined, library_of, stacked, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.key_paths import full_path, leaves_by_path, replaced, value_at
from polopt.core.numbers import LIGHT_M_GHZ, NEAR_ZERO, RAD, Number, number
from polopt.core.part import Part, Rule, unchecked
from polopt.design.rules import design_rules
from polopt.elements.feeds import Feed
from polopt.elements.grids import MOUNT, Grid, ParallelGrid
from polopt.elements.mirrors import Mirror, rule_tilt_deg
from polopt.elements.reflector import Reflector
from polopt.errors import InputError, unknown
from polopt.geometry.dish_numbers import DishNumbers
from polopt.geometry.rays import Ray, Vector

PORTS = {
    "transmitted": ("transmitted",),
    "reflected": ("reflected",),
    "both": ("transmitted", "reflected"),
}
_PLAIN = ParallelGrid(0.0)


class Port(Part):
    """What the reflected port has of its own. What is None is as at the transmitted port.

    The attributes are those of `Design`. A port with its own feed has its own horn sizes too.
    """

    feed: Feed | None = None
    frequency_ghz: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_radius_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_length_m: Number = eqx.field(converter=number, default=None, kw_only=True)


class Design(Part):
    """A reflector, its feed, and the grid and mirrors between. A gradient has the same shape.

    With several frequencies or both ports, a figure of merit is the worst of them.

    Attributes:
        reflector: the dish.
        feed: the horn; both ports use it, unless `reflected` has another.
        grid: the wire grid, or None.
        frequency_ghz: one frequency or a list of them in GHz, or None.
        horn_radius_m: the horn's outer radius R in metres, or None.
        horn_length_m: its slant length from apex to rim in metres, or None. With R it says how
            far the aperture stands in front of the focus.
        port: "transmitted" (polarized across the wires), "reflected" or "both".
        reflected: the reflected port's own band or horn, or None.
        aim_deg: from the cone's axis to the horn's, toward the dish's far rim, or None. It turns
            the horns and nothing else: a taper is still that at θc from the horn's axis.
        aim_at_centre: in place of `aim_deg`, the horn points at the aperture's centre.
        mirrors: from the horn to the dish. The horn and the grid then face the first of them.
        focus_distance_m: from the last mirror to the dish's focus. With None it is that one's R2.
        single_horn: there is no second horn, and the grid only cleans one polarization.
    """

    reflector: Reflector
    feed: Feed
    grid: Grid | None = None
    frequency_ghz: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_radius_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_length_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    port: str = eqx.field(static=True, default="transmitted", kw_only=True)
    reflected: Port | None = eqx.field(default=None, kw_only=True)
    single_horn: bool = eqx.field(static=True, default=False, converter=bool, kw_only=True)
    aim_deg: Number = eqx.field(converter=number, default=None, kw_only=True)
    aim_at_centre: bool = eqx.field(static=True, default=False, converter=bool, kw_only=True)
    mirrors: tuple[Mirror, ...] = eqx.field(converter=tuple, default=(), kw_only=True)
    focus_distance_m: Number = eqx.field(converter=number, default=None, kw_only=True)

    def rules(self) -> Iterator[Rule]:
        self._require_ports()
        yield from design_rules(self)

    def _require_ports(self) -> None:
        if self.port not in PORTS:
            raise unknown("port", self.port, PORTS)
        if self.single_horn and (self.port != "transmitted" or self.reflected is not None):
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
        has_band = own.frequency_ghz is not None or (own.feed and own.feed.band()[1] is not None)
        fields["frequency_ghz"] = own.frequency_ghz if has_band else self.band_ghz
        return unchecked(self, **fields, port=port, reflected=None)

    @property
    def split(self) -> bool:
        """Whether two ports count, and differ in their horn or band."""
        return self.reflected is not None and self.port == "both"

    @property
    def sides(self) -> list["Design"]:
        """The design itself, or each of its ports if they differ. None of them is `split`."""
        return [self.side(port) for port in self.ports] if self.split else [self]

    @property
    def horns(self) -> list["Design"]:
        """As `sides`, with a second horn that is there although its port does not count."""
        return [self] if self.reflected is None else [self.side(port) for port in PORTS["both"]]

    @property
    def has_second_horn(self) -> bool:
        return self.grid is not None and not self.single_horn

    @property
    def wires(self) -> Grid | None:
        """The grid as it is laid out for this dish."""
        return None if self.grid is None else self.grid.laid_for(self.facing)

    @property
    def dish(self) -> DishNumbers:
        """Setting one that the dish was given by, as "dish.rim_height_m", holds the others."""
        return self.reflector.numbers()

    @property
    def facing(self) -> Reflector:
        """What the horn and the grid face: the dish, or else the first mirror, seen as a dish."""
        return self.mirrors[0].as_dish if self.mirrors else self.reflector

    @property
    def focus_distance(self) -> Number:
        """In metres, whether it is given or not."""
        return self.mirrors[-1].r2_m if self.focus_distance_m is None else self.focus_distance_m

    @property
    def cone_rad(self) -> Number:
        """The half-angle of `facing`."""
        return self.facing.cone_deg * RAD

    @property
    def is_aimed(self) -> bool:
        return self.aim_at_centre or self.aim_deg is not None

    @property
    def aim(self) -> Number:
        """In degrees, however it is given."""
        if self.aim_at_centre:
            return 2 * self.dish.rim_tilt_deg - self.reflector.offset_deg
        return 0.0 if self.aim_deg is None else self.aim_deg

    @property
    def horn_deg(self) -> Number:
        """From the paraboloid's axis to the horn's."""
        return self.facing.offset_deg + self.aim

    @property
    def is_rolled(self) -> bool:
        """Whether the plate has a roll, which may be 0."""
        return self.grid is not None and self.grid.roll_deg is not None

    @property
    def delta_deg(self) -> Number:
        """δ = θ0 − ε."""
        return self.facing.offset_deg - self.get("grid").tilt_deg

    @property
    def rule_tilt_deg(self) -> Number:
        """θ0/2, or with mirrors the tilt that the same rule gives for the whole train."""
        return rule_tilt_deg(self.mirrors, self.reflector)

    @property
    def horn_is_below(self) -> bool:
        """Whether the only clear place for a second horn is below the dish's lower rim."""
        return not (self.is_rolled or self.mirrors)

    @property
    def slant_deg(self) -> Number:
        """γ, from the plate's normal to the feed's axis: cos γ = cos δ cos ρ.

        Where the second horn must be below the cone, it is δ with its sign.
        """
        if self.horn_is_below:
            return self.delta_deg
        delta, roll = self.delta_deg * RAD, self.get("grid").roll_deg * RAD if self.is_rolled else 0
        own = library_of(delta, roll)
        square = own.sin(delta) ** 2 + (own.cos(delta) * own.sin(roll)) ** 2
        return own.arctan2(own.sqrt(square + NEAR_ZERO), own.cos(delta) * own.cos(roll)) / RAD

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
        if self.split:
            return max(side.channels for side in self.sides)
        return self.feed.band()[0] if self.band_ghz is None else int(np.size(self.band_ghz))

    @property
    def ports(self) -> tuple[str, ...]:
        return PORTS[self.port]

    @property
    def beams(self) -> list[tuple[str, int]]:
        """Each port with each channel of its band. Every figure is the worst over these."""
        return [(port, k) for port in self.ports for k in range(self.side(port).channels)]

    @property
    def detail(self) -> int:
        """That of the feed which needs the finer sampling."""
        return max(side.feed.detail for side in self.sides)

    @property
    def rays_mirrored(self) -> bool:
        """Whether rays give the two halves of the aperture the same levels."""
        feeds, grid = (side.feed for side in self.sides), self.grid
        even = all(feed.polarization == "linear" and feed.mirrored for feed in feeds)
        if grid is None:
            return even
        return even and grid.mirrored and (not self.is_rolled or (grid.by_ray and not grid.leaky))

    @property
    def mirrored(self) -> bool:
        """Whether the antenna is symmetric about the offset plane, and so its near field too."""
        return self.rays_mirrored and not self.is_rolled

    def channel(self, index: Number) -> "Design":
        """The design at one frequency of each port's band. The shorter band repeats its last."""
        if self.split:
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

    def over_band(self, function: Callable[..., Any], *per_channel: Any) -> Any:
        """`function(design, *arguments)` at each frequency, stacked along a new first axis."""
        if self.channels > 1:
            indices = xp.arange(self.channels)
            return at_once(lambda i, a: function(self.channel(i), *a), indices, per_channel)
        value = function(self.channel(0), *jax.tree.map(lambda a: a[0], per_channel))
        return jax.tree.map(lambda a: xp.asarray(a)[None], value)

    def over_beams(self, function: Callable[..., Any], *per_beam: Any) -> Any:
        """As `over_band`, for each port in turn: the first axis is that of `beams`."""
        found, first = [], 0
        for side in map(self.side, self.ports):
            own = slice(first, first + side.channels)
            found.append(side.over_band(function, *jax.tree.map(itemgetter(own), per_beam)))
            first = own.stop
        return joined(found)

    def in_turn(self, function: Callable[["Design"], Any]) -> Any:
        """As `over_band`, but holding only one frequency's work in memory at a time."""
        return in_band([self], lambda alone: function(*alone))

    def with_plain_wires(self) -> "Design":
        """With parallel ones on the same plate, for what does not depend on their layout."""
        return unchecked(self, grid=self.grid and _PLAIN.on_mount_of(self.grid))

    def with_taper(self, taper_db: Number) -> "Design":
        """With this edge taper for each feed whose taper is a free number."""
        return self.set({p: self.get(p).with_taper(taper_db, self.cone_rad) for p in self.feeds})

    @property
    def feeds(self) -> list[str]:
        """Their paths."""
        second = self.reflected is not None and self.reflected.feed is not None
        return ["feed", "reflected.feed"] if second else ["feed"]

    def get(self, path: str) -> Any:
        """The value at a path such as "grid.tilt_deg" or "grid.c[1]", or at its last part."""
        return value_at(self, full_path(self, path))

    def set(self, values: dict[str, Any]) -> "Design":
        """A copy with new values at paths as `get` takes them. It is checked when it is used."""
        new = {
            full_path(self, name): value if isinstance(value, eqx.Module) else number(value)
            for name, value in values.items()
        }
        if paths := [path for path in new if path.startswith("dish.")]:
            given = {path.removeprefix("dish."): new.pop(path) for path in paths}
            new["reflector"] = self.reflector.with_numbers(given)
        return replaced(self, new)

    def numbers(self) -> dict[str, Number]:
        """Every scalar of the design, by path."""
        leaves = leaves_by_path(self).items()
        return {path: v for path, v in leaves if eqx.is_array_like(v) and np.ndim(v) == 0}

    def is_batch(self) -> bool:
        """Whether an array stands where one number belongs. A part may keep arrays of its own."""
        names = () if self.grid is None else (*MOUNT, *self.grid.tilts)
        mount = [getattr(self.grid, name) for name in names]
        own = self.horn_radius_m, self.horn_length_m, self.aim_deg, self.focus_distance_m
        if any(map(np.ndim, jax.tree.leaves((self.reflector, self.mirrors, mount, own)))):
            return True
        parts = self.feed, self.grid
        if not any(map(np.ndim, jax.tree.leaves(parts))):
            return False
        answers = eqx.filter_eval_shape(_answers, self) if is_traced(self) else _answers(self)
        return any(answer.shape for answer in answers)

    def require_single(self) -> None:
        """Refuse a batch, which would broadcast against the mesh."""
        if self.is_batch():
            raise InputError("This design holds arrays of values: map over it with jax.vmap.")


def in_band(designs: list[Design], function: Callable[[list[Design]], Any]) -> Any:
    """As `Design.in_turn`, for a function of several designs with as many frequencies."""

    def at(index: Number) -> Any:
        return function([design.channel(index) for design in designs])

    count = designs[0].channels
    return stacked([at(0)]) if count == 1 else in_turn(at, xp.arange(count))


@numpy_or_jax
def _answers(design: Design) -> list[Any]:
    """What the feed and the grid say of one ray."""
    zero, wires = xp.zeros(()), design.wires
    answers = [*design.channel(0).feed.pattern(Ray(zero, zero, zero), design.cone_rad)]
    answers += wires.wire_direction(Vector(zero, zero, zero + 1)) if wires else ()
    return [xp.asarray(answer) for answer in answers]
