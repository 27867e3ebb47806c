"""The whole antenna, as one pytree."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from polopt.errors import InputError, unknown
from polopt.hardware.feeds import Feed
from polopt.hardware.grids import MOUNT, Grid
from polopt.hardware.part import LIGHT_M_GHZ, RAD, Number, Part, Rule, number, positive
from polopt.hardware.paths import full_path, leaves_by_path, replaced, value_at
from polopt.hardware.pitch import pitch_rules
from polopt.hardware.rays import Ray, Vector
from polopt.hardware.reflector import Lengths, Reflector

PORTS = {
    "transmitted": ("transmitted",),
    "reflected": ("reflected",),
    "both": ("transmitted", "reflected"),
}


class Design(Part):
    """A reflector, its feed and the grid between them. A gradient has the same shape.

    With several frequencies or both ports, a figure of merit is the worst of them.

    Attributes:
        reflector: the dish.
        feed: the horn; the two ports use the same kind.
        grid: the wire grid, or None.
        frequency_ghz: one frequency or a list of them in GHz, or None.
        horn_radius_m: the horn's outer radius R in metres, or None.
        horn_length_m: its slant length from apex to rim in metres, or None. With R it says how
            far the aperture stands in front of the focus.
        port: "transmitted" (polarized across the wires), "reflected" or "both".
    """

    reflector: Reflector
    feed: Feed
    grid: Grid | None = None
    frequency_ghz: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_radius_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    horn_length_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    port: str = eqx.field(static=True, default="transmitted", kw_only=True)

    def rules(self) -> Iterator[Rule]:
        if self.port not in PORTS:
            raise unknown("port", self.port, PORTS)
        offset, cone = self.reflector.offset_deg, self.reflector.cone_deg
        yield from self.reflector.rules()
        yield from self.feed.rules()
        yield from positive(
            frequency_ghz=self.frequency_ghz,
            horn_radius_m=self.horn_radius_m,
            horn_length_m=self.horn_length_m,
        )
        yield from self.feed.dish_rules(cone, self.frequency_ghz)
        if self.grid is None:
            return
        yield from self.grid.rules()
        for name in self.grid.tilts:
            tilt = getattr(self.grid, name)
            yield Rule(
                abs(offset - tilt) + cone < 90,
                "Part of the cone misses the grid: |offset − tilt| + cone must be under 90°",
                {name: tilt, "offset_deg": offset, "cone_deg": cone},
            )
        if self.grid.leaky and self.band_ghz is None:
            raise InputError("Real wires need frequency_ghz as well.")
        # A batch of designs is checked one by one, under vmap.
        if self.grid.pitch_m is not None and not self.is_batch():
            wavelength = None if self.band_ghz is None else self.wavelength_m
            yield from pitch_rules(self.grid, self.reflector, wavelength)
        placed, sized = self.grid.distance_m is not None, self.horn_radius_m is not None
        yield Rule(placed or not sized, "horn_radius_m needs grid_distance_m as well", {})
        yield Rule(
            self.horn_length_m is None or (sized and self.band_ghz is not None),
            "horn_length_m needs horn_radius_m and frequency_ghz as well",
            {},
        )
        yield Rule(
            not placed or sized or self.band_ghz is not None,
            "grid_distance_m needs horn_radius_m, or frequency_ghz to size the horn from",
            {},
        )

    @property
    def wires(self) -> Grid | None:
        """The grid as it is laid out for this dish."""
        return None if self.grid is None else self.grid.laid_for(self.reflector)

    @property
    def lengths(self) -> Lengths:
        """The dish by its three lengths. Setting one, as "lengths.diameter_m", holds the others."""
        return self.reflector.lengths()

    @property
    def cone_rad(self) -> Number:
        return self.reflector.cone_deg * RAD

    @property
    def band_ghz(self) -> Number:
        """The design's frequencies, or else the feed's, or None."""
        return self.feed.band()[1] if self.frequency_ghz is None else self.frequency_ghz

    @property
    def wavelength_m(self) -> Number:
        return LIGHT_M_GHZ / self.band_ghz

    @property
    def channels(self) -> int:
        """How many frequencies there are."""
        return self.feed.band()[0] if self.band_ghz is None else int(np.size(self.band_ghz))

    @property
    def ports(self) -> tuple[str, ...]:
        return PORTS[self.port]

    @property
    def mirrored(self) -> bool:
        """Whether the two halves of the aperture carry the same levels."""
        linear = self.feed.polarization == "linear"
        return linear and self.feed.mirrored and (self.grid is None or self.grid.mirrored)

    def channel(self, index: Number) -> "Design":
        """The design at one frequency of its band."""
        frequency = None if self.band_ghz is None else jnp.ravel(self.band_ghz)[index]
        return self.set({"frequency_ghz": frequency, "feed": self.feed.channel(index, frequency)})

    def single_channels(self) -> list["Design"]:
        """The design at each frequency in turn."""
        return [self.channel(index) for index in range(self.channels)]

    def over_band(self, function: Callable[..., Any], *per_channel: Any) -> Any:
        """`function(design, *arguments)` at each frequency, stacked along a new first axis."""
        if self.channels > 1:
            indices = jnp.arange(self.channels)
            return jax.vmap(lambda i, a: function(self.channel(i), *a))(indices, per_channel)
        value = function(self.channel(0), *jax.tree.map(lambda a: a[0], per_channel))
        return jax.tree.map(lambda a: jnp.asarray(a)[None], value)

    def in_turn(self, function: Callable[["Design"], Any]) -> Any:
        """As `over_band`, but holding only one frequency's work in memory at a time."""
        if self.channels == 1:
            return self.over_band(function)
        at = jax.checkpoint(lambda index: function(self.channel(index)))
        return jax.lax.map(at, jnp.arange(self.channels))

    def get(self, path: str) -> Any:
        """The value at a path such as "grid.tilt_deg" or "grid.c[1]", or at its last part."""
        return value_at(self, full_path(self, path))

    def set(self, values: dict[str, Any]) -> "Design":
        """A copy with new values at paths as `get` takes them. It is checked when it is used."""
        new = {
            full_path(self, name): value if isinstance(value, eqx.Module) else number(value)
            for name, value in values.items()
        }
        if lengths := [path for path in new if path.startswith("lengths.")]:
            given = {path.removeprefix("lengths."): new.pop(path) for path in lengths}
            new["reflector"] = Reflector.from_dish(*self.lengths._replace(**given))
        return replaced(self, new)

    def numbers(self) -> dict[str, Number]:
        """Every scalar of the design, by path."""
        return {path: v for path, v in leaves_by_path(self).items() if np.ndim(v) == 0}

    def is_batch(self) -> bool:
        """Whether an array stands where one number belongs. A part may keep arrays of its own."""
        names = () if self.grid is None else (*MOUNT, *self.grid.tilts)
        mount = [getattr(self.grid, name) for name in names]
        if any(
            map(
                np.ndim,
                jax.tree.leaves((self.reflector, mount, self.horn_radius_m, self.horn_length_m)),
            )
        ):
            return True
        parts = self.feed, self.grid
        if not any(map(np.ndim, jax.tree.leaves(parts))):
            return False
        return any(
            answer.shape for answer in jax.tree.leaves(eqx.filter_eval_shape(_answers, self))
        )

    def require_single(self) -> None:
        """Refuse a batch, which would broadcast against the mesh."""
        if self.is_batch():
            raise InputError("This design holds arrays of values: map over it with jax.vmap.")


@eqx.filter_jit
def _answers(design: Design) -> list[Any]:
    """What the feed and the grid say of one ray."""
    zero, wires = jnp.zeros(()), design.wires
    answers = [*design.feed.pattern(Ray(zero, zero, zero), design.cone_rad)]
    answers += wires.wire_direction(Vector(zero, zero, zero + 1)) if wires else ()
    return [jnp.asarray(answer) for answer in answers]
