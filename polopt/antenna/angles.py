"""The angles of a design's horn and plate, in degrees, and the symmetry that they leave."""

from polopt.antenna.design import Design
from polopt.antenna.frames import combined_angle_deg
from polopt.core.numbers import Number


def horn_deg(design: Design) -> Number:
    """The angle from the paraboloid's axis to the horn's."""
    return design.facing.offset_deg + design.aim


def delta_deg(design: Design) -> Number:
    """δ = θ0 − ε, the angle from the plate's normal to the feed's axis before any roll."""
    return design.plate_facing.offset_deg - design.get("grid").tilt_deg


def roll_deg(design: Design) -> Number:
    """ρ, however it is given; 0 for a plate that has none."""
    return design.get("grid").facing(design.plate_facing).roll_deg if design.is_rolled else 0.0


def has_own_rule(design: Design) -> bool:
    """Whether the rule for δ gives another angle than the paper's θ0/2."""
    return bool(design.mirrors) or design.is_skewed


def rule_tilt_deg(design: Design) -> Number:
    """The tilt by the rule for δ, as far as the plate's cone and slant allow."""
    return design.optics.rule_tilt_deg(design.grid and design.grid.slant_deg)


def has_horn_beside_cone(design: Design) -> bool:
    """Whether a second horn faces the plate itself, and so must clear the first one's cone."""
    return design.has_second_horn and not design.grid_after


def horn_is_below(design: Design) -> bool:
    """Whether the only clear place for a second horn is below the dish's lower rim."""
    return not (design.is_rolled or design.mirrors or design.is_skewed)


def slant_deg(design: Design) -> Number:
    """γ, the angle from the plate's normal to the feed's axis: cos γ = cos δ cos ρ.

    Where the second horn must be below the cone, it is δ with its sign.
    """
    if horn_is_below(design):
        return delta_deg(design)
    return combined_angle_deg(delta_deg(design), roll_deg(design))


def is_in_plane(design: Design) -> bool:
    """Whether no skew or twist takes the chief ray or the polarization out of the offset plane."""
    return not design.is_skewed and all(mirror.twist_deg is None for mirror in design.mirrors)


def has_symmetric_rays(design: Design) -> bool:
    """Whether rays give the same levels on both sides of the offset plane."""
    feeds, grid = (side.feed for side in design.sides), design.grid
    even = all(feed.polarization == "linear" and feed.symmetric for feed in feeds)
    even = even and is_in_plane(design) and all(each.is_even for each in design.conics.values())
    if grid is None:
        return even
    return even and grid.symmetric and (not design.is_rolled or (grid.by_ray and not grid.leaky))


def is_symmetric(design: Design) -> bool:
    """Whether the antenna is symmetric about the offset plane, and so its near field too."""
    return has_symmetric_rays(design) and not design.is_rolled


def is_made_linear(design: Design) -> bool:
    """Whether a circular feed looks through a grid, which passes one linear half of its power."""
    is_circular = any(side.feed.polarization != "linear" for side in design.sides)
    return is_circular and design.grid is not None
