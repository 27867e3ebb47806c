"""`polopt optimize`."""

from typing import Any

import numpy as np

from polopt.cases.build import key_of
from polopt.cli import as_built, display, review
from polopt.cli.case import read_case
from polopt.cli.feed import horn_report
from polopt.cli.findings import findings, on_alternatives
from polopt.cli.request import Request
from polopt.results.output import Folder
from polopt.studies.alternatives import fan_offer, plainer_layouts
from polopt.studies.comparison import Comparison, compare
from polopt.studies.figures import across_band


def _found(comparison: Comparison) -> dict[str, Any]:
    """The free numbers, by option."""
    result = comparison.result
    return {key_of(path): np.asarray(result.design.get(path)).tolist() for path in result.path}


def _body(comparison: Comparison, notes: list[str]) -> dict[str, Any]:
    case, result = comparison.case, comparison.result
    floor = result.min_efficiency
    return {
        "converged": bool(result.converged),
        "steps": int(result.steps),
        "model": case.model.name,
        "objective": case.objective,
        "optimum": comparison.optimum,
        "found": _found(comparison),
        "analytic": comparison.analytic | {"blocked": display.is_blocked(comparison.analytic)},
        "no_grid": comparison.no_grid,
        "gain_db": {"grid": comparison.grid_gain_db, "taper": comparison.taper_gain_db},
        "min_efficiency": None if floor is None else float(floor),
        "active_constraints": [name for name, c in result.constraints.items() if c.active],
        "constraints": {
            name: {"margin": float(c.margin), "price": float(c.price), "active": bool(c.active)}
            for name, c in result.constraints.items()
            if c.active or " " not in name
        },
        "tilt_range_deg": comparison.tilt_range_deg,
        "notes": notes,
    }


def _write(
    request: Request, folder: Folder, comparison: Comparison, built: as_built.AsBuilt | None
) -> None:
    from polopt.plots.canvas import png
    from polopt.plots.landscape import landscape_figure

    best = comparison.result.design
    found = _found(comparison)
    review.write_review(
        request, folder, best, comparison.case.model, comparison.optimum, found, built
    )
    if best.grid is not None:
        folder.write("landscape.png", png(landscape_figure(comparison)))


def run(request: Request) -> None:
    case = read_case(request)
    folder = request.folder([*review.NAMES, "landscape.png"])
    comparison = compare(case)
    case, best, optimum = comparison.case, comparison.result.design, comparison.optimum
    built = as_built.check_far_zone(request, best, case.model, optimum["peak_db"], bool(folder))
    band = across_band(best, case.model)
    horn, horn_notes = horn_report(request, best, optimum)
    plainer, offer = plainer_layouts(case), fan_offer(comparison)
    if folder:
        _write(request, folder, comparison, built)
    fan_built = offer and as_built.as_built(request, offer.design, offer.model, drawn=False)
    notes = [*findings(comparison), *display.pitch_range(optimum), *as_built.notes(optimum, built)]
    notes += [*on_alternatives(comparison, plainer, offer, fan_built), *horn_notes]
    more: dict[str, Any] = {"band": band} | as_built.record(built) | horn
    more |= {f"best_{name}": figures for name, figures in plainer.items()}
    more["fan"] = offer and offer.figures | as_built.record(fan_built)
    if request.deliver("optimize", _body(comparison, notes) | more, folder):
        display.say(display.heading(best, optimum, case.model.name))
        rows = {"No grid": comparison.no_grid, "δ = θ0/2": comparison.analytic}
        rows |= {f"Best {name}": figures for name, figures in plainer.items() if figures}
        display.show_designs(rows | {"Optimum": optimum} | as_built.row("Optimum", built))
        display.show_band(band)
        display.say(*notes)
