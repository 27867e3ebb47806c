"""What a comparison shows, in plain words."""

from collections.abc import Iterator

from polopt.cases.build import key_of
from polopt.cli.as_built import AsBuilt
from polopt.cli.display import IDEAL_DB, fixed, is_blocked, level
from polopt.studies.alternatives import FanOffer
from polopt.studies.comparison import WITHIN_DB, Comparison, polarizing_tilt
from polopt.studies.figures import LEVEL_NAMES, Figures

_SAME_DEG, _SAME_DB = 0.005, 0.005


def _change(gain_db: float) -> str:
    return f"{abs(gain_db):.2f} dB {'lower' if gain_db > -_SAME_DB else 'higher'}"


def _gain(c: Comparison) -> Iterator[str]:
    best, grid = c.case.level(c.optimum), c.result.design.grid
    name = LEVEL_NAMES[c.case.objective]
    if best <= IDEAL_DB:
        yield f"{name} cross-polarization is {level(best) if grid else 'below −100 dB'}."
        return
    bare, paper = (c.case.level(figures) - best for figures in (c.no_grid, c.analytic))
    other = "with no grid" if grid else "in the first row"
    yield f"{name} cross-polarization is {level(best)}" + (
        f", {_change(bare)} than {other}." if c.case.level(c.no_grid) > IDEAL_DB else "."
    )
    if grid is None:
        return
    if best > c.ungridded_db + _SAME_DB:
        yield f"This grid is worse than none: the same feed alone gives {_alone(c)}."
    layout = "the layout and its tilt" if c.case.model.near_field else "the wire layout"
    source = layout if grid.shaped else "the tilt"
    shares = {source: c.grid_gain_db, "the taper": c.taper_gain_db}
    parts = [
        f"{_change(gain)} from {name}" for name, gain in shares.items() if abs(gain) > _SAME_DB
    ]
    which = "the blocked δ = θ0/2 design" if is_blocked(c.analytic) else "the δ = θ0/2 design"
    if not parts:
        yield f"That is the level of {which}."
    elif len(parts) == 1:
        yield f"That is {_change(paper)} than {which}, all from {parts[0].split(' from ')[1]}."
    else:
        yield f"That is {_change(paper)} than {which}: {' and '.join(parts)}."


def _alone(c: Comparison) -> str:
    return level(c.ungridded_db) if c.ungridded_db > IDEAL_DB else "below −100 dB"


def _varied(c: Comparison) -> Iterator[str]:
    values = (f"{key_of(path)} = {float(c.result.design.get(path)):.5g}" for path in c.case.bounds)
    if c.case.bounds:
        yield f"Varied: {', '.join(values)}."


def _tilt(c: Comparison) -> Iterator[str]:
    design = c.result.design
    if design.grid is None or "grid.tilt_deg" not in c.result.path:
        return
    tilt, half = float(design.grid.tilt_deg), float(design.reflector.offset_deg) / 2
    if design.grid.shaped and not c.case.model.near_field:
        which = "clear tilt" if c.case.blockage else "tilt"
        yield f"The layout sets the polarization, so the plate takes the {which} nearest θ0/2."
    elif c.tilt_is_held:
        yield f"The tilt is held by blockage at ε = {fixed(tilt)}°; θ0/2 is {half:.2f}°."
    elif abs(tilt - half) < _SAME_DEG:
        yield f"θ0/2 = {half:.2f}° already is the best tilt."
    else:
        side = "above" if tilt > half else "below"
        yield f"The best tilt lies {abs(tilt - half):.2f}° {side} θ0/2."


def _describe(c: Comparison, name: str, price: float) -> str:
    if name == "efficiency":
        cost = f"{price / 100:.2f} dB per point" if price < 1e4 else "at the efficiency's own peak"
        return f"the efficiency floor of {c.result.min_efficiency:.4f} ({cost})"
    if name in ("pitch", "width"):
        return {"pitch": "the limit on the pitch", "width": "the limit on the plate's width"}[name]
    if name not in ("blockage", "plate"):
        side, _, path = name.partition(" ")
        return f"the {side} {key_of(path)} limit"
    who, cost = {
        "blockage": ("second horn", f"{price:.2f} dB per degree"),
        "plate": ("plate", f"{price / 1e3:.3f} dB per mm"),
    }[name]
    costly = c.tilt_is_held or (c.case.bounds and price > 0)
    return f"blockage by the {who} ({cost if costly else 'at no cost'})"


def _constraints(c: Comparison) -> Iterator[str]:
    active = [
        _describe(c, name, float(constraint.price))
        for name, constraint in c.result.constraints.items()
        if constraint.active
    ]
    yield f"Active constraints: {'; '.join(active)}." if active else "No constraint is active."
    if is_blocked(c.optimum):
        yield "Blockage was not a constraint, and this design is blocked."


def _range(c: Comparison) -> Iterator[str]:
    if c.tilt_range_deg is not None:
        name = "Tilts" if polarizing_tilt(c.result.design) == "grid.tilt_deg" else "Wire tilts"
        low, high = map(fixed, c.tilt_range_deg)
        text = f"{name} from {low}° to {high}° stay within {WITHIN_DB:g} dB"
        yield text + (", blockage aside." if name == "Tilts" else ".")


def on_alternatives(
    c: Comparison, plainer: dict[str, Figures | None], offer: FanOffer | None, built: AsBuilt | None
) -> Iterator[str]:
    best = c.case.level(c.optimum)
    changes = [
        f"{_change(c.case.level(figures) - best)} than the best {name} grid"
        for name, figures in plainer.items()
        if figures
    ]
    if changes and best > IDEAL_DB:
        yield f"The optimum is {', and '.join(changes)}."
    if offer:
        real = (
            f", and {level(c.case.level(built.figures))} as built, in the wave model"
            if built
            else ""
        )
        yield (
            f"Blockage costs this parallel grid {offer.blockage_cost_db:.1f} dB. A fan of "
            f"converging wires (--grid fan) would give {level(c.case.level(offer.figures))} in the "
            f"{offer.model.name} model{real}."
        )


def findings(comparison: Comparison) -> list[str]:
    return [
        line for part in (_gain, _varied, _tilt, _constraints, _range) for line in part(comparison)
    ]
