"""`polopt optimize`."""

from typing import Any

import numpy as np

from polopt.cases.build import key_of
from polopt.cli import as_built
from polopt.cli.case import read_case
from polopt.cli.findings import SAME_DB, findings, on_alternatives
from polopt.cli.request import Request
from polopt.cli.review import NAMES, Reviewed
from polopt.studies.alternatives import fan_offer, plainer_layouts
from polopt.studies.comparison import Comparison, compare
from polopt.studies.figures import Figures, is_blocked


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
        "analytic": comparison.analytic | {"blocked": is_blocked(comparison.analytic)},
        "no_grid": comparison.no_grid,
        "no_grid_same_feed": comparison.ungridded,
        "grid_worth_db": case.level(comparison.ungridded) - case.level(comparison.optimum),
        "gain_db": {"grid": comparison.grid_gain_db, "taper": comparison.taper_gain_db},
        "min_efficiency": None if floor is None else float(floor),
        "active_constraints": [name for name, c in result.constraints.items() if c.active],
        "constraints": {
            name: {"margin": float(c.margin), "price": float(c.price), "active": bool(c.active)}
            for name, c in result.constraints.items()
            if c.active or " " not in name
        },
        "tilt_range_deg": comparison.tilt_range_deg,
        "clear_tilt_range_deg": comparison.clear_range_deg,
        "notes": notes,
    }


def _rows(comparison: Comparison, plainer: dict[str, Figures | None]) -> dict[str, Figures]:
    """The designs that the optimum is shown beside."""
    rows = {"No grid": comparison.no_grid, "δ = θ0/2": comparison.analytic}
    bare, paper = map(comparison.case.level, (comparison.ungridded, comparison.no_grid))
    if comparison.result.design.grid is not None and abs(bare - paper) > SAME_DB:
        rows["No grid, same feed"] = comparison.ungridded
    return rows | {f"Best {name}": figures for name, figures in plainer.items() if figures}


def run(request: Request) -> None:
    case = read_case(request)
    folder = request.folder([*NAMES, "landscape.png"])
    plainer_job = request.helper.submit(plainer_layouts, case)
    comparison = compare(case, request.status)
    case, best = comparison.case, comparison.result.design
    reviewed = Reviewed.of(request, case, best, comparison.review)
    if folder:
        reviewed.write(folder, _found(comparison))
        if best.grid is not None:
            request.draw(folder, "landscape.png", "landscape.landscape_figure", comparison)
    horn, horn_notes = reviewed.horn()
    request.status("Optimizing other layouts, to compare")
    offer, plainer = fan_offer(comparison), plainer_job.result()
    fan_built = offer and as_built.as_built(request, offer.design, offer.model, drawn=False)
    notes = [*findings(comparison), *reviewed.notes()]
    notes += [*on_alternatives(comparison, plainer, offer, fan_built), *horn_notes]
    more = {"optimum": reviewed.figures} | reviewed.record() | horn
    more |= {f"best_{name}": figures for name, figures in plainer.items()}
    more["fan"] = offer and offer.figures | as_built.record(fan_built)
    reviewed.show(_rows(comparison, plainer), "Optimum")
    request.page.say(*notes)
    request.deliver("optimize", _body(comparison, notes) | more, folder)
