"""Loops over a design's frequencies and ports. Each stacks its results along a new first axis."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax

from polopt.antenna.design import Design
from polopt.core.arrays import at_once, in_turn, joined, stacked, xp
from polopt.core.numbers import Number


def over_band(design: Design, function: Callable[..., Any], *per_channel: Any) -> Any:
    """`function(design, *arguments)` at each frequency. Arguments have a row for each."""
    if design.channels > 1:
        indices = xp.arange(design.channels)
        return at_once(lambda i, a: function(design.channel(i), *a), indices, per_channel)
    value = function(design.channel(0), *jax.tree.map(lambda a: a[0], per_channel))
    return jax.tree.map(lambda a: xp.asarray(a)[None], value)


def over_beams(design: Design, function: Callable[..., Any], *per_beam: Any) -> Any:
    """As `over_band`, for each port in turn: the first axis is that of `Design.beams`."""
    found, first = [], 0
    for side in map(design.side, design.ports):
        own = slice(first, first + side.channels)
        found.append(over_band(side, function, *jax.tree.map(itemgetter(own), per_beam)))
        first = own.stop
    return joined(found)


def band_in_turn(designs: list[Design], function: Callable[..., Any]) -> Any:
    """`function(*designs)` at each frequency, with one frequency's work in memory at a time."""

    def at(index: Number) -> Any:
        return function(*(design.channel(index) for design in designs))

    count = designs[0].channels
    return stacked([at(0)]) if count == 1 else in_turn(at, xp.arange(count))


def feed_detail(design: Design) -> int:
    """The `Feed.detail` of the port whose feed needs the finer sampling."""
    return max(side.feed.detail for side in design.sides)
