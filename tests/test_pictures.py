"""Margins that are only estimated must still hold their labels, and a PNG file its pixels."""

import io
import itertools

import numpy as np
import pytest
from PIL import Image
from support import approx

from polopt.plots.canvas import canvas
from polopt.plots.files import png_of
from polopt.plots.margins import colour_bar


def assert_laid_out(figure):
    png_of(figure)
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.texts, *figure.legends)]
    for box in boxes:
        assert figure.bbox.count_contains(box.corners()) == 4
    for one, other in itertools.combinations(boxes, 2):
        assert not one.overlaps(other)
    for ax in (each for panel in figure.axes for each in (panel, *panel.child_axes)):
        for axis in (axis for axis in (ax.xaxis, ax.yaxis) if axis.get_label_text()):
            ticks = [tick.get_window_extent() for tick in axis.get_ticklabels()]
            assert not axis.label.get_window_extent().count_overlaps(ticks)


@pytest.mark.parametrize("seed", range(8))
def test_labels_stand_within_the_figure_and_clear_of_each_other(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 4, 2)
    title = "\n".join(["title"] * rng.integers(1, 4))
    figure, axes = canvas(rows, columns, (5 * columns, 2 + 3 * rows), title)
    for ax in axes.flat:
        x, y, level = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-3, 5, 3)
        filled = ax.contourf([0, x], [0, y], level * np.eye(2))
        if rng.random() < 0.5:
            colour_bar(ax, filled, label="level")
        ax.set(xlabel="across", ylabel="up", title="\n".join(["panel"] * rng.integers(3)))
    if count := rng.integers(7):
        lines = [ax.plot([], label=f"line {k}")[0] for k in range(count)]
        figure.legend(handles=lines, loc="lower center", ncols=2)
    assert_laid_out(figure)


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize("top", [0.19, 1, 23_000])
def test_labels_stand_clear_of_their_ticks_and_within_the_figure(rows, top):
    figure, axes = canvas(rows, 1, (5, 6), "title")
    for ax in axes.flat:
        colour_bar(ax, ax.contourf([0, 1], [0, top], top * np.eye(2)), label="level")
        ax.set(xlabel="across", ylabel="up")
    assert_laid_out(figure)


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_title_has_room_on_the_side_that_the_user_s_style_gives_it(side):
    figure, axes = canvas(2, 1, (5, 6), "title")
    for ax in axes.flat:
        ax.set_title("two\nlines", loc=side)
    assert_laid_out(figure)


def test_bars_keep_their_names_and_a_missing_panel_its_place():
    figure, axes = canvas(2, 2, (12, 8), "title")
    axes[1, 1].remove()
    axes[0, 1].barh(["the wires' rotation in the plate", "taper"], [1, 2])
    assert_laid_out(figure)
    assert axes[1, 0].get_position().size == approx(axes[0, 1].get_position().size)


def test_pillow_reads_every_pixel_of_a_png_file():
    figure, ((ax,),) = canvas(1, 1, (3.01, 2), "θ0")
    ax.imshow(np.random.default_rng(0).random((9, 9, 3)))
    Image.open(io.BytesIO(content := png_of(figure))).verify()
    image = Image.open(io.BytesIO(content))
    assert np.array_equal(image, figure.canvas.buffer_rgba())
    assert image.info["dpi"] == approx((figure.dpi,) * 2, abs=0.02)
