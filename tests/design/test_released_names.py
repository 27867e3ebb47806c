"""Every name that a release had on a public class still works."""

import numpy as np
from support import approx, design

import polopt

NAMES = """aim band_ghz beams channel channels cone_rad delta_deg detail dish facing feeds
focus_distance get has_second_horn horn_deg horn_is_below horns in_turn is_aimed is_batch is_rolled
mirrored numbers over_band over_beams ports rays_mirrored require_single rule_tilt_deg rules set
side sides slant_deg split wavelength_m wires with_plain_wires with_taper""".split()


def test_a_design_keeps_its_methods_and_properties():
    assert [name for name in NAMES if not hasattr(polopt.Design, name)] == []
    antenna = design(50, 20, 20, frequency_ghz=[20, 30], port="both", aim_deg=2)
    rolled = antenna.set({"roll_deg": 30})
    assert (antenna.delta_deg, antenna.horn_deg, antenna.rule_tilt_deg) == (30, 52, 25)
    assert np.cos(np.radians(rolled.slant_deg)) == approx(0.75)
    assert rolled.rays_mirrored and not (rolled.mirrored or rolled.horn_is_below)
    assert antenna.with_taper(14).numbers()["feed.taper_db"] == 14 and not antenna.is_batch()
    for loop in (antenna.over_band, antenna.in_turn):
        assert loop(lambda channel: channel.frequency_ghz) == approx([20, 30])
    assert antenna.over_beams(lambda beam: beam.frequency_ghz) == approx([20, 30, 20, 30])
    behind = design(tilt=None, mirrors=[polopt.Mirror(0.3, 0.6, 20, 0.1)])
    assert behind.focus_distance == 0.6
