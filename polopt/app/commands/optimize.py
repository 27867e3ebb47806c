"""`polopt optimize`.

It writes what `evaluate` does, and `landscape.png`, a map of the level round the optimum.
`history.csv` has a row for each start and step of the search, with the `loss`, `level_db`, each
penalty and each free number. Step 0 is the start. `history.png` draws that.
"""

from typing import Any

import numpy as np

from polopt.antenna.angles import delta_deg
from polopt.antenna.design import Design
from polopt.antenna.related_designs import has_open_side, unshaped
from polopt.antenna.substrate import SIDE_PATH
from polopt.app import display, plots
from polopt.app.advice import advise
from polopt.app.findings import findings
from polopt.app.horn_report import horn_report
from polopt.app.review import Groups, Reviewed, read_problem, review_names
from polopt.app.run import Run
from polopt.app.search_report import (
    history_csv,
    search_record,
    search_sentences,
)
from polopt.app.verdict_report import tell_verdict
from polopt.app.workshop_report import workshop_names, write_for_workshop
from polopt.design.alternatives import Alternatives, Offer, alternatives, cancels_itself
from polopt.design.checks import MISSED
from polopt.design.comparison import Comparison, compare
from polopt.design.landscape import history_of, landscape
from polopt.design.optimize import pose
from polopt.design.optimum import Optimum, optimum_of
from polopt.design.problem import Problem
from polopt.design.room import has_room
from polopt.errors import InfeasibleError
from polopt.formats.build import key_of
from polopt.formats.folder import HISTORY
from polopt.merit.figures_of_merit import is_blocked
from polopt.merit.levels import GAIN
from polopt.merit.summary import Figures, figures_of


def _found(comparison: Comparison) -> dict[str, Any]:
    """The numbers that the search settled, by option."""
    problem, result = comparison.problem, comparison.result
    paths = [*problem.found, *([SIDE_PATH] if has_open_side(problem.design) else [])]
    return {key_of(path): np.asarray(result.design.get(path)).tolist() for path in paths}


def _to_store(run: Run, comparison: Comparison) -> dict[str, Any]:
    """The numbers found, for the design file. One that gives δ has that in place of the tilt."""
    found = _found(comparison)
    if "delta_deg" in run.settings and found.pop("tilt_deg", None) is not None:
        found["delta_deg"] = float(delta_deg(comparison.result.design))
    return found


def _body(comparison: Comparison, notes: list[str]) -> dict[str, Any]:
    problem, result = comparison.problem, comparison.result
    floor, analytic = result.min_efficiency, comparison.analytic
    return {
        "converged": bool(result.converged),
        "steps": int(result.steps),
        "search": search_record(result),
        "model": problem.model.name,
        "objective": problem.objective,
        "optimum": comparison.optimum,
        "found": _found(comparison),
        "analytic": analytic and analytic | {"blocked": is_blocked(analytic)},
        "no_grid": comparison.no_grid,
        "no_grid_same_feed": comparison.ungridded,
        "grid_worth_db": problem.level(comparison.ungridded) - problem.level(comparison.optimum),
        "gain_db": {"grid": comparison.grid_gain_db, "taper": comparison.taper_gain_db},
        "min_efficiency": None if floor is None else float(floor),
        "active_constraints": [name for name, c in result.constraints.items() if c.active],
        "constraints": {
            name: {"margin": float(c.margin), "price": float(c.price), "active": bool(c.active)}
            for name, c in result.constraints.items()
            if c.active or " " not in name
        },
        "other_side_db": result.other_side_db and float(result.other_side_db),
        "tilt_range_deg": comparison.tilt_range_deg,
        "clear_tilt_range_deg": comparison.clear_range_deg,
        "notes": notes,
    }


def _rows(comparison: Comparison, others: Alternatives) -> dict[str, Figures]:
    """The designs that the optimum is shown beside."""
    rows = {"No grid": comparison.no_grid}
    if comparison.analytic:
        rows[display.rule_names(comparison.result.design).design] = comparison.analytic
    if comparison.problem.shaped:
        rows["Plain conics"] = figures_of(
            unshaped(comparison.result.design), comparison.problem.model
        )
    if others.neutral:
        rows["Rotating nothing"] = others.neutral
    bare, paper = map(comparison.problem.level, (comparison.ungridded, comparison.no_grid))
    if comparison.result.design.grid is not None and abs(bare - paper) > display.SAME_DB:
        rows["No grid, same feed"] = comparison.ungridded
    return rows | {f"Best {name}": figures for name, figures in others.plainer.items() if figures}


def _offer_record(offer: Offer) -> dict[str, Any]:
    built = offer.verdict.beside
    return offer.verdict.own.figures | {"wave": built and built.figures}


def _on_others(best: Design, others: Alternatives) -> dict[str, Any]:
    record: dict[str, Any] = {f"best_{name}": found for name, found in others.plainer.items()}
    for name, offer in (("roll", others.roll), ("fan", others.fan)):
        record[name] = offer and _offer_record(offer)
    if best.mirrors:
        record |= {"mirrors_cancel": cancels_itself(best), "neutral": others.neutral}
    return record


def _draw_search(run: Run, comparison: Comparison) -> None:
    """Write the map round the optimum, and the search's history."""
    if comparison.result.design.grid is not None and comparison.problem.objective != GAIN:
        run.draw("landscape", lambda: plots.landscape_figure(comparison, landscape(comparison)))
    if comparison.result.path:
        history = history_of(comparison.problem, comparison.result)
        run.write(HISTORY, history_csv(history))
        run.draw("history", lambda: plots.history_figure(comparison, history))


def _optimum(run: Run, problem: Problem) -> Optimum:
    """The problem's optimum. With a limit on the field, a failed search's error has advice."""
    try:
        return optimum_of(problem, tell=run.status)
    except InfeasibleError as error:
        # No remedy of the grid's lowers a sidelobe or the noise.
        if problem.shaped or problem.limits_station:
            raise
        # Parts that have no room come with their own mends, which are much quicker to find.
        if not (problem.spec or (problem.on_field and has_room(pose(problem)))):
            raise
        advise(run, problem, None)
        raise InfeasibleError(" ".join([str(error), *run.page.advice])) from None


def perform(run: Run, *, step: bool = False) -> dict[str, Any]:
    given = read_problem(run)
    names = (
        *review_names(run, given.design),
        *workshop_names(run, given, step),
        "landscape",
        "history",
        HISTORY,
    )
    folder = run.open_folder(names)
    problem, result, verdict = optimum = _optimum(run, given)
    run.status("Computing the figures of the designs to compare it with")
    comparison, best = compare(problem, result, verdict), result.design
    reviewed = Reviewed(comparison.problem.but(design=best), verdict)
    judged = tell_verdict(run, verdict, reviewed.problem)
    # Each remedy would be another shaping, which takes a minute or more.
    misses = verdict.status == MISSED and problem.on_field and not problem.shaped
    judged["advice"] = advise(run, given, optimum) if misses else None
    horn, on_horn = horn_report(run.settings, best, comparison.verdict.own)
    run.status("Optimizing other layouts, to compare")
    others = alternatives(comparison)

    notes = findings(comparison, others) + reviewed.notes() + on_horn
    reviewed.show_tables(run.page, _rows(comparison, others), "Optimum")
    (Groups(build=[*display.dish_numbers(reviewed.figures, run.settings)]) + notes).show(run.page)
    if folder:
        judged |= write_for_workshop(run, reviewed.problem, verdict, step)
    run.page.group("How it was found", search_sentences(problem, result))
    if folder:
        reviewed.write(run, _to_store(run, comparison))
        _draw_search(run, comparison)
    more = _on_others(best, others)
    return _body(comparison, notes.sentences) | reviewed.record() | judged | horn | more
