"""Advice for a design that misses: a command that has been run, and meets the specification."""

import functools
import platform
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from polopt.antenna.angles import is_made_linear
from polopt.antenna.design import Design
from polopt.antenna.free_numbers import DISTANCE, MARGIN, ROLL
from polopt.antenna.grids import Grid
from polopt.antenna.plate import default_margin_m, plate_of, usual_rayleigh_m
from polopt.app import display
from polopt.app.request import Request
from polopt.app.run import Run
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import Number
from polopt.design.checks import MET, UNKNOWN
from polopt.design.judge import model_for_judge
from polopt.design.optimize import pose
from polopt.design.optimum import Optimum, is_beyond_any_grid, quick_verdict
from polopt.design.problem import Problem
from polopt.design.remedies import Remedy, may_roll, tried
from polopt.design.room import has_room
from polopt.design.verdict import Verdict
from polopt.fields.farfield import missing_for_far_field
from polopt.fields.wave import missing_sizes
from polopt.formats.build import build_problem
from polopt.formats.folder import DESIGN
from polopt.formats.options import OPTIONS, REPEATED, SURFACE_FILES, with_flags
from polopt.formats.settings import FEEDS, merge, varied
from polopt.formats.values import Switch
from polopt.merit.figures_of_merit import TOTAL_EFFICIENCY, covers_axis
from polopt.merit.levels import GAIN
from polopt.solver.descent import NEWTON

Flags = dict[str, Any]

# A value that would be read as an option, if it stood alone.
_AS_OPTION = re.compile(r"-(?![\d.]+$)")
_FAN = {"grid": "fan"}
# Times the grid's distance: the least when it is freed, one that is tried alone, and the most.
_FACTORS = 0.5, 2.0, 3.0
# But it stays within this share of the way to the dish or to the first mirror.
_MOST_OF_LEG = 0.6
# In Rayleigh ranges of a 10 dB beam: the distance from which a grid that has none starts.
_USUAL_RAYLEIGHS = 2.0
# A margin of so many times the default leaves no more gain to be had.
_AMPLE_MARGIN = 1.25
# Wires leak least, on both ports together, at about this many of their widths from one to the next.
_BEST_SPACING = {"wire": 4.0, "strip": 2.0}
# A grid that costs less gain than this is not why a beam is lost.
_MUCH_DB = 1.0


def _mm(length_m: Number) -> str:
    return f"{float(f'{1e3 * length_m:.3g}'):g}mm"


def _other_distances(design: Design) -> dict[str, Flags]:
    """The grid farther off, and with its distance freed.

    The first is quick, and serves where the level only ripples with the distance, so that a search
    over that does not settle. The second finds a narrow range between two clearances.
    """
    if (distance := design.get(DISTANCE)) is None:
        distance = _USUAL_RAYLEIGHS * numpy_or_jax(usual_rayleigh_m)(design)
    ahead = design.mirrors[design.grid_after :]
    leg = ahead[0].distance if ahead else design.dish.focal_length_m
    most = max(_MOST_OF_LEG * leg, distance)
    low, farther, high = (_mm(min(distance * factor, most)) for factor in _FACTORS)
    return {
        f"the grid at {farther}": {"grid_distance_m": farther},
        "its distance freed": {"vary": [f"grid-distance={low}:{high}"]},
    }


def _other_margin(design: Design, is_tight: bool) -> Iterator[tuple[str, Flags]]:
    """Half the margin if the plate lacks room, and else an ample one.

    It is not freed: the level ripples with it, on which a search does not settle.
    """
    margin = numpy_or_jax(plate_of)(design).margin
    ample = _AMPLE_MARGIN * numpy_or_jax(default_margin_m)(design)
    if is_tight:
        yield "a narrower margin", {"plate_margin_m": _mm(margin / 2)}
    elif margin < ample:
        yield "a wider margin", {"plate_margin_m": _mm(ample)}


def _finer_pitch(grid: Grid) -> Flags:
    """The same wire wound closer; or, if it is close already, one half as thick."""
    (key, width_m), spacing = grid.metal_width, _BEST_SPACING[grid.noun]
    if grid.pitch_m > (spacing + 1) * width_m:
        return {"pitch_m": _mm(spacing * width_m)}
    return {"pitch_m": _mm(grid.pitch_m / 2), key: _mm(width_m / 2)}


def _of_plate(problem: Problem, grid: Grid, is_tight: bool) -> Iterator[tuple[str, Flags]]:
    """The remedies that leave the plate where it is, and its wires parallel."""
    design = problem.design
    if may_roll(problem) and ROLL not in problem.varied:
        yield "a roll", {"roll_deg": "auto"}
    if MARGIN not in problem.varied and grid.plate_radius_m is None and not missing_sizes(design):
        yield from _other_margin(design, is_tight)
    if grid.leaky and not problem.varied.keys() & {"grid.pitch_m", f"grid.{grid.metal_width[0]}"}:
        yield "a finer pitch", _finer_pitch(grid)
    if grid.substrate is not None and "grid.substrate.thickness_m" not in problem.varied:
        yield "a thinner sheet", {"substrate_thickness_m": _mm(grid.substrate.thickness_m / 2)}


def _of_grid(problem: Problem, grid: Grid, optimum: Optimum | None) -> dict[str, Flags]:
    """Each remedy alone, and then all together at each of the distances."""
    is_tight = _is_tight(problem, optimum)
    plate, fan = dict(_of_plate(problem, grid, is_tight)), {} if grid.shaped else {"a fan": _FAN}
    can_move = DISTANCE not in problem.varied and not missing_for_far_field(problem.design)
    # With room and no optimum, only a limit on the field is at fault. No distance mends a floor.
    lacks_gain = not (optimum or is_tight) and problem.limit(TOTAL_EFFICIENCY) is not None
    distances = _other_distances(problem.design) if can_move and not lacks_gain else {}
    rest = {key: value for flags in (plate | fan).values() for key, value in flags.items()}
    together = {f"all with {name}": rest | flags for name, flags in distances.items()}
    if not distances and len(plate | fan) > 1:
        together = {"all together": rest}
    return plate | distances | fan | (together if rest else {})


def _is_tight(problem: Problem, optimum: Optimum | None) -> bool:
    """Whether the plate's size holds the optimum back, or the parts have no room at all."""
    if optimum is None:
        return not has_room(pose(problem))
    constraints = optimum.result.constraints
    return any(constraints[name].active for name in constraints.keys() & {"plate", "width"})


def is_beyond_remedy(verdict: Verdict) -> bool:
    """Whether the dish covers its own axis, or the beam is lost elsewhere than at the grid."""
    figures = verdict.judged.figures
    at_grid_db = (figures["grid_loss_db"] or 0) + (figures.get("plate_loss_db") or 0)
    return bool(covers_axis(figures) or (verdict.cause and at_grid_db < _MUCH_DB))


def _as_judged(problem: Problem) -> bool:
    """Whether a problem's search has the very problem that its verdict judges."""
    judged = problem.judged_objective, model_for_judge(problem).name
    searched = problem.judged_objective if problem.objective == GAIN else problem.objective
    return problem.blockage and judged == (searched, problem.model.name)


def remedies(problem: Problem, optimum: Optimum | None) -> dict[str, Flags]:
    """The remedies for a problem with this optimum or none, by name, the easiest to build first."""
    if optimum and is_beyond_remedy(optimum.verdict):
        return {}
    if is_made_linear(problem.design):
        return {"no grid": {"grid": "none"}}
    if optimum is None and is_beyond_any_grid(problem):
        return {}
    grid = problem.design.grid
    found = {} if grid is None else _of_grid(problem, grid, optimum)
    if _as_judged(optimum.problem if optimum else problem):
        return found
    return {"a search for what is judged": {}} | found


class Trial(NamedTuple):
    """A command that was run: its flags, those of them that are new, and its verdict."""

    flags: Flags
    added: Flags
    verdict: Verdict


def _as_text(value: Any) -> str:
    """A value as it would be typed. Only `polopt.report` gives one that is no text already."""
    if isinstance(value, dict):
        return ",".join(f"{name}={own}" for name, own in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _words(key: str, value: Any) -> list[str]:
    option = OPTIONS[key]
    if isinstance(option.kind, Switch):
        return [option.flag if option.kind.one(value) else f"--no-{option.flag[2:]}"]
    is_repeated = isinstance(option.kind, REPEATED) and isinstance(value, list)
    words = []
    for text in map(_as_text, value if is_repeated else [value]):
        words += [f"{option.flag}={text}"] if _AS_OPTION.match(text) else [option.flag, text]
    return words


def _for_windows(word: str) -> str:
    """A word as both the command prompt and PowerShell take it."""
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else f'"{word}"'


def command_line(file: Path | None, flags: Flags) -> str:
    """The `polopt optimize` command with these flags, quoted for this system's shell."""
    words = [word for key, value in flags.items() for word in _words(key, value)]
    if file:
        words.insert(0, f"./{file}" if str(file).startswith("-") else str(file))
    quote = _for_windows if platform.system() == "Windows" else shlex.quote
    return " ".join(["polopt", "optimize", *map(quote, words)])


def _kept(request: Request, added: Flags) -> Flags:
    """The user's flags, less those that the added ones contradict."""
    parsed = {key: OPTIONS[key].read(value, key) for key, value in added.items()}
    dropped = request.flags.keys() - merge(request.flags, parsed).keys()
    return {key: value for key, value in request.typed.items() if key not in dropped}


def _problem_with(request: Request, added: Flags) -> Problem:
    flags = _kept(request, added) | added
    return build_problem(Request.read("optimize", request.design_file, flags, None).settings)


def _aimed(request: Request, problem: Problem, remedy: Flags) -> Flags:
    """A remedy, with the flags that set its search the problem that the verdict judges."""
    added = dict(remedy)
    if "vary" in remedy:
        added["vary"] = [*varied(request.settings).stored(), *remedy["vary"]]
    if not problem.blockage:
        added["blockage"] = True
    if problem.objective not in (problem.judged_objective, GAIN):
        added["objective"] = problem.judged_objective
    changed = _problem_with(request, added)
    judge = model_for_judge(changed)
    if judge.name != changed.model.name:
        added["model"] = judge.name
    if problem.strategy.is_asked:
        added["optimizer"] = NEWTON
    return added


def _best_trial(
    run: Run, problem: Problem, optimum: Optimum | None
) -> tuple[Trial | None, list[str]]:
    """The first trial that is met, or else the first that is unknown; and all that were tried."""
    request, changes = run.request, remedies(problem, optimum)
    names: list[str] = []

    # Each change is applied as the command that is printed would be read.
    def apply(name: str, problem: Problem) -> Problem:
        run.status(f"The design misses. Trying {name}")
        names.append(name)
        changes[name] = _aimed(request, problem, changes[name])
        return _problem_with(request, changes[name])

    doubtful = None
    each = [Remedy(name, functools.partial(apply, name)) for name in changes]
    for (name, _), verdict in tried(problem, each, quick_verdict):
        trial = Trial(_kept(request, changes[name]) | changes[name], changes[name], verdict)
        if verdict.status == MET:
            return trial, names
        doubtful = doubtful or (trial if verdict.status == UNKNOWN else None)
    return doubtful, names


def _sentence(trial: Trial | None, names: list[str], problem: Problem) -> str:
    if not names:
        return "None of polopt's remedies applies to this design."
    none = f"No remedy meets it. Tried: {'; '.join(names)}."
    if trial is None:
        return none
    level = trial.verdict.checks[0]
    figure = ""
    if level.figure is not None:
        shown = display.level(problem.quoted(level.figure), problem.judged_objective)
        figure = f", with {shown} in the {level.model} model"
    if trial.verdict.status == MET:
        return f"This command was run, and meets every requirement{figure}:"
    needs = with_flags(trial.verdict.needs)
    return f"{none} The command below misses nothing{figure}, but its verdict is unknown. {needs}"


def _portable(run: Run, trial: Trial) -> str:
    """The command for a run's folder, which holds no absolute path: from its design file, if so."""
    request = run.request
    named = [
        request.design_file,
        *(request.typed.get(key) for key in (*FEEDS, *SURFACE_FILES, "mask")),
    ]
    if run.folder and any(path and Path(path).expanduser().is_absolute() for path in named):
        return command_line(Path(DESIGN), trial.added)
    return command_line(request.design_file, trial.flags)


def advise(run: Run, problem: Problem, optimum: Optimum | None) -> dict[str, Any]:
    """Try the remedies for a problem whose optimum misses, or that has none.

    The outcome goes on the page, and is returned as JSON holds it.
    """
    trial, names = _best_trial(run, problem, optimum)
    run.page.advice = [text := _sentence(trial, names, problem)]
    record = {"text": text, "tried": names, "command": None, "status": None}
    if trial is None:
        return record
    run.page.advice.append(command_line(run.request.design_file, trial.flags))
    run.stored_advice = [text, command := _portable(run, trial)]
    return record | {"command": command, "status": trial.verdict.status}
