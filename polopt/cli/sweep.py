"""`polopt sweep`."""

import collections
import contextlib
import io
import itertools
import json
from collections.abc import Callable, Iterable
from textwrap import fill
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

import polopt
from polopt.cases.build import GRIDS
from polopt.cases.design_file import design_file_text
from polopt.cases.settings import feed_kind, storable, varied
from polopt.cases.sweep_rows import Rows
from polopt.cli import display
from polopt.cli.as_built import far_zone_bound
from polopt.cli.request import Request
from polopt.cli.team import Team
from polopt.errors import InputError
from polopt.results import sweep_folder
from polopt.results.output import Folder
from polopt.results.sweep_table import SweepTable
from polopt.text.values import values_of
from polopt.text.writing import FORMAT_VERSION

# Rows between checkpoints: about a second's work, where rows are quick and where they are not.
QUICK_CHUNK, SLOW_CHUNK = 4096, 16
MAX_PRINTED = 10_000
_FIGURES = ("map.png", "curves.png", "tradeoff.png")


def _chunk_size(request: Request, table: SweepTable) -> int:
    settings = request.settings
    far = {"farfield", "wave"} & {*values_of(settings.get("model"))} or "window" in settings
    return (
        SLOW_CHUNK
        if far or table.checked or table.fitted or feed_kind(settings) == "file"
        else QUICK_CHUNK
    )


def _identity(request: Request) -> dict[str, Any]:
    """What must be the same for a sweep to resume."""
    versions = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return versions | {"inputs": storable(request.settings), "files_sha256": request.digests}


def _agree(team: Team, identity: dict[str, Any], resume: list, error: str | None) -> list:
    """Stop every process if one cannot start or they differ; return how process 0 resumes."""
    own = {key: value for key, value in identity["inputs"].items() if key != "feed"}
    claim = json.dumps([identity | {"inputs": own}, resume, error])
    claims = [json.loads(text) for text in team.exchange(claim, everyone=True)]
    for other, _, fault in claims:
        if fault:
            raise InputError(fault)
        if other != claims[0][0]:
            raise InputError("The processes were given different sweeps. Give each the same one.")
    return claims[0][1]


def _work(table: SweepTable, team: Team, first: int, size: int, keep: Callable) -> None:
    count, console = table.rows.count, Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    hidden = not console.is_terminal or team.rank > 0
    chunks = table.rows.chunks(first, size)
    with Progress(*columns, console=console, disable=hidden, transient=True) as progress:
        task = progress.add_task("Optimizing", total=count, completed=first)
        while turn := list(itertools.islice(chunks, team.size)):
            own = table.lines(turn[team.rank]) if team.rank < len(turn) else ""
            for chunk, lines in zip(turn, team.exchange(own), strict=False):
                keep(lines, chunk.size)
                progress.advance(task, chunk.size)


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
    from polopt.plots.canvas import png
    from polopt.plots.sweep import sweep_figures

    figures = sweep_figures(records, source.keys, request.settings, bool(source.axes))
    for name, figure in figures.items():
        figure.suptitle(
            "\n".join([figure.get_suptitle(), *(fill(a, 120) for a in request.assumptions)])
        )
        folder.write(name, png(figure))
    return list(figures)


def _show(table: SweepTable, records: list[dict]) -> None:
    shown = {key for key, _, _ in display.COLUMNS}
    inputs = [*table.columns[: len(table.rows.headings)], *table.inputs]
    inputs += [
        k for k in ("offset_deg", "cone_deg", *table.rows.keys) if k not in {*shown, *inputs}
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
    display.show_table([*inputs, *(c[1] for c in columns), "Status"], rows, left=0, last_left=True)


def run(request: Request, source: Rows, team: Team) -> None:
    table, identity = SweepTable(source, request.settings), _identity(request)
    folder = store = error = None
    texts: list[str] = []
    with contextlib.ExitStack() as stack:
        try:
            table.check_fixed()
            if team.rank == 0 and request.out is None and source.count > MAX_PRINTED:
                raise InputError(
                    f"Over {MAX_PRINTED:,} rows are too many to print: give --out DIR."
                )
            names = [*sweep_folder.NAMES, *_FIGURES, "design.toml"]
            if team.rank == 0 and (folder := request.folder(names)):
                stack.enter_context(sweep_folder.locked(folder))
                store = sweep_folder.SweepFolder(folder, identity, table.header)
                if store.begun_by != polopt.__version__:
                    request.warn(
                        f"polopt {store.begun_by} began this sweep, and the {store.rows:,} stored "
                        "rows are kept. To compute them again, choose another folder with --out."
                    )
        except InputError as fault:
            error = str(fault)
        resume = [store.rows, store.header()] if store else [0, table.header]
        first, header = _agree(team, identity, resume, error)
        table.keep_columns(header)
        keep = store.append if store else lambda lines, rows: texts.append(lines)
        _work(table, team, first, _chunk_size(request, table), keep)
        if team.rank > 0:
            return
        body: dict[str, Any] = {"count": source.count}
        if folder and store:
            from polopt.plots.sweep import sample_of

            store.finish()
            counts, records = _survey(table, store.lines(), sample_of(source.count, source.axes))
            _note_shaped(request, table, records)
            folder.write("design.toml", design_file_text(request.settings, {}))
            body["files"] = ["sweep.csv", *_draw(request, folder, source, records)]
        else:
            lines = sweep_folder.records(io.StringIO("".join(texts), newline=""))
            counts, records = _survey(table, lines, lambda row: True)
            _note_shaped(request, table, records)
            body["rows"] = records
        if not request.deliver("sweep", body | {"statuses": counts}, folder):
            return
    if not folder:
        _show(table, records)
    display.say(
        f"{source.count:,} rows: " + ", ".join(f"{n:,} {s}" for s, n in counts.items()) + "."
    )
    if folder:
        resumed = f" Resumed after row {first:,}." if 0 < first < source.count else ""
        display.say(f"Wrote {', '.join(body['files'])} to {folder.path}.{resumed}")
