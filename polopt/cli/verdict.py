"""A design against its specification and its constraints, on the truest figures that there are."""

from collections.abc import Iterator

from polopt.cli.display import fixed, level
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.results.page import Check
from polopt.studies.case import Case
from polopt.studies.figures import FAILED_MARGIN, LEVEL_NAMES, AsBuilt, Figures, level_of

_MOST_DB = 200


def specified(request: Request) -> tuple[str, float | None]:
    """The objective to which `--spec` applies, and that as its level. A positive one is an XPD."""
    objective, spec = request.settings["objective"], request.settings.get("spec_db")
    if spec is None:
        return objective, None
    if not 0 < abs(spec) <= _MOST_DB:
        raise InputError(f"--spec is an XPD such as 30, or a level such as -35; got {spec:g}.")
    return "xpd" if spec > 0 else objective, -abs(spec)


def _on_level(request: Request, figures: Figures, where: str) -> Check:
    objective, spec = specified(request)
    if objective == "xpd" and figures.get("xpd_db") is None:
        return Check(False, "The XPD is unknown: the farfield model refuses this design.")
    value = level_of(objective, figures)
    contour = f" in the {request.settings.get('contour_db', 1):g} dB contour" * (objective == "xpd")
    text = f"{LEVEL_NAMES[objective]}{contour} is {level(value, objective)} {where}"
    if spec is None:
        return Check(True, f"{text}; no --spec was given.")
    return Check(
        value <= spec, f"{text}, against {abs(spec) if objective == 'xpd' else spec:g} dB."
    )


def _on_clearance(case: Case, figures: Figures) -> Iterator[Check]:
    if (room := figures["clearance_deg"]) is not None:
        least = float(case.min_clearance_deg)
        text = f"The second horn's clearance is {fixed(room)}°" + f", against {least:g}°" * bool(
            least
        )
        yield Check(room - least > FAILED_MARGIN, f"{text}.")
    if (room := figures.get("plate_clearance_m")) is not None:
        clear = room > FAILED_MARGIN
        where = "clear of" if clear else "into"
        yield Check(clear, f"The plate stands {abs(room) * 1e3:.1f} mm {where} the outgoing beam.")
    if case.max_plate_width_m is not None and (width := figures.get("plate_width_m")):
        most = float(case.max_plate_width_m)
        yield Check(
            most - width > FAILED_MARGIN,
            f"The plate is {1e3 * width:.4g} mm long, against {1e3 * most:g} mm.",
        )


def judge(request: Request, case: Case, figures: Figures, built: AsBuilt | None) -> None:
    """Put the verdict on the page."""
    real = built is not None or case.model.near_field
    figures = built.figures if built else figures
    where = "as built, in the wave model" if real else f"in the {case.model.name} model"
    checks = [_on_level(request, figures, where)]
    if case.min_efficiency is not None:
        floor, efficiency = float(case.min_efficiency), figures["efficiency"] or 0
        text = f"The efficiency is {efficiency:.4f} {where}, against {floor:.4f}."
        checks.append(Check(efficiency - floor > FAILED_MARGIN, text))
    request.page.verdict += [*checks, *_on_clearance(case, figures)]
