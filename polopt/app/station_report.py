"""An earth station's mask and noise: in words, as tables, as figures and as JSON."""

from typing import Any

from polopt.app import display, plots
from polopt.app.page import Page
from polopt.app.run import Run
from polopt.fields.margins import ALLOWANCE_DB, NEAR_DEG
from polopt.merit.beam_figures import beam_label
from polopt.merit.station_figures import LeastMargin, NoiseCurve, StationReview

STATION_FIGURES = ("mask", "noise")
# The elevations of the table, beside the station's own.
_SHOWN_DEG = (5, 10, 20, 30, 60, 90)
_NAMES = {
    "co": f"Co-polar, to {NEAR_DEG:g}°",
    "wide_co": "Co-polar, beyond",
    "cross": f"Cross-polar, to {NEAR_DEG:g}°",
    "wide_cross": "Cross-polar, beyond",
}


def _beam(own: LeastMargin | NoiseCurve) -> str:
    return beam_label({"frequency_ghz": own.frequency_ghz, "port": own.port})


def _margin_row(name: str, own: LeastMargin) -> list[str]:
    numbers = own.margin_db, own.theta_deg, own.gain_dbi, own.limit_dbi, own.allowed_db
    cells = [display.fixed(value, 2) for value in numbers]
    where = f"{own.plane} the arc (φ = {own.phi_deg:g}°), {_beam(own)}"
    return [_NAMES[name], *cells, where]


def _show_mask(page: Page, review: StationReview) -> None:
    least = {name: review.least_margins[name] for name in _NAMES if name in review.least_margins}
    headings = "Least margin", "dB", "θ (°)", "Gain (dBi)", "Mask (dBi)", "May exceed (dB)", "Where"
    page.table(headings, [_margin_row(*each) for each in least.items()], last_left=True)
    said = [f"The mask is {review.station.mask.source}."]
    if any(own.theta_deg is None for own in least.values()):
        said.append("A margin with no θ is set by the share of the angles that exceed the mask.")
    page.say(" ".join(said))


def worst_curve(review: StationReview) -> NoiseCurve:
    """That with the least G/T at the station's elevation, or else with the most noise."""

    def merit(curve: NoiseCurve) -> float:
        values = -curve.parts.total_k if curve.g_over_t_db is None else curve.g_over_t_db
        return values[curve.elevation_deg == review.station.elevation_deg].item()

    return min(review.noise_curves, key=merit)


def _noise_rows(curve: NoiseCurve) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {
        "elevation_deg": curve.elevation_deg,
        "antenna_temperature_k": curve.parts.total_k,
    }
    columns |= curve.parts._asdict()
    columns |= {} if curve.g_over_t_db is None else {"g_over_t_db": curve.g_over_t_db}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _show_noise(page: Page, review: StationReview) -> None:
    station, curve = review.station, worst_curve(review)
    shown = *_SHOWN_DEG, station.elevation_deg
    rows = [
        [f"{elevation:g}", *(display.fixed(value, 1 + k // 4) for k, value in enumerate(values))]
        for elevation, *values in map(dict.values, _noise_rows(curve))
        if elevation in shown
    ]
    headings = ["Elevation (°)", "Antenna (K)", "Sky (K)", "Ground (K)", "Losses (K)", "G/T (dB/K)"]
    page.table(headings[: len(rows[0])], rows)
    receiver_k = station.receiver_temperature_k
    page.say(
        f"The noise is that at {_beam(curve)}, with {station.attenuation_db:g} dB at the zenith"
        + ("." if receiver_k is None else f" and a receiver of {receiver_k:g} K.")
    )


def show_station(page: Page, review: StationReview | None) -> None:
    """Add the tables of the least margins, and of the noise against elevation."""
    if review and review.station.mask is not None:
        _show_mask(page, review)
    if review and review.station.elevation_deg is not None:
        _show_noise(page, review)


def station_record(review: StationReview | None) -> dict[str, Any]:
    """The result's keys "mask" and "noise", where they were asked for."""
    record: dict[str, Any] = {}
    if review and (station := review.station).mask is not None:
        least = review.least_margins.items()
        record["mask"] = {
            "source": station.mask.source,
            "arc_angle_deg": station.arc_deg,
            "sending_ports": [*dict(review.sending)],
            "allowance_db": ALLOWANCE_DB,
            "least_margins": [{"range": name} | own._asdict() for name, own in least],
        }
    if review and review.station.elevation_deg is not None:
        record["noise"] = [
            {"port": curve.port, "frequency_ghz": curve.frequency_ghz} | row
            for curve in review.noise_curves
            for row in _noise_rows(curve)
        ]
    return record


def draw_station(run: Run, review: StationReview | None) -> None:
    if review and review.station.mask is not None:
        run.draw("mask", lambda: plots.mask_figure(review))
    if review and review.station.elevation_deg is not None:
        run.draw("noise", lambda: plots.noise_figure(review, worst_curve(review)))
