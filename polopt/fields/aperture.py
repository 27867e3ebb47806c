"""The two aperture models. Both lay the unit disc over the feed's cone.

With ρ the distance from the focus to the dish, `rays` is the feed's vector field, split by the
grid, reflected, and times 1/ρ. An ideal grid transmits the part along r × w, for a ray r and wires
w.

`paper` is eqs. 9-13 of Chu (1977), which have no 1/ρ. With no grid it is eqs. 2-3, which do. Eq. 3
is printed with 1 − cos θ, where M² + N² = F²/ρ² requires 1 − cos θ'. Its grid loses nothing, so a
search in it holds the plain efficiency to a floor. That is 0.005 above the total on the paper's
dish, and the commands therefore search in `rays` for `min_efficiency`.
"""

import abc
from collections.abc import Iterator

from polopt.antenna.angles import has_symmetric_rays
from polopt.antenna.band import feed_detail, over_beams
from polopt.antenna.design import Design
from polopt.antenna.disc import Points
from polopt.antenna.rays import Ray
from polopt.core.numbers import RAD
from polopt.core.part import Rule
from polopt.fields.incident import co_and_cross, cone_rays, horn_ray, incident
from polopt.fields.model import Field, Mesh, Model, Sample


class ApertureModel(Model):
    @abc.abstractmethod
    def along(self, design: Design, feed_ray: Ray, port: str) -> Sample:
        """The aperture field where a ray lands. With ρ = f (1 + s), dA = ρ² dΩ."""

    def light(self, design: Design) -> Field:
        return Aperture(self.mesh(design), has_symmetric_rays(design), self, design)

    def mesh(self, design: Design) -> Mesh:
        k = feed_detail(design)
        return Mesh((8 * k, 20 * k), (4 * k, 16 * k), (1, 4) if k == 1 else (2, 8))


class Aperture(Field):
    """The aperture field. It follows each ray when asked, which costs less than keeping a map."""

    model: ApertureModel
    design: Design

    def _of(self, beam: Design, points: Points) -> Sample:
        return self.model.along(beam, cone_rays(beam, points), beam.port_name)

    def at(self, points: Points) -> Sample:
        return over_beams(self.design, self._of, points)

    def over(self, points: Points) -> Sample:
        return over_beams(self.design, lambda beam: self._of(beam, points))

    def in_zone(self) -> Field:
        return _InRays(self.mesh, self.symmetric, self.model, self.design)


class _InRays(Aperture):
    """The field in a quiet zone. Rays leave the dish parallel, so it is the aperture's middle."""

    def _of(self, beam: Design, points: Points) -> Sample:
        share = beam.get("quiet_zone.diameter_m") / beam.reflector.size_m()[1]
        ray = beam.reflector.feed_ray(share * points.x, share * points.y)
        return self.model.along(beam, ray, beam.port_name)


class Rays(ApertureModel):
    """Vector geometrical optics: the incident field, reflected, times 1/ρ.

    A paraboloid reflects the Ludwig-3 vectors about its axis into −x and −y.
    """

    name = "rays"

    def along(self, design: Design, feed_ray: Ray, port: str) -> Sample:
        ray, x, y = incident(design, feed_ray, port)
        spread = -1 / (1 + ray.s)
        co, cross = co_and_cross(design, port, x * spread, y * spread)
        return Sample(co, cross, ((1 + ray.s) / (1 + feed_ray.s)) ** 2)


class Paper(ApertureModel):
    """Chu's eqs. 9-13; with no grid, eqs. 2-3, which are the same as `Rays`.

    The brackets of eqs. 9 and 10 are w·e_x / cos ε and −w·e_y / cos ε, with e the Ludwig-3
    vectors. The common 1/cos ε cancels in every level and is left out: it is infinite at ε = 90°.
    """

    name = "paper"
    counts_grid_loss = False

    def distinct(self, design: Design) -> Design:
        return design if design.ports_differ else design.side(design.ports[0])

    def along(self, design: Design, feed_ray: Ray, port: str) -> Sample:
        if design.grid is None:
            return Rays().along(design, feed_ray, port)
        taper, _ = design.feed.pattern(horn_ray(design, feed_ray), design.cone_rad)
        ray, _, _ = feed_ray.tipped(design.reflector.offset_deg * RAD)
        wire = design.grid.wire_direction(ray.direction())
        co, cross = (taper * wire.dot(unit) for unit in ray.ludwig3())
        area = ((1 + ray.s) / (1 + feed_ray.s)) ** 2
        return Sample(co, -cross if port == "transmitted" else cross, area)

    def rules(self, design: Design) -> Iterator[Rule]:
        reason = "The paper model has no quiet zone: use the rays or the farfield model"
        yield Rule(design.quiet_zone is None, reason, {})
        yield Rule(
            self.describes(design),
            "The paper model holds only for a balanced linear feed, ideal parallel wires and no "
            "skew: "
            "use the rays or the farfield model",
            {},
        )

    @staticmethod
    def describes(design: Design) -> bool:
        feeds, grid = (side.feed for side in design.sides), design.grid
        plain_grid = grid is None or (grid.in_paper and not grid.leaky)
        plain_feeds = all(f.balanced and f.polarization == "linear" for f in feeds)
        return plain_grid and plain_feeds and not design.is_skewed
