"""The exact penalty function that measures progress, and the tests that end a search."""

from typing import NamedTuple

from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.solver.local_model import MAX_MULTIPLIER, Expansion
from polopt.solver.minimax import Status, precision

# A penalty is exact when each weight exceeds its row's multiplier; this is the factor. A weight
# falls by halves, since the multipliers of early steps swing, but stays under a ceiling, given as
# a factor on the least weight and an addition, so that one wild step does not stiffen the rest.
_EXACT, _CEILING = 1.5, (10.0, 100.0)
# The size of a scaled constraint's terms, whose rounding error its weight multiplies.
_ROW_SIZE = 4.0
# A step whose gain is lost in rounding counts as none, up to this many times the step tolerance.
_NOISY_STEP = 30.0
# The Lagrangian is stationary when the forces on each variable cancel to this share.
_IMBALANCE = 0.01
# Infeasible: so many steps in a row stand still and promise to keep this share of the violation.
_STALLS, _KEPT = 4, 0.9
# Or steps miss a constraint by this much, on unbounded multipliers: constraints that contradict
# each other may keep x wandering. So many do, or this share of all that are allowed.
_CLEARLY_MISSED, _STRAINS, _STRAINED_SHARE = 1e-3, 40, 0.4


class Penalty(NamedTuple):
    """The largest of the first `pieces` rows, plus the weighted violation of the others."""

    weights: Float[Array, " rows"]
    pieces: int

    @classmethod
    def following(cls, weights: Array, multipliers: Array, pieces: int) -> "Penalty":
        least = _EXACT * multipliers
        return cls(xp.clip((weights + least) / 2, least, _CEILING[0] * least + _CEILING[1]), pieces)

    def __call__(self, values: Float[Array, " rows"]) -> Array:
        excess = self.weights[self.pieces :] * xp.maximum(values[self.pieces :], 0)
        return xp.max(values[: self.pieces]) + xp.sum(excess)

    def noise(self, values: Float[Array, " rows"]) -> Array:
        """The rounding error of the penalty function at these rows."""
        return precision().noise * (abs(self(values)) + _ROW_SIZE * xp.sum(self.weights))


class Setbacks(NamedTuple):
    """For how many steps each of the two signs of infeasibility has lasted."""

    stalls: Array | int = 0
    strains: Array | int = 0


def _stands_still(here: Expansion, step: Array, penalty: Penalty, first: Array) -> Array:
    length, tolerance = xp.max(abs(step)), precision().step
    fall = penalty(here.values) - penalty(here.predicted(step))
    in_noise = (abs(fall) <= penalty.noise(here.values)) & (length <= _NOISY_STEP * tolerance)
    # The first model knows no multipliers, and so none of the constraints' curvature.
    return (length <= tolerance) | (in_noise & ~first)


def _is_stationary(here: Expansion, multipliers: Array) -> Array:
    forces = here.gradients * multipliers
    return xp.all(abs(forces.sum(axis=1)) <= _IMBALANCE * (1 + abs(forces).sum(axis=1)))


def status_of(
    here: Expansion,
    step: Array,
    multipliers: Array,
    penalty: Penalty,
    setbacks: Setbacks,
    steps: tuple[Array, int],
) -> tuple[Array, Setbacks]:
    """The status: converged on the Karush-Kuhn-Tucker conditions, infeasible, or unfinished.

    `steps` are how many have been taken, and how many are allowed.
    """
    first, patience = steps[0] == 0, max(_STRAINS, _STRAINED_SHARE * steps[1])
    still, allowed = _stands_still(here, step, penalty, first), precision().violation
    missed, left = (
        xp.max(values[penalty.pieces :], initial=0)
        for values in (here.values, here.predicted(step))
    )
    stuck = still & (missed > allowed) & (left > _KEPT * missed)
    strained = xp.max(multipliers) > MAX_MULTIPLIER
    setbacks = Setbacks(
        xp.where(stuck, setbacks.stalls + 1, 0),
        xp.where(missed > _CLEARLY_MISSED, setbacks.strains + strained, 0),
    )
    hopeless = (setbacks.stalls >= _STALLS) | (setbacks.strains >= patience)
    solved = still & _is_stationary(here, multipliers) & (left <= allowed)
    return Status.of(solved, hopeless), setbacks
