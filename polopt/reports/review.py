"""The design review that `optimize`, `evaluate` and `pattern` give: its page and its files."""

import dataclasses
from typing import Any

from polopt.analysis.case import Case
from polopt.analysis.verdict import Verdict, specified
from polopt.design.design import Design
from polopt.fabrication.drawing import DRAWINGS, drawing_notes
from polopt.fabrication.mounting import mounting
from polopt.fabrication.wire_layout import wire_layout
from polopt.io.folder import DESIGN
from polopt.io.settings.settings import Settings
from polopt.metrics.beam import beam_label
from polopt.metrics.obstruction import gap_in_words, tightest
from polopt.metrics.summary import FAILED_MARGIN, Figures
from polopt.placement.plate import can_draw
from polopt.reports import display
from polopt.reports.page import Page
from polopt.reports.run import Output

DRAWING_NAMES = tuple(f"grid{suffix}" for suffix in DRAWINGS)
NAMES = (DESIGN, *DRAWING_NAMES, "side_view.png", "far_field.png", "band.png", "aperture.png")


def write_side_view(out: Output, design: Design) -> None:
    """It needs no field, and so is drawn while the design is judged."""
    if out.folder:
        out.draw("side_view.png", "side_view.side_view_figure", design)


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
                *([built.sentence()] if built else []),
                *display.wide_peak(truest),
                *display.in_cone(truest),
            ],
            limits=[*self._on_worst(), *display.losses(truest)],
            build=[
                *display.plate_size(truest),
                *display.pitch_range(self.figures),
                *self._on_room(),
            ],
        )

    def write_drawings(self, out: Output) -> None:
        """The wire layout, if the grid's distance and pitch are known, with the level it gives."""
        if not can_draw(self.design):
            return
        out.status("Laying out the wires")
        layout, diameter = wire_layout(self.design), out.settings.get("wire_diameter_m")
        built = self.verdict.built
        notes = drawing_notes(
            self.design, diameter, [built.sentence()] if built else out.assumptions
        )
        for suffix, text in DRAWINGS.items():
            out.make(f"grid{suffix}", text, layout, notes, diameter)

    def write_band(self, out: Output) -> None:
        if not self.verdict.own.band:
            return
        reviews = {self.case.model.name: self.verdict.own}
        if built := self.verdict.beside:
            reviews["wave"] = built.review
        spec = specified(self.case.objective, self.case.spec_db)
        out.draw("band.png", "band.band_figure", self.design, reviews, *spec)

    def write(self, out: Output, found: Settings) -> None:
        """The design file, and the figures of the field."""
        design, verdict = self.design, self.verdict
        out.write_design(found)
        if verdict.judge.model.gives_directivity:
            check = verdict.checks[0]
            beam = verdict.judged.worst_beam(check.name.removesuffix("_db"))
            out.draw(
                "far_field.png", "judged.judged_figure", design, verdict.judge.model, beam, check
            )
        self.write_band(out)
        out.draw("aperture.png", "aperture.aperture_figure", design, self.case.model, self.worst)
