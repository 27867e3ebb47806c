"""Advice for a design that misses: a command that has been run, and meets the specification."""

import functools
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from polopt.analysis.checks import MET, UNKNOWN
from polopt.analysis.judge import model_for_judge
from polopt.analysis.optimum import Optimum, quick_verdict
from polopt.analysis.verdict import Verdict
from polopt.io.folder import DESIGN
from polopt.io.settings.build import build_problem
from polopt.io.settings.mirrors import MirrorList
from polopt.io.settings.options import OPTIONS, Ranges, with_flags
from polopt.io.settings.settings import FEEDS, merge, varied
from polopt.io.text.values import Switch
from polopt.problem.problem import Problem
from polopt.problem.remedies import Remedy, tried
from polopt.reports import display
from polopt.reports.remedies import Flags, remedies
from polopt.reports.request import Request
from polopt.reports.run import Run
from polopt.solver.optimizers import NEWTON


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
    is_repeated = isinstance(option.kind, Ranges | MirrorList) and isinstance(value, list)
    return [
        w for each in (value if is_repeated else [value]) for w in (option.flag, _as_text(each))
    ]


def command_line(file: Path | None, flags: Flags) -> str:
    """The `polopt optimize` command with these flags, quoted for a POSIX shell."""
    words = [word for key, value in flags.items() for word in _words(key, value)]
    return shlex.join(["polopt", "optimize", *([str(file)] if file else []), *words])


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
    if problem.judged_objective != problem.objective:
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
    named = [request.design_file, *(request.typed.get(key) for key in FEEDS)]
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
