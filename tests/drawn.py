"""A drawing read back as a grid that knows nothing but a table of its wires' directions."""

import ezdxf
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from scipy.interpolate import griddata

import polopt

REACH_MM, CELLS = 130.0, 521


class Tabled(polopt.Grid):
    """`turns` is the wires' angle from the plate's x, on a square mesh in millimetres."""

    offset_deg: float
    turns: jax.Array
    symmetric = True

    def wire_direction(self, direction):
        tilt, delta = jnp.radians(self.tilt_deg), jnp.radians(self.offset_deg - self.tilt_deg)
        along = polopt.Vector(jnp.cos(tilt), 0.0, -jnp.sin(tilt))
        reach = 1e3 * self.distance_m * jnp.cos(delta) / self.incidence(direction)
        x = reach * along.dot(direction) - 1e3 * self.distance_m * jnp.sin(delta)
        place = [(mm / REACH_MM + 1) * (CELLS - 1) / 2 for mm in (x, reach * direction.y)]
        turn = map_coordinates(self.turns, place, order=1)
        return along.times(jnp.cos(turn))._replace(y=jnp.sin(turn))


def read_wires(path):
    lines = ezdxf.readfile(path).modelspace().query('LWPOLYLINE[layer=="WIRES"]')
    return np.array([line.get_points("xy") for line in lines])


def as_drawn(design, wires):
    steps, middles = np.diff(wires, axis=1), (wires[:, 1:] + wires[:, :-1]) / 2
    known = middles.reshape(-1, 2), np.arctan(steps[..., 1] / steps[..., 0]).ravel()
    axis = np.linspace(-REACH_MM, REACH_MM, CELLS)
    inside, nearest = (
        griddata(*known, (axis[:, None], axis), way) for way in ("linear", "nearest")
    )
    grid, turns = design.grid, np.where(np.isnan(inside), nearest, inside)
    mount = {"distance_m": grid.distance_m, "margin_m": grid.margin_m}
    return design.set({"grid": Tabled(grid.tilt_deg, design.reflector.offset_deg, turns, **mount)})


def pitches(wires):
    """The distances between neighbouring wires, along 78 lines across the plate."""
    found = []
    for x in np.linspace(wires[..., 0].min(), wires[..., 0].max(), 80)[1:-1]:
        met = [wire for wire in wires if wire[0, 0] < x < wire[-1, 0]]
        y, above = (np.array([np.interp(x + dx, *wire.T) for wire in met]) for dx in (0, 1e-3))
        cosine = 1 / np.hypot(1, (above - y) / 1e-3)
        order = np.argsort(y)
        found += list(np.diff(y[order]) * (cosine[order][1:] + cosine[order][:-1]) / 2)
    return np.array(found)
