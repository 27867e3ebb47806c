"""`polopt sweep`."""

import collections
import contextlib
import datetime
import io
import itertools
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from textwrap import fill
from typing import Any

import polopt
from polopt.cases.build import GRIDS
from polopt.cases.doubts import meaning
from polopt.cases.settings import storable, varied
from polopt.cases.sweep_rows import Rows, is_numeric
from polopt.cli import display
from polopt.cli.as_built import far_zone_bound
from polopt.cli.request import Request
from polopt.cli.team import Team
from polopt.errors import InputError
from polopt.plots.files import png_of
from polopt.results import sweep_folder
from polopt.results.folder import Folder
from polopt.results.page import Page
from polopt.results.sweep_table import SweepTable
from polopt.studies.figures import level_of
from polopt.text.values import Span
from polopt.text.writing import FORMAT_VERSION

MAX_PRINTED, _SHOWN_WITH_FOLDER = 10_000, 20
_FIGURES = ("map.png", "curves.png", "tradeoff.png")


def _identity(request: Request) -> dict[str, Any]:
    """What must be the same for a sweep to resume."""
    versions = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return versions | {"inputs": storable(request.settings), "files_sha256": request.digests}


def _agree(team: Team, identity: dict[str, Any], resume: list, error: str | None) -> list:
    """Stop every process if one cannot start or they differ; return how process 0 resumes."""
    claim = json.dumps([sweep_folder.portable(identity), resume, error])
    claims = [json.loads(text) for text in team.exchange(claim, everyone=True)]
    for other, _, fault in claims:
        if fault:
            raise InputError(fault)
        if other != claims[0][0]:
            raise InputError("The processes were given different sweeps. Give each the same one.")
    return claims[0][1]


def _work(request: Request, table: SweepTable, team: Team, first: int, keep: Callable) -> None:
    count, done, start = table.rows.count, first, time.monotonic()
    chunks = table.chunks(first, team.devices)
    request.status(f"Optimizing: {done:,} of {count:,} rows")
    while turn := list(itertools.islice(chunks, team.size)):
        own = table.lines(turn[team.rank]) if team.rank < len(turn) else ""
        for chunk, lines in zip(turn, team.exchange(own), strict=False):
            keep(lines, chunk.size)
        done += sum(chunk.size for chunk in turn)
        left = datetime.timedelta(
            seconds=round((time.monotonic() - start) * (count - done) / (done - first))
        )
        request.status(f"Optimizing: {done:,} of {count:,} rows, at most {left} to go")


def _survey(table: SweepTable, lines: Iterable[str], wanted: Callable) -> tuple[dict, list[dict]]:
    """The count of each status and the wanted records, in one pass."""
    counts: collections.Counter[str] = collections.Counter()
    kept = []
    for row, line in enumerate(lines):
        counts["ok" if line.endswith(",ok,\n") else table.parse([line])[0]["status"]] += 1
        if wanted(row):
            kept.append(line)
    return dict(counts), table.parse(kept)


def _note_shaped(request: Request, table: SweepTable, records: list[dict]) -> None:
    names = {record.get("grid") or request.settings.get("grid") for record in records}
    if not (
        table.far_zone
        and any(kind.shaped and not kind.fitted for name, kind in GRIDS.items() if name in names)
    ):
        return
    if table.lacking:
        request.assume(far_zone_bound(table.lacking))
    else:
        where = "The wave_ columns hold" if table.checked else "A new sweep would also give"
        request.assume(f"Shaped-grid figures are a far-zone bound. {where} the real ones.")


def _draw(request: Request, folder: Folder, source: Rows, records: list[dict]) -> list[str]:
    from polopt.plots.sweep import sweep_figures

    request.status("Drawing the figures")
    figures = sweep_figures(records, source, request.settings)
    for name, figure in figures.items():
        figure.suptitle(
            "\n".join([figure.get_suptitle(), *(fill(a, 120) for a in request.assumptions)]),
            fontsize=10,
            parse_math=False,
        )
        folder.write(name, png_of(figure))
    return list(figures)


def _show(page: Page, table: SweepTable, records: list[dict]) -> None:
    shown = {key for key, _, _ in display.COLUMNS}
    inputs = [*table.columns[: len(table.rows.headings)], *table.inputs]
    inputs += [
        k for k in (*table.rows.keys, "offset_deg", "cone_deg") if k not in {*shown, *inputs}
    ]
    inputs = list(
        dict.fromkeys([*inputs, *(k for k in varied(table.settings).options if k not in shown)])
    )
    columns = [c for c in display.COLUMNS if any(r.get(c[0]) is not None for r in records)]
    rows = [
        [f"{r[k]:g}" if isinstance(r[k], float) else r[k] or "-" for k in inputs]
        + [display.cell(key, r[key], decimals) for key, _, decimals in columns]
        + [f"{r['status']}: {r['reason']}" if r["reason"] else r["status"]]
        for r in records
    ]
    page.table([*inputs, *(c[1] for c in columns), "Status"], rows, left=0, last_left=True)


def _on_spec(request: Request, source: Rows, records: list[dict]) -> list[str]:
    """Which rows meet `--spec`, by the wave model's figure where a row has one."""
    if (
        not isinstance(spec := request.settings.get("spec_db"), float)
        or len(records) < source.count
    ):
        return []

    def meets(record: dict) -> bool:
        objective = record.get("objective") or request.settings.get("objective", "peak")
        key = "xpd_db" if spec > 0 else f"{objective}_db"
        value = record.get(f"wave_{key}") or record.get(key)
        return value is not None and level_of(key[:-3], {key: value}) <= -abs(spec)

    met = list(filter(meets, records))
    text = f"The specification of {spec:g} dB is met in {len(met):,} of them"
    if met and len(source.keys) == 1 and is_numeric(key := source.keys[0]):
        values = [record[key] for record in met if record[key] is not None]
        ends = dict.fromkeys(f"{end:g}" for end in sorted(values)[:: max(len(values) - 1, 1)])
        text += f", with {key} = {' to '.join(ends)}" * bool(ends)
    return [f"{text}."]


def _open(
    request: Request, table: SweepTable, rows: Path | None, stack: contextlib.ExitStack
) -> sweep_folder.SweepFolder | None:
    """The folder, with a design file that resumes the sweep wherever it is moved."""
    given, own = request.design_file, request.out and request.out / "design.toml"
    resumed = bool(
        given
        and own
        and (own.parent / "sweep.json").exists()
        and own.exists()
        and own.samefile(given)
    )
    if not (
        folder := request.folder([*sweep_folder.NAMES, *_FIGURES, *["design.toml"] * (not resumed)])
    ):
        return None
    stack.enter_context(sweep_folder.locked(folder))
    store = sweep_folder.SweepFolder(folder, _identity(request), table.header)
    if store.begun_by != polopt.__version__:
        request.warn(
            f"polopt {store.begun_by} began this sweep, and the {store.rows:,} stored "
            "rows are kept. To compute them again, choose another folder with --out."
        )
    if not resumed:
        fixed = [key for key in request.flags if key in request.settings]
        request.write_design(
            folder, {}, {"rows": folder.take_in(rows), "fixed": fixed} if rows else None
        )
    folder.clear(request.warn)
    folder.commit()
    return store


def _finish(
    request: Request, table: SweepTable, store: sweep_folder.SweepFolder | None, texts: list[str]
) -> dict[str, Any]:
    source, page = table.rows, request.page
    body: dict[str, Any] = {"count": source.count}
    if store:
        from polopt.plots.sweep import sample_of

        store.finish()
        counts, records = _survey(table, store.lines(), sample_of(source.count, source.axes))
    else:
        lines = sweep_folder.records(io.StringIO("".join(texts), newline=""))
        counts, body["rows"] = counts, records = _survey(table, lines, lambda row: True)
    _note_shaped(request, table, records)
    if not store or source.count <= _SHOWN_WITH_FOLDER:
        _show(page, table, records)
    page.say(f"{source.count:,} rows: " + ", ".join(f"{n:,} {s}" for s, n in counts.items()) + ".")
    page.say(*_on_spec(request, source, records))
    if store:
        body["files"] = ["sweep.csv", *_draw(request, store.folder, source, records)]
    return body | {"statuses": counts}


def run(request: Request, source: Rows, rows: Path | None, team: Team) -> None:
    table, store, error = SweepTable(source, request.settings), None, None
    ranges = [meaning(key, v) for key, v in request.settings.items() if isinstance(v, Span)]
    request.page.say(*ranges)
    texts: list[str] = []
    with contextlib.ExitStack() as stack:
        try:
            table.check_fixed()
            if team.rank == 0 and request.out is None and source.count > MAX_PRINTED:
                raise InputError(
                    f"Over {MAX_PRINTED:,} rows are too many to print: give --out DIR."
                )
            store = _open(request, table, rows, stack) if team.rank == 0 else None
        except InputError as fault:
            error = str(fault)
        resume = [store.rows, store.header()] if store else [0, table.header]
        first, header = _agree(team, _identity(request), resume, error)
        table.keep_columns(header)
        _work(
            request,
            table,
            team,
            first,
            store.append if store else lambda lines, _: texts.append(lines),
        )
        if team.rank == 0:
            body = _finish(request, table, store, texts) | {"ranges": ranges}
            request.page.say(*[f"Resumed after row {first:,}."] * (0 < first < source.count))
            request.deliver("sweep", body, store.folder if store else None)
