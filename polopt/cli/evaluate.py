"""`polopt evaluate`."""

from polopt.cli import as_built, display, review
from polopt.cli.case import read_case
from polopt.cli.feed import horn_report
from polopt.cli.request import Request
from polopt.studies.figures import across_band, figures_of


def run(request: Request) -> None:
    case = read_case(request)
    folder = request.folder(review.NAMES)
    figures = figures_of(case.design, case.model)
    built = as_built.check_far_zone(
        request, case.design, case.model, figures["peak_db"], bool(folder)
    )
    band = across_band(case.design, case.model)
    horn, horn_notes = horn_report(request, case.design, figures)
    if folder:
        review.write_review(request, folder, case.design, case.model, figures, {}, built)
    if not request.deliver(
        "evaluate",
        {**figures, "model": case.model.name, "band": band} | as_built.record(built) | horn,
        folder,
    ):
        return
    display.say(display.heading(case.design, figures, case.model.name))
    display.show_designs({"Given": figures} | as_built.row("Given", built))
    display.show_band(band)
    display.say(*horn_notes)
    if case.design.grid and (figures["peak_db"] or 0) <= display.IDEAL_DB:
        display.say(f"Cross-polarization is {display.level(display.IDEAL_DB)}.")
    display.say(*display.pitch_range(figures), *as_built.notes(figures, built))
    if (loss := figures["grid_loss_db"]) is not None:
        display.say(f"The grid turns {display.fixed(loss, 3)} dB of the power away from this port.")
    if (room := figures.get("plate_clearance_m")) is not None:
        where = "clear of" if room >= 0 else "into"
        display.say(f"The plate stands {abs(room) * 1e3:.1f} mm {where} the outgoing beam.")
    if (
        case.min_efficiency is not None
        and (figures["efficiency"] or 0) < case.min_efficiency - 1e-7
    ):
        display.say(f"The efficiency is under the floor of {case.min_efficiency:.4f}.")
