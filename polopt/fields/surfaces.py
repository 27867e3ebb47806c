"""The plate, mirrors, lenses and the dish where they stand: each is a `Surface` of the path.

Designs that differ only in their horns and wires are lit together: their surfaces are the same, so
one pass over each pair of surfaces serves all their beams. A field's first axis is that of the
beams: each port of each design. Places are in the dish's frame; a source takes them in units of
1/k.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, NamedTuple, Protocol, cast

import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.angles import is_symmetric
from polopt.antenna.body import DISH, MIRROR, PLATE, Body
from polopt.antenna.design import Design
from polopt.antenna.disc import Points, quadrature
from polopt.antenna.elements import Element, Patch
from polopt.antenna.frames import UNMOVED, Frame, Pose, tipped_frame
from polopt.antenna.gaussian_beam import lit_shares
from polopt.antenna.lenses import Lens
from polopt.antenna.path import FOCUS, Train, patch_at, train_of
from polopt.antenna.plate import Plate, plate_of
from polopt.antenna.rays import Vector
from polopt.antenna.reflector import Reflector
from polopt.antenna.substrate import HORN
from polopt.antenna.volumes import Cylinder, Face, Slab, Tube
from polopt.core.arrays import joined, xp
from polopt.core.numbers import Number
from polopt.core.part import unchecked
from polopt.core.phasors import cis
from polopt.fields.currents import current_weights
from polopt.fields.propagation import mirror_field, mirror_fields, plate_field, sheet_fields
from polopt.fields.sheet import (
    Sheet,
    kinds_of_current,
    lens_sheet,
    plate_nodes,
    power_sent_on,
    power_through,
    sheet_currents,
    with_mirror_image,
)

# The rings and the spokes of a surface's quadrature.
Counts = tuple[Number, Number]
# The metal behind a mirror's deepest point, as a share of its radius.
BACKING = 0.2
# A mirror's round body is this much wider than its rim is long, so that the two do not touch.
_BODY_SPARE = 1.001
# The dish's thickness along its axis, as a share of its diameter.
DISH_SHELL = 0.005


class Source(NamedTuple):
    """The horn, or the currents on a surface.

    Attributes:
        reduced: ηH as [beams, places], without the factor exp(−jρ)/ρ, where ρ is the distance from
            `centre`. A dish may be so far away that float32 would not hold that phase.
        reduced_with_electric: E and ηH in the same way, as a plate or a lens needs them.
        centre: that point, or None for the dish's focus.
    """

    reduced: Callable[[Vector], Vector]
    reduced_with_electric: Callable[[Vector], tuple[Vector, Vector]] | None = None
    centre: Vector | None = None

    def spread(self, place: Vector) -> Array:
        distance = place.minus(self.centre or FOCUS).length()
        return cis(-distance) / distance

    def at(self, place: Vector) -> Vector:
        return self.reduced(place).times(self.spread(place))

    def both_in(self, frame: Frame, place: Vector) -> list[Vector]:
        """E and ηH at these places, along the axes of a frame."""
        assert self.reduced_with_electric is not None, "Only the dish is lit about its focus"
        spread = self.spread(place)
        return [_in_frame(frame, f.times(spread)) for f in self.reduced_with_electric(place)]

    def about_focus(self) -> "Source":
        """The same source with its field reduced about the dish's focus."""
        if (centre := self.centre) is None:
            return self

        def reduced(place: Vector) -> Vector:
            new, old = place.length(), place.minus(centre).length()
            farther = centre.dot(centre.minus(place.times(2))) / (old + new)
            return self.reduced(place).times(cis(-farther) * new / old)

        return Source(reduced)


class Surface(Protocol):
    """What the sampling, the lighting and the clearances ask of any surface."""

    @property
    def slot(self) -> int:
        """Its place in `Sampling.nodes`: 0 for the plate, then each mirror, and −1 for the dish."""

    @property
    def reflects(self) -> bool:
        """Whether it is opaque metal, which leaves a shadow."""

    def points(self, share: Number, angle_rad: Number) -> Vector:
        """Points in metres, this share of the way from its centre to the edge of its lit part.

        They leave out any shape.
        """

    def body(self, design: Design) -> Body:
        """The room that it takes."""

    def lit_by(self, source: Source, designs: list[Design], counts: Counts) -> Any:
        """Its currents on so many nodes, in the form that the next stage takes."""


def wavenumber(design: Design) -> Number:
    """k in rad/m, at one frequency."""
    return 2 * np.pi / design.wavelength_m


def _parity(designs: list[Design]) -> Float[np.ndarray, " beams"]:
    """1 for each beam of a transmitted port, whose H lies in the offset plane, and else −1."""
    return np.array([1 if port == "transmitted" else -1 for d in designs for port in d.ports])


def _of_design(designs: list[Design], index: int, tree: Any) -> Any:
    """The rows of one design's ports, from arrays that have a row for each beam."""
    ports = len(designs[0].ports)
    return jax.tree.map(itemgetter(slice(index * ports, (index + 1) * ports)), tree)


def _over_disc(designs: list[Design], field: Vector, rings: int) -> Vector:
    """H over a whole disc, as [beams, rings, spokes], from the half that symmetry needs."""
    # As one array, which XLA stores. It would compute separate components again for each use.
    rows = xp.stack(field).reshape(3, len(field.x), rings, -1)
    if not is_symmetric(designs[0]):
        return Vector(*rows)
    signs = np.outer([1, -1, 1], _parity(designs))[..., None, None]
    return Vector(*xp.concatenate([rows, signs * rows[..., ::-1]], axis=-1))


def _in_frame(frame: Frame, field: Vector) -> Vector:
    """`frame.local(field)` as a matrix product.

    XLA stores its result. Without that, a gradient would compute the plate's currents again for
    each component of the horn's field, and take seven times as long.
    """
    return Vector(*xp.tensordot(xp.asarray(frame, float), xp.stack(field), 1))


def _from_sheet(sheet: Sheet, pose: Pose, centre: Vector | None) -> Source:
    """The source of a sheet's currents, whose nodes are given in this pose."""

    def both(place: Vector) -> tuple[Vector, Vector]:
        electric, magnetic = sheet_fields(sheet, pose.own(place))
        return pose.vector(electric), pose.vector(magnetic)

    return Source(lambda place: pose.vector(plate_field(sheet, pose.own(place))), both, centre)


class PlateSurface(NamedTuple):
    """The plate. Its pose is that of its leg of the beam."""

    plate: Plate
    pose: Pose
    slot: int = 0

    @property
    def reflects(self) -> bool:
        return False

    def points(self, share: Number, angle_rad: Number) -> Vector:
        return self.pose.place(self.plate.points(share, angle_rad))

    def body(self, design: Design) -> Body:
        plate, pose, _ = self
        one, other = (
            pose.vector(plate.frame.placed(*plate.stretched(*xy))) for xy in ((1, 0), (0, 1))
        )
        own = pose.then(Pose(plate.place(0.0, 0.0), plate.frame))
        slab = Slab(pose.place(plate.place(*plate.centre)), one, other, margin=plate.margin)
        if (thickness := design.get("grid.wire_diameter_m")) is not None:
            slab = slab.thickened(own.frame.normal.times(thickness))
        if (sheet := design.get("grid.substrate")) is not None:
            depth = own.frame.normal.times(sheet.thickness_m)
            start = slab.centre.minus(depth) if sheet.faces == HORN else slab.centre
            slab = slab._replace(centre=start, depth=depth)
        return Body(PLATE, PLATE, slab=slab, pose=own)

    def _lit_nodes(self, source: Source, design: Design, counts: Counts) -> tuple:
        """The nodes that symmetry needs, with the ray to each, its area, and E and ηH there."""
        k = wavenumber(design)
        nodes, areas = plate_nodes(self.plate, *counts, is_symmetric(design))
        pose, on_leg = self.pose.scaled(k), self.plate.frame.placed(*nodes.times(k))
        fields = source.both_in(pose.frame, pose.place(on_leg))
        return nodes.times(k), on_leg.unit(), k * k * areas, fields

    def passes(self, source: Source, design: Design, counts: Counts) -> Float[Array, " ports"]:
        """The power that it sends on, in the units of `Feed.power`."""
        _, ray, areas, fields = self._lit_nodes(source, design, counts)
        return power_sent_on(design, ray, areas * (1 + is_symmetric(design)), *fields)

    def lit_by(self, source: Source, designs: list[Design], counts: Counts) -> Source:
        """What each design's wires send on of the field that lights them."""
        nodes, ray, areas, fields = self._lit_nodes(source, designs[0], counts)
        currents = [
            sheet_currents(each, ray, areas, *_of_design(designs, index, fields))
            for index, each in enumerate(designs)
        ]
        sheet = Sheet(nodes, *joined(currents), np.hstack([*map(kinds_of_current, designs)]))
        if is_symmetric(designs[0]):
            sheet = with_mirror_image(sheet, _parity(designs))

        pose, plate = self.pose.scaled(wavenumber(designs[0])), self.plate
        # With no mirrors, its leg starts at the focus.
        centre = pose.origin if designs[0].mirrors else None
        return _from_sheet(sheet, pose._replace(frame=pose.frame.then(plate.frame)), centre)


class MirrorSurface(NamedTuple):
    """A mirror, of whose radius the share `lit` is sampled."""

    mirror: Element
    pose: Pose
    slot: int
    lit: Number = 1.0

    @property
    def reflects(self) -> bool:
        return self.mirror.reflects

    def points(self, share: Number, angle_rad: Number) -> Vector:
        return self.pose.place(self.mirror.points(self.lit * share, angle_rad))

    def face(self) -> Face:
        """Where a leg ends on it: the tangent plane at its centre."""
        return Face(self.pose.origin, self.pose.heading(180 + self.mirror.incidence_deg))

    def exit_face(self) -> Face:
        """Where the next leg starts."""
        return self.face()

    def body(self, design: Design) -> Body:
        """A cylinder round its rim, which is a plane ellipse, with its backing."""
        mirror, pose, slot, _ = self
        far, near = (mirror.patch(x, 0.0).place for x in (1.0, -1.0))
        middle, chord = far.plus(near).times(0.5), far.minus(near)
        across = UNMOVED.frame.across
        frame = Frame(chord.unit(), across, across.cross(chord.unit()))
        bulge, (behind, ahead) = -middle.dot(frame.normal), mirror.sag_range_m()
        face = middle.plus(frame.normal.times(xp.maximum(bulge, 0) + ahead))
        depth = abs(bulge) + behind + ahead + BACKING * mirror.radius_m
        cylinder = Cylinder(face, frame, _BODY_SPARE * chord.length() / 2, depth)
        return Body.of_cylinder(f"{MIRROR}_{slot}", MIRROR, cylinder.moved(pose), pose, mirror)

    def nodes(self, design: Design, counts: Counts, half: bool) -> Patch:
        """Each node's place and n dS. With `half`, those with y > 0 stand for the whole area."""
        ((x, y, _), weights), k = quadrature(*counts, half), wavenumber(design)
        place, area = patch_at(self.mirror, self.pose, self.lit * x, self.lit * y)
        return Patch(place.times(k).flat(), area.times((k * self.lit) ** 2 * weights).flat())

    def lit_by(self, source: Source, designs: list[Design], counts: Counts) -> Source:
        """The source of its currents J = 2 n × H. What misses it is lost."""
        field = source.at(self.nodes(designs[0], counts, is_symmetric(designs[0])).place)
        whole = Vector(
            *(part.reshape(len(part), -1) for part in _over_disc(designs, field, counts[0]))
        )
        nodes, area = self.nodes(designs[0], counts, False)
        currents = area.times(2).cross(whole)
        magnetic = functools.partial(mirror_field, nodes, currents)
        return Source(magnetic, functools.partial(mirror_fields, nodes, currents))


class LensSurface(MirrorSurface):
    """A thin lens."""

    @property
    def lens(self) -> Lens:
        return cast(Lens, self.mirror)

    def exit_face(self) -> Face:
        return Face(self.pose.origin, self.pose.frame.normal)

    def body(self, design: Design) -> Body:
        lens, depth = self.lens, self.lens.thickness_m
        disc = Cylinder(Vector(0.0, 0.0, depth / 2), UNMOVED.frame, lens.radius_m, depth)
        return Body.of_cylinder(f"lens_{self.slot}", MIRROR, disc.moved(self.pose), self.pose, lens)

    def passes(self, source: Source, design: Design, counts: Counts) -> Float[Array, " ports"]:
        """The power that it sends on, in the units of `Feed.power`."""
        place, area = self.nodes(design, counts, is_symmetric(design))
        fields = source.both_in(self.pose.frame, place)
        return xp.sum(power_through(UNMOVED.frame.normal, area.length(), *fields), axis=1)

    def lit_by(self, source: Source, designs: list[Design], counts: Counts) -> Source:
        """The source of the currents on its far side. What misses it is lost."""
        k, is_half = wavenumber(designs[0]), is_symmetric(designs[0])
        (x, y, _), (place, area) = (
            quadrature(*counts, is_half)[0],
            self.nodes(designs[0], counts, is_half),
        )
        x, y = self.lit * x.ravel(), self.lit * y.ravel()
        areas, fields = area.length() / (1 + is_half), source.both_in(self.pose.frame, place)
        sheet = lens_sheet(self.lens, k, Points(x, y, x * x + y * y), areas, fields)
        sheet, pose = (
            with_mirror_image(sheet, _parity(designs)) if is_half else sheet,
            self.pose.scaled(k),
        )
        return _from_sheet(sheet, pose, pose.origin)


class DishSurface(NamedTuple):
    """The dish."""

    dish: Reflector
    slot: int = -1

    @property
    def reflects(self) -> bool:
        return True

    def places(self, points: Points, scale: Number = 1.0) -> Vector:
        """The surface over points of the unit aperture, in metres times a scale."""
        patch = self.dish.patch(points.x, points.y)
        return patch.ray.direction().times(scale * self.dish.size_m()[0] * patch.reach)

    def points(self, share: Number, angle_rad: Number) -> Vector:
        plain = DishSurface(unchecked(self.dish, shape=None))
        return plain.places(Points(share * np.cos(angle_rad), share * np.sin(angle_rad), share**2))

    def rim_plane(self) -> Face:
        """The plane of its rim, through its middle and facing the focus."""
        dish = self.dish.numbers()
        x, f = dish.centre_offset_m, dish.focal_length_m
        middle = Vector(x, 0.0, f - (x * x + dish.diameter_m**2 / 4) / (4 * f))
        return Face(middle, Vector(-x, 0.0, -2 * f).unit())

    def face(self) -> Face:
        """Where the last leg ends: that plane, from the point where the chief ray meets it."""
        rim, axis = self.rim_plane(), tipped_frame(self.dish.offset_deg).normal
        return Face(axis.times(rim.behind(FOCUS) / rim.normal.dot(axis)), rim.normal)

    def body(self, design: Design) -> Body:
        dish, (middle, facing) = self.dish.numbers(), self.rim_plane()
        radius, bowl = dish.diameter_m / 2, 1 / (4 * dish.focal_length_m)
        behind, ahead = self.dish.sag_range_m()
        middle = middle.minus(Vector(0.0, 0.0, ahead))
        shell = Vector(0.0, 0.0, DISH_SHELL * dish.diameter_m + behind + ahead)
        outward = Vector(radius, 0.0, -2 * bowl * dish.centre_offset_m * radius)
        slab = Slab(
            middle, outward, Vector(0.0, radius, 0.0), shell, sag=Vector(0.0, 0.0, bowl * radius**2)
        )
        tube = Tube(
            Face(middle, facing.times(-1)), Face(middle.plus(shell), facing), radius, bowl=bowl
        )
        return Body(DISH, DISH, tube, slab, source=self.dish)

    def field_from(self, source: Source, design: Design, points: Points) -> Vector:
        """ηH as [beams, points], without exp(−jkρ)/ρ or the chief ray's delay up to the focus."""
        k = wavenumber(design)
        field = source.about_focus().reduced(self.places(points, k).flat())
        return field.times(cis(k * train_of(design).path_m))

    def lit_by(self, source: Source, designs: list[Design], counts: Counts) -> list[Array]:
        """Each design's currents, as the paraboloid's separable kernel takes them."""
        points, _ = quadrature(*counts, is_symmetric(designs[0]))
        field = _over_disc(designs, self.field_from(source, designs[0], points), counts[0])
        return [
            current_weights(each, _of_design(designs, i, field)) for i, each in enumerate(designs)
        ]


def mirror_surfaces(
    design: Design, train: Train, lit: Iterable[Number] = ()
) -> list[MirrorSurface]:
    """The mirrors and lenses in their places, each wholly lit unless its share is given."""
    shares = itertools.chain(lit, itertools.repeat(1.0))
    return [
        (MirrorSurface if mirror.reflects else LensSurface)(mirror, pose, slot, own)
        for mirror, pose, slot, own in zip(
            design.mirrors, train.mirrors, itertools.count(1), shares
        )
    ]


def slots_of(design: Design) -> list[int]:
    """The `Surface.slot` of each that the beam meets, from the horn to the dish."""
    slots = [*range(1, len(design.mirrors) + 1), -1]
    return (
        slots
        if design.grid is None
        else [*slots[: design.grid_after], 0, *slots[design.grid_after :]]
    )


def surfaces_of(design: Design) -> list[Surface]:
    """Those surfaces themselves."""
    train = train_of(design)
    plate = design.grid and PlateSurface(plate_of(design), train.plate)
    mirrors = mirror_surfaces(design, train, lit_shares(design))
    by_slot: list[Any] = [plate, *mirrors, DishSurface(design.reflector)]
    return [by_slot[slot] for slot in slots_of(design)]
