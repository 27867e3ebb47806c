"""What is saved in laying out a figure must not spoil it."""

import numpy as np
import pytest

from polopt.plots.canvas import canvas
from polopt.plots.files import png_of


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize("top", [0.19, 1, 23_000])
def test_labels_stand_clear_of_their_ticks_and_within_the_figure(rows, top):
    figure, axes = canvas(rows, 1, (5, 6), "title")
    for ax in axes.flat:
        figure.colorbar(ax.contourf([0, 1], [0, top], top * np.eye(2)), label="level")
        ax.set(xlabel="across", ylabel="up")
    png_of(figure)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if axis.get_label_text():
            label = axis.label.get_window_extent()
            assert not label.count_overlaps([t.get_window_extent() for t in axis.get_ticklabels()])
            assert figure.bbox.count_contains(label.corners()) == 4
