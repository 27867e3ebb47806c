"""The defaults with which release 0.1.0 began a sweep, so that its later rows match its first."""

from polopt.fields.choose import far_zone_default
from polopt.io.settings.build import beam_options, build_design
from polopt.io.settings.settings import Settings, own_settings

FIRST_RELEASE = "0.1.0"


def with_first_defaults(settings: Settings, band: Settings) -> Settings:
    """A row's complete settings, with that release's port, clearance and model."""
    needs_beam = beam_options(settings) or "max_port_squint_beamwidths" in settings
    objective = "xpd" if needs_beam else settings["objective"]
    model = far_zone_default(build_design(settings, band), objective)
    if model == "paper" and settings.keys() >= {"spec_db", "min_efficiency"}:
        model = "rays"
    port = "both" if own_settings(settings) else "transmitted"
    return {"port": port, "min_clearance_deg": 0.0, "model": model} | settings
