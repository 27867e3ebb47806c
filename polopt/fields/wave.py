"""The wave model: the horn's near field, a finite plate, any mirrors, and the dish's far field.

The horn's pattern is expanded in spherical waves, which give its field at any distance. That lights
the first surface, and each surface lights the next with the full near-field kernel. What misses a
surface is lost. Reflections between the plate and a horn are left out, and so is what any part
scatters.

A beam is a bundle of rays only from a few times its Rayleigh range z_R, which is 3 λ for a 10 dB
horn with θc = 20°. Between a plate at L and the dish at ρ, the cross-polar field that shaped wires
launch slips in phase by Δ = atan(z_R/L) − atan(z_R/ρ). A share sin Δ of it then cancels nothing: a
third at 8 λ. A small dish spoils parallel wires in the same way.

A design is refused if:

- the horn's rim would touch the plate, or 5% of its power is in waves too fine for that distance;
- the next surface is under 1 λ beyond the plate's plane, or real wires meet in the margin;
- the pairs of points on successive surfaces, over the band, exceed 10⁹;
- spherical waves × points on the first surface × frequencies exceed 4 × 10⁷.

It warns if 0.1% of the power is in such waves. It also warns of a horn's file that has under 8
samples across its main lobe, or that ends within 10° of the plate's rim.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.design import Design
from polopt.antenna.horn_body import gap_to_plate_m
from polopt.antenna.mirrors import Mirror, equivalent_angles_deg
from polopt.antenna.path import leg_ends
from polopt.antenna.plate import plate_rules
from polopt.antenna.related_designs import unshaped
from polopt.core.arrays import constant, is_traced, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, known_values
from polopt.core.part import Rule, static_number
from polopt.errors import InputError, PoloptWarning, warn_user
from polopt.fields.beams import Beams
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.lighting import Sampling, dish_currents, over_beams_of_each
from polopt.fields.model import Mesh
from polopt.fields.sampling import (
    MAX_WAVE_VALUES,
    Demands,
    demands_of,
    greatest_radius_rad,
    probe_modes,
    rounded,
)
from polopt.fields.sphere import SpherePlan, stepped
from polopt.fields.spherical import Modes
from polopt.fields.spillover import PartsPlan
from polopt.fields.surfaces import slots_of

# Each surface's nodes × the next one's × frequencies, which sets the time: ten seconds a level.
MAX_PAIRS = 1e9
# The share of the horn's power that may be too fine for its distance: unremarked, and at all.
_DOUBTFUL_SHARE, _WRONG_SHARE = 1e-3, 5e-2
# Nearer to the plate than this many wavelengths, the dish would see its nodes one by one.
_LEAST_GAP = 1.0
# A sampling still serves a design that needs this much more: the needs have that much to spare.
_STRETCH = 1.05
# For sizes that `jit` hides. It serves a 20° cone with a plate up to 24 λ from the focus.
_UNSEEN_DEGREE, _UNSEEN_PROBE, _UNSEEN_PLATE, _UNSEEN_DISH = 48, 64, (36, 72), (24, 80)
# And mirrors of some 20 λ in radius.
_UNSEEN_MIRROR = 32, 96
# Seeds in radius and azimuth: such a cell is 1 λ/D deep and, at the window's edge, 1.9 wide.
_SEEDS_PER_CELL = 4, 4
# The rim of a plate or a mirror puts rings of ripple on the dish's currents. Toward wide angles
# those are interpolated, which takes so many times the rings that a plain dish's beam does.
_MORE_RINGS = 1.6
# So many designs are lit at once. More would gain little, and their currents would fill the memory.
_TOGETHER = 32
# A mirror is a large subreflector from this radius in λ, and this share of the dish's diameter.
_LARGE_RADIUS, _LEAST_SUBREFLECTOR = 50.0, 0.02


class HiddenSizeWarning(PoloptWarning):
    """The sampling had to be guessed."""


def missing_sizes(design: Design) -> list[str]:
    """The sizes that the wave model needs and the design lacks."""
    unplaced = design.grid is not None and design.grid.distance_m is None
    return [*missing_for_far_field(design), *(["grid_distance_m"] if unplaced else [])]


def _require_sizes(design: Design) -> None:
    if missing := missing_sizes(design):
        raise InputError(f"The wave model needs {' and '.join(missing)}.")


def _as_floats(needs: Any) -> Any:
    return jax.tree.map(lambda need: float(np.nan_to_num(need)), needs)


class Wave(FarField):
    """The far field as `FarField` gives it, with the plate at its true size and distance.

    Attributes:
        fineness: a factor on every count of the sampling, to check that a figure has converged.
        sampling: chosen by `planned`, which every figure calls unless the design is traced.
        probe: the spherical waves among which that choice was made.
    """

    fineness: float = eqx.field(
        static=True, default=1.0, converter=static_number("fineness"), kw_only=True
    )
    sampling: Sampling | None = eqx.field(static=True, default=None, kw_only=True)
    probe: Modes | None = eqx.field(static=True, default=None, kw_only=True)
    name = "wave"
    near_field = True

    def __check_init__(self) -> None:
        if not 0.25 <= self.fineness <= 8:
            raise InputError(f"The fineness must be 0.25 to 8; got {self.fineness:g}.")

    def planned(self, design: Design, headroom: float = 1.0) -> "Wave":
        """The model with the sampling that this design needs, times `headroom`, if it has less.

        Under `jit` or `vmap`, pass a model that was planned for the largest design you will use.
        """
        _require_sizes(design)
        if self.sampling and len(self.sampling.nodes) != len(design.mirrors) + 2:
            return dataclasses.replace(self, sampling=None).planned(design, headroom)
        model = super().planned(design, headroom)
        if (values := known_values(design)) is None:
            return model if self.sampling else model._for_hidden(design)
        probe = probe_modes(values, float(values.cone_rad))
        probe = Modes(*map(max, probe, self.probe or probe))
        with jax.core.eval_context():
            needs = demands_of(values, probe, self.window).needs
            if self.station is not None:
                rings, spokes = needs.nodes[-1]
                plain, _ = demands_of(unshaped(values), probe, self.window).needs.nodes[-1]
                needs = needs.with_nodes((max(rings, _MORE_RINGS * plain), spokes))
        return model.sized_for(_as_floats(needs), probe, headroom)

    def sphere_plan(self, design: Design, headroom: float = 1.0) -> SpherePlan:
        probe = probe_modes(design, float(design.cone_rad))
        found = demands_of(design, probe, self.window, True).needs, greatest_radius_rad(design)
        needs, size_rad = _as_floats(found)
        sampling = rounded(needs, self.fineness * headroom, probe)
        parts = PartsPlan(sampling, stepped(size_rad * headroom))
        return super().sphere_plan(design, headroom)._replace(parts=parts)

    @property
    def lighting(self) -> Sampling:
        return self.counts

    def sized_for(self, needs: Sampling, probe: Modes, headroom: float = 1.0) -> "Wave":
        if self.sampling and probe == self.probe and self._covers(needs, headroom):
            return self
        sampling = rounded(needs, self.fineness * headroom, probe)
        sampling = jax.tree.map(max, sampling, self.sampling or sampling)
        return dataclasses.replace(self, sampling=sampling, probe=probe)

    def _for_hidden(self, design: Design) -> "Wave":
        warn_user(
            "Under jit or vmap the design's size is hidden, so the wave model is sampled for a "
            "plate within about 24 λ of the focus, and gives NaN for a design that needs more. "
            "Pass model=polopt.Wave().planned(design), which is also faster.",
            HiddenSizeWarning,
        )
        probe = probe_modes(design, math.pi)._replace(degree=_UNSEEN_PROBE)
        nodes = _UNSEEN_PLATE, *[_UNSEEN_MIRROR] * len(design.mirrors), _UNSEEN_DISH
        needs = Sampling(_UNSEEN_DEGREE, probe.order, nodes)
        return Guessed.like(self, fineness=self.fineness).sized_for(needs, probe)

    def _covers(self, needs: Sampling, headroom: float = 1.0) -> Any:
        have, factor = self.counts, self.fineness * headroom / _STRETCH
        pairs = zip(*map(jax.tree.leaves, (have._replace(order=np.inf), needs)), strict=True)
        enough = have.order >= needs.order
        for count, need in pairs:
            enough = enough & (count >= need * factor)
        return enough

    @property
    def counts(self) -> Sampling:
        assert self.sampling is not None, "A wave model is planned before it is used"
        return self.sampling

    def widened(self, factor: float) -> "Wave":
        """The model with a wider window, and the further nodes on the dish that it needs."""
        # As `sampling.py` counts them, for the deepest dish that the window's rule allows.
        rings = math.ceil((factor - 1) * self.phase_rad * self.fineness / 4)
        counts = self.counts.with_more(rings, 4 * rings)
        return _Wide.like(
            self,
            window=self.window * factor,
            fineness=self.fineness,
            sampling=counts,
            probe=self.probe,
            lights_zone=False,
            station=None,
        )

    def mesh(self, design: Design) -> Mesh:
        """The far field's mesh, with a cell for each of the many equal lobes of free-form wires."""
        mesh = super().mesh(design)
        if design.grid is None or not design.grid.fitted:
            return mesh
        (rings, spokes), (per_ring, per_spoke) = mesh.seeds, _SEEDS_PER_CELL
        annuli = math.ceil(rings / per_ring)
        return mesh._replace(seeds=(annuli * per_ring, spokes), cells=(annuli, spokes // per_spoke))

    def demands(self, design: Design) -> Demands:
        assert self.probe is not None, "A wave model is planned before it is used"
        return demands_of(constant(design), self.probe, self.window)

    def nodes(self, design: Design) -> tuple[int, int]:
        return self.counts.nodes[-1]

    def nodes_for_any_angle(self, design: Design) -> tuple[int, int]:
        rings, spokes = self.nodes(design)
        return math.ceil(_MORE_RINGS * rings), spokes

    def currents(
        self, design: Design, nodes: tuple[int, int] | None = None
    ) -> Complex[Array, "beams nodes 3"]:
        sampling = self.counts.with_nodes(nodes or self.nodes(design))
        return dataclasses.replace(self, sampling=sampling)._currents([design])[0]

    def _currents(self, designs: list[Design]) -> list[Complex[Array, "beams nodes 3"]]:
        return over_beams_of_each(designs, functools.partial(dish_currents, sampling=self.counts))

    def light_each(self, designs: list[Design]) -> list[Beams]:
        groups = (designs[k : k + _TOGETHER] for k in range(0, len(designs), _TOGETHER))
        return [
            self.radiated(design, currents)
            for group in groups
            for design, currents in zip(group, self._currents(group), strict=True)
        ]

    def rules(self, design: Design) -> Iterator[Rule]:
        _require_sizes(design)
        found = self.demands(design)
        yield from self.physical_rules(design, found)
        yield Rule(
            self._covers(found.needs),
            "The design needs finer sampling than the wave model was planned with: start nearer "
            "to it, or plan the model for it",
            {},
        )

    def physical_rules(self, design: Design, found: Demands) -> Iterator[Rule]:
        """The model's rules that do not depend on its sampling."""
        yield from super().rules(design)
        if design.grid is not None and not design.grid_after:
            yield from _horn_and_plate_rules(design, found)
        elif design.mirrors:
            yield from _near_horn_rules(found, f"first {design.mirrors[0].noun}", "distance_m")
        if design.grid is not None:
            yield from _plate_rules(design, found)
        yield from self.size_rules(design, found.needs)
        for side in design.sides:
            yield from side.feed.near_field_rules(found.widest_rad / RAD)

    def size_rules(self, design: Design, needs: Sampling) -> Iterator[Rule]:
        """The sums must be small enough. A train is too large at the surface that makes it so."""
        slots = slots_of(design)
        nodes = [math.prod(needs.nodes[slot]) * self.fineness**2 for slot in slots]
        pairs = itertools.accumulate(a * b * design.channels for a, b in itertools.pairwise(nodes))
        values = nodes[0] * needs.degree * (2 * needs.order + 1) * self.fineness * design.channels
        for slot, so_far in zip(slots, pairs, strict=False):
            name = f"Mirror {slot}: The train" if slot else "The plate"
            lengths = "the mirror's lengths" if slot else "grid_distance_m"
            mend = _equivalent_dish(design) or (
                f"Check the units of {lengths} and of frequency_ghz, or use fewer frequencies"
                + ("" if design.mirrors else " or the farfield model")
            )
            yield Rule(
                (so_far <= MAX_PAIRS) & (values <= MAX_WAVE_VALUES),
                f"{name} is too large for the wave model, which takes {MAX_PAIRS:.0e} pairs of "
                f"points on successive surfaces and {MAX_WAVE_VALUES:.0e} values of spherical "
                f"waves over the band. {mend}",
                {"pairs": so_far, "values": values},
            )


def _equivalent_dish(design: Design) -> str:
    """Advice for a design whose last mirror is a large subreflector; for any other, none."""
    if not design.mirrors or is_traced(design):
        return ""
    last, diameter_m = design.mirrors[-1], design.dish.diameter_m
    if not isinstance(last, Mirror) or last.is_flat:
        return ""
    is_large = last.radius_m > _LARGE_RADIUS * np.min(design.sides[0].wavelength_m)
    if not (is_large and _LEAST_SUBREFLECTOR < 2 * last.radius_m / diameter_m < 1):
        return ""
    offset, cone = equivalent_angles_deg(last, design.reflector)
    return (
        "A subreflector this large is described by rays: leave it out, and give the equivalent "
        f"paraboloid, --offset {round(float(offset), 3):g} --cone {cone:.4g} --diameter "
        f"{diameter_m:.5g}"
    )


class _Wide(Wave):
    """A wave model that only looks beyond a window, and so may pass the limit on windows."""

    max_window: ClassVar[float] = math.inf

    def mesh(self, design: Design) -> Mesh:
        return FarField.mesh(self, design)


class Guessed(Wave):
    """A wave model planned for a traced design. It gives NaN where its sampling falls short."""

    def guarded(self, design: Design, value: Array) -> Array:
        return value * xp.where(self._covers(self.demands(design).needs), 1, xp.nan)


_gap_m = numpy_or_jax(gap_to_plate_m)


def _near_horn_rules(found: Demands, part: str, distance: str) -> Iterator[Rule]:
    """The first surface must stand beyond the horn's reactive near field."""
    share = {"a share of its power": found.too_fine}
    yield Rule(
        found.too_fine < _WRONG_SHARE,
        f"A horn with so narrow a beam would reach the {part}: use a larger {distance}",
        share,
    )
    yield Rule(
        found.too_fine < _DOUBTFUL_SHARE,
        f"The feed's pattern has finer detail than a horn behind the {part} can radiate, and that "
        f"part is taken as rays. The horn nearly touches the {part}, or its pattern is noisy or "
        "cut off",
        share,
        advisory=True,
    )


def _horn_and_plate_rules(design: Design, found: Demands) -> Iterator[Rule]:
    gap_m = _gap_m(constant(design))
    yield Rule(
        gap_m > 0,
        "The horn would touch the plate: use a larger grid_distance_m",
        {"a gap (m)": gap_m},
    )
    yield from _near_horn_rules(found, "plate", "grid_distance_m")


def _plate_rules(design: Design, found: Demands) -> Iterator[Rule]:
    lit = leg_ends(design)[1].capitalize()
    yield Rule(
        found.gap >= _LEAST_GAP,
        f"{lit} must lie at least {_LEAST_GAP:g} λ beyond the plate's plane: use a smaller "
        "grid_distance_m, or check its unit",
        {"a gap (λ)": found.gap},
    )
    yield from plate_rules(design)
