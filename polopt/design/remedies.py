"""Trying another design: a `Remedy` changes a problem, and `tried` tests what comes of each.

An infeasible search, an optimum that misses and the layouts that are shown beside one all go
through that loop. They differ in their remedies, and in the test that a changed problem must pass.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import ROLL
from polopt.antenna.related_designs import with_grid
from polopt.core.key_paths import leaves_by_path
from polopt.core.part import unchecked
from polopt.design.problem import Problem
from polopt.errors import PoloptError, PoloptWarning
from polopt.merit.horn_clearance import can_find_roll

T = TypeVar("T")


class Remedy(NamedTuple):
    """A change to a problem, and what a sentence calls it. It raises if it does not suit one."""

    name: str
    apply: Callable[[Problem], Problem]


def outcome(problem: Problem, remedy: Remedy, test: Callable[[Problem], T]) -> T | None:
    """What a test gives for the changed problem; None if that is invalid, or has no answer."""
    # A warning about another design does not concern the one that was asked for.
    with (
        warnings.catch_warnings(action="ignore", category=PoloptWarning),
        contextlib.suppress(PoloptError),
    ):
        return test(remedy.apply(problem))
    return None


def tried(
    problem: Problem, remedies: Iterable[Remedy], test: Callable[[Problem], T | None]
) -> Iterator[tuple[Remedy, T]]:
    """Each remedy that passes a test, with its `outcome`. None is tried before its turn."""
    for remedy in remedies:
        if found := outcome(problem, remedy, test):
            yield remedy, found


def for_design(problem: Problem, design: Design) -> Problem:
    """The same problem, with those of its held and varied numbers that another design has."""
    known = {*leaves_by_path(design), *(p for p in problem.varied if p.startswith("dish."))}
    hold = tuple(path for path in problem.hold if path in known)
    varied = {path: ends for path, ends in problem.varied.items() if path in known}
    return problem.but(design=design, hold=hold, varied=varied)


def with_numbers(name: str, values: dict[str, Any]) -> Remedy:
    """New values at some paths of the design."""
    return Remedy(name, lambda problem: problem.but(design=problem.design.set(values)))


def with_layout(name: str, grid_type: type | None, **angles: Any) -> Remedy:
    """Another layout of wires on the same plate, or no grid."""
    return Remedy(name, lambda p: for_design(p, with_grid(p.design, grid_type, **angles)))


def may_roll(problem: Problem) -> bool:
    """Whether the least roll that clears is open to a problem, and is not what it already has."""
    return can_find_roll(problem.design) and not problem.roll


def _rolled(problem: Problem) -> Problem:
    varied = {path: ends for path, ends in problem.varied.items() if path != ROLL}
    return problem.but(roll=True, varied=varied)


def _with_one_horn(problem: Problem) -> Problem:
    design = unchecked(problem.design, single_horn=True, reflected=None, port=None)
    return problem.but(design=design, roll=False)


ROLLED = Remedy("roll the plate, with --roll auto or roll=True", _rolled)
ONE_HORN = Remedy("use one polarization only, with single_horn", _with_one_horn)
