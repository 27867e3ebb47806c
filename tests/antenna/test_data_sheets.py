"""A dish from any three numbers, bands of several ranges, and slips in what was typed."""

import itertools
from pathlib import Path

import jax
import numpy as np
import pytest
from support import approx, central_difference

import polopt
from polopt.antenna.dish_numbers import overfixed
from polopt.formats.build import build_problem
from polopt.formats.options import OPTIONS
from polopt.formats.settings import complete, merge, single
from polopt.formats.slips import doubts


def numbers(diameter, focal_length, centre):
    far, near = (np.arctan((centre + side * diameter / 2) / (2 * focal_length)) for side in (1, -1))
    return {
        "offset_deg": np.degrees(far + near),
        "cone_deg": np.degrees(far - near),
        "diameter_m": diameter,
        "focal_length_m": focal_length,
        "centre_offset_m": centre,
        "f_over_d": focal_length / diameter,
        "rim_height_m": centre - diameter / 2,
        "rim_tilt_deg": np.degrees(np.arctan(centre / (2 * focal_length))),
    }


def settings(**texts):
    return {key: OPTIONS[key].read(text, key) for key, text in texts.items()}


@pytest.mark.slow
def test_any_three_independent_numbers_give_the_same_dish():
    dishes = numbers(*np.random.default_rng(20).uniform((0.5, 0.7, 0.1), (1.5, 1.5, 1), (8, 3)).T)
    triples = [names for names in itertools.combinations(dishes, 3) if not overfixed(names)]
    assert len(triples) == 49
    for names in triples:
        found = polopt.Reflector.from_numbers(**{name: dishes[name] for name in names}).numbers()
        for name, values in dishes.items():
            assert getattr(found, name) == approx(values, rel=1e-8), names


def test_a_varied_number_holds_the_other_two():
    dish = polopt.Reflector.from_numbers(diameter_m=1.2, f_over_d=0.8, rim_height_m=0)
    design = polopt.Design(dish, polopt.GaussianFeed())

    def offset(height):
        return design.set({"dish.rim_height_m": height}).reflector.offset_deg

    def exact(height):
        return numbers(1.2, 0.96, 0.6 + height)["offset_deg"]

    assert jax.value_and_grad(offset)(0.1) == approx([exact(0.1), central_difference(exact, 0.1)])


def test_the_dish_by_diameter_focal_length_and_offset(cli):
    result = cli("evaluate", "--diameter", 1.2, "--focal-length", 0.96, "--offset", 39, "--json")
    dish = numbers(1.2, 0.96, result.json["centre_offset_m"])
    assert [result.json[key] for key in dish] == approx(list(dish.values()))
    assert cli("evaluate", "--diameter", 1.2, "--f-over-d", 0.8).refused(
        "offset angle", "--rim-tilt"
    )
    assert cli("evaluate", "--offset", 30, "--cone", 20, "--rim-height", -0.1).refused("No dish")


def test_a_flag_replaces_the_stored_number_of_its_kind():
    stored = {"diameter_m": 1.2, "f_over_d": 0.8, "rim_height_m": 0.1}
    assert merge(stored, {"offset_deg": 50.0}).keys() == {"diameter_m", "f_over_d", "offset_deg"}
    assert merge(stored, {"cone_deg": 25.0}).keys() == {"diameter_m", "cone_deg", "rim_height_m"}
    assert "diameter_m" not in merge(
        {"offset_deg": 50.0, "diameter_m": 1.0}, {"focal_length_m": 1.0}
    )


def test_a_band_of_several_ranges():
    for text in (
        "10.7:12.7:3,14:14.5:2",
        "10700:12700:3,14000,14500MHz",
        ["10.7:12.7:3", 14, 14.5],
    ):
        assert settings(frequency_ghz=text)["frequency_ghz"] == approx([10.7, 11.7, 12.7, 14, 14.5])


def test_the_reflected_port_takes_over_what_it_is_not_given():
    given = settings(
        aperture_radius_m="30mm",
        slant_length_m=0.2,
        frequency_ghz="11,12",
        reflected_frequency_ghz=14,
        reflected_aperture_radius_m="25mm",
    )
    design = build_problem(single(complete(given))).design
    second = design.side("reflected")
    assert design.has_both_ports and design.channels == 2
    assert (second.feed.aperture_radius_m, second.feed.slant_length_m) == (0.025, 0.2)
    assert second.frequency_ghz == 14


@pytest.mark.parametrize(
    ("typed", "question"),
    [
        ({"frequency_ghz": "14000000000"}, "14000000000Hz"),
        ({"frequency_ghz": "14000"}, "14000MHz"),
        ({"diameter_m": "1200"}, "1200mm"),
        ({"pitch_m": "0.5"}, "0.5mm"),
        ({"offset_deg": "0.87"}, "0.87rad"),
        ({"cone_deg": "0.35"}, "0.35rad"),
        ({"offset_deg": "30:5:60"}, "30:60:7"),
        ({"offset_deg": "0:10:90"}, "0:90:10"),
    ],
)
def test_a_likely_slip_is_questioned(typed, question):
    (doubt,) = doubts(settings(**typed))
    assert question in doubt


def test_usual_values_are_not():
    usual = settings(offset_deg="0:120:61", cone_deg="5:45:41", frequency_ghz=230, diameter_m=100)
    assert not list(doubts(usual | settings(min_efficiency="0.5:0.8:31", pitch_m="100um")))


def test_what_the_command_line_warns_of(cli):
    assert "as a point" in cli("evaluate", "--offset", 70, "--cone", 30).err
    assert "no drawing" in cli("evaluate", "--pitch", "1mm").err
    Path("d.toml").write_text("diameter_m = 1200")
    with pytest.warns(polopt.PoloptWarning, match="1200mm"):
        polopt.load_design("d.toml")


@pytest.mark.filterwarnings("error")
def test_a_dish_with_no_offset_has_no_rival():
    dish = polopt.Reflector.from_numbers(offset_deg=0, diameter_m=12, f_over_d=8)
    assert dish.cone_deg == approx(2 * np.degrees(np.arctan(1 / 32)))
