"""Each preset on the simulated pass."""

import numpy as np
import pytest

import ipf2
from ipf2.configuration.load import changed_keys
from tests.support.running import products


@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "sea-ice-physical", "ocean", "esa"])
def test_every_height_and_freeboard_has_an_uncertainty(cli, simulation, preset):
    grids = [f"--aux={kind}={path}" for kind, paths in simulation.grids.items() for path in paths]
    assert cli("process", *simulation.l1b, "-o", "out", "--gdr", "--config", preset, *grids).code == 0
    track = ipf2.read_l2(products("GDR")[0])
    is_rejected_as_by_esa = (preset == "esa") & (track.surface_class == ipf2.flags.SurfaceClass.FLOE)
    assert np.isfinite(track.height[~is_rejected_as_by_esa]).mean() > 0.99
    for name in ("height", "freeboard", "thickness"):
        assert (np.isfinite(getattr(track, name)) == (getattr(track, f"{name}_uncertainty") > 0)).all()


def test_the_physical_preset_is_sea_ice_but_for_its_retracker_and_what_follows_from_that():
    changed = changed_keys(*map(ipf2.load_config, ("sea-ice", "sea-ice-physical")))
    others = [key for key in changed if not key.endswith(("retracker", "bias_m", "threshold_waves_m"))]
    assert [key for key in others if not key.startswith("retrackers.samosa.bright")] == ["sea_surface.floe_error_m"]
