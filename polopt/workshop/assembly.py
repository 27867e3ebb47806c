"""The antenna that a draw of errors gives, on either mount of its second arm, and what it blocks.

An *aligned* second arm is set to the plate as that is built. A *bolted* one stands where the design
puts it, so that an error of the plate moves its image, as the dish sees it, by twice as much.
"""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool

from polopt.antenna.angles import roll_deg
from polopt.antenna.design import Design, Port, check
from polopt.antenna.disc import gauss
from polopt.antenna.elements import Element
from polopt.antenna.feeds import NEPER_PER_DB, Feed
from polopt.antenna.frames import UNMOVED, Pose, tipped_frame
from polopt.antenna.grids import Grid, plate_axes, plate_frame, wire_on_plate
from polopt.antenna.path import plate_image, train_of
from polopt.antenna.plate import plate_sizes
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.antenna.related_designs import with_fixed_angles
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule, unchecked
from polopt.errors import InputError
from polopt.merit.figures_of_merit import FAILED_MARGIN, rooms
from polopt.workshop.draws import (
    ALIGNED,
    BOLTED,
    OF_MATERIAL,
    SECOND_ARM,
    Errors,
    ErrorTable,
    checked_errors,
    error_shapes,
    is_bolted,
)

# A beam with a 10 dB taper has all but 10⁻⁴ of its power within so many times θc.
_LOBE_CONES, _LOBE_RINGS, _LOBE_AZIMUTHS = 2.0, 12, np.arange(4) * np.pi / 2
MOUNT_WORDS = {ALIGNED: "aligned to the plate as built", BOLTED: "bolted down"}
_OF_MIRROR = {"mirror_tip_deg", "mirror_shift_m", "mirror_roll_deg", "mirror_sideways_m"}
# These errors change the field alone, or move a body by microns.
_MOVING_NO_BODY = ("rotation_deg", "pointing_deg", "taper_db", *OF_MATERIAL)


class MisalignedFeed(Feed):
    """A feed that points and stands amiss, with a Gaussian factor that changes its edge taper.

    Attributes:
        nominal: the feed as designed.
        pointing_deg: its turn in the offset plane and across it, in degrees.
        extra_taper_db: what is added to its edge taper, in dB.
        error: what `misplacement` gives.
    """

    nominal: Feed
    pointing_deg: tuple[Number, Number]
    extra_taper_db: Number
    error: Pose | None = None

    def misplacement(self) -> Pose | None:
        return self.error

    @property
    def as_designed(self) -> Feed:
        return self.nominal

    def rules(self) -> Iterator[Rule]:
        return self.nominal.rules()

    def dish_rules(self, cone_deg: Number, frequency_ghz: Number) -> Iterator[Rule]:
        return self.nominal.dish_rules(cone_deg, frequency_ghz)

    def reach_rules(self, rim_deg: Number) -> Iterator[Rule]:
        return self.nominal.reach_rules(rim_deg)

    def near_field_rules(self, widest_deg: Number) -> Iterator[Rule]:
        return self.nominal.near_field_rules(widest_deg)

    def edge_taper_db(self, cone_rad: Number) -> Number:
        return self.nominal.edge_taper_db(cone_rad) + self.extra_taper_db

    @property
    def detail(self) -> int:  # type: ignore[override]
        return self.nominal.detail

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        return self.nominal.pattern(ray, cone_rad)

    def _factor(self, ray: Ray, cone_rad: Number) -> Number:
        """The Gaussian factor. It levels off beyond the main lobe, to spare the sidelobes."""
        square, knee = ray.theta_squared() / cone_rad**2, _LOBE_CONES**2 - 1
        square = xp.where(square < knee, square, knee + xp.tanh(square - knee))
        return xp.exp(-NEPER_PER_DB * self.extra_taper_db * square)

    def field(self, ray: Ray, cone_rad: Number, port: str) -> tuple[Number, Number]:
        ray, cos_1, sin_1 = ray.tipped(-self.pointing_deg[0] * RAD)
        ray, cos_2, sin_2 = ray.quarter_turn().tipped(-self.pointing_deg[1] * RAD)
        x, y = self.nominal.field(Ray(-ray.q, ray.p, ray.s), cone_rad, port)
        taper = self._factor(ray, cone_rad)
        cos, sin = cos_1 * cos_2 - sin_1 * sin_2, sin_1 * cos_2 + cos_1 * sin_2
        return taper * (cos * x + sin * y), taper * (cos * y - sin * x)

    def power(self, cone_rad: Number) -> Any:
        """The nominal feed's, with what the taper's factor changes within the main lobe."""
        nodes, weights = gauss(_LOBE_RINGS)
        theta = _LOBE_CONES * cone_rad * nodes[:, None]
        ray = Ray.from_angles(theta, _LOBE_AZIMUTHS)
        co, cross = self.nominal.pattern(ray, cone_rad)
        change = (abs2(co) + abs2(cross)) * (self._factor(ray, cone_rad) ** 2 - 1) * xp.sin(theta)
        added = 2 * np.pi * _LOBE_CONES * cone_rad * xp.sum(weights * xp.mean(change, axis=1))
        return self.nominal.power(cone_rad) + added

    def band(self) -> tuple[int, Number]:
        return self.nominal.band()

    def mounted(self, band_ghz: Number) -> Feed:
        return unchecked(self, nominal=self.nominal.mounted(band_ghz))

    def aperture(self) -> tuple[Number, Number] | None:
        return self.nominal.aperture()

    def channel(self, index: Number, frequency_ghz: Number) -> Feed:
        return unchecked(self, nominal=self.nominal.channel(index, frequency_ghz))


class MisalignedGrid(Grid):
    """A finished plate at its own tilt, roll and distance, turned in its plane about the beam.

    Attributes:
        nominal: the grid as designed.
        rotation_deg: that turn, in degrees.
        offset_deg: θ0, which says where the feed's axis meets the plate.
    """

    nominal: Grid
    rotation_deg: Number
    offset_deg: Number

    # What kind of layout it is does not change.
    shaped = property(attrgetter("nominal.shaped"))  # type: ignore[assignment]
    bent = property(attrgetter("nominal.bent"))  # type: ignore[assignment]
    fitted = property(attrgetter("nominal.fitted"))  # type: ignore[assignment]
    max_pitch_ratio = property(attrgetter("nominal.max_pitch_ratio"))

    def _turned(self, along: Number, sideways: Number, sign: int) -> tuple[Number, Number]:
        cos, sin = xp.cos(self.rotation_deg * RAD), sign * xp.sin(self.rotation_deg * RAD)
        return cos * along - sin * sideways, sin * along + cos * sideways

    def _as_designed(self, direction: Vector) -> Vector:
        """The ray that would have met the same spot of the plate in its designed place."""
        axis, plate = plate_axes(self.offset_deg)[1], plate_frame(self)
        spot = direction.times(self.incidence(axis) / self.incidence(direction)).minus(axis)
        if self.distance_m is not None:
            spot = spot.times(self.distance_m / self.nominal.distance_m)
        designed = self._turned(spot.dot(plate.along), spot.dot(plate.across), -1)
        return axis.plus(plate_frame(self.nominal).placed(*designed)).unit()

    def wire_direction(self, direction: Vector) -> Vector:
        wire = wire_on_plate(self.nominal, self._as_designed(direction))
        along, across, _ = plate_frame(self.nominal).local(wire)
        return plate_frame(self).placed(*self._turned(along, across, 1))

    def wire_label(self, direction: Vector) -> Number:
        return self.nominal.wire_label(self._as_designed(direction))

    def label_slope(self, direction: Vector) -> Number:
        return self.nominal.label_slope(self._as_designed(direction))


@numpy_or_jax
def _made(design: Design) -> Design:
    """The design with every size and angle as a number, which an error of another leaves alone."""
    is_placed = design.grid is not None and design.grid.distance_m is not None
    return with_fixed_angles(design).set(plate_sizes(design) if is_placed else {})


def _turned(made: Design, errors: Errors) -> Design:
    """The design with its errors of skew and twist, each of which turns all that is ahead."""
    if "skew_deg" in errors:
        skew_deg = 0.0 if made.skew_deg is None else made.skew_deg
        made = unchecked(made, skew_deg=skew_deg + errors["skew_deg"])
    if "mirror_twist_deg" not in errors:
        return made
    # A lens is round.
    mirrors = (
        unchecked(each, twist_deg=each.twist + error) if each.reflects else each
        for each, error in zip(made.mirrors, errors["mirror_twist_deg"], strict=True)
    )
    return unchecked(made, mirrors=tuple(mirrors))


def _with_plate_moved(made: Design, errors: Errors) -> Design:
    if (grid := made.grid) is None:
        return made
    moved = {"tilt_deg": grid.tilt_deg + errors.get("tilt_deg", 0.0)}
    if "roll_deg" in errors:
        moved["roll_deg"] = roll_deg(made) + errors["roll_deg"]
    if "grid_distance_m" in errors:
        moved["distance_m"] = grid.distance_m + errors["grid_distance_m"]
    sizes = {path: made.get(path) + errors[k] for k, path in OF_MATERIAL.items() if k in errors}
    return unchecked(made, grid=unchecked(grid, **moved)).set(sizes)


def _mirror_error(mirror: Element, index: int, errors: Errors) -> Pose | None:
    """A mirror's place as built, in its own frame. It rolls about its tangent toward the rim."""
    own = {name: errors[name][index] for name in errors.keys() & _OF_MIRROR}
    if not own:
        return None
    (x, z), tip_deg = own.get("mirror_shift_m", (0.0, 0.0)), own.get("mirror_tip_deg", 0.0)
    facing = tipped_frame(mirror.incidence_deg + tip_deg, own.get("mirror_roll_deg"))
    shift = Vector(x, own.get("mirror_sideways_m", 0.0), z)
    return Pose(shift, facing.then(tipped_frame(-mirror.incidence_deg)))


def _part_errors(made: Design, errors: Errors) -> list[Pose | None]:
    """The place as built of the horn and then of each mirror, in its own frame; None if exact."""
    horn = (
        Pose(Vector(*errors["horn_shift_m"]), UNMOVED.frame) if "horn_shift_m" in errors else None
    )
    return [horn, *(_mirror_error(each, k, errors) for k, each in enumerate(made.mirrors))]


def _seen_in_moved_plate(held: Design, moved: Design, parts: list[Pose | None]) -> list:
    """The `_part_errors` of a bolted second arm's image, once the plate has moved."""
    motion, train = plate_image(moved).then(plate_image(held)), train_of(held)
    count = held.grid_after + 1
    ahead = zip([train.horn, *train.mirrors], parts[:count], strict=False)
    images = (pose.inverse().then(motion).then(pose).then(own or UNMOVED) for pose, own in ahead)
    return [*images, *parts[count:]]


def _of_second_arm(design: Design, errors: Errors) -> Errors:
    """The errors that the reflected port sees: its arm's own, and else the first arm's."""
    seen = {name: value for name, value in errors.items() if not name.startswith(SECOND_ARM)}
    for name in errors.keys() - seen.keys():
        plain, own = name.removeprefix(SECOND_ARM), errors[name]
        shared = seen.get(plain, np.zeros(error_shapes(design)[plain]))
        seen[plain] = xp.concatenate([own, shared[len(own) :]])
    return seen


def _arm(made: Design, errors: Errors, bolted: bool) -> Design:
    """The antenna with the errors that one arm sees. Any second horn has them too."""
    held = _turned(made, errors)
    moved, places = _with_plate_moved(held, errors), _part_errors(held, errors)
    horn, *mirrors = _seen_in_moved_plate(held, moved, places) if bolted else places
    parts: dict[str, Any] = {}
    for path in held.feeds:
        feed, pointing = held.get(path), tuple(errors.get("pointing_deg", (0.0, 0.0)))
        own = pointing, errors.get("taper_db", 0.0), horn
        parts[path] = MisalignedFeed(feed, *own, polarization=feed.polarization)
    if (grid := held.wires) is not None:
        parts["grid"] = MisalignedGrid(
            nominal=grid,
            rotation_deg=errors.get("rotation_deg", 0.0),
            offset_deg=held.plate_facing.offset_deg,
            **moved.get("grid").mount,
        )
    placed = (unchecked(each, error=at) for each, at in zip(held.mirrors, mirrors, strict=True))
    return unchecked(held.set(parts), mirrors=tuple(placed))


def _has_own_arm(errors: Collection[str], bolted: bool) -> bool:
    return bolted or any(name.startswith(SECOND_ARM) for name in errors)


@numpy_or_jax
def _built(design: Design, errors: Errors, bolted: bool) -> Design:
    made = _made(design)
    if not _has_own_arm(errors, bolted):
        return _arm(made, errors, False)
    second = _arm(made.side("reflected"), _of_second_arm(design, errors), bolted)
    if design.port == "reflected":
        return second
    # A band is the port's own only if it was, or if its feed would bring another.
    is_own = (made.reflected and made.reflected.frequency_ghz is not None) or second.feed.band()[
        1
    ] is not None
    fields = {field.name: getattr(second, field.name) for field in dataclasses.fields(Port)}
    port = unchecked(Port(), **fields | ({} if is_own else {"frequency_ghz": None}))
    return unchecked(_arm(made, errors, False), reflected=port)


def as_built(design: Design, errors: Mapping[str, Number], *, mount: str = ALIGNED) -> Design:
    """The design with errors of assembly, for every figure and under `jit`, `vmap` and `grad`.

    Args:
        design: the antenna as designed.
        errors: by the names of `tolerance`'s standard deviations, less `sigma_`. One that is not
            given is 0. One number stands for each of an error's entries.
        mount: as for `tolerance`.

    These errors have several entries:

    - `pointing_deg`: in the offset plane, and across it.
    - `horn_shift_m`: along x, y and z of what the horn faces.
    - A mirror's tip, roll, sideways shift and twist: one for each mirror or lens.
    - `mirror_shift_m`: for each of those, along its own x and z.

    The second arm has the first one's errors. It has its own under `reflected_horn_shift_m`,
    `reflected_mirror_tip_deg` and so on, for the parts ahead of the plate.

    >>> built = polopt.as_built(sized, {"tilt_deg": 0.3, "rotation_deg": 0.1})
    >>> print(f"{polopt.xpd_db(built):.2f}")
    37.41
    """
    if isinstance(check(design).feed, MisalignedFeed):
        raise InputError("This design is already as built. Add the errors, and build it once.")
    return _built(design, checked_errors(design, errors), is_bolted(design, mount))


class Arm(NamedTuple):
    """Ports that are lit together: what builds their antenna, and its columns of a draw."""

    variant: Callable[[Array], Design]
    columns: np.ndarray


def _arm_of(design: Design, columns: ErrorTable, seen: Iterable[str], mount: str) -> Arm:
    own = ErrorTable({name: columns.shapes[name] for name in seen})
    kept = np.flatnonzero(np.isin(columns.names, own.names))
    return Arm(lambda row: as_built(design, own.errors(row), mount=mount), kept)


def arms_of(design: Design, columns: ErrorTable, mount: str) -> list[Arm]:
    """The arms to light, each with the errors that it sees. Ports with the same share one."""
    if not _has_own_arm(columns.shapes, mount == BOLTED):
        return [_arm_of(design, columns, columns.shapes, mount)]
    made, shapes = _made(design), columns.shapes
    first = [name for name in shapes if not name.startswith(SECOND_ARM)]
    second = [name for name in shapes if shapes.get(SECOND_ARM + name) != shapes[name]]
    seen = {"transmitted": (first, ALIGNED), "reflected": (second, mount)}
    return [_arm_of(made.side(port), columns, *seen[port]) for port in design.ports]


@in_numpy
def blocked_draws(
    design: Design, columns: ErrorTable, draws: np.ndarray, mount: str
) -> Bool[np.ndarray, " draws"]:
    """Whether a part blocks in each draw. The clearances are taken as linear in the errors."""
    # Both arms take room, whichever port counts.
    whole, sizes = unchecked(design, port=None), draws.std(axis=0)

    def rooms_at(draw: Number) -> np.ndarray:
        return np.asarray(rooms(as_built(whole, columns.errors(draw), mount=mount)))

    each = np.tile(nominal := rooms_at(0 * sizes), (len(draws), 1))
    for column in np.flatnonzero((sizes > 0) & ~np.isin(columns.names, _MOVING_NO_BODY)):
        each += np.outer(
            draws[:, column] / sizes[column], rooms_at(np.diag(sizes)[column]) - nominal
        )
    return each.min(axis=1) < FAILED_MARGIN
