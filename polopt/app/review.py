"""The design review that `optimize`, `evaluate` and `pattern` give: its page and its files."""

import dataclasses
from collections.abc import Callable
from typing import Any

from polopt.antenna.body import has_bodies
from polopt.antenna.design import Design
from polopt.app import display, plots
from polopt.app.page import Page
from polopt.app.run import Run
from polopt.app.station_report import STATION_FIGURES, draw_station, show_station, station_record
from polopt.design.omissions import left_out, warn_of_horn_sizes
from polopt.design.problem import Problem
from polopt.design.verdict import Verdict, verdict_on
from polopt.errors import InputError
from polopt.fields.choose import choose_model, with_beam
from polopt.fields.farfield import FarField
from polopt.formats.build import build_problem
from polopt.formats.folder import DESIGN
from polopt.formats.settings import MAX_BAND, Settings
from polopt.formats.surface_files import SUFFIX, surface_text
from polopt.merit.beam_figures import beam_label
from polopt.merit.bodies import gap_in_words, tightest
from polopt.merit.figures_of_merit import FAILED_MARGIN
from polopt.merit.summary import Figures
from polopt.workshop.mounting import mounting


def _surface_files(run: Run, design: Design) -> dict[str, str]:
    """The name of each shaped surface's file, but for one that came as such a file."""
    given = {name: run.settings.get(f"{name}_surface", "").lower() for name in design.shaped}
    return {name: name + SUFFIX for name, path in given.items() if not path.endswith(SUFFIX)}


def review_names(run: Run, design: Design) -> list[str]:
    """The files that `Reviewed.write` may write."""
    shapes = ["shapes", *_surface_files(run, design).values()] if design.shaped else []
    return [DESIGN, "side_view", "far_field", "band", "aperture", *STATION_FIGURES, *shapes]


def read_problem(
    run: Run, adapt: Callable[[Problem], Problem] = lambda problem: problem
) -> Problem:
    """Build the run's problem, `adapt` and check it, and note what its model leaves out."""
    run.status("Reading the design")
    problem = adapt(build_problem(run.settings))
    problem.checked()
    if (count := problem.design.channels) > MAX_BAND:
        raise InputError(
            f"The feed has {count} frequencies: pick up to {MAX_BAND} with --frequency."
        )
    warn_of_horn_sizes(problem.design)
    grid = problem.design.grid
    # Real wires need their pitch for their leakage too.
    if (
        grid
        and grid.pitch_m is not None
        and grid.distance_m is None
        and (run.request.out or not grid.leaky)
    ):
        run.warn("There is no drawing: beside the pitch, it needs grid_distance_m.")
    run.page.title = display.title(problem.design, run.request.design_file)
    run.implied |= {"model": problem.model.name, "port": problem.design.port_name}
    run.implied["min_clearance_deg"] = float(problem.min_clearance_deg)
    run.left_out = [*left_out(problem.design, problem.model)]
    return problem


@dataclasses.dataclass
class Groups:
    """A review's sentences, by the question that they answer."""

    result: list[str] = dataclasses.field(default_factory=list)
    limits: list[str] = dataclasses.field(default_factory=list)
    better: list[str] = dataclasses.field(default_factory=list)
    build: list[str] = dataclasses.field(default_factory=list)

    def __add__(self, other: "Groups") -> "Groups":
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        return Groups(*(mine + theirs for mine, theirs in pairs))

    def headed(self, start: str) -> "Groups":
        return Groups(*([start + line for line in group] for group in dataclasses.astuple(self)))

    @property
    def sentences(self) -> list[str]:
        return [*self.result, *self.limits, *self.better, *self.build]

    def show(self, page: Page) -> None:
        page.group("The result", self.result)
        page.group("What limits it", self.limits)
        page.group("What would do better", self.better)
        page.group("What to build", self.build)


@dataclasses.dataclass(frozen=True)
class Reviewed:
    """A problem, with the verdict on its design."""

    problem: Problem
    verdict: Verdict

    @classmethod
    def of(cls, problem: Problem) -> "Reviewed":
        return cls(problem, verdict_on(problem))

    @property
    def design(self) -> Design:
        return self.problem.design

    @property
    def figures(self) -> Figures:
        return self.verdict.own.figures

    @property
    def worst(self) -> dict[str, Any]:
        return self.verdict.own.worst_beam(self.problem.objective)

    def record(self) -> dict[str, Any]:
        return {
            "model": self.problem.model.name,
            "band": self.verdict.own.band,
            "worst_frequency_ghz": self.worst["frequency_ghz"],
            "worst_port": self.worst["port"],
            "mount": mounting(self.design),
        } | station_record(self.verdict.station)

    def show_tables(self, page: Page, rows: dict[str, Figures], name: str) -> None:
        """The heading, the table of designs with this one last, and the band."""
        page.heading = display.heading(self.design, self.figures, self.problem.model.name)
        rows = rows | {name: self.figures}
        if built := self.verdict.beside:
            rows[f"{name}, wave model"] = built.figures
        display.show_designs(page, rows)
        display.show_band(page, self.verdict.own)
        display.show_mirrors(page, self.design, self.figures)
        show_station(page, self.verdict.station)

    def _on_worst(self) -> list[str]:
        levels = [self.problem.level(beam) for beam in self.verdict.own.beams]
        if max(levels) - min(levels) < display.SAME_DB:
            return []
        own, built = (
            beam_label(each.worst_beam(self.problem.objective))
            for each in (self.verdict.own, self.verdict.judged)
        )
        if self.verdict.beside and built != own:
            return [f"The worst case is {own}; as built, it is {built}."]
        return [f"The worst case is {own}."]

    def _on_room(self) -> list[str]:
        """Every overlap of two bodies. The verdict names the tightest pairs."""
        gaps = tightest(self.design) if has_bodies(self.design) else []
        overlaps = (each for each in gaps if each[1] < FAILED_MARGIN)
        return [f"It cannot be built: {gap_in_words(*each)}." for each in overlaps]

    def notes(self) -> Groups:
        built = self.verdict.beside
        truest = built.figures if built else self.figures
        return Groups(
            result=[
                *([built.sentence(self.design)] if built else []),
                *display.shapes(self.design, truest),
                *display.wide_peak(truest),
                *display.in_cone(truest),
                *display.quiet_zone(self.design, self.verdict.judged.figures),
                *display.last_leg(self.design, self.verdict.own.beams),
            ],
            limits=[*self._on_worst(), *display.losses(self.design, truest)],
            build=[
                *display.plate_size(truest),
                *display.sheet_side(self.design),
                *display.pitch_range(self.figures),
                *self._on_room(),
            ],
        )

    def write_band(self, run: Run) -> None:
        if not self.verdict.own.band:
            return
        reviews = {self.problem.model.name: self.verdict.own}
        if built := self.verdict.beside:
            reviews["wave"] = built.review
        spec = self.problem.judged_objective, self.problem.spec_level_db
        run.draw("band", lambda: plots.band_figure(self.design, reviews, *spec))

    def write(self, run: Run, found: Settings) -> None:
        """Write the design file with the numbers `found`, and the figures."""
        design, verdict, judge = self.design, self.verdict, self.verdict.judge.model
        run.write_design(found)
        run.draw("side_view", lambda: plots.side_view_figure(design))
        if isinstance(judge, FarField):
            check = verdict.checks[0]
            beam = verdict.judged.worst_beam(check.name.removesuffix("_db"))
            run.draw("far_field", lambda: plots.judged_figure(design, judge, beam, check))
        self.write_band(run)
        draw_station(run, verdict.station)
        run.draw("aperture", lambda: plots.aperture_figure(design, self.problem.model, self.worst))
        if design.shaped:
            run.draw("shapes", lambda: plots.shapes_figure(design, self.figures))
        for name, file in _surface_files(run, design).items():
            run.write(file, surface_text(design, name))


def name_for_port(name: str, design: Design, port: str) -> str:
    """The name of a port's file. That of the second of two says so."""
    stem, dot, suffix = name.partition(".")
    return name if port == design.ports[0] else f"{stem}_{port}{dot}{suffix}"


def read_problem_with_beam(run: Run) -> tuple[Problem, FarField]:
    """`read_problem` for a command that needs physical optics, and the model that gives it."""
    if run.request.flags.get("model") in ("paper", "rays"):
        command = run.request.command
        raise InputError(f"`polopt {command}` uses the farfield or the wave model: change --model.")

    def with_far_field(problem: Problem) -> Problem:
        design, own = problem.design, problem.model
        model = choose_model(design, own if own.gives_directivity else with_beam(design, None))
        return problem.but(model=model.planned(design))

    problem = read_problem(run, with_far_field)
    assert isinstance(problem.model, FarField)
    if "model" in run.settings:
        run.settings["model"] = problem.model.name
    return problem, problem.model
