"""The checked case that a request describes."""

from collections.abc import Iterator

from polopt.cases.build import build_case
from polopt.cases.settings import MAX_BAND
from polopt.cli.request import Request
from polopt.cli.verdict import specified
from polopt.errors import InputError
from polopt.fields.wave import missing_sizes
from polopt.hardware.design import Design
from polopt.hardware.horn_body import horn_radius_m
from polopt.hardware.tabulated import TabulatedFeed
from polopt.kernel import kernel
from polopt.studies.case import Case

_radius_m = kernel(horn_radius_m)


def _limits(case: Case) -> Iterator[str]:
    """What the model takes for granted of this design."""
    grid = case.design.grid
    yield "The dish is a perfect paraboloid, with no struts and no diffraction at its edge."
    if any(side.feed.aperture() for side in case.design.sides):
        yield "The corrugated horn has no cross-polarization of its own, anywhere in its band."
        if any(side.horn_radius_m is None for side in case.design.horns):
            yield "Its wall has no thickness, unless --horn-radius gives its outer radius."
    if grid is None:
        return
    far = "" if case.model.near_field else " This model takes it as endless and far from the horn."
    yield f"The plate is flat, with no frame and no substrate.{far}"
    if grid.conductivity_s_per_m is None:
        yield "The wires conduct perfectly." if grid.leaky else "The wires are ideal: none leaks."
    yield "Blockage is a geometric constraint: what stands in the beam scatters nothing here."


def _warn_of_sizes(request: Request, design: Design) -> None:
    if (grid := design.grid) is None:
        return
    for side in design.horns if grid.distance_m is not None else ():
        if side.horn_radius_m is None and isinstance(side.feed, TabulatedFeed):
            request.warn(
                f"The horn's radius is estimated from its taper, as {1e3 * _radius_m(side):.3g} "
                "mm, and a real horn may block where that one clears. Give horn_radius_m and "
                "horn_length_m."
            )
    if grid.pitch_m is not None and grid.distance_m is None and (request.out or not grid.leaky):
        request.warn("There is no drawing: beside the pitch, it needs grid_distance_m.")


def read_case(request: Request) -> Case:
    """Also records what the result must say of the case: its model and its assumptions."""
    request.status("Reading the design")
    objective, spec = specified(request)
    case = build_case(request.settings)
    if objective == "xpd" and spec and {*missing_sizes(case.design)} - {"grid_distance_m"}:
        raise InputError(
            f"A --spec of {-spec:g} dB is an XPD, which needs frequency_ghz and the dish's size. "
            f"For a limit on the peak level, give {spec:g}."
        )
    case.check()
    if (count := case.design.channels) > MAX_BAND:
        raise InputError(
            f"The feed has {count} frequencies: pick up to {MAX_BAND} with --frequency."
        )
    _warn_of_sizes(request, case.design)
    request.implied["model"] = case.model.name
    request.limits += _limits(case)
    return case
