"""The checked case that some settings describe."""

from collections.abc import Callable

from polopt.analysis.assumptions import left_out, warn_of_guessed_horns
from polopt.analysis.case import Case
from polopt.analysis.verdict import specified
from polopt.errors import InputError
from polopt.io.settings.build import build_case
from polopt.io.settings.settings import MAX_BAND
from polopt.reports import display
from polopt.reports.run import Output


def _as_given(case: Case) -> Case:
    return case


def read_case(out: Output, adapt: Callable[[Case], Case] = _as_given) -> Case:
    """Also records its model, and what that leaves out. `adapt` suits it to a command."""
    out.status("Reading the design")
    case = adapt(build_case(out.settings))
    specified(case.objective, case.spec_db)
    case.check()
    if (count := case.design.channels) > MAX_BAND:
        raise InputError(
            f"The feed has {count} frequencies: pick up to {MAX_BAND} with --frequency."
        )
    warn_of_guessed_horns(case.design)
    grid = case.design.grid
    # Real wires need their pitch for their leakage too.
    if (
        grid
        and grid.pitch_m is not None
        and grid.distance_m is None
        and (out.request.out or not grid.leaky)
    ):
        out.warn("There is no drawing: beside the pitch, it needs grid_distance_m.")
    out.page.title = display.title(case.design, out.request.design_file)
    out.implied["model"] = case.model.name
    out.left_out += left_out(case.design, case.model)
    return case
