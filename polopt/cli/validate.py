"""`polopt validate`."""

from polopt.cli.output import Output
from polopt.cli.request import Request
from polopt.errors import PoloptError
from polopt.studies.validation import validate

_VERDICT = {True: "ok", False: "MISS"}


def run(request: Request, out: Output) -> None:
    out.open_folder([])
    out.status("Computing the paper's values")
    checks = validate()
    missed = sum(not check.passed for check in checks)
    records = [check._asdict() | {"passed": check.passed} for check in checks]
    rows = [
        [*c[:2], f"{c.printed:g}", f"{c.computed:.4g}", f"{c.tolerance:g}", _VERDICT[c.passed]]
        for c in checks
    ]
    out.page.table(["Chu (1977)", "Case", "Printed", "Computed", "Within", ""], rows, left=2)
    out.page.say(f"{len(checks) - missed} of {len(checks)} values agree with the paper.")
    out.deliver("validate", {"passed": not missed, "checks": records})
    if missed:
        raise PoloptError(f"{missed} of {len(checks)} values miss the paper's.")
