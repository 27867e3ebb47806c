"""An earth station's cuts under its mask, and its noise against elevation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polopt.app.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, canvas, dish_label
from polopt.fields.margins import NEAR_DEG, PLANES, MaskCuts, planes_deg
from polopt.merit.beam_figures import beam_label
from polopt.merit.station_figures import CO, CROSS, NoiseCurve, StationReview

_LOWEST_DBI = -30.0
_NEAR, _WHOLE = range(2)
# A legend of more beams would cover their curves.
_MOST_NAMED = 8


def _whole(near: MaskCuts, wide: MaskCuts) -> MaskCuts:
    """The two ranges as one cut from −180° to 180°."""

    def joined(inner: Any, outer: Any) -> Any:
        left, right = np.split(outer, 2, axis=-1)
        return np.concatenate([left, inner, right], axis=-1)

    return MaskCuts(*map(joined, near, wide))


def _draw_cut(ax: Any, cuts: MaskCuts, beam: int, plane: int, polarizations: list[int]) -> None:
    theta = cuts.theta_deg
    gains, limits = cuts.gains_dbi[beam, plane], np.ma.masked_invalid(cuts.limits_dbi[beam, plane])
    for index in polarizations:
        name, colour, style = ("co", BLUE, "-") if index == CO else ("cross", RED, "--")
        ax.plot(theta, gains[index], color=colour, linewidth=0.9, label=f"{name}-polar gain")
        if limits[index].count():
            ax.plot(theta, limits[index], "k" + style, linewidth=1.3, label=f"{name}-polar mask")
    if cuts.allowed_db.any():
        upper = limits[CO] + cuts.allowed_db[plane]
        label = "allowed exceedance"
        ax.fill_between(theta, limits[CO], upper, color=GREY, alpha=0.2, lw=0, label=label)
    ax.set(xlim=theta[[0, -1]], ylim=(_LOWEST_DBI, gains[CO].max() + 5), xlabel="θ (°)")
    ax.grid(True, alpha=0.3)


def _mark_least(axes: Any, review: StationReview, beam: int) -> None:
    for name, own in review.least_margins.items():
        if own.theta_deg is not None and review.sending[beam] == (own.port, own.frequency_ghz):
            ax = axes[PLANES.index(own.plane), _WHOLE if name.startswith("wide") else _NEAR]
            place = own.theta_deg, own.gain_dbi
            ax.plot(*place, "o", color=ORANGE, markerfacecolor="none", mew=2, label="least margin")
            text = f"{own.margin_db:.2f} dB".replace("-", "−")
            box = {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1}
            ax.annotate(text, place, (0, 8), textcoords="offset points", ha="center", bbox=box)


def mask_figure(review: StationReview) -> Figure:
    """The cuts along the arc and across it, near the beam and all round, of the worst beam."""
    worst = min(review.least_margins.values(), key=lambda own: own.margin_db)
    beam, station = review.sending.index((worst.port, worst.frequency_ghz)), review.station
    title = (
        f"Gain under the mask ({review.model.name}), {dish_label(review.design)}, "
        f"{beam_label(worst._asdict())}\n{station.mask.source}"
    )
    figure, axes = canvas(2, 2, (13, 8.5), title)
    ranges = review.cuts[_NEAR], _whole(*review.cuts)
    has_wide_cross = station.mask.ends_deg[CROSS] > NEAR_DEG
    for (plane, reach), ax in np.ndenumerate(axes):
        shown = [CO, CROSS] if reach == _NEAR or has_wide_cross else [CO]
        _draw_cut(ax, ranges[reach], beam, plane, shown)
        name = f"{PLANES[plane].capitalize()} the arc, φ = {planes_deg(station.arc_deg)[plane]:g}°"
        ax.set(title=name, ylabel="Gain (dBi)")
        ax.set_xticks(np.arange(-180, 181, 45) if reach == _WHOLE else np.arange(-10, 11, 2))
    _mark_least(axes, review, beam)
    each = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes.flat)
    handles = {label: handle for pairs in each for handle, label in pairs}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False)
    return figure


def noise_figure(review: StationReview, worst: NoiseCurve) -> Figure:
    """The parts of one beam's temperature, and each beam's G/T or else its temperature."""
    station, has_receiver = review.station, worst.g_over_t_db is not None
    title = (
        f"Noise ({review.model.name}), {dish_label(review.design)}, "
        f"{station.attenuation_db:g} dB at the zenith"
    )
    figure, ((parts, band),) = canvas(1, 2, (12, 5), title)
    names = "losses", "spillover on the ground", "sky"
    parts.stackplot(
        worst.elevation_deg,
        *worst.parts[::-1],
        labels=names,
        colors=(ORANGE, GREEN, BLUE),
        alpha=0.8,
    )
    parts.set(title=beam_label(worst._asdict()), ylabel="Antenna temperature (K)")
    for curve in review.noise_curves:
        values = curve.g_over_t_db if has_receiver else curve.parts.total_k
        band.plot(curve.elevation_deg, values, label=beam_label(curve._asdict()))
    if has_receiver:
        band.set(
            title=f"With a receiver of {station.receiver_temperature_k:g} K", ylabel="G/T (dB/K)"
        )
    else:
        band.set(title="Each beam that receives", ylabel="Antenna temperature (K)")
    for ax in (parts, band):
        ax.axvline(station.elevation_deg, color="k", linestyle=":", linewidth=1)
        ax.set(xlabel="Elevation (°)", xlim=worst.elevation_deg[[0, -1]])
        ax.grid(True, alpha=0.3)
    parts.legend(reverse=True, frameon=False)
    if len(review.noise_curves) <= _MOST_NAMED:
        band.legend(frameon=False)
    return figure
