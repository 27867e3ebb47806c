"""`polopt evaluate`."""

from polopt.cli import display
from polopt.cli.case import read_case
from polopt.cli.feed import horn_report
from polopt.cli.output import Output
from polopt.cli.request import Request
from polopt.cli.review import NAMES, Groups, Reviewed, write_side_view
from polopt.cli.verdict import tell_verdict
from polopt.hardware.design import Design
from polopt.studies.figures import IDEAL_DB, Figures


def _notes(design: Design, figures: Figures) -> Groups:
    notes = Groups()
    if design.grid and (figures["peak_db"] or 0) <= IDEAL_DB:
        notes.result.append(f"Cross-polarization is {display.level(IDEAL_DB)}.")
    if (loss := figures["grid_loss_db"]) is not None:
        notes.limits.append(
            f"The grid keeps {display.fixed(loss, 3)} dB of the power from this port."
        )
    return notes


def run(request: Request, out: Output) -> None:
    case = read_case(out)
    folder = out.open_folder(NAMES)
    write_side_view(out, case.design)
    out.status(f"Computing the figures in the {case.model.name} model")
    reviewed = Reviewed(case, case.design, case.assessed(case.design, drawn=bool(folder)))
    judged, figures = tell_verdict(out, reviewed.verdict), reviewed.figures
    if folder:
        reviewed.write(out, {})
        reviewed.write_drawings(out)
    horn, on_horn = horn_report(out.settings, case.design, reviewed.verdict.own)
    reviewed.show_tables(out.page, {}, "Given")
    dish = Groups(build=[*display.dish_numbers(figures, out.settings)])
    (dish + _notes(case.design, figures) + reviewed.notes() + on_horn).show(out.page)
    out.deliver("evaluate", figures | reviewed.record() | judged | horn)
