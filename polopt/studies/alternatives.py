"""What another layout would give on the same dish: plainer wires, a roll, or a fan."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polopt.errors import PoloptError, PoloptWarning
from polopt.fields.aperture import Rays
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.grids import FanGrid, ParallelGrid
from polopt.hardware.paths import leaves_by_path
from polopt.studies.case import Case
from polopt.studies.comparison import Comparison, unbent, with_grid
from polopt.studies.figures import Figures, figures_of
from polopt.studies.tilts import least_level
from polopt.studies.verdict import Verdict

# Blockage must cost a parallel grid more than this for a fan to be suggested.
WORTH_A_FAN_DB = 3.0


class FanOffer(NamedTuple):
    blockage_cost_db: float
    model: Model
    verdict: Verdict


class RollOffer(NamedTuple):
    """With `unbent`, curved wires stand for free-form ones, whose search takes as long again."""

    verdict: Verdict
    unbent: bool


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """A warning of another layout is none of the design that was asked for."""
    with warnings.catch_warnings(action="ignore", category=PoloptWarning):
        yield


def _for(case: Case, design: Design) -> Case:
    """The same problem, with those of its held and varied numbers that this design has."""
    known = {
        *leaves_by_path(design),
        *(path for path in case.bounds if path.startswith("dish.")),
    }
    hold = tuple(path for path in case.hold if path in known)
    bounds = {path: ends for path, ends in case.bounds.items() if path in known}
    return dataclasses.replace(case, design=design, hold=hold, bounds=bounds)


def _optimum(case: Case) -> Design | None:
    """None if that layout has no answer, which is no fault of the design that was asked for."""
    try:
        return case.solved().design
    except PoloptError:
        return None


def _plainer_cases(case: Case) -> dict[str, Case]:
    """With parallel wires for a shaped grid, and with curved ones too for a free form."""
    grid = case.design.grid
    if grid is not None and grid.fitted:
        held = dataclasses.replace(case, hold=(*case.hold, "grid.coefficients"))
        layouts = {"parallel": 1, "curved": 0}
        return {name: _for(held, unbent(case.design, k)) for name, k in layouts.items()}
    if grid is not None and grid.shaped:
        with contextlib.suppress(PoloptError):
            return {"parallel": _for(case, with_grid(case.design, ParallelGrid))}
    return {}


@_quietly()
def plainer_layouts(case: Case) -> dict[str, Figures | None]:
    """The figures of the best parallel and curved wires, where they are compared."""
    optima = dict.fromkeys(("parallel", "curved"))
    optima |= {name: _optimum(each) for name, each in _plainer_cases(case).items()}
    return {name: best and figures_of(best, case.model) for name, best in optima.items()}


@_quietly()
def fan_offer(comparison: Comparison) -> FanOffer | None:
    case, best = comparison.case, comparison.result.design
    if not comparison.tilt_is_held or best.get("grid.shaped"):
        return None
    half = float(best.reflector.offset_deg) / 2
    free = least_level(case, best, half + np.linspace(-2, 6, 33))
    if (cost := case.level(comparison.optimum) - free) <= WORTH_A_FAN_DB:
        return None
    model = Rays() if case.model.name == "paper" else case.model
    fan_case = _for(
        dataclasses.replace(case, model=model), with_grid(best, FanGrid, wire_tilt_deg=half)
    )
    if (fan := _optimum(fan_case)) is None:
        return None
    return FanOffer(cost, model, fan_case.assessed(fan))


@_quietly()
def roll_offer(case: Case) -> RollOffer | None:
    """The optimum with the least roll that clears, unless that is the case itself."""
    if case.roll or not (case.blockage and case.design.has_second_horn):
        return None
    unbent = case.design.get("grid.fitted")
    case = _plainer_cases(case)["curved"] if unbent else case
    bounds = {path: ends for path, ends in case.bounds.items() if path != "grid.roll_deg"}
    case = dataclasses.replace(case, roll=True, bounds=bounds)
    if (best := _optimum(case)) is None:
        return None
    return RollOffer(case.assessed(best), unbent)
