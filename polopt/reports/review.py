"""The design review that `optimize`, `evaluate` and `pattern` give: its page and its files."""

import dataclasses
from collections.abc import Callable
from typing import Any

from polopt import plots
from polopt.analysis.assumptions import left_out, warn_of_guessed_horns
from polopt.analysis.case import Case
from polopt.analysis.specification import specified
from polopt.analysis.verdict import Verdict
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fabrication.mounting import mounting
from polopt.fields.farfield import FarField
from polopt.io.folder import DESIGN
from polopt.io.settings.build import build_case
from polopt.io.settings.settings import MAX_BAND, Settings
from polopt.metrics.beam import beam_label
from polopt.metrics.blockage import FAILED_MARGIN
from polopt.metrics.obstruction import gap_in_words, tightest
from polopt.metrics.summary import Figures
from polopt.reports import display
from polopt.reports.page import Page
from polopt.reports.run import Run

NAMES = (DESIGN, "side_view.png", "far_field.png", "band.png", "aperture.png")


def read_case(run: Run, adapt: Callable[[Case], Case] = lambda case: case) -> Case:
    """Build and check the run's case, and note what its model leaves out. `adapt` may change it."""
    run.status("Reading the design")
    case = adapt(build_case(run.settings))
    specified(case.objective, case.spec_db)
    case.check()
    if (count := case.design.channels) > MAX_BAND:
        raise InputError(
            f"The feed has {count} frequencies: pick up to {MAX_BAND} with --frequency."
        )
    warn_of_guessed_horns(case.design)
    grid = case.design.grid
    # Real wires need their pitch for their leakage too.
    if (
        grid
        and grid.pitch_m is not None
        and grid.distance_m is None
        and (run.request.out or not grid.leaky)
    ):
        run.warn("There is no drawing: beside the pitch, it needs grid_distance_m.")
    run.page.title = display.title(case.design, run.request.design_file)
    note_model(run, case)
    return case


def note_model(run: Run, case: Case) -> None:
    """Record the model that gives the run's figures, and what it leaves out."""
    run.implied["model"] = case.model.name
    run.left_out = [*left_out(case.design, case.model)]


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
    """A design of a case, with its verdict."""

    case: Case
    design: Design
    verdict: Verdict

    @property
    def figures(self) -> Figures:
        return self.verdict.own.figures

    @property
    def worst(self) -> dict[str, Any]:
        return self.verdict.own.worst_beam(self.case.objective)

    def record(self) -> dict[str, Any]:
        return {
            "model": self.case.model.name,
            "band": self.verdict.own.band,
            "worst_frequency_ghz": self.worst["frequency_ghz"],
            "worst_port": self.worst["port"],
            "mount": mounting(self.design),
        }

    def show_tables(self, page: Page, rows: dict[str, Figures], name: str) -> None:
        """The heading, the table of designs with this one last, and the band."""
        page.heading = display.heading(self.design, self.figures, self.case.model.name)
        rows = rows | {name: self.figures}
        if built := self.verdict.beside:
            rows[f"{name}, wave model"] = built.figures
        display.show_designs(page, rows)
        display.show_band(page, self.verdict.own)
        display.show_mirrors(page, self.design, self.figures)

    def _on_worst(self) -> list[str]:
        if len(self.verdict.own.beams) == 1:
            return []
        own, built = (
            beam_label(each.worst_beam(self.case.objective))
            for each in (self.verdict.own, self.verdict.judged)
        )
        if self.verdict.beside and built != own:
            return [f"The worst case is {own}; as built, it is {built}."]
        return [f"The worst case is {own}."]

    def _on_room(self) -> list[str]:
        """Every overlap within a train, or else its tightest place."""
        if not self.design.mirrors:
            return []
        gaps = tightest(self.design)
        if overlaps := [each for each in gaps if each[1] < FAILED_MARGIN]:
            return [f"It cannot be built: {gap_in_words(*each)}." for each in overlaps]
        return [f"Where it is tightest, {gap_in_words(*gaps[0])}."]

    def notes(self) -> Groups:
        built = self.verdict.beside
        truest = built.figures if built else self.figures
        return Groups(
            result=[
                *([built.sentence(self.design)] if built else []),
                *display.wide_peak(truest),
                *display.in_cone(truest),
                *display.quiet_zone(self.design, self.verdict.judged.figures),
                *display.last_leg(self.verdict.own.beams),
            ],
            limits=[*self._on_worst(), *display.losses(truest)],
            build=[
                *display.plate_size(truest),
                *display.pitch_range(self.figures),
                *self._on_room(),
            ],
        )

    def write_band(self, run: Run) -> None:
        if not self.verdict.own.band:
            return
        reviews = {self.case.model.name: self.verdict.own}
        if built := self.verdict.beside:
            reviews["wave"] = built.review
        spec = specified(self.case.objective, self.case.spec_db)
        run.draw("band.png", lambda: plots.band_figure(self.design, reviews, *spec))

    def write(self, run: Run, found: Settings) -> None:
        """Write the design file with the numbers `found`, and the figures."""
        design, verdict, judge = self.design, self.verdict, self.verdict.judge.model
        run.write_design(found)
        run.draw("side_view.png", lambda: plots.side_view_figure(design))
        if isinstance(judge, FarField):
            check = verdict.checks[0]
            beam = verdict.judged.worst_beam(check.name.removesuffix("_db"))
            run.draw("far_field.png", lambda: plots.judged_figure(design, judge, beam, check))
        self.write_band(run)
        run.draw("aperture.png", lambda: plots.aperture_figure(design, self.case.model, self.worst))


def name_for_port(name: str, design: Design, port: str) -> str:
    """The name of a port's file. That of the second of two says so."""
    return name if port == design.ports[0] else name.replace(".", f"_{port}.")


def read_case_with_beam(run: Run) -> tuple[Case, FarField]:
    """`read_case` for a command that needs physical optics, and the model that gives it."""
    if run.request.flags.get("model") in ("paper", "rays"):
        command = run.request.command
        raise InputError(f"`polopt {command}` uses the farfield or the wave model: change --model.")

    def with_far_field(case: Case) -> Case:
        model = case.model if case.model.gives_directivity else FarField()
        return dataclasses.replace(case, model=model.planned(case.design))

    case = read_case(run, with_far_field)
    assert isinstance(case.model, FarField)
    run.settings["model"] = case.model.name
    return case, case.model
