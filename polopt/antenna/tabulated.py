"""A feed that interpolates a measured or simulated pattern. `polopt.read_feed` makes one."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.feeds import Feed
from polopt.antenna.rays import Ray
from polopt.core.arrays import complex_of, constant, is_traced, xp
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule, unchecked
from polopt.core.slopes import unknown_change

# Frequencies that differ by less than this share are the same.
SAME_FREQUENCY = 1e-4
# Cells between the pattern's edge and the table's, in which the spline's end effects die away.
BORDER = 6
# A near field needs this many samples across the main lobe, whose full width is the knee, and a
# pattern that reaches this far beyond the plate, since each point of it sees a spread of angles.
_LOBE_SAMPLES, _SPARE_DEG = 8, 10.0
# With this many steps to the rim, a spline holds a 10 dB Gaussian's efficiency to 0.001.
_CONE_STEPS = 4


def warp(theta_squared: Number, knee: Number) -> Number:
    """The table's radius over θ. Cells are even out to the knee, and then grow like √θ."""
    return (theta_squared + knee**2) ** -0.25


def unwarp(radius: np.ndarray, knee: float) -> np.ndarray:
    """The θ that lies at a radius of the table."""
    return np.sqrt((radius**4 + np.sqrt(radius**8 + 4 * radius**4 * knee**2)) / 2)


def _spline_weights(t: Array) -> Array:
    """The four uniform cubic B-splines at a fraction t of a cell."""
    s = 1 - t
    return (
        xp.stack([s * s * s, 4 + t * t * (3 * t - 6), 4 + s * s * (3 * s - 6), t * t * t], -1) / 6
    )


class TabulatedFeed(Feed):
    """A horn's pattern as a table. Get one from `read_feed`.

    It is bicubic B-splines on a square mesh round the axis, so the pole is like any other point.
    The field has two continuous derivatives. Each array's first axis is the frequency.

    Attributes:
        table: spline coefficients of Re co, Im co, Re cross and Im cross.
        knee_rad: the θ out to which the table's cells are even.
        coverage_rad: the largest θ that the pattern holds. There is no field beyond it.
        total_power: ∫|F|² dΩ over that coverage.
        frequencies_ghz: of each pattern, or None if they are not known.
        chosen: the pattern in use, once `channel` has picked one.
        step_rad: the file's widest step in θ across the main lobe, or None.
        drift: 0, for the pattern's change with frequency. A file does not give its rate, so the
            slope of any figure in the frequency is NaN.
    """

    table: Float[Array, "sets cells cells 4"]
    knee_rad: Float[Array, " sets"]
    coverage_rad: Float[Array, " sets"]
    total_power: Float[Array, " sets"]
    frequencies_ghz: Float[Array, " sets"] | None
    chosen: Number = None
    step_rad: Float[Array, " sets"] | None = None
    drift: Number = None

    def _own(self, values: Number) -> Array:
        return xp.take(values, 0 if self.chosen is None else self.chosen)

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        knee, coverage = constant((self._own(self.knee_rad), self._own(self.coverage_rad)))
        stretch, cells = ray.stretch(), self.table.shape[1]
        middle, squared = (cells - 1) / 2, ray.s * stretch
        per_radius = (middle - BORDER) / (coverage * warp(coverage**2, knee))
        scale = xp.sqrt(stretch) * warp(squared, knee) * per_radius
        place = xp.clip(xp.stack([ray.p * scale, ray.q * scale]) + middle, 1, cells - 3)
        corner = xp.floor(constant(place)).astype(int)
        index, around = 0 if self.chosen is None else self.chosen, np.arange(-1, 3)
        first = (index * cells + corner[0]) * cells + corner[1]
        stencil = first[..., None] + (cells * around[:, None] + around).ravel()
        nodes = xp.take(xp.reshape(self.table, (-1, 4)), stencil, axis=0)
        along, across = _spline_weights(place - corner)
        weights = (along[..., :, None] * across[..., None, :]).reshape(stencil.shape)
        parts = xp.einsum("...n,...nc->c...", weights, nodes) * (squared < (1.03 * coverage) ** 2)
        if self.drift is not None:
            parts = parts + self.drift
        return complex_of(parts[0], parts[1]), complex_of(parts[2], parts[3])

    def power(self, cone_rad: Number) -> Array:
        return self._own(self.total_power)

    def reach_rules(self, rim_deg: Number) -> Iterator[Rule]:
        coverage = self.coverage_rad.min() / RAD
        yield Rule(
            rim_deg <= coverage + 1e-4,
            "The feed's pattern does not cover the dish's cone: export it over a wider θ",
            {"the pattern's largest θ": coverage, "the θ needed": rim_deg},
        )

    def dish_rules(self, cone_deg: Number, frequency_ghz: Number) -> Iterator[Rule]:
        if self.step_rad is not None:
            yield Rule(
                self.step_rad / RAD <= cone_deg / _CONE_STEPS + 1e-6,
                f"The feed's sampling is too coarse for this cone, which needs {_CONE_STEPS} steps "
                "from the axis to its rim, so the figures rest on interpolation",
                {"a step (°)": self.step_rad / RAD, "cone_deg": cone_deg},
                advisory=True,
            )
        if frequency_ghz is None:
            return
        if self.frequencies_ghz is None:
            holds = np.size(frequency_ghz) == len(self.table) or self.chosen is not None
            yield Rule(
                holds, "frequency_ghz must give one frequency for each of the feed's patterns", {}
            )
        else:
            gaps = abs(frequency_ghz[..., None] / self.frequencies_ghz - 1).min(axis=-1)
            reason = "The feed has no pattern at this frequency"
            yield Rule(gaps <= SAME_FREQUENCY, reason, {"frequency_ghz": frequency_ghz})

    def near_field_rules(self, widest_deg: Number) -> Iterator[Rule]:
        coverage = self.coverage_rad.min() / RAD
        yield Rule(
            coverage >= widest_deg + _SPARE_DEG,
            "The feed's pattern is too narrow to give the field on the whole plate, whose outer "
            "part is taken as dark: export it over a wider θ",
            {"the pattern's largest θ": coverage, "the θ needed": widest_deg + _SPARE_DEG},
            advisory=True,
        )
        if self.step_rad is not None:
            step, needed = self.step_rad / RAD, self.knee_rad / _LOBE_SAMPLES / RAD
            yield Rule(
                step <= needed * (1 + 1e-6),
                "The feed's pattern is too coarse to give a trustworthy near field: export it in "
                "finer steps of θ",
                {"a step (°)": step, "the step needed": needed},
                advisory=True,
            )

    def band(self) -> tuple[int, Number]:
        if self.chosen is None:
            return len(self.table), self.frequencies_ghz
        return 1, None if self.frequencies_ghz is None else self._own(self.frequencies_ghz)

    def channel(self, index: Number, frequency_ghz: Number) -> Feed:
        if self.frequencies_ghz is not None:
            index = xp.argmin(abs(self.frequencies_ghz - frequency_ghz))
        elif self.chosen is not None:
            index = self.chosen
        drift = unknown_change(frequency_ghz) if is_traced(frequency_ghz) else None
        return unchecked(self, chosen=xp.asarray(index), drift=drift)
