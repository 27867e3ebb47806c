"""A mask's table, as users save it."""

import numpy as np
import pytest

import polopt
from polopt.core.dispatch import in_numpy

THETA, CO, CROSS = (1.5, 7.0, 180.0), (24.6, 7.9, -10.0), (14.6, -2.1, np.inf)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "mask.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return polopt.read_mask(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "theta,co,cross\n1.5,24.6,14.6\n7,7.9,-2.1\n180,-10,\n",
        "Our operator's mask\nAngle (deg);Co-pol (dBi);X-pol (dBi)\n"
        "1,5;24,6;14,6\n7;7,9;-2,1\n180;-10;",
        "cross-polar gain\tnote\toff-axis angle\tco-polar gain\n"
        "14.6\tx\t1.5\t24.6\n-2.1\t\t7\t7.9\n\t\t180\t−10",
        "θ,Gain,Cross\r\ndeg,dBi,dBi\r\n1.5,24.6,14.6\r\n# far\r\n7,7.9,-2.1\r\n180,-10\r\n".encode(
            "utf-16"
        ),
    ],
)
def test_headings_name_the_columns(content, read):
    mask = read(content)
    assert (mask.theta_deg, mask.co_dbi, mask.cross_dbi) == (THETA, CO, CROSS)


@pytest.mark.parametrize(
    "content",
    [
        "1.5 24.6\n7 7.9\n180 -10\n",
        "# by hand\n1.5, 24.6\n\n# far\n7, 7.9\n180, -10",
        "# theta_deg level_dbi\n1.5 24.6\n7 7.9\n180 -10\n",
        "angle_deg,gain_dbi\n1.5,24.6\n7,7.9\n180,-10\n",
        f"theta (rad),mask\n{np.radians(1.5)},24.6\n{np.radians(7)},7.9\n{np.pi},-10\n",
    ],
)
def test_two_columns_are_the_co_polar_mask(content, read):
    mask = read(content)
    assert (mask.theta_deg, mask.co_dbi, mask.ends_deg) == (THETA, CO, (180, 0))


def test_a_blank_level_leaves_no_gap_in_its_curve(read):
    mask = read("theta,co,cross\n1,29,\n2,,11\n7,,-2\n10,4,\n")
    co, cross = in_numpy(mask.limits_dbi)(np.array([1.5, 4.0]), 14, 50)[0]
    assert co == pytest.approx(29 - 25 * np.log10([1.5, 4])) and [*np.isfinite(cross)] == [0, 1]


def test_whole_numbers_between_commas_are_two_columns(read):
    assert read("2,21\n20,-4\n").co_dbi == (21, -4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("theta,level (dBc)\n2,-20\n20,-40\n", "gains in dBi"),
        ("theta,gain along,gain across\n2,20,22\n20,0,0\n", "the same thing"),
        ("theta,co\n2,20\n20,low\n", "line 3"),
        ("theta,co\n2,20\n,5\n", "expected an angle"),
        ("theta,co\n2,20\n#N/A,9\n20,5\n", "expected an angle"),
        ("theta,co\n-20,0\n20,0\n", "both sides"),
        ("1 2 3 4\n2 3 4 5\n", "Head its columns"),
        ("a,b,c\n1,2,3\n2,3,4\n", "Head its columns"),
        ("theta,co\n", "2 to"),
        ("", "empty|Head its columns"),
    ],
)
def test_what_is_no_mask_is_refused(content, cause, read):
    with pytest.raises(polopt.InputError, match=f"mask.csv.*({cause})"):
        read(content)
