"""`polopt evaluate`."""

from polopt.cli import display
from polopt.cli.case import read_case
from polopt.cli.request import Request
from polopt.cli.review import NAMES, Reviewed
from polopt.studies.figures import IDEAL_DB, review


def run(request: Request) -> None:
    case, page = read_case(request), request.page
    folder = request.folder(NAMES)
    request.status(f"Computing the figures in the {case.model.name} model")
    reviewed = Reviewed.of(request, case, case.design, review(case.design, case.model))
    figures, (horn, horn_notes) = reviewed.figures, reviewed.horn()
    if folder:
        reviewed.write(folder, {})
    reviewed.show({}, "Given")
    page.say(*horn_notes)
    if case.design.grid and (figures["peak_db"] or 0) <= IDEAL_DB:
        page.say(f"Cross-polarization is {display.level(IDEAL_DB)}.")
    page.say(*reviewed.notes())
    if (loss := figures["grid_loss_db"]) is not None:
        page.say(f"The grid keeps {display.fixed(loss, 3)} dB of the power from this port.")
    page.say(*(check.text for check in page.verdict if check.text.startswith("The plate stands")))
    if (
        case.min_efficiency is not None
        and (figures["efficiency"] or 0) < case.min_efficiency - 1e-7
    ):
        page.say(f"The efficiency is under the floor of {case.min_efficiency:.4f}.")
    request.deliver("evaluate", figures | reviewed.record() | horn, folder)
