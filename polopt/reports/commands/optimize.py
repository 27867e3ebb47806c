"""`polopt optimize`."""

from typing import Any

import numpy as np

from polopt.analysis.alternatives import Alternatives, FanOffer, RollOffer, Trials, cancels_itself
from polopt.analysis.comparison import Comparison, Solved, compare, solve_case, with_verdict
from polopt.analysis.history import history_of
from polopt.analysis.landscape import landscape
from polopt.cli.case import read_case
from polopt.cli.search import search_sentences
from polopt.design.design import Design
from polopt.fabrication.drawing import load_dxf_library
from polopt.io.folder import HISTORY
from polopt.io.settings.build import key_of
from polopt.metrics.summary import Figures, is_blocked
from polopt.placement.plate import can_draw
from polopt.reports import display
from polopt.reports.commands.feed import horn_report
from polopt.reports.findings import SAME_DB, findings
from polopt.reports.request import Request
from polopt.reports.review import NAMES, Groups, Reviewed, write_side_view
from polopt.reports.run import Output
from polopt.reports.search import history_csv, search_record
from polopt.reports.verdict import tell_verdict


def _found(solved: Solved) -> dict[str, Any]:
    """The free numbers, by option."""
    result, paths = solved.result, solved.case.found(solved.result)
    return {key_of(path): np.asarray(result.design.get(path)).tolist() for path in paths}


def _body(comparison: Comparison, notes: list[str]) -> dict[str, Any]:
    case, result = comparison.case, comparison.result
    floor, analytic = result.min_efficiency, comparison.analytic
    return {
        "converged": bool(result.converged),
        "steps": int(result.steps),
        "search": search_record(result),
        "model": case.model.name,
        "objective": case.objective,
        "optimum": comparison.optimum,
        "found": _found(comparison),
        "analytic": analytic and analytic | {"blocked": is_blocked(analytic)},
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
    rows = {"No grid": comparison.no_grid}
    if comparison.analytic:
        rows[display.rule_names(comparison.result.design).design] = comparison.analytic
    bare, paper = map(comparison.case.level, (comparison.ungridded, comparison.no_grid))
    if comparison.result.design.grid is not None and abs(bare - paper) > SAME_DB:
        rows["No grid, same feed"] = comparison.ungridded
    return rows | {f"Best {name}": figures for name, figures in plainer.items() if figures}


def _offer_record(offer: FanOffer | RollOffer) -> dict[str, Any]:
    built = offer.verdict.beside
    return offer.verdict.own.figures | {"wave": built and built.figures}


def _on_others(best: Design, others: Alternatives) -> dict[str, Any]:
    record: dict[str, Any] = {f"best_{name}": found for name, found in others.plainer.items()}
    for name, offer in (("roll", others.roll), ("fan", others.fan)):
        record[name] = offer and _offer_record(offer)
    if best.mirrors:
        record |= {"mirrors_cancel": cancels_itself(best), "neutral": others.neutral}
    return record


def run(request: Request, out: Output) -> None:
    case = read_case(out)
    folder = out.open_folder([*NAMES, "landscape.png", "history.png", HISTORY])
    trials = Trials(case, out.helper.submit)
    if folder and can_draw(case.design):
        out.helper.submit(load_dxf_library)  # While it waits for the optimum.
    case, result = solve_case(case, out.status)
    out.check_device(result.descent.device)
    write_side_view(out, best := result.design)
    out.status("Computing the figures of the optimum, and of the designs to compare it with")
    solved = with_verdict(case, result, bool(folder))
    reviewed = Reviewed(solved.case, best, solved.verdict)
    judged = tell_verdict(out, solved.verdict)
    if folder:
        reviewed.write(out, _found(solved))
        reviewed.write_drawings(out)
        if best.grid is not None:
            out.draw("landscape.png", "landscape.landscape_figure", solved, landscape(solved))
    comparison = compare(solved)
    if folder and result.path:
        history = history_of(solved.case, result)
        folder.write(HISTORY, history_csv(history))
        out.draw("history.png", "history.history_figure", comparison, history)
    horn, on_horn = horn_report(out.settings, best, solved.verdict.own)
    out.status("Optimizing other layouts, to compare")
    others = trials.beside(comparison)

    notes = findings(comparison, others) + reviewed.notes() + on_horn
    reviewed.show_tables(out.page, _rows(comparison, others.plainer), "Optimum")
    (Groups(build=[*display.dish_numbers(reviewed.figures, out.settings)]) + notes).show(out.page)
    out.page.group("How it was found", search_sentences(case, result))
    more = _on_others(best, others)
    out.deliver(
        "optimize", _body(comparison, notes.sentences) | reviewed.record() | judged | horn | more
    )
