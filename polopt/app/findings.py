"""What a comparison shows, in plain words."""

from collections.abc import Iterator

from polopt.antenna.angles import has_own_rule, rule_tilt_deg
from polopt.antenna.path import leg_ends
from polopt.antenna.related_designs import has_open_side
from polopt.antenna.substrate import SIDE_PATH
from polopt.app.display import SAME_DB, fixed, level, rule_names
from polopt.app.review import Groups
from polopt.design.alternatives import NEUTRAL_ROLL_DEG, Alternatives, Offer, cancels_itself
from polopt.design.comparison import Comparison
from polopt.design.tilts import WITHIN_DB, polarizing_tilt
from polopt.formats.build import key_of
from polopt.merit.figures_of_merit import BLOCKAGES, BY_CONSTRAINT, is_blocked
from polopt.merit.levels import GAIN, IDEAL_DB, quoted_sign
from polopt.merit.summary import Figures, level_name

_SAME_DEG = 0.005


def _change(c: Comparison, gain_db: float) -> str:
    better = (gain_db > -SAME_DB) != (quoted_sign(c.problem.objective) < 0)
    return f"{abs(gain_db):.2f} dB {'lower' if better else 'higher'}"


def _level(c: Comparison, figures: Figures) -> str:
    return level(c.problem.level(figures), c.problem.objective)


def _worth(c: Comparison) -> str:
    """What the grid gains, as the end of a sentence. It counts against the same feed without it."""
    best, alone = map(c.problem.level, (c.optimum, c.ungridded))
    bare = _level(c, c.ungridded).removesuffix(" (ideal wires)")
    if c.result.design.grid is None:
        return f", {_change(c, c.problem.level(c.no_grid) - best)} than in the first row."
    if best > alone + SAME_DB:
        return f". This grid is worse than none: the same feed alone gives {bare}."
    return f", {_change(c, alone - best)} than the same feed gives with no grid."


def _gain(c: Comparison) -> Iterator[str]:
    best, grid = c.problem.level(c.optimum), c.result.design.grid
    name = level_name(c.problem.objective, c.problem.model.gives_directivity)
    stated = f"{name} is {_level(c, c.optimum)}"
    if c.problem.objective == GAIN:
        yield f"{stated}."
        return
    if best <= IDEAL_DB:
        yield f"{stated if grid else stated.removesuffix(' (ideal wires)')}."
        return
    yield stated + _worth(c)
    if grid is None or c.analytic is None or c.grid_gain_db is None:
        return
    paper = c.problem.level(c.analytic) - best
    layout = "the layout and its tilt" if c.problem.model.near_field else "the wire layout"
    source = layout if grid.shaped else "the tilt"
    shares = {source: c.grid_gain_db, "the taper": c.taper_gain_db}
    parts = [
        f"{_change(c, gain)} from {name}" for name, gain in shares.items() if abs(gain) > SAME_DB
    ]
    name = "design by the rule" if has_own_rule(c.result.design) else "δ = θ0/2 design"
    which = f"the blocked {name}" if is_blocked(c.analytic) else f"the {name}"
    if not parts:
        yield f"That is the level of {which}."
    elif len(parts) == 1:
        yield f"That is {_change(c, paper)} than {which}, all from {parts[0].split(' from ')[1]}."
    else:
        yield f"That is {_change(c, paper)} than {which}: {' and '.join(parts)}."


def _plate(c: Comparison) -> Iterator[str]:
    if (grid := c.result.design.grid) is None:
        return
    text = f"Tilt the plate to ε = {fixed(c.optimum['tilt_deg'])}°"
    if c.optimum["roll_deg"]:
        text += f" and roll it by ρ = {fixed(c.optimum['roll_deg'])}°"
    if grid.distance_m is not None:
        text += f", {1e3 * float(grid.distance_m):.4g} mm from {leg_ends(c.result.design)[0]}"
    if (wires := c.optimum.get("wire_tilt_deg")) is not None:
        text += f", with its wires at εw = {fixed(wires)}°"
    yield f"{text}."
    if (skew := c.optimum.get("skew_deg")) is not None:
        yield f"Skew the horn by {fixed(skew)}° about its axis, and the plate with it."
    if c.problem.roll:
        rolled = c.optimum["roll_deg"]
        yield "That is the least roll that clears." if rolled else "It clears with no roll."


def _varied(c: Comparison) -> Iterator[str]:
    values = (
        f"{key_of(path)} = {float(c.result.design.get(path)):.5g}" for path in c.problem.varied
    )
    if c.problem.varied:
        yield f"Varied: {', '.join(values)}."


def _side(c: Comparison) -> Iterator[str]:
    if not has_open_side(c.problem.design):
        return
    other_db, side = c.result.other_side_db, c.result.design.get(SIDE_PATH)
    gives = "has no optimum"
    if other_db is not None:
        gives = f"gives {level(float(other_db), c.problem.objective)}"
    yield f"The sheet's better side is the {side}'s. The other {gives}."


def _tilt(c: Comparison) -> Iterator[str]:
    design = c.result.design
    if design.grid is None or "grid.tilt_deg" not in c.result.path or c.problem.objective == GAIN:
        return
    tilt, half = float(design.grid.tilt_deg), float(rule_tilt_deg(design))
    rule = rule_names(design).tilt
    if design.grid.shaped and not c.problem.model.near_field:
        which = "clear tilt" if c.problem.blockage else "tilt"
        yield f"The layout sets the polarization, so the plate takes the {which} nearest θ0/2."
    elif c.tilt_is_held:
        yield f"The tilt is held by blockage at ε = {fixed(tilt)}°; {rule} is {half:.2f}°."
    elif abs(tilt - half) < _SAME_DEG:
        yield (
            f"The best tilt is {rule}."
            if has_own_rule(design)
            else f"θ0/2 = {half:.2f}° already is the best tilt."
        )
    else:
        side = "above" if tilt > half else "below"
        yield f"The best tilt lies {abs(tilt - half):.2f}° {side} {rule}."


def _describe(c: Comparison, name: str, price: float) -> str:
    if name == "efficiency":
        cost = f"{price / 100:.2f} dB per point" if price < 1e4 else "at the efficiency's own peak"
        return f"the efficiency floor of {c.result.min_efficiency:.4f} ({cost})"
    if name not in BY_CONSTRAINT:
        side, _, path = name.partition(" ")
        return f"the {side} {key_of(path)} limit"
    if name not in BLOCKAGES:
        return f"the limit on {BY_CONSTRAINT[name].label}"
    who, in_degrees = (
        "second horn" if name == "blockage" else name,
        BY_CONSTRAINT[name].unit == "deg",
    )
    cost = f"{price:.2f} dB per degree" if in_degrees else f"{price / 1e3:.3f} dB per mm"
    costly = c.tilt_is_held or ((c.problem.varied or c.problem.objective == GAIN) and price > 0)
    return f"blockage by the {who} ({cost if costly else 'at no cost'})"


def _constraints(c: Comparison) -> Iterator[str]:
    active = [
        _describe(c, name, float(constraint.price))
        for name, constraint in c.result.constraints.items()
        if constraint.active
    ]
    yield f"Active constraints: {'; '.join(active)}." if active else "No constraint is active."
    if is_blocked(c.optimum) and not c.problem.blockage:
        yield "Blockage was not a constraint, and this design is blocked."


def _range(c: Comparison) -> Iterator[str]:
    if c.tilt_range_deg is None or c.clear_range_deg is None:
        return
    name = "Tilts" if polarizing_tilt(c.result.design) == "grid.tilt_deg" else "Wire tilts"
    low, high = map(fixed, c.clear_range_deg)
    ends = zip(c.clear_range_deg, c.tilt_range_deg, ("below", "above"), strict=True)
    cut = [f"{side} {fixed(end)}°" for end, free, side in ends if abs(end - free) > _SAME_DEG]
    blocked = f"; {' or '.join(cut)} the design is blocked" if cut else ""
    follows = ", if the second horn follows the plate" if c.result.design.has_second_horn else ""
    kept = "XPD" if c.problem.objective == "xpd" else "cross-polar level"
    within = f"keep the {kept} within {WITHIN_DB:g} dB"
    yield f"{name} from {low}° to {high}° {within}{follows}{blocked}."


def _on_plainer(c: Comparison, plainer: dict[str, Figures | None]) -> Iterator[str]:
    best = c.problem.level(c.optimum)
    changes = [
        f"{_change(c, c.problem.level(figures) - best)} than the best {name} grid"
        for name, figures in plainer.items()
        if figures
    ]
    if changes and best > IDEAL_DB:
        yield f"The optimum is {', and '.join(changes)}."


def _offered(c: Comparison, offer: Offer) -> str:
    built = offer.verdict.beside
    real = f", and {_level(c, built.figures)} in the wave model's far field" if built else ""
    return f"{_level(c, offer.verdict.own.figures)} in the {offer.model.name} model{real}"


def _on_roll(c: Comparison, offer: Offer | None) -> Iterator[str]:
    if offer is None:
        return
    figures, level = offer.verdict.own.figures, _offered(c, offer)
    mount = f"ε = {fixed(figures['tilt_deg'])}° and ρ = {fixed(figures['roll_deg'])}°"
    start = "Rolling the plate about its wires (--roll auto) swings the second horn aside."
    if c.problem.design.get("grid.fitted"):
        yield f"{start} Curved wires, not yet fitted, would then give {level}, at {mount}."
    elif c.problem.level(figures) < c.problem.level(c.optimum) - SAME_DB:
        yield f"{start} That would give {level}, at {mount}."
    else:
        yield f"A roll (--roll auto) would gain nothing here: it gives {level}."


def _on_fan(c: Comparison, offer: Offer | None, cost_db: float | None) -> Iterator[str]:
    if offer is None:
        return
    why = "The mirrors leave a part that parallel wires cannot cancel."
    if cost_db is not None:
        why = f"Blockage costs this parallel grid {cost_db:.1f} dB."
    level = _offered(c, offer)
    yield f"{why} A fan of converging wires (--grid fan) would give {level}."


def _on_neutral(c: Comparison, figures: Figures | None) -> Iterator[str]:
    if not cancels_itself(design := c.result.design):
        return
    flags = f"--tilt {float(design.plate_facing.offset_deg):.4g} --roll {NEUTRAL_ROLL_DEG:g}"
    gives = f" It gives {_level(c, figures)}" if figures else ""
    blocked = ", but is blocked" if figures and is_blocked(figures) else ""
    yield (
        "These mirrors cancel the dish's cross-polarization by themselves, so a grid has nothing "
        f"to correct. To separate two ports, use the grid that rotates nothing ({flags})."
        f"{gives}{blocked}{'.' if gives else ''}"
    )


def findings(c: Comparison, others: Alternatives) -> Groups:
    return Groups(
        result=[*_gain(c), *_side(c), *_on_plainer(c, others.plainer)],
        limits=[*_tilt(c), *_constraints(c)],
        better=[
            *_on_neutral(c, others.neutral),
            *_on_roll(c, others.roll),
            *_on_fan(c, others.fan, others.blockage_cost_db),
        ],
        build=[*_plate(c), *_varied(c), *_range(c)],
    )
