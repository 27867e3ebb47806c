"""The antenna that a draw of errors gives, on either mount of its second arm, and what it blocks.

An *aligned* second arm is set to the plate as that is built. A *bolted* one stands where the design
puts it, so that an error of the plate moves its image, as the dish sees it, by twice as much.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from polopt.antenna.angles import roll_deg
from polopt.antenna.design import Design
from polopt.antenna.disc import gauss
from polopt.antenna.elements import Element
from polopt.antenna.feeds import NEPER_PER_DB, Feed
from polopt.antenna.frames import UNMOVED, Pose, tipped_frame
from polopt.antenna.grids import Grid, plate_axes, plate_frame, wire_on_plate
from polopt.antenna.horn_body import horn_radius_m, with_horn_radii
from polopt.antenna.path import plate_image, train_of
from polopt.antenna.plate import plate_sizes
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.antenna.related_designs import with_fixed_angles
from polopt.core.arrays import xp
from polopt.core.declared import declared_values
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.part import unchecked
from polopt.errors import InputError, unknown
from polopt.merit.figures_of_merit import FAILED_MARGIN, rooms
from polopt.workshop.draws import arm_columns, by_name, column_names

# A beam with a 10 dB taper has all but 10⁻⁴ of its power within so many times θc.
_LOBE_CONES, _LOBE_RINGS, _LOBE_AZIMUTHS = 2.0, 12, np.arange(4) * np.pi / 2
ALIGNED, BOLTED = MOUNTS = ("aligned", "bolted")
MOUNT_WORDS = {ALIGNED: "aligned to the plate as built", BOLTED: "bolted down"}
# These errors change the field alone.
_MOVING_NO_BODY = ("rotation_deg", "pointing_deg", "taper_db")

# A draw's values, by the name of their error.
Errors = dict[str, Any]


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


class Arm(NamedTuple):
    """Ports that are lit together: what builds their antenna, and its columns of a draw."""

    variant: Callable[[np.ndarray], Design]
    columns: np.ndarray


def missing_for_bolts(design: Design) -> list[str]:
    """The numbers that it takes to say where a bolted second horn's image lies."""
    given = {"grid_distance_m": design.get("grid.distance_m"), "frequency_ghz": design.band_ghz}
    return [name for name, value in given.items() if value is None]


def is_bolted(design: Design, mount: str) -> bool:
    """Whether the mount is the bolted one. Raises if the design cannot have it."""
    if mount not in MOUNTS:
        raise unknown("mount", mount, MOUNTS)
    if mount == ALIGNED:
        return False
    if not design.has_second_horn:
        raise InputError("A bolted mount is the second horn's, and this design has none.")
    if missing := missing_for_bolts(design):
        raise InputError(f"A bolted mount needs {' and '.join(missing)}.")
    return True


@numpy_or_jax
def _made(design: Design) -> Design:
    """The design with every size and angle as a number, which an error of another leaves alone."""
    is_placed = design.grid is not None and design.grid.distance_m is not None
    return with_fixed_angles(design).set(plate_sizes(design) if is_placed else {})


def _turned(made: Design, errors: Errors) -> Design:
    """The design with its errors of skew and twist, each of which turns all that is ahead."""
    if "skew_deg" not in errors:
        return made
    skew_deg = errors["skew_deg"][0] + (0.0 if made.skew_deg is None else made.skew_deg)
    twists = zip(made.mirrors, errors.get("mirror_twist_deg", ()), strict=True)
    mirrors = tuple(
        unchecked(each, twist_deg=each.twist + error) if each.reflects else each
        for each, error in twists
    )
    return unchecked(made, mirrors=mirrors, skew_deg=skew_deg)


def _with_plate_moved(made: Design, errors: Errors) -> Design:
    if (grid := made.grid) is None:
        return made
    moved = {"tilt_deg": grid.tilt_deg + errors["tilt_deg"][0]}
    if "roll_deg" in errors:
        moved["roll_deg"] = roll_deg(made) + errors["roll_deg"][0]
    if "grid_distance_m" in errors and grid.distance_m is not None:
        moved["distance_m"] = grid.distance_m + errors["grid_distance_m"][0]
    return unchecked(made, grid=unchecked(grid, **moved))


def _mirror_error(mirror: Element, errors: Errors, index: int) -> Pose:
    """A mirror's place as built, in its own frame. It rolls about its tangent toward the rim."""
    x, z = errors["mirror_shift_m"][2 * index : 2 * index + 2]
    tip_deg = errors["mirror_tip_deg"][index]
    if "mirror_roll_deg" not in errors:
        return Pose(Vector(x, 0.0, z), tipped_frame(tip_deg))
    facing = tipped_frame(mirror.incidence_deg + tip_deg, errors["mirror_roll_deg"][index])
    shift = Vector(x, errors["mirror_sideways_m"][index], z)
    return Pose(shift, facing.then(tipped_frame(-mirror.incidence_deg)))


def _part_errors(made: Design, errors: Errors) -> list[Pose | None]:
    """The place as built of the horn and then of each mirror, in its own frame; None if exact."""
    horn = None
    if "horn_shift_m" in errors:
        horn = Pose(Vector(*errors["horn_shift_m"]), UNMOVED.frame)
    if "mirror_tip_deg" not in errors:
        return [horn, *(None for _ in made.mirrors)]
    return [horn, *(_mirror_error(each, errors, k) for k, each in enumerate(made.mirrors))]


def _seen_in_moved_plate(held: Design, moved: Design, parts: list[Pose | None]) -> list:
    """The `_part_errors` of a bolted second arm's image, once the plate has moved."""
    motion, train = plate_image(moved).then(plate_image(held)), train_of(held)
    count = held.grid_after + 1
    ahead = zip([train.horn, *train.mirrors], parts[:count], strict=False)
    images = (pose.inverse().then(motion).then(pose).then(own or UNMOVED) for pose, own in ahead)
    return [*images, *parts[count:]]


def _with_mirrors_at(design: Design, poses: list[Pose | None]) -> Design:
    pairs = zip(design.mirrors, poses, strict=True)
    built = (unchecked(each, error=at) for each, at in pairs)
    return unchecked(design, mirrors=tuple(built))


@numpy_or_jax
def as_built(design: Design, draw: Any, bolted: bool = False) -> Design:
    """The design with the errors of one draw. `bolted` is for the reflected port alone."""
    errors = by_name(design, draw)
    held = _turned(_made(design), errors)
    moved, places = _with_plate_moved(held, errors), _part_errors(held, errors)
    horn, *mirrors = _seen_in_moved_plate(held, moved, places) if bolted else places
    parts: dict[str, Any] = {}
    for path in held.feeds:
        feed, own = held.get(path), (tuple(errors["pointing_deg"]), errors["taper_db"][0])
        parts[path] = MisalignedFeed(feed, *own, error=horn, polarization=feed.polarization)
    if (grid := held.wires) is not None:
        parts["grid"] = MisalignedGrid(
            nominal=grid,
            rotation_deg=errors["rotation_deg"][0],
            offset_deg=held.plate_facing.offset_deg,
            **declared_values(moved.grid, Grid),
        )
    return _with_mirrors_at(held.set(parts), mirrors)


def arms_of(design: Design, width: int, bolted: bool) -> list[Arm]:
    """The arms to light for draws of `width` columns. Ports with the same errors share one."""
    own = {port: arm_columns(design, width, port) for port in design.ports}
    if not bolted and np.array_equal(own[design.ports[0]], own[design.ports[-1]]):
        return [Arm(jax.tree_util.Partial(as_built, design), own[design.ports[0]])]
    made, build = _made(design), jax.tree_util.Partial
    return [
        Arm(build(as_built, made.side(port), bolted=bolted and port == "reflected"), columns)
        for port, columns in own.items()
    ]


def _rooms(design: Design, draw: np.ndarray, bolted: bool) -> np.ndarray:
    """Every clearance of the design with these errors. One under 0 blocks.

    A horn's shift has the same spread in every direction, so one of its parts stands for that
    toward whatever is nearest.
    """
    errors = by_name(design, draw)
    held = _turned(_made(design), errors)
    if design.mirrors:
        held = _with_mirrors_at(held, _part_errors(held, errors)[1:])
    if nearer_m := errors.get("horn_shift_m", [0.0])[0]:
        held = with_horn_radii(held, lambda side: horn_radius_m(side) + nearer_m)
    moved = _with_plate_moved(held, errors)
    return np.asarray(rooms(held, moved) if bolted else rooms(moved))


@in_numpy
def blocked_draws(design: Design, draws: np.ndarray, bolted: bool) -> Bool[np.ndarray, " draws"]:
    """Whether a part blocks in each draw. The clearances are taken as linear in the errors."""
    draws = draws[:, arm_columns(design, draws.shape[1], "reflected")]
    sizes, nominal = draws.std(axis=0), _rooms(design, 0 * draws[0], bolted)
    names = column_names(design)[: len(sizes)]
    each = np.tile(nominal, (len(draws), 1))
    for column in np.flatnonzero((sizes > 0) & ~np.isin(names, _MOVING_NO_BODY)):
        change = _rooms(design, np.diag(sizes)[column], bolted) - nominal
        each += np.outer(draws[:, column] / sizes[column], change)
    return each.min(axis=1) < FAILED_MARGIN
