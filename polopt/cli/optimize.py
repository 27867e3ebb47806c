"""`polopt optimize`."""

from typing import Any

import numpy as np

from polopt.cases.build import key_of
from polopt.cli import display
from polopt.cli.case import read_case
from polopt.cli.feed import horn_report
from polopt.cli.findings import SAME_DB, findings
from polopt.cli.output import Output
from polopt.cli.request import Request
from polopt.cli.review import NAMES, Groups, Reviewed
from polopt.cli.verdict import tell_verdict
from polopt.studies.alternatives import FanOffer, RollOffer, fan_offer, plainer_layouts, roll_offer
from polopt.studies.comparison import Comparison, compare
from polopt.studies.figures import Figures, is_blocked


def _found(comparison: Comparison) -> dict[str, Any]:
    """The free numbers, by option."""
    result, paths = comparison.result, comparison.case.found(comparison.result)
    return {key_of(path): np.asarray(result.design.get(path)).tolist() for path in paths}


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


def _offer_record(offer: FanOffer | RollOffer) -> dict[str, Any]:
    built = offer.verdict.beside
    return offer.verdict.own.figures | {"wave": built and built.figures}


def run(request: Request, out: Output) -> None:
    case = read_case(out)
    folder = out.open_folder([*NAMES, "landscape.png"])
    plainer_job = out.helper.submit(plainer_layouts, case)
    # While free-form wires are fitted, the helper has time to try a roll before one is wanted.
    is_long = case.design.grid is not None and case.design.grid.fitted
    roll_job = out.helper.submit(roll_offer, case) if is_long else None
    comparison = compare(case, bool(folder), out.status)
    best = comparison.result.design
    reviewed = Reviewed(comparison.case, best, comparison.verdict)
    judged = tell_verdict(out, comparison.verdict)
    if folder:
        reviewed.write(out, _found(comparison))
        if best.grid is not None:
            out.draw("landscape.png", "landscape.landscape_figure", comparison)
    horn, on_horn = horn_report(out.settings, best, comparison.verdict.own)
    out.status("Optimizing other layouts, to compare")
    roll = None
    if comparison.tilt_is_held:
        roll = roll_job.result() if roll_job else roll_offer(comparison.case)
    fan, plainer = fan_offer(comparison), plainer_job.result()

    notes = findings(comparison, plainer, roll, fan) + reviewed.notes() + on_horn
    reviewed.show_tables(out.page, _rows(comparison, plainer), "Optimum")
    (Groups(build=[*display.dish_numbers(reviewed.figures, out.settings)]) + notes).show(out.page)
    more = {f"best_{name}": figures for name, figures in plainer.items()}
    more |= {"roll": roll and _offer_record(roll), "fan": fan and _offer_record(fan)}
    out.deliver(
        "optimize", _body(comparison, notes.sentences) | reviewed.record() | judged | horn | more
    )
