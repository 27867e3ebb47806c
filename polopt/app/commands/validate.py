"""`polopt validate`."""

import itertools
from typing import Any

from polopt.app.run import Run
from polopt.design.validation import CHU, Check, validate
from polopt.errors import PoloptError

_VERDICT = {True: "ok", False: "MISS"}


def _row(check: Check) -> list[str]:
    digits = 4 if check.source == CHU else 5
    numbers = f"{check.printed:g}", f"{check.computed:.{digits}g}", f"{check.tolerance:g}"
    return [check.quantity, check.case, *numbers, _VERDICT[check.passed]]


def perform(run: Run) -> dict[str, Any]:
    run.open_folder([])
    run.status("Computing the published values")
    checks = validate()
    missed = sum(not check.passed for check in checks)
    records = [check._asdict() | {"passed": check.passed} for check in checks]
    for source, own in itertools.groupby(checks, key=lambda check: check.source):
        name, _, where = source.partition(", ")
        if where:
            run.page.say(f"From {source}:")
        run.page.table(
            [name, "Case", "Printed", "Computed", "Within", ""], [*map(_row, own)], left=2
        )
    run.page.say(f"{len(checks) - missed} of {len(checks)} values agree with their sources.")
    if missed:
        run.failure = PoloptError(f"{missed} of {len(checks)} values miss their sources.")
    return {"passed": not missed, "checks": records}
