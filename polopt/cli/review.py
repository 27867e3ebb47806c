"""The design review that `optimize` and `evaluate` both give: its figures, notes and files."""

import dataclasses
from typing import Any

from polopt.cases.settings import Settings
from polopt.cli import as_built, display, verdict
from polopt.cli.feed import horn_report
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.fields.farfield import FarField
from polopt.hardware.design import Design
from polopt.results.drawing import DRAWINGS, drawing_notes
from polopt.results.folder import Folder
from polopt.studies.beam import beam_label
from polopt.studies.case import Case
from polopt.studies.figures import AsBuilt, Figures, Review, review
from polopt.studies.layout import can_draw, wire_layout

DRAWING_NAMES = tuple(f"grid{suffix}" for suffix in DRAWINGS)
NAMES = ("design.toml", "aperture.png", "side_view.png", "band.png", *DRAWING_NAMES)


@dataclasses.dataclass(frozen=True)
class Reviewed:
    """A design with its figures in the case's model, and in the wave model where that is due."""

    request: Request
    case: Case
    design: Design
    own: Review
    built: AsBuilt | None

    @classmethod
    def of(cls, request: Request, case: Case, design: Design, own: Review) -> "Reviewed":
        built = as_built.check_far_zone(request, design, case, own.figures, bool(request.out))
        if "xpd_db" not in own.figures:
            own = _with_xpd(own, design, built)
        verdict.judge(request, case, own.figures, built)
        return cls(request, case, design, own, built)

    @property
    def figures(self) -> Figures:
        return self.own.figures

    @property
    def worst(self) -> dict[str, Any]:
        return self.own.worst_beam(self.case.objective)

    def record(self) -> dict[str, Any]:
        worst = {
            "worst_frequency_ghz": self.worst["frequency_ghz"],
            "worst_port": self.worst["port"],
        }
        return (
            {"model": self.case.model.name, "band": self.own.band}
            | worst
            | as_built.record(self.built)
        )

    def show(self, rows: dict[str, Figures], name: str) -> None:
        """The heading, the table of designs with this one last, and the band."""
        page = self.request.page
        page.heading = display.heading(self.design, self.figures, self.case.model.name)
        display.show_designs(page, rows | {name: self.figures} | as_built.row(name, self.built))
        display.show_band(page, self.own, self.case.objective)
        if self.built and len(self.own.beams) > 1:
            worst = beam_label(self.built.review.worst_beam(self.case.objective))
            page.say(*[f"As built, it is {worst}."] * (worst != beam_label(self.worst)))
        if not self.request.settings.keys() >= {"offset_deg", "cone_deg"}:
            page.say(display.dish_numbers(self.figures))

    def notes(self) -> list[str]:
        figures = self.figures
        return [
            *display.pitch_range(figures),
            *display.losses(figures),
            *as_built.notes(figures, self.built),
        ]

    def horn(self) -> tuple[dict, list[str]]:
        return horn_report(self.request, self.design, self.own)

    def write_drawings(self, folder: Folder) -> None:
        """The wire layout, if the grid's distance and pitch are known, with the level it gives."""
        if not can_draw(self.design):
            return
        self.request.status("Laying out the wires")
        built, model = self.built, self.case.model
        if model.near_field and isinstance(model, FarField):
            built = AsBuilt(self.own, model)
        layout, diameter = wire_layout(self.design), self.request.settings.get("wire_diameter_m")
        notes = drawing_notes(
            self.design, diameter, [built.sentence()] if built else self.request.assumptions
        )
        for suffix, text in DRAWINGS.items():
            self.request.make(folder, f"grid{suffix}", text, layout, notes, diameter)

    def write_band(self, folder: Folder) -> None:
        if not self.own.band:
            return
        reviews = {self.case.model.name: self.own}
        if self.built:
            reviews["wave"] = self.built.review
        spec = verdict.specified(self.request)
        self.request.draw(folder, "band.png", "band.band_figure", self.design, reviews, *spec)

    def write(self, folder: Folder, found: Settings) -> None:
        request, design = self.request, self.design
        request.write_design(folder, found)
        self.write_drawings(folder)
        request.draw(folder, "side_view.png", "side_view.side_view_figure", design, self.figures)
        self.write_band(folder)
        request.draw(
            folder, "aperture.png", "aperture.aperture_figure", design, self.case.model, self.worst
        )


def _with_xpd(own: Review, design: Design, built: AsBuilt | None) -> Review:
    """An aperture model has no beam. The XPD is then the wave model's, or else the far field's."""
    try:
        far = built.review if built else review(design, FarField())
    except InputError:
        return own

    def joined(mine: list, others: list) -> list:
        return [one | {"xpd_db": other["xpd_db"]} for one, other in zip(mine, others, strict=True)]

    return Review(
        joined([own.figures], [far.figures])[0],
        joined(own.beams, far.beams),
        joined(own.band, far.band),
    )
