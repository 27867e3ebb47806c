"""The solid model in three dimensions."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform

from polopt.antenna.design import Design
from polopt.app.plots.bench import hull
from polopt.app.plots.canvas import canvas, dish_label
from polopt.app.plots.names import Named, name_parts
from polopt.formats.step import colour_of

# Of a solid's triangles: their deviation as a share of its size, and in angle.
_DEVIATION, _ANGLE_RAD = 0.01, 0.25
# The beam is drawn fainter than in the file, since its legs lie over one another.
_BEAM_OPACITY = 0.07
# From an axis to its name, which clears ticks of five characters.
_LABEL_POINTS = 12


def _is_part(name: str) -> bool:
    return not name.startswith("beam")


def _triangles(solid: Any) -> np.ndarray:
    corners, faces = solid.tessellate(_DEVIATION * solid.bounding_box().diagonal, _ANGLE_RAD)
    return np.array([tuple(corner) for corner in corners])[np.array(faces)]


def _seen(ax: Any, mesh: np.ndarray) -> np.ndarray:
    """A solid's outline in the plane of the picture."""
    x, y, _ = proj_transform(*mesh.reshape(-1, 3).T[::-1], ax.get_proj())
    return hull(x + 1j * y)


def _view(ax: Any, meshes: dict[str, np.ndarray], title: str, azimuth_deg: float) -> None:
    """The antenna stands as it is built, with x upward."""
    meshes = {name: mesh[..., [2, 1, 0]] for name, mesh in meshes.items()}
    colours = [
        (*colour_of(name)[:3], 1.0 if _is_part(name) else _BEAM_OPACITY)
        for name, mesh in meshes.items()
        for _ in mesh
    ]
    every = np.concatenate([*meshes.values()])
    ax.add_collection3d(Poly3DCollection(every, facecolors=colours, shade=True, linewidths=0))
    low, high = every.min(axis=(0, 1)), every.max(axis=(0, 1))
    ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), zlim=(low[2], high[2]), title=title)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "zyx", strict=True):
        axis.set_label_text(f"{name} (mm)")
        axis.labelpad = _LABEL_POINTS
    ax.set_box_aspect(high - low, zoom=0.85)
    ax.locator_params(nbins=3)
    ax.view_init(elev=20, azim=azimuth_deg)


def _name(ax: Any, meshes: dict[str, np.ndarray]) -> None:
    parts = (name for name in meshes if _is_part(name))
    # Beside the dish, the other parts are too small to name.
    named = ["dish"] if "dish" in meshes else meshes
    name_parts(ax, [Named(_seen(ax, meshes[k]), k if k in named else "") for k in parts])


def solids_figure(design: Design, solids: dict[str, Any]) -> Figure:
    """The whole antenna, and beside it its feed; for a telescope, the feed from two sides."""
    meshes = {name: _triangles(solid) for name, solid in solids.items()}
    near = {name: mesh for name, mesh in meshes.items() if not name.endswith(("dish", "outgoing"))}
    views = [(near, "The feed", -150), (near, "The feed, from the other side", 55)]
    if "beam_outgoing" in meshes:
        views = [(meshes, "The whole antenna", -120), (near, "The feed", -120)]
    figure, ((flat,),) = canvas(1, 1, (12, 6), f"The solid model, {dish_label(design)}")
    flat.remove()
    for index, view in enumerate(views):
        _view(figure.add_subplot(1, len(views), index + 1, projection="3d"), *view)
    figure.draw_without_rendering()
    for ax, (shown, _, _) in zip(figure.axes, views, strict=True):
        _name(ax, shown)
    return figure
