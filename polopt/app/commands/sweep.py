"""`polopt sweep`.

It writes `sweep.csv`, `sweep.json` for resuming, and the figures that suit the sweep. Those use an
even selection of at most 40,000 rows. It prints what it takes each range to mean, and warns if one
looks like MATLAB's START:STEP:STOP.
"""

import datetime
import io
import itertools
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import polopt
from polopt.app import display, plots
from polopt.app.hosts import Team
from polopt.app.page import Page
from polopt.app.run import Run
from polopt.app.search_report import counted, sweep_search_record, what_ran
from polopt.app.sweeps.folder import SweepFolder, csv_records, is_resumed, portable
from polopt.app.sweeps.groups import FIRST_RELEASE, VERDICT, SweepSolver, check_fixed
from polopt.app.sweeps.rows import Rows, is_numeric
from polopt.app.sweeps.table import SweepTable, Tally, sample_of
from polopt.design.checks import MET, UNKNOWN
from polopt.design.verdict import far_zone_bound
from polopt.errors import InputError
from polopt.formats.build import GRIDS
from polopt.formats.files import FORMAT_VERSION
from polopt.formats.folder import DESIGN, SWEEP_FILES
from polopt.formats.options import with_flags
from polopt.formats.settings import storable, varied
from polopt.formats.slips import meaning
from polopt.formats.values import Span

MAX_PRINTED, _SHOWN_WITH_FOLDER = 10_000, 20
_FIGURES = ("map", "curves", "tradeoff")


def _identity(run: Run) -> dict[str, Any]:
    """What must be the same for a sweep to resume."""
    versions = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return versions | {"inputs": storable(run.portable_settings()), "files_sha256": run.checksums}


def _agree(team: Team, identity: dict[str, Any], resume: list, error: str | None) -> list:
    """Stop every process if one cannot start or they differ; return how process 0 resumes."""
    claim = json.dumps([portable(identity), resume, error])
    claims = [json.loads(text) for text in team.exchange(claim, everyone=True)]
    for other, _, fault in claims:
        if fault:
            raise InputError(fault)
        if other != claims[0][0]:
            raise InputError("The processes were given different sweeps. Give each the same one.")
    return claims[0][1]


def _work(
    run: Run, table: SweepTable, solver: SweepSolver, team: Team, first: int, keep: Callable
) -> None:
    count, done, start = table.rows.count, first, time.monotonic()
    chunks = solver.chunks(first, team.devices)
    run.status(f"Optimizing: {done:,} of {count:,} rows", done / count)
    while turn := list(itertools.islice(chunks, team.size)):
        own = table.lines(turn[team.rank], solver) if team.rank < len(turn) else ""
        for chunk, lines in zip(turn, team.exchange(own), strict=False):
            keep(lines, chunk.size)
        done += sum(chunk.size for chunk in turn)
        left = datetime.timedelta(
            seconds=round((time.monotonic() - start) * (count - done) / (done - first))
        )
        run.status(f"Optimizing: {done:,} of {count:,} rows, at most {left} to go", done / count)


def _note_shaped(run: Run, table: SweepTable, records: list[dict]) -> None:
    names = {record.get("grid") or run.settings.get("grid") for record in records}
    if not (
        table.far_zone
        and any(kind.shaped and not kind.fitted for name, kind in GRIDS.items() if name in names)
    ):
        return
    if table.lacking:
        run.assumptions.append(with_flags(far_zone_bound(table.lacking)))
    else:
        where = "The wave_ columns hold" if table.checked else "A new sweep would also give"
        run.assumptions.append(f"Shaped-grid figures are a far-zone bound. {where} the real ones.")


def _draw(run: Run, source: Rows, records: list[dict]) -> list[str]:
    """Draw the figures that suit the sweep, and return the names of those that were written."""
    with run.drawing("the sweep's figures"):
        figures = plots.sweep_figures(records, source, run.settings, run.assumptions)
        for name, figure in figures.items():
            run.write_figure(name, figure)
    return [*run.pictures]


def _show(page: Page, table: SweepTable, records: list[dict]) -> None:
    # A user's own column may have the name of a figure that this sweep has not.
    shown = {key for key, _, _ in display.COLUMNS} & {*table.figures}
    inputs = [*table.columns[: len(table.rows.headings)], *table.inputs]
    inputs += [
        k for k in (*table.rows.keys, "offset_deg", "cone_deg") if k not in {*shown, *inputs}
    ]
    inputs = list(
        dict.fromkeys([*inputs, *(k for k in varied(table.settings).options if k not in shown)])
    )
    records = [*map(display.by_region, records)]
    columns = [c for c in display.columns_of(records) if c[0] in {*shown, display.FAR_PEAK}]
    judged = [VERDICT] if VERDICT in table.optional else []
    rows = [
        [f"{r[k]:g}" if isinstance(r[k], float) else r[k] or "-" for k in inputs]
        + [display.cell(key, r.get(key), decimals) for key, _, decimals in columns]
        + [r[key] for key in judged]
        + [f"{r['status']}: {r['reason']}" if r["reason"] else r["status"]]
        for r in records
    ]
    page.table(
        [*inputs, *(c[1] for c in columns), *map(str.capitalize, judged), "Status"],
        rows,
        left=0,
        last_left=True,
    )


def _on_spec(source: Rows, tally: Tally) -> Iterator[str]:
    if not tally.verdicts:
        return
    spec = source.fixed.get("spec_db")
    name = "The specification" if spec is None else f"The specification of {spec:g} dB"
    text = f"{name} is met in {tally.verdicts.get(MET, 0):,} of them"
    if (
        len(tally.records) == source.count
        and len(source.keys) == 1
        and is_numeric(key := source.keys[0])
    ):
        met = [record[key] for record in tally.records if record[VERDICT] == MET]
        if values := sorted(value for value in met if value is not None):
            ends = dict.fromkeys(f"{end:g}" for end in (values[0], values[-1]))
            text += f", with {key} = {' to '.join(ends)}"
    yield f"{text}."
    if doubtful := tally.verdicts.get(UNKNOWN):
        yield f"In {doubtful:,} that is unknown: they failed, or could not be fully checked."


def _open(run: Run, table: SweepTable) -> SweepFolder | None:
    """The folder, with a design file that resumes the sweep wherever it is moved."""
    request = run.request
    if request.out is None:
        return None
    resumed = is_resumed(request.out, request.design_file)
    folder = run.open_folder([*SWEEP_FILES, *_FIGURES, *([] if resumed else [DESIGN])])
    assert folder is not None
    store = SweepFolder(folder, _identity(run), table.header)
    if store.begun_by != polopt.__version__:
        run.warn(
            f"polopt {store.begun_by} began this sweep, and the {store.rows:,} stored "
            "rows are kept. To compute them again, choose another folder with --out."
        )
    if not resumed:
        fixed = [key for key in request.flags if key in request.settings]
        rows = (
            {"rows": folder.copies[request.rows_file], "fixed": fixed}
            if request.rows_file
            else None
        )
        run.write_design({}, rows)
    store.begin(table.rows)
    return store


def _finish(
    run: Run, table: SweepTable, store: SweepFolder | None, texts: list[str]
) -> dict[str, Any]:
    source, page = table.rows, run.page
    body: dict[str, Any] = {"count": source.count}
    if store:
        store.finish()
        tally = table.tally(store.lines(), sample_of(source.count, source.axes))
    else:
        lines = csv_records(io.StringIO("".join(texts), newline=""))
        tally = table.tally(lines, lambda row: True)
        body["rows"] = tally.records
    _note_shaped(run, table, tally.records)
    if not store or source.count <= _SHOWN_WITH_FOLDER:
        _show(page, table, tally.records)
    counts = ", ".join(f"{count:,} {status}" for status, count in tally.statuses.items())
    page.say(f"{counted(source.count, 'row')}: {counts}.", *_on_spec(source, tally))
    if store:
        body["files"] = ["sweep.csv", *_draw(run, source, tally.records)]
    return body | {"statuses": tally.statuses, "verdicts": tally.verdicts}


def perform(run: Run, *, team: Team | None = None) -> dict[str, Any] | None:
    """Solve the rows with the team. Of several processes, only the first gives a result."""
    request, source, team = run.request, run.request.rows, team or Team()
    assert source is not None
    table, store, error = SweepTable(source, request.settings), None, None
    ranges = [meaning(key, v) for key, v in request.settings.items() if isinstance(v, Span)]
    run.page.say(*ranges)
    try:
        check_fixed(source, request.settings)
        if team.rank == 0 and request.out is None and source.count > MAX_PRINTED:
            raise InputError(f"Over {MAX_PRINTED:,} rows are too many to print: give --out DIR.")
        store = _open(run, table) if team.rank == 0 else None
    except InputError as fault:
        error = str(fault)
    resume = [store.rows, store.header(), store.begun_by] if store else [0, table.header, None]
    first, header, begun_by = _agree(team, _identity(run), resume, error)
    table.keep_columns(header)
    texts: list[str] = []
    keep = store.append if store else lambda lines, _: texts.append(lines)
    solver = SweepSolver(source, request.settings, table.checked, begun_by == FIRST_RELEASE)
    _work(run, table, solver, team, first, keep)
    if team.rank != 0:
        return None
    body = _finish(run, table, store, texts) | {"ranges": ranges}
    run.page.say(*dict.fromkeys(map(what_ran, solver.searches)))
    if 0 < first < source.count:
        run.page.say(f"Resumed after row {first:,}.")
    return body | {"search": sweep_search_record(solver.searches)}
