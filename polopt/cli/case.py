"""The checked case that a request describes."""

from polopt.cases.build import build_case
from polopt.cases.settings import MAX_BAND, feed_kind
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.hardware.horn_body import horn_radius_m
from polopt.studies.comparison import Case
from polopt.studies.kernel import Kernel

_radius_m = Kernel(horn_radius_m)


def read_case(request: Request) -> Case:
    """Also records what the result must say of the case: its model and its assumptions."""
    case = build_case(request.settings)
    case.check()
    if (count := case.design.channels) > MAX_BAND:
        raise InputError(
            f"The feed has {count} frequencies: pick up to {MAX_BAND} with --frequency."
        )
    placed = case.design.grid is not None and case.design.grid.distance_m is not None
    if placed and case.design.horn_radius_m is None and feed_kind(request.settings) == "file":
        request.warn(
            f"The horn's radius is estimated from its taper, as {1e3 * _radius_m(case.design):.3g} "
            "mm, and a real horn may block where that one clears. Give horn_radius_m and "
            "horn_length_m."
        )
    request.implied["model"] = case.model.name
    return case
