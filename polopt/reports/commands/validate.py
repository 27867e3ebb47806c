"""`polopt validate`."""

import itertools

from polopt.analysis.validation import CHU, Check, validate
from polopt.errors import PoloptError
from polopt.reports.request import Request
from polopt.reports.run import Output

_VERDICT = {True: "ok", False: "MISS"}


def _row(check: Check) -> list[str]:
    digits = 4 if check.source == CHU else 5
    numbers = f"{check.printed:g}", f"{check.computed:.{digits}g}", f"{check.tolerance:g}"
    return [check.quantity, check.case, *numbers, _VERDICT[check.passed]]


def run(request: Request, out: Output) -> None:
    out.open_folder([])
    out.status("Computing the published values")
    checks = validate()
    missed = sum(not check.passed for check in checks)
    records = [check._asdict() | {"passed": check.passed} for check in checks]
    for source, own in itertools.groupby(checks, key=lambda check: check.source):
        name, _, where = source.partition(", ")
        if where:
            out.page.say(f"From {source}:")
        out.page.table(
            [name, "Case", "Printed", "Computed", "Within", ""], [*map(_row, own)], left=2
        )
    out.page.say(f"{len(checks) - missed} of {len(checks)} values agree with their sources.")
    out.deliver("validate", {"passed": not missed, "checks": records})
    if missed:
        raise PoloptError(f"{missed} of {len(checks)} values miss their sources.")
