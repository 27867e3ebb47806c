"""A corrugated horn, described as a horn's file is."""

import numpy as np

from polopt.fields.cuts import horn_cuts
from polopt.io.horns.samples import FeedFile, Samples
from polopt.io.horns.steps.building import feed_of
from polopt.io.settings.build import build_design
from polopt.io.settings.settings import Settings, complete, single

# A dish that any horn can light.
_ANY_CONE_DEG = 3.0


def sampled_horn(settings: Settings) -> FeedFile:
    """The horn's pattern as if read from a file whose origin is the aperture's centre."""
    sizes = {key: value for key, value in settings.items() if key != "horn_position_m"}
    alone = {"horn_position_m": 0.0, "cone_deg": _ANY_CONE_DEG, "grid": "none"}
    design = build_design(single(complete(sizes | alone)))
    theta, phi, pattern = horn_cuts(design)
    angles = [axis.ravel() for axis in np.meshgrid(theta, phi)]
    sets = [
        Samples(angles[0], angles[1], np.ravel(x), np.ravel(y), "ludwig3", float(ghz))
        for x, y, ghz in zip(pattern.x, pattern.y, np.ravel(design.band_ghz), strict=True)
    ]
    position = settings.get("horn_position_m")
    return feed_of("from its dimensions", sets, position and -position, None)
